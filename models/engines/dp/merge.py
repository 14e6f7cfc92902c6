"""Partial sums over the products.

The floor lets products fill a truck to the last unit. Boxes often cannot, and a unit left empty may
weigh as much as the whole gap. A knapsack table over that one limit tells how much is unavoidable.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from .labels import (
    BYTES_PER_VALUE,
    FIRST_LIMIT,
    TOO_WIDE,
    Predecessors,
    Schedules,
    pairs,
    spans,
    undominated,
)
from .memory import MemoryBudget
from .search_region import EXCESS, Box, SearchRegion

_WORTH_ANOTHER_ROUND = 0.9
"""Schedules are filtered again while a round keeps less than this share of them."""


class Sum(NamedTuple):
    """The origin of a part that was merged from two."""

    first: "Ints | Sum"
    second: "Ints | Sum"
    trail: Predecessors


@dataclass(frozen=True, eq=False)
class PartialSums:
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


def first_parts(
    schedules: Schedules, excess: Floats, count: int, ceiling: SearchRegion
) -> list[PartialSums]:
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
    parts = [PartialSums(labels[:, a:b], kept[a:b]) for a, b in pairwise(firsts) if b > a + 1]
    parts = parts or [PartialSums(np.zeros((len(labels), 1)), kept[None, :0])]
    return [*parts, PartialSums(labels[:, fixed].sum(axis=1, keepdims=True), kept[None, fixed])]


def _others(values: Floats) -> Floats:
    """For each product the sum over the others, without a subtraction that could lose digits."""
    others = np.zeros_like(values)
    others[:, 1:] += values[:, :-1].cumsum(axis=1)
    others[:, :-1] += values[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others


_WIDEST = 2**11
"""Units between the least use and the most. Over more, some boxes nearly always fill a limit."""

_MOST_GROUPS = 32
"""Each distinct use of a part takes a pass over the half that it joins."""


class KnapsackBound:
    """One column of the labels, with its multiplier and its capacity."""

    def __init__(self, column: int, ceiling: SearchRegion) -> None:
        self._column, self._multiplier = column, ceiling.weights[column]
        self._capacity = ceiling.capacity[column - FIRST_LIMIT].item()

    @classmethod
    def of(cls, parts: Sequence[PartialSums], ceiling: SearchRegion) -> Self | None:
        """The limit with the greatest multiplier among those that suit a table, if there is one."""
        for column in (FIRST_LIMIT + np.argsort(-ceiling.weights[FIRST_LIMIT:])).tolist():
            uses = [part.labels[column] for part in parts]
            small = sum(map(np.ptp, uses)) < _WIDEST and sum(map(np.max, uses)) < TOO_WIDE
            if ceiling.weights[column] and small and not (np.concatenate(uses) % 1).any():
                return cls(column, ceiling)
        return None

    def groups(
        self, first: PartialSums, second: PartialSums, rest: Sequence[PartialSums]
    ) -> list[tuple[Floats, Ints]]:
        """The labels of `second` by their use. There are no groups if there would be too many.

        Each comes with the least that each label of `first`, the `rest` and the unused capacity
        then take of the gap.
        """
        uses = second.labels[self._column]
        if len(values := np.unique(uses)) > _MOST_GROUPS:
            return []
        least, excess = self._table(rest)
        filled = np.minimum.accumulate(excess - self._multiplier * np.arange(len(excess)))
        groups = []
        for value in values:
            room = self._capacity - (first.labels[self._column] + value + least)
            best = filled.take(np.clip(room, 0, len(filled) - 1).astype(int))
            unavoidable = np.where(room < 0, np.inf, np.maximum(best + self._multiplier * room, 0))
            groups.append((first.labels[EXCESS] + unavoidable, np.flatnonzero(uses == value)))
        return groups

    def _table(self, parts: Sequence[PartialSums]) -> tuple[float, Floats]:
        """The least use of some parts together, and their least excess at each unit more."""
        least, table = 0.0, np.zeros(1)
        for part in parts:
            uses = part.labels[self._column]
            own = np.full(int(np.ptp(uses)) + 1, np.inf)
            np.minimum.at(own, (uses - uses.min()).astype(int), part.labels[EXCESS])
            short, long = sorted((own, table), key=lambda some: np.isfinite(some).sum())
            least, table = least + uses.min(), np.full(len(own) + len(table) - 1, np.inf)
            for more in np.flatnonzero(np.isfinite(short)):
                reached = table[more : more + len(long)]
                np.minimum(reached, long + short[more], out=reached)
        return least, table


_TINY = 256
"""Parts with no more pairs than this are merged first: it saves whole passes over a long list."""

_LEVELS = 32
"""The gap is cut into this many levels, each with its own box around the remaining products."""

_LONG = 1 / 8
"""A list with less than this share of the effort is quicker made than thought about."""

_WORTH_SIFTING = 0.8
"""Dominance is the dearest pruning, and is given up once it keeps this share of a long list."""

_BISECTIONS, _FULL = 40, 0.9
"""A reach is sought to 1e-12 of the gap, or until it lets in this share of the effort."""


class Merger:
    """Makes at most `effort` pairs in one merge: those that take the least of the gap."""

    def __init__(
        self, ceiling: SearchRegion, effort: int, meter: MemoryBudget, *, sift: bool
    ) -> None:
        self._ceiling, self._effort, self._meter, self._sift = ceiling, effort, meter, sift

    def halves(self, parts: list[PartialSums]) -> list[PartialSums]:
        """Two parts that hold all products between them, or none if no plan is left.

        Each part joins the shorter half, the longest first: that finds the reach early.
        """
        waiting = self._without_tiny(parts)
        halves = [waiting.pop(), waiting.pop()]
        while waiting and all(halves) and all(waiting):
            short, long = sorted(halves, key=lambda half: int(half.within(self._ceiling.reach)))
            halves = [long, self._merged(short, waiting.pop(), [long, *waiting])]
        if waiting or not all(halves):
            return []
        halves[0] = halves[0].only(self._promising(halves[0].labels, self._boxes(halves[1:])))
        return halves if all(halves) else []

    def _without_tiny(self, parts: list[PartialSums]) -> list[PartialSums]:
        heap = sorted((len(part), k, part) for k, part in enumerate(parts))
        while len(heap) > 2 and heap[0][0] * min(heap[1:3])[0] <= min(_TINY, self._effort):
            (_, k, first), (_, _, second) = heapq.heappop(heap), heapq.heappop(heap)
            parent, choice = spans(second.within(self._ceiling.gap - first.labels[EXCESS]))
            part = self._sum(first, second, Predecessors(parent, choice), sift=False)
            heapq.heappush(heap, (len(part), k, part))
        return [part for *_, part in sorted(heap)]

    def _merged(
        self, first: PartialSums, second: PartialSums, rest: Sequence[PartialSums]
    ) -> PartialSums:
        groups = self._counts(first, second, rest)
        boxes, parents, choices, made = self._boxes(rest), [], [], 0
        for parent, choice in ((i, group[j]) for group, n in groups for i, j in pairs(n)):
            sums = first.labels.take(parent, axis=1) + second.labels.take(choice, axis=1)
            kept = self._promising(sums, boxes)
            parents.append(parent[kept])
            choices.append(choice[kept])
            made += len(kept)
            self._meter.need(made * len(sums) * BYTES_PER_VALUE)
        trail = Predecessors(np.concatenate(parents), np.concatenate(choices))
        part = self._sum(first, second, trail, sift=self._sift)
        self._sift &= made < _LONG * self._effort or len(part) < _WORTH_SIFTING * made
        return part

    def _sum(
        self, first: PartialSums, second: PartialSums, trail: Predecessors, *, sift: bool
    ) -> PartialSums:
        labels = first.labels.take(trail.parent, axis=1) + second.labels.take(trail.choice, axis=1)
        kept = undominated(labels[:EXCESS].T) if sift else np.arange(labels.shape[1])
        kept = kept[np.argsort(labels[EXCESS, kept])]
        origin = Sum(first.origin, second.origin, self._meter.held(trail.only(kept)))
        return PartialSums(labels.take(kept, axis=1), origin)

    def _boxes(self, rest: Sequence[PartialSums]) -> Box:
        """For each level of excess, a box around all that the other products can add within it."""
        gaps = np.linspace(0, self._ceiling.gap, _LEVELS + 1)[1:]
        return Box(*np.sum([part.boxes(gaps) for part in rest], axis=0))

    def _promising(self, labels: Floats, rest: Box) -> Ints:
        """Pruning 10: the more excess a label has, the less the other products can make up for."""
        gap = self._ceiling.gap
        level = np.clip((gap - labels[EXCESS]) / (gap or 1) * _LEVELS, 0, _LEVELS - 1).astype(int)
        excess = labels[EXCESS] + rest.low[EXCESS, 0]
        kept = np.flatnonzero(self._ceiling.affords(excess, labels + rest.high.take(level, axis=1)))
        low = labels.take(kept, axis=1) + rest.low.take(level[kept], axis=1)
        return kept[self._ceiling.covers(low)]

    def _counts(
        self, first: PartialSums, second: PartialSums, rest: Sequence[PartialSums]
    ) -> list[tuple[Ints, Ints]]:
        """Groups of the second part's labels, and how many of each go with each of the first's."""
        most = min(self._ceiling.gap, self._ceiling.reach)
        groups = [(first.labels[EXCESS], np.arange(len(second)))]
        is_long = first.within(most - second.labels[EXCESS]).sum() > _LONG * self._effort
        if is_long and (filling := KnapsackBound.of([first, second, *rest], self._ceiling)):
            groups = filling.groups(first, second, rest) or groups
        sides = [(taken, second.labels[EXCESS, choices]) for taken, choices in groups]
        most, left, counts = self._within_effort(sides, most), self._effort, []
        for (taken, added), (_, choices) in zip(sides, groups, strict=True):
            made = added.searchsorted(most - taken, side="right").cumsum()
            if made[-1] > left:  # by ties
                self._ceiling.give_up_from(most)
            counts.append((choices, np.diff(np.minimum(made, left), prepend=0)))
            left = max(left - made[-1], 0)
        return counts

    def _within_effort(self, sides: list[tuple[Floats, Floats]], most: float) -> float:
        """The greatest total, up to `most`, that no more pairs than the effort stay within."""
        sides = [(np.sort(taken[taken <= most]), added) for taken, added in sides]

        def count(total: float) -> int:
            return sum(t.searchsorted(total - added, side="right").sum() for t, added in sides)

        if count(most) <= self._effort:
            return most
        low, high = 0.0, min(most, max(t.max(initial=0) + added[-1] for t, added in sides))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            made = count(middle)
            low, high = (middle, high) if made <= self._effort else (low, middle)
            if _FULL * self._effort <= made <= self._effort:
                break
        self._ceiling.give_up_from(low)
        return low
