import dataclasses
import functools
from itertools import product

import numpy as np
import pytest

from lotfront.heuristics import NSGA2
from lotfront.models import InfeasibleError, InputError, InputWarning, UnfinishedError, solve_front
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
        f"above the threshold of 0.001 by {median - 0.001:.3g}",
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

    assert "no points in 2 of 3 runs" in validate(mostly_nothing, CASE, seeds=3).reasons[1]


def test_a_wrong_reference_is_a_loud_error():
    with pytest.raises(WrongReferenceError, match="small-basic"):
        validate(oracle, CASE, fronts=only(FRONT, np.arange(26) != 3), seeds=1)


@pytest.mark.parametrize("thresholds", [{}, {"max_igd_plus": 0.01}, {"within": "5%"}])
@pytest.mark.parametrize("case", [CASE, dataclasses.replace(CASE, max_boxes=21)])
def test_a_part_of_the_front_never_passes_what_the_whole_would_fail(case, thresholds):
    ends = solve_front(case, "dp", points=2)
    settings = {"seeds": 1, "evaluations": 3000, **thresholds}
    assert validate(lambda problem, rng: ends.plans, case, **settings).outcome is Outcome.FAILED
    verdict = validate(lambda problem, rng: ends.plans, case, fronts=ends, **settings)
    assert verdict.outcome is Outcome.UNDECIDED
    assert "--gap 0" in verdict.reasons[0]


def test_a_partial_reference_gives_no_error_ratio():
    partial = only(FRONT, [0, 9, 25], status="partial")
    assert validate(oracle, CASE, fronts=partial, seeds=1).results[0].median("error_ratio") is None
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
        ({"suite": "papers"}, InputError, "did you mean 'paper'"),
        ({"suite": "paper", "instances": CASE}, InputError, "not both"),
        ({"within": "a lot"}, InputError, "within must be a share"),
        ({"gap": -1}, InputError, "gap"),
        ({"seeds": 0}, InputError, "seeds"),
        ({"seeds": "many"}, InputError, "or 'auto'"),
        ({"seeds": [1, 2], "first_seed": 5}, InputError, "first_seed"),
        ({"quantile": 90}, InputError, "quantile must be from 0 to 1"),
        ({"max_slowdown": 2}, InputError, "needs --against"),
        ({"against": "main", "baseline": "b.json"}, InputError, "not both"),
        ({"instances": [7]}, InputError, "instances must be an Instance"),
        ({"fronts": 7}, InputError, "fronts must be a Front"),
        ({"execution": 2}, InputError, "execution must be an Execution"),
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
    assert "of the exact front, beyond the threshold of" in reason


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


def test_one_ungated_result_keeps_the_word_passed_out_of_all():
    verdict = validate(oracle, ["paper-1", CASE], seeds=1, evaluations=50)
    assert (verdict.passed, verdict.headline) == (True, "contract kept, quality not gated: 1 of 2")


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


@pytest.mark.parametrize(
    ("given", "words"),
    [(2, "means 200%. If you mean 2%"), ("0.5", "means 50%. If you mean 0.5%"), ("50%", None)],
)
@pytest.mark.parametrize("name", ["within", "cheapest_within"])
def test_a_wide_threshold_without_its_per_cent_sign_is_queried(name, given, words, recwarn):
    assert validate(oracle, CASE, seeds=1, **{name: given})
    assert [words in str(warning.message) for warning in recwarn] == ([True] if words else [])


def seed_of(rng):
    return rng.bit_generator.seed_seq.entropy


@pytest.mark.parametrize(
    ("quantile", "passes"), [(0.5, True), (0.75, True), (0.8, False), (1, False)]
)
@pytest.mark.parametrize("bad", [one_plan, nothing])
def test_a_quantile_holds_more_than_the_median_run(bad, quantile, passes):
    def fails_once(problem, rng):
        return (oracle if seed_of(rng) else bad)(problem, rng)

    verdict = validate(fails_once, CASE, seeds=5, within="1%", quantile=quantile)
    assert verdict.passed == passes
    assert passes or f"the {'worst' if quantile == 1 else '0.8-quantile'} " in verdict.reasons[0]
    assert ("no feasible plan in 1 of 5 runs" in str(verdict)) == (bad is nothing)


def test_the_cheapest_plan_alone_is_held_to_its_threshold_in_money():
    def second_cheapest(problem, rng):
        return FRONT.plans[-2:-1]

    excess = FRONT.cost[-2] - FRONT.cost[-1]
    share = excess / FRONT.cost[-1]
    passed, failed = (
        validate(second_cheapest, CASE, seeds=1, cheapest_within=share * x) for x in (1, 0.99)
    )
    assert (passed.outcome, failed.outcome) == (Outcome.PASSED, Outcome.FAILED)
    assert all(f"which is {excess:.4g} (" in str(verdict) for verdict in (passed, failed))
    assert passed.to_dict()["results"][0]["medians"]["cheapest_gap"] == pytest.approx(share)
    assert "In the cheapest plan of seed 0, product" in str(failed)
    assert not validate(second_cheapest, CASE, seeds=1, cheapest_within=share, within="1%")


def test_reasons_that_repeat_are_printed_once_and_all_kept():
    verdict = validate(one_plan, seeds=1)
    (line,) = (line for line in str(verdict).splitlines() if line.startswith("- one_plan"))
    assert line.endswith(f"Likewise on {', '.join(SUITES['small'].instances[1:])}")
    assert len(verdict.reasons) == 6
    assert "one_plan returns one plan" in verdict.notes[0]


def enumerating(short=0, strictly_under=False):
    """Every plan is tried, but perhaps for a box at the cap, or those that meet a limit exactly."""

    def search(problem, rng):
        case, boxes = problem.instance, range(problem.instance.max_boxes + 1 - short)
        plans = np.reshape(list(product(boxes, repeat=np.prod(case.shape))), (-1, *case.shape))
        scores = problem.evaluate(plans)
        kept = scores.feasible
        if strictly_under:
            loads = (plans * case.box_size[:, None]).sum(axis=1)
            kept = kept & (scores.spend != case.budget) & (loads != case.truck_capacity).all(axis=1)
        return plans[kept]

    return search


@pytest.mark.parametrize(
    ("search", "caught_on"),
    [
        (enumerating(), set()),
        (enumerating(short=1), {"edges-order-cap"}),
        (enumerating(strictly_under=True), {"edges-exact-budget", "edges-exact-truck"}),
    ],
)
def test_the_edges_catch_a_search_that_stops_short_of_a_limit(search, caught_on):
    results = validate(search, suite="edges", seeds=1).results
    assert {result.instance for result in results if not result.passed} == caught_on


def test_the_edges_have_their_corners():
    cases = [with_front(name)[0] for name in SUITES["edges"].instances]
    assert min(case.shape[0] for case in cases) == min(case.shape[1] for case in cases) == 1
    assert {0, 1} <= {sum(any(item.demand) for item in case.products) for case in cases}
