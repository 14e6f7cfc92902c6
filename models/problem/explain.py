"""One plan in full: its costs by kind, product and period, and each constraint that it breaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from ..errors import InputError
from .evaluate import Evaluation, as_plans, evaluate
from .instance import Backlog, Instance
from .inventory import SpaceGrid, Stock
from .terms import Costs, shared_limits

_EXCESS = {
    "truck_capacity": "the load is {:.12g} units",
    "warehouse_capacity": "the stock takes {:.12g} of space",
    "budget": "purchases are {:.8g}",
}


@dataclass(frozen=True)
class Violation:
    """A broken constraint. Periods count from 1; `amount` is in the constraint's own unit."""

    constraint: Literal[
        "boxes", "owed", "shortage", "truck_capacity", "warehouse_capacity", "budget"
    ]
    amount: float
    message: str
    product: str | None = None
    period: int | None = None


@dataclass(frozen=True, eq=False)
class Explanation:
    """A priced plan. Every array is (products, periods)."""

    instance: Instance
    boxes: Ints
    cost: float
    space: float
    breakdown: Mapping[str, Floats]
    """The costs `ordering`, `purchase`, `holding`, `backorder` and `lost_sale`."""
    violations: tuple[Violation, ...]
    units: Ints
    carried: Ints
    """The stock that each period starts with."""
    owed: Ints
    level: Ints
    """The stock once the order has arrived and anything owed has left."""
    shortage: Ints
    """The demand that is unmet at the end of each period."""
    space_used: Floats

    @property
    def feasible(self) -> bool:
        """Whether the plan breaks no constraint."""
        return not self.violations


def explain(instance: Instance, plan: ArrayLike) -> Explanation:
    """Price one plan, shaped (products, periods), and show where every figure comes from."""
    plans = as_plans(instance, plan)
    if len(plans) != 1:
        raise InputError(f"explain takes one plan, not {len(plans)}")
    costs, stock, lattice = Costs(instance), Stock(instance), SpaceGrid(instance)
    units, carried, owed, level = flow = stock.flow(plans.T)
    scores = evaluate(instance, plans)
    return Explanation(
        instance=instance,
        boxes=plans[0].copy(),
        cost=float(scores.cost[0]),
        space=float(scores.space[0]),
        breakdown={
            "ordering": costs.ordering(units).T[0],
            "purchase": costs.purchase(units).T[0],
            "holding": costs.holding(level).T[0],
            "backorder": costs.backorder(level).T[0],
            "lost_sale": costs.lost_sale(level).T[0],
        },
        violations=(
            *_cell_violations(instance, plans[0], stock.shortfall(flow).T[0], owed.T[0]),
            *_shared_violations(instance, scores),
        ),
        units=units.T[0],
        carried=carried.T[0],
        owed=owed.T[0],
        level=level.T[0],
        shortage=np.maximum(stock.demand - level, 0).T[0],
        space_used=lattice.space(lattice.occupied(carried + units)).T[0],
    )


def _cell_violations(
    instance: Instance, boxes: Ints, short: Ints, owed: Ints
) -> Iterator[Violation]:
    outside = np.maximum(-boxes, boxes - instance.max_boxes)
    for i, t in np.argwhere((outside > 0) | (short > 0)).tolist():
        name = instance.products[i].name
        place = f"product {name!r}, period {t + 1}"
        if outside[i, t] > 0:
            cause = f"{boxes[i, t]} boxes is out of bounds (0 to max_boxes = {instance.max_boxes})"
            yield Violation("boxes", float(outside[i, t]), f"{place}: {cause}", name, t + 1)
        if short[i, t] > 0 and instance.backlog is Backlog.FORBID:
            cause = f'the stock is {short[i, t]} short of the demand, under backlog = "forbid"'
            yield Violation("shortage", float(short[i, t]), f"{place}: {cause}", name, t + 1)
        elif short[i, t] > 0:
            cause = f"the order is {short[i, t]} short of the {owed[i, t]} units owed"
            yield Violation("owed", float(short[i, t]), f"{place}: {cause}", name, t + 1)


def _shared_violations(instance: Instance, scores: Evaluation) -> Iterator[Violation]:
    for limit in sorted(shared_limits(instance), key=lambda limit: limit.period is None):
        if excess := float(scores.excess(limit)[0]):
            cause = (
                f"{_EXCESS[limit.key].format(excess)} over the {limit.key} of {limit.stated:.12g}"
            )
            period = None if limit.period is None else limit.period + 1
            place = f"period {period}: " if period else ""
            yield Violation(limit.key, excess, place + cause, period=period)
