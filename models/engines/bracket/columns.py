"""Schedules as columns: what each costs, and what it takes of space and of every shared limit."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ...problem.evaluate import evaluator_for
from ...problem.instance import Instance
from ...problem.inventory import Stock
from ...problem.terms import shared_limits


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
