"""The group-sequential test behind `--seeds auto`: what one look at the runs so far can tell.

As in Stockfish's fishtest, there are two hypotheses for each figure: that nothing has changed
(A12 = 0.5), and that the loss is large (A12 = 0.71). Seeds are added until one of them is rejected.
Each look spends an equal part of both error rates, so looking often raises neither.
"""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from ...models._arrays import Floats
from ..indicators import NO_PLAN
from .permutation import LEAST_CHANGE, LEAST_EFFECT, Change, Sample, centred_ranks

LOOKS = (10, 20, 30, 50, 75, 100, 150, 200)
"""The number of seeds at each look. The last is the cap, and the size of a saved baseline."""

FALSE_ALARMS = 0.001
"""The chance, at most, that any look calls unchanged quality worse."""

MISSES = 0.01
"""The chance that a large loss is taken for a small one, by the normal approximation."""

LEAST_RISE = 0.25
"""A rise in the share of runs with no plan that is as bad as a large loss."""

_Z = statistics.NormalDist().inv_cdf(1 - MISSES / len(LOOKS))
_LEVELS = 16  # ranks are rounded to so many steps, which costs the test 0.4% of its efficiency
_FEWEST_FOR_A_MEAN = 30  # runs; the variance of fewer may not have met the rare large loss


def significant_changes(samples: Sequence[Sample], results: int) -> list[Change]:
    """The material changes in one result's samples, corrected for all looks and `results`."""
    tests, changes = len(LOOKS) * results * len(samples), []
    for sample in samples:
        worse = sample.a12 > 0.5
        if sample.is_material and (p := tests * _p_value(sample, worse)) <= FALSE_ALARMS:
            changes.append(Change(sample, worse, p))
    return changes


def rules_out_a_loss(sample: Sample) -> bool:
    """Whether the runs show that any loss in this figure is too small to matter."""
    old, new = np.split(sample.badness(), [len(sample.before)])
    if sample.indicator == NO_PLAN:
        share = float(old.mean())
        raised = min(share + LEAST_RISE, 1.0)
        error = _error(sample, share * (1 - share), raised * (1 - raised))
        return bool(new.mean() - share + _Z * error < LEAST_RISE)

    # DeLong's variance of A12. Where most runs tie it is near 0, and says nothing of the variance
    # under a large loss, so it is raised to that of values without ties.
    worse = (new[:, None] > old) + 0.5 * (new[:, None] == old)
    least = 1 / 4 if sample.constant else 1 / 12
    variances = (max(float(worse.mean(axis=axis).var()), least) for axis in (0, 1))
    if sample.a12 + _Z * _error(sample, *variances) < LEAST_EFFECT:
        return True
    if max(len(new), len(old) * sample.constant) < _FEWEST_FOR_A_MEAN:
        return False
    if not np.isfinite(sample.badness()).all():
        return False
    error = _error(sample, float(old.var()), float(new.var()))
    return bool(new.mean() - old.mean() + _Z * error < LEAST_CHANGE[sample.indicator])


def _error(sample: Sample, variance_before: float, variance_now: float) -> float:
    """The standard error of a difference of two means. A constant side has no part in it."""
    sides = ((variance_before, len(sample.before)), (variance_now, len(sample.now)))
    return math.sqrt(sum(v / runs for v, runs in sides if runs > 1 or not sample.constant))


def _p_value(sample: Sample, worse: bool) -> float:
    """One-sided and exact, however many values tie: the rank-sum test, or the sign test."""
    values = sample.badness() if worse else -sample.badness()
    old, new = np.split(values, [len(sample.before)])
    if sample.constant:
        above, below = int((new > old).sum()), int((new < old).sum())
        tail = sum(math.comb(above + below, k) for k in range(below + 1))
        return float(tail / 2 ** (above + below))
    return rank_sum_tail(centred_ranks(values), len(new))


def rank_sum_tail(ranks: Floats, count: int) -> float:
    """The share of all choices of `count` ranks whose sum is at least that of the last `count`."""
    total = len(ranks)
    spread = math.sqrt(ranks.var() * count * (total - count) / max(total - 1, 1))
    if ranks[-count:].sum() <= 2 * spread:  # far from significant, and not worth the counting
        return 1.0
    scores = np.rint((ranks / total + 0.5) * _LEVELS).astype(int)
    ways = np.zeros((count + 1, count * _LEVELS + 1))  # by the number chosen, and their sum
    ways[0, 0] = 1
    for score in scores:
        ways[1:, score:] += ways[:-1, : ways.shape[1] - score].copy()
    return float(ways[count, scores[-count:].sum() :].sum() / ways[count].sum())
