import dataclasses
import json
import math
import shutil

import numpy as np
import pytest
from scipy import stats

from lotfront.models import InputError, InputWarning
from lotfront.validation import save_baseline, save_markdown, validate
from lotfront.validation.gate.permutation import ALPHA, Sample, find_changes

from faults import PAPER_FAULTS
from samples import ROOT, only, oracle, with_front

COMMITTED = ROOT / "tests" / "baseline.json"
LOOSE = {"max_error_ratio": 1, "max_igd_plus": 9}
CASE, FRONT = with_front("small-wide")


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    path = tmp_path_factory.mktemp("baseline") / "b.json"
    save_baseline(validate("nsga2", CASE, evaluations=2000), path)
    return path


def test_worse_fails_better_is_told_and_fresh_seeds_pass(baseline):
    def held(heuristic):
        return validate(
            heuristic, CASE, seeds=range(50, 60), evaluations=2000, baseline=baseline, **LOOSE
        )

    assert "worse than the baseline: the median" in held("nsga2:generations=3").reasons[0]
    better, same = held(oracle), held("nsga2")
    assert better
    assert "better than the baseline" in better.results[0].notes[0]
    assert "oracle has no baseline of its own, and is compared with that of nsga2" in better.notes
    assert same
    assert "nsga2 does not differ from the baseline" in same.notes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"evaluations": 3000}, "made with 2,000"),
        ({"instances": dataclasses.replace(CASE, inflation=0)}, "another fingerprint"),
        ({"instances": "small-basic"}, "no such instance"),
        ({"fronts": only(FRONT, [0, 9, -1], status="partial")}, "another reference"),
    ],
)
def test_a_baseline_made_under_other_conditions_is_refused(baseline, changes, cause):
    with pytest.raises(InputError, match=cause):
        validate(
            "nsga2",
            **{"instances": CASE, "evaluations": 2000, "seeds": 1} | changes,
            baseline=baseline,
        )


def test_too_few_seeds_are_told(baseline):
    verdict = validate("nsga2", CASE, seeds=2, evaluations=2000, baseline=baseline, **LOOSE)
    assert "was not compared with the baseline" in verdict.notes[-1]
    assert verdict.cautions == verdict.notes[-1:]


def test_runs_that_break_the_contract_are_no_baseline(tmp_path):
    with pytest.raises(InputError, match="no baseline"):
        save_baseline(validate(lambda problem, rng: None, CASE, seeds=1), tmp_path / "b.json")


def test_one_sample_gets_the_exact_mann_whitney_p_value():
    before, now = [1, 2, 3, 4, 5, 6, 9], [7, 8, 10, 11, 12, 13, 14]
    (change,) = find_changes([Sample("a", "igd_plus", before, now)])
    exact = stats.mannwhitneyu(now, before, alternative="greater", method="exact")
    assert (change.worse, change.effect, change.p_value) == (
        True,
        pytest.approx(47 / 49),
        pytest.approx(exact.pvalue),
    )
    assert not find_changes([Sample("a", "igd_plus", before, now)], heuristics=5)
    assert not find_changes([Sample("a", "coverage", before, now)])[0].worse


def test_a_significant_but_immaterial_change_is_none_and_infinity_is_material():
    before = np.linspace(0.1, 0.10001, 10)
    assert not find_changes([Sample("a", "igd_plus", before, before + 2e-5)])
    assert find_changes([Sample("a", "igd_plus", before, [math.inf] * 10)])[0].worse


def test_false_alarms_are_rare_however_many_comparisons_are_made():
    rng, trials = np.random.default_rng(0), 60
    alarms = 0
    for _ in range(trials):
        samples = [Sample(str(k), "igd_plus", *rng.random((2, 6))) for k in range(24)]
        alarms += any(change.worse for change in find_changes(samples))
    assert alarms <= stats.binom.ppf(0.999, trials, ALPHA)


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ("no elitism", "small-wide"),
        ("mutation off", "small-seasonal"),
        ("stops after a tenth of its evaluations", "small-budget"),
    ],
)
def test_the_baseline_catches_faults(fault, name):
    verdict = validate(
        {"nsga2": PAPER_FAULTS[fault]}, name, seeds=range(10, 20), baseline=COMMITTED, **LOOSE
    )
    assert any("worse than the baseline" in reason for reason in verdict.reasons)


def every(step):
    return {"mine": lambda problem, rng: oracle(problem, rng)[::step]}


def test_copies_of_one_run_count_once(baseline):
    def reasons(seeds):
        held = validate(every(40), CASE, seeds=seeds, evaluations=2000, baseline=baseline, **LOOSE)
        return held.reasons

    assert reasons(2) == reasons(30)
    assert "a sign test against the one run" in reasons(2)[0]


def test_a_constant_gets_the_exact_sign_test():
    sample = Sample("a", "igd_plus", [*range(13), 20], [15], constant=True)
    exact = stats.binomtest(13, 14, alternative="greater").pvalue
    assert find_changes([sample])[0].p_value == pytest.approx(exact)
    assert not find_changes([dataclasses.replace(sample, constant=False)])


@pytest.mark.parametrize("as_first_released", [False, True])
def test_without_chance_on_either_side_a_change_needs_no_test(folder, as_first_released):
    save_baseline(validate(every(2), CASE, seeds=3), "b.json")
    if as_first_released:
        stored = json.loads((folder / "b.json").read_text())
        del stored["results"][0]["same_run"]
        for run in stored["results"][0]["runs"]:
            del run["relative_epsilon"]
        (folder / "b.json").write_text(json.dumps(stored))
    assert validate(every(2), CASE, seeds=2, baseline="b.json", **LOOSE)
    reasons = validate(every(3), CASE, seeds=2, baseline="b.json", **LOOSE).reasons
    assert reasons
    assert all(reason.endswith("the same run, then and now)") for reason in reasons)
    assert any("Within" in reason for reason in reasons) != as_first_released


def test_a_baseline_gates_only_if_something_could_be_worse(folder):
    def gated(heuristic, seeds):
        options = {"instances": "paper-1", "evaluations": 200, "max_error_ratio": 1}
        (folder / "b.json").unlink(missing_ok=True)
        save_baseline(validate(heuristic, **options), "b.json")
        return validate(heuristic, seeds=seeds, baseline="b.json", **options).gated

    def drawn(problem, rng):
        return rng.choice(oracle(problem, rng), 5)

    assert [gated(drawn, 10), gated(drawn, 2), gated("random", 10)] == [True, False, False]


def test_saving_over_a_baseline_says_what_got_worse(baseline, folder, recwarn):
    def notes(heuristic, name=CASE, seeds=10):
        recwarn.clear()
        verdict = validate({"nsga2": heuristic}, name, seeds=seeds, evaluations=2000)
        save_baseline(verdict, shutil.copy(baseline, "b.json"))
        return [str(w.message) for w in recwarn if w.category is InputWarning]

    assert notes(oracle) == []
    (worse,) = notes("nsga2:generations=3")
    assert "nsga2 on small-wide got worse: the median Within went from" in worse
    fewer, worse = notes("nsga2:generations=3", seeds=2)
    assert "it had 10 seeds, and now has 2" in fewer
    assert "got worse (too few runs" in worse
    assert notes(oracle, "small-basic") == [
        "b.json is replaced: it no longer holds nsga2 on small-wide"
    ]


def test_each_p_value_says_what_it_is_of():
    rng = np.random.default_rng(0)
    ranks = np.array([0, 1, 2, 3, 4, 7, 9, 11, 13, 15, 5, 6, 8, 10, 12, 14, 16, 17, 18, 19])
    slight = [
        Sample(name, "igd_plus", *rng.permuted(ranks.reshape(2, 10), axis=1)) for name in "abcdef"
    ]
    gross = Sample("g", "coverage", range(10, 20), range(10))
    *pooled, own = find_changes([*slight, gross])
    alone = stats.mannwhitneyu(slight[0].now, slight[0].before, alternative="greater").pvalue
    assert pooled[0].p_value >= alone > ALPHA >= pooled[0].pooled[0]
    assert f"p = {pooled[0].p_value:.2g} on this instance, and " in str(pooled[0])
    assert str(pooled[0]).endswith("pooled over 6 instances)")
    assert str(own).endswith("on this instance)")


def flaky(share):
    def search(problem, rng):
        plans = oracle(problem, rng)
        problem.evaluate(rng.choice(plans, 5))
        return [] if rng.random(len(plans))[-1] < share else plans

    return {"mine": search}


def test_runs_with_no_plan_are_compared_though_the_medians_hold(folder):
    save_baseline(validate(flaky(0)), "b.json")
    verdict = validate(flaky(0.25), baseline="b.json", quantile=0)
    empty = sum(result.no_plan for result in verdict.results)
    assert f"mine returned no feasible plan in {empty} of 60 runs" in str(verdict)
    assert "runs with no feasible plan went from 0 of 10 to" in str(verdict.reasons)

    save_baseline(verdict, "flaky.json")
    again = validate(flaky(0.25), baseline="flaky.json", quantile=0, first_seed=10)
    assert again.passed
    assert "which is not shown to be a change" in str(again)


def test_a_few_seeds_that_find_no_plan_on_any_instance_are_no_pass(folder):
    def unlucky(problem, rng):
        return (
            [] if rng.bit_generator.seed_seq.entropy in (2, 7) else flaky(0)["mine"](problem, rng)
        )

    save_baseline(validate(flaky(0)), "b.json")
    verdict = validate({"mine": unlucky}, baseline="b.json")
    assert verdict.headline == "UNDECIDED: 6 of 6"
    assert "went from 0 of 10 to 2 of 10; more runs would tell" in verdict.reasons[0]


def test_with_cheapest_within_the_baseline_compares_the_cheapest_plan(folder):
    def single(point):
        return {"mine": lambda problem, rng: FRONT.plans[[point]]}

    settings = {"instances": CASE, "seeds": 2, "cheapest_within": "10%"}
    save_baseline(validate(single(-1), **settings), "b.json")
    (result,) = validate(single(-3), baseline="b.json", **settings).results
    (reason,) = result.reasons
    assert "worse than the baseline: the median excess of the cheapest plan went from 0%" in reason
    assert "better" not in str(result.notes)

    stored = json.loads((folder / "b.json").read_text())
    for run in stored["results"][0]["runs"]:
        del run["least_cost"]
    (folder / "b.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="save it again"):
        validate(single(-1), baseline="b.json", **settings)


def test_a_regression_is_one_line_and_a_table_for_a_pull_request(folder):
    names = ["small-basic", "small-truck", "small-wide"]

    def thinner_but_on_the_first(problem, rng):
        return oracle(problem, rng)[:: 1 if problem.instance.name == names[0] else 2]

    save_baseline(validate({"mine": oracle}, names, seeds=2), "b.json")
    verdict = validate(
        {"mine": thinner_but_on_the_first}, names, seeds=2, baseline="b.json", **LOOSE
    )
    assert len(verdict.reasons) == 8
    assert str(verdict).count("worse than the baseline") == 1
    save_markdown(verdict, "pr.md")
    page = (folder / "pr.md").read_text(encoding="utf-8")
    assert "Net result: worse on 2 instances, equal on 1." in page
    after = f"{100 * verdict.results[2].median('relative_epsilon'):.3g}%"
    assert f"| FAIL | worse | Within (median) | 0% | {after} | +{after} | 2 |" in page
