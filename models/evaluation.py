"""The evaluator: the price of a whole population at once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Floats, Ints, read_only
from .costs import Costs, spend_limit
from .instance import Instance
from .lattice import Lattice
from .plans import as_plans
from .stock import Stock

_CHUNK_CELLS = 2**15  # large batches are priced in pieces that stay in the processor's cache
_MAX_TABLE_ENTRIES = 2**21


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scores of k plans, as read-only arrays whose first axis is the plan."""

    cost: Floats
    space: Floats
    feasible: Bools
    spend: Floats
    """The purchase cost, which the budget limits."""
    product_cost: Floats
    """(k, products). Like the next two, it depends on that product's row of the plan alone."""
    product_space: Floats
    product_spend: Floats
    budget_excess: Floats
    truck_excess: Floats
    """(k, periods): units over each truck's capacity."""
    shortfall: Floats
    """(k, products): units by which orders fall short of what is owed."""
    box_excess: Floats
    """Boxes below zero or above `max_boxes`."""

    def __post_init__(self) -> None:
        for array in vars(self).values():
            read_only(array)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def objectives(self) -> Floats:
        """(k, 2): cost and space."""
        return np.column_stack((self.cost, self.space))

    @property
    def violation(self) -> Floats:
        """The four excesses summed: zero exactly when the plan is feasible."""
        units: Floats = self.truck_excess.sum(axis=1) + self.shortfall.sum(axis=1)
        return self.budget_excess + units + self.box_excess


class _Table:
    """A function of (period, product, n) for n from 0 to a last value, stored flat."""

    def __init__(self, values: Floats) -> None:
        self._values = values.ravel()
        self._starts = np.arange(0, values.size, values.shape[2]).reshape(*values.shape[:2], 1)

    def __call__(self, n: Ints) -> Floats:
        return self._values.take(self._starts + n)


class Evaluator:
    """Prices plans of one instance. Costs are tabulated once where the tables are small."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._costs = costs = Costs(instance)
        self._stock = stock = Stock(instance)
        self._lattice = Lattice(instance)
        self._weights = self._lattice.weights[:, None].astype(float)
        self._spend_limit = spend_limit(instance)
        self._trucks = np.array(instance.truck_capacity or [np.inf])[:, None]
        self._surplus_rate = costs.surplus_rate()

        longest = _MAX_TABLE_ENTRIES // stock.demand.size
        self._level_table = self._purchase_table = None
        if stock.demand.max() < longest:
            self._level_table = _Table(costs.level(np.arange(stock.demand.max() + 1)))
        if instance.max_boxes < longest:
            units = stock.box_size * np.arange(instance.max_boxes + 1)
            self._purchase_table = _Table(costs.purchase(units))

    def __call__(self, plans: Ints) -> Evaluation:
        """Price plans that `as_plans` has passed."""
        if len(plans) == 1:
            # NumPy sums a lone column in another order; a plan's cost must not depend on its batch.
            return Evaluation(*(column[:1] for column in self._price(plans[[0, 0]])))
        chunks = min(plans.size // _CHUNK_CELLS, len(plans) // 16)
        if chunks < 2:
            return Evaluation(*self._price(plans))
        priced = [self._price(chunk) for chunk in np.array_split(plans, chunks)]
        return Evaluation(*(np.concatenate(columns) for columns in zip(*priced, strict=True)))

    def _price(self, plans: Ints) -> tuple[np.ndarray, ...]:
        """The fields of `Evaluation`, in order."""
        boxes = np.ascontiguousarray(plans.T)
        units = boxes * self._stock.box_size
        carried, owed, level = self._stock.flow(units)
        outside = np.maximum(-boxes, boxes - self._instance.max_boxes)
        in_bounds = outside.max(initial=0) == 0

        if self._purchase_table and in_bounds:
            purchase = self._purchase_table(boxes)
        else:
            purchase = self._costs.purchase(units)
        sold = np.minimum(level, self._stock.demand)
        other = self._level_table(sold) if self._level_table else self._costs.level(sold)
        other += self._surplus_rate * (level - sold)
        other += self._costs.ordering(units)

        product_spend = purchase.sum(axis=0)
        product_cost = product_spend + other.sum(axis=0)
        product_steps = (carried + units).sum(axis=0) * self._weights
        spend = product_spend.sum(axis=0)

        budget_excess = np.where(spend > self._spend_limit, spend - (self._instance.budget or 0), 0)
        truck_excess = np.maximum(units.sum(axis=1) - self._trucks, 0)
        shortfall = np.maximum(owed - np.maximum(units, 0), 0).sum(axis=0, dtype=float)
        box_excess = np.zeros(len(plans))
        if not in_bounds:
            box_excess += np.maximum(outside, 0).sum(axis=(0, 1))
        return (
            product_cost.sum(axis=0),
            self._lattice.space(product_steps.sum(axis=0)),
            budget_excess + truck_excess.sum(axis=0) + shortfall.sum(axis=0) + box_excess == 0,
            spend,
            product_cost.T,
            self._lattice.space(product_steps).T,
            product_spend.T,
            budget_excess,
            truck_excess.T,
            shortfall.T,
            box_excess,
        )


@lru_cache(maxsize=8)
def evaluator_for(instance: Instance) -> Evaluator:
    """The evaluator of an instance, built once."""
    return Evaluator(instance)


def evaluate(instance: Instance, plans: ArrayLike) -> Evaluation:
    """Price plans: whole boxes, shaped (k, products, periods), or one plan as a batch of one.

    A plan that breaks a constraint is priced too, and its scores say by how much it breaks each.
    """
    return evaluator_for(instance)(as_plans(instance, plans))
