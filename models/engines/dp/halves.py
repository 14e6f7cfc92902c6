"""Step 5, the dynamic program over the products: it merges their parts into two halves."""

import heapq
from collections.abc import Sequence

import numpy as np

from ..._arrays import Floats, Ints
from .ceiling import EXCESS, Box, Ceiling
from .filling import Filling
from .labels import BYTES_PER_VALUE, Trail, pairs, spans, undominated
from .meter import Meter
from .parts import Part, Sum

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

    def __init__(self, ceiling: Ceiling, effort: int, meter: Meter, *, sift: bool) -> None:
        self._ceiling, self._effort, self._meter, self._sift = ceiling, effort, meter, sift

    def halves(self, parts: list[Part]) -> list[Part]:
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

    def _without_tiny(self, parts: list[Part]) -> list[Part]:
        heap = sorted((len(part), k, part) for k, part in enumerate(parts))
        while len(heap) > 2 and heap[0][0] * min(heap[1:3])[0] <= min(_TINY, self._effort):
            (_, k, first), (_, _, second) = heapq.heappop(heap), heapq.heappop(heap)
            parent, choice = spans(second.within(self._ceiling.gap - first.labels[EXCESS]))
            part = self._sum(first, second, Trail(parent, choice), sift=False)
            heapq.heappush(heap, (len(part), k, part))
        return [part for *_, part in sorted(heap)]

    def _merged(self, first: Part, second: Part, rest: Sequence[Part]) -> Part:
        groups = self._counts(first, second, rest)
        boxes, parents, choices, made = self._boxes(rest), [], [], 0
        for parent, choice in ((i, group[j]) for group, n in groups for i, j in pairs(n)):
            sums = first.labels.take(parent, axis=1) + second.labels.take(choice, axis=1)
            kept = self._promising(sums, boxes)
            parents.append(parent[kept])
            choices.append(choice[kept])
            made += len(kept)
            self._meter.need(made * len(sums) * BYTES_PER_VALUE)
        trail = Trail(np.concatenate(parents), np.concatenate(choices))
        part = self._sum(first, second, trail, sift=self._sift)
        self._sift &= made < _LONG * self._effort or len(part) < _WORTH_SIFTING * made
        return part

    def _sum(self, first: Part, second: Part, trail: Trail, *, sift: bool) -> Part:
        labels = first.labels.take(trail.parent, axis=1) + second.labels.take(trail.choice, axis=1)
        kept = undominated(labels[:EXCESS].T) if sift else np.arange(labels.shape[1])
        kept = kept[np.argsort(labels[EXCESS, kept])]
        origin = Sum(first.origin, second.origin, self._meter.held(trail.only(kept)))
        return Part(labels.take(kept, axis=1), origin)

    def _boxes(self, rest: Sequence[Part]) -> Box:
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

    def _counts(self, first: Part, second: Part, rest: Sequence[Part]) -> list[tuple[Ints, Ints]]:
        """Groups of the second part's labels, and how many of each go with each of the first's."""
        most = min(self._ceiling.gap, self._ceiling.reach)
        groups = [(first.labels[EXCESS], np.arange(len(second)))]
        is_long = first.within(most - second.labels[EXCESS]).sum() > _LONG * self._effort
        if is_long and (filling := Filling.of([first, second, *rest], self._ceiling)):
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
