"""The incumbents, and the region under them in which a better plan would lie.

The *incumbents* are the non-dominated feasible plans found so far. They cut the axis of space into
*zones*, over each of which the least known cost is the same. A zone's *local upper bound* is the
label just under that cost, at the zone's last space, with every constraint used to its capacity. A
plan improves on the incumbents exactly if it lies at or below a local upper bound in every column.
A zone is *settled* once it is proved that no plan does.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._arrays import Floats, Ints, PlanStore
from ...fronts.dominance import cost_margin, least_cost_within, non_dominated, objective_scale
from ...fronts.intervals import Interval, intersection
from ...problem.data import ProblemData
from ..events import Incumbents, ProvedSegment
from ..master import COST, FIRST_CONSTRAINT, SPACE
from ..task import Task
from .labels import MAX_SPACE, NOISE, SLACK
from .lagrangian import LagrangianBound

REDUCED_COST = -1
"""Within a search, labels lie along the second axis, and have this as one more column."""

_SECONDS_BETWEEN_REPORTS = 0.5  # incumbents matter only to a run that is cut short
_PAST_CUTOFF = 1.25  # plans a little past it prove nothing, but help the next search
UNEXPLORED = 3.0  # with a gap of this many cutoffs, no good plan is known yet


@dataclass(frozen=True, eq=False)
class Zones:
    """Some zones, by rising space."""

    spans: Ints  # the first and the last space of each
    upper: Floats  # its local upper bound

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.spans[index], self.upper[index])


class IncumbentSet:
    """The non-dominated feasible plans so far, by rising space. Several threads may share it.

    `greatest` is a label that no plan exceeds. It stands in for an infinite cost or space.
    """

    def __init__(self, data: ProblemData, greatest: Floats) -> None:
        self.data, self.greatest = data, greatest * (1 + SLACK)
        # A little too large: the evaluator has the last word on each plan.
        capacity = np.array([float(c.capacity) * (1 + SLACK) for c in data.constraints])
        self._capacity = np.minimum(capacity, self.greatest[FIRST_CONSTRAINT:])
        self.cost: Floats = np.empty(0)
        self.space: Ints = np.empty(0, np.int64)
        self._places = np.empty(0, np.int64)
        self._store = PlanStore(data.instance.shape, data.instance.max_boxes)
        self._lock = threading.Lock()
        self._reported, self._next_report = 0, time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def add(self, cost: Floats, space: Ints, plans: Ints) -> None:
        """Enter some feasible plans."""
        with self._lock:
            cost, space = np.append(self.cost, cost), np.append(self.space, space)
            kept = non_dominated(cost, space, NOISE)
            self.cost, self.space = cost[kept], space[kept]
            self._places = np.append(self._places, self._store.put(plans))[kept]

    def segments(self, task: Task, settled: Iterable[Interval]) -> Iterator[ProvedSegment]:
        """What the task still lacks of some intervals, which are settled from one space before."""
        for low, high in still_open(task, settled):
            with self._lock:
                inside = slice(*self.space.searchsorted((low, high + 1)))
                plans, cost = self._store.get(self._places[inside]), self.cost[inside]
            yield ProvedSegment("dp", low, high, plans, cost)

    def report(self) -> Iterator[Incumbents]:
        """Now and then, the plans that have come since the last report."""
        if time.monotonic() >= self._next_report:
            with self._lock:
                places = self._places[self._places >= self._reported]
                plans = self._store.get(places)
            if len(places):
                self._reported = places.max() + 1
                yield Incumbents(plans)
                self._next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS

    def extent(self) -> Floats:
        """The range of the front in cost and in space, as far as it is known."""
        with self._lock:
            points = np.column_stack((self.cost, self.space.astype(float)))
        return objective_scale(points if len(points) else self.greatest[None, :FIRST_CONSTRAINT])

    def zones(self, spans: Ints) -> Zones:
        """Some intervals of space, cut into zones at each incumbent."""
        with self._lock:
            cost, space = self.cost, self.space
        lows, highs = spans.T
        inner = space[slice(*np.searchsorted(space, (lows[0], highs[-1]), side="right"))]
        span = np.searchsorted(lows, inner, side="right") - 1
        cuts = inner[(lows[span] < inner) & (inner <= highs[span])]
        starts, ends = np.sort(np.append(lows, cuts)), np.sort(np.append(highs, cuts - 1))
        most_cost, most_space = self.greatest[:FIRST_CONSTRAINT]
        cost = np.minimum(least_cost_within(cost, space, starts), 2 * most_cost + 1)
        upper = np.empty((len(starts), len(self.greatest)))
        upper[:, COST] = np.minimum(cost - cost_margin(cost, NOISE), most_cost)
        upper[:, SPACE] = np.minimum(np.where(ends < MAX_SPACE, ends, np.inf), most_space)
        upper[:, FIRST_CONSTRAINT:] = self._capacity
        return Zones(np.column_stack((starts, ends)), upper)


def still_open(task: Task, intervals: Iterable[Interval]) -> Iterator[Interval]:
    """The parts of some intervals that are open at the moment when each is reached."""
    for low, high in intervals:
        if low <= high:
            yield from intersection([(low, high)], task.open)


class SearchRegion:
    """What one search looks for: the plans at or below some local upper bounds.

    For such a plan x and its local upper bound u, with the weights w::

        gap = reduced cost + sum over the columns j of w[j] * (u[j] - x[j])

    No term is negative. So the plan has little reduced cost, and nearly fills each constraint that
    has a multiplier. Its reduced cost and the weight of its unused capacity are what it *takes* of
    the gap.

    `gap` is the greatest over the local upper bounds, and no plan that takes more is sought. No
    plan that takes less than `cutoff` has been passed over to save work.
    """

    def __init__(
        self, upper: Floats, bound: LagrangianBound, columns: Ints, *, explores: bool = True
    ) -> None:
        """Where no good plan is known yet, a search that `explores` keeps its whole gap."""
        self._explores = explores
        self._bound, self.weights = bound, bound.weights[columns]
        self.capacity = upper[0, columns[FIRST_CONSTRAINT:], None]
        self.gap = self.cutoff = np.inf
        self.shrink_to(upper)

    def shrink_to(self, upper: Floats) -> None:
        """Follow the local upper bounds, once there are better incumbents."""
        gaps = self._bound.gaps(upper)
        self.gap = min(self.gap, float(gaps.max()))
        upper = upper[gaps >= 0]
        self._cost, self._space = np.append(upper[:, COST], -np.inf), upper[:, SPACE].copy()

    def give_up_from(self, cutoff: float) -> None:
        """Note that plans which take this much of the gap may be passed over."""
        self.cutoff = min(self.cutoff, cutoff)
        if self.cutoff and not (self._explores and self.gap >= UNEXPLORED * self.cutoff):
            self.gap = min(self.gap, _PAST_CUTOFF * self.cutoff)

    def may_hold(self, low: Floats, high: Floats) -> Ints:
        """Of some ranges of labels, those in which a plan of the region may lie."""
        # Pruning 9: capacity that even the highest label leaves unused takes of the gap.
        unused = np.maximum(self.capacity - high[FIRST_CONSTRAINT:REDUCED_COST], 0)
        taken = low[REDUCED_COST] + self.weights[FIRST_CONSTRAINT:] @ unused
        # Pruning 10: the lowest label has to be at or below some local upper bound.
        fits = (low[FIRST_CONSTRAINT:REDUCED_COST] <= self.capacity).all(axis=0)
        kept = np.flatnonzero(fits & (taken <= self.gap))
        most_cost = self._cost[self._space.searchsorted(low[SPACE, kept])]
        return np.asarray(kept[low[COST, kept] <= most_cost])
