"""Tables of instances and plans."""

import math
from collections.abc import Iterator
from typing import Any

from ...models.errors import counted
from ...models.io.fronts import load_front
from ...models.io.instances import SHIPPED, load_instance, shipped_instances
from ...models.io.plans import fill_rate, order_sheet
from ...models.problem.data import problem_data
from ...models.problem.explain import Explanation
from ...models.problem.instance import Instance, Product, keys_of, later_keys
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
    orders = order_sheet(full)
    rows = [[_order_cell(key, value) for key, value in order.items()] for order in orders]
    return Table(title, list(map(_title, orders[0])), rows)


def _order_cell(key: str, value: Any) -> str:
    if value is None:
        return ""
    return _rounded_down(value) if key == "fill_rate" else str(value)


def service(full: Explanation) -> Iterator[str]:
    """How much of the demand the plan buys and meets."""
    demand, short = full.instance.demand, full.shortage
    opening = full.instance.opening_stock.sum()
    there = {"in stock": opening, "on order": full.instance.on_order.sum()}
    stocks = [f"{units:,} {where}" for where, units in there.items() if units]
    in_stock = f", with {' and '.join(stocks)}" if stocks else ""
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
    if choice.cost_bound is None:
        return "No bound is proved: a cheaper plan may fit within this space."
    if not choice.gap:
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
    settings = {key: value for key, value in keys_of(instance).items() if key != "products"}
    settings["constraints"] = list(map(keys_of, instance.constraints))
    size = {"products": instance.shape[0], "periods": instance.periods}
    return {**settings, **size, "fingerprint": instance.fingerprint}


def shipped_records() -> list[dict[str, Any]]:
    """Each shipped instance, with its suite and its front."""
    suites = {member: name for name, suite in SUITES.items() for member in suite.instances}
    return [_record(name, suites.get(name)) for name in shipped_instances()]


def _record(name: str, suite: str | None) -> dict[str, Any]:
    """The front is read without its instance, since evaluating all its plans would take seconds."""
    instance, front = load_instance(name), load_front(SHIPPED / "fronts" / f"{name}.json")
    constraints = problem_data(instance).constraints
    return {
        **summary(instance),
        "front_points": len(front),
        "known_points": len(front.known),
        "gap": front.gap,
        "suite": suite == "small",  # whether `validate` runs it by default
        "suite_name": suite,
        "limits": list(dict.fromkeys(each.name.split("_")[0] for each in constraints)),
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
    later = _product_variants(instance)
    columns = {
        "Box": "box_size",
        "Space": "space",
        "Holding": "holding_cost",
        "Waits": "backorder_share",
        "Order": "order_cost",
        "Backorder": "backorder_cost",
        "Lost sale": "lost_sale_cost",
        **{_title(key): key for key in later},
    }
    rows = [
        [
            product.name,
            " ".join(map(str, product.demand)),
            _price_tiers(product),
            *(_by_period(getattr(product, key)) for key in columns.values()),
        ]
        for product in instance.products
    ]
    return Table("As understood", ["Product", "Demand", "From units: price", *columns], rows, 3)


def _price_tiers(product: Product) -> str:
    tiers = zip(product.price_breaks, zip(*product.prices_by_period, strict=True), strict=True)
    return ", ".join(f"{start}: {_by_period(prices)}" for start, prices in tiers)


def _by_period(value: Any) -> str:
    """One value, or one for each period where they differ."""
    values = value if isinstance(value, tuple) else (value,)
    shown = values if len(set(values)) > 1 else values[:1]
    return " ".join(f"{x:.15g}" if isinstance(x, float) else str(x) for x in shown)
