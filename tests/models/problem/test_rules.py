"""A planner's rules: minimum orders, lead times, stock on order, safety stock, prices by period,
and constraints as data."""

import dataclasses
import re

import numpy as np
import pytest

from lotfront.heuristics.operators import cover_owed, repair_limits, uniform_plans
from lotfront.models import (
    Constraint,
    InputError,
    evaluate,
    explain,
    generate_instance,
    load_instance,
    save_instance,
    solve_front,
)
from lotfront.models.problem.data import problem_data, serving

from manual import blocks
from samples import all_plans, instance, product, ruled_instance
from simulation import simulate, violations

CARBON = {"name": "carbon", "on": "units", "weights": [0.1, 0.2], "capacity": 0.3}
EVERY_RULE = {
    "min_order": 0.8,
    "lead_time": 2,
    "on_order": 0.3,
    "safety_stock": 0.2,
    "price_drift": 0.2,
}


def test_the_evaluator_and_explain_equal_a_simulation():
    rng, kinds = np.random.default_rng(0), set()
    for seed in range(100):
        case = ruled_instance(seed)
        plan = rng.integers(-(seed % 9 == 0), 4 + (seed % 7 == 0), case.shape)
        scores, full, broken = evaluate(case, plan), explain(case, plan), violations(case, plan)
        costs, space, feasible = simulate(case, plan)
        assert scores.cost[0] == pytest.approx(sum(costs.values()), rel=1e-9)
        assert (scores.space[0], scores.feasible[0]) == (space, feasible)
        found = {(v.constraint, v.product, v.period): v.amount for v in full.violations}
        assert found == pytest.approx(broken)
        assert scores.violation[0] == pytest.approx(sum(broken.values()))
        kinds |= {kind for kind, _, _ in broken}
    assert len(kinds) == 13


@pytest.mark.parametrize("seed", range(40))
def test_what_engines_are_told_agrees_with_enumeration(seed):
    """Allowed orders are exactly the feasible ones, useful ones lose nothing, and totals add up."""
    case = ruled_instance(seed, products=1, periods=4, max_boxes=4)
    data, plans = problem_data(case), all_plans(case)
    scores, flow = evaluate(case, plans), data.inventory.flow(plans.T)
    allowed, useful, totals = np.ones(len(plans), bool), np.ones(len(plans), bool), 0
    for t, carried, backlog in data.inventory.walk(plans.T):
        boxes, (first, last) = plans[:, 0, t], data.order_pieces((t, 0)).T
        allowed &= ((first <= boxes[:, None]) & (boxes[:, None] <= last)).any(axis=1)
        allowed &= boxes >= data.inventory.fewest_boxes(t, carried, backlog)[0]
        useful &= data.useful_orders(0, t, carried, backlog, boxes)[0]
        totals += data.order_totals(flow.units[t, 0], (t, 0))
        totals += data.level_totals(flow.level[t, 0], (t, 0))
    space = scores.space / data.grid.unit
    np.testing.assert_allclose(totals.T, np.vstack([scores.cost, space, *data.uses(flow)]))
    fits = (totals[:, 2:] <= [c.capacity for c in data.constraints]).all(axis=1)
    np.testing.assert_array_equal(allowed & fits, scores.feasible)
    assert not scores.shortfall[allowed].any()
    matched = (totals[useful][:, None] <= totals[allowed] + 1e-9).all(axis=2).any(axis=0)
    assert matched.all()


def test_the_manuals_example(lotfront, folder):
    (text,) = blocks("model.md", "toml")
    (folder / "cafe.toml").write_text(text)
    printed = " ".join(lotfront("front cafe.toml").out.split())
    for line in blocks("model.md", "console")[0].splitlines()[1:]:
        assert " ".join(line.split()) in printed
    assert solve_front("cafe.toml").plans[1].tolist() == [[0, 9, 0, 0]]
    (folder / "cafe.toml").write_text(text.replace("lead_time = 1", "lead_time = 2"))
    assert solve_front("cafe.toml").message.split() == blocks("model.md", "text")[0].split()


def test_each_rule_says_how_it_is_broken():
    tea = product(demand=(4, 4, 4), min_order=9, lead_time=1, safety_stock=5, opening_stock=4)
    case = instance(tea, constraints=[{"name": "vans", "on": "orders", "capacity": 1}])
    assert [v.message for v in explain(case, [[3, 0, 1]]).violations] == [
        "product 'tea', period 1: an order of 12 cannot arrive within the lead_time of 1",
        "product 'tea', period 3: the order of 4 is 5 short of the min_order of 9",
        "constraint 'vans' is 1 over its capacity of 1",
    ]
    (broken,) = explain(case, [[0, 0, 4]]).violations[-1:]
    assert broken.message.endswith("2: the stock ends at 0, which is 5 short of the safety_stock")


def test_stock_on_order_takes_space_and_covers_a_backlog_but_costs_no_purchase():
    case = instance(product(on_order=(0, 10)), budget=0, truck_capacity=0)
    full = explain(case, [[0, 0]])
    assert (full.feasible, full.space, full.breakdown["ordering"].sum()) == (True, 20, 0)
    assert (full.carried.tolist(), full.level.tolist()) == ([[0, 0]], [[0, 10]])


def test_a_constraint_is_compared_exactly():
    items = [product(name=name, demand=(0,), box_size=1) for name in "ab"]
    assert evaluate(instance(*items, constraints=[CARBON]), [[1], [1]]).feasible[0]
    tighter = instance(*items, constraints=[CARBON | {"capacity": 0.29999}])
    assert evaluate(tighter, [[1], [1]]).constraint_excess.tolist() == [[pytest.approx(1e-5)]]
    items[0] = dataclasses.replace(items[0], box_size=10**9)
    huge = instance(*items, constraints=[CARBON | {"weights": [1e6, 1e-4], "capacity": 1e15}])
    assert evaluate(huge, [[[1], [0]], [[1], [1]]]).feasible.tolist() == [True, False]


def test_rules_change_the_fingerprint_and_their_spelling_does_not():
    def fingerprint(*constraints, **keys):
        return instance(product(**keys), product(name="b"), constraints=constraints).fingerprint

    zeros = {"min_order": 0, "lead_time": 0, "on_order": [0, 0], "safety_stock": 0.0}
    assert fingerprint(**zeros, prices=[[4, 3], [4, 3]]) == fingerprint()
    per_period = CARBON | {"per": "period", "weights": 2}
    spelt_out = per_period | {"name": "other", "weights": [2.0, 2], "capacity": [0.3, 0.3]}
    assert fingerprint(per_period) == fingerprint(spelt_out)
    different = [
        *(fingerprint(**{key: 1}) for key in ("min_order", "lead_time", "safety_stock")),
        fingerprint(on_order=[0, 1]),
        fingerprint(prices=[[4, 3], [4, 2]]),
        *(fingerprint(CARBON | change) for change in ({}, {"on": "stock"}, {"per": "period"})),
        fingerprint(per_period),
        fingerprint(),
    ]
    assert len(set(different)) == len(different)


def test_a_product_without_rules_can_be_given_more_periods():
    costs = dict.fromkeys(("order_cost", "backorder_cost", "lost_sale_cost"), 1)
    assert dataclasses.replace(product(), demand=(1, 2, 3), **costs).on_order == (0, 0, 0)


def test_saved_rules_read_back_equal(folder):
    for seed in range(10):
        save_instance(case := ruled_instance(seed), "a.toml")
        assert load_instance("a.toml") == case
    save_instance(instance(), "a.toml")
    assert not re.search("min_order|lead|on_order|safety|constr", (folder / "a.toml").read_text())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("min_order = 5", "min_order = 2.5", "product 'tea': min_order: must be a whole number"),
        ("min_order = 5", "lead_time = -1", "lead_time: must be at least 0"),
        ("min_order = 5", "on_order = 5", "on_order: needs a list of the units that arrive"),
        ("min_order = 5", "on_order = false", "on_order: needs a list"),
        ("min_order = 5", "safety_stock = [1, 2, 3]", "safety_stock: needs one number, or one"),
        ("min_order = 5", "safety_stock = [0, 'a']", "safety_stock: entry 2: must be a number"),
        ("[4, 3]", "[[4, 3]]", "prices: needs one list of prices, or one for each period"),
        ("[4, 3]", "[[4, 3], [4]]", "prices: period 2: needs one price for each"),
        ("[4, 3]", "[[4, 3], [4, -1]]", "prices: entry 2: entry 2: must be at least 0"),
        ("[4, 3]", "[[4, 3], 4]", "prices: entry 2: must be a list"),
        ("[0.1, 0.2]", "[0.1]", "'carbon': weights: needs one number, or one for each of the 2"),
        ("[0.1, 0.2]", "[0.1, 0.00001]", "weights: entry 2: must have at most 4 decimals"),
        ("[0.1, 0.2]", "-1", "weights: must be at least 0"),
        ('"units"', '"unit"', "on: must be 'units', 'orders', 'stock' or 'shortage'"),
        ("capacity = 0.3", "capacity = [1, 2]", "capacity: needs one number; for one in each"),
        ("capacity = 0.3", "", "capacity: is missing"),
        ('"carbon"', '"budget"', "name: is that of a key of the instance"),
    ],
)
def test_a_wrong_rule_is_told_by_its_place(folder, old, new, message):
    case = instance(product(min_order=5), product(name="rye"), constraints=[Constraint(**CARBON)])
    save_instance(case, path := folder / "a.toml")
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=f"a.toml: .*{re.escape(message)}"):
        load_instance(path)


def test_repairs_leave_feasible_plans_and_mend_most_others():
    mended = []
    for seed in range(40):
        case = ruled_instance(seed)
        plans = all_plans(case)[seed % 5 :: 5]
        scores = evaluate(case, plans)
        kept = scores.feasible & (scores.spend < (case.budget or np.inf) * (1 - 1e-12))
        covered, repaired = cover_owed(case, plans), repair_limits(case, plans)
        np.testing.assert_array_equal(covered[kept], plans[kept])
        np.testing.assert_array_equal(repaired[kept], plans[kept])
        if kept.any():
            mended.append(evaluate(case, repaired).feasible.mean())
    assert np.mean(mended) > 0.97


def test_the_repair_does_not_walk_into_a_backlog_that_no_order_can_cover():
    case = instance(product(demand=(0, 5, 45, 0), box_size=1, min_order=2), max_boxes=44)
    plans = [[[5, 0, 0, 0]]]
    assert not evaluate(case, cover_owed(case, plans)).feasible[0]
    assert evaluate(case, repair_limits(case, plans)).feasible[0]


@pytest.mark.parametrize("backlog", ["cover", "deliver", "ignore", "forbid"])
@pytest.mark.parametrize("on", ["units", "orders", "stock", "shortage"])
def test_generated_rules_are_feasible_and_the_repair_keeps_them(backlog, on):
    limits = {"budget": 0, "truck": 0, "warehouse": 0, "constraints": {on: 0}}
    tight = generate_instance(4, 6, 1, backlog=backlog, **EVERY_RULE, **limits)
    lean = serving(tight, 0.5 * (on == "shortage"), 1 + (on == "orders"))
    assert evaluate(tight, lean).feasible[0]
    assert tight.prices.shape[:2] == (4, 6)
    assert all(getattr(tight, key).any() for key in EVERY_RULE if key != "price_drift")

    case = generate_instance(4, 6, 1, backlog=backlog, min_order=0.8, constraints={on: 0.3})
    repaired = repair_limits(case, uniform_plans(case, 50, np.random.default_rng(0)) // 2)
    assert evaluate(case, repaired).feasible.all()
