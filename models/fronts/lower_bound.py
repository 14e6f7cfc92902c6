"""A lower bound on a front: proved lines, and the staircase of corners that they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arrays import Floats, Ints
from ..errors import LotfrontError
from ..problem.inventory import EXACT_STEPS, SpaceGrid
from .dominance import (
    Points,
    beating,
    cost_margin,
    least_cost_within,
    non_dominated,
    relative_excess,
)

Ranges: TypeAlias = Sequence[tuple[float, float]]
"""Of space, in order, with both ends included."""

_ROUNDING = 2**-50  # more than the three operations of `Line.cost_within` can lose
_CORNERS_PER_PLAN = 8  # a step then gives away a tenth of the gap or so
_CORNERS = (400, 12_000)  # enough to judge a run closely, and few enough for a small file
_MARGIN = 3  # corners, since they shift a little whenever the bound changes
_PROBES = 6000  # of equal ratio, and as many of equal width: fine enough for a gap of 0.01%


@dataclass(frozen=True)
class LagrangianCut:
    """`per_cost` · cost + `per_space` · space ≥ `least`, for every point of the front whose space
    is from `low` to `high`. `per_cost` is 1, or 0 for a bound on space alone."""

    per_cost: float
    per_space: float
    least: float
    multipliers: tuple[float, ...] | None = None
    """One for each shared limit: `least` follows from them. `None` if it is a MILP's dual bound."""
    low: float = 0.0
    high: float = math.inf

    def cost_within(self, starts: Floats, ends: Floats) -> Floats:
        """The least that a point of the front costs in each stretch of space, rounded down."""
        taken = self.per_space * ends * (1 + _ROUNDING) if self.per_space else np.zeros(len(ends))
        left = np.maximum(self.least - taken, 0) * (1 - _ROUNDING)
        cost = left if self.per_cost else np.where(left > 0, np.inf, 0)
        return np.where((self.low <= starts) & (ends <= self.high), cost, 0)


class Stretches(NamedTuple):
    """Stretches of space in which a plan may lie, each with the least that it can cost."""

    starts: Floats
    ends: Floats
    cost: Floats
    line: Ints
    """The line that says so, or -1."""


@dataclass(frozen=True)
class Bound:
    """What `lines` and the `proved` points say of the plans in the `unproved` ranges of space.

    `known` are the best plans, proved or not.
    """

    lines: Sequence[LagrangianCut]
    proved: Points
    known: Points
    unproved: Ranges
    lattice: SpaceGrid

    def stretches(self, cuts: Floats | None = None) -> Stretches:
        """The unproved space, cut wherever a line or a range ends, and at `cuts` or else finely."""
        step, cuts = self.lattice.space(1), self._probes() if cuts is None else cuts
        ranges = np.array([*self.unproved, *((line.low, line.high) for line in self.lines)])
        cuts = np.concatenate((cuts, ranges[:, 0], ranges[:, 1] + step, [0, step]))
        steps = np.unique(np.rint(cuts[np.isfinite(cuts)] / step).clip(max=EXACT_STEPS))
        starts, ends = map(self.lattice.space, (steps, np.append(steps[1:] - 1, np.inf)))
        lows, highs = np.array(self.unproved).T
        unproved = np.searchsorted(lows, starts, side="right") > np.searchsorted(highs, starts)
        starts, ends = starts[unproved], ends[unproved]

        # A plan that was cheaper than a proved point, with less space, would dominate it.
        onward = np.append(self.proved.cost, 0)[np.searchsorted(self.proved.space, ends)]
        cost, source = np.maximum(onward - 2 * cost_margin(onward), 0), np.full(len(starts), -1)
        for k, line in enumerate(self.lines):
            own = line.cost_within(starts, ends)
            cost, source = np.maximum(cost, own), np.where(own > cost, k, source)
        return Stretches(starts, ends, cost, source)

    @cached_property
    def corners(self) -> Points:
        """Points which, with the proved ones, weakly dominate every feasible plan."""
        if not (self.unproved and self.lines):
            return Points()
        corners = self._undominated(fine := self.stretches())
        count = np.clip(_CORNERS_PER_PLAN * len(self.known), *_CORNERS)
        if len(corners) > count:
            corners = self._thinned(corners, count, fine.starts[-1])
        if len(beating(self.known, self.proved.joined(corners, 0))):
            raise LotfrontError("the lower bound is wrong: a feasible plan beats it")
        # Where the lines rule out all that is open, a proved point stands in for the corners.
        return corners or Points(self.proved.cost[:1], self.proved.space[:1])

    @property
    def brackets(self) -> bool:
        """Whether there are plans, and a bound on their cost."""
        return bool(self.known) and any(line.per_cost for line in self.lines)

    def wider_than(self, gap: float) -> list[tuple[float, float]]:
        """Where the bracket is wider: from each such corner to a few corners on."""
        if not (self.unproved and self.brackets):
            return list(self.unproved)
        floor = self.proved.joined(self.corners, 0)
        wide = np.flatnonzero(relative_excess(self.known.objectives, floor.objectives) > gap)
        ends = np.append(floor.space, [np.inf] * _MARGIN)[wide + _MARGIN]
        return list(zip(floor.space[wide].tolist(), ends.tolist(), strict=True))

    def certificate(self) -> tuple[LagrangianCut, ...]:
        """The lines that the corners rest on."""
        used = np.unique(self.stretches(self.corners.space).line) if self.corners else ()
        return tuple(self.lines[k] for k in used if k >= 0)

    def _thinned(self, fine: Points, count: int, last: float) -> Points:
        """About `count` corners, whose steps each give away the same share of the bound.

        A step that would widen the gap is halved, so thinning costs the gap nothing.
        """
        # A step gives away its height or its width, whichever is the smaller share.
        height, width = -np.diff(fine.cost) / fine.cost[:-1], np.diff(fine.space) / fine.space[1:]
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
        points = points[non_dominated(points.cost, points.space, 0)]
        return points[
            points.cost < least_cost_within(self.proved.cost, self.proved.space, points.space)
        ]

    def _probes(self) -> Floats:
        """From the least space that a plan can have to where the last line has fallen flat."""
        step, sloped = self.lattice.space(1), [line for line in self.lines if line.per_space]
        walls = [x.least / x.per_space for x in sloped if not x.per_cost and not x.low]
        least = math.ceil(max([0, *walls]) * (1 - 4 * _ROUNDING) / step) * step
        flat = max(
            [0, *(x.least for x in self.lines if not x.per_space and x.per_cost and not x.low)]
        )
        ends = [min((x.least - x.per_cost * flat) / x.per_space, x.high) for x in sloped]
        last = max([least, *self.known.space[-1:], *ends]) + step
        by_ratio = np.geomspace(max(least, step), last, _PROBES)
        return np.append(by_ratio, np.linspace(least, last, _PROBES))
