"""The four variants and the instance's own promises, on figures that can be checked by hand."""

import dataclasses
from fractions import Fraction

import numpy as np
import pytest

from lotfront.models import (
    InputError,
    Product,
    evaluate,
    explain,
    generate_instance,
    load_instance,
    save_instance,
)
from lotfront.models.problem.data import serving

from samples import instance, product

NO_SHORTAGE_KEYS = """format = 1
period_length = 1
inflation = 0
max_boxes = 3
backlog = "{}"
[[products]]
name = "tea"
demand = [3, 4]
box_size = 2
space = 1
holding_cost = 1
order_cost = 1
price_breaks = [0]
prices = [2]
"""


def test_opening_stock_takes_space_and_costs_holding():
    case = instance(product(demand=(4, 0), opening_stock=10), inflation=0)
    full = explain(case, [[0, 0]])
    assert (full.space, full.cost) == (2 * (10 + 6), 2 * (8 + 6))


@pytest.mark.parametrize(("units", "paid"), [(11, 44), (12, 48), (13, 51), (21, 48 + 24 + 1)])
def test_an_incremental_price_holds_for_the_units_past_its_break(units, paid):
    tiers = {"price_breaks": (0, 12, 20), "prices": (4, 3, 1), "demand": (0,), "box_size": 1}
    items = product(discount="incremental", **tiers), product(name="rye", demand=(0,), box_size=1)
    scores = evaluate(instance(*items, max_boxes=30, inflation=0), [[units], [13]])
    assert scores.product_spend.tolist() == [[paid, 39]]


def test_the_warehouse_is_compared_exactly():
    items = [product(name=str(s), demand=(0,), box_size=1, space=s) for s in (0.1, 0.2)]
    assert evaluate(instance(*items, warehouse_capacity=0.3), [[1], [1]]).feasible[0]
    (broken,) = explain(instance(*items, warehouse_capacity=0.29999), [[1], [1]]).violations
    assert (broken.constraint, broken.period) == ("warehouse_capacity", 1)
    assert broken.amount == pytest.approx(1e-5)


def test_space_beyond_the_reach_of_floats_is_still_exact():
    huge = product(demand=(0,), box_size=999_999_937, space=999_999.9999)
    speck = product(name="speck", demand=(0,), box_size=1, space=0.0001)
    exact = 3 * 999_999_937 * Fraction("999999.9999") + Fraction("0.0005")
    assert evaluate(instance(huge, speck), [[3], [5]]).space[0] == float(exact)
    full = instance(dataclasses.replace(huge, box_size=10**9, space=1e6), speck)
    full = dataclasses.replace(full, warehouse_capacity=1e15)
    assert evaluate(full, [[[1], [0]], [[1], [1]]]).feasible.tolist() == [True, False]


def test_a_forbidden_shortage_costs_as_much_as_an_ignored_one_and_counts_in_the_last_period():
    forbidding, ignoring = instance(backlog="forbid"), instance(backlog="ignore")
    scores = evaluate(forbidding, [[2, 2]])
    assert scores.cost[0] == evaluate(ignoring, [[2, 2]]).cost[0]
    assert scores.shortfall.tolist() == [[2 + 4]]
    assert [v.period for v in explain(forbidding, [[3, 2]]).violations] == [2]


def test_the_least_plan_stocks_up_for_a_peak_that_one_order_cannot_meet():
    case = instance(product(demand=(0, 40)), backlog="forbid")
    assert serving(case, 0).tolist() == [[4, 6]]


def test_the_shortage_keys_may_be_left_out_only_where_shortage_is_forbidden(folder):
    (folder / "a.toml").write_text(NO_SHORTAGE_KEYS.format("forbid"))
    case = load_instance("a.toml")
    assert (case.backorder_cost.tolist(), case.backorder_share.tolist()) == ([[0, 0]], [0])
    assert dataclasses.replace(case, backlog="ignore").products == case.products
    (folder / "a.toml").write_text(NO_SHORTAGE_KEYS.format("cover"))
    with pytest.raises(InputError, match="product 'tea': backorder_cost: is missing"):
        load_instance("a.toml")
    keys = {k: v for k, v in vars(product()).items() if k != "backorder_share"}
    assert instance(Product(**keys), backlog="forbid").backorder_share.tolist() == [0]
    with pytest.raises(ValueError, match="backorder_share: is missing"):
        instance(Product(**keys))


def test_a_variant_changes_the_fingerprint_and_a_default_does_not(folder):
    plain = instance()
    spelt_out = instance(product(opening_stock=0, discount="all-units"), warehouse_capacity=None)
    variants = [
        instance(product(opening_stock=1)),
        instance(product(discount="incremental")),
        instance(warehouse_capacity=(50, 60)),
        instance(backlog="forbid"),
    ]
    assert spelt_out.fingerprint == plain.fingerprint
    assert len({case.fingerprint for case in (plain, *variants)}) == 5
    for case in (*variants, plain):
        save_instance(case, "a.toml")
        assert load_instance("a.toml") == case
    assert "opening_stock" not in (folder / "a.toml").read_text()


@pytest.mark.parametrize("backlog", ["cover", "deliver", "ignore", "forbid"])
def test_generated_variants_are_feasible_under_the_tightest_limits(backlog):
    limits = {"budget": 0, "truck": 0, "warehouse": 0}
    case = generate_instance(
        5, 4, 3, backlog=backlog, opening_stock=0.4, discount="incremental", **limits
    )
    assert evaluate(case, serving(case, 0)).feasible[0]
    assert not evaluate(case, serving(case, 0) + 1).feasible[0]


def test_the_data_is_there_as_arrays():
    case = instance(product(), product(name="rye", price_breaks=(0,), prices=(7,), box_size=5))
    assert case.demand.tolist() == [[10, 12], [10, 12]]
    assert (case.box_size.dtype, case.box_size.tolist()) == (np.int64, [4, 5])
    assert case.prices.tolist() == [[4, 3], [7, 7]]
    assert not case.demand.flags.writeable
