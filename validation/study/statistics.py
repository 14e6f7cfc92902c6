"""The hypothesis tests of a study: on one instance, and of ranks across instances.

The tests are SciPy's. Its p-values for rank tests rest on approximations that come out too small
where values tie, as they do whenever several runs find the whole front. So with any tie, the
p-value comes from the permutation distribution instead (`permutations.py`).
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ...models._arrays import Floats
from ...models.errors import counted
from .permutations import friedman_p_value, kruskal_p_value, orderings, rank_sum_p_value

SIGNIFICANCE = 0.05  # the field's convention


@dataclass(frozen=True)
class Anova:
    """A one-way ANOVA table."""

    factor_df: int
    error_df: int
    factor_ss: float
    error_ss: float
    f: float | None
    p_value: float | None


@dataclass(frozen=True)
class Pair:
    """A Mann–Whitney test. `a12` is the chance that a run of `first` has the larger value."""

    first: str
    second: str
    a12: float
    p_value: float
    holm_p_value: float


@dataclass(frozen=True)
class RankTest:
    """Kruskal–Wallis, with ε² as its effect size, and every pair of groups."""

    h: float
    p_value: float
    epsilon_squared: float
    pairs: tuple[Pair, ...]

    @property
    def outcome(self) -> str:
        """Which groups beat which, where less is better."""
        return who_beats_whom(self.pairs)


def significant_wins(pairs: Sequence[Pair]) -> list[tuple[str, str]]:
    """The winner and the loser of each pair that differs significantly, where less is better."""
    return [
        (pair.first, pair.second) if pair.a12 < 0.5 else (pair.second, pair.first)
        for pair in pairs
        if pair.holm_p_value <= SIGNIFICANCE
    ]


def who_beats_whom(pairs: Sequence[Pair]) -> str:
    """`significant_wins` in words."""
    losers: dict[str, list[str]] = {}
    for winner, loser in significant_wins(pairs):
        losers.setdefault(winner, []).append(loser)
    said = "; ".join(f"{winner} beats {' and '.join(own)}" for winner, own in losers.items())
    return said or "no two heuristics differ significantly"


def mean_and_deviation(values: Sequence[float]) -> tuple[float | None, float | None]:
    """The mean and the sample standard deviation."""
    if not values:
        return None, None
    if not np.isfinite(values).all():
        return math.inf, None
    return statistics.fmean(values), statistics.stdev(values) if len(values) > 1 else None


def anova(groups: Sequence[Sequence[float]]) -> Anova | None:
    """The table, if there are two groups or more, some replication, and finite values only."""
    from scipy import stats  # it takes a second, which a verdict's table must not cost

    everything = np.array([value for group in groups for value in group], dtype=float)
    factor_df, error_df = len(groups) - 1, len(everything) - len(groups)
    if min(factor_df, error_df) < 1 or not np.isfinite(everything).all():
        return None
    # Measured from a value of their own, equal values leave no rounding noise to pass for variance.
    factor = sum(
        len(g) * (np.mean(g - everything[0]) - np.mean(everything - everything[0])) ** 2
        for g in map(np.array, groups)
    )
    error = sum(len(g) * np.var(g - g[0]) for g in map(np.array, groups))
    f = p_value = None
    if error or factor:
        f = float(factor / factor_df / (error / error_df)) if error else math.inf
        p_value = float(stats.f.sf(f, factor_df, error_df))
    return Anova(factor_df, error_df, float(factor), float(error), f, p_value)


def rank_test(groups: Mapping[str, Sequence[float]]) -> RankTest | None:
    """The tests, if there are two groups or more. Infinite values take the last ranks."""
    from scipy import stats

    if len(groups) < 2:
        return None
    sizes = [len(group) for group in groups.values()]
    ranks = stats.rankdata([value for group in groups.values() for value in group])
    ranked = np.split(ranks, np.cumsum(sizes)[:-1])
    h, p_value = stats.kruskal(*ranked) if np.ptp(ranks) else (0.0, 1.0)
    if _has_ties(ranks):
        p_value = kruskal_p_value(ranks, sizes)
    p_value = max(p_value, 1 / orderings(sizes))  # the χ² approximation can go below any exact test
    pairs = pair_tests(groups, list(combinations(groups, 2)))
    return RankTest(float(h), float(p_value), float(h) / (len(ranks) - 1), pairs)


def pair_tests(
    groups: Mapping[str, Sequence[float]], pairs: Sequence[tuple[str, str]]
) -> tuple[Pair, ...]:
    """Two-sided Mann–Whitney tests of some pairs of groups, corrected as one family."""
    from scipy import stats

    effects, p_values = [], []
    for first, second in pairs:
        n, m = len(groups[first]), len(groups[second])
        ranks = stats.rankdata([*groups[first], *groups[second]])
        effects.append(float(ranks[:n].sum() - n * (n + 1) / 2) / (n * m))
        if _has_ties(ranks):
            p_values.append(rank_sum_p_value(ranks, n))
        else:
            p_values.append(float(stats.mannwhitneyu(ranks[:n], ranks[n:]).pvalue))
    rows = zip(pairs, effects, p_values, holm(p_values), strict=True)
    return tuple(Pair(*pair, *figures) for pair, *figures in rows)


def least_p_value(n: int, m: int) -> float:
    """What a two-sided rank test gives when all of `n` values lie to one side of `m` others."""
    return 2 / orderings([n, m])


def _has_ties(ranks: Floats) -> bool:
    return len(np.unique(ranks)) < len(ranks)


def quartiles(values: Sequence[float]) -> tuple[float, float, float]:
    """NumPy's quartiles, but one that an infinite value has a part in is infinite, and not NaN."""
    ordered = sorted(values)

    def at(share: float) -> float:
        place = share * (len(ordered) - 1)
        low, high = ordered[math.floor(place)], ordered[math.ceil(place)]
        return float(low if low == high else low + (high - low) * (place % 1))

    return at(0.25), at(0.5), at(0.75)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction."""
    order = np.argsort(p_values)
    stepped = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    corrected = np.minimum(np.maximum.accumulate(stepped), 1)
    return [float(value) for value in corrected[np.argsort(order)]]


FEWEST_INSTANCES = 6
"""With five, chance alone lets one of two equals win every instance in 2 studies of 32: over 5%."""
_ROUGH_INSTANCES = 10  # SciPy's manual trusts the χ² approximation only beyond this


@dataclass(frozen=True)
class RankPair:
    """Nemenyi's test of two mean ranks. Its p-value allows for all pairs being tested."""

    first: str
    second: str
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """Heuristics ranked on each of some `instances`, with 1 for the best.

    There is no test with too few instances. Two heuristics get the sign test, which is what
    Friedman's comes to for two, and no `chi_squared`.
    """

    instances: int
    mean_ranks: Mapping[str, float] = field(default_factory=dict)
    chi_squared: float | None = None
    p_value: float | None = None
    critical_difference: float | None = None
    """Mean ranks that lie this far apart differ significantly."""
    pairs: tuple[RankPair, ...] = ()
    """Only if Friedman's test finds a difference."""
    all_tied: int = 0
    """The instances on which all heuristics tie."""
    approximate: bool = False
    """Whether `p_value` is from the χ² approximation, with too few instances to trust it."""

    @property
    def significant(self) -> bool:
        """Whether the heuristics are shown to differ at all."""
        return self.p_value is not None and self.p_value <= SIGNIFICANCE

    @property
    def outcome(self) -> str:
        """What the tests found, or why there are none."""
        over = counted(self.instances, "instance")
        if self.all_tied:
            over += f" ({self.all_tied} of them tied)"
        if not self.mean_ranks:
            return "No ranks: they need two heuristics with a known value on the same instances."
        if self.p_value is None:
            return (
                f"Too few instances ({self.instances}) for Friedman's test or a critical "
                f"difference to mean anything: they need at least {FEWEST_INSTANCES}."
            )
        differ = "differ" if self.significant else "do not differ"
        verdict = f"p = {self.p_value:.2g}, so the ranks {differ} significantly"
        if self.chi_squared is None:
            return f"Too few heuristics for Friedman's test. Sign test over {over}: {verdict}."
        rough = " With so few instances, p is approximate." if self.approximate else ""
        return (
            f"Friedman's test over {over}: χ² = {self.chi_squared:.3g}, {verdict}. Nemenyi's "
            f"critical difference at {SIGNIFICANCE:.0%} is {self.critical_difference:.2f}.{rough}"
        )

    def pair_p_value(self, first: str, second: str) -> float | None:
        """Nemenyi's p-value for two heuristics, if they were tested."""
        return next((p.p_value for p in self.pairs if {p.first, p.second} == {first, second}), None)

    def groups(self) -> list[list[str]]:
        """The longest stretches of the ranking in which no two heuristics are shown to differ."""
        ranks = self.mean_ranks
        names = sorted(ranks, key=ranks.__getitem__)
        if not self.significant:
            return [names]
        groups: list[list[str]] = []
        for k, name in enumerate(names):
            near = [
                n for n in names[k:] if ranks[n] - ranks[name] < (self.critical_difference or 0)
            ]
            if len(near) > 1 and (not groups or near[-1] != groups[-1][-1]):
                groups.append(near)
        return groups


def rank_across(names: Sequence[str], values: Floats) -> Ranking:
    """Rank `values`: a row for each instance, a column for each name, and less is better."""
    from scipy import stats

    n, k = len(values), len(names)
    if not n or k < 2:
        return Ranking(instances=n)
    ranks = stats.rankdata(values, axis=1)
    means = dict(zip(names, ranks.mean(axis=0).tolist(), strict=True))
    if n < FEWEST_INSTANCES:
        return Ranking(instances=n, mean_ranks=means)
    all_tied = int(np.sum(np.ptp(ranks, axis=1) == 0))
    if k == 2:
        # Ties are split evenly, and an odd one is dropped (Demšar 2006, §3.1.4).
        wins = ((ranks == 1).sum(axis=0) + all_tied // 2).tolist()
        p_value = stats.binomtest(wins[0], sum(wins)).pvalue
        return Ranking(instances=n, mean_ranks=means, p_value=float(p_value), all_tied=all_tied)

    chi_squared, p_value = stats.friedmanchisquare(*ranks.T) if all_tied < n else (0, 1)
    tied = any(map(_has_ties, ranks))
    if tied:
        p_value = friedman_p_value(ranks)
    spread, unit = stats.studentized_range(k, math.inf), math.sqrt(k * (k + 1) / (12 * n))
    pairs = combinations(names, 2) if p_value <= SIGNIFICANCE else ()
    return Ranking(
        instances=n,
        mean_ranks=means,
        chi_squared=float(chi_squared),
        p_value=float(p_value),
        all_tied=all_tied,
        approximate=not tied and n <= _ROUGH_INSTANCES,
        critical_difference=float(spread.isf(SIGNIFICANCE)) * unit,
        pairs=tuple(
            RankPair(a, b, float(spread.sf(abs(means[a] - means[b]) / unit))) for a, b in pairs
        ),
    )
