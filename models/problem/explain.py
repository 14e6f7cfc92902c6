"""One plan in full: its costs by kind, product and period, and each constraint that it breaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Floats, Ints
from ..errors import InputError
from .data import ProblemData, problem_data
from .evaluate import Evaluation, as_plans, evaluate
from .instance import Instance, require_built_in_model, require_instance
from .inventory import Flow


@dataclass(frozen=True)
class Violation:
    """A broken constraint.

    Attributes:
        constraint: `boxes`, `owed`, `shortage`, `min_order`, `lead_time`, `safety_stock`,
            `truck_capacity`, `warehouse_capacity`, `budget`, or the name of one of the instance's
            `constraints`.
        amount: By how much it is broken, in the constraint's own unit.
        message: The same in words.
        product: The product's name, unless the constraint links all products.
        period: Counted from 1, unless the constraint spans the horizon.
    """

    constraint: str
    amount: float
    message: str
    product: str | None = None
    period: int | None = None


@dataclass(frozen=True, eq=False)
class Explanation:
    """An evaluated plan. Every array is (products, periods).

    Attributes:
        instance: The instance.
        boxes: The plan.
        cost: The first objective.
        space: The second objective.
        breakdown: The costs `ordering`, `purchase`, `holding`, `backorder` and `lost_sale`.
        violations: The constraints that the plan breaks.
        units: The units ordered.
        carried: The stock that each period starts with, before anything arrives.
        owed: The backlog that each period's order has to cover.
        level: The inventory level: the stock once the order and whatever was on order have
            arrived, and any backlog has been shipped.
        shortage: The demand that is unmet at the end of each period.
        space_used: The space of each cell.
    """

    instance: Instance
    boxes: Ints
    cost: float
    space: float
    breakdown: Mapping[str, Floats]
    violations: tuple[Violation, ...]
    units: Ints
    carried: Ints
    owed: Ints
    level: Ints
    shortage: Ints
    space_used: Floats

    @property
    def feasible(self) -> bool:
        """Whether the plan breaks no constraint."""
        return not self.violations


def explain(instance: Instance, plan: ArrayLike) -> Explanation:
    """Evaluate one plan, and show where every figure comes from.

    Args:
        instance: The instance, as from `load_instance`.
        plan: Whole boxes, shaped (products, periods).

    Returns:
        The plan's costs by kind and cell, its stock, and the constraints that it breaks.

    Raises:
        InputError: If `plan` is not one plan of this instance, or the instance has a user's model.

    Examples:
        >>> from lotfront.models import explain, load_instance
        >>> full = explain(load_instance("small-basic"), [[0, 0], [0, 0]])
        >>> list(full.breakdown)
        ['ordering', 'purchase', 'holding', 'backorder', 'lost_sale']
        >>> [(broken.constraint, broken.period) for broken in full.violations]
        [('owed', 2), ('owed', 2)]
    """
    require_instance(instance)
    require_built_in_model(instance, "explain, with its breakdown by cost,")
    plans = as_plans(instance, plan)
    if len(plans) != 1:
        raise InputError(f"explain takes one plan, not {len(plans)}")
    data, scores = problem_data(instance), evaluate(instance, plans)
    flow = data.inventory.flow(plans.T)
    return Explanation(
        instance=instance,
        boxes=plans[0].copy(),
        cost=float(scores.cost[0]),
        space=float(scores.space[0]),
        breakdown={name: cells.T[0] for name, cells in data.breakdown(flow).items()},
        violations=(
            *_broken_rules(instance, data, plans[0], flow),
            *_broken_linking_constraints(data, scores),
        ),
        units=flow.units.T[0],
        carried=(flow.carried - data.inventory.on_order).T[0],
        owed=flow.backlog.T[0],
        level=flow.level.T[0],
        shortage=flow.shortage.T[0],
        space_used=data.space.value(data.space.use(flow)).T[0],
    )


def _broken_rules(
    instance: Instance, data: ProblemData, boxes: Ints, flow: Flow
) -> Iterator[Violation]:
    rules, stock = data.inventory.rules, flow.stock
    outside = np.maximum(-boxes, boxes - instance.max_boxes)
    excesses = np.dstack([outside, *(rule.excess(flow).T[0] for rule in rules)])
    for i, t, n in np.argwhere(excesses > 0).tolist():
        product, excess = instance.products[i], excesses[i, t, n]
        if n == 0:
            name = "boxes"
            cause = f"{boxes[i, t]} boxes is out of bounds (0 to max_boxes = {instance.max_boxes})"
        else:
            name = rules[n - 1].name
            cause = rules[n - 1].wording.format(
                excess=excess,
                units=flow.units[t, i, 0],
                backlog=flow.backlog[t, i, 0],
                stock=stock[t, i, 0],
                product=product,
            )
        message = f"product {product.name!r}, period {t + 1}: {cause}"
        yield Violation(name, float(excess), message, product.name, t + 1)


def _broken_linking_constraints(data: ProblemData, scores: Evaluation) -> Iterator[Violation]:
    for constraint in sorted(data.constraints, key=lambda constraint: constraint.period is None):
        if excess := float(scores.excess(constraint)[0]):
            name, period = constraint.name, constraint.period
            cause = constraint.wording.format(
                label=constraint.label, excess=excess, stated=constraint.stated
            )
            if period is None:
                yield Violation(name, excess, cause)
            else:
                yield Violation(name, excess, f"period {period + 1}: {cause}", period=period + 1)
