"""The small linear program behind the multipliers, on the schedules that are generated so far."""

from typing import NamedTuple

import highspy
import numpy as np

from ..._arrays import Bools, Floats
from ..highs_setup import new_highs
from .labels import FIRST_LIMIT, Schedules

_OVERRUN_COSTS = (1e2, 1e5, 1e8)
"""Of passing a capacity by its own size, in extents. Each is tried if the last was worth paying."""

_SMALL = 1e-9
"""HiGHS takes a coefficient below this for 0, and is unreliable above its inverse."""


class ReferenceDirection(NamedTuple):
    """A corner, and the direction in which a floor's distance from it is measured."""

    corner: Floats
    """An infinite cost or space gets no weight."""
    extent: Floats
    """The front's range in cost and in space."""
    along: Bools
    """Which of the two the direction moves in. The other is held like a capacity."""

    @property
    def diagonal(self) -> Floats:
        """The direction."""
        return self.extent * self.along

    @property
    def is_finite(self) -> bool:
        """If not, the aim is simply the least cost, and no floor can pass above it."""
        return bool(np.isfinite(self.corner[:FIRST_LIMIT][self.along]).all())


class Master:
    """Minimise d, such that a mix of each product's schedules is at most corner + d · diagonal.

    Its variables are d, an overrun for each column so that it is always feasible, and the shares.
    """

    def __init__(self, products: int, aim: ReferenceDirection, start: Schedules) -> None:
        width, capacity = len(aim.corner), aim.corner[FIRST_LIMIT:]
        self._scale = np.append(aim.extent, np.where(capacity > 0, capacity, 1))
        # Labels count from one schedule of each product, so that no large constant blurs them.
        self._base = np.zeros((products, width))
        self._base[start.product] = start.labels
        room = np.where(np.isinf(aim.corner), np.inf, self._scaled(aim.corner, self._base.sum(0)))
        moving = np.flatnonzero(aim.along).astype(np.int32)
        if not aim.is_finite:
            room[moving] = 0

        self._highs = highs = new_highs({"presolve": "off"})  # it costs more than these solves do
        ones, none = np.ones(products), np.empty(0, np.int32)
        lower, upper = np.append(np.full(width, -np.inf), ones), np.append(room, ones)
        highs.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))
        highs.addCol(1, -np.inf, np.inf, len(moving), moving, -np.ones(len(moving)))
        self._overrun_costs = list(_OVERRUN_COSTS)
        self._add_variables(np.arange(width)[:, None], -np.ones((width, 1)), _OVERRUN_COSTS[0])
        self.schedules, self._values = start[:0], np.zeros(1 + width)
        self.add(start)

    def _scaled(self, labels: Floats, base: Floats) -> Floats:
        return np.asarray(((labels - base) / self._scale).clip(-1 / _SMALL, 1 / _SMALL))

    def _add_variables(self, constraints: np.ndarray, values: Floats, cost: float = 0) -> None:
        count, each = values.shape
        zeros, starts = np.zeros(count), np.arange(count, dtype=np.int32) * each
        entries = values.size, starts, constraints.astype(np.int32).ravel(), values.ravel()
        self._highs.addCols(count, zeros + cost, zeros, zeros + np.inf, *entries)

    def add(self, found: Schedules) -> None:
        """Let some more schedules into the mix."""
        count, width = found.labels.shape
        moves = self._scaled(found.labels, self._base[found.product])
        constraints = np.column_stack(
            (np.tile(np.arange(width), (count, 1)), width + found.product)
        )
        self._add_variables(constraints, np.column_stack((moves, np.ones(count))))
        self.schedules += found

    def solve(self) -> Floats | None:
        """The weights that its duals give, unless HiGHS fails."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        self._values = np.array(solution.col_value)
        duals = np.array(solution.row_dual[: len(self._scale)])
        return np.asarray(np.maximum(-duals, 0) / self._scale)

    def forbid_overruns(self) -> bool:
        """If the last solve paid for an overrun, make that dearer; and say whether it did."""
        overruns = np.arange(1, 1 + len(self._scale), dtype=np.int32)
        if self._values[overruns].max() <= _SMALL or len(self._overrun_costs) == 1:
            return False
        del self._overrun_costs[0]
        costs = np.full(len(overruns), self._overrun_costs[0])
        self._highs.changeColsCost(len(overruns), overruns, costs)
        return True

    def least(self, weights: Floats) -> Floats:
        """For each product, the least weight among its schedules here."""
        least = np.full(len(self._base), np.inf)
        np.minimum.at(least, self.schedules.product, self.schedules.labels @ weights)
        return least

    def shares(self) -> Floats:
        """Of each schedule in the last solve."""
        shares = self._values[1 + len(self._scale) :]
        return np.append(shares, np.zeros(len(self.schedules) - len(shares)))
