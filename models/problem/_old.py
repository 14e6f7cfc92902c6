"""The former names, until their last users have moved to `ProblemData`."""

# ruff: noqa
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from math import factorial, floor, gcd
from types import EllipsisType
from typing import Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._arrays import Floats, Ints
from ..errors import InputError
from .data import serving as serving
from .grid import space_grid
from .instance import DECIMALS as SPACE_DECIMALS
from .instance import Backlog, Discount, Discounting, Instance, Product, later_keys


def _refuse_rules(instance: Instance) -> None:
    keys = {key for product in instance.products for key in later_keys(product)}
    if (
        keys - {"discount", "opening_stock"}
        or instance.constraints
        or instance.prices.ndim > 2
        or instance.model
        or type(instance) is not Instance
    ):
        raise InputError("this engine does not know a planner's rules or a user's model yet")


EXACT_STEPS = 2**51
"""Up to here a float tells each lattice point from its neighbours, with a bit to spare."""

_PER_UNIT = 10**SPACE_DECIMALS
_WHOLE_FLOATS = 2**53  # below it, floats add and multiply whole numbers without rounding
_Steps = TypeVar("_Steps", float, Floats)


class SpaceGrid:
    """The step is the largest amount that divides every product's `space`."""

    def __init__(self, instance: Instance) -> None:
        fine = [round(product.space * _PER_UNIT) for product in instance.products]
        step: int = gcd(*fine) or _PER_UNIT
        self.weights: Ints = np.array(fine) // step
        """The steps that one unit of each product takes."""
        self._column = self.weights[:, None].astype(float)
        self._step = Fraction(step, _PER_UNIT)
        self._step = space_grid(instance).exact_unit
        self._numerator, self._denominator = self._step.as_integer_ratio()
        self._most_units = _WHOLE_FLOATS // (max(sum(self.weights.tolist()), 1) * self._numerator)

    def occupied(self, units: Ints, most: int | None = None) -> Floats:
        """The steps that units (..., product, plan) take, in a type that sums them exactly over
        the products: floats, or Python's integers where floats would round.

        `most`, if it is known that no entry is larger, saves looking.
        """
        if (most or self._most_units) < self._most_units or np.abs(units).max(
            initial=0
        ) < self._most_units:
            return np.asarray(units * self._column)
        return np.asarray(units.astype(object) * self.weights[:, None].astype(object))

    def space(self, steps: _Steps) -> _Steps:
        """Steps as space: the float nearest to the exact decimal."""
        space = steps if self._numerator == 1 else steps * self._numerator
        space = space / self._denominator
        return space.astype(float, copy=False) if isinstance(space, np.ndarray) else space

    def steps(self, space: float) -> int:
        """The lattice point nearest to `space`."""
        return round(Fraction(space) / self._step)

    def steps_within(self, space: float) -> int:
        """The last lattice point at or below `space`, read as the decimal that was typed."""
        return floor(Fraction(repr(float(space))) / self._step)


def owed_share(product: Product, backlog: Backlog) -> Fraction:
    """A small fraction r such that a shortage b leaves exactly ⌈r · b⌉ owed.

    Under `deliver` this is the least fraction at or above β, as typed, whose denominator is at
    most the largest demand. No k/b lies between the two, so they round every shortage alike, and
    integer arithmetic with it cannot overflow.
    """
    if backlog is not Backlog.DELIVER:
        return Fraction(backlog is Backlog.COVER)
    share, largest = Fraction(repr(product.backorder_share)), max(1, *product.demand)
    nearest = share.limit_denominator(largest)
    if nearest >= share:
        return nearest
    # The next term of the Farey sequence, c/d, solves c·q − d·p = 1 with d as large as allowed.
    p, q = nearest.as_integer_ratio()
    d = largest - (largest + pow(p, -1, q)) % q
    return Fraction((1 + d * p) // q, d)


class Flow(NamedTuple):
    """What a batch of orders leads to, as arrays (period, product, plan)."""

    units: Ints
    """Q."""
    carried: Ints
    """X: the stock that the period starts with."""
    owed: Ints
    level: Ints
    """y: the stock once the order has arrived and anything owed has left."""


class Stock:
    """The stock balance (Eqs. 10, 11) of all or some `products`, on arrays (period, product, plan).

    `level` and `after` are the recurrence, which `flow` and `walk` follow through the periods.
    """

    def __init__(self, instance: Instance, products: Sequence[Product] | None = None) -> None:
        _refuse_rules(instance)
        products = products or instance.products
        self.demand: Ints = np.array([product.demand for product in products]).T[..., None].copy()
        self.box_size: Ints = np.array([[product.box_size] for product in products])
        self.opening: Ints = np.array([[product.opening_stock] for product in products])
        """X at the start of the first period."""
        self._delivers = instance.backlog is Backlog.DELIVER
        self._covers = instance.backlog is Backlog.COVER
        self.most_boxes: Ints = np.full_like(self.demand, instance.max_boxes)
        """The largest order that `max_boxes` and the truck allow a product on its own."""
        if instance.truck_capacity:
            trucks = np.array(instance.truck_capacity, dtype=np.int64)[:, None, None]
            self.most_boxes = np.minimum(self.most_boxes, trucks // self.box_size)
        self.least_level = self._never_short() if instance.backlog is Backlog.FORBID else None
        """Where shortage is forbidden: the least y from which the product can avoid it."""
        shares = [owed_share(product, instance.backlog) for product in products]
        self._minus_numerator = np.array([[-share.numerator] for share in shares])
        self._denominator = np.array([[share.denominator] for share in shares])

    def _never_short(self) -> Ints:
        levels, most = self.demand.copy(), self.most_boxes * self.box_size
        for t in reversed(range(1, len(levels))):
            levels[t - 1] += np.maximum(levels[t] - most[t], 0)
        return levels

    def level(self, carried: Ints, owed: Ints, units: Ints) -> Ints:
        """y, floored at zero."""
        return np.maximum(carried + units - owed if self._delivers else carried + units, 0)

    def after(self, period: int, level: Ints) -> tuple[Ints, Ints]:
        """The stock carried out of a period that began at `level`, and what is then owed."""
        net = level - self.demand[period]
        carried = np.maximum(net, 0)
        short = carried - net
        if self._covers:
            return carried, short
        return carried, -(short * self._minus_numerator // self._denominator)

    def fewest_boxes(self, period: int, carried: Ints, owed: Ints) -> Ints:
        """The least order that a feasible plan can place. It may be above `max_boxes`."""
        if self.least_level is not None:
            return np.maximum(self.boxes_to_reach(self.least_level[period], carried, owed), 0)
        return (owed + (self.box_size - 1)) // self.box_size

    def boxes_to_reach(self, level: Ints, carried: Ints, owed: Ints) -> Ints:
        """The least order that brings y up to `level`; zero or less if none is needed."""
        return -((carried - (owed if self._delivers else 0) - level) // self.box_size)

    def walk(self, boxes: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """Each period, with what is carried into it and what is owed in it.

        A period's order is read only after its turn, so the caller may still change it.
        """
        carried, owed = self.opening, np.zeros_like(self.opening)
        for t in range(len(boxes)):
            if t:
                level = self.level(carried, owed, boxes[t - 1] * self.box_size)
                carried, owed = self.after(t - 1, level)
            yield t, carried, owed

    def flow(self, boxes: Ints) -> Flow:
        """Follow orders through all periods."""
        carried, owed, level = np.zeros((3, *boxes.shape), dtype=np.int64)
        units, carried[0] = boxes * self.box_size, self.opening
        for t in range(len(units)):
            if t:
                carried[t], owed[t] = self.after(t - 1, level[t - 1])
            level[t] = self.level(carried[t], owed[t], units[t])
        return Flow(units, carried, owed, level)

    def shortfall(self, flow: Flow) -> Ints:
        """The units that each order lacks: of what is owed or, where it is forbidden, b itself."""
        if self.least_level is not None:
            return np.asarray(np.maximum(self.demand - flow.level, 0))
        lacking = np.maximum(flow.units, 0)
        np.subtract(flow.owed, lacking, out=lacking)
        return np.maximum(lacking, 0, out=lacking)


Cell: TypeAlias = tuple[int, int] | EllipsisType

TOLERANCE = 1e-9
"""Two costs are equal, and a budget is kept, within this relative difference."""

_RAMP_SMALL = 0.25  # below it, twelve terms of the series are exact to the last bit
_RAMP_SERIES = [(-1) ** n / factorial(n + 2) for n in reversed(range(12))]


def _ramp(x: Floats) -> Floats:
    """∫ (1 − v) e^(−xv) dv over [0, 1]. The closed form cancels near zero, so a series serves."""
    small = np.abs(x) < _RAMP_SMALL
    safe = np.where(small, 1.0, x)
    return np.where(small, np.polyval(_RAMP_SERIES, x), (safe + np.expm1(-safe)) / safe**2)


def _by_cell(instance: Instance, key: str) -> Floats:
    """A key of the products as an array (period, product, 1)."""
    values = getattr(instance, key).astype(float)
    return np.broadcast_to(values.T[..., None], (instance.periods, len(values), 1))


class Costs:
    """The five costs of an instance, in present value."""

    def __init__(self, instance: Instance) -> None:
        _refuse_rules(instance)
        self._length = instance.period_length
        self._decay = instance.inflation * instance.period_length
        self._demand = _by_cell(instance, "demand")
        shape = self._demand.shape

        at_start = np.exp(-self._decay * np.arange(instance.periods))[:, None, None]
        at_end = np.exp(-self._decay * np.arange(1, instance.periods + 1))[:, None, None]
        times = 2 if instance.discounting is Discounting.DOUBLE else 1
        share = _by_cell(instance, "backorder_share")
        self._at_end = np.broadcast_to(at_end, shape)
        self._ordering = _by_cell(instance, "order_cost") * at_end
        self._holding = _by_cell(instance, "holding_cost") * at_start**times
        self._backorder: Floats = _by_cell(instance, "backorder_cost") * share * at_end**times
        self._lost_sale: Floats = _by_cell(instance, "lost_sale_cost") * (1 - share) * at_end**times

        breaks, prices = (x.T[:, None, :, None] for x in (instance.price_breaks, instance.prices))
        self._breaks = np.broadcast_to(breaks, (len(breaks), *shape))
        self._prices = np.broadcast_to(prices, (len(prices), *shape))
        incremental = [[product.discount is Discount.INCREMENTAL] for product in instance.products]
        self._incremental = np.broadcast_to(incremental, shape) if np.any(incremental) else None

    def ordering(self, units: Ints, cell: Cell = ...) -> Floats:
        """A · [Q > 0], discounted (Eq. 1)."""
        return np.where(units > 0, self._ordering[cell], 0.0)

    def purchase(self, units: Ints, cell: Cell = ...) -> Floats:
        """Q · P(Q) (Eqs. 6, 7), or each unit at its own tier's price; discounted."""
        price = self._prices[0][cell]
        for start, tier_price in zip(self._breaks[1:], self._prices[1:], strict=True):
            price = np.where(units >= start[cell], tier_price[cell], price)
        paid = units * price
        if self._incremental is not None:
            beyond = [np.maximum(units - start[cell], 0) for start in self._breaks]
            tiers = zip(self._prices, beyond, [*beyond[1:], 0], strict=True)
            by_tier = sum(prices[cell] * (these - later) for prices, these, later in tiers)
            paid = np.where(self._incremental[cell], by_tier, paid)
        return np.asarray(paid * self._at_end[cell])

    def order(self, units: Ints, cell: Cell = ...) -> tuple[Floats, Floats]:
        """What an order spends of the budget, and what it costs in all."""
        spend = self.purchase(units, cell)
        return spend, spend + self.ordering(units, cell)

    def holding(self, level: Ints, cell: Cell = ...) -> Floats:
        """The cost of stock that starts the period at `level` (Eq. 2)."""
        demand = self._demand[cell]
        sold = np.minimum(level, demand)
        lasts = sold / np.maximum(demand, 1)
        selling = self._holding[cell] * self._length * sold * lasts * _ramp(self._decay * lasts)
        return np.asarray(selling + self.surplus_rate(cell) * (level - sold))

    def surplus_rate(self, cell: Cell = ...) -> Floats:
        """The cost of one unit that is held for the whole period."""
        mean_discount = -np.expm1(-self._decay) / self._decay if self._decay else 1.0
        return np.asarray(self._holding[cell] * self._length * mean_discount)

    def backorder(self, level: Ints, cell: Cell = ...) -> Floats:
        """The cost of the shortage that waits (Eq. 4)."""
        return self._backorder[cell] * self._unit_time_short(level, cell)

    def lost_sale(self, level: Ints, cell: Cell = ...) -> Floats:
        """The cost of the shortage that leaves (Eq. 5)."""
        return self._lost_sale[cell] * self._unit_time_short(level, cell)

    def level(self, level: Ints, cell: Cell = ...) -> Floats:
        """Holding, backorder and lost sale together. Convex in `level`, linear past the demand."""
        rate = self._backorder[cell] + self._lost_sale[cell]
        return self.holding(level, cell) + rate * self._unit_time_short(level, cell)

    def _unit_time_short(self, level: Ints, cell: Cell) -> Floats:
        """The integral of the shortage over the period, valued at the period's end."""
        demand = self._demand[cell]
        short = np.maximum(demand - level, 0)
        lasts = short / np.maximum(demand, 1)
        return np.asarray(self._length * short * lasts * _ramp(-self._decay * lasts))


class Resource(StrEnum):
    """What a product uses in a period. The values are the fields of `Usage`."""

    SPEND = "spend"
    """The purchase cost of its order."""
    UNITS = "units"
    """Q."""
    STEPS = "steps"
    """S · (X + Q), in lattice steps."""


class Usage(NamedTuple):
    """The resources that are used, as arrays whose first axis is the period."""

    spend: Floats
    units: Ints
    steps: Floats


@dataclass(frozen=True)
class Limit:
    """The use of `resource`, over all products and over `periods`, is at most `capacity`."""

    key: Literal["budget", "truck_capacity", "warehouse_capacity"]
    resource: Resource
    period: int | None
    """Counted from 0; `None` for all periods together."""
    capacity: float
    """Whole units or steps, or the budget with its tolerance."""
    stated: float
    """As the instance gives it."""

    def __str__(self) -> str:
        return self.key if self.period is None else f"{self.key} in period {self.period + 1}"

    @property
    def field(self) -> str:
        return self.key.split("_")[0] + "_excess"

    @property
    def column(self) -> int | None:
        return self.period

    def covers(self, period: int) -> bool:
        """Whether what is used in this period counts."""
        return self.period in (None, period)

    def use(self, usage: Usage) -> Floats:
        """What counts against the limit. Only the axis of the periods is summed away."""
        used = getattr(usage, self.resource)
        return np.asarray(used.sum(axis=0) if self.period is None else used[self.period])


def spend_limit(instance: Instance) -> float:
    """The most that a feasible plan may spend: the budget with its tolerance."""
    return np.inf if instance.budget is None else instance.budget * (1 + TOLERANCE)


def shared_limits(instance: Instance) -> tuple[Limit, ...]:
    """The limits that an instance has: its budget (Eq. 16), trucks (Eq. 14) and warehouse."""
    limits, lattice = [], SpaceGrid(instance)
    if instance.budget is not None:
        limits.append(Limit("budget", Resource.SPEND, None, spend_limit(instance), instance.budget))
    for t, units in enumerate(instance.truck_capacity or ()):
        limits.append(Limit("truck_capacity", Resource.UNITS, t, math.floor(units), units))
    for t, space in enumerate(instance.warehouse_capacity or ()):
        steps = lattice.steps_within(space)
        limits.append(Limit("warehouse_capacity", Resource.STEPS, t, steps, space))
    return tuple(limits)
