"""The Pyomo formulation, its exports, and the solvers that the sweep runs on."""

import dataclasses
import importlib.util
import itertools
import os
import re
import runpy
import shutil
import subprocess
import threading
import time
from unittest.mock import Mock

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, evaluate, export_model, pyomo_model, solve_front
from lotfront.models.engines import milp
from lotfront.models.engines.events import SolverError
from lotfront.models.engines.highs_setup import new_highs
from lotfront.models.engines.milp.bounds import model_data
from lotfront.models.engines.milp.matrix import LinearModel
from lotfront.models.engines.milp.model import build_model
from lotfront.models.engines.milp.solvers import Highs, NumericalError, Settings, SolveResult
from lotfront.models.engines.task import CancelledError
from lotfront.models.problem import terms
from lotfront.models.problem.data import problem_data
from lotfront.models.strategies import instances, plans

from manual import blocks, write_python
from samples import all_plans, assert_same_front, instance, product, ruled_instance, with_front

CASE, FRONT = with_front("small-discount")
TINY = instance(product(), max_boxes=4, budget=60)
needs_cbc = pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
needs_scip = pytest.mark.skipif(not importlib.util.find_spec("pyscipopt"), reason="no SCIP")


def least(model, names, plan=None):
    """By HiGHS alone, with none of the engine's scaling and checks."""
    linear = LinearModel(model, {name: model.component(name) for name in names})
    matrix, highs = linear.matrix, Highs("highs", threading.Event())
    if plan is not None:
        boxes = linear.columns(model.boxes.values())
        matrix.add_rows(({j: 1}, n, n) for j, n in zip(boxes, plan.ravel(), strict=True))
    return [
        highs.minimise(matrix, own.dense(len(matrix)), Settings(strict=True)).bound + own.constant
        for own in linear.expressions.values()
    ]


def assert_model_agrees(case, model, plan):
    scores = evaluate(case, plan)
    expected = [scores.cost[0], scores.space[0], scores.spend[0]]
    found = least(model, ("cost", "space", "spend"), plan)
    assert found == pytest.approx(expected if scores.feasible[0] else [np.inf] * 3, 1e-8, 1e-6)


@settings(max_examples=40)
@given(instances(max_products=3, max_boxes=8, uneven=False, rules=True), st.data())
def test_a_fixed_plan_is_feasible_exactly_when_the_evaluator_says_so(case, data):
    assert_model_agrees(case, pyomo_model(case), data.draw(plans(case)))


@pytest.mark.parametrize("seed", range(12))
def test_no_valid_inequality_cuts_off_a_plan_under_a_planners_rules(seed):
    case = ruled_instance(seed, products=1, max_boxes=4)
    every, model = all_plans(case), pyomo_model(case)
    for plan in every[np.argsort(evaluate(case, every).violation, kind="stable")][:30:4]:
        assert_model_agrees(case, model, plan)


def relaxed(case):
    model = pyomo_model(case)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    return model


def test_what_is_owed_takes_whole_boxes_even_if_boxes_may_be_fractions():
    model = pyomo_model(instance(product(demand=(9, 0), box_size=4, space=1), backlog="cover"))
    for boxes in model.boxes.values():
        boxes.domain = pyo.NonNegativeReals
    assert least(model, ["space"]) == pytest.approx([12])


def test_the_relaxation_cannot_fill_a_low_level_at_a_large_orders_price():
    bulk = product(demand=(20,), box_size=1, price_breaks=(0, 15), prices=(9, 1))
    model = relaxed(instance(bulk, inflation=0, max_boxes=20))
    model.at_level[0, 0, 5].setlb(1)
    assert least(model, ["spend"]) == pytest.approx([45])


@pytest.mark.parametrize(
    "term",
    [
        terms.OrderCost("odd", lambda units, cell: np.sqrt(units)),
        terms.LevelCost("odd", lambda sold, cell: np.sqrt(sold), np.ones((2, 1, 1))),
    ],
)
def test_a_term_of_another_shape_is_refused_by_name(monkeypatch, term):
    costs = terms.costs
    monkeypatch.setattr(terms, "costs", lambda case: [*costs(case), term])
    with pytest.raises(InputError, match="cannot hold the term 'odd'"):
        pyomo_model(instance(name=type(term).__name__))


@pytest.mark.parametrize("made", [0, 1, 20, 50])
def test_a_model_that_is_abandoned_half_built_logs_no_error(made, caplog):
    check = Mock(side_effect=[None] * made + [CancelledError])
    data = dataclasses.replace(model_data(problem_data(CASE), range(2)), check=check)
    with pytest.raises(CancelledError):
        build_model(data, [])
    assert not caplog.records


def fail(result):
    raise NumericalError("it fails")


FAILURES = {
    "error": fail,
    "false infeasible": lambda result: SolveResult(np.inf),
    "bound too high": lambda result: dataclasses.replace(result, bound=result.bound + 1e4),
    "open gap": lambda result: dataclasses.replace(result, bound=result.bound - 1e4),
    "wrong plan": lambda r: r if r.values is None else SolveResult(r.bound, r.values[::-1]),
}


@pytest.mark.parametrize("kind", FAILURES)
@pytest.mark.parametrize(("call", "for_good"), [(0, False), (2, False), (2, True)])
def test_a_solver_that_fails_on_call_n_never_gives_a_wrong_complete(
    monkeypatch, kind, call, for_good
):
    calls, minimise = itertools.count(), Highs.minimise

    def faulty(*arguments):
        number, result = next(calls), minimise(*arguments)
        return FAILURES[kind](result) if number == call or (for_good and number > call) else result

    monkeypatch.setattr(Highs, "minimise", faulty)
    monkeypatch.setattr("lotfront.models.engines.milp.subproblem._MOST_BRANCHES", 9)
    front, expected = solve_front(TINY, "piecewise"), solve_front(TINY, "brute")
    assert next(calls) > call
    if front.status == "complete":
        assert not (for_good and kind in ("error", "false infeasible"))
        assert_same_front(front, expected)
    else:
        assert (front.status, front.stop_reason) == ("partial", "solver_failed")
        assert "Use the engine dp" in front.message
        assert set(front.space) <= set(expected.space)


def test_piecewise_takes_about_one_solve_a_point_and_lists_no_schedule(monkeypatch):
    calls, minimise = [], Highs.minimise
    monkeypatch.setattr(Highs, "minimise", lambda *a: calls.append(1) or minimise(*a))
    monkeypatch.setattr("lotfront.models.engines.milp.lot_sizing.list_schedules", None)
    front = solve_front(CASE, "piecewise")
    assert_same_front(front, FRONT)
    assert len(FRONT) + 9 >= len(calls) >= len(FRONT)
    assert [(p.engine, p.formulation, p.solver) for p in front.proofs] == [
        ("piecewise", "piecewise", "highs")
    ]


def test_a_rejected_option_is_an_error():
    with pytest.raises(SolverError, match="mip_rel_gaps"):
        new_highs({"mip_rel_gaps": 0.0})


def test_worker_processes_give_the_same_front(monkeypatch):
    monkeypatch.setattr(milp, "_SECONDS_ALONE", 0)
    monkeypatch.setattr(milp, "Pool", pool := Mock(wraps=milp.Pool))
    assert_same_front(solve_front(CASE, "piecewise", jobs=2), FRONT)
    assert pool.called


def test_the_milp_proves_the_ends_of_paper_1_over_listed_schedules():
    case, whole = with_front("paper-1")
    front = solve_front(case, "milp", points=2)
    np.testing.assert_allclose(front.cost, whole.cost[[0, -1]], rtol=1e-12)
    assert {proof.formulation for proof in front.proofs} == {"schedules"}


@pytest.mark.parametrize(
    "solver",
    [
        pytest.param("cbc", marks=needs_cbc),
        pytest.param("glpk", marks=needs_glpk),
        pytest.param("scip", marks=needs_scip),
    ],
)
def test_another_solver_proves_a_front_without_highs(monkeypatch, solver):
    expected = solve_front(TINY, "brute")
    monkeypatch.setattr(highspy, "Highs", None)
    front = solve_front(TINY, solver=solver)
    assert_same_front(front, expected)
    [proof] = front.proofs
    assert (proof.formulation, proof.solver) == ("piecewise", solver)
    assert solver in proof.versions
    assert "highspy" not in proof.versions


@pytest.mark.parametrize(
    ("solver", "words"), [("gurobi", "pip install gurobipy"), ("cbcc", "did you mean 'cbc'")]
)
def test_a_missing_solver_says_how_to_get_it(lotfront, solver, words):
    if importlib.util.find_spec("gurobipy") or shutil.which("gurobi_cl"):
        pytest.skip("Gurobi is installed")
    done = lotfront(f"front small-basic --solver {solver}")
    assert done.status == 2
    assert words in " ".join(done.err.split())


@needs_cbc
@pytest.mark.parametrize(
    ("fault", "reason"), [("exit 3", "solver_failed"), ("exec sleep 60", "time_limit")]
)
def test_a_solver_that_fails_or_hangs_gives_a_partial_front(folder, monkeypatch, fault, reason):
    solving = f"echo $$ > {folder}/pid; {fault}"
    (folder / "cbc").write_text(
        f'#!/bin/sh\ncase "$*" in *-import*) {solving};; esac\nexec {shutil.which("cbc")} "$@"\n'
    )
    (folder / "cbc").chmod(0o755)
    milp.solvers.require_solver("cbc")  # so that this process remembers the real one
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    front = solve_front(TINY, solver="cbc", time_limit=2 if reason == "time_limit" else None)
    assert (front.status, front.stop_reason, len(front)) == ("partial", reason, 0)
    for pid in [(folder / "pid").read_text()] if (folder / "pid").exists() else []:
        asking, deadline = ["ps", "-o", "stat=", "-p", pid.strip()], time.monotonic() + 20
        while subprocess.run(asking, capture_output=True).stdout.strip()[:1] not in (b"", b"Z"):
            assert time.monotonic() < deadline


def test_an_mps_file_holds_both_objectives_and_the_point_within_its_space(tmp_path):
    export_model(CASE, tmp_path / "model.mps", FRONT.space[6])
    highs = new_highs({})
    highs.readModel(str(tmp_path / "model.mps"))
    highs.run()
    values = dict(zip(highs.allVariableNames(), highs.allVariableValues(), strict=True))
    found = highs.getObjectiveValue(), values["cost"], values["space"]
    assert found == pytest.approx((FRONT.cost[6], FRONT.cost[6], FRONT.space[6]), rel=1e-8)


@needs_glpk
@pytest.mark.parametrize(("suffix", "flag"), [(".lp", "--lp"), (".mps", "--freemps")])
def test_glpk_reads_an_exported_model_and_finds_the_same_point(tmp_path, suffix, flag):
    export_model(CASE, tmp_path / f"model{suffix}", FRONT.space[6])
    command = ["glpsol", flag, tmp_path / f"model{suffix}", "-o", tmp_path / "report"]
    subprocess.run(command, check=True, capture_output=True, timeout=60)
    report = (tmp_path / "report").read_text()
    assert "INTEGER OPTIMAL" in report
    assert float(re.search(r"least_cost = (\S+)", report)[1]) == pytest.approx(FRONT.cost[6])


def test_the_pages_loop_rebuilds_a_front_from_an_exported_file(lotfront, capfd):
    write_python("milp.md")
    [command] = [line for line in blocks("milp.md", "sh") if "lotfront model" in line]
    assert lotfront(command.removeprefix("lotfront")).status == 0
    front = np.array(runpy.run_path("rebuild.py")["front"])
    _, expected = with_front("variant-forbid")
    np.testing.assert_allclose(front[::-1], expected.proved.objectives, rtol=1e-8)
    assert capfd.readouterr().out in blocks("milp.md", "text")


def test_the_page_adds_a_constraint_and_solves(folder):
    write_python("milp.md")
    found = runpy.run_path("one_order.py")
    case, every = found["instance"], all_plans(found["instance"])
    scores = evaluate(case, every)
    cheapest = scores.cost[scores.feasible & ((every[:, :, 0] > 0).sum(axis=1) <= 1)].min()
    assert cheapest > scores.cost[scores.feasible].min()
    assert pyo.value(found["m"].cost) == pytest.approx(cheapest)
    assert evaluate(case, found["plan"]).cost[0] == pytest.approx(cheapest)
