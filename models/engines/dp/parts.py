"""A part: the labels of some products' schedules, added up in every way that may matter."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from .ceiling import EXCESS, Box, Ceiling
from .labels import Schedules, Trail

_WORTH_ANOTHER_ROUND = 0.9
"""Schedules are filtered again while a round keeps less than this share of them."""


class Sum(NamedTuple):
    """The origin of a part that was merged from two."""

    first: "Ints | Sum"
    second: "Ints | Sum"
    trail: Trail


@dataclass(frozen=True, eq=False)
class Part:
    """Labels by rising excess."""

    labels: Floats
    origin: Ints | Sum
    """Unless it was merged: the numbers of the schedules, by label and product."""

    def __len__(self) -> int:
        return len(self.labels[EXCESS])

    def only(self, kept: Ints) -> Self:
        """Some of the labels."""
        if isinstance(origin := self.origin, Sum):
            origin = origin._replace(trail=origin.trail.only(kept))
        else:
            origin = origin[kept]
        return type(self)(self.labels.take(kept, axis=1), origin)

    def within(self, gap: Floats | float) -> Ints:
        """The number of labels with no more excess than each gap."""
        return np.asarray(self.labels[EXCESS].searchsorted(gap, side="right"))

    def boxes(self, gaps: Floats) -> Box:
        """For each of some rising gaps, a box around the labels with no more excess."""
        counts = np.maximum(self.within(gaps), 1)
        new = np.append(True, counts[1:] > counts[:-1])
        labels, starts = self.labels[:, : counts[-1]], np.append(0, counts[new][:-1])
        low, high = (
            extreme.accumulate(extreme.reduceat(labels, starts, axis=1), axis=1)[
                :, new.cumsum() - 1
            ]
            for extreme in (np.minimum, np.maximum)
        )
        return Box(low, high)

    def schedules(self, picks: Ints) -> Ints:
        """The numbers of the schedules behind some labels, with the products in any order."""
        found = []
        pending: list[tuple[Ints | Sum, NDArray[np.integer]]] = [(self.origin, picks)]
        while pending:
            origin, at = pending.pop()
            if isinstance(origin, Sum):
                pending.append((origin.first, origin.trail.parent[at]))
                pending.append((origin.second, origin.trail.choice[at]))
            else:
                found.append(origin[at])
        return np.column_stack(found)


def first_parts(schedules: Schedules, excess: Floats, count: int, ceiling: Ceiling) -> list[Part]:
    """Two or more parts that hold `count` products between them; none if no plan is left.

    Each product is a part, but those with one schedule left are fixed, and share a part.
    """
    kept = np.lexsort((excess, schedules.product))
    labels = np.vstack((schedules.labels.T, excess))[:, kept]
    while True:
        product = schedules.product[kept]
        firsts = np.searchsorted(product, np.arange(count + 1))
        if not np.diff(firsts).all():
            return []
        low, high = (
            labels + _others(extreme.reduceat(labels, firsts[:-1], axis=1))[:, product]
            for extreme in (np.minimum, np.maximum)
        )
        fits = ceiling.covers(low) & ceiling.affords(low[EXCESS], high)
        if fits.mean() > _WORTH_ANOTHER_ROUND:
            break
        kept, labels = kept[fits], labels[:, fits]
    fixed = firsts[:-1][np.diff(firsts) == 1]
    parts = [Part(labels[:, a:b], kept[a:b]) for a, b in pairwise(firsts) if b > a + 1]
    parts = parts or [Part(np.zeros((len(labels), 1)), kept[None, :0])]
    return [*parts, Part(labels[:, fixed].sum(axis=1, keepdims=True), kept[None, fixed])]


def _others(values: Floats) -> Floats:
    """For each product the sum over the others, without a subtraction that could lose digits."""
    others = np.zeros_like(values)
    others[:, 1:] += values[:, :-1].cumsum(axis=1)
    others[:, :-1] += values[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others
