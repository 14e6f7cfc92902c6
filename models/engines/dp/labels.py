"""Labels, and the operations on sets of them that every step of the DP uses.

A *label* is a row of numbers that add up over periods and over products: cost, space in grid units,
and the use of each linking constraint. None is ever negative.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import moocore
import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...problem.grid import MAX_EXACT
from ..master import FIRST_CONSTRAINT

MAX_SPACE = 2 * MAX_EXACT
"""Any space from here on counts as this much. No integer overflows then, every space that a front
may hold stays exact, and a front that needs more still shows a plan for which it is refused."""

NOISE = 1e-13
"""Sums of the same costs in another order differ by less than this share."""

SLACK = 1e-11
"""Every bound is loosened by this share of its size. Labels and weights are never negative, so
rounding takes at most 1e-16 for each term of a sum, and this allows for 100,000 terms."""

CHUNK = 2**16  # candidates that are made at once: half a megabyte for each column
BYTES_PER_VALUE = 48  # the peak for a number in a set of labels: it, its copies and their sorts

_BISECTIONS, _FULL_ENOUGH = 40, 0.8


@dataclass(frozen=True, eq=False)
class Predecessors:
    """How each label of one stage of a dynamic program was made."""

    parent: NDArray[np.integer]  # the label of the stage before, which it extends
    choice: NDArray[np.integer]  # what extended it: an order, or a schedule

    def only(self, kept: Ints) -> Self:
        """For some of the labels, in a type that is half as large."""
        return type(self)(self.parent[kept].astype(np.int32), self.choice[kept].astype(np.int32))

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return self.parent.nbytes + self.choice.nbytes


def backtrack(
    stages: Sequence[Predecessors], labels: NDArray[np.integer]
) -> list[NDArray[np.integer]]:
    """The choices, stage by stage, that led to some labels of the last stage."""
    choices = []
    for stage in reversed(stages):
        choices.append(stage.choice[labels])
        labels = stage.parent[labels]
    return choices[::-1]


def whole_space(space: Floats | Ints) -> Ints:
    """The space of some labels as integers."""
    return np.minimum(space, MAX_SPACE).astype(np.int64)


def dominance_filter(labels: Floats, state: Ints | None = None) -> Ints:
    """Pruning 2: the labels that no other of the same state equals or beats in every column.

    To stay O(n log n), constraints after the first count as part of the state. That keeps too many
    labels, never too few.
    """
    state = np.zeros(len(labels), np.int64) if state is None else state
    for column in labels.T[FIRST_CONSTRAINT + 1 :]:
        key = _ranks(column)
        state = _ranks(state) if state.max(initial=0) > 2**30 else state
        state = state * (key.max(initial=0) + 1) + key
    state = _ranks(state)
    kept = np.bincount(state)[state] == 1
    if len(shared := np.flatnonzero(~kept)):
        points = np.ascontiguousarray(labels[shared, : FIRST_CONSTRAINT + 1])
        if state.any():
            # Moving each state along a falling diagonal makes different states incomparable.
            for column, sign in ((-1, 1.0), (-2, -1.0)):
                ranks = _ranks(points[:, column])
                points[:, column] = ranks + sign * (ranks.max() + 1) * state[shared]
        kept[shared] = moocore.is_nondominated(points)
    return np.flatnonzero(kept)


def _ranks(values: Floats | Ints) -> Ints:
    """Small whole numbers in the same order as `values`."""
    if len(values) and values.max() < MAX_SPACE and np.ptp(values) < 8 * len(values):
        whole = values.astype(np.int64)
        if (whole == values).all():
            return np.asarray(whole - whole.min())
    return np.unique(values, return_inverse=True)[1]


def distinct(values: NDArray[np.integer]) -> tuple[Ints, NDArray[np.int32]]:
    """`np.unique` with its inverse, by counting where that is quicker than a sort."""
    if values.max(initial=0) > 8 * len(values) + 4096:
        found, inverse = np.unique(values, return_inverse=True)
        return found.astype(np.int64), inverse.astype(np.int32)
    present = np.bincount(values) > 0
    return present.nonzero()[0], (present.cumsum(dtype=np.int32) - 1)[values]


def pairs(counts: Ints) -> tuple[Ints, Ints]:
    """All (i, j) with j below `counts[i]`."""
    i = np.arange(len(counts)).repeat(counts)
    return i, np.arange(len(i)) - (counts.cumsum() - counts)[i]


def pairs_in_chunks(counts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """`pairs`, about `CHUNK` at a time."""
    ends = np.cumsum(counts)
    start = 0
    while start < len(counts):
        before = ends[start] - counts[start]
        stop = max(int(np.searchsorted(ends, before + CHUNK, side="right")), start + 1)
        i, j = pairs(counts[start:stop])
        yield i + start, j
        start = stop


def total_within(lists: Sequence[tuple[Floats, Floats]], most: float, limit: int) -> float:
    """The greatest total, up to `most`, that no more than about `limit` sums stay within.

    A sum takes one term from each of two rising arrays, of which `lists` holds some pairs.
    """

    def count(total: float) -> int:
        return sum(int(a.searchsorted(total - b, side="right").sum()) for a, b in lists)

    lists = [(a, b) if len(a) > len(b) else (b, a) for a, b in lists if len(a) and len(b)]
    if count(most) <= limit:
        return most
    low, high = 0.0, min(most, max(a[-1] + b[-1] for a, b in lists))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if (sums := count(middle)) > limit:
            high = middle
        elif sums < _FULL_ENOUGH * limit:
            low = middle
        else:
            return middle
    return low
