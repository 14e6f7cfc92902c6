"""Sets of labels: making pairs of them, and dropping the dominated ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import moocore
import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...problem.inventory import EXACT_STEPS

COST, SPACE, FIRST_LIMIT = range(3)

TOO_WIDE = 2 * EXACT_STEPS
"""Any space from here on counts as this much. No integer overflows then, every space that a front
may hold stays exact, and a front that needs more still shows a plan which the ledger refuses."""

NOISE = 1e-13
"""Sums of the same costs in another order differ by less than this share."""

SLACK = 1e-11
"""Every bound is loosened by this share of its size. Labels and weights are never negative, so
rounding takes at most 1e-16 for each term of a sum, and this allows for 100,000 terms."""

CHUNK = 2**17
"""Candidates that are made at once: a megabyte for each column."""

BYTES_PER_VALUE = 48
"""The peak for each number in a set of labels: itself, its copies and the sorts over it."""


@dataclass(frozen=True, eq=False)
class Schedules:
    """Schedules of one or more products."""

    product: Ints
    labels: Floats
    boxes: Ints

    def __len__(self) -> int:
        return len(self.product)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.product[index], self.labels[index], self.boxes[index])

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def by_product(self, products: int) -> list[Self]:
        """Those of each product. They must be in the order of the products."""
        firsts = np.searchsorted(self.product, np.arange(products + 1)).tolist()
        return [self[firsts[i] : firsts[i + 1]] for i in range(products)]


@dataclass(frozen=True, eq=False)
class Predecessors:
    """For each label of a stage: the label that it extends, and the choice that extended it."""

    parent: NDArray[np.integer]
    choice: NDArray[np.integer]

    def only(self, kept: Ints) -> Self:
        """For some of the labels, in a type that is half as large."""
        return type(self)(self.parent[kept].astype(np.int32), self.choice[kept].astype(np.int32))

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return self.parent.nbytes + self.choice.nbytes


def trace(trails: Sequence[Predecessors], labels: NDArray[np.integer]) -> list[NDArray[np.integer]]:
    """The choices, stage by stage, that led to some labels of the last stage."""
    choices = []
    for trail in reversed(trails):
        choices.append(trail.choice[labels])
        labels = trail.parent[labels]
    return choices[::-1]


def whole_steps(space: Floats | Ints) -> Ints:
    """The space of some labels as integers."""
    return np.minimum(space, TOO_WIDE).astype(np.int64)


def undominated(labels: Floats, state: Ints | None = None) -> Ints:
    """Pruning 2: the labels that no other of the same state equals or beats in every column.

    To stay O(n log n), limits after the first count as part of the state. That keeps too many
    labels, never too few.
    """
    if len(labels) < 2:
        return np.arange(len(labels))
    for column in labels.T[FIRST_LIMIT + 1 :]:
        key = _ranks(column)
        state = key if state is None else _ranks(state.astype(np.int64) * (key.max() + 1) + key)
    points = np.array(labels[:, : FIRST_LIMIT + 1], order="C")
    if state is not None:
        # Moving each state along a falling diagonal makes labels of different states incomparable.
        for column, sign in ((-1, 1.0), (-2, -1.0)):
            ranks = _ranks(points[:, column])
            points[:, column] = ranks + sign * (ranks.max() + 1) * state
    return np.flatnonzero(moocore.is_nondominated(points))


def _ranks(values: Floats | Ints) -> Ints:
    """Small whole numbers in the same order as `values`."""
    if values.max() < TOO_WIDE and np.ptp(values) < 8 * len(values):
        whole = values.astype(np.int64)
        if (whole == values).all():
            return np.asarray(whole - whole.min())
    return np.unique(values, return_inverse=True)[1]


def spans(counts: Ints) -> tuple[Ints, Ints]:
    """All (i, j) with j below `counts[i]`."""
    i = np.arange(len(counts)).repeat(counts)
    return i, np.arange(len(i)) - (counts.cumsum() - counts)[i]


def pairs(counts: Ints) -> Iterator[tuple[Ints, Ints]]:
    """`spans`, about `CHUNK` at a time."""
    ends = np.cumsum(counts)
    start = 0
    while start < len(counts):
        before = ends[start] - counts[start]
        stop = max(int(np.searchsorted(ends, before + CHUNK, side="right")), start + 1)
        i, j = spans(counts[start:stop])
        yield i + start, j
        start = stop
