"""The evaluator: cost, space and feasibility of a whole population at once."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Bools, Floats, Ints, read_only
from ..errors import InputError
from .instance import Instance
from .inventory import SpaceGrid, Stock
from .sizes import MAX_ORDER
from .terms import Costs, Limit, Resource, Usage, shared_limits, spend_limit


def as_plans(instance: Instance, plans: object) -> Ints:
    """One plan or several as whole numbers (k, products, periods), or an error that says why not.

    Bounds are not checked: a plan outside them is still a plan, and can be priced.
    """
    try:
        array = np.asarray(plans)
        if array.dtype == object and array.ndim:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"plans must be a regular array of numbers, {_shape_of(instance)}"
        ) from None
    if array.dtype.kind not in "iufb":
        raise InputError(f"plans must be an array of numbers, not {type(plans).__name__}")
    if array.shape == (0,):
        array = array.reshape(0, *instance.shape)
    if array.shape[-2:] != instance.shape or array.ndim > 3:
        raise InputError(f"plans have the shape {array.shape}, but must be {_shape_of(instance)}")
    array = array.reshape(-1, *instance.shape)
    if array.dtype.kind == "f":
        wrong = ~np.isfinite(array) | (array != np.round(array))
        _refuse(instance, array, wrong, "is not a whole number")
    if np.count_nonzero(array > instance.max_boxes) or np.count_nonzero(array < 0):
        too_large = np.abs(array.astype(float)) > MAX_ORDER / instance.box_size[:, None]
        _refuse(instance, array, too_large, "is too large to price")
    return array.astype(np.int64, copy=False)


def _shape_of(instance: Instance) -> str:
    products, periods = instance.shape
    return f"(k, {products}, {periods}): k plans of {products} products by {periods} periods"


def _refuse(instance: Instance, plans: np.ndarray, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        k, i, t = np.argwhere(wrong)[0]
        raise InputError(
            f"plan {k + 1}, product {instance.products[i].name!r}, period {t + 1}: "
            f"{plans[k, i, t]} boxes {cause}"
        )


_CHUNK_CELLS = 2**15  # large batches are priced in pieces that stay in the processor's cache
_MAX_TABLE_ENTRIES = 2**21  # 16 MB; a larger table is slower to look up than the formulas
_LEAST_CHUNK = 16  # plans; with fewer, the calls cost more than the cache saves

_sum = np.add.reduce  # over the first axis; the method's wrapper is felt on small batches


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scores of k plans, as read-only arrays whose first axis is the plan."""

    cost: Floats
    space: Floats
    feasible: Bools
    spend: Floats
    """The purchase cost, which the budget limits."""
    product_cost: Floats
    """(k, products). Like the next two, it depends on that product's schedule alone."""
    product_space: Floats
    product_spend: Floats
    budget_excess: Floats
    truck_excess: Floats
    """(k, periods): units over each truck's capacity."""
    shortfall: Floats
    """(k, products): units by which orders fall short of what is owed, or that run short
    where that is forbidden."""
    box_excess: Floats
    """Boxes below zero or above `max_boxes`."""
    warehouse_excess: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    """(k, periods): space over the warehouse's capacity."""

    def __post_init__(self) -> None:
        for array in vars(self).values():
            array.setflags(False)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def objectives(self) -> Floats:
        """(k, 2): cost and space."""
        return np.column_stack((self.cost, self.space))

    @cached_property
    def violation(self) -> Floats:
        """The five excesses summed: zero exactly when the plan is feasible."""
        total = np.zeros(len(self))
        if np.count_nonzero(self.feasible) < len(self):
            total += self.budget_excess + (_sum(self.truck_excess, 1) + _sum(self.shortfall, 1))
            total += self.box_excess
            total += _sum(self.warehouse_excess, 1)
        return read_only(total)

    def excess(self, limit: Limit) -> Floats:
        """By how much each plan passes one shared limit, in the unit that it is stated in."""
        if limit.period is None:
            return self.budget_excess
        by_period = self.truck_excess if limit.resource is Resource.UNITS else self.warehouse_excess
        return by_period[:, limit.period]


class _Table:
    """Functions of (period, product, n) for n from 0 to a last value, stored flat."""

    def __init__(self, *functions: Floats) -> None:
        periods, products, length = functions[0].shape
        self._functions = [values.ravel() for values in functions]
        self._starts = length * np.arange(periods * products).reshape(periods, products, 1)

    def __call__(self, n: Ints) -> list[Floats]:
        index = self._starts + n
        return [values.take(index) for values in self._functions]


class Evaluator:
    """Prices plans of one instance. Costs are tabulated once where the tables are small."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._costs = costs = Costs(instance)
        self._stock = stock = Stock(instance)
        self._lattice = SpaceGrid(instance)
        self._spend_limit = spend_limit(instance)
        self._trucks = np.array(instance.truck_capacity or [np.inf])[:, None]
        self._warehouse = [x for x in shared_limits(instance) if x.resource is Resource.STEPS]

        longest = _MAX_TABLE_ENTRIES // stock.demand.size
        highest = instance.periods * instance.max_boxes * int(stock.box_size.max())
        highest += int(stock.opening.max())
        self._most_held = instance.periods * highest
        self._order_table = self._level_table = None
        if instance.max_boxes < longest:
            units = stock.box_size * np.arange(instance.max_boxes + 1)
            self._order_table = _Table(*costs.order(units))
        # Past the demand the cost is linear, so a table that ends there will do.
        self._has_every_level = highest < longest
        self._last_level = max(highest * self._has_every_level, int(stock.demand.max()))
        if self._last_level < longest:
            self._level_table = _Table(costs.level(np.arange(self._last_level + 1)))

    def __call__(self, plans: Ints) -> Evaluation:
        """Price plans that `as_plans` has passed."""
        if len(plans) == 1:
            # NumPy sums a lone column in another order; a plan's cost must not depend on its batch.
            return Evaluation(*[column[:1] for column in self._price(plans.repeat(2, 0))])
        chunks = min(plans.size // _CHUNK_CELLS, len(plans) // _LEAST_CHUNK)
        if chunks < 2:
            return Evaluation(*self._price(plans))
        columns = [
            np.zeros((len(plans), *column.shape[1:]), column.dtype, order="F")
            for column in self._price(plans[:2])
        ]
        filled = columns if self._warehouse else columns[:-1]  # untouched zeros take no memory
        for start, stop in pairwise(len(plans) * n // chunks for n in range(chunks + 1)):
            for column, values in zip(filled, self._price(plans[start:stop]), strict=False):
                column[start:stop] = values
        return Evaluation(*columns)

    def _level_cost(self, level: Ints, in_bounds: bool) -> Floats:
        if self._level_table is None:
            return self._costs.level(level)
        if in_bounds and self._has_every_level:
            return self._level_table(level)[0]
        listed = np.minimum(level, self._last_level)
        return np.asarray(
            self._level_table(listed)[0] + self._costs.surplus_rate() * (level - listed)
        )

    def _warehouse_excess(self, held: Ints) -> Floats:
        """Whole steps decide whether the stock fits, so a rounded float cannot hide an excess."""
        steps = self._lattice.occupied(held).sum(axis=1)
        capacity = np.array([[limit.capacity] for limit in self._warehouse], dtype=steps.dtype)
        stated = np.array([[limit.stated] for limit in self._warehouse])
        over = np.maximum(self._lattice.space(steps) - stated, np.spacing(stated + 1))
        return np.where(steps > capacity, over, 0.0)

    def usage(self, plans: Ints) -> Usage:
        """What each product uses of the shared limits, as arrays (period, product, plan)."""
        units, carried, _, _ = self._stock.flow(plans.T)
        steps = self._lattice.occupied(carried + units).astype(float, copy=False)
        return Usage(self._costs.purchase(units), units, steps)

    def _price(self, plans: Ints) -> tuple[np.ndarray, ...]:
        """The fields of `Evaluation`, in order."""
        boxes, most = np.ascontiguousarray(plans.T), self._instance.max_boxes
        in_bounds = not np.count_nonzero(boxes.view(np.uint64) > most)  # a negative is huge so
        units, carried, _, level = flow = self._stock.flow(boxes)
        shortfall = _sum(self._stock.shortfall(flow)).astype(float)

        order_table = self._order_table if in_bounds else None
        purchase, cost = order_table(boxes) if order_table else self._costs.order(units)
        cost += self._level_cost(level, in_bounds)
        product_spend, product_cost = _sum(purchase), _sum(cost)
        carried += units
        product_steps = self._lattice.occupied(
            _sum(carried), self._most_held if in_bounds else None
        )
        spend = _sum(product_spend)

        broken, by_period = _sum(shortfall), (len(boxes), len(plans))
        budget_excess = box_excess = np.zeros(len(plans))
        truck_excess = warehouse_excess = np.zeros(by_period)
        if self._instance.budget is not None:
            budget_excess = np.where(spend > self._spend_limit, spend - self._instance.budget, 0.0)
            broken += budget_excess
        if self._instance.truck_capacity:
            truck_excess = np.maximum(_sum(units, 1) - self._trucks, 0.0)
            broken += _sum(truck_excess)
        if self._warehouse:
            warehouse_excess = self._warehouse_excess(carried)
            broken += _sum(warehouse_excess)
        if not in_bounds:
            box_excess = _sum(np.maximum(-boxes, boxes - most).clip(0), (0, 1)).astype(float)
            broken += box_excess
        return (
            _sum(product_cost),
            self._lattice.space(_sum(product_steps)),
            broken == 0.0,
            spend,
            product_cost.T,
            self._lattice.space(product_steps).T,
            product_spend.T,
            budget_excess,
            truck_excess.T,
            shortfall.T,
            box_excess,
            warehouse_excess.T,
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
