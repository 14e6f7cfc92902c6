"""Sets of whole numbers, held as lists of intervals with both ends included.

Engines use them for ranges of space, in grid units. Every list is sorted and disjoint, except the
argument of `union`.
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools

Interval: TypeAlias = tuple[int, int]

UNBOUNDED = 2**62
"""Stands for infinity as the end of an interval."""


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Any intervals in order, with those that overlap or touch joined."""
    joined: list[Interval] = []
    for low, high in sorted(intervals):
        if joined and low <= joined[-1][1] + 1:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined


def intersection(first: Sequence[Interval], second: Sequence[Interval]) -> list[Interval]:
    """What lies in both."""
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        low, high = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if low <= high:
            common.append((low, high))
        if first[i][1] < second[j][1]:
            i += 1
        else:
            j += 1
    return common


def difference(first: Sequence[Interval], second: Sequence[Interval]) -> list[Interval]:
    """What lies in `first` and not in `second`."""
    lows = [-2 * UNBOUNDED, *(high + 1 for _, high in second)]
    highs = [*(low - 1 for low, _ in second), 2 * UNBOUNDED]
    return intersection(first, list(zip(lows, highs, strict=True)))


def without(intervals: Iterable[Interval], low: int, high: int) -> list[Interval]:
    """What is left of `intervals` once `low` to `high` is taken out."""
    return difference(list(intervals), [(low, high)])


def contains(intervals: Sequence[tuple[float, float]], values: ArrayLike) -> Bools:
    """Which of some values lie in the intervals. Here the ends need not be whole numbers."""
    lows, highs = np.array(intervals).reshape(-1, 2).T
    started = np.searchsorted(lows, values, side="right")
    return np.asarray(started > np.searchsorted(highs, values))
