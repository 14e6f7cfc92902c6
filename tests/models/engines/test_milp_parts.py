"""Each means by which the MILP keeps a solve small and decidable loses no plan."""

import dataclasses
import itertools
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

from lotfront.models import evaluate, generate_instance, solve_front
from lotfront.models.engines import milp
from lotfront.models.engines.milp import schedule_model, subproblem
from lotfront.models.engines.milp.formulation import DualBound, Goal, Point
from lotfront.models.engines.milp.lot_sizing import PiecewiseFormulation
from lotfront.models.engines.milp.matrix import LinearModel, Objective
from lotfront.models.engines.milp.relaxation import Relaxation
from lotfront.models.engines.milp.solvers import Highs, Settings
from lotfront.models.engines.milp.subproblem import SubproblemSolver
from lotfront.models.problem.data import problem_data

import soak
from plain_sweep import knapsack, plain_sweep
from samples import assert_same_front, instance, only, product, ruled_instance, with_front

LARGE = instance(
    product(demand=(23_000, 300), box_size=11, price_breaks=(0, 15_000)), max_boxes=2_200
)


@pytest.fixture
def no_warm_start(monkeypatch):
    """On a tiny instance, local search alone would find the whole front."""
    monkeypatch.setattr(SubproblemSolver, "explore", lambda *_: None)


def integers(count, most):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), within=pyo.Integers, bounds=(0, most))
    return LinearModel(model, {}).matrix


@pytest.mark.parametrize("digits", [1, 2, 3, 4])
def test_digits_let_in_all_that_fits_and_at_last_nothing_else(digits):
    weights, highs = [2**55 + 3, -(2**55), 2**30 + 1, -1], Highs("highs", threading.Event())
    for chosen in itertools.product((0, 1), repeat=4):
        total = sum(w * x for w, x in zip(weights, chosen, strict=True))
        for most in (total, total - 1):
            matrix = integers(4, 1)
            rough = matrix.add_in_digits(dict(enumerate(weights)), most, digits)
            matrix.low[:4] = matrix.high[:4] = chosen
            result = highs.minimise(matrix, np.zeros(len(matrix)), Settings())
            assert np.abs(matrix.entries).max(initial=0) <= 2**14
            assert not (rough and digits == 4)
            if most == total or not rough:
                assert (result.bound == 0) == (total <= most)


@pytest.mark.parametrize("noise", [0, 0.5])
def test_reduced_costs_fix_no_solution_under_the_cutoff_whatever_the_duals(noise):
    rng, narrowed = np.random.default_rng(0), 0
    every = np.array([*itertools.product(range(5), repeat=4)])
    for _ in range(20):
        matrix, rows, cost = integers(4, 4), rng.integers(-3, 6, (2, 4)), rng.normal(size=4)
        matrix.add_rows((dict(enumerate(row)), -2, 9) for row in rows)
        duals = Highs("highs", threading.Event()).relax(matrix, cost).duals
        bound = DualBound(matrix, Objective(cost, 0, 1), duals + noise * rng.normal(size=2))
        feasible = every[((every @ rows.T >= -2) & (every @ rows.T <= 9)).all(axis=1)]
        cutoff = np.sort(feasible @ cost)[:4].max()
        within, cheap = bound.within(cutoff, np.arange(4)), feasible[feasible @ cost <= cutoff]
        assert ((within.low <= cheap) & (cheap <= within.high)).all()
        narrowed += (within.high - within.low < 4).any()
    assert narrowed >= 5


@pytest.mark.parametrize("count", [0, 5, 20])
def test_no_plan_with_a_schedule_that_is_left_out_is_under_the_bound(count):
    case, front = with_front("small-wide")
    listed = schedule_model.list_schedules(problem_data(case), lambda: None)
    listed = listed.non_dominated([Goal.COST, Goal.SPACE])
    max_space = problem_data(case).grid.nearest(front.space[len(front) // 2])
    fixing = schedule_model.ReducedCostFixing(listed, Goal.COST, {Goal.SPACE: max_space}, np.inf)
    kept, beyond = fixing.best(count)
    known = {(i, *boxes) for i, boxes in zip(kept.product, kept.boxes.tolist(), strict=True)}
    on_list = [(i, *b) in known for i, b in zip(listed.product, listed.boxes.tolist(), strict=True)]
    picks = np.array([*itertools.product(*np.split(np.arange(len(listed)), listed.starts[1:]))])
    picks = picks[listed.totals[Goal.SPACE][picks].sum(axis=1) <= max_space]
    cost = listed.totals[Goal.COST][picks].sum(axis=1)
    assert 0.95 * cost.min() < fixing.least <= cost.min()
    assert fixing.least <= beyond <= cost[~np.array(on_list)[picks].all(axis=1)].min(initial=np.inf)


def test_secants_are_added_until_the_cost_is_exact(monkeypatch):
    add, added = PiecewiseFormulation._add_secants, []
    monkeypatch.setattr(
        PiecewiseFormulation, "_add_secants", lambda *a: added.append(add(*a)) or added[-1]
    )
    front, whole = solve_front(LARGE, "piecewise", points=3), solve_front(LARGE, "dp")
    assert front.cost == pytest.approx(whole.cost[np.isin(whole.space, front.space)], rel=1e-9)
    assert any(added)


def test_secants_that_stay_too_low_give_no_proof(monkeypatch):
    monkeypatch.setattr(PiecewiseFormulation, "_add_secants", lambda *_: False)
    monkeypatch.setattr(subproblem, "_MOST_BRANCHES", 3)
    front = solve_front(LARGE, "piecewise", points=2)
    assert (front.status, front.stop_reason) == ("partial", "solver_failed")
    assert "cannot tell plans apart" in front.message
    assert "Use the engine dp" in front.message


@pytest.mark.parametrize("seed", range(4))
def test_every_variant_gives_the_enumerated_front(seed, no_warm_start):
    backlog = ["cover", "deliver", "ignore", "forbid"][seed]
    variants = {"opening_stock": 0.4, "discount": "incremental", "warehouse": 0.9, "budget": 0.9}
    case = generate_instance(2, 2, seed, backlog=backlog, demand_scale=0.04, **variants)
    assert_same_front(solve_front(case, "piecewise"), solve_front(case, "brute"))


@pytest.mark.parametrize("seed", range(12))
def test_a_planners_rules_give_the_enumerated_front(seed, no_warm_start, monkeypatch):
    if seed % 3 == 0:  # secants in place of level weights
        monkeypatch.setattr(milp.bounds, "_MOST_LEVELS", 0)
    case = ruled_instance(seed)
    for engine in ("piecewise", "milp"):
        assert_same_front(solve_front(case, engine), solve_front(case, "brute"))


def test_listed_products_and_others_share_one_model(monkeypatch, no_warm_start):
    case = instance(
        product(box_size=8), product(name="rice", box_size=1, space=0.7001), max_boxes=9
    )
    monkeypatch.setattr(schedule_model, "MOST_CELLS", 0)
    monkeypatch.setattr(schedule_model, "FEW_CELLS", 60)
    front = solve_front(case, "milp")
    assert_same_front(front, solve_front(case, "brute"))
    assert [proof.formulation for proof in front.proofs] == ["mixed"]


def test_uneven_magnitudes_give_the_enumerated_front(no_warm_start):
    lines = soak.trials(range(10, 20), ["piecewise", "milp"])
    outcomes = [outcome for line in lines for outcome in line["outcomes"].values()]
    assert set(outcomes) <= {"same front", "both infeasible", "refused"}
    assert outcomes.count("same front") > 15


def test_of_two_all_but_equal_costs_only_one_may_tie_with_the_last_point():
    # They lie 0.9993 and 1.0016 times the tolerance under it.
    case = soak.draw(12235)
    assert_same_front(solve_front(case, "milp"), solve_front(case, "brute"))


def test_a_bracket_holds_where_a_space_has_more_digits_than_a_float():
    [line] = soak.trials([3003035], ["bracket"], rules=True)
    assert line["outcomes"]["bracket"] in ("same front", "bracketed")


def test_the_soak_tells_a_wrong_front():
    _, front = with_front("small-basic")
    costlier = dataclasses.replace(front, cost=front.cost * (1 + 1e-8))
    found = [front, only(front, np.arange(len(front)) != 3), costlier, None]
    assert [soak.judge(f, front) for f in found] == ["same front", "wrong", "wrong", "unfinished"]


def test_a_knapsack_has_the_front_of_the_plain_sweep():
    case = knapsack(14, 5)
    np.testing.assert_allclose(solve_front(case, "milp").proved.objectives, plain_sweep(case))


def test_a_proof_that_a_later_plan_refutes_is_done_again(monkeypatch):
    case, whole = with_front("small-basic")
    minimise, lies = SubproblemSolver.minimise, [None]

    def lying(solver, goal, max_space=None):
        """Once, it calls a plan with three boxes too many the cheapest."""
        if goal is Goal.COST and lies:
            lies.clear()
            worse = whole.plans[-1] + np.eye(*case.shape, dtype=int) * 3
            scores = evaluate(case, worse)
            return Point(worse, scores.cost.item(), int(scores.space.item()), 0)
        return minimise(solver, goal, max_space)

    monkeypatch.setattr(SubproblemSolver, "minimise", lying)
    assert_same_front(solve_front(case, "milp"), whole)


def test_the_relaxation_is_just_under_the_front():
    front, relaxation = solve_front(LARGE, "dp", points=3), Relaxation(LARGE, threading.Event())
    for cost, space in zip(front.cost[1:], front.space[1:], strict=True):
        least, boxes = relaxation.minimise(1, 0, high=space, gap=0, seconds=60)
        assert cost * (1 - 1e-3) < least <= cost
        assert boxes.shape == LARGE.shape
    assert relaxation.minimise(1, 0, high=front.space[0] / 2, gap=0, seconds=60) == (np.inf, None)
