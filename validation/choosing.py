"""One plan from a front, with how far from optimal it can be."""

import math
from dataclasses import dataclass

import numpy as np

from ..models._arrays import Ints
from ..models.errors import InputError, UnfinishedError, require_whole
from ..models.fronts.front import Front
from ..models.problem.terms import TOLERANCE


@dataclass(frozen=True, eq=False)
class Choice:
    """The cheapest plan known within some space. `point` counts the known plans from 1."""

    point: int
    cost: float
    space: float
    boxes: Ints
    cost_bound: float | None
    """No plan within that space costs less. `None` if nothing of the kind is proved."""

    @property
    def gap(self) -> float | None:
        """The largest share by which the cost can exceed the least."""
        if self.cost_bound is None:
            return None
        if self.cost - self.cost_bound <= TOLERANCE * max(self.cost, 1):
            return 0.0
        return self.cost / self.cost_bound - 1 if self.cost_bound > 0 else math.inf


def choose_plan(front: Front, max_space: float | None, point: int | None) -> Choice:
    """The plan within `max_space`, or else the one at `point`, or else the cheapest of all."""
    known, floor = front.known, front.floor
    space = math.inf if max_space is None else max_space
    if point is not None:
        require_whole("point", point, 1, len(known))
        space = float(known.space[point - 1])
    k = int(np.count_nonzero(known.space <= space)) - 1
    if k < 0:
        kind = "least known" if floor is not None and floor.space[0] < known.space[0] else "least"
        least = f"within space {space:.15g}; the {kind} is {known.space[0]:.15g}"
        if floor is not None and floor.space[0] <= space:
            raise UnfinishedError(f"no known plan fits {least}. A smaller --gap may find one")
        raise InputError(f"no point of the front fits {least}. Space is a sum over all periods")
    bound: float | None = float(known.cost[k])
    if floor is not None:
        bound = float(floor.cost[floor.space <= space].min(initial=known.cost[k]))
    elif known.space[k] not in front.space or any(
        known.space[k] < low <= space for low, _ in front.open_intervals
    ):
        bound = None
    return Choice(k + 1, float(known.cost[k]), float(known.space[k]), known.plans[k], bound)
