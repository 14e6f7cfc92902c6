import pytest

from lotfront.models import solve_front

from samples import instance, product

FORBID = {"backlog": "forbid"}  # the product needs 12 units at once, and 24 in all
CAUSES = [
    (
        instance(product(opening_stock=30), warehouse_capacity=59.9),
        "opening_stock alone overfills the warehouse: it takes a space of 60, and the "
        "warehouse_capacity in period 1 is 59.9",
    ),
    (
        instance(product(opening_stock=30), warehouse_capacity=(60, 39)),
        "opening_stock alone overfills the warehouse: it takes a space of 40, and the "
        "warehouse_capacity in period 2 is 39",
    ),
    (instance(max_boxes=2, **FORBID), "max_boxes = 2 is too few: at best, product 'tea', period 1"),
    (instance(budget=1, **FORBID), "budget = 1 is too small: the least that a plan spends is 56.8"),
    (
        instance(truck_capacity=(12, 8), warehouse_capacity=99, **FORBID),
        "truck_capacity is too small: trucks of 12, 8 units in periods 1 to 2 cannot carry the "
        'demand, under backlog = "forbid"',
    ),
    (
        instance(truck_capacity=99, warehouse_capacity=23, budget=1, **FORBID),
        "warehouse_capacity is too small: a space of 23 in period 1 cannot hold the demand",
    ),
    (
        instance(warehouse_capacity=(0, 23)),
        "warehouse_capacity is too small: a space of 0, 23 in periods 1 to 2 cannot hold what is "
        "owed in period 2 (up to 10 units)",
    ),
    (
        instance(truck_capacity=(24, 8), warehouse_capacity=(24, 99), **FORBID),
        "truck_capacity and warehouse_capacity are too small together",
    ),
]


@pytest.mark.parametrize(("case", "cause"), CAUSES)
def test_the_limit_to_blame_is_named(case, cause):
    front = solve_front(case, "brute")
    assert front.status == "infeasible"
    assert front.message.startswith(cause)
