"""The lower bound set of a front: proved cuts, and the staircase of points under them.

A cut bounds the cost from below over a range of space. The unproved space is divided into
*stretches*, and each gets the highest bound that a cut or a proved point gives it. The start of a
stretch with that bound is a *corner*: it weakly dominates every plan in the stretch.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Floats, Ints
from ..errors import LotfrontError
from ..problem.grid import MAX_EXACT, Grid, space_grid
from ..problem.instance import Instance
from .dominance import (
    Points,
    beating,
    cost_margin,
    least_cost_within,
    non_dominated,
    relative_excess,
)
from .intervals import contains

_ROUNDING = 2**-50  # more than the three operations of `cost_within` can lose
_CORNERS_PER_PLAN = 8  # a step of the staircase then gives away a tenth of the gap or so
_CORNERS = (400, 12_000)  # enough to judge a run closely, and few enough for a small file
_SPARE_CORNERS = 3  # around a place that is too wide, since corners shift as the bound changes
_PROBES = 6000  # of equal ratio, and as many of equal width: fine enough for a gap of 0.01%


def least_objective(instance: Instance) -> float:
    """The least that cost or space can be, before any work. A user's model promises nothing."""
    return 0.0 if instance.model is None else -math.inf


@dataclass(frozen=True)
class LagrangianCut:
    """`per_cost` · cost + `per_space` · space ≥ `least`, for every point of the front whose space
    is from `low` to `high`. `per_cost` is 1, or 0 for a bound on space alone."""

    per_cost: float
    per_space: float
    least: float
    multipliers: tuple[float, ...] | None = None
    """One for each linking constraint. `None` if `least` is a MILP solver's dual bound."""
    low: float = 0.0
    high: float = math.inf

    def cost_within(self, ends: Floats) -> Floats:
        """The least that a point in its range costs with no more space than each of `ends`."""
        taken = self.per_space * ends if self.per_space else np.zeros(len(ends))
        left = self.least - taken * (1 + _ROUNDING * np.sign(taken))
        if not self.per_cost:
            return np.where(left > 0, np.inf, -np.inf)
        return np.asarray(left * (1 - _ROUNDING * np.sign(left)))


class Stretches(NamedTuple):
    """Stretches of space in which a plan may lie, each with the least that it can cost."""

    starts: Floats
    ends: Floats
    cost: Floats
    source: Ints
    """The index of the cut that says so, or -1."""

    def apply(self, cut: LagrangianCut, index: int = -1) -> None:
        """Raise the cost of the stretches that lie wholly in the cut's range."""
        inside = slice(self.starts.searchsorted(cut.low), self.ends.searchsorted(cut.high, "right"))
        cost = cut.cost_within(self.ends[inside])
        higher = cost > self.cost[inside]
        self.cost[inside][higher], self.source[inside][higher] = cost[higher], index


@dataclass(frozen=True)
class LowerBound:
    """What `cuts` and the `proved` points say of the plans in the `unproved` ranges of space.

    `known` are the best plans, proved or not.
    """

    instance: Instance
    cuts: Sequence[LagrangianCut]
    proved: Points
    known: Points
    unproved: Sequence[tuple[float, float]]

    @cached_property
    def _grid(self) -> Grid:
        return space_grid(self.instance)

    def stretches(self, starts: Floats | None = None) -> Stretches:
        """The unproved space, divided at the ends of all ranges, and at `starts` or else finely."""
        unit, least = self._grid.unit, least_objective(self.instance)
        edges = np.ravel([*self.unproved, *((cut.low, cut.high) for cut in self.cuts)])
        inner = self._probes() if starts is None else starts
        places = np.concatenate((inner, edges, edges + unit))
        units = np.unique(np.rint(places[np.isfinite(places)] / unit).clip(-MAX_EXACT, MAX_EXACT))
        starts = self._grid.value(np.append(-np.inf, units))
        ends = self._grid.value(np.append(units - 1, np.inf))
        inside = contains(self.unproved, starts)
        starts, ends = starts[inside], ends[inside]

        # A plan that was cheaper than a proved point, with less space, would dominate it.
        onward = np.append(self.proved.cost, least)[np.searchsorted(self.proved.space, ends)]
        cost = np.maximum(onward - 2 * cost_margin(onward), least)
        stretches = Stretches(starts, ends, cost, np.full(len(starts), -1))
        for index, cut in enumerate(self.cuts):
            stretches.apply(cut, index)
        return stretches

    @cached_property
    def corners(self) -> Points:
        """Points which, with the proved ones, weakly dominate every feasible plan; or none."""
        if not (self.unproved and self.cuts):
            return Points()
        fine = self.stretches()
        corners = self._undominated(fine)
        if not np.isfinite(corners.objectives).all():
            return Points()
        count = np.clip(_CORNERS_PER_PLAN * len(self.known), *_CORNERS)
        if len(corners) > count:
            corners = self._thinned(corners, count, fine.starts[-1])
        if len(beating(self.known, self.proved.joined(corners, 0))):
            raise LotfrontError("the lower bound is wrong: a feasible plan beats it")
        # Where the cuts rule out all that is open, a proved point stands in for the corners.
        return corners or Points(self.proved.cost[:1], self.proved.space[:1])

    @property
    def brackets(self) -> bool:
        """Whether there are plans, and a bound on their cost."""
        return bool(self.known and any(cut.per_cost for cut in self.cuts) and self.corners)

    def wider_than(self, gap: float) -> list[tuple[float, float]]:
        """Where the bracket is wider: from each such corner to a few corners on."""
        if not (self.unproved and self.brackets):
            return list(self.unproved)
        bound = self.proved.joined(self.corners, 0)
        wide = np.flatnonzero(relative_excess(self.known.objectives, bound.objectives) > gap)
        ends = np.append(bound.space, [np.inf] * _SPARE_CORNERS)[wide + _SPARE_CORNERS]
        return list(zip(bound.space[wide].tolist(), ends.tolist(), strict=True))

    def certificate(self) -> tuple[LagrangianCut, ...]:
        """The cuts that the corners rest on."""
        if not self.corners:
            return ()
        used = np.unique(self.stretches(self.corners.space).source)
        return tuple(self.cuts[index] for index in used if index >= 0)

    def _thinned(self, fine: Points, count: int, last: float) -> Points:
        """About `count` corners, whose steps each give away the same share of the bound.

        A step that would widen the gap is halved, so thinning costs the gap nothing.
        """
        # A step gives away its height or its width, whichever is the smaller share.
        size = np.abs(fine.objectives)
        height, width = (np.abs(np.diff(fine.objectives, axis=0)) / (size[:-1] + size[1:])).T
        loss = np.append(0, np.cumsum(height * width / (height + width)))
        kept = np.append(0, np.flatnonzero(np.diff(loss // (loss[-1] / count))) + 1)
        known = self.known.objectives
        gap = relative_excess(known, fine.objectives).max()
        while True:
            after = np.append(kept[1:], len(fine))
            steps = np.column_stack((fine.cost[after - 1], fine.space[kept]))
            wide = (relative_excess(known, steps) > gap) & (after > kept + 1)
            if not wide.any():
                return self._undominated(self.stretches(np.append(fine.space[kept], last)))
            kept = np.union1d(kept, (kept + after)[wide] // 2)

    def _undominated(self, stretches: Stretches) -> Points:
        points = Points(stretches.cost, stretches.starts)
        points = points[non_dominated(points.cost.clip(min=-1e308), points.space, 0)]
        proved = least_cost_within(self.proved.cost, self.proved.space, points.space)
        return points[points.cost < proved]

    def _probes(self) -> Floats:
        """From the least space that a plan can have to where the last cut has fallen flat."""
        unit, lowest = self._grid.unit, least_objective(self.instance)
        sloped = [cut for cut in self.cuts if cut.per_space]
        whole = [cut for cut in self.cuts if cut.low <= lowest]
        first = max([lowest, *(cut.least / cut.per_space for cut in whole if not cut.per_cost)])
        levels = [cut.least for cut in whole if not cut.per_space and cut.high == math.inf]
        flat = max([lowest, *levels])
        if not math.isfinite(first + flat):
            return np.empty(0)
        first = math.ceil((first - 4 * _ROUNDING * abs(first)) / unit) * unit
        ends = [min((cut.least - cut.per_cost * flat) / cut.per_space, cut.high) for cut in sloped]
        last = max([first, *self.known.space[-1:], *ends]) + unit
        by_ratio = np.geomspace(max(first, unit), max(last, unit), _PROBES)
        return np.concatenate(([unit], by_ratio, np.linspace(first, last, _PROBES)))
