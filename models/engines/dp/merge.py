"""Step 5, the dynamic program over the products: their schedules are added up into two halves.

Each product starts as a list of labels. Two lists at a time are replaced by the list of their sums,
less those that are dominated or cannot be completed to a plan in the search region. It stops at two
lists, since all pairs of those would be far too many. `join` takes it from there.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ..master import FIRST_CONSTRAINT, Columns
from .completion import KnapsackBound, TableBound
from .labels import (
    BYTES_PER_VALUE,
    Predecessors,
    dominance_filter,
    pairs,
    pairs_in_chunks,
    total_within,
)
from .memory import MemoryBudget
from .search_region import REDUCED_COST, SearchRegion

_WORTH_ANOTHER_ROUND = 0.9  # schedules are filtered again while a round keeps less than this
_TINY = 256  # lists with no more pairs are merged first, which saves passes over a long list
_LONG = 1 / 8  # a list with less of the label limit is quicker made than thought about
_WORTH_DOMINANCE = 0.8  # that costly filter is given up once it keeps this share of a long list
_WORTH_A_TABLE = 2**13  # the labels from which a table pays; it gets a bin for each
_MOST_BINS = 2**19
_LISTED_SHARE = 1 / 4  # the completions that are listed for a table, for each label that it judges


class _Merged(NamedTuple):
    first: "Ints | _Merged"
    second: "Ints | _Merged"
    predecessors: Predecessors


@dataclass(frozen=True, eq=False)
class PartialSums:
    """A list of labels, each the sum of one schedule from each of some products."""

    labels: Floats  # along the second axis, by rising reduced cost
    origin: Ints | _Merged  # unless it was merged: the schedules' numbers, by label and product

    def __len__(self) -> int:
        return len(self.reduced_cost)

    @property
    def reduced_cost(self) -> Floats:
        """Of each label."""
        return np.asarray(self.labels[REDUCED_COST])

    def only(self, kept: Ints) -> Self:
        """Some of the labels."""
        if isinstance(origin := self.origin, _Merged):
            origin = origin._replace(predecessors=origin.predecessors.only(kept))
        else:
            origin = origin[kept]
        return type(self)(self.labels.take(kept, axis=1), origin)

    def count_within(self, reduced_cost: Floats | float) -> Ints:
        """The number of labels with no more than each reduced cost."""
        return np.asarray(self.reduced_cost.searchsorted(reduced_cost, side="right"))

    def schedules(self, picks: Ints) -> Ints:
        """The numbers of the schedules behind some labels, with the products in any order."""
        found = []
        pending: list[tuple[Ints | _Merged, NDArray[np.integer]]] = [(self.origin, picks)]
        while pending:
            origin, at = pending.pop()
            if isinstance(origin, _Merged):
                pending.append((origin.first, origin.predecessors.parent[at]))
                pending.append((origin.second, origin.predecessors.choice[at]))
            else:
                found.append(origin[at])
        return np.column_stack(found)


def first_lists(
    schedules: Columns, reduced_cost: Floats, products: int, region: SearchRegion
) -> list[PartialSums]:
    """Two or more lists that hold all products between them; none if no plan is left.

    Each product gets a list, but those with only one schedule left share one.
    """
    kept = np.lexsort((reduced_cost, schedules.product))
    labels = np.vstack((schedules.labels.T, reduced_cost))[:, kept]
    while True:
        product = schedules.product[kept]
        firsts = np.searchsorted(product, np.arange(products + 1))
        if not np.diff(firsts).all():
            return []
        low = labels + _of_others(np.minimum.reduceat(labels, firsts[:-1], axis=1))[:, product]
        high = labels + _of_others(np.maximum.reduceat(labels, firsts[:-1], axis=1))[:, product]
        fits = region.may_hold(low, high)
        if len(fits) > _WORTH_ANOTHER_ROUND * len(kept):
            break
        kept, labels = kept[fits], labels[:, fits]
    lists = [PartialSums(labels[:, a:b], kept[a:b]) for a, b in pairwise(firsts) if b > a + 1]
    if not lists:
        lists.append(PartialSums(np.zeros((len(labels), 1)), kept[None, :0]))
    fixed = firsts[:-1][np.diff(firsts) == 1]
    return [*lists, PartialSums(labels[:, fixed].sum(axis=1, keepdims=True), kept[None, fixed])]


def _of_others(values: Floats) -> Floats:
    """For each product the sum over the others, without a subtraction that could lose digits."""
    others = np.zeros_like(values)
    others[:, 1:] += values[:, :-1].cumsum(axis=1)
    others[:, :-1] += values[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return others


class Merger:
    """Merges lists. Of each two it makes at most `label_limit` sums: those that take least of the
    gap. Where it leaves any out, it lowers the region's cutoff."""

    def __init__(
        self, region: SearchRegion, label_limit: int, memory: MemoryBudget, *, dominance: bool
    ) -> None:
        self._region, self._limit, self._memory = region, label_limit, memory
        self._dominance = dominance

    def halves(self, lists: list[PartialSums]) -> list[PartialSums]:
        """Two lists that hold all products between them, or none if no plan is left.

        Each list joins the shorter half, the longest first, which shows the cutoff early.
        """
        waiting = self._without_tiny(lists)
        halves = [waiting.pop(), waiting.pop()]
        while waiting and all(halves) and all(waiting):
            short, long = sorted(halves, key=lambda h: int(h.count_within(self._region.cutoff)))
            added = waiting.pop()
            halves = [long, self._merged(short, added, [h.labels for h in (long, *waiting)])]
        if waiting or not all(halves):
            return []
        for _ in range(2):  # each half is now the other's whole rest
            own, other = halves
            completable = self._completion_test([other.labels], 4 * (len(own) + len(other)))
            halves = [other, own.only(completable(own.labels))]
            if not all(halves):
                return []
        return halves

    def _without_tiny(self, lists: list[PartialSums]) -> list[PartialSums]:
        heap = sorted((len(sums), k, sums) for k, sums in enumerate(lists))
        while len(heap) > 2 and heap[0][0] * min(heap[1:3])[0] <= min(_TINY, self._limit):
            (_, k, first), (_, _, second) = heapq.heappop(heap), heapq.heappop(heap)
            parent, choice = pairs(second.count_within(self._region.gap - first.reduced_cost))
            sums = self._sums(first, second, Predecessors(parent, choice), dominance=False)
            heapq.heappush(heap, (len(sums), k, sums))
        return [sums for *_, sums in sorted(heap)]

    def _merged(self, first: PartialSums, second: PartialSums, rest: list[Floats]) -> PartialSums:
        groups = self._pair_counts(first, second, rest)
        completable = self._completion_test(rest, sum(int(counts.sum()) for _, counts in groups))
        parents, choices, made = [], [], 0
        for group, counts in groups:
            for parent, nth in pairs_in_chunks(counts):
                choice = group[nth]
                sums = first.labels.take(parent, axis=1) + second.labels.take(choice, axis=1)
                kept = completable(sums)
                parents.append(parent[kept])
                choices.append(choice[kept])
                made += len(kept)
                self._memory.need(made * len(sums) * BYTES_PER_VALUE)
        predecessors = Predecessors(np.concatenate(parents), np.concatenate(choices))
        merged = self._sums(first, second, predecessors, dominance=self._dominance)
        if made >= _LONG * self._limit and len(merged) >= _WORTH_DOMINANCE * made:
            self._dominance = False
        return merged

    def _sums(
        self, first: PartialSums, second: PartialSums, made: Predecessors, *, dominance: bool
    ) -> PartialSums:
        labels = first.labels.take(made.parent, axis=1) + second.labels.take(made.choice, axis=1)
        kept = np.arange(labels.shape[1])
        if dominance:
            kept = dominance_filter(labels[:REDUCED_COST].T)
        kept = kept[np.argsort(labels[REDUCED_COST, kept])]
        origin = _Merged(first.origin, second.origin, self._memory.hold(made.only(kept)))
        return PartialSums(labels.take(kept, axis=1), origin)

    def _completion_test(self, rest: list[Floats], count: int) -> Callable[[Floats], Ints]:
        """A function that picks the labels which the rest may complete, fit for `count` of them."""
        region, table = self._region, None
        counts = [own[REDUCED_COST].searchsorted(region.gap, side="right") for own in rest]
        rest = [own[:, : max(within, 1)] for own, within in zip(rest, counts, strict=True)]
        least = np.sum([own.min(axis=1, keepdims=True) for own in rest], axis=0)
        most = np.sum([own.max(axis=1, keepdims=True) for own in rest], axis=0)
        if count >= _WORTH_A_TABLE and region.weights[FIRST_CONSTRAINT:].any():
            listed, bins = int(_LISTED_SHARE * count), min(count, _MOST_BINS)
            self._memory.need((listed * len(least) + bins) * BYTES_PER_VALUE)
            table = TableBound(rest, region, listed, bins)

        def completable(labels: Floats) -> Ints:
            kept = np.arange(labels.shape[1])
            if table:
                kept = kept[labels[REDUCED_COST] + table.least_taken(labels) <= region.gap]
                labels = labels.take(kept, axis=1)
            return kept[region.may_hold(labels + least, labels + most)]

        return completable

    def _pair_counts(
        self, first: PartialSums, second: PartialSums, rest: list[Floats]
    ) -> list[tuple[Ints, Ints]]:
        """Groups of the labels of `second`, and how many of each go with each label of `first`."""
        most = min(self._region.gap, self._region.cutoff)
        groups = [(first.reduced_cost, np.arange(len(second)))]
        if first.count_within(most - second.reduced_cost).sum() > _LONG * self._limit:
            lists = [first.labels, second.labels, *rest]
            if knapsack := KnapsackBound.best_for(lists, self._region):
                groups = knapsack.groups(first.labels, second.labels, rest) or groups
        terms = [(np.sort(taken[taken <= most]), second.reduced_cost[g]) for taken, g in groups]
        if (total := total_within(terms, most, self._limit)) < most:
            self._region.give_up_from(total)
        counts, left = [], self._limit
        for taken, group in groups:
            made = second.reduced_cost[group].searchsorted(total - taken, side="right").cumsum()
            if made[-1] > left:  # by ties
                self._region.give_up_from(total)
            counts.append((group, np.diff(np.minimum(made, left), prepend=0)))
            left = max(left - made[-1], 0)
        return counts
