import numpy as np
import pytest

from lotfront.heuristics import NSGA2, Problem
from lotfront.models import InputError
from lotfront.validation import Execution, validate
from lotfront.validation.indicators import igd_plus
from lotfront.validation.report.verdicts import verdict_table

from samples import oracle, with_front

CASE, FRONT = with_front("small-basic")


def judged(heuristic, **options):
    return validate({"it": heuristic}, CASE, **{"seeds": 2, "evaluations": 300} | options)


def evaluating(choose):
    """It returns the front, after it has evaluated some plans."""

    def heuristic(problem, rng):
        problem.evaluate(choose(FRONT.plans))
        return FRONT.plans

    return heuristic


def changes_a_plan_in_place(problem, rng):
    plans = np.full((1, *problem.shape), 20)
    problem.evaluate(plans)
    plans[0, -1, -1] -= 1
    return plans


@pytest.mark.parametrize(
    ("heuristic", "unmetered"),
    [
        (NSGA2(), False),
        (evaluating(lambda plans: np.asfortranarray(plans[::-1], dtype=float)), False),
        (evaluating(lambda plans: plans[1:]), True),
        (evaluating(lambda plans: plans[:, ::-1]), True),
        (changes_a_plan_in_place, True),
        (lambda problem, rng: NSGA2()(Problem(problem.instance, 300), rng), True),
        (oracle, True),
        (lambda problem, rng: [], False),
    ],
)
def test_a_plan_that_was_never_evaluated_marks_its_run(heuristic, unmetered):
    verdict = judged(heuristic)
    assert [run["unmetered"] for run in verdict.to_dict()["results"][0]["runs"]] == [unmetered] * 2
    assert ("unmetered" in verdict_table(verdict).rows[0][1]) == unmetered
    assert ("it is unmetered on small-basic" in str(verdict)) == unmetered


def test_the_same_run_for_every_seed_is_not_just_the_same_points():
    def by_other_ways(problem, rng):
        problem.evaluate(rng.integers(0, 20, (9, *problem.shape)))
        return FRONT.plans[1:]

    fixed = judged(lambda problem, rng: NSGA2()(problem, np.random.default_rng(5)), seeds=3)
    assert len(fixed.results[0].samples) == 1
    assert "it gave the same run for every seed" in str(fixed)
    assert len(judged(by_other_ways, seeds=3).results[0].samples) == 3
    assert not judged(oracle, seeds=1).results[0].same_run


def test_work_outside_the_meter_is_reported_beside_the_evaluations():
    def grey(problem, rng):
        problem.report_outside_work(1500)
        problem.report_outside_work(np.int64(500))
        return NSGA2(generations=1)(problem, rng)

    verdict = judged(grey)
    row = verdict_table(verdict).rows[0]
    assert (row[1], row[-1]) == ("it (grey-box)", "100 / 300")
    assert "it is a grey-box matheuristic: besides its evaluations, a run weighed 2,000" in str(
        verdict
    )
    assert judged(NSGA2()).results[0].marks == ()
    with pytest.raises(InputError, match="combinations"):
        Problem(CASE).report_outside_work(-1)


def test_the_course_and_the_trace_follow_the_evaluations(monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.evaluations._SLICE", 4)
    plans = np.concatenate(
        (FRONT.plans[:20], FRONT.plans[:3], 0 * FRONT.plans[:1], FRONT.plans[20:])
    )
    (run,) = (
        judged(evaluating(lambda _: plans), seeds=1, execution=Execution(trace=True))
        .results[0]
        .runs
    )
    assert (run.course.feasible, run.course.distinct, run.course.final) == (29, 27, 0)
    assert run.course.earlier == pytest.approx(FRONT.cost[19] / FRONT.cost[-1] - 1)
    assert run.trace[0] == (1, pytest.approx(igd_plus(FRONT.proved.objectives[:1], FRONT)))
    assert run.trace[-1] == (300, pytest.approx(0))
