"""Each means by which the MILP keeps a solve small and decidable loses no plan."""

import ast
import dataclasses
import itertools
import runpy
import threading

import numpy as np
import pyomo.environ as pyo
import pytest

from lotfront.models import evaluate, generate_instance, load_instance, solve_front
from lotfront.models.engines.milp import schedule_model as schedules
from lotfront.models.engines.milp.highs import Matrix, add_in_digits
from lotfront.models.engines.milp.relaxation import Relaxation
from lotfront.models.engines.milp.rules import Goal
from lotfront.models.engines.milp.schedule_model import ReducedCostFixing
from lotfront.models.engines.milp.subproblem import FAST, Formulation, Point, Solver
from lotfront.models.problem.inventory import SpaceGrid

import soak
from manual import write_python
from plain_sweep import knapsack, plain_sweep
from samples import assert_same_front, instance, only, product, with_front

LARGE = instance(
    product(demand=(23_000, 300), box_size=11, price_breaks=(0, 15_000)), max_boxes=2_200
)


@pytest.fixture
def by_period(monkeypatch):
    monkeypatch.setattr(schedules, "MOST_CELLS", 0)
    monkeypatch.setattr(schedules, "FEW_CELLS", 0)


@pytest.mark.parametrize("digits", [1, 2, 3, 4])
def test_digits_let_in_all_that_fits_and_at_last_nothing_else(digits):
    weights = [2**55 + 3, -(2**55), 2**30 + 1, 7, -1]
    for chosen in itertools.product((0, 1), repeat=5):
        total = sum(w * x for w, x in zip(weights, chosen, strict=True))
        for most in (total, total - 1):
            model = pyo.ConcreteModel()
            model.x = pyo.Var(range(5), within=pyo.Binary)
            matrix = Matrix(model)
            rough = add_in_digits(matrix, dict(enumerate(weights)), most, digits)
            matrix.bounds[:5] = [(x, x) for x in chosen]
            answer = matrix.minimise(np.zeros(len(matrix.bounds)), FAST, threading.Event())
            assert all(abs(a) <= 2**14 for c in matrix.constraints for a in c.terms.values())
            assert not (rough and digits == 4)
            if most == total or not rough:
                assert (answer.bound == 0) == (total <= most)


@pytest.mark.parametrize("count", [0, 5, 20])
def test_no_plan_off_the_shortlist_is_under_its_bound(count):
    case, front = with_front("small-wide")
    listed = Formulation(case, lambda: None).schedules(Goal.COST)
    max_space = SpaceGrid(case).steps(front.space[len(front) // 2])
    shortlist = ReducedCostFixing(listed, Goal.COST, {Goal.SPACE: max_space}, np.inf)
    kept, beyond = shortlist.best(count)
    known = {(i, *boxes) for i, boxes in zip(kept.product, kept.boxes.tolist(), strict=True)}
    on_list = [(i, *b) in known for i, b in zip(listed.product, listed.boxes.tolist(), strict=True)]
    picks = np.array([*itertools.product(*np.split(np.arange(len(listed)), listed.starts[1:]))])
    picks = picks[listed.totals[Goal.SPACE][picks].sum(axis=1) <= max_space]
    cost = listed.totals[Goal.COST][picks].sum(axis=1)
    assert 0.95 * cost.min() < shortlist.least <= cost.min()
    assert (
        shortlist.least <= beyond <= cost[~np.array(on_list)[picks].all(axis=1)].min(initial=np.inf)
    )


def test_secants_are_added_until_the_cost_is_exact(monkeypatch):
    front = solve_front(LARGE, "dp", points=4)
    monkeypatch.setattr(schedules, "MOST_CELLS", 0)
    add, added = Formulation.add_secants, []
    monkeypatch.setattr(Formulation, "add_secants", lambda *a: added.append(add(*a)) or added[-1])
    solver = Solver(LARGE, threading.Event())
    found = [solver.minimise(Goal.COST, round(space / 2)).cost for space in front.space]
    assert found == pytest.approx(front.cost, rel=1e-9)
    assert any(added)


def test_secants_that_stay_too_low_give_no_proof(monkeypatch, by_period):
    monkeypatch.setattr(Formulation, "add_secants", lambda *_: False)
    monkeypatch.setattr("lotfront.models.engines.milp.subproblem._MOST_BRANCHES", 3)
    front = solve_front(LARGE, "milp", points=2)
    assert (front.status, front.stop_reason) == ("partial", "solver_failed")
    assert "cannot tell plans apart" in front.message
    assert "Use the engine dp" in front.message


@pytest.mark.parametrize("seed", range(4))
def test_products_by_period_give_the_same_front_with_every_variant(seed, by_period):
    backlog = ["cover", "deliver", "ignore", "forbid"][seed]
    variants = {"opening_stock": 0.4, "discount": "incremental", "warehouse": 0.9, "budget": 0.9}
    case = generate_instance(2, 2, seed, backlog=backlog, demand_scale=0.05, **variants)
    assert_same_front(solve_front(case, "milp"), solve_front(case, "brute"))


def test_listed_products_and_others_share_one_model(monkeypatch):
    case = instance(product(), product(name="rice", box_size=1, space=0.7001), max_boxes=12)
    monkeypatch.setattr(schedules, "MOST_CELLS", 0)
    monkeypatch.setattr(schedules, "FEW_CELLS", 60)
    assert schedules.list_schedules(case, lambda: None)[1] == [1]
    assert_same_front(solve_front(case, "milp"), solve_front(case, "brute"))


def test_uneven_magnitudes_give_the_enumerated_front():
    outcomes = [line["outcomes"]["milp"] for line in soak.trials(range(10, 30), ["milp"], False)]
    assert set(outcomes) <= {"same front", "both infeasible", "refused"}
    assert outcomes.count("same front") > 15


def test_of_two_all_but_equal_costs_only_one_may_tie_with_the_last_point():
    # They lie 0.9993 and 1.0016 times the tolerance under it.
    case = soak.draw(12235)
    assert_same_front(solve_front(case, "milp"), solve_front(case, "brute"))


def test_the_soak_tells_a_wrong_front():
    _, front = with_front("small-basic")
    dearer = dataclasses.replace(front, cost=front.cost * (1 + 1e-8))
    found = [front, only(front, np.arange(len(front)) != 3), dearer, None]
    assert [soak.judge(f, front) for f in found] == ["same front", "wrong", "wrong", "unfinished"]


def test_a_knapsack_has_the_front_of_the_plain_sweep():
    case = knapsack(14, 5)
    front = solve_front(case, "milp")
    np.testing.assert_allclose(np.column_stack((front.cost, front.space)), plain_sweep(case))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_proof_that_a_later_plan_refutes_is_done_again(monkeypatch, jobs):
    case, whole = with_front("small-basic")
    minimise, lies = Solver.minimise, [None]

    def lying(solver, goal, max_space=None):
        """Once, it calls a plan with three boxes too many the cheapest."""
        if goal is Goal.COST and lies:
            lies.clear()
            found = minimise(Solver(case, threading.Event()), goal, None)
            worse = found.plan + np.eye(*case.shape, dtype=int) * 3
            scores = evaluate(case, worse)
            return Point(worse, scores.cost.item(), int(scores.space.item()), 0)
        return minimise(solver, goal, max_space)

    monkeypatch.setattr(Solver, "minimise", lying)
    assert_same_front(solve_front(case, "milp", jobs=jobs), whole)


def test_the_relaxation_is_just_under_the_front():
    front, relaxation = solve_front(LARGE, "dp", points=3), Relaxation(LARGE, threading.Event())
    for cost, space in zip(front.cost[1:], front.space[1:], strict=True):
        least, boxes = relaxation.minimise(1, 0, high=space, gap=0, seconds=60)
        assert cost * (1 - 1e-3) < least <= cost
        assert boxes.shape == LARGE.shape
    assert relaxation.minimise(1, 0, high=front.space[0] / 2, gap=0, seconds=60) == (np.inf, None)


def test_the_page_adds_a_constraint_and_solves(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_python("milp.md")
    runpy.run_path("one_order.py")
    plan, costs = capsys.readouterr().out.splitlines()
    case = load_instance("small-basic")
    every = itertools.product(range(case.max_boxes + 1), repeat=case.shape[0] * case.periods)
    plans = np.array(list(every)).reshape(-1, *case.shape)
    scores = evaluate(case, plans)
    least = scores.cost[scores.feasible & ((plans[:, :, 0] > 0).sum(axis=1) <= 1)].min()
    assert least > scores.cost[scores.feasible].min()
    assert [float(cost) for cost in costs.split()] == pytest.approx([least, least])
    assert evaluate(case, ast.literal_eval(plan)).cost[0] == pytest.approx(least)
