"""The rank tests, against enumeration of small samples with ties."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy import stats

from lotfront.validation.study import permutations as dealing
from lotfront.validation.study.statistics import pair_tests, rank_across, rank_test


def tied_groups(seed, sizes):
    rng = np.random.default_rng(seed)
    return [rng.choice([0, 1 + k, 2, np.inf], size).tolist() for k, size in enumerate(sizes)]


def every_deal(groups):
    """The groups' rank sums, for every order of the pooled values. The first is as observed."""
    ranks = stats.rankdata(np.concatenate(groups))
    dealt = np.split(np.array(list(permutations(ranks))), np.cumsum(list(map(len, groups))), axis=1)
    return np.column_stack([part.sum(axis=1) for part in dealt[:-1]])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", [(3, 4), (1, 6), (5, 2)])
def test_mann_whitney(seed, sizes):
    first, second = groups = tied_groups(seed, sizes)
    sums = every_deal(groups)[:, 0]
    exact = min(1, 2 * min(np.mean(sums <= sums[0]), np.mean(sums >= sums[0])))
    (pair,) = pair_tests({"a": first, "b": second}, [("a", "b")])
    assert pair.p_value == pytest.approx(exact)
    assert pair.a12 == pytest.approx(np.mean([(x > y) + (x == y) / 2 for x, y in product(*groups)]))


def test_mann_whitney_is_scipys_permutation_test_counted_or_sampled(monkeypatch):
    groups = {"perfect": [0] * 7, "mostly": [0] * 4 + [1, 2, 3]}
    scipys = stats.mannwhitneyu(*groups.values(), method=stats.PermutationMethod(np.inf)).pvalue
    assert rank_test(groups).pairs[0].p_value == pytest.approx(scipys)
    monkeypatch.setattr(dealing, "_MOST_COUNTED_RUNS", 0)
    assert rank_test(groups).pairs[0].p_value == pytest.approx(scipys)


def test_ten_perfect_runs_do_not_beat_six_of_ten():
    tests = rank_test({"perfect": [0] * 10, "mostly": [0] * 6 + [1, 2, 3, 4]})
    exact = 2 * (10 * 9 * 8 * 7) / (20 * 19 * 18 * 17)
    assert tests.pairs[0].p_value == pytest.approx(exact)
    assert tests.p_value == pytest.approx(exact, rel=0.1)  # sampled
    assert tests.outcome == "no two heuristics differ significantly"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sizes", [(2, 2, 3), (1, 3, 3), (1, 2, 2, 2)])
def test_kruskal_wallis(seed, sizes):
    groups = tied_groups(seed, sizes)
    spread = (every_deal(groups) ** 2 / sizes).sum(axis=1).round(9)
    tests = rank_test(dict(zip("abcd", groups, strict=False)))
    assert tests.p_value == pytest.approx(np.mean(spread >= spread[0]))


@pytest.mark.parametrize("seed", range(5))
def test_friedman_counted_and_sampled(seed, monkeypatch):
    values = np.random.default_rng(seed).integers(0, [2, 3, 4], (6, 3))
    deals = product(*map(permutations, stats.rankdata(values, axis=1).tolist()))
    spread = (np.array(list(deals)).sum(axis=1) ** 2).sum(axis=1)
    exact = np.mean(spread >= spread[0])
    assert rank_across("abc", values).p_value == pytest.approx(exact)
    monkeypatch.setattr(dealing, "_MOST_COUNTED_SUMS", 0)
    assert rank_across("abc", values).p_value == pytest.approx(exact, abs=0.015)


def test_instances_on_which_all_tie_are_no_evidence_of_a_difference():
    sign = rank_across("ab", np.array([[0, 1]] * 6 + [[0, 0]] * 18))
    assert sign.p_value == pytest.approx(stats.binomtest(15, 24).pvalue)
    friedman = rank_across("abc", np.array([[0, 1, 1]] * 3 + [[0, 0, 0]] * 21))
    assert (friedman.p_value, friedman.pairs) == (pytest.approx(1 / 9), ())
    assert "24 instances (21 of them tied)" in friedman.outcome
