"""Fronts, brackets and their files for a user's model whose objectives are both negative."""

import json

import numpy as np
import pytest

from lotfront.models import InputError, load_front, save_instance, solve_front, verify_front

from samples import assert_same_front, instance, only, product

KNAPSACK = """
import numpy as np
import pyomo.environ as pyo
from lotfront.models import Model

PROFIT, FAME, WEIGHT = np.random.default_rng(3).integers(5, 60, (3, 11))

def score(instance, plans):
    packed = plans[:, 0]
    return -packed @ PROFIT, 40 - packed @ FAME / 2, np.maximum(packed @ WEIGHT - 130, 0)

def build(instance):
    m = pyo.ConcreteModel()
    m.boxes = pyo.Var([0], range(11), domain=pyo.Binary)
    def total(values):
        return sum(int(value) * m.boxes[0, t] for t, value in enumerate(values))
    m.fits = pyo.Constraint(expr=total(WEIGHT) <= 130)
    m.cost = pyo.Expression(expr=-total(PROFIT))
    m.space = pyo.Expression(expr=40 - total(FAME) / 2)
    return m

model = Model(score, build, step=0.5)
"""
CASE, MODEL = instance(product(demand=(0,) * 11), max_boxes=1), "knapsack.py:model"


@pytest.fixture
def truth(folder):
    (folder / "knapsack.py").write_text(KNAPSACK)
    save_instance(CASE, "case.toml")
    front = solve_front(CASE, "brute", model=MODEL)
    assert len(front) > 4
    assert front.cost.max() < 0
    assert front.space.max() < 0
    return front


def test_a_bracket_holds_the_front_verifies_and_grows_into_it(truth, lotfront):
    assert lotfront(f"front case.toml --model {MODEL} --gap 30% --jobs 1 -o f.json").status == 0
    bracket = load_front("f.json")
    assert (bracket.status, 0 < bracket.gap <= 0.3) == ("partial", True)
    lower = bracket.floor.objectives
    assert all((lower <= point).all(axis=1).any() for point in truth.proved.objectives)
    assert lotfront(f"verify case.toml f.json --model {MODEL} --jobs 1").status == 0
    assert "(--model)" in lotfront("verify case.toml f.json").out
    assert_same_front(solve_front(CASE, model=MODEL, output="f.json"), truth)
    assert load_front("f.json").proofs[0].low == -np.inf


def test_a_raised_cut_and_a_point_that_no_sample_meets_are_caught(truth, folder):
    solve_front(CASE, model=MODEL, gap=0.3, output="f.json")
    file = json.loads((folder / "f.json").read_text())
    file["certificate"][0]["least"] += 1e-3
    (folder / "f.json").write_text(json.dumps(file))
    assert "too high" in verify_front(CASE, load_front("f.json"), model=MODEL).reasons[0]
    dropped = only(truth, np.arange(len(truth)) != 2)
    assert "is missing" in verify_front(CASE, dropped, model=MODEL, samples=2).reasons[0]


def test_what_rests_on_the_built_in_model_is_refused_or_left_out(truth, folder, lotfront):
    with pytest.raises(InputError, match="the dp engine"):
        solve_front(CASE, "dp", model=MODEL)
    (folder / "plan.json").write_text(json.dumps(truth.plans[0].tolist()))
    found = lotfront(f"evaluate case.toml plan.json --model {MODEL} --json").json
    assert (found["cost"], found["space"], "breakdown" in found) == (
        *truth.proved.objectives[0],
        False,
    )
    (folder / "plan.json").write_text(json.dumps([[1] * 11]))
    assert lotfront(f"evaluate case.toml plan.json --model {MODEL}").status == 1
    assert lotfront(f"evaluate case.toml plan.json --model {MODEL} --plot p.png").status == 2
    assert lotfront(f"model case.toml --model {MODEL} -o m.lp").status == 0
