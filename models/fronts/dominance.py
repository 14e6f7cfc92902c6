"""Sets of (cost, space) points, and dominance between them.

Space is exact. Two costs are equal within a *margin*: 1e-9 of their size, or 1e-9 below 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats, Ints
from ..problem.evaluate import evaluate
from ..problem.instance import Instance
from ..problem.terms import TOLERANCE

_CELLS_AT_ONCE = 2**21  # plans are evaluated in pieces of this size, whose scores stay small


@dataclass(frozen=True, eq=False)
class Points:
    """Points by rising space, such as a bracket's best known plans or its lower bound.

    Attributes:
        cost: The cost of each point.
        space: The space of each point.
        plans: Boxes, shaped (points, products, periods). It is empty for a lower bound.
    """

    cost: Floats = field(default_factory=lambda: np.empty(0))
    space: Floats = field(default_factory=lambda: np.empty(0))
    plans: Ints = field(default_factory=lambda: np.empty((0, 0, 0), dtype=np.int64))

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, index: Any) -> "Points":
        """Some of the points, by a slice, a mask or an array of indices."""
        plans = self.plans[index] if len(self.plans) == len(self) else self.plans
        return Points(self.cost[index], self.space[index], plans)

    @property
    def objectives(self) -> Floats:
        """Rows of (cost, space)."""
        return np.column_stack((self.cost, self.space))

    def joined(self, other: "Points", tolerance: float = TOLERANCE) -> "Points":
        """Merge two sets of points.

        Args:
            other: The second set.
            tolerance: The relative difference within which two costs are equal.

        Returns:
            The non-dominated points of both, with their plans if both have them.
        """
        parts = [part for part in (self, other) if len(part)] or [self]
        both = Points(
            np.concatenate([part.cost for part in parts]),
            np.concatenate([part.space for part in parts]),
        )
        if all(len(part.plans) == len(part) for part in parts):
            both = replace(both, plans=np.concatenate([part.plans for part in parts]))
        return both[non_dominated(both.cost, both.space, tolerance)]


def evaluate_points(
    instance: Instance, plans: Ints, check: Callable[[], None] = lambda: None
) -> tuple[Points, Bools]:
    """Any number of plans as points, in their own order, and which of them are feasible.

    `check` is called between pieces, and may raise to abandon the work.
    """
    (cost, space), feasible = np.empty((2, len(plans))), np.empty(len(plans), bool)
    step = max(_CELLS_AT_ONCE // math.prod(instance.shape), 1)
    for start in range(0, len(plans), step):
        check()
        part = slice(start, start + step)
        scores = evaluate(instance, plans[part])
        cost[part], space[part], feasible[part] = scores.cost, scores.space, scores.feasible
    return Points(cost, space, plans), feasible


def cost_margin(cost: ArrayLike, tolerance: float = TOLERANCE) -> Floats:
    """How far another cost may lie from `cost` and still equal it: relative, absolute below 1."""
    return np.asarray(tolerance * np.maximum(np.abs(cost), 1.0))


def beats(cost: ArrayLike, other: ArrayLike, margins: float = 2) -> Bools:
    """Whether a finite cost is lower than another by more than so many margins.

    With 1 the two are not equal. It takes 2 to refute a proof: a front may skip a point that is
    cheaper by one margin, and an engine may err by less than another.
    """
    return np.asarray(np.asarray(cost) + margins * cost_margin(cost) < np.asarray(other))


def beating(points: Points, others: Points, margins: float = 2) -> Ints:
    """The indices of the points that beat all the others which take no more space."""
    least = least_cost_within(others.cost, others.space, points.space)
    return np.flatnonzero(beats(points.cost, least, margins))


def non_dominated(cost: Floats, space: Floats | Ints, tolerance: float = TOLERANCE) -> Ints:
    """The indices of the distinct non-dominated points, by rising space.

    A point counts only if it is cheaper, by more than the tolerance, than the last that counted.
    """
    order = np.lexsort((cost, space))
    best_before = np.minimum.accumulate(np.concatenate(([np.inf], cost[order])))[:-1]
    order = order[cost[order] < best_before]
    costs, margins = cost[order], cost_margin(cost[order], tolerance)
    keep = np.ones(len(order), dtype=bool)
    last = 0
    for tied in (np.flatnonzero(costs[:-1] - costs[1:] <= margins[:-1]) + 1).tolist():
        last = tied - 1 if keep[tied - 1] else last
        keep[tied] = costs[last] - costs[tied] > margins[last]
    return order[keep]


def least_cost_within(cost: Floats, space: Floats | Ints, limit: ArrayLike) -> Floats:
    """Read a front as a staircase: its least cost at no more space than `limit`, or infinity."""
    return np.concatenate(([np.inf], cost))[np.searchsorted(space, limit, side="right")]


def objective_scale(reference: Floats) -> Floats:
    """For cost and for space: the range of some points, or else their size, or else 1."""
    best, extent = np.abs(reference.min(axis=0)), np.ptp(reference, axis=0)
    return np.where(extent > 0, extent, np.where(best > 0, best, 1.0))


def excess_units(reference: Floats, scale: Floats | None = None) -> Floats:
    """The unit in which an excess over each reference value counts: that value's size, or for a
    value of 0 the `scale`, by default the reference's own."""
    scale = objective_scale(reference) if scale is None else scale
    return np.where(reference != 0, np.abs(reference), scale)


def relative_excess(points: Floats, reference: Floats, scale: Floats | None = None) -> Floats:
    """For each reference point, the least r ≥ 0 such that one of `points` has at most (1 + r) times
    its cost and its space. The greatest is `relative_epsilon`.

    Both are rows of (cost, space), and `points` is a front by rising space. `scale` is as in
    `excess_units`.
    """
    if not len(points):
        return np.full(len(reference), np.inf)
    unit = excess_units(reference, scale)

    def excess(k: Ints) -> Floats:
        return np.asarray((points[k] - reference) / unit)

    # Along the points the excess in cost falls and that in space rises: bisect for the crossing.
    low, high = np.zeros(len(reference), np.int64), np.full(len(reference), len(points) - 1)
    for _ in range(len(points).bit_length()):
        middle = (low + high) // 2
        cost, space = excess(middle).T
        low, high = np.where(cost > space, middle, low), np.where(cost > space, high, middle)
    return np.asarray(np.minimum(excess(low).max(axis=1), excess(high).max(axis=1)).clip(0))
