import dataclasses
import itertools
import re
import shutil
import subprocess
import threading
from unittest.mock import Mock

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import evaluate, export_model, pyomo_model, solve_front
from lotfront.models.engines.events import SolverError
from lotfront.models.engines.highs_setup import new_highs
from lotfront.models.engines.milp.highs import FailureKind, Matrix, NumericalError, SolveResult
from lotfront.models.engines.milp.model import build_model
from lotfront.models.engines.milp.subproblem import FAST, period_data
from lotfront.models.engines.task import CancelledError
from lotfront.models.strategies import instances, plans

from samples import assert_same_front, instance, product, with_front

CASE, FRONT = with_front("small-discount")


def least(model, expression):
    """By HiGHS alone, with none of the engine's scaling and checks."""
    matrix = Matrix(model)
    terms, constant = matrix.linear(expression)
    objective = np.array([terms.get(j, 0) for j in range(len(matrix.bounds))], float)
    options = {**FAST, "mip_feasibility_tolerance": 1e-8}
    return matrix.minimise(objective, options, threading.Event()).bound + constant


@settings(max_examples=100)
@given(instances(max_products=3, max_boxes=8, uneven=False), st.data())
def test_a_fixed_plan_is_feasible_exactly_when_the_evaluator_says_so(case, data):
    plan = data.draw(plans(case))
    scores, model = evaluate(case, plan), pyomo_model(case)
    model.fixed = pyo.Constraint(model.cells, rule=lambda m, i, t: m.boxes[i, t] == int(plan[i, t]))
    for name in ("cost", "space", "spend"):
        expected = getattr(scores, name)[0] if scores.feasible[0] else np.inf
        assert least(model, model.component(name)) == pytest.approx(expected, rel=1e-8, abs=1e-6)


def test_what_is_owed_takes_whole_boxes_even_if_boxes_may_be_fractions():
    case = instance(product(demand=(9, 0), box_size=4, space=1), backlog="cover")
    model = pyomo_model(case)
    for boxes in model.boxes.values():
        boxes.domain = pyo.NonNegativeReals
    assert least(model, model.space) == pytest.approx(12)


def fail(answer):
    raise NumericalError(FailureKind.FAILED)


FAILURES = {
    "error": fail,
    "false infeasible": lambda answer: SolveResult(np.inf),
    "bound too high": lambda answer: dataclasses.replace(answer, bound=answer.bound + 1e4),
    "open gap": lambda answer: dataclasses.replace(answer, bound=answer.bound - 1e4),
    "wrong plan": lambda a: a if a.values is None else SolveResult(a.bound, a.values[::-1]),
}


@pytest.mark.parametrize("kind", FAILURES)
@pytest.mark.parametrize(("call", "for_good"), [(0, False), (2, False), (9, False), (9, True)])
def test_a_solver_that_fails_on_call_n_never_gives_a_wrong_complete(
    monkeypatch, kind, call, for_good
):
    calls, minimise = itertools.count(), Matrix.minimise

    def faulty(*arguments):
        number, answer = next(calls), minimise(*arguments)
        return FAILURES[kind](answer) if number == call or (for_good and number > call) else answer

    monkeypatch.setattr(Matrix, "minimise", faulty)
    front = solve_front(CASE, "milp")
    if front.status == "complete":
        assert not (for_good and kind in ("error", "false infeasible"))
        assert_same_front(front, FRONT)
    else:
        assert (front.status, front.stop_reason) == ("partial", "solver_failed")
        assert "Use the engine dp" in front.message
        assert set(front.space) <= set(FRONT.space)


def test_a_point_takes_about_one_solve(monkeypatch):
    calls, minimise = [], Matrix.minimise
    monkeypatch.setattr(Matrix, "minimise", lambda *a: calls.append(1) or minimise(*a))
    assert len(solve_front(CASE, "milp")) + 3 >= len(calls) > len(FRONT) / 2


def test_a_rejected_option_is_an_error():
    with pytest.raises(SolverError, match="mip_rel_gaps"):
        new_highs({"mip_rel_gaps": 0.0})


def test_worker_processes_give_the_same_front():
    assert_same_front(solve_front(CASE, "milp", jobs=2), FRONT)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_model_gives_the_point_within_its_space(tmp_path, suffix):
    export_model(CASE, tmp_path / f"model{suffix}", FRONT.space[6])
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(tmp_path / f"model{suffix}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(FRONT.cost[6], rel=1e-8)
    assert_same_front(solve_front(CASE, "milp"), FRONT)  # after another user of HiGHS


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
@pytest.mark.parametrize(("suffix", "flag"), [(".lp", "--lp"), (".mps", "--freemps")])
def test_glpk_reads_an_exported_model_and_finds_the_same_point(tmp_path, suffix, flag):
    export_model(CASE, tmp_path / f"model{suffix}", FRONT.space[6])
    command = ["glpsol", flag, tmp_path / f"model{suffix}", "-o", tmp_path / "report"]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    report = (tmp_path / "report").read_text()
    assert "INTEGER OPTIMAL" in report
    assert float(re.search(r"least_cost = (\S+)", report)[1]) == pytest.approx(FRONT.cost[6])


def test_the_milp_proves_the_ends_of_paper_1():
    case, whole = with_front("paper-1")
    np.testing.assert_allclose(
        solve_front(case, "milp", points=2).cost, whole.cost[[0, -1]], rtol=1e-12
    )


@pytest.mark.parametrize("made", [0, 1, 20, 50])
def test_a_model_that_is_abandoned_half_built_logs_no_error(made, caplog):
    check = Mock(side_effect=[None] * made + [CancelledError])
    data = dataclasses.replace(period_data(CASE, range(len(CASE.products))), check=check)
    with pytest.raises(CancelledError):
        build_model(data, [])
    assert not caplog.records
