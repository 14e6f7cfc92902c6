"""Tables of instances and plans."""

import math
from collections.abc import Iterator
from typing import Any

from ...models.errors import counted
from ...models.io.fronts import load_front
from ...models.io.instances import SHIPPED, load_instance, shipped_instances
from ...models.io.plans import Order, fill_rate, order_rows
from ...models.problem.explain import Explanation
from ...models.problem.instance import Instance, later_keys
from ...models.problem.terms import shared_limits
from ..choosing import Choice
from ..formatting import Table, span
from ..references import SUITES


def cost_table(full: Explanation) -> Table:
    """Each product and period, with its costs by kind."""
    counts = {
        "In stock": full.carried,
        "Boxes": full.boxes,
        "Units": full.units,
        "Shortage": full.shortage,
    }
    rows = [
        [
            product.name,
            str(t + 1),
            *(str(count[i, t]) for count in counts.values()),
            *(f"{costs[i, t]:,.2f}" for costs in full.breakdown.values()),
            f"{full.space_used[i, t]:,.15g}",
        ]
        for i, product in enumerate(full.instance.products)
        for t in range(full.instance.periods)
    ]
    totals = [f"{costs.sum():,.2f}" for costs in full.breakdown.values()]
    rows.append(["total", "", *[""] * len(counts), *totals, f"{full.space:,.15g}"])
    header = ["Product", "Period", *counts, *map(_title, full.breakdown), "Space"]
    return Table(f"Costs of the plan for {full.instance.name}", header, rows)


def order_table(title: str, full: Explanation) -> Table:
    """The order sheet."""
    rows = [[*map(str, row[:-1]), _rounded_down(row.fill_rate)] for row in order_rows(full)]
    return Table(title, list(map(_title, Order._fields)), rows)


def service(full: Explanation) -> Iterator[str]:
    """How much of the demand the plan buys and meets."""
    demand, short = full.instance.demand, full.shortage
    opening = full.instance.opening_stock.sum()
    in_stock = f", with {opening:,} in stock" if opening else ""
    yield (
        f"The plan buys {full.units.sum():,} units for a demand of {demand.sum():,}{in_stock}. "
        f"Its fill rate, the share met on time, is {_rounded_down(fill_rate(demand, short))}."
    )
    rates = list(map(fill_rate, demand, short))
    if len(rates) > 1 and min(rates) < 1:
        i = rates.index(min(rates))
        yield (
            f"The lowest is {_rounded_down(rates[i])}, for {full.instance.products[i].name}: "
            f"{full.units[i].sum():,} units for a demand of {demand[i].sum():,}."
        )


def fullest_period(full: Explanation) -> str:
    """What a warehouse must hold, which is not the plan's space."""
    by_period = full.space_used.sum(axis=0)
    return (
        f"Space is a sum over periods. The fullest, period {by_period.argmax() + 1}, takes "
        f"{by_period.max():.12g}; warehouse_capacity is the limit for each period."
    )


def how_far(choice: Choice) -> str:
    """How far from optimal a plan from a bracket can be."""
    if not choice.gap or choice.cost_bound is None:
        return "It is optimal: no plan within this space is cheaper."
    return (
        f"Its cost is within {span(choice.gap)} of optimal: no plan within this space costs less "
        f"than {math.floor(100 * choice.cost_bound) / 100:.2f}. A smaller --gap narrows that."
    )


def _title(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _rounded_down(rate: float) -> str:
    """So that 100% means no shortage at all."""
    return f"{math.floor(round(1000 * rate, 9)) / 10:.1f}%"


def summary(instance: Instance) -> dict[str, Any]:
    """An instance's settings, size and fingerprint."""
    settings = {key: value for key, value in vars(instance).items() if key != "products"}
    size = {"products": instance.shape[0], "periods": instance.periods}
    return {**settings, **size, "fingerprint": instance.fingerprint}


def shipped_records() -> list[dict[str, Any]]:
    """Each shipped instance, with its suite and its front."""
    suites = {member: name for name, suite in SUITES.items() for member in suite.instances}
    return [_record(name, suites.get(name)) for name in shipped_instances()]


def _record(name: str, suite: str | None) -> dict[str, Any]:
    """The front is read without its instance, since pricing all plans again would take seconds."""
    instance, front = load_instance(name), load_front(SHIPPED / "fronts" / f"{name}.json")
    return {
        **summary(instance),
        "front_points": len(front),
        "known_points": len(front.known),
        "gap": front.gap,
        "suite": suite == "small",  # whether `validate` runs it by default
        "suite_name": suite,
        "limits": [*dict.fromkeys(limit.key.split("_")[0] for limit in shared_limits(instance))],
        "variants": _product_variants(instance),
    }


def _product_variants(instance: Instance) -> list[str]:
    return sorted({key for product in instance.products for key in later_keys(product)})


def shipped_table(records: list[dict[str, Any]]) -> Table:
    """A row for each of `shipped_records`."""
    rows = [
        [
            *(record[key] or "" for key in ("name", "suite_name", "backlog", "discounting")),
            *(", ".join(record[key]) for key in ("limits", "variants")),
            f"{record['products']} × {record['periods']}",
            f"gap {span(record['gap'])}"
            if record["gap"]
            else counted(record["front_points"], "point"),
        ]
        for record in records
    ]
    header = ["Name", "Suite", "Backlog", "Discounting", "Limits", "Variants", "Size", "Front"]
    title = "Instances (products × periods; a front with a gap is a bracket)"
    return Table(title, header, rows, header.index("Size"))


def product_table(instance: Instance) -> Table:
    """A row for each product, with all its numbers."""

    def numbers(*values: float, all_of_them: bool = False) -> str:
        shown = values if all_of_them or len(set(values)) > 1 else values[:1]
        return " ".join(f"{value:.15g}" for value in shown)

    later = _product_variants(instance)
    rows = [
        [
            p.name,
            numbers(*p.demand, all_of_them=True),
            ", ".join(f"{q}: {x:.15g}" for q, x in zip(p.price_breaks, p.prices, strict=True)),
            *map(numbers, (p.box_size, p.space, p.holding_cost, p.backorder_share)),
            *(numbers(*costs) for costs in (p.order_cost, p.backorder_cost, p.lost_sale_cost)),
            *(str(getattr(p, key)) for key in later),
        ]
        for p in instance.products
    ]
    header = ["Product", "Demand", "From units: price", "Box", "Space", "Holding", "Waits"]
    header += [
        "Order",
        "Backorder",
        "Lost sale",
        *(k.replace("_", " ").capitalize() for k in later),
    ]
    return Table("As understood", header, rows, 3)
