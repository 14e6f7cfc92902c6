"""A set of (cost, space) points, with or without their plans."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Bools, Floats, Ints
from ..plan.costs import TOLERANCE
from ..plan.evaluation import evaluate
from ..plan.instance import Instance
from .dominance import beyond_doubt, least_cost_within, non_dominated

_CELLS_AT_ONCE = 2**21  # plans are priced in pieces of this size, whose scores stay small
_OBJECTIVES = ("cost", "space")


@dataclass(frozen=True, eq=False)
class Points:
    """Points by rising space. Those of a lower bound have no plans."""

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
        """The non-dominated points of both, with their plans if both have them."""
        parts = [part for part in (self, other) if len(part)] or [self]
        both = Points(*(np.concatenate([getattr(p, key) for p in parts]) for key in _OBJECTIVES))
        if all(len(part.plans) == len(part) for part in parts):
            both = replace(both, plans=np.concatenate([part.plans for part in parts]))
        return both[non_dominated(both.cost, both.space, tolerance)]


def beating(points: Points, others: Points) -> Ints:
    """Which points are cheaper than all the others that take no more space, beyond any doubt."""
    least = least_cost_within(others.cost, others.space, points.space)
    return np.flatnonzero(beyond_doubt(points.cost) < least)


def price(
    instance: Instance, plans: Ints, check: Callable[[], None] = lambda: None
) -> tuple[Points, Bools]:
    """Any number of plans as points, in their own order, and which of them are feasible.

    `check` is called between pieces, and may raise to abandon the work.
    """
    (cost, space), feasible = np.empty((2, len(plans))), np.empty(len(plans), bool)
    step = max(_CELLS_AT_ONCE // math.prod(instance.shape), 1)
    for part in (slice(start, start + step) for start in range(0, len(plans), step)):
        check()
        scores = evaluate(instance, plans[part])
        cost[part], space[part], feasible[part] = scores.cost, scores.space, scores.feasible
    return Points(cost, space, plans), feasible
