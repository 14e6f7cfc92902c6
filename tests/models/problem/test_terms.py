"""The terms that `docs/extending.md` adds are stated once, and everything follows from them."""

import dataclasses
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

from lotfront.heuristics import Memetic, Problem
from lotfront.heuristics.operators import repair_limits
from lotfront.heuristics.operators.constraints import penalised
from lotfront.models import evaluate, explain, load_instance, pyomo_model, solve_front
from lotfront.models.engines.bracket import narrow
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import Task
from lotfront.models.fronts.dominance import least_cost_within, non_dominated
from lotfront.models.problem import terms

from manual import blocks
from samples import all_plans, instance, product

SHOP = instance(
    product(demand=(5, 6), box_size=2, opening_stock=1, price_breaks=(0, 6)),
    product(name="rye", demand=(2, 4), box_size=1, space=0.5, order_cost=1),
    backlog="ignore",
    budget=55,
    max_boxes=4,
)
EXTENDED = dataclasses.replace(SHOP, name="extended")  # what is cached for `SHOP` stays apart
PLANS = all_plans(SHOP)


@pytest.fixture(autouse=True)
def truth(monkeypatch):
    """Adds the terms. Gives each plan's cost, space, hours over the dock's, and feasibility."""
    plain = evaluate(SHOP, PLANS)
    units, cost, stock = PLANS * SHOP.box_size[:, None], plain.cost.copy(), SHOP.opening_stock
    for t in range(SHOP.periods):
        net = stock + units[:, :, t] - SHOP.demand[:, t]
        stock = net.clip(0)
        added = 7 * (units[:, :, t] >= 5) + (net - stock) ** 2 + 0.3 * stock
        cost += added.sum(axis=1) * math.exp(-0.16 * (t + 1))
    over = ((units + (units > 0)).sum(axis=1) / 2 - 4).clip(0)

    page = dict(vars(terms))
    for block in blocks("extending.md", "python"):
        exec(block, page)
    monkeypatch.setattr(
        terms, "costs", lambda x: [*page["costs"](x), page["pallets"](x), page["goodwill"](x)]
    )
    monkeypatch.setattr(
        terms,
        "linking_constraints",
        lambda x, *resources: [*page["linking_constraints"](x, *resources), *page["dock"](x)],
    )
    return cost, plain.space, over, plain.feasible & ~over.any(axis=1)


@pytest.fixture
def front(truth):
    cost, space, _, feasible = truth
    points = non_dominated(np.where(feasible, cost, np.inf), space)
    assert len(points) >= 8
    assert cost[points[-1]] > cost[evaluate(SHOP, PLANS).feasible].min()
    return cost[points], space[points]


def test_the_evaluator_and_the_penalty_follow(truth):
    cost, _, over, feasible = truth
    scores = evaluate(EXTENDED, PLANS)
    np.testing.assert_allclose(scores.cost, cost, rtol=1e-12)
    np.testing.assert_array_equal(scores.constraint_excess, over)
    np.testing.assert_array_equal(scores.feasible, feasible)
    np.testing.assert_array_equal(scores.violation == 0, feasible)
    penalties = penalised(scores, 10)
    assert penalties[over.any(axis=1)].min() > penalties[feasible].max()


def test_explain_follows():
    full = explain(EXTENDED, [[3, 0], [4, 0]])
    assert full.breakdown["pallets"].sum() == pytest.approx(7 * math.exp(-0.16))
    assert sum(cells.sum() for cells in full.breakdown.values()) == pytest.approx(full.cost)
    (broken,) = full.violations
    assert broken.message == "period 1: constraint 'dock' is 2 over its capacity of 4"


def test_the_repair_follows(truth):
    repaired, feasible = repair_limits(EXTENDED, PLANS), truth[3]
    assert evaluate(EXTENDED, repaired).feasible.all()
    np.testing.assert_array_equal(repaired[feasible], PLANS[feasible])


@pytest.mark.parametrize("engine", ["brute", "dp", "milp", "piecewise"])
def test_each_engine_follows(front, engine):
    found = solve_front(EXTENDED, engine)
    assert found.status == "complete"
    np.testing.assert_allclose((found.cost, found.space), front, rtol=1e-9)


def test_memetic_follows(front):
    found = evaluate(EXTENDED, Memetic()(Problem(EXTENDED, 400), np.random.default_rng(0)))
    np.testing.assert_allclose((found.cost, found.space), front, rtol=1e-9)


def test_the_pyomo_model_follows(truth):
    cost, _, _, feasible = truth
    model, solver = pyomo_model(EXTENDED), SolverFactory("highs")
    model.least = pyo.Objective(expr=model.cost)
    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False, "threads": 1}
    for k in [*np.flatnonzero(feasible)[::25], *np.flatnonzero(~feasible)[::60]]:
        for cell, boxes in np.ndenumerate(PLANS[k]):
            model.boxes[cell].setlb(boxes)
            model.boxes[cell].setub(boxes)
        found = solver.solve(model, **quiet).incumbent_objective
        assert found == (pytest.approx(cost[k], rel=1e-7) if feasible[k] else None)


def test_the_bracket_follows(truth, front):
    state = FrontState(EXTENDED)
    for event in narrow(Task(EXTENDED, state), 0.001):
        state.record(event)
    bound, (cost, space) = state.bound(), front
    least = least_cost_within(bound.corners.cost, bound.corners.space, space)
    assert (least <= cost * (1 + 1e-9)).all()
    assert least[0] == pytest.approx(cost[0])
    assert least[-1] > truth[0][evaluate(SHOP, PLANS).feasible].min()  # the least without the dock


def test_the_diagnosis_follows():
    hungry = instance(product(demand=(8, 8)), name="hungry", backlog="forbid")
    assert solve_front(hungry, "brute").message.startswith("constraint 'dock' is too small")


@pytest.mark.parametrize(
    ("counts", "weights", "cause"),
    [(("units",), 1 / 3, "4 decimals"), (("units",), -1, "0 or more"), (("boxes",), 1, "to count")],
)
def test_a_resource_that_cannot_be_counted_exactly_is_refused(counts, weights, cause):
    with pytest.raises(ValueError, match=cause):
        terms.Resource("pallets", load_instance("small-basic"), counts, weights)
