"""Ranks across instances: Friedman's test and Nemenyi's, as Demšar (2006) applies them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ...models._arrays import Floats
from ...models.errors import counted
from .statistics import SIGNIFICANCE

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

    @property
    def significant(self) -> bool:
        """Whether the heuristics are shown to differ at all."""
        return self.p_value is not None and self.p_value <= SIGNIFICANCE

    @property
    def outcome(self) -> str:
        """What the tests found, or why there are none."""
        over = counted(self.instances, "instance")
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
        rough = " With so few instances, p is approximate." * (self.instances <= _ROUGH_INSTANCES)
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
    if k == 2:
        wins = (ranks == 1).sum(axis=0).tolist()
        p_value = stats.binomtest(wins[0], sum(wins)).pvalue if sum(wins) else 1
        return Ranking(instances=n, mean_ranks=means, p_value=float(p_value))

    chi_squared, p_value = stats.friedmanchisquare(*ranks.T) if np.ptp(ranks) else (0, 1)
    spread, unit = stats.studentized_range(k, math.inf), math.sqrt(k * (k + 1) / (12 * n))
    pairs = combinations(names, 2) if p_value <= SIGNIFICANCE else ()
    return Ranking(
        instances=n,
        mean_ranks=means,
        chi_squared=float(chi_squared),
        p_value=float(p_value),
        critical_difference=float(spread.isf(SIGNIFICANCE)) * unit,
        pairs=tuple(
            RankPair(a, b, float(spread.sf(abs(means[a] - means[b]) / unit))) for a, b in pairs
        ),
    )
