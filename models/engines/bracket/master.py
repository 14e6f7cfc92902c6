"""Columns, and the restricted master LP.

Its duals are the multipliers. Any multipliers prove a line, so no error here can make one wrong.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from ..._arrays import Floats, Ints
from ...problem.evaluate import evaluator_for
from ...problem.instance import Instance
from ...problem.inventory import Stock
from ...problem.terms import shared_limits
from ..highs_setup import new_highs


@dataclass(frozen=True, eq=False)
class Columns:
    """Schedules that are feasible for their product on its own."""

    owner: Ints
    boxes: Ints
    cost: Floats
    use: Floats
    """By column: its space, and then its use of each shared limit."""

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, index: np.ndarray) -> "Columns":
        return Columns(*(values[index] for values in vars(self).values()))

    def __add__(self, other: "Columns") -> "Columns":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Columns(*map(np.concatenate, pairs))

    def least_of_each(self, value: Floats, count: int = 1) -> Ints:
        """For each product in turn, its `count` columns of least value."""
        order = np.lexsort((value, self.owner))
        owners = self.owner[order]
        return order[np.arange(len(order)) - np.searchsorted(owners, owners) < count]


class Pricing:
    """Turns plans into columns, by the evaluator."""

    def __init__(self, instance: Instance) -> None:
        self._evaluator, self._limits = evaluator_for(instance), shared_limits(instance)
        self._stock = Stock(instance)
        self.capacity: Floats = np.array([limit.capacity for limit in self._limits], dtype=float)

    def __call__(self, plans: Ints) -> Columns:
        """The schedules of some plans, once each order is brought within its bounds."""
        stock, boxes = self._stock, np.array(plans.T, order="C")
        for t, carried, owed in stock.walk(boxes):
            boxes[t] = np.clip(boxes[t], stock.fewest_boxes(t, carried, owed), stock.most_boxes[t])
        scores, usage = self._evaluator(boxes.T), self._evaluator.usage(boxes.T)
        use = np.array([scores.product_space.T, *(limit.use(usage) for limit in self._limits)])
        plan, owner = np.nonzero(scores.shortfall == 0)
        return Columns(
            owner, boxes.T[plan, owner], scores.product_cost[plan, owner], use.T[plan, owner]
        )


_SIZE = 1e3  # objectives and constraints are scaled to about this, which suits HiGHS's tolerances
_MOST_ENTRY = 1e9  # HiGHS refuses a model with huge entries, and no mix uses such a column
_OVERRUN = 1e3  # the fine for passing a capacity by its own size, in multiples of the objective
_COLUMNS_PER_ROW = 30  # past this the worse half goes, since each slows every pivot


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """An optimum of the master problem."""

    value: float
    multipliers: Floats
    """Of space, and then of each shared limit."""
    columns: Columns
    share: Floats


class Master:
    """Least cost within a space or, if `per_cost` is 0, least space."""

    def __init__(self, first: Columns, capacity: Floats, per_cost: float) -> None:
        self.per_cost, self._products = per_cost, int(first.owner.max()) + 1
        lean = first[first.least_of_each(self._objective(first))]
        self._unit = (self._objective(lean).sum() or self._objective(first).max() or 1) / _SIZE
        sizes = np.append(first.use[:, 0].sum() / len(first) * self._products, capacity)
        self._scale = np.where(sizes > 0, sizes, 1.0) / _SIZE
        self._columns, self._seen = first[np.arange(0)], set[bytes]()

        self._highs = new_highs({"presolve": "off"})
        upper = np.concatenate(([np.inf], capacity / self._scale[1:], np.ones(self._products)))
        lower = np.append(np.full(len(sizes), -np.inf), np.ones(self._products))
        self._highs.addRows(len(upper), lower, upper, 0, [], [], [])
        for k in range(len(sizes)):
            self._highs.addCol(_OVERRUN, 0, np.inf, 1, [k], [-1.0])
        self.add(first)

    def add(self, columns: Columns) -> bool:
        """Take in the columns that are new, and say whether there were any."""
        keys = dict(zip(self._keys(columns), range(len(columns)), strict=True))
        new = columns[np.array([k for key, k in keys.items() if key not in self._seen], dtype=int)]
        self._seen.update(keys)
        self._columns += new
        count, width = new.use.shape
        index = np.column_stack((np.tile(np.arange(width), (count, 1)), width + new.owner))
        value = np.column_stack((np.minimum(new.use / self._scale, _MOST_ENTRY), np.ones(count)))
        self._highs.addCols(
            *(count, np.minimum(self._objective(new) / self._unit, _MOST_ENTRY)),
            *(np.zeros(count), np.full(count, np.inf)),
            *(value.size, np.arange(count) * (width + 1), index.ravel(), value.ravel()),
        )
        return bool(count)

    def solve(self, max_space: float = np.inf) -> MasterSolution | None:
        """The best mix, or `None` if HiGHS fails. It may overrun a capacity, at a high fine."""
        highs, width = self._highs, len(self._scale)
        highs.changeRowBounds(0, -np.inf, max_space / self._scale[0])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            return None
        solution = highs.getSolution()
        duals = np.maximum(-np.array(solution.row_dual[:width]), 0) * self._unit / self._scale
        value, share = highs.getObjectiveValue() * self._unit, np.array(solution.col_value[width:])
        mix = MasterSolution(value, duals, self._columns, share)
        if len(share) > _COLUMNS_PER_ROW * (width + self._products):
            reduced = np.array(solution.col_dual[width:])
            kept = reduced <= np.median(reduced)
            highs.deleteCols(int((~kept).sum()), width + np.flatnonzero(~kept))
            self._columns = self._columns[kept]
            self._seen = set(self._keys(self._columns))
        return mix

    def _objective(self, columns: Columns) -> Floats:
        return columns.cost if self.per_cost else columns.use[:, 0]

    @staticmethod
    def _keys(columns: Columns) -> list[bytes]:
        return [key.tobytes() for key in np.column_stack((columns.owner, columns.boxes))]
