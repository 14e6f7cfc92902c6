"""What a run's evaluations show, whatever the run then returns."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from ...models._arrays import Floats, Ints
from ...models.fronts.dominance import least_cost_within, non_dominated, relative_excess
from ...models.fronts.front import Front
from ...models.problem.evaluate import Evaluation
from ..indicators import distinct_front, igd_plus

_CHECKPOINTS = 24  # of a report's trace: enough for a smooth curve on a logarithmic axis
_SLICE = 512  # evaluations that are compared with one another at once
_UNFILTERED_CELLS = 2**21  # of plans that may pile up before the dominated ones are dropped


@dataclass(frozen=True)
class Course:
    """A summary of how a search went. Its fields are JSON's types, for the journal.

    Attributes:
        digest: Equal for two runs that evaluated the same plans in the same order, and ended alike.
        feasible: The evaluations that found a plan feasible.
        distinct: The different plans that were evaluated.
        earlier: The `relative_epsilon` of all that had been evaluated before the last third,
            against the reference's known points; `None` with nothing feasible, or no reference.
        final: The same at the end.
        nearest: If no plan was feasible, the one with the least violation.
    """

    digest: str
    feasible: int
    distinct: int
    earlier: float | None
    final: float | None
    nearest: list[list[int]] | None


@dataclass(frozen=True, eq=False)
class History:
    """The unbounded archive of all the feasible plans that a run evaluated, as it grew.

    Attributes:
        evaluations: For each of `points`, the evaluation that found it, counted from 1.
        points: Rows of (cost, space) in their order of entry: each point that no earlier one
            dominated or equalled, even if a later one did.
        plans: A plan for each point of the archive at the end, by rising space; `None` unless
            `Execution.archive` was set.
    """

    evaluations: Ints
    points: Floats
    plans: Ints | None

    def front_after(self, evaluations: int) -> Floats:
        """The archive's rows of (cost, space) after so many evaluations, by rising space."""
        return distinct_front(self.points[self.evaluations <= evaluations])

    def trace(self, reference: Front, budget: int) -> tuple[tuple[int, float], ...]:
        """The archive's IGD+ at checkpoints. A run that stopped early keeps its last value."""
        steps = np.geomspace(max(budget // 200, 1), budget, _CHECKPOINTS)
        counts = np.unique(steps.round().astype(int)).tolist()
        return tuple((count, igd_plus(self.front_after(count), reference)) for count in counts)


class EvaluationLog:
    """Sees each batch that a run evaluates. So as not to slow it, it stores 25 bytes a plan.

    A plan is remembered by a 64-bit hash, the wrapped sum of its boxes times fixed random weights.
    Two plans share a hash with a chance of about 1e-18. Only with `keep_plans` does the history
    have plans.
    """

    def __init__(self, shape: tuple[int, int], keep_plans: bool = False) -> None:
        self._weights = np.random.default_rng(0).integers(-(2**63), 2**63, math.prod(shape))
        self._hashes, self._cost, self._space, self._feasible = (bytearray() for _ in range(4))
        self._least_violation = math.inf
        self._nearest: Ints | None = None
        self._keep_plans, self._unfiltered = keep_plans, 0
        self._kept = [(np.empty((0, *shape), np.int64), np.empty(0), np.empty(0))]

    def __call__(self, plans: Ints, scores: Evaluation) -> None:
        feasible = scores.feasible
        self._hashes += self._hashed(plans).tobytes()
        self._cost += scores.cost.tobytes()
        self._space += scores.space.tobytes()
        self._feasible += feasible.tobytes()
        if self._least_violation and len(plans):
            violation = scores.violation
            if violation[k := violation.argmin()] < self._least_violation:
                self._least_violation = violation[k]
                self._nearest = plans[k].copy() if violation[k] else None
        if self._keep_plans:
            self._kept.append((plans[feasible], scores.cost[feasible], scores.space[feasible]))
            self._unfiltered += plans.size
            if self._unfiltered > _UNFILTERED_CELLS:
                self._drop_dominated(tolerance=0)

    def saw(self, plans: Ints) -> bool:
        """Whether each of these plans was evaluated."""
        hashes = self._hashed(plans)
        seen = np.sort(np.frombuffer(self._hashes, np.int64))
        return bool((seen.searchsorted(hashes) < seen.searchsorted(hashes, "right")).all())

    def history(self) -> History:
        """The archive of all that was feasible."""
        cost, space = np.frombuffer(self._cost), np.frombuffer(self._space)
        feasible = np.flatnonzero(np.frombuffer(self._feasible, bool))
        archive = feasible[:0]
        entered = [archive]
        for start in range(0, len(feasible), _SLICE):
            new = feasible[start : start + _SLICE]
            new = new[cost[new] < least_cost_within(cost[archive], space[archive], space[new])]
            if len(new):
                as_good = (cost[new] <= cost[new, None]) & (space[new] <= space[new, None])
                entered.append(new[~np.tril(as_good, -1).any(axis=1)])
                archive = np.concatenate((archive, entered[-1]))
                archive = archive[non_dominated(cost[archive], space[archive], 0)]
        order = np.concatenate(entered)
        points = np.column_stack((cost[order], space[order]))
        return History(order + 1, points, self._drop_dominated() if self._keep_plans else None)

    def course(self, history: History, points: Floats, reference: Front | None) -> Course:
        """The summary of the run that had this history, and returned these points."""

        def distance(evaluations: int) -> float | None:
            found = history.front_after(evaluations)
            if reference is None or not len(found):
                return None
            return float(relative_excess(found, reference.known.objectives).max())

        used = len(self._feasible)
        digest = hashlib.blake2b(self._hashes, digest_size=8)
        digest.update(points.tobytes())
        hashes = np.sort(np.frombuffer(self._hashes, np.int64))
        return Course(
            digest=digest.hexdigest(),
            feasible=self._feasible.count(1),
            distinct=used - int((hashes[1:] == hashes[:-1]).sum()),
            earlier=distance(2 * used // 3),
            final=distance(used),
            nearest=None if self._nearest is None else self._nearest.tolist(),
        )

    def _hashed(self, plans: Ints) -> Ints:
        return plans.reshape(-1, len(self._weights)) @ self._weights

    def _drop_dominated(self, **margin: float) -> Ints:
        plans, cost, space = (np.concatenate(part) for part in zip(*self._kept, strict=True))
        best = non_dominated(cost, space, **margin)
        self._kept, self._unfiltered = [(plans[best], cost[best], space[best])], 0
        return np.asarray(plans[best])
