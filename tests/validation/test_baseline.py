import dataclasses
import json
import math
import shutil

import numpy as np
import pytest
from scipy import stats

from lotfront.models import InputError, InputWarning
from lotfront.validation import save_baseline, validate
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
    assert "was not held to the baseline" in verdict.notes[-1]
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
    rng, trials = np.random.default_rng(0), 200
    alarms = 0
    for _ in range(trials):
        samples = [Sample(str(k), "igd_plus", *rng.random((2, 6))) for k in range(24)]
        alarms += any(change.worse for change in find_changes(samples))
    assert alarms <= stats.binom.ppf(0.999, trials, ALPHA)


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ("no elitism", "small-wide"),
        ("crowding ignored", "small-wide"),
        ("mutation off", "small-seasonal"),
        ("stops after a tenth of its evaluations", "small-budget"),
        ("one point returned", "small-basic"),
        ("budget ignored", "small-budget"),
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
    assert any("relative ε" in reason for reason in reasons) != as_first_released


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
    assert "nsga2 on small-wide got worse: the median relative ε went from" in worse
    assert "got worse (too few runs" in notes("nsga2:generations=3", seeds=2)[0]
    assert notes(oracle, "small-basic") == [
        "b.json is replaced: it no longer holds nsga2 on small-wide"
    ]
