"""One plan for people: its costs, its orders, and what they mean for a planner."""

import math
from collections.abc import Iterator

from ...models.io.plans import Order, fill_rate, order_rows
from ...models.problem.explain import Explanation
from ..choosing import Choice
from ..formatting import Table, span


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
