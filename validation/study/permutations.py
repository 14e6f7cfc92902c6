"""Permutation p-values of rank tests, which hold however many values tie.

If the heuristics do not differ, every way of dealing the observed ranks out to them is equally
likely. A p-value is the share of those ways that are at least as extreme as the one observed. They
are counted where that is quick, and otherwise sampled, with a fixed seed.

All functions take midranks, which are multiples of a half, so that sums of them are exact.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations, permutations

import numpy as np

from ...models._arrays import Floats, Ints

_SAMPLES = 19_999  # with the observed way, a sampled p-value is a multiple of 5e-5
_MOST_COUNTED_RUNS = 120  # of two groups together: counting takes about 0.1 s there
_MOST_COUNTED_SUMS = 200_000  # rows in one step of Friedman's count
_NOISE = 1e-12  # relative: statistics this near are equal


def orderings(sizes: Sequence[int]) -> int:
    """The ways in which groups of these sizes can share the ranks."""
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def rank_sum_p_value(ranks: Floats, n: int) -> float:
    """Mann–Whitney's two-sided p-value for the first `n` of `ranks`: twice the smaller tail.

    It equals that of SciPy's `PermutationMethod` over all ways, which takes a second for ten runs
    against ten. Counting the subsets by size and sum takes under a millisecond.
    """
    if len(ranks) > _MOST_COUNTED_RUNS:
        from scipy import stats

        method = stats.PermutationMethod(_SAMPLES, batch=1000, rng=np.random.default_rng(0))
        return float(stats.mannwhitneyu(ranks[:n], ranks[n:], method=method).pvalue)
    doubled = np.rint(2 * ranks).astype(int)
    subsets = np.zeros((n + 1, doubled.sum() + 1))
    subsets[0, 0] = 1
    for rank in doubled:
        subsets[1:, rank:] += subsets[:-1, :-rank].copy()
    ways, observed = subsets[n], doubled[:n].sum()
    tail = min(ways[: observed + 1].sum(), ways[observed:].sum())
    return float(min(2 * tail / ways.sum(), 1))


def kruskal_p_value(ranks: Floats, sizes: Sequence[int]) -> float:
    """The Kruskal–Wallis p-value, for `ranks` that list groups of these sizes in turn."""
    sums = np.add.reduceat(ranks[_orders(tuple(sizes))], np.cumsum([0, *sizes[:-1]]), axis=1)
    spread = (sums**2 / sizes).sum(axis=1)  # H rises with it
    return float(np.mean(spread >= spread[0] * (1 - _NOISE)))


@lru_cache(maxsize=4)
def _orders(sizes: tuple[int, ...]) -> Ints:
    """Ways to deal out the ranks, as a row of indices each. The first is the observed one."""
    indices = range(sum(sizes))
    if orderings(sizes) > _SAMPLES:
        sampled = np.random.default_rng(0).permuted(np.tile(indices, (_SAMPLES, 1)), axis=1)
        return np.vstack((indices, sampled))
    orders: list[tuple[int, ...]] = [()]
    for size in sizes:
        orders = [
            dealt + group
            for dealt in orders
            for group in combinations([k for k in indices if k not in dealt], size)
        ]
    return np.array(orders)


def friedman_p_value(ranks: Floats) -> float:
    """Friedman's p-value, for a row of ranks on each instance. Each row is dealt out on its own."""
    ranks = ranks[np.ptp(ranks, axis=1) > 0]  # a row of ties is the same however it is dealt
    sums, chances = _counted_rank_sums(ranks) or _sampled_rank_sums(ranks)
    extreme = (sums**2).sum(axis=1) >= (ranks.sum(axis=0) ** 2).sum()
    return float(chances[extreme].sum() / chances.sum())


def _counted_rank_sums(ranks: Floats) -> tuple[Floats, Floats] | None:
    """Every set of column sums with its chance, or `None` if there are too many."""
    sums: Floats = np.zeros((1, ranks.shape[1]))
    chances: Floats = np.ones(1)
    for row in ranks:
        if len(sums) * math.factorial(len(row)) > _MOST_COUNTED_SUMS:
            return None
        dealt = np.array(list(permutations(row)))
        # The statistic does not depend on which column has which sum, so sorting merges equals.
        reached = np.sort((sums[:, None] + dealt).reshape(-1, len(row)), axis=1)
        sums, merged = np.unique(reached, axis=0, return_inverse=True)
        chances = np.bincount(merged, np.repeat(chances, len(dealt))) / len(dealt)
    return sums, chances


def _sampled_rank_sums(ranks: Floats) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    sums = sum(rng.permuted(np.tile(row, (_SAMPLES, 1)), axis=1) for row in ranks)
    return np.vstack((ranks.sum(axis=0), sums)), np.ones(_SAMPLES + 1)
