"""Completion bounds: what the other products can still do for a partial sum of schedules.

A partial sum is worth keeping only if the *rest*, one schedule from each other product, can
complete it to a plan in the search region. The ranges of the rest's labels tell little about that
where constraints have to be filled nearly exactly. The two bounds here tell more. Each is given the
rest as some lists of labels by rising reduced cost. One label from each list makes a completion.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from ..master import FIRST_CONSTRAINT
from .labels import MAX_SPACE, pairs, total_within
from .search_region import REDUCED_COST, SearchRegion

_WIDEST_KNAPSACK = 2**11  # over more units of use, some boxes nearly always fill a capacity
_MOST_GROUPS = 32  # each distinct use in a list takes a pass over the list that it is added to
_SAMPLE = 2**12  # the completions, those of least reduced cost, that place the edges of the bins


class KnapsackBound:
    """Pruning 11: what it takes of the gap to fill one constraint whose use comes in whole units.

    The Lagrangian bound lets products fill a truck to the last unit. Boxes often cannot, and a unit
    left empty may weigh as much as the whole gap. A knapsack table tells how much is unavoidable.
    It is asked before two lists are added up, so the pairs that it rules out are never made.
    """

    def __init__(self, column: int, region: SearchRegion) -> None:
        self._column, self._multiplier = column, region.weights[column]
        self._capacity = region.capacity[column - FIRST_CONSTRAINT].item()

    @classmethod
    def best_for(cls, lists: Sequence[Floats], region: SearchRegion) -> Self | None:
        """For the constraint with the greatest multiplier among those that suit a table, if any."""
        for column in (FIRST_CONSTRAINT + np.argsort(-region.weights[FIRST_CONSTRAINT:])).tolist():
            uses = [labels[column] for labels in lists]
            small = sum(map(np.ptp, uses)) < _WIDEST_KNAPSACK and sum(map(np.max, uses)) < MAX_SPACE
            if region.weights[column] and small and all((u == u.round()).all() for u in uses):
                return cls(column, region)
        return None

    def groups(
        self, first: Floats, second: Floats, rest: Sequence[Floats]
    ) -> list[tuple[Floats, Ints]]:
        """The labels of `second`, grouped by their use. There are none if there would be too many.

        Each comes with the least that each label of `first`, the `rest` and the unused capacity
        then take of the gap.
        """
        uses = second[self._column]
        if len(values := np.unique(uses)) > _MOST_GROUPS:
            return []
        least_use, reduced_cost = self._table(rest)
        units = np.arange(len(reduced_cost))
        filled = np.minimum.accumulate(reduced_cost - self._multiplier * units)
        groups = []
        for value in values:
            room = self._capacity - (first[self._column] + value + least_use)
            best = filled.take(np.clip(room, 0, len(filled) - 1).astype(int))
            unavoidable = np.where(room < 0, np.inf, np.maximum(best + self._multiplier * room, 0))
            groups.append((first[REDUCED_COST] + unavoidable, np.flatnonzero(uses == value)))
        return groups

    def _table(self, rest: Sequence[Floats]) -> tuple[float, Floats]:
        """The least use of a completion, and the least reduced cost at each unit more."""
        least_use, table = 0.0, np.zeros(1)
        for labels in rest:
            uses = labels[self._column]
            own = np.full(int(np.ptp(uses)) + 1, np.inf)
            np.minimum.at(own, (uses - uses.min()).astype(int), labels[REDUCED_COST])
            short, long = sorted((own, table), key=lambda some: np.isfinite(some).sum())
            least_use, table = least_use + uses.min(), np.full(len(own) + len(table) - 1, np.inf)
            for more in np.flatnonzero(np.isfinite(short)):
                reached = table[more : more + len(long)]
                np.minimum(reached, long + short[more], out=reached)
        return least_use, table


class TableBound:
    """Pruning 12: what it takes of the gap to fill all constraints with a multiplier at once.

    Most partial sums have used up most of the gap. Only the few completions of least reduced cost
    can serve them, and one of those has to fit nearly exactly in every such constraint. So those
    completions are listed, and entered in a table by the room that they leave. Each bin then gets
    the least that any completion, with the capacity that stays unused, takes of the gap.
    """

    def __init__(
        self, rest: Sequence[Floats], region: SearchRegion, most_listed: int, bins: int
    ) -> None:
        """A table of about so many `bins`, from at most so many completions."""
        columns = FIRST_CONSTRAINT + np.flatnonzero(region.weights[FIRST_CONSTRAINT:])
        rows = np.append(columns, REDUCED_COST)
        listed, unlisted = _least_sums([labels[rows] for labels in rest], region.gap, most_listed)
        room = region.capacity[columns - FIRST_CONSTRAINT] - listed[:REDUCED_COST]
        multipliers = region.weights[columns]
        self._columns, self._edges = columns, _bin_edges(room, multipliers, bins)

        # A bin reaches from above one edge up to the next.
        table: Floats = np.full(math.prod(map(len, self._edges)), np.inf)
        places = self._places(room)
        np.minimum.at(table, self._flat(places), listed[REDUCED_COST])
        for axis, (edges, multiplier) in enumerate(zip(self._edges, multipliers, strict=True)):
            least_room = edges.copy()
            np.minimum.at(least_room, places[axis], room[axis])
            # A completion also serves the bins below its own, and leaves the difference unused.
            table = table.reshape(len(edges), -1)
            above = _suffix_minima(table + multiplier * least_room[:, None])
            np.minimum(table[:-1], above[1:] - multiplier * edges[:-1, None], out=table[:-1])
            table = table.T  # the next axis comes first, and in the end all are in order again
        self._table: Floats = np.minimum(table.ravel(), unlisted)

    def least_taken(self, labels: Floats) -> Floats:
        """The least that each label's completion and the unused capacity take of the gap."""
        return self._table.take(self._flat(self._places(labels[self._columns])))

    def _places(self, uses: Floats) -> list[Ints]:
        return [edges[:-1].searchsorted(own) for edges, own in zip(self._edges, uses, strict=True)]

    def _flat(self, places: Sequence[Ints]) -> Ints:
        flat = places[0]
        for edges, place in zip(self._edges[1:], places[1:], strict=True):
            flat = flat * len(edges) + place
        return flat


def _suffix_minima(rows: Floats) -> Floats:
    """Each row's minimum with all later rows. Doubling is far quicker here than `accumulate`."""
    for power in range((len(rows) - 1).bit_length()):
        rows[: -(2**power)] = np.minimum(rows[: -(2**power)], rows[2**power :])
    return rows


def _least_sums(lists: Sequence[Floats], gap: float, most: int) -> tuple[Floats, float]:
    """The sums of least reduced cost; and the least that any other within the gap can have."""
    sums, *others = sorted(lists, key=lambda labels: -labels.shape[1])
    unlisted = np.inf
    for labels in others:
        own, added, wanted = sums[REDUCED_COST], labels[REDUCED_COST], min(gap, unlisted)
        if (total := total_within([(own, added)], wanted, most)) < wanted:
            unlisted = total
        j, i = pairs(own.searchsorted(total - added, side="right"))
        if len(i) > most:  # by ties at 0
            return sums[:, :0], 0.0
        order = np.argsort(own[i] + added[j])
        sums = sums.take(i[order], axis=1) + labels.take(j[order], axis=1)
    return sums, unlisted


def _bin_edges(room: Floats, multipliers: Floats, bins: int) -> list[Floats]:
    """For each axis, rising values of which the last is the most room. Bins weigh about alike."""
    values = [np.unique(np.append(own[:_SAMPLE], own.max(initial=0))) for own in room]
    weights = multipliers * [np.ptp(own) for own in values]
    counts = [1] * len(values)
    while math.prod(counts) < bins:
        coarse = [axis for axis, own in enumerate(values) if counts[axis] < len(own)]
        if not coarse:
            break
        axis = max(coarse, key=lambda axis: weights[axis] / counts[axis])
        counts[axis] = min(counts[axis] * 5 // 4 + 1, len(values[axis]))
    picks = zip(values, counts, strict=True)
    return [own[(np.arange(1, count + 1) * len(own) - 1) // count] for own, count in picks]
