"""What a run's evaluations show, whatever the run then returns."""

import hashlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...models._arrays import Floats, Ints
from ...models.fronts.dominance import relative_excess
from ...models.fronts.front import Front
from ...models.problem.evaluate import Evaluation
from ..indicators import distinct_front, igd_plus

_CHECKPOINTS = 24  # of a report's trace: enough for a smooth curve on a logarithmic axis
_SLICE = 2**16  # evaluations that are sorted at once, so that a long run needs little more memory


@dataclass(frozen=True)
class Course:
    """How a search went. Its fields are JSON's types, for the journal."""

    digest: str
    """Equal for two runs that evaluated the same plans in the same order, and ended alike."""
    feasible: int
    """The evaluations that found a plan feasible."""
    distinct: int
    """The different plans that were evaluated."""
    earlier: float | None
    """The `relative_epsilon` of all that had been evaluated before the last third, against the
    reference's known points; `None` with nothing feasible, or with no reference."""
    final: float | None
    """The same at the end."""
    nearest: list[list[int]] | None
    """If no plan was feasible, the one with the least violation."""


class Witness:
    """Sees each batch that a run evaluates. So as not to slow it, it only stores 25 bytes a plan.

    A plan is remembered by a 64-bit mark, the wrapped sum of its boxes times fixed random weights.
    Two plans share a mark with a chance of about 1e-18.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._weights = np.random.default_rng(0).integers(-(2**63), 2**63, math.prod(shape))
        self._marks, self._cost, self._space, self._feasible = (bytearray() for _ in range(4))
        self._least_violation = math.inf
        self._nearest: Ints | None = None

    def __call__(self, plans: Ints, scores: Evaluation) -> None:
        self._marks += self._marked(plans).tobytes()
        self._cost += scores.cost.tobytes()
        self._space += scores.space.tobytes()
        self._feasible += scores.feasible.tobytes()
        if self._least_violation and len(plans):
            violation = scores.violation
            if violation[k := violation.argmin()] < self._least_violation:
                self._least_violation = violation[k]
                self._nearest = plans[k].copy() if violation[k] else None

    def saw(self, plans: Ints) -> bool:
        """Whether each of these plans was evaluated."""
        marks = self._marked(plans)
        seen = np.sort(np.frombuffer(self._marks, np.int64))
        return bool((seen.searchsorted(marks) < seen.searchsorted(marks, "right")).all())

    def course(self, points: Floats, reference: Front | None) -> Course:
        """The course of the run that returned these points."""
        used, distances = len(self._feasible), list[float | None]((None, None))
        if reference is not None:
            distances = [
                float(relative_excess(found, reference.known.objectives).max())
                if len(found)
                else None
                for found in self._fronts([2 * used // 3, used])
            ]
        digest = hashlib.blake2b(self._marks, digest_size=8)
        digest.update(points.tobytes())
        marks = np.sort(np.frombuffer(self._marks, np.int64))
        return Course(
            digest=digest.hexdigest(),
            feasible=self._feasible.count(1),
            distinct=used - int((marks[1:] == marks[:-1]).sum()),
            earlier=distances[0],
            final=distances[1],
            nearest=None if self._nearest is None else self._nearest.tolist(),
        )

    def trace(self, reference: Front, allowance: int) -> tuple[tuple[int, float], ...]:
        """Pairs of evaluations and IGD+. A run that stopped early keeps its last value."""
        steps = np.geomspace(max(allowance // 200, 1), allowance, _CHECKPOINTS)
        counts = np.unique(steps.round().astype(int)).tolist()
        values = (igd_plus(found, reference) for found in self._fronts(counts))
        return tuple(zip(counts, values, strict=True))

    def _marked(self, plans: Ints) -> Ints:
        return plans.reshape(-1, len(self._weights)) @ self._weights

    def _fronts(self, counts: Iterable[int]) -> Iterator[Floats]:
        """The non-dominated points of all that was feasible, after each number of evaluations."""
        cost, space = np.frombuffer(self._cost), np.frombuffer(self._space)
        feasible, front, done = np.frombuffer(self._feasible, bool), np.empty((0, 2)), 0
        for count in counts:
            for start in range(done, min(count, len(cost)), _SLICE):
                part = slice(start, min(start + _SLICE, count))
                new = np.column_stack((cost[part], space[part]))[feasible[part]]
                front = distinct_front(np.concatenate((front, new)))
            done = count
            yield front
