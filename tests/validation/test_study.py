"""The figures in capitals are those of Mousavi, Sadeghi, Niaki and Tavana, 2016."""

import math

import numpy as np
import pytest
from scipy import stats

from lotfront.models import InputError
from lotfront.validation import compare, tune, validate
from lotfront.validation.study import taguchi
from lotfront.validation.study.statistics import anova, holm, mean_and_deviation, rank_test

from samples import oracle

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
    factors = enumerate(taguchi.PAPER_FACTORS[name].values())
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


def test_the_papers_protocol_and_its_error_ratio():
    study = compare(instances="small-basic", paper=True, seeds=1)
    assert [r.runs[0].evaluations for r in study.results] == [50 * 201, 80 * 101, 100 * 501]
    nps = study.values(study.results[0], "nps")[0]
    assert study.values(study.results[0], "paper_error_ratio") == [1 - nps / 50]
    assert study.values(study.results[0], "cvr") == [(1 - nps / 50) / nps]


def test_a_comparison_names_the_winner():
    study = compare([thinned, oracle], "small-wide", seeds=5)
    assert study.findings() == ("small-wide: by IGD+, oracle beats thinned",)
