import pytest

from lotfront.models import solve_front

from samples import instance, product

FORBID = {"backlog": "forbid"}  # the product needs 12 units at once, and 24 in all
VANS = {"name": "vans", "on": "orders", "capacity": 1}
SERVICE = {"name": "service", "on": "shortage", "capacity": 3}
RYE = product(name="rye", demand=(1, 1), box_size=1, min_order=2)
CAUSES = [
    (
        instance(product(opening_stock=30), warehouse_capacity=59.9),
        "opening_stock alone would use 60, and the capacity of warehouse_capacity in period 1 is",
    ),
    (
        instance(product(opening_stock=20, on_order=(0, 10)), warehouse_capacity=(60, 39)),
        "opening_stock and on_order alone would use 40, and the capacity of warehouse_capacity in "
        "period 2 is 39",
    ),
    (instance(max_boxes=2, **FORBID), "max_boxes = 2 is too few: at best, product 'tea', period 1"),
    (instance(budget=1, **FORBID), "budget = 1 is too small: the least that a plan spends is 56.8"),
    (
        instance(truck_capacity=(12, 8), warehouse_capacity=99, **FORBID),
        'truck_capacity is too small under backlog = "forbid": no plan keeps within 12, 8 in '
        "periods 1 to 2",
    ),
    (
        instance(truck_capacity=99, warehouse_capacity=23, budget=1, **FORBID),
        'warehouse_capacity is too small under backlog = "forbid": no plan keeps within 23 in',
    ),
    (
        instance(warehouse_capacity=(0, 23)),
        'too small under backlog = "cover": no plan keeps within 0, 23 in periods 1 to 2',
    ),
    (
        instance(truck_capacity=(24, 8), warehouse_capacity=(24, 99), **FORBID),
        "truck_capacity and warehouse_capacity are too small together",
    ),
    (
        instance(RYE, product(lead_time=2)),
        "lead_time = 2 is too long for opening_stock and on_order: at best, product 'tea', period "
        "2: the order is 10 short of the backlog of 10",
    ),
    (
        instance(RYE, product(min_order=25), **FORBID),
        "min_order = 25 is more than max_boxes can bring (24): at best, product 'tea', period 1",
    ),
    (
        instance(RYE, product(safety_stock=(0, 30))),
        "max_boxes = 6 is too few: at best, product 'tea', period 2: the stock ends at 26, which "
        "is 4 short of the safety_stock",
    ),
    (
        instance(RYE, product(lead_time=1), constraints=[SERVICE]),
        "leave a shortage of 10, most of it of product 'tea', and the capacity of constraint "
        "'service' is 3",
    ),
    (
        instance(RYE, product(min_order=17), truck_capacity=16, **FORBID),
        "; that could be kept by breaking min_order, as in product 'tea', period 1: the order of",
    ),
    (
        instance(RYE, product(safety_stock=(0, 9)), budget=50, backlog="ignore"),
        "; that could be kept by breaking safety_stock, as in product 'tea', period 2",
    ),
    (
        instance(RYE, product(), constraints=[VANS], truck_capacity=99, **FORBID),
        "constraint 'vans' = 1 is too small",
    ),
    (
        instance(constraints=[VANS, SERVICE], truck_capacity=16, warehouse_capacity=99),
        "truck_capacity, constraint 'vans' and constraint 'service' are too small together",
    ),
]


@pytest.mark.parametrize(("case", "cause"), CAUSES)
def test_the_constraint_to_blame_is_named(case, cause):
    front = solve_front(case, "brute")
    assert front.status == "infeasible"
    assert cause in front.message
