import dataclasses
import functools

import numpy as np
import pytest

from lotfront.heuristics import NSGA2
from lotfront.models import InfeasibleError, InputError, InputWarning, UnfinishedError
from lotfront.models.fronts.front import Proof
from lotfront.validation import Limits, Outcome, WrongReferenceError, validate
from lotfront.validation.references import SUITES

from samples import instance, only, oracle, with_front

CASE, FRONT = with_front("small-basic")


def half(problem, rng):
    return oracle(problem, rng)[::2]


def nothing(problem, rng):
    return []


def test_the_true_front_passes():
    verdict = validate(oracle, seeds=2)
    assert verdict
    assert (verdict.headline, verdict.gated) == ("PASSED: 6 of 6", True)


def test_a_failure_says_what_fell_short_and_by_how_much():
    verdict = validate(half, CASE, seeds=1, max_igd_plus=0.001)
    median = verdict.results[0].median("igd_plus")
    assert not verdict
    assert verdict.reasons == (
        f"half on small-basic: the median IGD+ is {median:.4g}, "
        f"above the limit of 0.001 by {median - 0.001:.3g}",
    )


def test_a_given_limit_replaces_that_shipped_one_only():
    (result,) = validate(half, CASE, seeds=1, max_igd_plus=0.5).results
    assert (result.passed, result.limits) == (True, Limits(0.05, 0.5, "given"))


def test_shipped_limits_follow_the_data_and_not_the_name():
    renamed, changed = (
        dataclasses.replace(CASE, name="mine"),
        dataclasses.replace(CASE, inflation=0),
    )
    results = validate("nsga2", [renamed, changed], seeds=1, evaluations=100).results
    assert [(r.limits.origin, r.reference.origin) for r in results] == [
        ("shipped", "shipped"),
        ("random", "solved"),
    ]


def test_without_limits_random_search_sets_the_bar():
    case = dataclasses.replace(CASE, inflation=0)
    most = {"most": lambda problem, rng: np.full(problem.shape, 20)}
    results = validate(
        {"a": "nsga2", "b": "random", **most}, case, seeds=3, evaluations=2000
    ).results
    assert [result.passed for result in results] == [True, True, False]
    assert "above random search's" in results[2].reasons[-1]


def test_finding_nothing_fails_even_where_random_search_finds_nothing():
    verdict = validate(nothing, "paper-3", seeds=2, evaluations=50)
    assert verdict.reasons == ("nothing on paper-3: found no feasible plan in any run",)


def test_empty_runs_stay_in_the_median():
    def mostly_nothing(problem, rng):
        return [] if rng.bit_generator.seed_seq.entropy else oracle(problem, rng)

    assert "2 of 3 runs have no points" in validate(mostly_nothing, CASE, seeds=3).reasons[1]


def test_a_wrong_reference_is_a_loud_error():
    with pytest.raises(WrongReferenceError, match="small-basic"):
        validate(oracle, CASE, fronts=only(FRONT, np.arange(26) != 3), seeds=1)


def test_a_partial_reference_gives_no_error_ratio():
    partial = only(FRONT, [0, 9, 25], status="partial")
    (result,) = validate(oracle, CASE, fronts=partial, seeds=1, max_igd_plus=0).results
    assert (result.passed, result.median("error_ratio")) == (True, None)
    with pytest.raises(InputError, match="needs a complete front"):
        validate(oracle, CASE, fronts=partial, max_error_ratio=0.5)
    assert validate(oracle, CASE, fronts=partial, seeds=1, within=1).outcome is Outcome.UNDECIDED


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"instances": "small-truck", "fronts": FRONT}, InputError, "another instance"),
        ({"instances": instance(truck_capacity=1)}, InfeasibleError, "truck_capacity"),
        (
            {"instances": "paper-2", "engine": "milp", "time_limit": 0.01},
            UnfinishedError,
            "time limit",
        ),
        ({"instances": []}, InputError, "at least one"),
        ({"suite": "papers"}, InputError, "did you mean 'paper'"),
        ({"suite": "paper", "instances": CASE}, InputError, "not both"),
        ({"within": "a lot"}, InputError, "within must be a share"),
        ({"gap": -1}, InputError, "gap"),
        ({"seeds": 0}, InputError, "seeds"),
        ({"max_igd_plus": float("nan")}, InputError, "max_igd_plus"),
    ],
)
def test_what_cannot_be_judged_is_an_error(arguments, error, cause):
    with pytest.raises(error, match=cause):
        validate(oracle, **arguments)


def test_heuristics_are_named_as_on_the_command_line():
    given = [NSGA2(), NSGA2(population=20), NSGA2, "nrga:population=9", functools.partial(half)]
    names = [r.heuristic for r in validate(given, CASE, seeds=1, evaluations=30).results]
    assert names == ["nsga2", "nsga2:population=20", "nsga2 (2)", "nrga:population=9", "half"]


def one_plan(problem, rng):
    return oracle(problem, rng)[:1]


def test_within_gates_on_the_median_relative_epsilon():
    exact = FRONT.cost[0] / FRONT.cost[-1] - 1
    loose = {"seeds": 1, "max_error_ratio": 1, "max_igd_plus": 9}
    assert validate(one_plan, CASE, within=exact, **loose)
    (reason,) = validate(one_plan, CASE, within=f"{exact * 99.9}%", **loose).reasons
    assert "of the exact front, beyond the limit of" in reason


def test_the_paper_suite_is_six_instances_at_two_per_cent():
    verdict = validate({"exact": oracle, "one": one_plan}, suite="paper", seeds=1)
    assert {result.limits for result in verdict.results} == {Limits(None, None, "shipped", 0.02)}
    assert len(verdict.results) == 12
    passed = [r.instance for r in verdict.results if r.heuristic == "one" and r.passed]
    assert passed == ["paper-3"]  # its front is one point
    assert validate(one_plan, suite="paper", seeds=1, within="20%")


@pytest.mark.parametrize("limits", [{}, {"max_error_ratio": 1}])
def test_what_could_not_have_failed_is_not_called_a_pass(limits):
    verdict = validate(one_plan, ["paper-1"], seeds=2, evaluations=50, **limits)
    assert (verdict.passed, verdict.to_dict()["results"][0]["gated"]) == (True, False)
    assert "PASSED" not in str(verdict)
    assert "contract kept, quality not gated: the median run is within 6.2% of" in str(verdict)
    assert "--within" in str(verdict)


def test_one_ungated_result_keeps_the_word_passed_out_of_all(lotfront, folder):
    done = lotfront("validate paper-1 small-basic -H memetic --seeds 1 --evaluations 2000 --jobs 1")
    assert done.status == 0
    assert "contract kept, quality not gated: 1 of 2" in done.out
    assert "PASSED" not in done.out
    assert " / 2,000" in done.out


@pytest.mark.parametrize(
    ("proofs", "doubted"),
    [
        ([("milp", {"lotfront": "0.1.0"})], True),
        ([("milp", {})], True),
        ([("milp", {"lotfront": "0.2.0"})], False),
        ([("dp", {"lotfront": "0.1.0"})], False),
        ([("milp", {}), ("dp", {})], False),
    ],
)
def test_a_front_that_the_first_milp_proved_says_how_to_verify_it(proofs, doubted, recwarn):
    proofs = tuple(Proof(engine, 0, float("inf"), versions) for engine, versions in proofs)
    assert validate(oracle, CASE, fronts=dataclasses.replace(FRONT, proofs=proofs), seeds=1)
    notes = [str(w.message) for w in recwarn if w.category is InputWarning]
    assert ["lotfront verify" in note for note in notes] == [True] * doubted


@pytest.mark.parametrize("suite", [SUITES["paper"], SUITES["large"]], ids=lambda suite: suite.name)
def test_a_suites_limit_is_the_largest_that_no_single_plan_can_meet(suite):
    fronts = [with_front(name)[1] for name in suite.instances]
    one_plan_at_best = min(
        (front.floor.objectives / front.known.objectives.min(axis=0)).max(axis=1).min() - 1
        for front in fronts
        if len(front.known) > 1
    )
    assert suite.within == max(x for x in (0.005, 0.01, 0.02, 0.05) if x < one_plan_at_best)
    assert suite.within > 3 * max(front.gap for front in fronts)
