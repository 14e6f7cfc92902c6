"""A user's own model goes through the sweep, which assumes nothing of it and believes nothing."""

import numpy as np
import pyomo.environ as pyo
import pytest

from lotfront.models import (
    Model,
    ModelError,
    export_model,
    pyomo_model,
    solve_front,
    verify_front,
)
from lotfront.models.engines import milp
from lotfront.models.engines.highs_setup import new_highs
from lotfront.models.engines.milp.user_model import Formulated
from lotfront.models.fronts.dominance import least_cost_within

from plain_sweep import knapsack, natural_knapsack
from samples import assert_same_front, instance

CASE = instance(max_boxes=5)  # one product, two periods


def score(_, plans):
    """Boxes pay, though no demand needs them; the second objective is the peak, less 2."""
    first, second = plans[:, 0].T
    return 1.5 - 7 * first - 4 * second, np.maximum(first, second) - 2, (first + second - 8).clip(0)


def changed(change=lambda m: None, evaluate=score):
    def build(_):
        m = pyo.ConcreteModel()
        m.boxes = pyo.Var([0], [0, 1], domain=pyo.NonNegativeIntegers)
        m.peak = pyo.Var()
        m.under_peak = pyo.Constraint([0, 1], rule=lambda m, t: m.boxes[0, t] <= m.peak)
        m.fits = pyo.Constraint(expr=m.boxes[0, 0] + m.boxes[0, 1] <= 8)
        m.cost = pyo.Expression(expr=1.5 - 7 * m.boxes[0, 0] - 4 * m.boxes[0, 1])
        m.space = pyo.Expression(expr=m.peak - 2)
        change(m)
        return m

    return Model(evaluate, build, step=1)


def add(name, component):
    def change(m):
        m.del_component(name)
        setattr(m, name, component(m))

    return change


def boxes_as_expressions(m):
    boxes = m.boxes
    m.del_component(boxes)
    m.variables, m.spare = boxes, pyo.Var(domain=pyo.Integers)
    m.rest = pyo.Constraint(expr=m.spare == 5 - boxes[0, 1])
    m.boxes = {(0, 0): boxes[0, 0], (0, 1): 5 - m.spare}


@pytest.mark.parametrize(
    "change",
    [lambda m: None, boxes_as_expressions, add("own", lambda m: pyo.Objective(expr=-m.peak))],
)
def test_negative_objectives_and_free_variables_give_the_enumerated_front(change):
    front = solve_front(CASE, "piecewise", model=changed(change))
    assert_same_front(front, solve_front(CASE, "brute", model=changed()))
    assert (front.space[0], front.cost[-1], len(front)) == (-2, -45.5, 6)
    assert [proof.formulation for proof in front.proofs] == ["model"]


def test_a_natural_knapsack_is_resumed_from_some_points_by_workers(monkeypatch, folder):
    case, model = natural_knapsack(knapsack(13, 5))
    some = solve_front(case, model=model, points=2, output="front.json")
    monkeypatch.setattr(milp, "_SECONDS_ALONE", 0)
    front = solve_front(case, model=model, jobs=2, output="front.json")
    assert len(some) == 2 < len(front)
    assert_same_front(front, solve_front(case, "brute", model=model))


def free_gain(m):
    m.gain = pyo.Var(domain=pyo.NonNegativeReals)
    m.cost -= m.gain


def one_based(m):
    m.del_component("boxes")
    m.boxes = pyo.Var([1], [1, 2], domain=pyo.Integers)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (add("cost", lambda m: m.peak * m.boxes[0, 0]), "cost is not linear"),
        (add("curve", lambda m: pyo.Constraint(expr=m.peak**2 <= 99)), "curve is not linear"),
        (free_gain, "the variable gain is unbounded, so cost has no least value"),
        (lambda m: m.under_peak.deactivate(), "the variable peak is unbounded, so space"),
        (lambda m: m.del_component("boxes"), "has no `boxes`"),
        (lambda m: m.del_component("space"), "has no `space`"),
        (one_based, r"from boxes\[0, 0\] to boxes\[0, 1\]"),
        (lambda m: setattr(m.boxes[0, 1], "domain", pyo.Reals), r"boxes\[0, 1\] must be whole"),
        (add("cost", lambda m: pyo.Expression([0, 1], rule=lambda *_: 1)), "it is indexed"),
        (add("one", lambda m: pyo.SOSConstraint(var=m.boxes, sos=1)), "one is a SOSConstraint"),
    ],
)
def test_a_model_that_cannot_be_solved_gets_one_clear_message(change, words):
    with pytest.raises(ModelError, match=words):
        solve_front(CASE, model=changed(change))


def only_at(objective, amount):
    """An evaluator that differs on one plan of the front."""

    def evaluate(case, plans):
        scores = list(score(case, plans))
        scores[objective] = scores[objective] + amount * (plans == [[2, 2]]).all(axis=(1, 2))
        return scores

    return evaluate


@pytest.mark.parametrize(
    ("model", "theirs", "ours"),
    [
        (changed(evaluate=only_at(0, 0.001)), "cost -20.499 ", "least cost -20.5 "),
        (changed(evaluate=only_at(0, -0.001)), "cost -20.501 ", "least cost -20.5 "),
        (changed(evaluate=only_at(1, 1)), "space 1", "least space 0"),
        (changed(evaluate=only_at(1, -1)), "space -1", "least space 0"),
        (changed(evaluate=only_at(2, 3)), "infeasible, with a violation of 3", "feasible"),
    ],
)
def test_each_solve_is_compared_with_the_evaluator(monkeypatch, folder, model, theirs, ours):
    monkeypatch.setattr(Formulated, "require_agreement", lambda _: np.zeros((1, 1, 2), int))
    with pytest.raises(ModelError) as error:
        solve_front(CASE, model=model, output="front.json")
    plan, evaluator, formulation = str(error.value).splitlines()
    assert plan.endswith("[[2, 2]]")
    assert theirs in evaluator
    assert ours in formulation
    assert '"status": "partial"' in (folder / "front.json").read_text()


def test_a_formulation_that_shuts_out_a_cheaper_plan_is_caught_in_the_sweep(monkeypatch):
    monkeypatch.setattr(Formulated, "require_agreement", lambda _: np.zeros((1, 1, 2), int))
    with pytest.raises(ModelError, match="formulation: infeasible"):
        solve_front(CASE, model=changed(lambda m: m.boxes[0, 0].setub(4)))


def test_the_short_check_finds_a_fault_away_from_the_front():
    def off_the_front(case, plans):
        cost, space, violation = score(case, plans)
        return cost + (plans[:, 0, 0] < plans[:, 0, 1]), space, violation

    with pytest.raises(ModelError, match="disagree"):
        solve_front(CASE, model=changed(evaluate=off_the_front))


def test_least_cost_and_least_space_must_be_reached_together():
    def trade(m):
        m.choice = pyo.Var(bounds=(0, 1))
        m.cost += m.choice
        m.space += 1 - m.choice

    with pytest.raises(ModelError, match="but not both at once"):
        solve_front(CASE, model=changed(trade))


def test_under_a_time_limit_the_solvers_bounds_bracket_the_front(monkeypatch):
    case, model = natural_knapsack(knapsack(13, 5))
    whole = solve_front(case, "brute", model=model)
    front = solve_front(case, model=model, time_limit=60, points=2)
    assert not front.lower_bound  # only points were asked for

    def out_of_time(*_):
        raise milp.SolverError("stopped")

    monkeypatch.setattr(milp, "Sweep", out_of_time)
    front = solve_front(case, model=model, time_limit=60)
    assert 0 < front.gap < 0.1
    assert (least_cost_within(front.floor.cost, front.floor.space, whole.space) <= whole.cost).all()
    assert verify_front(case, front, model=model).passed


def test_an_exported_model_is_the_users(tmp_path):
    assert pyomo_model(CASE, model=changed()).peak.name == "peak"
    export_model(CASE, tmp_path / "model.lp", model=changed())
    highs = new_highs({})
    highs.readModel(str(tmp_path / "model.lp"))
    for max_space, cost in ((np.inf, -45.5), (-1, -9.5)):
        highs.changeColBounds(highs.getColByName("space")[1], -np.inf, max_space)
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(cost)
