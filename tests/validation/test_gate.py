import dataclasses
import functools

import numpy as np
import pytest

from lotfront.heuristics import NSGA2
from lotfront.models import InfeasibleError, InputError, UnfinishedError, solve_front
from lotfront.validation import Limits, WrongReferenceError, validate

from samples import instance, only, oracle, with_front

CASE, FRONT = with_front("small-basic")


def half(problem, rng):
    return oracle(problem, rng)[::2]


def nothing(problem, rng):
    return []


def test_the_true_front_passes():
    verdict = validate(oracle, seeds=2)
    assert verdict
    assert str(verdict) == "PASSED: 6 of 6"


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
    partial = solve_front(CASE, points=4)
    (result,) = validate(oracle, CASE, fronts=partial, seeds=1, max_igd_plus=0).results
    assert (result.passed, result.median("error_ratio")) == (True, None)
    with pytest.raises(InputError, match="needs a complete front"):
        validate(oracle, CASE, fronts=partial, max_error_ratio=0.5)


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
