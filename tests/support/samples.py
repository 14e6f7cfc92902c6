"""Small things that many tests need."""

import dataclasses
import functools
import sys
from pathlib import Path

import numpy as np
from hypothesis import reject

from lotfront.heuristics.operators import cover_owed
from lotfront.models import (
    InputError,
    Instance,
    Product,
    explain,
    load_instance,
    shipped_front,
    solve_front,
)

ROOT = Path(__file__).parents[2]
LOTFRONT = str(Path(sys.executable).with_name("lotfront"))
_shipped = functools.cache(shipped_front)


def product(**changes):
    data = {
        "name": "tea",
        "demand": (10, 12),
        "box_size": 4,
        "space": 2,
        "holding_cost": 1,
        "order_cost": 5,
        "backorder_cost": 20,
        "lost_sale_cost": 30,
        "backorder_share": 0.5,
        "price_breaks": (0, 12),
        "prices": (4, 3),
    }
    return Product(**data | changes)


def instance(*products, **changes):
    data = {"name": "shop", "period_length": 2, "inflation": 0.08, "max_boxes": 6}
    return Instance(products=products or (product(),), **data | changes)


def with_front(name):
    loaded = load_instance(name)
    return loaded, _shipped(loaded)


def enumerated(case):
    """The true front. An example whose space is too large to count is dropped."""
    try:
        return solve_front(case, "brute")
    except InputError:
        reject()


def only(front, kept, **changes):
    """A front with some of its points."""
    points = {key: getattr(front, key)[kept] for key in ("cost", "space", "plans")}
    return dataclasses.replace(front, **points | changes)


def assert_same_front(found, expected):
    assert found.status == expected.status, found.message
    np.testing.assert_array_equal(found.space, expected.space)
    np.testing.assert_allclose(found.cost, expected.cost, rtol=1e-9, atol=1e-9)


def oracle(problem, rng):
    """A heuristic that knows the answer, on shipped instances."""
    return _shipped(problem.instance).plans.copy()


def ruled_instance(seed, products=2, periods=3, max_boxes=3):
    """A tiny instance that mixes a planner's rules with the variants. Most are feasible.

    Each capacity is what one plan uses, so that it binds and can be met exactly.
    """
    rng = np.random.default_rng(seed)

    def draw(most, count=None, chance=1.0):
        return (rng.integers(0, most + 1, count) * (rng.random() < chance)).tolist()

    def some_product(name):
        size = 1 + draw(3)
        by_period = rng.integers(1, 9, (periods, 2)).tolist()
        return product(
            name=name,
            demand=draw(2 * size, periods),
            box_size=size,
            space=draw(12) / 4,
            order_cost=draw(9, periods),
            backorder_share=draw(10) / 10,
            price_breaks=(0, 1 + draw(3 * size)),
            prices=by_period if draw(1) else by_period[0],
            discount=["all-units", "incremental"][draw(1)],
            opening_stock=draw(3 * size, chance=0.6),
            min_order=draw(3 * size, chance=0.5),
            lead_time=draw(2, chance=0.4),
            on_order=draw(2 * size, periods, chance=0.4),
            safety_stock=draw(size, periods, chance=0.4),
        )

    case = instance(
        *(some_product(f"p{i}") for i in range(products)),
        name=f"ruled-{seed}",
        backlog=["cover", "deliver", "ignore", "forbid"][draw(3)],
        max_boxes=max_boxes,
    )
    full = explain(case, cover_owed(case, rng.integers(0, max_boxes + 1, (1, *case.shape))))
    used = {
        "units": full.units,
        "orders": full.units > 0,
        "stock": np.maximum(full.level - case.demand, 0),
        "shortage": full.shortage,
    }
    constraints = []
    for on in rng.permutation(list(used))[: draw(2)].tolist():
        weights, per = np.array(draw(30, products)) / 10, ["period", "horizon"][draw(1)]
        use = weights @ used[on]
        capacity = np.round((use if per == "period" else use.sum()) * rng.choice([1, 1, 0.8]), 4)
        own = {"weights": weights.tolist(), "per": per, "capacity": capacity.tolist()}
        constraints.append({"name": f"cap on {on}", "on": on, **own})
    limits = {
        "budget": full.breakdown["purchase"].sum(),
        "truck_capacity": full.units.sum(axis=0) + draw(2),
        "warehouse_capacity": full.space_used.sum(axis=0),
    }
    limits = {key: value.tolist() for key, value in limits.items() if rng.random() < 0.25}
    return dataclasses.replace(case, constraints=constraints, **limits)


def all_plans(case):
    """Every plan of a tiny instance."""
    cells = np.indices((case.max_boxes + 1,) * case.demand.size)
    return cells.reshape(case.demand.size, -1).T.reshape(-1, *case.shape)
