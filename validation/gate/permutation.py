"""Whether a heuristic is significantly and materially worse, or better, than its baseline.

Each instance and indicator gives a standardised rank sum, and each indicator one more that pools
the instances. They are judged together against the largest of them under permutations of the seeds
(Westfall and Young's max-T), which corrects for their number and for how they move together.

A heuristic that ignores its seed has one value, known exactly. The other side's runs are then
counted as above or below it (the sign test), and their signs are flipped in place of permuted.
"""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from ...models._arrays import Floats
from ..formatting import percent
from ..indicators import HIGHER_IS_BETTER, LABELS

ALPHA = 0.005
"""The chance, at most, that a verdict fails although nothing has changed."""

LEAST_EFFECT = 0.71
"""Vargha and Delaney's "large" A12: the chance that a run is worse than one of the baseline."""

LEAST_CHANGE = {
    "relative_epsilon": 1e-4,
    "error_ratio": 0.01,
    "igd_plus": 1e-4,
    "hypervolume_ratio": 1e-4,
    "coverage": 0.01,
}
"""The indicators that are compared, each with the smallest change of its mean that matters."""

_PERMUTATIONS = 20_000  # a hundred of them lie beyond ALPHA, so a p-value there is good to a tenth
_BATCH = 1_000  # permutations at a time, which bounds the memory with many seeds


@dataclass(frozen=True)
class Sample:
    """One indicator on one instance, for each seed, then and now."""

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


@dataclass(frozen=True)
class Change:
    """A large and material change. `effect` is A12, in the direction of the change."""

    sample: Sample
    worse: bool
    effect: float
    p_value: float | None = None
    """`None` where no test was made."""

    @property
    def movement(self) -> str:
        """`the median IGD+ went from 0.1 to 0.2`, or the mean where the medians are alike."""
        sample = self.sample
        for kind, middle in (("median", statistics.median), ("mean", statistics.fmean)):
            before, now = (self._shown(middle(values)) for values in (sample.before, sample.now))
            text = f"the {kind} {LABELS[sample.indicator]} went from {before} to {now}"
            if before != now:
                break
        return text

    def _shown(self, value: float) -> str:
        as_share = self.sample.indicator == "relative_epsilon" and math.isfinite(value)
        return percent(float(f"{value:.3g}")) if as_share else f"{value:.4g}"

    def __str__(self) -> str:
        grounds = "every seed gives the same run, then and now"
        if self.p_value is not None:
            test = "a sign test against the one run, " * self.sample.constant
            grounds = f"{test}A12 = {self.effect:.2f}, corrected p = {self.p_value:.2g}"
        side = "worse" if self.worse else "better"
        return f"{self.sample.instance}: {side} than the baseline: {self.movement} ({grounds})"


def evident_changes(samples: Sequence[Sample]) -> list[Change]:
    """The changes that are large and material, whether or not chance could explain them."""
    changes = []
    for sample in samples:
        before, now = len(sample.before), len(sample.now)
        share_worse = 0.5 + float(_centred_ranks(sample.badness())[before:].sum()) / (before * now)
        effect = max(share_worse, 1 - share_worse)
        if effect >= LEAST_EFFECT and _is_material(sample):
            changes.append(Change(sample, share_worse > 0.5, effect))
    return changes


def can_detect(before: int, now: int, constant: bool, tests: int) -> bool:
    """Whether any outcome at all is significant, with these numbers of independent runs."""
    ways = 2 ** max(before, now) if constant else math.comb(before + now, now)
    return bool(min(ways, _PERMUTATIONS) * ALPHA >= tests)


def find_changes(samples: Sequence[Sample], heuristics: int = 1) -> list[Change]:
    """The changes among samples of one design, corrected for all `heuristics` (Bonferroni)."""
    before, now, constant = samples[0].design
    values = np.array([sample.badness() for sample in samples])
    if constant:
        old, new = values[:, :before], values[:, before:]
        scores, chances = (new > old) * 1.0 - (new < old), _flips(max(before, now))
    else:
        scores, chances = np.array(list(map(_centred_ranks, values))), _relabellings(before, now)
    single = _standardised(scores)
    kinds = np.array([sample.indicator for sample in samples])
    pooled = _standardised(np.array([single[kinds == kind].sum(axis=0) for kind in kinds]))
    weights = np.concatenate((single, pooled))
    observed = (weights[:, 0 if constant else before :]).sum(axis=1).reshape(2, -1)
    sums = (weights @ batch.T for batch in chances)
    lowest, highest = np.concatenate([(x.min(axis=0), x.max(axis=0)) for x in sums], axis=1)

    changes = []
    for k, sample in enumerate(samples):
        for change in evident_changes([sample]):
            sign, extremes = (1, highest) if change.worse else (-1, -lowest)
            share = float(np.mean(extremes >= (sign * observed[:, k]).max() - 1e-9))
            if (p_value := heuristics * max(share, 1 / len(extremes))) <= ALPHA:
                changes.append(replace(change, p_value=p_value))
    return changes


def _centred_ranks(values: Floats) -> Floats:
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


def _is_material(sample: Sample) -> bool:
    before, now = statistics.fmean(sample.before), statistics.fmean(sample.now)
    return not abs(now - before) < LEAST_CHANGE[sample.indicator]  # infinite means differ too
