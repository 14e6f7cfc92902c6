"""Incumbents, and the local upper bounds that delimit the search region."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..._arrays import Bools, Floats, Ints, PlanStore
from ...fronts.dominance import cost_margin, least_cost_within, non_dominated, objective_scale
from ...problem.instance import Instance
from ...problem.terms import shared_limits
from ..events import Incumbents, Interval, ProvedSegment
from ..task import Task
from .labels import COST, FIRST_LIMIT, NOISE, SLACK, SPACE, TOO_WIDE
from .lagrangian import LagrangianBound

_SECONDS_BETWEEN_SIGHTINGS = 0.5
"""They only matter to a run that is cut short, and the ledger prices each plan again."""


@dataclass(frozen=True, eq=False)
class Steps:
    """Stretches of space, in order, over each of which the least known cost is level.

    A step is *settled* once no feasible plan is at or below its *corner* in every column.
    """

    spans: Ints
    """(k, 2): the first space and the last."""
    corners: Floats
    """Labels: just under the known cost, the last space, and the capacities."""

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.spans[index], self.corners[index])


class IncumbentSet:
    """The non-dominated feasible plans so far, by rising space."""

    def __init__(self, instance: Instance, top: Floats) -> None:
        self.instance = instance
        self.top = top * (1 + SLACK)
        """No plan exceeds this label, so it stands in for an infinite cost or space."""
        self.capacity = np.array([x.capacity * (1 + SLACK) for x in shared_limits(instance)])
        """A little too large: the evaluator has the last word on each plan."""
        self.cost: Floats = np.empty(0)
        self.space: Ints = np.empty(0, np.int64)
        self._places = np.empty(0, np.int64)
        self._shelf = PlanStore(instance.shape, instance.max_boxes)
        self._told, self._next_telling = 0, time.monotonic() + _SECONDS_BETWEEN_SIGHTINGS

    def add(self, cost: Floats, space: Ints, plans: Ints) -> None:
        """Enter some feasible plans."""
        cost, space = np.append(self.cost, cost), np.append(self.space, space)
        kept = non_dominated(cost, space, NOISE)
        self.cost, self.space = cost[kept], space[kept]
        self._places = np.append(self._places, self._shelf.put(plans))[kept]

    def segments(self, task: Task, settled: Iterable[Interval]) -> Iterator[ProvedSegment]:
        """What the task still lacks of some intervals, which are settled from one space before."""
        for low, high in still_open(task, settled):
            inside = slice(*self.space.searchsorted((low, high + 1)))
            yield ProvedSegment(
                "dp", low, high, self._shelf.get(self._places[inside]), self.cost[inside]
            )

    def sightings(self) -> Iterator[Incumbents]:
        """Now and then, the plans that have come since the last time."""
        fresh = self._places[self._places >= self._told]
        if len(fresh) and time.monotonic() >= self._next_telling:
            self._told = fresh.max() + 1
            yield Incumbents(self._shelf.get(fresh))
            self._next_telling = time.monotonic() + _SECONDS_BETWEEN_SIGHTINGS

    def extent(self) -> Floats:
        """The range of the front in cost and in space, as far as it is known."""
        points = np.column_stack((self.cost, self.space.astype(float)))
        return objective_scale(points if len(points) else self.top[None, :FIRST_LIMIT])

    def steps(self, spans: Ints) -> Steps:
        """Stretches of space, cut at each known point."""
        lows, highs = spans.T
        inner = self.space[slice(*np.searchsorted(self.space, (lows[0], highs[-1]), side="right"))]
        span = np.searchsorted(lows, inner, side="right") - 1
        cuts = inner[(lows[span] < inner) & (inner <= highs[span])]
        starts, ends = np.sort(np.append(lows, cuts)), np.sort(np.append(highs, cuts - 1))
        cost = np.minimum(least_cost_within(self.cost, self.space, starts), 2 * self.top[COST] + 1)
        corners = np.empty((len(starts), len(self.top)))
        corners[:, COST] = np.minimum(cost - cost_margin(cost, NOISE), self.top[COST])
        corners[:, SPACE] = np.minimum(np.where(ends < TOO_WIDE, ends, np.inf), self.top[SPACE])
        corners[:, FIRST_LIMIT:] = np.minimum(self.capacity, self.top[FIRST_LIMIT:])
        return Steps(np.column_stack((starts, ends)), corners)


def still_open(task: Task, intervals: Iterable[Interval]) -> Iterator[Interval]:
    """The parts of some intervals that are open at the moment when each is reached."""
    for low, high in intervals:
        yield from [(max(low, a), min(high, b)) for a, b in task.open if a <= high and low <= b]


EXCESS = -1
"""In a search, labels lie along the second axis, and have their excess as one more column."""

_LOOK_PAST_REACH = 1.25
"""Plans a little past the reach prove nothing, but lower the staircase for the next search."""

_UNEXPLORED = 3.0
"""A gap of this many reaches means that no good plan is known yet: any excess may bring one."""


class Box(NamedTuple):
    """The least and the greatest of some labels, column by column."""

    low: Floats
    high: Floats


class SearchRegion:
    """Some corners, in the `columns` that a search carries."""

    def __init__(self, corners: Floats, floor: LagrangianBound, columns: Ints) -> None:
        self._floor, self._columns = floor, columns
        self.weights = floor.weights[columns]
        self.capacity = corners[0, columns[FIRST_LIMIT:], None]
        self.gap = np.inf
        """No plan with more excess is sought."""
        self.reach = np.inf
        """No plan with less excess has been passed over to save effort."""
        self.sink_to(corners)

    def sink_to(self, corners: Floats) -> None:
        """Follow the staircase, once it has better plans."""
        gaps = self._floor.gaps(corners)
        self.gap = min(self.gap, float(gaps.max()))
        corners = corners[gaps >= 0]
        self._cost, self._space = np.append(corners[:, COST], -np.inf), corners[:, SPACE].copy()

    def give_up_from(self, excess: float) -> None:
        """Note that plans with this much excess may be passed over."""
        self.reach = min(self.reach, excess)
        if self.gap < _UNEXPLORED * self.reach:
            self.gap = min(self.gap, _LOOK_PAST_REACH * self.reach)

    def covers(self, low: Floats) -> Bools:
        """Pruning 8: whether each label is at or below some corner."""
        fits = (low[FIRST_LIMIT:EXCESS] <= self.capacity).all(axis=0)
        return np.asarray(fits & (low[COST] <= self._cost[self._space.searchsorted(low[SPACE])]))

    def affords(self, excess: Floats, high: Floats) -> Bools:
        """Pruning 9: capacity that a plan must leave unused counts against the gap as well."""
        unused = np.maximum(self.capacity - high[FIRST_LIMIT:EXCESS], 0)
        return np.asarray(excess + self.weights[FIRST_LIMIT:] @ unused <= self.gap)
