"""Seeded random instances, with data from the ranges of the paper's examples."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import require_choice, require_number, require_type, require_whole
from .problem.data import problem_data, serving
from .problem.instance import (
    Backlog,
    Constraint,
    Discount,
    Discounting,
    Instance,
    Product,
)
from .problem.sizes import MAX_CELLS, MAX_PERIODS, MAX_PRODUCTS

_GENEROUS = 0.7  # the share of each demand that a generous plan stocks
_COUNTED = ("units", "orders", "stock", "shortage")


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
    min_order: float = 0.0,
    lead_time: int = 0,
    on_order: float = 0.0,
    safety_stock: float = 0.0,
    price_drift: float = 0.0,
    constraints: Mapping[str, float] | None = None,
) -> Instance:
    """Make a feasible instance. The same arguments give the same instance.

    Args:
        products: How many.
        periods: How many.
        seed: Of the random numbers.
        backlog: What a shortage obliges the next order to do.
        discounting: How often holding and shortage costs are discounted.
        demand_scale: Multiplies demands, price breaks and `max_boxes`.
        shortage_scale: Multiplies the paper's shortage costs. At 1, fronts under `cover` often
            have one or two points; costlier shortages make space worth paying for.
        budget: From 0 to 1: where the budget lies between the spend of a lean plan, which keeps
            every constraint, and that of one which serves most demand. No budget by default.
        truck: The same for the load of each period's truck.
        name: By default it is made of the size and the seed.
        warehouse: The same as `budget`, for the space of each period.
        opening_stock: The share of each product's first demand that is in stock at the start.
        discount: Of every product.
        min_order: Each product's minimum order, as a share of its mean demand.
        lead_time: The longest. The first product has it, and each other's is drawn up to it.
        on_order: The share of the demand that is on order in the first period, and in the rest of
            the lead time. Unless `backlog` is `ignore`, all of a lead time's demand is.
        safety_stock: As a share of each product's mean demand.
        price_drift: Each period's prices are drawn within this share of the list.
        constraints: From `units`, `orders`, `stock` or `shortage` to a number like `budget`. Each
            adds a constraint on that quantity: by period for `stock`, else over the horizon.

    Returns:
        The instance.

    Raises:
        InputError: If an argument is of the wrong type, or out of range.

    Examples:
        >>> from lotfront.models import generate_instance
        >>> instance = generate_instance(4, 3, seed=1, truck=0.5, min_order=0.5)
        >>> instance.name, instance.shape, instance.budget
        ('generated-4x3-1', (4, 3), None)
    """
    require_whole("products", products, 1, MAX_PRODUCTS)
    require_whole("periods", periods, 1, min(MAX_PERIODS, MAX_CELLS // products))
    require_whole("seed", seed, 0)
    require_number("demand_scale", demand_scale, 0.01, 1e6)
    require_number("shortage_scale", shortage_scale, 0, 1e6)
    require_choice("backlog", backlog, Backlog)
    require_choice("discounting", discounting, Discounting)
    require_choice("discount", discount, Discount)
    require_type("name", name, (str, type(None)), "text")
    require_whole("lead_time", lead_time, 0, periods - 1)
    require_number("price_drift", price_drift, 0, 1)
    require_type("constraints", constraints, (Mapping, type(None)), 'a dict like {"units": 0.5}')
    for on in constraints or ():
        require_choice("constraints", on, _COUNTED)
    shares = {
        "opening_stock": opening_stock,
        "min_order": min_order,
        "on_order": on_order,
        "safety_stock": safety_stock,
    }
    for key, share in shares.items():
        require_number(key, share, 0, min(periods, 2e6 / demand_scale))
    tightness = {"budget": budget, "truck": truck, "warehouse": warehouse, **(constraints or {})}
    for key, given in tightness.items():
        if given is not None or key in _COUNTED:
            require_number(key, given, 0, 1)

    rng = np.random.default_rng(seed)
    items = [_product(rng, i, periods, demand_scale, shortage_scale) for i in range(products)]
    lead_times = [lead_time, *rng.integers(lead_time + 1, size=products - 1).tolist()]
    for i, (item, lead) in enumerate(zip(items, lead_times, strict=True)):
        mean = sum(item.demand) / periods
        bought = max(on_order, 1) if lead and backlog != Backlog.IGNORE else on_order
        arriving = [math.ceil(bought * demand) for demand in item.demand[: max(lead, 1)]]
        items[i] = dataclasses.replace(
            item,
            discount=Discount(discount),
            opening_stock=round(opening_stock * item.demand[0]),
            min_order=round(min_order * mean),
            lead_time=lead,
            on_order=(*arriving, *[0] * (periods - len(arriving))),
            safety_stock=(round(safety_stock * mean),) * periods,
            prices=_drifting(rng, item, price_drift),
        )
    largest = (-(-max(max(p.demand) + p.safety_stock[0], p.min_order) // p.box_size) for p in items)
    instance = Instance(
        name=name or f"generated-{products}x{periods}-{seed}",
        products=tuple(items),
        period_length=2,
        inflation=0.08 if periods <= 12 else round(1 / periods, 4),
        max_boxes=max(round(100 * demand_scale), *largest),
        backlog=Backlog(backlog),
        discounting=Discounting(discounting),
    )
    return _constrained(instance, {k: x for k, x in tightness.items() if x is not None}, rng)


def _product(
    rng: np.random.Generator, i: int, periods: int, demand_scale: float, shortage_scale: float
) -> Product:
    def draw(low: int, high: int, count: int = periods, scale: float = 1) -> tuple[int, ...]:
        return tuple(round(value * scale) for value in rng.integers(low, high + 1, count).tolist())

    tiers = int(rng.integers(2, 4))
    widths = [max(1, width) for width in draw(20, 35, tiers - 1, demand_scale)]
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
        price_breaks=tuple(np.cumsum([0, *widths]).tolist()),
        prices=tuple((draw(10, 21, 1)[0] - cuts).tolist()),
    )


def _drifting(rng: np.random.Generator, product: Product, drift: float) -> Any:
    if not drift:
        return product.prices
    factors = 1 + rng.uniform(-drift, drift, (len(product.demand), 1))
    return (factors * product.prices).round(2).tolist()


def _constrained(
    instance: Instance, tightness: Mapping[str, float], rng: np.random.Generator
) -> Instance:
    """Capacities between a lean plan's use and that of a plan which needs more of each."""
    if not tightness:
        return instance
    served = 0.5 if "shortage" in tightness else 0.0
    lean = serving(instance, served, 2 if "orders" in tightness else 1)
    # Where shortage is forbidden, the lean plan serves all demand already.
    generous = serving(instance, _GENEROUS + (instance.backlog is Backlog.FORBID))
    data = problem_data(instance)
    flow = data.inventory.flow(np.array([lean, generous, serving(instance, 0)]).T)

    def between(key: str, use: np.ndarray, other: int = 1) -> Any:
        if key not in tightness:
            return None
        low, high = use[..., 0], use[..., other]
        return np.ceil(low + tightness[key] * np.maximum(high - low, 0)).tolist()

    constraints = []
    for on in (on for on in _COUNTED if on in tightness):
        tenths = rng.integers(1, 31, instance.shape[0]) if on == "units" else np.array([10])
        use = (getattr(flow, on) * tenths[:, None]).sum(axis=1)
        use = (use if on == "stock" else use.sum(axis=0)) / 10
        own: dict[str, Any] = {
            "name": on,
            "on": on,
            "per": "period" if on == "stock" else "horizon",
        }
        if on == "units":
            own["weights"] = (tenths / 10).tolist()
        constraints.append(
            Constraint(**own, capacity=between(on, use, 2 if on == "shortage" else 1))
        )
    return dataclasses.replace(
        instance,
        budget=between("budget", data.spend.use(flow).sum(axis=0).sum(axis=0)),
        truck_capacity=between("truck", flow.units.sum(axis=1)),
        warehouse_capacity=between("warehouse", data.space.value(data.space.use(flow).sum(axis=1))),
        constraints=tuple(constraints),
    )
