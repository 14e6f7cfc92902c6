"""Seeded random instances."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Ints
from .errors import require_choice, require_number, require_whole
from .problem import sizes
from .problem.evaluate import evaluate
from .problem.explain import explain
from .problem.instance import Backlog, Discount, Discounting, Instance, Product
from .problem.inventory import serving

_GENEROUS = 0.7  # the share of each demand that a generous plan stocks


def generate_instance(
    products: int,
    periods: int,
    seed: int = 0,
    *,
    backlog: Backlog | str = Backlog.COVER,
    discounting: Discounting | str = Discounting.DOUBLE,
    demand_scale: float = 1.0,
    shortage_scale: float = 4.0,
    budget: float | None = None,
    truck: float | None = None,
    name: str | None = None,
    warehouse: float | None = None,
    opening_stock: float = 0.0,
    discount: Discount | str = Discount.ALL_UNITS,
) -> Instance:
    """A feasible instance with data from the ranges of the paper's examples.

    Args:
        demand_scale: Multiplies demands, price breaks and `max_boxes`.
        shortage_scale: Multiplies the paper's shortage costs. At 1, fronts under `cover` often
            have one or two points; dearer shortages make space worth paying for.
        budget: From 0 to 1: where the budget lies between the spend of a plan that orders little
            and that of one which serves most demand. No budget by default.
        truck: The same for the load of each period's truck.
        warehouse: The same for the space of each period.
        opening_stock: The share of each product's first demand that is in stock at the start.
    """
    require_whole("products", products, 1, sizes.MAX_PRODUCTS)
    require_whole("periods", periods, 1, min(sizes.MAX_PERIODS, sizes.MAX_CELLS // products))
    require_whole("seed", seed, 0)
    require_number("demand_scale", demand_scale, 0.01, 1e6)
    require_number("shortage_scale", shortage_scale, 0, 1e6)
    require_choice("backlog", backlog, Backlog)
    require_choice("discounting", discounting, Discounting)
    require_choice("discount", discount, Discount)
    require_number("opening_stock", opening_stock, 0, periods)
    rng = np.random.default_rng(seed)
    items = [_product(rng, i, periods, demand_scale, shortage_scale) for i in range(products)]
    instance = Instance(
        name=name or f"generated-{products}x{periods}-{seed}",
        products=tuple(
            dataclasses.replace(
                item,
                discount=Discount(discount),
                opening_stock=round(opening_stock * item.demand[0]),
            )
            for item in items
        ),
        period_length=2,
        inflation=0.08 if periods <= 12 else round(1 / periods, 4),
        max_boxes=max(round(100 * demand_scale), *(-(-max(p.demand) // p.box_size) for p in items)),
        backlog=Backlog(backlog),
        discounting=Discounting(discounting),
    )
    return _with_limits(instance, budget, truck, warehouse)


def _product(
    rng: np.random.Generator, i: int, periods: int, demand_scale: float, shortage_scale: float
) -> Product:
    def draw(low: int, high: int, count: int = periods, scale: float = 1) -> tuple[int, ...]:
        return tuple(round(value * scale) for value in rng.integers(low, high + 1, count).tolist())

    tiers = int(rng.integers(2, 4))
    steps = [max(1, step) for step in draw(20, 35, tiers - 1, demand_scale)]
    cuts = np.cumsum([0, *draw(1, 3, tiers - 1)])
    return Product(
        name=f"product {i + 1}",
        demand=draw(110, 420, scale=demand_scale),
        box_size=min(draw(4, 9, 1)[0], max(1, round(40 * demand_scale))),
        space=draw(5, 13, 1)[0],
        holding_cost=draw(3, 11, 1)[0],
        order_cost=draw(11, 23),
        backorder_cost=draw(3, 13, scale=shortage_scale),
        lost_sale_cost=draw(4, 11, scale=shortage_scale),
        backorder_share=draw(6, 15, 1)[0] / 20,
        price_breaks=tuple(np.cumsum([0, *steps]).tolist()),
        prices=tuple((draw(10, 21, 1)[0] - cuts).tolist()),
    )


def _with_limits(
    instance: Instance, budget: float | None, truck: float | None, warehouse: float | None
) -> Instance:
    """Limits between a lean plan's needs and a generous one's. The lean plan keeps them all."""
    plans = np.array([serving(instance, 0.0), serving(instance, _GENEROUS)])
    if instance.backlog is Backlog.FORBID:  # the lean plan serves all demand already
        plans[1] = serving(instance, 1 + _GENEROUS)

    def between(name: str, share: float | None, needs: Callable[[Ints], Any]) -> Any:
        if share is None:
            return None
        require_number(name, share, 0, 1)
        low, high = map(needs, plans)
        return np.ceil(low + share * np.maximum(high - low, 0)).tolist()

    return dataclasses.replace(
        instance,
        budget=between("budget", budget, lambda plan: evaluate(instance, plan).spend[0]),
        truck_capacity=between("truck", truck, lambda plan: instance.box_size @ plan),
        warehouse_capacity=between(
            "warehouse", warehouse, lambda plan: explain(instance, plan).space_used.sum(axis=0)
        ),
    )
