"""The cost terms and the linking constraints.

Arrays here have the axes (period, product, plan). A method prices every cell at once, or the one
`cell = (period, product)`.

Each holds a sum over the products, of one resource in some periods, to a capacity. Whatever works
through `shared_limits` needs to know no more of any one of them.
"""

import math
from dataclasses import dataclass
from enum import StrEnum
from math import factorial
from types import EllipsisType
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._arrays import Floats, Ints
from .instance import Discount, Discounting, Instance
from .inventory import SpaceGrid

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
