"""The state of a front while engines work on it.

It holds the proved points, the incumbents and cuts that are known beside them, and which intervals
of space are proved. Every point of the front that is not recorded lies in an open interval.
Intervals are in grid units.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Bools, Floats, PlanStore
from ..errors import InputError
from ..fronts.dominance import (
    Points,
    beating,
    beats,
    cost_margin,
    evaluate_points,
    non_dominated,
)
from ..fronts.front import Front, FrontStatus, Proof, StopReason
from ..fronts.intervals import UNBOUNDED, Interval, difference, union, without
from ..fronts.lower_bound import LagrangianCut, LowerBound, least_objective
from ..problem.grid import MAX_EXACT, space_grid
from ..problem.instance import Instance
from .events import EngineEvent, ProvedSegment, SolverError

_LIBRARIES = {
    "dp": ("numpy", "moocore"),
    "brute": ("numpy",),
    "milp": ("pyomo",),
    "piecewise": ("pyomo",),
    "highs": ("highspy",),
}
"""Whose versions a proof records, by its engine and by its solver."""


class _Method(NamedTuple):
    """All of a `Proof` but its range."""

    engine: str
    versions: tuple[tuple[str, str], ...]
    formulation: str | None
    solver: str | None


@cache
def _versions(engine: str, solver: str | None) -> dict[str, str]:
    names = ("lotfront", *_LIBRARIES[engine], *_LIBRARIES.get(solver or "", ()))
    return {name: version(name) for name in names}


class FrontState:
    """Takes nothing on trust.

    Each plan is re-evaluated before its interval counts as proved. A feasible plan that beats what
    was proved, whenever it turns up, reopens every interval whose proof it refutes.
    """

    def __init__(self, instance: Instance, earlier: Front | None = None) -> None:
        """It carries on from an `earlier` front, which must have passed `require_sound`."""
        self.instance, self.grid = instance, space_grid(instance)
        self.whole: Interval = self.steps(least_objective(instance)), UNBOUNDED
        """All the space that a plan can have."""
        self.open = [self.whole]
        """What is not proved yet, in order."""
        self.cuts: list[LagrangianCut] = []
        self.refutation = ""
        """The last time that a plan refuted a proof, in words."""
        self._refuting: set[tuple[float, float]] = set()
        self._proofs: list[tuple[Interval, _Method]] = []  # each stands or falls as a whole
        self._fingerprint = instance.fingerprint
        self._store = PlanStore(instance.shape, instance.max_boxes)
        # In these two, `plans` holds places in the store, so that no plan is copied as they change.
        self._proved = self._incumbents = self._stored(Points())
        if earlier is not None:
            self._resume(earlier)

    def _resume(self, front: Front) -> None:
        self._proved, self._incumbents = self._stored(front.proved), self._stored(front.best_known)
        self.cuts = list(front.certificate)
        if front.status is FrontStatus.PARTIAL and not front.open_intervals:
            points = [self.interval(space, space) for space in front.space]
            self.open = difference(self.open, points)  # it does not say what is missing
        else:
            self.open = union(self.interval(*ends) for ends in front.open_intervals)
        for proof in front.proofs:
            versions = tuple(proof.versions.items())
            method = _Method(proof.engine, versions, proof.formulation, proof.solver)
            self._proofs.append((self.interval(proof.low, proof.high), method))

    def steps(self, space: float) -> int:
        """Space, which may be infinite, in grid units."""
        if math.isinf(space):
            return UNBOUNDED if space > 0 else -UNBOUNDED
        return max(-UNBOUNDED, min(self.grid.nearest(space), UNBOUNDED))

    def interval(self, low: float, high: float) -> Interval:
        """A range of space in grid units."""
        return self.steps(low), self.steps(high)

    def _as_space(self, interval: Interval) -> tuple[float, float]:
        low, high = interval
        return (
            -math.inf if low <= -UNBOUNDED else self.grid.value(low),
            math.inf if high >= UNBOUNDED else self.grid.value(high),
        )

    def __len__(self) -> int:
        return len(self._proved)

    @property
    def cost(self) -> Floats:
        """Of the proved points, by rising space."""
        return self._proved.cost

    @property
    def space(self) -> Floats:
        """Of the proved points."""
        return self._proved.space

    def known(self) -> Points:
        """The best feasible plans so far, proved or not."""
        return self._fetched(self.staircase())

    def staircase(self) -> Points:
        """The same, where their plans are not needed."""
        return self._proved.joined(self._incumbents, 0)

    def bound(self) -> LowerBound:
        """What the cuts prove of the open intervals."""
        known, unproved = self._countable(self.staircase()), self._open_space()
        return LowerBound(self.instance, tuple(self.cuts), self._listed(), known, unproved)

    def proved_cost_within(self, space: Floats) -> Floats:
        """The least cost at no more than each space, where that is proved; else minus infinity."""
        last = np.searchsorted(self._proved.space, space, side="right")
        since = np.append(-np.inf, self._proved.space)[last]
        lows, highs = np.array(self._open_space()).reshape(-1, 2).T
        open_between = np.searchsorted(lows, space, side="right") > np.searchsorted(highs, since)
        return np.where(open_between, -np.inf, np.append(np.inf, self._proved.cost)[last])

    def record(self, event: EngineEvent, check: Callable[[], None] = lambda: None) -> None:
        """Check an event and enter it. A segment closes its interval, unless a plan refutes it.

        `check` is called while plans are evaluated, and may raise to leave the state as it was.
        """
        if isinstance(event, LagrangianCut):
            self.cuts.append(event)
            return
        points, feasible = evaluate_points(self.instance, event.plans, check)
        if isinstance(event, ProvedSegment):
            self._close(event, points, feasible)
        else:
            self._add_incumbents(points[feasible])
        self._reopen_refuted()

    def _close(self, segment: ProvedSegment, points: Points, feasible: Bools) -> None:
        low, high = self._as_space((segment.low, segment.high))
        spaces = self._proved.joined(Points(points.cost, points.space)).space
        if (most := np.abs(spaces).max(initial=0)) > self.grid.value(MAX_EXACT):
            raise InputError(
                f"{self.instance.name}: space: the front reaches {most:.6g}, too large to count "
                f"exactly in steps of {self.grid.unit:g} (at most {MAX_EXACT:.3g} of "
                "them); give each product's space with fewer digits"
            )
        agrees = np.abs(points.cost - segment.cost) <= cost_margin(points.cost)
        if not (feasible & agrees & (low <= points.space) & (points.space <= high)).all():
            self._add_incumbents(points[feasible])
            self._reopen_refuted()
            raise SolverError(f"the evaluator does not confirm a plan from {segment.engine}")
        parts = self._proved, self._stored(points)
        both = Points(*(np.concatenate([vars(p)[key] for p in parts]) for key in vars(points)))
        self._proved = both[np.lexsort((both.cost, both.space))]
        self.open = without(self.open, segment.low, segment.high)
        versions = {**_versions(segment.engine, segment.solver), **(segment.versions or {})}
        method = _Method(
            segment.engine, tuple(versions.items()), segment.formulation, segment.solver
        )
        self._proofs.append(((max(segment.low, self.whole[0]), segment.high), method))

    def _add_incumbents(self, points: Points) -> None:
        points = points[non_dominated(points.cost, points.space, 0)]
        new = points[beating(points, self.staircase(), 0)]
        self._incumbents = self._incumbents.joined(self._stored(new), 0)

    def _reopen_refuted(self) -> None:
        """A plan refutes a costlier point that needs no less space, and a range that is proved to
        hold nothing so cheap. Every proof from there to the next cheaper point is withdrawn."""
        while True:
            proved, known = self._proved, self.staircase()
            onward = np.append(np.maximum.accumulate(proved.cost[::-1])[::-1], -np.inf)
            refutes = beats(known.cost, onward[np.searchsorted(proved.space, known.space)])
            refutes |= beats(known.cost, self.proved_cost_within(known.space))
            if not refutes.any():
                return
            cost, space = known.objectives[refutes][0].tolist()
            stands = (proved.space > space) & (onward[:-1] < cost)
            end = self.steps(proved.space[stands][0]) - 1 if stands.any() else UNBOUNDED
            self._withdraw(self.steps(space), end)
            self.refutation = f"a plan with cost {cost:.12g} and space {space:.15g} refutes a proof"
            if (cost, space) in self._refuting:
                raise SolverError(f"{self.refutation}, for the second time")
            self._refuting.add((cost, space))

    def _withdraw(self, low: int, high: int) -> None:
        """Reopen an interval, and the whole of every proof that reaches into it."""
        fallen = {(a, b) for (a, b), _ in self._proofs if a <= high and low <= b}
        self._proofs = [(ends, method) for ends, method in self._proofs if ends not in fallen]
        (reopened,) = union([(low, high), *fallen])
        self.open = union([*self.open, reopened])
        first, last = self._as_space(reopened)
        gone = (first <= self.space) & (self.space <= last)
        self._incumbents = self._incumbents.joined(self._proved[gone], 0)
        self._proved = self._proved[~gone]

    def thin_to(self, count: int) -> None:
        """Keep `count` points, evenly spread from end to end, and reopen what lies between."""
        points = self._listed()
        if len(points) <= count:
            return
        spaces, places = points.space, np.arange(count)
        skipped = np.searchsorted(spaces, np.linspace(spaces[0], spaces[-1], count)) - places
        picks = np.maximum.accumulate(np.clip(skipped, 0, len(points) - count)) + places
        between = [self.interval(spaces[a], spaces[b]) for a, b in pairwise(picks) if b > a + 1]
        self.open = union([*self.open, *((low + 1, high - 1) for low, high in between)])
        self._proved = points[picks]

    def front(self, reason: StopReason, message: str = "") -> Front:
        """What is proved so far. `reason` and `message` tell why, if intervals are still open."""
        bound = self.bound()
        points = self._fetched(bound.proved)
        incumbents = self._countable(self._incumbents)
        unproved = incumbents[beating(incumbents, points, 1)]
        status = FrontStatus.PARTIAL
        if not self.open:
            status = FrontStatus.COMPLETE if len(points) else FrontStatus.INFEASIBLE
            unproved, reason, message = unproved[:0], StopReason.FINISHED, ""
        return Front(
            instance_name=self.instance.name,
            fingerprint=self._fingerprint,
            status=status,
            **vars(points),
            open_intervals=self._open_space(),
            proofs=self.proofs(),
            best_known=self._fetched(unproved),
            lower_bound=bound.corners,
            certificate=bound.certificate(),
            stop_reason=reason,
            message=message,
        )

    def proofs(self) -> tuple[Proof, ...]:
        """Those that stand, by rising space, with the neighbouring ranges of one method joined."""
        ranges: dict[_Method, list[Interval]] = defaultdict(list)
        for interval, method in self._proofs:
            ranges[method].append(interval)
        proofs = [
            Proof(engine, *self._as_space(piece), dict(versions), formulation, solver)
            for (engine, versions, formulation, solver), intervals in ranges.items()
            for piece in difference(union(intervals), self.open)
        ]
        return tuple(sorted(proofs, key=lambda proof: proof.low))

    def _open_space(self) -> tuple[tuple[float, float], ...]:
        return tuple(map(self._as_space, self.open))

    def _countable(self, points: Points) -> Points:
        """A plan whose space is too large to count exactly can refute a proof, but is no part of a
        bracket. Where the front needs such a plan, an exact engine finds that, and is refused."""
        return points[np.abs(points.space) <= self.grid.value(MAX_EXACT)]

    def _listed(self) -> Points:
        """The points that a front shows: none that only ties with one of less space. A bound may
        rest on no others, or it could not be checked from the front."""
        return self._proved[non_dominated(self.cost, self.space)]

    def _stored(self, points: Points) -> Points:
        return replace(points, plans=self._store.put(points.plans))

    def _fetched(self, points: Points) -> Points:
        return replace(points, plans=self._store.get(points.plans))
