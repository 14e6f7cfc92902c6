"""Hypothesis strategies for instances and plans, for our property tests and for yours.

They aim at the corners: inflation that is zero, tiny or negative, a backorder share of 0, 1 or
ten digits, zero demand, orders at a price break, ties, and limits that are exactly met. Half of the
instances have uneven magnitudes: spaces from 0.0001 to 1e6 and costs from 1e-4 to 1e9 side by side,
and a demand of 1 beside one of 1e7.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from hypothesis import strategies as st

from ._arrays import Ints
from .problem.evaluate import evaluate
from .problem.explain import explain
from .problem.instance import Backlog, Discount, Discounting, Instance, Product
from .problem.sizes import MAX_AMOUNT, MAX_QUANTITY

__all__ = ["instances", "plans"]


class _Magnitudes(NamedTuple):
    """What the numbers of one instance are drawn from."""

    money: st.SearchStrategy[float]
    space: st.SearchStrategy[float]
    box_size: st.SearchStrategy[int]
    stray_demand: st.SearchStrategy[int] | None
    """Demands that bear no relation to the size of a box."""


def _up_to_digits(digits: int) -> st.SearchStrategy[int]:
    """Whole numbers from 1 to 10**digits, of every length alike, round or with all their digits."""
    lengths, whole = st.sampled_from([10**n for n in range(digits + 1)]), st.integers(0, 10**digits)
    return lengths | st.tuples(lengths, whole).map(lambda pair: pair[0] - pair[1] % pair[0])


_EVEN = _Magnitudes(
    money=st.integers(0, 20) | st.integers(0, 5000).map(lambda cents: cents / 100),
    space=st.integers(1, 9) | st.integers(0, 30_000).map(lambda n: n / 10_000),
    box_size=st.integers(1, 7),
    stray_demand=None,
)
_UNEVEN = _Magnitudes(
    money=_up_to_digits(13).map(lambda n: n / 10_000) | st.sampled_from([0, 1]),
    space=_up_to_digits(10).map(lambda n: n / 10_000),
    box_size=st.integers(1, 7) | _up_to_digits(7),
    stray_demand=st.sampled_from([1, 10**7]),
)
_INFLATION = st.sampled_from([0.0, 0.08, -0.05, 1e-7, -1e-13, 1e-300]) | st.floats(-0.3, 0.5)
_SHARE = st.sampled_from([0.0, 1.0, 0.5, 0.55, 0.1]) | st.integers(0, 10**10).map(
    lambda n: n / 10**10
)
_DEAR = st.integers(20, 200)  # shortage costs at which space is worth paying for
_BREAKS, _OFFSET = st.integers(0, 2), st.sampled_from([0, 1, -1])
_SOMETIMES = st.sampled_from([False, False, True])


@st.composite
def instances(
    draw: st.DrawFn,
    *,
    max_products: int = 2,
    max_periods: int = 3,
    max_boxes: int = 4,
    uneven: bool | None = None,
    variants: bool = True,
) -> Instance:
    """Valid instances, some of them infeasible. By default they are small enough to enumerate.

    Args:
        uneven: Draw uneven magnitudes always, or never.
        variants: Mix in opening stock, incremental discounts, a warehouse and forbidden shortage.
    """
    periods, boxes = draw(st.integers(1, max_periods)), draw(st.integers(1, max_boxes))
    numbers = _UNEVEN if (draw(st.booleans()) if uneven is None else uneven) else _EVEN
    products: list[Product] = []
    for i in range(draw(st.integers(1, max_products))):
        twin = i and draw(st.integers(0, 7)) == 7  # equal products make plans that tie
        product = products[0] if twin else draw(_products(periods, boxes, numbers, variants))
        products.append(dataclasses.replace(product, name=f"product {i + 1}"))
    instance = Instance(
        name="drawn",
        products=tuple(products),
        period_length=draw(st.sampled_from([1.0, 2.0, 0.25])),
        inflation=draw(_INFLATION),
        max_boxes=boxes,
        backlog=draw(st.sampled_from([b for b in Backlog if variants or b is not Backlog.FORBID])),
        discounting=draw(st.sampled_from(Discounting)),
    )
    # The limits are what some plan needs, so that they bind and can be met exactly.
    plan = draw(plans(instance))
    needs, budget, trucks, warehouse = explain(instance, plan), None, None, None
    if draw(st.booleans()):
        spend = evaluate(instance, plan).spend.item()
        budget = min(spend * draw(st.sampled_from([1, 1.3, 1 - 1e-6])), MAX_AMOUNT)
    if draw(st.booleans()):
        trucks = draw(_capacities(needs.units.sum(axis=0).tolist()))
    if variants and draw(_SOMETIMES):
        warehouse = draw(_capacities([round(x, 4) for x in needs.space_used.sum(axis=0).tolist()]))
    return dataclasses.replace(
        instance, budget=budget, truck_capacity=trucks, warehouse_capacity=warehouse
    )


def _capacities(needs: list[float]) -> st.SearchStrategy[tuple[float, ...]]:
    each = tuple(min(need, MAX_AMOUNT) for need in needs)
    return st.sampled_from([each, (max(each),) * len(each)])


@st.composite
def _products(
    draw: st.DrawFn, periods: int, boxes: int, numbers: _Magnitudes, variants: bool
) -> Product:
    def by_period(
        values: st.SearchStrategy[Any], others: st.SearchStrategy[Any] | None = None
    ) -> Any:
        return [
            draw(others if others is not None and draw(_SOMETIMES) else values)
            for _ in range(periods)
        ]

    size = min(draw(numbers.box_size), max(MAX_QUANTITY // (boxes + 2), 1))
    near_boxes = (draw(st.integers(1, boxes)) * size + draw(_OFFSET) for _ in range(draw(_BREAKS)))
    breaks = tuple(sorted({0, *near_boxes}))
    prices = [draw(numbers.money) for _ in breaks]
    units = st.integers(0, size * (boxes + 1))
    return Product(
        name="drawn",
        demand=by_period(units, numbers.stray_demand if draw(_SOMETIMES) else None),
        box_size=size,
        space=draw(numbers.space),
        holding_cost=draw(numbers.money),
        order_cost=by_period(numbers.money),
        backorder_cost=by_period(numbers.money, _DEAR),
        lost_sale_cost=by_period(numbers.money, _DEAR),
        backorder_share=draw(_SHARE),
        price_breaks=breaks,
        prices=tuple(prices if draw(st.booleans()) else sorted(prices, reverse=True)),
        discount=Discount.INCREMENTAL if variants and draw(_SOMETIMES) else Discount.ALL_UNITS,
        opening_stock=draw(units) if variants and draw(_SOMETIMES) else 0,
    )


@st.composite
def plans(draw: st.DrawFn, instance: Instance) -> Ints:
    """Plans (products, periods) of whole boxes within the bounds, feasible or not."""
    plan = np.zeros(instance.shape, dtype=np.int64)
    for i, product in enumerate(instance.products):
        for t in range(instance.periods):
            units = [*product.price_breaks, *product.demand[max(t - 1, 0) : t + 1]]
            corners = [min(-(-n // product.box_size), instance.max_boxes) for n in units]
            anywhere = st.integers(0, instance.max_boxes)
            corner = st.integers(0, len(corners) - 1)
            plan[i, t] = corners[draw(corner)] if draw(st.booleans()) else draw(anywhere)
    return plan
