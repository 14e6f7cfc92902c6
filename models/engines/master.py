"""The restricted master problem of column generation (Dantzig and Wolfe).

A *column* is a schedule of one product, and its *label* is its cost, its space and its use of each
linking constraint. The master problem is the linear program in which each product may mix its
columns. Its duals are weights for the labels. Any weights that are not negative give a valid
Lagrangian bound, so nothing here can make a front wrong: good ones only make the bound tight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays import Bools, Floats, Ints

COST, SPACE, FIRST_CONSTRAINT = range(3)
"""The places in a label."""

_PENALTIES = (1e2, 1e5, 1e8)  # each is tried if the last was worth paying
_SMALL = 1e-9  # HiGHS takes a coefficient below this for 0, and is unreliable above its inverse


@dataclass(frozen=True, eq=False)
class Columns:
    """Schedules of one or more products, each feasible for its product on its own."""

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

    def least_of_each(self, value: Floats, count: int = 1) -> Self:
        """For each product in turn, its `count` columns of least value."""
        order = np.lexsort((value, self.product))
        products = self.product[order]
        return self[order[np.arange(len(order)) - np.searchsorted(products, products) < count]]


class ReferenceDirection(NamedTuple):
    """A reference point in the space of labels, and the direction in which distance is measured."""

    corner: Floats
    """Cost, space and the capacities. An infinite cost or space gets no weight."""
    extent: Floats
    """The unit of distance, in cost and in space."""
    along: Bools
    """Which of the two the direction moves in. The other is held like a capacity."""

    @property
    def diagonal(self) -> Floats:
        """The direction."""
        return self.extent * self.along

    @property
    def is_finite(self) -> bool:
        """If not, the goal is simply the least cost, and no bound can pass above the corner."""
        return bool(np.isfinite(self.corner[:FIRST_CONSTRAINT][self.along]).all())


class Master:
    """Minimise d, such that a mix of each product's columns is at most corner + d · diagonal.

    Its variables are d, an overrun for each place in a label so that it is always feasible, and the
    columns' shares. `penalties` are for passing a capacity by its own size, in units of d.
    """

    def __init__(
        self,
        products: int,
        direction: ReferenceDirection,
        start: Columns,
        penalties: Sequence[float] = _PENALTIES,
    ) -> None:
        from .highs_setup import new_highs  # `Columns` alone should not bring in HiGHS

        corner, capacity = direction.corner, direction.corner[FIRST_CONSTRAINT:]
        width = len(corner)
        self._scale = np.append(direction.extent, np.where(capacity > 0, capacity, 1))
        # Labels count from one column of each product, so that no large constant blurs them.
        self._base = np.zeros((products, width))
        self._base[start.product] = start.labels
        room = self._room(corner)
        moving = np.flatnonzero(direction.along).astype(np.int32)
        if not direction.is_finite:
            room[moving] = 0

        self._highs = highs = new_highs({"presolve": "off"})  # it costs more than these solves do
        ones, none = np.ones(products), np.empty(0, np.int32)
        lower, upper = np.append(np.full(width, -np.inf), ones), np.append(room, ones)
        highs.addRows(len(lower), lower, upper, 0, none, none, np.empty(0))
        highs.addCol(1, -np.inf, np.inf, len(moving), moving, -np.ones(len(moving)))
        self._penalties = list(penalties)
        self._add_variables(np.arange(width)[:, None], -np.ones((width, 1)), penalties[0])
        self.columns, self._values = start[:0], np.zeros(1 + width)
        self.add(start)

    def _scaled(self, labels: Floats, base: Floats) -> Floats:
        return np.asarray(((labels - base) / self._scale).clip(-1 / _SMALL, 1 / _SMALL))

    def _room(self, corner: Floats) -> Floats:
        return np.where(np.isinf(corner), np.inf, self._scaled(corner, self._base.sum(axis=0)))

    def _add_variables(self, rows: np.ndarray, values: Floats, cost: float = 0) -> None:
        count, each = values.shape
        zeros, starts = np.zeros(count), np.arange(count, dtype=np.int32) * each
        entries = values.size, starts, rows.astype(np.int32).ravel(), values.ravel()
        self._highs.addCols(count, zeros + cost, zeros, zeros + np.inf, *entries)

    def add(self, found: Columns) -> None:
        """Let some more columns into the mix."""
        count, width = found.labels.shape
        moves = self._scaled(found.labels, self._base[found.product])
        rows = np.column_stack((np.tile(np.arange(width), (count, 1)), width + found.product))
        self._add_variables(rows, np.column_stack((moves, np.ones(count))))
        self.columns += found

    def keep(self, kept: Bools) -> None:
        """Delete the other columns."""
        first = 1 + len(self._scale)
        self._highs.deleteCols(int((~kept).sum()), first + np.flatnonzero(~kept))
        self.columns, self._values = self.columns[kept], self._values[:first]

    def limit_space(self, space: float) -> None:
        """Move the corner to another space."""
        room = self._room(np.full(len(self._scale), space))[SPACE]
        self._highs.changeRowBounds(SPACE, -np.inf, room)

    def solve(self) -> Floats | None:
        """The weights that its duals give, unless HiGHS fails."""
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            self._highs.clearSolver()
            return None
        solution = self._highs.getSolution()
        self._values = np.array(solution.col_value)
        duals = np.array(solution.row_dual[: len(self._scale)])
        return np.asarray(np.maximum(-duals, 0) / self._scale)

    def objective(self) -> float:
        """Of the last solve: d, with the penalty for any overrun."""
        return float(self._highs.getObjectiveValue())

    def forbid_overruns(self) -> bool:
        """If the last solve paid for an overrun, raise the penalty; and say whether it did."""
        overruns = np.arange(1, 1 + len(self._scale), dtype=np.int32)
        if self._values[overruns].max() <= _SMALL or len(self._penalties) == 1:
            return False
        del self._penalties[0]
        costs = np.full(len(overruns), self._penalties[0])
        self._highs.changeColsCost(len(overruns), overruns, costs)
        return True

    def least(self, weights: Floats) -> Floats:
        """For each product, the least weight among its columns here."""
        least = np.full(len(self._base), np.inf)
        np.minimum.at(least, self.columns.product, self.columns.labels @ weights)
        return least

    def shares(self) -> Floats:
        """Of each column in the last solve."""
        shares = self._values[1 + len(self._scale) :]
        return np.append(shares, np.zeros(len(self.columns) - len(shares)))
