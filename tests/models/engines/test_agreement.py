"""One set of problems, across all engines."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, evaluate, generate_instance, load_instance, solve_front
from lotfront.models.engines.infeasibility import why_infeasible
from lotfront.models.fronts.dominance import least_cost_within
from lotfront.models.strategies import instances

from samples import assert_same_front, enumerated, instance, product, with_front

EXACT = ["dp", "milp", "piecewise"]
ENGINES = ["brute", *EXACT]
LIMITS = ["budget", "truck_capacity", "warehouse_capacity", "max_boxes"]
MONEY = ("holding_cost", "order_cost", "backorder_cost", "lost_sale_cost", "prices")


def scaled(case, factor):
    def costlier(item):
        return dataclasses.replace(
            item, **{k: np.multiply(getattr(item, k), factor).tolist() for k in MONEY}
        )

    budget = case.budget and case.budget * factor
    return dataclasses.replace(case, products=tuple(map(costlier, case.products)), budget=budget)


@st.composite
def trade_offs(draw):
    """Instances whose fronts are long: each box saves a costly shortage, and takes space."""
    count, periods, boxes = draw(st.sampled_from([(2, 2, 3), (1, 3, 4), (2, 3, 2), (3, 1, 3)]))

    def some_product(name):
        size = draw(st.integers(2, 7))
        demand = st.integers(size * (boxes - 1), size * boxes)
        return product(
            name=name,
            demand=[draw(demand) for _ in range(periods)],
            box_size=size,
            space=draw(st.integers(1, 30)) / 10,
            backorder_cost=[draw(st.integers(20, 60)) for _ in range(periods)],
            backorder_share=draw(st.sampled_from([0.3, 0.55, 0.1])),
            price_breaks=(0, draw(st.integers(1, size * boxes))),
            discount=draw(st.sampled_from(["all-units", "incremental"])),
            opening_stock=draw(st.integers(0, size)),
        )

    products = [some_product(f"p{i}") for i in range(count)]
    load = boxes * sum(own.box_size for own in products)
    limits = [{}, {"truck_capacity": load - 1}, {"budget": 2.5 * load * periods}]
    backlog = draw(st.sampled_from(["deliver", "ignore", "cover"]))
    return instance(*products, max_boxes=boxes, backlog=backlog, **draw(st.sampled_from(limits)))


def test_every_engine_gives_the_enumerated_front_where_it_is_long():
    sizes = []

    @settings(max_examples=20)
    @given(trade_offs())
    def agree(case):
        sizes.append(len(expected := enumerated(case)))
        for engine in EXACT:
            assert_same_front(solve_front(case, engine), expected)

    agree()
    assert np.mean(np.array(sizes) >= 5) > 0.7, sizes


@settings(max_examples=25)
@given(instances(rules=True))
def test_every_engine_gives_the_enumerated_front_at_the_models_corners(case):
    expected = enumerated(case)
    for engine in EXACT:
        assert_same_front(solve_front(case, engine), expected)


@pytest.mark.parametrize("seed", range(12))
def test_the_dp_gives_the_enumerated_front_where_limits_bind(seed):
    backlog = ["cover", "deliver", "ignore"][seed % 3]
    shape = [(3, 2), (2, 3)][seed % 2]
    case = generate_instance(
        *shape, seed, backlog=backlog, demand_scale=0.05, budget=0.6, truck=0.7
    )
    case = dataclasses.replace(case, max_boxes=8)
    assert_same_front(solve_front(case, "dp"), solve_front(case, "brute"))


@settings(max_examples=25)
@given(instances(max_products=4, uneven=False), st.sampled_from([0.125, 1024.0]))
def test_the_order_of_products_and_the_unit_of_money_change_nothing_else(case, factor):
    front = solve_front(case)
    assert_same_front(solve_front(dataclasses.replace(case, products=case.products[::-1])), front)
    other = solve_front(scaled(case, factor))
    assert_same_front(dataclasses.replace(other, cost=other.cost / factor), front)


@settings(max_examples=25)
@given(instances(max_products=3, uneven=False), st.sampled_from(LIMITS))
def test_loosening_a_limit_never_worsens_the_front(case, limit):
    tight = solve_front(case)
    looser = case.max_boxes + 2 if limit == "max_boxes" else None
    loose = solve_front(dataclasses.replace(case, **{limit: looser}))
    best = least_cost_within(loose.cost, loose.space, tight.space)
    assert (best <= tight.cost * (1 + 2e-9) + 2e-9).all()


@pytest.mark.parametrize("engine", ["milp", "piecewise"])
@pytest.mark.parametrize("factor", [1e-3, 1e7])
def test_the_milp_is_exact_at_any_scale_of_money(engine, factor):
    case, front = with_front("variant-warehouse")
    assert_same_front(
        solve_front(scaled(case, factor), engine),
        dataclasses.replace(front, cost=front.cost * factor),
    )


@pytest.mark.parametrize("engine", EXACT)
def test_a_large_constant_only_shifts_the_front(engine):
    case, front = with_front("small-discount")
    unavoidable = product(demand=(0, 1), box_size=10**6, backorder_cost=1e9, holding_cost=1e3)
    shifted = solve_front(dataclasses.replace(case, products=(*case.products, unavoidable)), engine)
    assert shifted.cost[0] > 1e8
    np.testing.assert_array_equal(shifted.space, front.space)
    np.testing.assert_allclose(np.diff(shifted.cost), np.diff(front.cost), atol=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_tied_costs_give_one_point(engine):
    free = product(**dict.fromkeys(MONEY[:4], 0), prices=(0, 0))
    front = solve_front(instance(free, backlog="ignore"), engine)
    assert (front.status, front.cost.tolist(), front.space.tolist()) == ("complete", [0], [0])


@pytest.mark.parametrize("engine", ENGINES)
def test_one_box_may_be_ordered_ahead_of_any_demand(engine):
    early = product(**dict.fromkeys(MONEY[:4], 0), prices=(0, 0), demand=(0, 1, 1), box_size=1)
    early = dataclasses.replace(early, order_cost=(0, 1, 1))
    assert solve_front(instance(early), engine).plans[-1].tolist() == [[1, 0, 0]]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("start", [19, 20, 21])
def test_overbuying_reaches_a_price_break(engine, start):
    bulk = product(demand=(5,), box_size=1, holding_cost=0, price_breaks=(0, start), prices=(9, 1))
    assert solve_front(instance(bulk, max_boxes=30), engine).plans[-1].item() == start


@pytest.mark.parametrize("engine", ["dp", "milp"])
def test_demand_in_the_hundreds_of_thousands(engine):
    large = product(demand=(300_000, 200_000), box_size=20_000, price_breaks=(0, 250_000))
    case = instance(large, max_boxes=25, backlog="deliver")
    assert_same_front(solve_front(case, engine), solve_front(case, "brute"))


@pytest.mark.parametrize("engine", EXACT)
@pytest.mark.parametrize("count", [2, 5])
def test_some_points_are_proved_points_from_end_to_end(engine, count):
    case, whole = with_front("small-basic")
    front = solve_front(case, engine, points=count)
    assert (front.status, front.stop_reason, len(front)) == ("partial", "points", count)
    assert front.space[[0, -1]].tolist() == whole.space[[0, -1]].tolist()
    np.testing.assert_allclose(front.cost, whole.cost[np.isin(whole.space, front.space)])
    for space in np.setdiff1d(whole.space, front.space):
        assert any(low <= space <= high for low, high in front.open_intervals)


@pytest.mark.parametrize("engine", ["dp", "milp"])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"truck_capacity": 100, "max_boxes": 3200}, "truck_capacity is too small"),  # as printed
        ({"budget": 1000}, "budget = 1000 is too small"),
        ({"max_boxes": 5}, "max_boxes = 5 is too few"),
    ],
)
def test_an_infeasible_instance_is_told_with_its_cause(engine, changes, cause):
    front = solve_front(dataclasses.replace(load_instance("paper-1"), **changes), engine)
    assert (front.status, len(front)) == ("infeasible", 0)
    assert front.message.startswith(cause)


def test_the_budget_is_blamed_even_with_no_time_for_the_least_spend(monkeypatch):
    monkeypatch.setattr("lotfront.models.engines.infeasibility.run_engine", lambda *_: None)
    case = dataclasses.replace(generate_instance(40, 6, truck=0.5), budget=1000)
    assert why_infeasible(case, 0).startswith("budget = 1000 is too small")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_period_in_which_no_level_can_be_reached(engine):
    owing = product(demand=(1, 0), box_size=2, backorder_share=1)
    front = solve_front(instance(owing, backlog="deliver", truck_capacity=0), engine)
    assert front.status == "infeasible"
    assert front.message.startswith("truck_capacity is too small")


def test_auto_gives_the_milp_what_does_not_fit_and_says_so(caplog):
    case, whole = with_front("small-truck")
    case = dataclasses.replace(case, max_boxes=10**9)
    big = dataclasses.replace(case.products[0], demand=(0, 0, 10**6), box_size=1, space=0)
    big = dataclasses.replace(big, name="bulk", backorder_cost=0, lost_sale_cost=0)
    case = dataclasses.replace(case, products=(*case.products, big), truck_capacity=(10**6,) * 3)
    stopped = solve_front(case, "dp", memory_limit=1)
    assert (stopped.status, stopped.stop_reason) == ("partial", "memory_limit")
    front = solve_front(case, memory_limit=1, points=3)
    assert (front.engines, len(front)) == (("milp",), 3)
    assert "milp goes on" in caplog.text
    assert "--gap" in caplog.text
    assert evaluate(case, front.plans).feasible.all()
    assert front.cost[-1] <= whole.cost[-1]


def test_brute_refuses_a_large_instance():
    with pytest.raises(InputError, match="too many for the brute engine"):
        solve_front("paper-1", "brute")
