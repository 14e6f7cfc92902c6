import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, evaluate, explain, generate_instance, load_instance
from lotfront.models.strategies import instances, plans

from samples import instance, product
from simulation import simulate

WIDE = instances(max_products=3, max_periods=4, max_boxes=12)


@settings(max_examples=80)
@given(WIDE, st.data())
def test_the_evaluator_equals_a_simulation_and_stock_balances(case, data):
    plan = data.draw(plans(case))
    costs, space, feasible = simulate(case, plan)
    scores, full = evaluate(case, plan), explain(case, plan)
    assert scores.cost[0] == pytest.approx(sum(costs.values()), rel=1e-9, abs=1e-9)
    assert (scores.space[0], scores.feasible[0], full.feasible) == (space, feasible, feasible)
    for kind, cells in full.breakdown.items():
        assert cells.sum() == pytest.approx(costs[kind], rel=1e-9, abs=1e-9)

    shipped = np.minimum(full.owed, full.carried + full.units) * (case.backlog == "deliver")
    left = np.maximum(full.level - case.demand, 0)[:, -1]
    sold = case.demand - full.shortage
    came_in = case.opening_stock + full.units.sum(axis=1)
    np.testing.assert_array_equal(came_in, (sold + shipped).sum(axis=1) + left)


def test_lost_sales_keep_their_digits_when_nearly_all_of_a_shortage_waits():
    case, nothing = instance(product(backorder_share=0.9999999921)), np.zeros((1, 2), int)
    lost = explain(case, nothing).breakdown["lost_sale"].sum()
    assert lost == pytest.approx(simulate(case, nothing)[0]["lost_sale"], rel=1e-11, abs=0)


@pytest.mark.parametrize("name", ["paper-1", "paper-3-delivered", "large-100x6-mixed"])
def test_a_products_totals_depend_on_its_row_alone(name):
    case = load_instance(name)
    batch = np.random.default_rng(0).integers(0, 60, (9, *case.shape))
    batch[:, 0] = batch[0, 0]
    scores = evaluate(case, batch)
    for total in ("cost", "space", "spend"):
        by_product = getattr(scores, f"product_{total}")
        assert len(set(by_product[:, 0])) == 1
        np.testing.assert_allclose(by_product.sum(axis=1), getattr(scores, total))


def test_the_known_cheapest_plan_of_paper_1():
    plan = [[9, 23, 20], [34, 26, 0], [5, 33, 13], [13, 12, 5], [24, 21, 9], [23, 36, 13]]
    scores = evaluate(load_instance("paper-1"), plan)
    assert (scores.cost[0], scores.space[0]) == (pytest.approx(31064.971416, abs=1e-6), 25112)
    assert scores.feasible[0]


@pytest.mark.parametrize("scale", [1, 30])
def test_a_plan_costs_the_same_in_any_batch_before_and_after_costs_are_tabulated(scale):
    case = generate_instance(9, 9, demand_scale=scale, budget=0.5, truck=0.5, name="untouched")
    batch = np.random.default_rng(0).integers(0, case.max_boxes, (20_000, *case.shape))
    batch[-1, 0, 0] = -1
    few, one, whole = evaluate(case, batch[:3]), evaluate(case, batch[-1]), evaluate(case, batch)
    for field in dataclasses.fields(whole):
        column = getattr(whole, field.name)
        np.testing.assert_array_equal(column[:3], getattr(few, field.name))
        np.testing.assert_array_equal(column[-1:], getattr(one, field.name))
        np.testing.assert_array_equal(column[:3], getattr(evaluate(case, batch[:3]), field.name))


def test_demand_too_large_to_tabulate():
    case = instance(product(demand=(900_000, 700_000), box_size=1), max_boxes=2_000_000)
    plan = np.array([[600_001, 1_000_000]])
    assert evaluate(case, plan).cost[0] == pytest.approx(sum(simulate(case, plan)[0].values()))


@pytest.mark.parametrize(
    ("share", "short", "owed"), [(0.55, 100, 55), (0.07, 100, 7), (0.1000000001, 10, 2)]
)
def test_the_backorder_share_is_the_decimal_as_typed(share, short, owed):
    case = instance(product(demand=(short, 0), backorder_share=share), backlog="deliver")
    assert explain(case, [[0, 0]]).owed[0, 1] == owed


@pytest.mark.parametrize(("units", "price"), [(11, 4), (12, 3), (13, 3)])
def test_a_price_holds_from_its_break(units, price):
    case = instance(product(demand=(0,), box_size=1), max_boxes=20, inflation=0)
    assert evaluate(case, [[units]]).spend[0] == units * price


def test_each_broken_constraint_is_named_with_its_size():
    case = instance(product(), product(name="rye"), budget=50, truck_capacity=20, inflation=0)
    broken = explain(case, [[0, 1], [7, 0]]).violations
    assert [(v.constraint, v.amount, v.product, v.period) for v in broken] == [
        ("owed", 6, "tea", 2),
        ("boxes", 1, "rye", 1),
        ("truck_capacity", 8, None, 1),
        ("budget", 50, None, None),
    ]


@pytest.mark.parametrize(
    ("given_plans", "cause"),
    [
        ([[1.5, 0]], "whole"),
        ([[np.nan, 0]], "whole"),
        ([[1, 2, 3]], "shape"),
        ("no", "numbers"),
        ([[1e30, 0]], "too large"),
        (np.array([[2**64 - 1, 0]], dtype=np.uint64), "too large"),
        ([[1, 2], [3, 4]], "plans of 1 product by 2 periods"),
    ],
)
def test_what_is_no_plan_is_refused(given_plans, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(instance(), given_plans)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate("paper-1", [[0]]), "instance must be an Instance, .* not 'paper-1'"),
        (lambda: explain({}, [[0]]), "instance must be an Instance, .* not a dict"),
        (lambda: load_instance(3), "source must be a shipped name or a path, not 3"),
        (lambda: generate_instance(2, 2, constraints=["units"]), "must be a dict .* not a list"),
    ],
)
def test_a_wrong_type_is_told_what_is_wanted(call, message):
    with pytest.raises(InputError, match=message):
        call()
