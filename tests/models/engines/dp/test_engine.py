"""The DP as a whole, where the tests of all engines do not reach."""

import contextlib
import dataclasses
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

from lotfront.models import InputError, generate_instance, solve_front
from lotfront.models.engines.dp import branch_and_bound as windows
from lotfront.models.engines.dp import master, solve
from lotfront.models.engines.dp.memory import MemoryBudget
from lotfront.models.engines.dp.network import build_graphs
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import CancelledError, MemoryLimitError, Task
from lotfront.models.strategies import instances

from samples import assert_same_front, instance, product


def starve(patch):
    """So little effort that a tiny instance needs windows and branches, like a large one."""
    for name, value in {"_LEAST_EFFORT": 2, "_GROWTH": 2, "_MOST_EFFORT": 8}.items():
        patch.setattr(windows, name, value)
    patch.setattr(windows, "_WORTH_BRANCHING", 16)


def trucks(products=4, seed=0, **settings):
    settings = {"backlog": "deliver", "demand_scale": 0.2, "truck": 0.4} | settings
    return generate_instance(products, 3, seed, **settings)


@pytest.mark.parametrize("seed", range(8))
def test_windows_and_branches_give_the_enumerated_front(monkeypatch, seed):
    backlog = ["deliver", "ignore", "cover", "forbid"][seed % 4]
    limits = {"budget": 0.7, "truck": 0.6, "warehouse": 0.8, "opening_stock": 0.2}
    case = generate_instance(3, 2, seed, backlog=backlog, demand_scale=0.06, **limits)
    case = dataclasses.replace(case, max_boxes=7)
    expected = solve_front(case, "brute")
    starve(monkeypatch)
    assert_same_front(solve_front(case, "dp"), expected)


@settings(max_examples=40)
@given(instances(max_products=4, max_periods=2, max_boxes=2, uneven=True))
def test_uneven_magnitudes_give_the_enumerated_front_or_the_same_refusal(case):
    with pytest.MonkeyPatch.context() as patch:
        starve(patch)
        patch.setattr("lotfront.models.engines.infeasibility.why_infeasible", lambda *_: "")
        try:
            expected = solve_front(case, "brute")
        except InputError:
            with pytest.raises(InputError, match="too large to count exactly"):
                solve_front(case, "dp")
        else:
            assert_same_front(solve_front(case, "dp"), expected)


@pytest.mark.parametrize(("seed", "limits"), [(0, {}), (1, {"budget": 0.5})])
def test_the_front_does_not_depend_on_how_the_work_is_split(monkeypatch, seed, limits):
    case, splits, branches = trucks(seed=seed, **limits), [], windows.branches
    expected = solve_front(case, "dp")
    for name, value in {"_LEAST_EFFORT": 256, "_WORTH_BRANCHING": 256}.items():
        monkeypatch.setattr(windows, name, value)
    monkeypatch.setattr(
        windows, "branches", lambda *a, **k: splits.append(branches(*a, **k)) or splits[-1]
    )
    assert_same_front(solve_front(case, "dp"), expected)
    assert any(splits)


def test_the_front_stays_exact_when_highs_fails(monkeypatch):
    case = trucks(3, demand_scale=0.05)
    expected = solve_front(case, "dp")
    monkeypatch.setattr(master.Master, "solve", lambda _: None)
    assert_same_front(solve_front(case, "dp"), expected)


def bulky(**changes):
    """A box of it takes 1e19 steps of space, which is more than an int64 holds."""
    data = {"name": "bulky", "demand": (10**9,), "box_size": 10**9, "space": 1e6}
    big = product(**data | {"holding_cost": 0, "price_breaks": (0,), "prices": (1,)} | changes)
    return big, product(demand=(3,), space=0.0001)


@pytest.mark.parametrize("limits", [{}, {"truck_capacity": 10**9}])
def test_a_front_that_needs_too_much_space_to_count_is_refused(limits):
    with pytest.raises(InputError, match="too large to count exactly"):
        solve_front(instance(*bulky(), max_boxes=1, backlog="ignore", **limits), "dp")


@pytest.mark.parametrize(
    ("changes", "limits"),
    [({"prices": (1000,)}, {}), ({}, {"budget": 100}), ({}, {"warehouse_capacity": 1e15})],
)
def test_huge_spaces_off_the_front_are_no_reason_to_refuse(changes, limits):
    big, small = bulky(**changes)
    small = dataclasses.replace(small, opening_stock=1)  # one step more than the warehouse holds
    case = instance(big, small, max_boxes=1, backlog="ignore", **limits)
    assert_same_front(solve_front(case, "dp"), solve_front(case, "brute"))


@pytest.mark.parametrize("count", [2, 5, 12])
def test_only_the_points_asked_for_are_proved_and_they_are_evenly_spread(count):
    case = trucks()
    whole, state = solve_front(case, "dp"), FrontState(case)
    for claim in solve(Task(case, state, points=count)):
        state.record(claim)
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
    claims = solve(task)
    next(claims)
    task.cancelled.set()
    with pytest.raises(CancelledError):
        list(claims)


def test_little_memory_means_smaller_searches_and_the_same_front():
    case = trucks(5)
    assert_same_front(solve_front(case, "dp", memory_limit=4), solve_front(case, "dp"))


@pytest.mark.parametrize("periods", [1, 3])
@pytest.mark.parametrize("megabytes", [10, 14, 20, 28, 40])
def test_building_the_graphs_keeps_to_the_memory_limit(periods, megabytes):
    case = generate_instance(2, periods, 11, budget=0.5, truck=0.5, demand_scale=1000)
    meter = MemoryBudget(Task(case, FrontState(case), memory_limit=megabytes))
    tracemalloc.start()
    with contextlib.suppress(MemoryLimitError):
        build_graphs(case, meter)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak <= megabytes * 1e6


def test_binding_limits_load_neither_scipy_nor_numba_nor_pyomo():
    code = "import sys, lotfront.models as m; m.solve_front('paper-3', 'dp'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True, timeout=120)
    assert {"highspy", "scipy", "numba", "pyomo"} & set(loaded.split()) == {"highspy"}
