"""Whether a fixed number of runs is significantly and materially worse, or better, than a baseline.

Each instance and indicator gives a standardised rank sum, and each indicator one more that pools
the instances. They are judged together against the largest of them under permutations of the seeds
(Westfall and Young's max-T), which corrects for their number and for how they move together.

A heuristic that ignores its seed has one value, known exactly. The other side's runs are then
counted as above or below it (the sign test), and their signs are flipped in place of permuted.
"""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ...models._arrays import Floats
from ..formatting import percent
from ..indicators import CHEAPEST, HIGHER_IS_BETTER, LABELS, NO_PLAN

ALPHA = 0.005
"""The chance, at most, that a test finds a change for the worse although nothing has changed."""

LEAST_EFFECT = 0.71
"""Vargha and Delaney's "large" A12: the chance that a run is worse than one of the baseline."""

LEAST_CHANGE = {
    "relative_epsilon": 1e-4,
    "error_ratio": 0.01,
    "igd_plus": 1e-4,
    "hypervolume_ratio": 1e-4,
    "coverage": 0.01,
    CHEAPEST: 1e-4,
    NO_PLAN: 0.01,
}
"""The figures that can be compared, each with the smallest change of its mean that matters."""

_PERMUTATIONS = 20_000  # a hundred of them lie beyond ALPHA, so a p-value there is good to a tenth
_BATCH = 1_000  # permutations at a time, which bounds the memory with many seeds


@dataclass(frozen=True)
class Sample:
    """One figure on one instance, for each seed, then and now."""

    instance: str
    indicator: str
    before: Sequence[float]
    now: Sequence[float]
    constant: bool = False
    """A side with one value stands for a heuristic that gives the same run for every seed."""

    @property
    def design(self) -> tuple[int, int, bool]:
        """Samples of one design can be tested together."""
        return len(self.before), len(self.now), self.constant

    def badness(self) -> Floats:
        """The baseline's values and then the new ones, such that more is worse."""
        values = np.array([*self.before, *self.now], dtype=float).round(12)
        return -values if self.indicator in HIGHER_IS_BETTER else values

    @property
    def a12(self) -> float:
        """The chance that a new run is worse than one of the baseline, with ties as halves."""
        before, now = len(self.before), len(self.now)
        return 0.5 + float(centred_ranks(self.badness())[before:].sum()) / (before * now)

    @property
    def is_material(self) -> bool:
        """Whether the mean has moved by enough to matter. Infinite means differ too."""
        before, now = statistics.fmean(self.before), statistics.fmean(self.now)
        return not abs(now - before) < LEAST_CHANGE[self.indicator]

    def summary(self) -> tuple[str, float, float]:
        """`median` and both sides' medians; or the means, where only they show a change."""
        medians = statistics.median(self.before), statistics.median(self.now)
        means = statistics.fmean(self.before), statistics.fmean(self.now)
        only_means = len(set(map(self.shown, medians))) < len(set(map(self.shown, means)))
        return ("mean", *means) if only_means or self.indicator == NO_PLAN else ("median", *medians)

    def shown(self, value: float) -> str:
        """A value of this figure, to read."""
        if math.isinf(value):
            return "∞"
        if self.indicator in ("relative_epsilon", CHEAPEST, NO_PLAN):
            return percent(float(f"{value:.3g}"))
        return f"{value:.{5 if self.indicator == 'hypervolume_ratio' else 4}g}"

    @property
    def movement(self) -> str:
        """`the median IGD+ went from 0.1 to 0.2`."""
        if self.indicator == NO_PLAN:
            before, now = (f"{sum(side):.0f} of {len(side)}" for side in (self.before, self.now))
            return f"the {LABELS[NO_PLAN]} went from {before} to {now}"
        kind, *ends = self.summary()
        before, now = map(self.shown, ends)
        return f"the {kind} {LABELS[self.indicator]} went from {before} to {now}"


@dataclass(frozen=True)
class Change:
    """A change that counts. A p-value is corrected for all that was tested with it."""

    sample: Sample
    worse: bool
    p_value: float | None = None
    """Of this instance alone; `None` where chance has no part."""
    pooled: tuple[float, int] | None = None
    """The p-value of this figure over several instances, and their number."""

    @property
    def effect(self) -> float:
        """A12, in the direction of the change."""
        return self.sample.a12 if self.worse else 1 - self.sample.a12

    def __str__(self) -> str:
        side = "worse" if self.worse else "better"
        what = f"{side} than the baseline: {self.sample.movement}"
        return f"{self.sample.instance}: {what} ({self._grounds()})"

    def _grounds(self) -> str:
        if self.p_value is None:
            return "every seed gives the same run, then and now"
        text = f"A12 = {self.effect:.2f}, corrected p = {self.p_value:.2g} on this instance"
        if self.sample.constant:
            text = f"a sign test against the one run, {text}"
        if self.pooled and self.p_value > ALPHA:
            text += f", and {self.pooled[0]:.2g} pooled over {self.pooled[1]} instances"
        return text


def evident_changes(samples: Sequence[Sample]) -> list[Change]:
    """The changes that are large and material, whether or not chance could explain them.

    Runs with no plan need not be many to matter, so any change in their share is large enough.
    """
    changes = [Change(sample, sample.a12 > 0.5) for sample in samples if sample.is_material]
    return [x for x in changes if x.effect >= LEAST_EFFECT or x.sample.indicator == NO_PLAN]


def can_detect(before: int, now: int, constant: bool, tests: int) -> bool:
    """Whether any outcome at all is significant, with these numbers of independent runs."""
    ways = 2 ** max(before, now) if constant else math.comb(before + now, now)
    return bool(min(ways, _PERMUTATIONS) * ALPHA >= tests)


def find_changes(samples: Sequence[Sample], heuristics: int = 1) -> list[Change]:
    """The changes among samples of one design, corrected for all `heuristics` (Bonferroni)."""
    candidates = [(k, change) for k, x in enumerate(samples) for change in evident_changes([x])]
    if not candidates:
        return []
    before, now, constant = samples[0].design
    values = np.array([sample.badness() for sample in samples])
    if constant:
        old, new = values[:, :before], values[:, before:]
        scores, chances = (new > old) * 1.0 - (new < old), _flips(max(before, now))
    else:
        scores, chances = np.array(list(map(centred_ranks, values))), _relabellings(before, now)
    single = _standardised(scores)
    kinds = np.array([sample.indicator for sample in samples])
    pooled = _standardised(np.array([single[kinds == kind].sum(axis=0) for kind in kinds]))
    weights = np.concatenate((single, pooled))
    observed = (weights[:, 0 if constant else before :]).sum(axis=1).reshape(2, -1)
    sums = (weights @ batch.T for batch in chances)
    lowest, highest = np.concatenate([(x.min(axis=0), x.max(axis=0)) for x in sums], axis=1)

    changes = []
    for k, change in candidates:
        sign, extremes = (1, highest) if change.worse else (-1, -lowest)
        as_extreme = (np.sum(extremes >= sign * statistic - 1e-9) for statistic in observed[:, k])
        own, overall = (min(heuristics * max(int(n), 1) / len(extremes), 1) for n in as_extreme)
        if min(own, overall) <= ALPHA:
            instances = int(np.sum(kinds == kinds[k]))
            changes.append(Change(change.sample, change.worse, own, (overall, instances)))
    return changes


def centred_ranks(values: Floats) -> Floats:
    """Ranks whose mean is 0. Tied values share theirs."""
    ordered = np.sort(values)
    below, up_to = (np.searchsorted(ordered, values, side) for side in ("left", "right"))
    return np.asarray((below + up_to - len(values)) / 2)


def _standardised(rows: Floats) -> Floats:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9))


def _relabellings(before: int, now: int) -> Iterator[Floats]:
    """Batches of ways to call `now` of the runs the new ones: all ways, or a sample."""
    total = before + now
    if math.comb(total, now) <= _PERMUTATIONS:
        ways = np.zeros((math.comb(total, now), total))
        np.put_along_axis(ways, np.array(list(combinations(range(total), now))), 1, axis=1)
        yield ways
        return
    rng = np.random.default_rng(0)  # a verdict must not depend on chance of its own
    yield (actual := (np.arange(total) >= before).astype(float)[None])
    for _ in range(_PERMUTATIONS // _BATCH):
        yield rng.permuted(np.tile(actual, (_BATCH, 1)), axis=1)


def _flips(runs: int) -> Iterator[Floats]:
    """The same for the ways to put each run on either side of a constant."""
    if 2**runs <= _PERMUTATIONS:
        yield np.array(list(product((1.0, -1.0), repeat=runs)))
        return
    rng = np.random.default_rng(0)
    yield np.ones((1, runs))
    for _ in range(_PERMUTATIONS // _BATCH):
        yield rng.choice((1.0, -1.0), (_BATCH, runs))
