import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from lotfront.models import InputError, solve_front
from lotfront.validation import save_baseline, validate
from lotfront.validation.gate.regression import ALPHA, Sample, find_changes

from faults import FAULTS
from samples import ROOT, oracle, with_front

COMMITTED = ROOT / "tests" / "baseline.json"
LOOSE = {"max_error_ratio": 1, "max_igd_plus": 9}
CASE = with_front("small-wide")[0]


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
        ({"fronts": solve_front(CASE, points=3)}, "another reference"),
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
    rng, trials = np.random.default_rng(0), 1000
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
        {"nsga2": FAULTS[fault]}, name, seeds=range(10, 20), baseline=COMMITTED, **LOOSE
    )
    assert any("worse than the baseline" in reason for reason in verdict.reasons)
