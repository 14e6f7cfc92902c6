"""The figures in capitals are those of Mousavi, Sadeghi, Niaki and Tavana, 2016."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

from lotfront.models import InputError
from lotfront.validation import compare, tune, validate
from lotfront.validation.indicators import HIGHER_IS_BETTER
from lotfront.validation.report.study_tables import tuning_tables
from lotfront.validation.runs.spec import NamedHeuristic
from lotfront.validation.study import tune as taguchi
from lotfront.validation.study.statistics import (
    anova,
    holm,
    mean_and_deviation,
    quartiles,
    rank_test,
)
from lotfront.validation.study.summary import RESPONSES, measure, response_label, response_of
from lotfront.validation.study.tune import DEFAULT_FACTORS, PAPER_FACTORS

from samples import oracle
from studies import bracket_of, sampled

NPS_OF_TABLES_7_14_21 = {
    8.63: ["9 10 11 10 8 10 7 11 9 8", "7 7 8 8 6 7 7 6 8 7", "16 9 8 15 8 9 8 13 9 14"],
    2.83: [
        "13 8 9 11 12 10 9 12 9 11",
        "14 12 9 8 9 13 11 10 10 9",
        "10 12 17 13 11 12 15 9 11 13",
    ],
    16.85: [
        "8 9 12 10 15 12 12 11 13 14",
        "11 13 10 12 11 8 10 9 13 11",
        "14 13 19 16 13 17 15 14 19 18",
    ],
}
CVR_OF_TABLES_3_4 = {
    "nsga2": [0.0911, 0.1050, 0.1800, 0.1800, 0.1833, 0.1262, 0.1542, 0.1304, 0.2375],
    "nrga": [0.0336, 0.0221, 0.0120, 0.0280, 0.0141, 0.0106, 0.0217, 0.0101, 0.0059],
    "mopso": [0.2140, 0.0809, 0.0101, 0.1532, 0.1201, 0.0902, 0.1802, 0.0347, 0.1532],
}


@pytest.mark.parametrize("f", NPS_OF_TABLES_7_14_21)
def test_the_papers_anova(f):
    groups = [list(map(float, column.split())) for column in NPS_OF_TABLES_7_14_21[f]]
    table = anova(groups)
    assert (table.factor_df, table.error_df, round(table.f, 2)) == (2, 27, f)
    assert table.p_value == pytest.approx(stats.f_oneway(*groups).pvalue)
    assert rank_test(dict(zip("abc", groups, strict=True))).h == pytest.approx(
        stats.kruskal(*groups)[0]
    )


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("nsga2", [50, 200, 0.9, 0.2]),
        ("nrga", [80, 300, 0.9, 0.1]),
        ("mopso", [1.5, 2.5, 100, 500]),
    ],
)
def test_the_best_levels_of_the_papers_trials(name, best):
    ratios = [taguchi.signal_to_noise([value]) for value in CVR_OF_TABLES_3_4[name]]
    factors = enumerate(PAPER_FACTORS[name].values())
    assert [levels[np.argmax(taguchi.main_effects(ratios, k))] for k, levels in factors] == best


def test_l9_is_orthogonal_and_s_n_is_equation_28():
    assert all(len({(r[a], r[b]) for r in taguchi.L9}) == 9 for a in range(4) for b in range(a))
    assert taguchi.signal_to_noise([6, 8]) == pytest.approx(-10 * math.log10(50))


def test_holm_effect_sizes_and_data_that_leaves_a_test_undefined():
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    assert rank_test({"a": [1, 2], "b": [2, math.inf]}).pairs[0].a12 == 0.125
    assert rank_test({"a": [0.1] * 3, "b": [0.1] * 3}).p_value == 1
    assert anova([[0.1] * 3, [0.1] * 7]).f is None
    assert mean_and_deviation([3569.1] * 10) == (pytest.approx(3569.1), 0)
    assert anova([[1, 2], [3, math.inf]]) is None


def test_zero_and_infinite_responses_get_explained_stand_ins():
    ratios, notes = taguchi.made_finite([[0, 0], [0.1, 0.1], [math.inf, math.inf]])
    assert ratios == pytest.approx([26, 20, -20 * math.log10(0.2)])
    assert ("nothing feasible" in notes[0], "zero" in notes[1]) == (True, True)


def thinned(problem, rng, skip=3, drop=9):
    return oracle(problem, rng)[drop::skip]


@pytest.mark.parametrize("response", ["igd_plus", "coverage", "nps"])
def test_tuning_finds_the_best_levels_and_confirms_them_on_fresh_seeds(response):
    factors = {"skip": [2, 1, 4], "drop": [12, 0]}
    tuning = tune(thinned, "small-wide", factors=factors, response=response, replications=2)
    assert tuning.settings == {"skip": 1, "drop": 0}
    assert tuning.confirmation.signal_to_noise > tuning.untuned.signal_to_noise
    assert not set(tuning.seeds) & set(tuning.confirmation_seeds)
    assert validate(tuning.heuristic, "small-wide", seeds=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "no default factors"),
        ({"factors": {"skip": [1]}}, "two or three"),
        ({"factors": {"skp": [1, 2]}}, "did you mean 'skip'"),
        ({"factors": {"skip": [1, 2]}, "response": "cvr"}, "needs a setting called population"),
    ],
)
def test_a_wrong_design_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        tune(thinned, "small-wide", **options)


def test_tuning_shows_an_exception_once():
    tuning = tune(thinned, "small-wide", factors={"skip": [0, 1]}, replications=1)
    (traceback,) = tuning.tracebacks
    assert "slice step cannot be zero" in traceback
    assert tuning.to_dict()["tracebacks"] == [traceback]


def test_the_papers_protocol_and_its_error_ratio():
    study = compare(instances="small-basic", paper=True, seeds=1)
    assert [r.runs[0].evaluations for r in study.results] == [50 * 201, 80 * 101, 100 * 501]
    nps = study.values(study.results[0], "nps")[0]
    assert study.values(study.results[0], "paper_error_ratio") == [1 - nps / 50]
    assert study.values(study.results[0], "cvr") == [(1 - nps / 50) / nps]


def test_a_comparison_names_the_winner_but_not_from_copies_of_one_run():
    few, many = partial(sampled, share=0.1), partial(sampled, share=0.9)
    study = compare({"few": few, "many": many}, "small-wide", seeds=5)
    assert study.findings() == ("small-wide: by IGD+, many beats few",)

    study = compare([thinned, oracle], "small-wide", seeds=20)
    assert study.findings() == ("small-wide: by IGD+, no two heuristics differ significantly",)
    assert all(test.anova is None for test in study.tests)
    assert any("oracle gave the same run for every seed" in note for note in study.notes)


def test_ties_do_not_make_few_runs_significant():
    tests = rank_test({"one": [0], "tied": [1] * 10})
    assert stats.mannwhitneyu([0], [1] * 10).pvalue < 0.05
    assert (tests.pairs[0].p_value, tests.p_value) == pytest.approx((2 / 11, 1 / 11))


def test_quartiles_are_numpys_and_bear_infinities():
    values = np.random.default_rng(0).random(10)
    assert quartiles(values) == pytest.approx(np.percentile(values, [25, 50, 75]))
    assert quartiles([1, 2, 3, math.inf, math.inf]) == (2, 3, math.inf)
    assert quartiles([1, math.inf]) == (math.inf,) * 3


@pytest.mark.parametrize("name", RESPONSES)
def test_every_response_is_lower_for_the_better_run(name):
    part, whole = (r.runs[0] for r in compare([thinned, oracle], "small-wide", seeds=1).results)
    turned = response_of(whole, name, 500) < response_of(part, name, 500)
    grew = measure(whole, name, 500) > measure(part, name, 500)
    assert (response_label(name) != name) == (name in HIGHER_IS_BETTER)
    if name in HIGHER_IS_BETTER:
        assert (grew, turned) == (True, True)
    else:
        assert response_of(part, name, 500) == measure(part, name, 500)


@pytest.mark.parametrize("name", DEFAULT_FACTORS)
def test_a_built_in_takes_its_default_factors(name):
    entrant = NamedHeuristic.of(name)
    variants = {entrant.varied(trial).name for trial in taguchi.trials_of(DEFAULT_FACTORS[name])}
    assert len(variants) == 9
    if name not in PAPER_FACTORS:
        assert all(entrant.setting(k) in levels for k, levels in DEFAULT_FACTORS[name].items())


def test_tune_takes_a_suite_and_marks_an_estimate_on_a_bracket():
    options = {"factors": {"skip": [1, 2]}, "replications": 1}
    with pytest.raises(InputError, match="not both"):
        tune(thinned, "small-wide", suite="paper", **options)
    bracket = bracket_of("small-wide")
    with pytest.raises(InputError, match="needs a complete front"):
        tune(thinned, "small-wide", fronts=bracket, response="error_ratio", **options)
    tuning = tune(thinned, "small-wide", fronts=bracket, **options)
    name, mean, _, within, spent = tuning_tables(tuning)[2].rows[1]
    assert (name, mean[0], spent) == ("chosen (unmetered)", "≈", "0 / 10,000")
    assert within.endswith("%")
    assert tuning.to_dict()["confirmation"]["relative_epsilon"]["small-wide"] > 0
