"""One plan from a front, with how far from optimal it can be."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..models._arrays import Ints
from ..models.errors import InputError, UnfinishedError, require_whole
from ..models.fronts.dominance import beats
from ..models.fronts.front import Front
from ..models.problem.evaluate import evaluate
from ..models.problem.instance import Instance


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
        if not beats(self.cost_bound, self.cost, 1):
            return 0.0
        return self.cost / self.cost_bound - 1 if self.cost_bound > 0 else math.inf

    def polished(self, instance: Instance) -> "Choice":
        """The same, once no order can be dropped or cut to save money. An optimum has none."""
        if self.gap == 0:
            return self
        from ..models.engines.bracket.rounding import polished

        boxes = polished(instance, self.boxes)
        scores = evaluate(instance, boxes)
        return replace(self, cost=scores.cost.item(), space=scores.space.item(), boxes=boxes)


def choose_plan(front: Front, max_space: float | None, point: int | None) -> Choice:
    """The plan within `max_space`, or else the one at `point`, or else the cheapest of all."""
    known, lower = front.known, front.floor
    space = math.inf if max_space is None else max_space
    if point is not None:
        require_whole("point", point, 1, len(known))
        space = float(known.space[point - 1])
    k = int(np.count_nonzero(known.space <= space)) - 1
    if k < 0:
        kind = "least known" if lower is not None and lower.space[0] < known.space[0] else "least"
        least = f"within space {space:.15g}; the {kind} is {known.space[0]:.15g}"
        if lower is not None and lower.space[0] <= space:
            raise UnfinishedError(f"no known plan fits {least}. A smaller --gap may find one")
        raise InputError(f"no point of the front fits {least}. Space is a sum over all periods")
    bound: float | None = float(known.cost[k])
    if lower is not None:
        bound = float(lower.cost[lower.space <= space].min(initial=known.cost[k]))
    elif known.space[k] not in front.space or any(
        known.space[k] < low <= space for low, _ in front.open_intervals
    ):
        bound = None
    return Choice(k + 1, float(known.cost[k]), float(known.space[k]), known.plans[k], bound)
