"""The DP as a whole, where the tests of all engines do not reach."""

import contextlib
import dataclasses
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

from lotfront.models import InputError, Model, evaluate, generate_instance, pyomo_model, solve_front
from lotfront.models.engines import dp, master
from lotfront.models.engines.dp import branch_and_bound, memory, merge, sliding, unconstrained
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import CancelledError, MemoryLimitError, Task
from lotfront.models.strategies import instances

from samples import assert_same_front, instance, product, ruled_instance


@contextlib.contextmanager
def as_if_large():
    """Even a tiny instance then takes the sliding minimum, tables, many nodes and branches."""
    limits = {"_LEAST_LIMIT": 2, "_GROWTH": 2, "_LARGE_LIMIT": 4, "_MOST_LIMIT": 8}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (limits | {"_WORTH_BRANCHING": 16}).items():
            patch.setattr(branch_and_bound, name, value)
        patch.setattr(unconstrained, "_LISTING_BYTES", 0)
        patch.setattr(merge, "_WORTH_A_TABLE", 0)
        yield


def front_of(case, **options):
    """Cost and space, without the search for the cause of an infeasible instance."""
    task = Task(case, FrontState(case), **options)
    for event in dp.solve(task):
        task.state.record(event)
    return task.state


def trucks(products=4, seed=0, **settings):
    settings = {"backlog": "deliver", "demand_scale": 0.2, "truck": 0.4} | settings
    return generate_instance(products, 3, seed, **settings)


@pytest.fixture
def no_diagnosis(monkeypatch):
    monkeypatch.setattr("lotfront.models.engines.infeasibility.why_infeasible", lambda *_: "")


@pytest.mark.parametrize("seed", range(4))
def test_nodes_and_branches_give_the_enumerated_front(seed):
    backlog = ["deliver", "ignore", "cover", "forbid"][seed]
    limits = {"budget": 0.7, "truck": 0.6, "warehouse": 0.8, "opening_stock": 0.2}
    case = generate_instance(3, 2, seed + 4, backlog=backlog, demand_scale=0.05, **limits)
    case = dataclasses.replace(case, max_boxes=6)
    expected = solve_front(case, "brute")
    with as_if_large():
        assert_same_front(solve_front(case, "dp", jobs=1 + seed % 2), expected)


@pytest.mark.usefixtures("no_diagnosis")
@pytest.mark.parametrize("seed", range(30))
def test_a_planners_rules_give_the_enumerated_front(seed):
    case = ruled_instance(seed)
    with as_if_large():
        assert_same_front(solve_front(case, "dp"), solve_front(case, "brute"))


@settings(max_examples=25)
@given(instances(max_products=4, max_periods=2, max_boxes=2, uneven=True))
def test_uneven_magnitudes_give_the_enumerated_front_or_the_same_refusal(case):
    with as_if_large(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("lotfront.models.engines.infeasibility.why_infeasible", lambda *_: "")
        try:
            expected = solve_front(case, "brute")
        except InputError:
            with pytest.raises(InputError, match="too large to count exactly"):
                solve_front(case, "dp")
        else:
            assert_same_front(solve_front(case, "dp"), expected)


def test_the_front_does_not_depend_on_how_the_work_is_split(monkeypatch):
    case, splits, branches = trucks(), [], branch_and_bound.branches
    expected = solve_front(case, "dp", jobs=1)
    for name in ("_LEAST_LIMIT", "_LARGE_LIMIT", "_WORTH_BRANCHING"):
        monkeypatch.setattr(branch_and_bound, name, 256)
    monkeypatch.setattr(merge, "_WORTH_A_TABLE", 64)
    monkeypatch.setattr(
        branch_and_bound, "branches", lambda *a, **k: splits.append(branches(*a, **k)) or splits[-1]
    )
    assert_same_front(solve_front(case, "dp", jobs=3), expected)
    assert any(splits)


def test_the_front_stays_exact_when_highs_fails(monkeypatch):
    case = trucks(3, demand_scale=0.05)
    expected = solve_front(case, "dp")
    monkeypatch.setattr(master.Master, "solve", lambda _: None)
    assert_same_front(solve_front(case, "dp"), expected)


def test_a_users_model_is_refused_by_name():
    model = Model(lambda case, plans: evaluate(case, plans), pyomo_model)
    with pytest.raises(InputError, match=r"\bdp\b"):
        solve_front(instance(), "dp", model=model)


def bulky(**changes):
    """A box of it takes 1e19 grid units of space, which is more than an int64 holds."""
    data = {"name": "bulky", "demand": (10**9,), "box_size": 10**9, "space": 1e6}
    big = product(**data | {"holding_cost": 0, "price_breaks": (0,), "prices": (1,)} | changes)
    return big, product(demand=(3,), space=0.0001)


@pytest.mark.parametrize("size", [contextlib.nullcontext, as_if_large])
@pytest.mark.parametrize("limits", [{}, {"truck_capacity": 10**9}])
def test_a_front_that_needs_too_much_space_to_count_is_refused(limits, size):
    with size(), pytest.raises(InputError, match="too large to count exactly"):
        solve_front(instance(*bulky(), max_boxes=1, backlog="ignore", **limits), "dp")


@pytest.mark.parametrize("size", [contextlib.nullcontext, as_if_large])
@pytest.mark.parametrize(
    ("changes", "limits"),
    [({"prices": (1000,)}, {}), ({}, {"budget": 100}), ({}, {"warehouse_capacity": 1e15})],
)
def test_huge_spaces_off_the_front_are_no_reason_to_refuse(changes, limits, size):
    big, small = bulky(**changes)
    small = dataclasses.replace(small, opening_stock=1)  # one unit more than the warehouse holds
    case = instance(big, small, max_boxes=1, backlog="ignore", **limits)
    with size():
        assert_same_front(solve_front(case, "dp"), solve_front(case, "brute"))


@pytest.fixture(scope="module")
def whole():
    return solve_front(trucks(), "dp")


@pytest.mark.parametrize("count", [2, 7])
def test_only_the_points_asked_for_are_proved_and_they_are_evenly_spread(whole, count):
    state = front_of(trucks(), points=count)
    targets = np.linspace(whole.space[0], whole.space[-1], count)
    expected = np.searchsorted(whole.space, targets, side="right") - 1
    np.testing.assert_array_equal(state.space, whole.space[expected])
    np.testing.assert_allclose(state.cost, whole.cost[expected])


@pytest.mark.parametrize("spare", [-1, 0, 3])
def test_as_many_points_as_are_asked_for_come_from_a_front_that_has_them(spare):
    case = trucks(2, demand_scale=0.05)
    whole = solve_front(case, "dp")
    front = solve_front(case, "dp", points=len(whole) + spare)
    assert len(front) == len(whole) + min(spare, 0) > 4
    assert set(front.space) <= set(whole.space)


def test_it_stops_in_the_middle_of_a_search_when_it_is_cancelled():
    case = trucks(6)
    task = Task(case, FrontState(case))
    events = dp.solve(task)
    next(events)
    task.cancelled.set()
    with pytest.raises(CancelledError):
        list(events)


def test_a_thread_that_fails_stops_the_others():
    def endless(part):
        while True:
            part.check()

    budget = memory.MemoryBudget(Task(instance(), FrontState(instance()), jobs=2))
    with memory.Threads(budget, 2) as threads:
        threads.start(endless)
        threads.start(lambda part: part.need(0.6 * budget.free))
        with pytest.raises(MemoryLimitError):
            threads.next_result()
    assert not [thread for thread in threading.enumerate() if "lotfront dp" in thread.name]


def test_little_memory_means_smaller_searches_and_the_same_front(whole):
    assert_same_front(solve_front(trucks(), "dp", memory_limit=4), whole)


def test_products_that_do_not_fit_side_by_side_are_solved_one_at_a_time(monkeypatch):
    def greedy(network, budget):
        budget.need(1e9)
        return product_front(network, budget)

    case, product_front = trucks(3, truck=None), sliding.product_front
    expected = solve_front(case, "dp")
    monkeypatch.setattr(sliding, "product_front", greedy)
    with as_if_large():
        assert_same_front(solve_front(case, "dp", jobs=2, memory_limit=1500), expected)


def peak_until_refused(case, megabytes):
    tracemalloc.start()
    with pytest.raises(MemoryLimitError):
        front_of(case, memory_limit=3 * megabytes)  # a third of a small limit is for tables
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


@pytest.mark.parametrize(("periods", "megabytes"), [(1, 3), (1, 10), (3, 10), (3, 40)])
def test_building_the_networks_keeps_to_the_memory_limit(periods, megabytes):
    case = generate_instance(2, periods, 11, budget=0.5, truck=0.5, demand_scale=2000)
    assert peak_until_refused(case, megabytes) <= megabytes


def test_a_long_horizon_is_refused_before_it_has_filled_the_memory():
    assert peak_until_refused(generate_instance(6, 365), 100) < 5


def test_a_small_instance_loads_neither_scipy_nor_numba_nor_pyomo():
    code = "import sys, lotfront.models as m; m.solve_front('paper-3', 'dp'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True, timeout=120)
    assert {"highspy", "scipy", "numba", "pyomo"} & set(loaded.split()) == {"highspy"}
