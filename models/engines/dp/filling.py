"""Pruning 11: what it costs to fill one limit, where its use comes in whole units.

The floor lets products fill a truck to the last unit. Boxes often cannot, and a unit left empty may
weigh as much as the whole gap. A knapsack table over that one limit tells how much is unavoidable.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from .ceiling import EXCESS, Ceiling
from .labels import FIRST_LIMIT, TOO_WIDE
from .parts import Part

_WIDEST = 2**11
"""Units between the least use and the most. Over more, some boxes nearly always fill a limit."""

_MOST_GROUPS = 32
"""Each distinct use of a part takes a pass over the half that it joins."""


class Filling:
    """One column of the labels, with its multiplier and its capacity."""

    def __init__(self, column: int, ceiling: Ceiling) -> None:
        self._column, self._multiplier = column, ceiling.weights[column]
        self._capacity = ceiling.capacity[column - FIRST_LIMIT].item()

    @classmethod
    def of(cls, parts: Sequence[Part], ceiling: Ceiling) -> Self | None:
        """The limit with the greatest multiplier among those that suit a table, if there is one."""
        for column in (FIRST_LIMIT + np.argsort(-ceiling.weights[FIRST_LIMIT:])).tolist():
            uses = [part.labels[column] for part in parts]
            small = sum(map(np.ptp, uses)) < _WIDEST and sum(map(np.max, uses)) < TOO_WIDE
            if ceiling.weights[column] and small and not (np.concatenate(uses) % 1).any():
                return cls(column, ceiling)
        return None

    def groups(self, first: Part, second: Part, rest: Sequence[Part]) -> list[tuple[Floats, Ints]]:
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

    def _table(self, parts: Sequence[Part]) -> tuple[float, Floats]:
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
