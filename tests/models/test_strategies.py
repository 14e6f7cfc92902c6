from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, Model, evaluate, explain, generate_instance, pyomo_model
from lotfront.models.strategies import boundary_cases, feasible_plans, instances, plans

from samples import instance, product

RULES = ("min_order", "lead_time", "on_order", "safety_stock")


def drawn(strategy, count):
    seen = []
    settings(max_examples=count)(given(strategy)(lambda example: seen.append(example)))()
    return seen


def test_the_default_sizes_and_variants_stay():
    cases = drawn(instances(), 80)
    assert np.max(
        [(*c.shape, c.max_boxes, c.price_breaks.shape[1]) for c in cases], 0
    ).tolist() == [2, 3, 4, 3]
    assert {c.backlog for c in cases} == {"cover", "deliver", "ignore", "forbid"}
    assert any(c.opening_stock.any() for c in cases)
    assert any(c.warehouse_capacity for c in cases)
    for case in cases:
        assert not any(getattr(case, rule).any() for rule in RULES)
        assert (case.constraints, case.prices.ndim) == ((), 2)


def test_variants_can_be_confined():
    strategy = boundary_cases(variants=["deliver"], without=["cover", "budget"], max_products=3)
    for case, _ in drawn(strategy, 30):
        assert (case.backlog, case.discounting, case.budget) == ("deliver", "double", None)
        assert not np.any([case.opening_stock, case.min_order])
        assert case.warehouse_capacity is None
    with pytest.raises(InputError, match="did you mean 'incremental'"):
        instances(without=["incremenal"])
    with pytest.raises(InputError, match="must leave one of double, single"):
        instances(variants=[], without=["double"])


def test_the_fitted_plan_breaks_one_kind_of_constraint_at_most_and_each_by_a_single_unit():
    by_one = Counter()
    for case, batch in drawn(boundary_cases(max_products=2, max_periods=3), 250):
        assert 0 <= batch.min() <= batch.max() <= case.max_boxes
        broken = explain(case, batch[0]).violations
        by_one.update(v.constraint for v in broken if v.amount <= 1)
        assert len({v.constraint for v in broken}) <= 1
    expected = {"owed", "shortage", "budget", "truck_capacity", "warehouse_capacity", "limit 1"}
    assert by_one.keys() >= {*expected, "min_order", "lead_time", "safety_stock"}


@settings(max_examples=40)
@given(instances(rules=True, feasible=True), st.data())
def test_feasible_plans_of_drawn_instances(case, data):
    assert evaluate(case, data.draw(feasible_plans(case))).feasible.all()
    assert not evaluate(case, data.draw(plans(case))).box_excess.any()


def test_feasible_plans_of_a_real_instance_differ_and_press_on_its_limits():
    case = generate_instance(40, 12, backlog="forbid", budget=0.3, truck=0.3, min_order=0.5)
    batch = np.array(drawn(feasible_plans(case), 20))
    assert evaluate(case, batch).feasible.all()
    assert len(np.unique(batch, axis=0)) > 15
    loads = (batch * case.box_size[:, None]).sum(axis=1) / case.truck_capacity
    assert min(loads.max(), evaluate(case, batch).spend.max() / case.budget) > 0.99


def test_feasible_plans_where_only_a_solver_finds_one_and_under_a_model():
    goods = [product(name=name, demand=(0, 0, 90), box_size=1) for name in ("tea", "rye")]
    case = instance(*goods, backlog="forbid", truck_capacity=60, max_boxes=90)
    assert evaluate(case, drawn(feasible_plans(case), 3)).feasible.all()

    def only_even(case, plans):
        return plans[:, 0, 0], plans[:, 0, 0] * 2, (plans % 2).sum(axis=(1, 2))

    batch = np.array(drawn(feasible_plans(instance().with_model(Model(only_even, pyomo_model))), 9))
    assert batch.any()
    assert not (batch % 2).any()
