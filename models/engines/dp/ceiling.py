"""What one search looks for: the plans at or below the corners of some steps."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from .labels import COST, FIRST_LIMIT, SPACE
from .multipliers import Floor

EXCESS = -1
"""In a search, labels lie along the second axis, and have their excess as one more column."""

_LOOK_PAST_REACH = 1.25
"""Plans a little past the reach prove nothing, but lower the staircase for the next search."""

_UNEXPLORED = 3.0
"""A gap of this many reaches means that no good plan is known yet: any excess may bring one."""


class Box(NamedTuple):
    """The least and the greatest of some labels, column by column."""

    low: Floats
    high: Floats


class Ceiling:
    """Some corners, in the `columns` that a search carries."""

    def __init__(self, corners: Floats, floor: Floor, columns: Ints) -> None:
        self._floor, self._columns = floor, columns
        self.weights = floor.weights[columns]
        self.capacity = corners[0, columns[FIRST_LIMIT:], None]
        self.gap = np.inf
        """No plan with more excess is sought."""
        self.reach = np.inf
        """No plan with less excess has been passed over to save effort."""
        self.sink_to(corners)

    def sink_to(self, corners: Floats) -> None:
        """Follow the staircase, once it has better plans."""
        gaps = self._floor.gaps(corners)
        self.gap = min(self.gap, float(gaps.max()))
        corners = corners[gaps >= 0]
        self._cost, self._space = np.append(corners[:, COST], -np.inf), corners[:, SPACE].copy()

    def give_up_from(self, excess: float) -> None:
        """Note that plans with this much excess may be passed over."""
        self.reach = min(self.reach, excess)
        if self.gap < _UNEXPLORED * self.reach:
            self.gap = min(self.gap, _LOOK_PAST_REACH * self.reach)

    def covers(self, low: Floats) -> Bools:
        """Pruning 8: whether each label is at or below some corner."""
        fits = (low[FIRST_LIMIT:EXCESS] <= self.capacity).all(axis=0)
        return np.asarray(fits & (low[COST] <= self._cost[self._space.searchsorted(low[SPACE])]))

    def affords(self, excess: Floats, high: Floats) -> Bools:
        """Pruning 9: capacity that a plan must leave unused counts against the gap as well."""
        unused = np.maximum(self.capacity - high[FIRST_LIMIT:EXCESS], 0)
        return np.asarray(excess + self.weights[FIRST_LIMIT:] @ unused <= self.gap)
