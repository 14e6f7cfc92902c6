"""The front so far: proved points, incumbents and open intervals.

Space is in lattice steps here. Every front point that is not recorded lies in an open interval.
"""

import math
from collections.abc import Callable, Mapping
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
    beyond_doubt,
    cost_margin,
    least_cost_within,
    non_dominated,
    price,
)
from ..fronts.front import Front, FrontStatus, Proof, StopReason
from ..fronts.lower_bound import Bound, LagrangianCut
from ..problem.instance import Instance
from ..problem.inventory import EXACT_STEPS, SpaceGrid
from .events import UNBOUNDED, EngineEvent, Interval, ProvedSegment, SolverError, including, without

_LIBRARIES = {"milp": ("pyomo", "highspy"), "dp": ("numpy", "moocore"), "brute": ("numpy",)}


class _Closed(NamedTuple):
    """One claim. It stands or falls as a whole."""

    low: int
    high: int
    engine: str
    versions: Mapping[str, str]


@cache
def _versions(engine: str) -> dict[str, str]:
    return {name: version(name) for name in ("lotfront", *_LIBRARIES[engine])}


class ProvedIntervals:
    """All of space is open at first, or what an earlier `front` left open."""

    def __init__(self, lattice: SpaceGrid, front: Front | None = None) -> None:
        self._lattice = lattice
        self.open: list[Interval] = [(0, UNBOUNDED)]
        self._closed: list[_Closed] = []
        if front is None:
            return
        if front.status is FrontStatus.PARTIAL and not front.open_intervals:
            for steps in map(self.steps, front.space):  # it does not say what is missing
                self.open = without(self.open, steps, steps)
        else:
            self.open = [(self.steps(a), self.steps(b)) for a, b in front.open_intervals]
        for p in front.proofs:
            self._closed.append(
                _Closed(self.steps(p.low), self.steps(p.high), p.engine, p.versions)
            )

    def steps(self, space: float) -> int:
        """Space, which may be infinite, in lattice steps."""
        return UNBOUNDED if math.isinf(space) else min(self._lattice.steps(space), UNBOUNDED)

    def as_space(self, interval: Interval) -> tuple[float, float]:
        """An interval in the instance's own unit."""
        low, high = (self._lattice.space(steps) for steps in interval)
        return low, math.inf if interval[1] >= UNBOUNDED else high

    def close(self, engine: str, low: int, high: int) -> None:
        """Enter a claim."""
        self.open = without(self.open, low, high)
        self._closed.append(_Closed(low, high, engine, _versions(engine)))

    def withdraw(self, low: int, high: int) -> Interval:
        """Reopen an interval and every claim that reaches into it. Return all that this spans."""
        fallen = [claim for claim in self._closed if claim.low <= high and low <= claim.high]
        self._closed = [claim for claim in self._closed if claim not in fallen]
        low, high = min([low, *(c.low for c in fallen)]), max([high, *(c.high for c in fallen)])
        self.open = including(self.open, low, high)
        return low, high

    def proofs(self) -> tuple[Proof, ...]:
        """The claims that stand, with neighbours of one engine joined."""
        joined: list[_Closed] = []
        for claim in sorted(self._closed, key=lambda claim: claim.low):
            if joined and joined[-1][2:] == claim[2:] and claim.low <= joined[-1].high + 1:
                joined[-1] = joined[-1]._replace(high=max(joined[-1].high, claim.high))
            else:
                joined.append(claim)
        proofs = []
        for low, high, engine, versions in joined:
            pieces = [(low, high)]
            for interval in (piece for piece in self.open if piece[0] <= high and low <= piece[1]):
                pieces = without(pieces, *interval)
            proofs += [Proof(engine, *self.as_space(piece), versions) for piece in pieces]
        return tuple(proofs)


class FrontState:
    """Takes nothing on trust.

    Each plan is re-priced before its interval counts as proved. A feasible plan that beats what
    was proved, whenever it turns up, reopens every interval whose proof it refutes.
    """

    def __init__(self, instance: Instance, earlier: Front | None = None) -> None:
        """It carries on from an `earlier` front, which must have passed `require_sound`."""
        self.instance, self.lattice = instance, SpaceGrid(instance)
        self._coverage = ProvedIntervals(self.lattice, earlier)
        self.steps = self._coverage.steps
        self.lines: list[LagrangianCut] = [] if earlier is None else list(earlier.certificate)
        self.doubt = ""
        """The last refutation, in words."""
        self._refuting: set[tuple[float, float]] = set()
        self._fingerprint = instance.fingerprint
        self._shelf = PlanStore(instance.shape, instance.max_boxes)
        # In these two, `plans` holds places on the shelf, so that no plan is copied as they change.
        self._proved = self._shelved(Points() if earlier is None else earlier.proved)
        self._sighted = self._shelved(Points() if earlier is None else earlier.best_known)

    @property
    def open(self) -> list[Interval]:
        """What is not proved yet, in order."""
        return self._coverage.open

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
        return self._proved.joined(self._sighted, 0)

    def bound(self) -> Bound:
        """What the lines prove of the open intervals."""
        known = self._countable(self.staircase())
        return Bound(self.lines, self._listed(), known, self._open_space(), self.lattice)

    def _countable(self, points: Points) -> Points:
        """A plan whose space is too large to count exactly can refute a proof, but is no part of a
        bracket. Where the front needs such a plan, an exact engine finds that, and is refused."""
        return points[points.space <= self.lattice.space(EXACT_STEPS)]

    def _listed(self) -> Points:
        """The points that a front shows: none that only ties with one of less space. A bound may
        rest on no others, or it could not be checked from the front."""
        return self._proved[non_dominated(self.cost, self.space)]

    def record(self, claim: EngineEvent, check: Callable[[], None] = lambda: None) -> None:
        """Check a claim and enter it. A segment closes its interval, unless a plan refutes it.

        `check` is called while plans are priced, and may raise to leave the ledger as it was.
        """
        if isinstance(claim, LagrangianCut):
            self.lines.append(claim)
            return
        priced, feasible = price(self.instance, claim.plans, check)
        if isinstance(claim, ProvedSegment):
            self._close(claim, priced, feasible)
        else:
            self._sight(priced[feasible])
        self._reopen_refuted()

    def _close(self, segment: ProvedSegment, points: Points, feasible: Bools) -> None:
        low, high = self._coverage.as_space((segment.low, segment.high))
        most = self._proved.joined(Points(points.cost, points.space)).space.max(initial=0)
        if most > self.lattice.space(EXACT_STEPS):
            raise InputError(
                f"{self.instance.name}: space: the front reaches {most:.6g}, too large to count "
                f"exactly in steps of {self.lattice.space(1):g} (at most {EXACT_STEPS:.3g} of "
                "them); give each product's space with fewer digits"
            )
        agrees = np.abs(points.cost - segment.cost) <= cost_margin(points.cost)
        if not (feasible & agrees & (low <= points.space) & (points.space <= high)).all():
            self._sight(points[feasible])
            self._reopen_refuted()
            raise SolverError(f"the evaluator does not confirm a plan from {segment.engine}")
        parts = self._proved, self._shelved(points)
        both = Points(*(np.concatenate([vars(p)[key] for p in parts]) for key in vars(points)))
        self._proved = both[np.lexsort((both.cost, both.space))]
        self._coverage.close(segment.engine, segment.low, segment.high)

    def _sight(self, points: Points) -> None:
        known = self.staircase()
        points = points[non_dominated(points.cost, points.space, 0)]
        new = points.cost < least_cost_within(known.cost, known.space, points.space)
        self._sighted = self._sighted.joined(self._shelved(points[new]), 0)

    def _reopen_refuted(self) -> None:
        """A plan refutes a dearer point that needs no less space, and a stretch that is proved to
        hold nothing so cheap. Every claim from there to the next cheaper point is withdrawn."""
        while True:
            proved, known = self._proved, self.staircase()
            dearer = beyond_doubt(known.cost)
            onward = np.append(np.maximum.accumulate(proved.cost[::-1])[::-1], -np.inf)
            refutes = dearer < onward[np.searchsorted(proved.space, known.space)]
            refutes |= dearer < self.proved_cost_within(known.space)
            if not refutes.any():
                return
            cost, space = known.objectives[refutes][0].tolist()
            stands = (proved.space > space) & (onward[:-1] < cost)
            end = proved.space[stands].min(initial=np.inf)
            self._withdraw(self.steps(space), self.steps(end) - (end < np.inf))
            self.doubt = f"a plan with cost {cost:.12g} and space {space:.15g} refutes a proof"
            if (cost, space) in self._refuting:
                raise SolverError(f"{self.doubt}, for the second time")
            self._refuting.add((cost, space))

    def _withdraw(self, low: int, high: int) -> None:
        first, last = self._coverage.as_space(self._coverage.withdraw(low, high))
        gone = (first <= self.space) & (self.space <= last)
        self._proved, self._sighted = (
            self._proved[~gone],
            self._sighted.joined(self._proved[gone], 0),
        )

    def proved_cost_within(self, space: Floats) -> Floats:
        """The least cost at no more than each space, where that is proved; else minus infinity."""
        last = np.searchsorted(self._proved.space, space, side="right")
        since = np.append(-1.0, self._proved.space)[last]
        lows, highs = np.array(self._open_space()).reshape(-1, 2).T
        open_between = np.searchsorted(lows, space, side="right") > np.searchsorted(highs, since)
        return np.where(open_between, -np.inf, np.append(np.inf, self._proved.cost)[last])

    def _shelved(self, points: Points) -> Points:
        return replace(points, plans=self._shelf.put(points.plans))

    def _fetched(self, points: Points) -> Points:
        return replace(points, plans=self._shelf.get(points.plans))

    def thin_to(self, count: int) -> None:
        """Keep `count` points, evenly spread from end to end, and reopen what lies between."""
        points = self._listed()
        if len(points) <= count:
            return
        spaces = points.space
        places = np.arange(count)
        skipped = np.searchsorted(spaces, np.linspace(spaces[0], spaces[-1], count)) - places
        picks = np.maximum.accumulate(np.clip(skipped, 0, len(points) - count)) + places
        for a, b in pairwise(picks):
            if b > a + 1:
                gap = self.steps(spaces[a]) + 1, self.steps(spaces[b]) - 1
                self._coverage.open = including(self.open, *gap)
        self._proved = points[picks]

    def front(self, reason: StopReason, message: str = "") -> Front:
        """What is proved so far. `reason` and `message` tell why, if intervals are still open."""
        bound = self.bound()
        points = self._fetched(bound.proved)
        closed = FrontStatus.COMPLETE if len(points) else FrontStatus.INFEASIBLE
        sighted = self._countable(self._sighted)
        listed = least_cost_within(points.cost, points.space, sighted.space)
        unproved = sighted[(sighted.cost + cost_margin(sighted.cost) < listed) & bool(self.open)]
        return Front(
            instance_name=self.instance.name,
            fingerprint=self._fingerprint,
            status=FrontStatus.PARTIAL if self.open else closed,
            **vars(points),
            best_known=self._fetched(unproved),
            lower_bound=bound.corners,
            certificate=bound.certificate(),
            open_intervals=self._open_space(),
            proofs=self._coverage.proofs(),
            stop_reason=reason if self.open else StopReason.FINISHED,
            message=message if self.open else "",
        )

    def _open_space(self) -> tuple[tuple[float, float], ...]:
        return tuple(map(self._coverage.as_space, self.open))
