from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from lotfront.validation import Outcome, save_baseline, validate
from lotfront.validation.gate.permutation import Sample, centred_ranks
from lotfront.validation.gate.sequential import (
    LOOKS,
    rank_sum_tail,
    rules_out_a_loss,
    significant_changes,
)

from samples import oracle

NAMES = ["small-basic", "small-wide"]
SETTINGS = {"instances": NAMES, "evaluations": 100, "max_error_ratio": 1, "max_igd_plus": 9}


def finding(share, on=NAMES, empty=0.0, otherwise=0.5):
    """A heuristic that finds each point of the front with some chance."""

    def search(problem, rng):
        plans = oracle(problem, rng)
        plans = plans[
            rng.random(len(plans)) < (share if problem.instance.name in on else otherwise)
        ]
        problem.evaluate(plans)
        return [] if rng.random() < empty else plans

    return {"mine": search}


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    verdict = validate(finding(0.5), seeds="auto", **SETTINGS)
    assert verdict.seeds == tuple(range(LOOKS[-1]))
    save_baseline(verdict, path := tmp_path_factory.mktemp("baseline") / "b.json")
    return path


def judged(heuristic, baseline, first_seed=1000):
    verdict = validate(
        heuristic, seeds="auto", first_seed=first_seed, baseline=baseline, **SETTINGS
    )
    return verdict, [len(result.runs) for result in verdict.results]


def test_runs_that_equal_the_baselines_pass_after_the_first_batch(baseline):
    verdict, seeds = judged(finding(0.5), baseline, first_seed=0)
    assert (verdict.outcome, seeds) == (Outcome.PASSED, [10, 10])


def test_sound_code_on_other_seeds_runs_until_a_loss_is_ruled_out(baseline):
    verdict, seeds = judged(finding(0.5), baseline)
    assert verdict.outcome is Outcome.PASSED
    assert all(10 < count < LOOKS[-1] for count in seeds)


def test_a_loss_that_ten_seeds_miss_is_run_until_it_shows(baseline):
    slight = finding(0.455, on=["small-wide"])
    assert validate(slight, first_seed=1000, baseline=baseline, **SETTINGS)
    verdict, seeds = judged(slight, baseline)
    assert (verdict.outcome, verdict.results[1].outcome) == (Outcome.FAILED, Outcome.FAILED)
    assert seeds[1] > 10


def test_a_gross_loss_ends_at_once(baseline):
    verdict, seeds = judged(finding(0.2, on=["small-wide"]), baseline)
    assert (verdict.headline, seeds) == ("FAILED: 1 of 2, and 1 undecided", [10, 10])


def test_a_quarter_of_the_runs_without_a_plan_fails_though_the_others_are_better(baseline):
    verdict, _ = judged(finding(0.9, empty=0.25), baseline)
    assert "runs with no feasible plan went from 0 of 200" in str(verdict.reasons)


def test_a_baseline_that_is_too_small_is_undecided_at_a_stated_cap(folder):
    save_baseline(validate(finding(0.5), **SETTINGS), "b.json")
    verdict, seeds = judged(finding(0.5), "b.json")
    assert (verdict.outcome, verdict.passed, seeds) == (Outcome.UNDECIDED, False, [30, 30])
    assert "at the cap of 30 seeds" in verdict.reasons[0]
    assert "save it again with --seeds auto" in verdict.reasons[0]


@pytest.mark.parametrize("values", [range(16), [0] * 9 + [1, 0, 2, 2, 1, 2, 2]])
def test_the_rank_sum_tail_is_exact_with_and_without_ties(values):
    ranks = centred_ranks(np.array(values, dtype=float))
    sums = np.array([sum(chosen) for chosen in combinations(ranks, 5)])
    assert rank_sum_tail(ranks, 5) == pytest.approx(np.mean(sums >= ranks[-5:].sum()))


@pytest.mark.parametrize("a12", [0.5, 0.71])
@pytest.mark.parametrize("decimals", [9, 0])
def test_both_errors_are_rare_over_all_the_looks(a12, decimals):
    rng, shift = np.random.default_rng(0), np.sqrt(2) * stats.norm.ppf(a12)

    def fails():
        before, now = (rng.normal(mean, 1, LOOKS[-1]).round(decimals) for mean in (0, shift))
        for seeds in LOOKS:
            sample = Sample("a", "igd_plus", before, now[:seeds])
            if any(change.worse for change in significant_changes([sample], 6)):
                return True
            if rules_out_a_loss(sample):
                return False
        return None

    assert [fails() for _ in range(25)].count(a12 > 0.5) == 25
