"""The cost term or the constraint at which a user's evaluator probably parts from lotfront's.

The user's code gives only totals. So it is asked again, on the same instance with all costs but one
set to zero, or with one constraint taken away.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...models._arrays import Ints
from ...models.errors import counted
from ...models.problem.evaluate import evaluate
from ...models.problem.explain import explain
from ...models.problem.instance import CAPACITIES, Backlog, Instance

_COST_KEYS = {
    "order_cost": "ordering",
    "prices": "purchase",
    "holding_cost": "holding",
    "backorder_cost": "backorder",
    "lost_sale_cost": "lost-sale",
}
_MOST_LINES = 3


def answers(rows: Mapping[str, tuple[float, float, float]]) -> str:
    """A small table of each side's cost, space and violation."""
    table = [["", "cost", "space", "violation"]]
    table += [[name, *(f"{value:.13g}" for value in values)] for name, values in rows.items()]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(["", *map(str.ljust, row, widths)]).rstrip() for row in table)


def violations(instance: Instance, plan: Any) -> list[str]:
    """The first few constraints that a plan breaks."""
    if instance.model:
        return [f"Its violation is {evaluate(instance, plan).violation[0]:.12g}."]
    broken = explain(instance, plan).violations[:_MOST_LINES]
    return [f"It breaks a constraint: {violation.message}." for violation in broken]


def likely_cause(
    instance: Instance, plan: Ints, kind: str, persists: Callable[[Instance], bool]
) -> list[str]:
    """Sentences on where they part. `persists` says if they do so on another instance too."""
    if kind == "feasible":
        return [*violations(instance, plan), *_backlog(instance, plan)]
    suspects = []
    if kind == "cost":
        for key, term in _COST_KEYS.items():
            if persists(_zeroed(instance, *(other for other in _COST_KEYS if other != key))):
                suspects.append(f"the {term} cost")
        if len(suspects) == len(_COST_KEYS):
            return ["They differ whatever the costs are."]
    if kind == "infeasible":
        suspects = [name for name, relaxed in _relaxations(instance) if not persists(relaxed)]
    lines = [f"They probably part at {' or '.join(suspects)}."] if suspects else []
    if "the purchase cost" in suspects:
        return [*lines, *_price_breaks(instance, plan)]
    return [*lines, *_backlog(instance, plan)]


def _zeroed(instance: Instance, *keys: str) -> Instance:
    products = [
        replace(p, **{key: np.multiply(getattr(p, key), 0).tolist() for key in keys})
        for p in instance.products
    ]
    return replace(instance, products=tuple(products))


def _relaxations(instance: Instance) -> Iterator[tuple[str, Instance]]:
    """The instance without each of its constraints in turn."""
    for key in CAPACITIES:
        if getattr(instance, key) is not None:
            yield f"the {key}", replace(instance, **{key: None})  # type: ignore[arg-type]
    for constraint in instance.constraints:
        others = tuple(other for other in instance.constraints if other is not constraint)
        yield f"the constraint {constraint.name!r}", replace(instance, constraints=others)
    for key in ("min_order", "lead_time", "safety_stock"):
        if getattr(instance, key).any():
            yield f"the {key}", _zeroed(instance, key)
    if instance.backlog is not Backlog.IGNORE:
        yield f'backlog = "{instance.backlog}"', replace(instance, backlog=Backlog.IGNORE)
    yield "max_boxes", replace(instance, max_boxes=min(instance.max_boxes + 1, 10**9))


def _price_breaks(instance: Instance, plan: Ints) -> list[str]:
    lines = []
    for (i, t), units in np.ndenumerate(explain(instance, plan).units):
        product = instance.products[i]
        tier = sum(start <= units for start in product.price_breaks)
        if tier > 1:
            place = "exactly at the break of" if units in product.price_breaks else "in"
            lines.append(
                f"In period {t + 1}, {product.name!r} orders {counted(int(units), 'unit')}: "
                f"{place} tier {tier}."
            )
    return lines[:_MOST_LINES]


def _backlog(instance: Instance, plan: Ints) -> list[str]:
    if instance.backlog is not Backlog.DELIVER:
        return []
    flow = explain(instance, plan)
    return [
        f"In period {t + 1}, the backlog of {instance.products[i].name!r} is "
        f"⌈{instance.backorder_share[i]} × {flow.shortage[i, t - 1]}⌉ = {flow.owed[i, t]}."
        for i, t in np.argwhere(flow.owed)[:_MOST_LINES]
    ]
