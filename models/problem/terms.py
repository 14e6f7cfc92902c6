"""Every cost and every linking constraint, each stated once.

`costs` and `linking_constraints` list them. The evaluator, `explain`, the heuristics' penalty and
repair, the diagnosis of an infeasible instance and every engine follow from those two lists, and
name no entry of them. `docs/extending.md` shows how to add one.

Each term is a function of one product in one period, a *cell*. Its data is an array
(period, product, 1), which it indexes with `cell`: so one formula serves a single cell, and all
cells of a batch of plans at once. No term is ever negative.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from math import factorial
from typing import Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from .._arrays import Floats, Ints
from .grid import Grid
from .instance import DECIMALS, Discount, Discounting, Instance
from .inventory import ALL, Flow, by_cell
from .inventory import Cell as Cell

TOLERANCE = 1e-9
"""Two costs are equal, and a budget is kept, within this relative difference."""

CellFunction: TypeAlias = Callable[[Ints, Cell], Floats]
Counted: TypeAlias = Literal["units", "orders", "carried", "stock", "shortage"]
"""A whole quantity of a cell, by its name in `Flow`."""

_Use = TypeVar("_Use", float, Floats)
_WHOLE_FLOATS = 2**53  # below it, floats add and multiply whole numbers without rounding
_RAMP_SMALL = 0.25  # below it, twelve terms of the series are exact to the last bit
_RAMP_SERIES = [(-1) ** n / factorial(n + 2) for n in reversed(range(12))]


# The kinds of term


@dataclass(frozen=True, eq=False)
class OrderCost:
    """A cost that depends on the units ordered. `name` is its key in a plan's breakdown.

    `of_order` is 0 for no units. From one unit on it is linear and does not fall, except that it
    may jump or bend at the units in `breaks`, an array (products, any number).
    """

    name: str
    of_order: CellFunction
    breaks: Ints | None = None


@dataclass(frozen=True, eq=False)
class LevelCost:
    """A cost that depends on the inventory level y: rate · curve(min(y, d)) + per_surplus · X.

    `curve` is convex. Costs with the same curve have their rates added before it is applied.
    """

    name: str
    curve: CellFunction
    rate: Floats
    per_surplus: Floats | None = None


class Resource:
    """Something that products use: what a linking constraint, or the space objective, adds up.

    An *exact* resource is a weight for each product times the sum of the quantities that it
    `counts`. It is counted in grid units, so that totals compare exactly; `per_unit` and the other
    four rates give them by product. The other kind is any function of the order that has the shape
    of an `OrderCost`, its `tariff`: money, or a number of boxes.
    """

    def __init__(
        self,
        name: str,
        instance: Instance,
        counts: Sequence[Counted] = (),
        weights: float | Sequence[float] | Floats = 1.0,
        *,
        tariff: OrderCost | None = None,
    ) -> None:
        self.name, self.counts, self.tariff = name, tuple(counts), tariff
        self.exact = tariff is None
        amounts = np.broadcast_to(weights, len(instance.products)).tolist()
        if bool(counts) != self.exact or not set(counts) <= set(get_args(Counted)):
            raise ValueError(f"{name}: needs a tariff, or some of {get_args(Counted)} to count")
        if any(amount < 0 or round(amount, DECIMALS) != amount for amount in amounts):
            raise ValueError(f"{name}: weights must be 0 or more, with at most {DECIMALS} decimals")
        self.grid = Grid.dividing(amounts)
        whole = np.rint(np.divide(amounts, self.grid.unit)).astype(np.int64)
        self.per_unit: Ints = whole * ("units" in counts)
        self.per_order: Ints = whole * ("orders" in counts)
        self.per_carried: Ints = whole * ("carried" in counts)
        self.per_stock: Ints = whole * ("stock" in counts)
        self.per_shortage: Ints = whole * ("shortage" in counts)
        self._weights = by_cell(whole.astype(float), instance.periods)
        self._all_ones = bool((whole == 1).all())
        self._instance = instance
        all_cells = max(sum(whole.tolist()), 1) * instance.periods
        self._most_in_floats = _WHOLE_FLOATS // (all_cells * self.grid.exact_unit.numerator)

    @cached_property
    def _demand(self) -> Ints:
        return by_cell(self._instance.demand, self._instance.periods)

    def of_order(self, units: Ints, cell: Cell = ...) -> Floats:
        """The part of a cell's use that depends on the units ordered."""
        if self.tariff is not None:
            return self.tariff.of_order(units, cell)
        count = units * ("units" in self.counts) + (units > 0) * ("orders" in self.counts)
        return np.asarray(count * self._weights[cell])

    def of_level(self, level: Ints, cell: Cell = ...) -> Floats:
        """The part that depends on the inventory level: the stock or the shortage at the end."""
        net = level - self._demand[cell]
        stock, shortage = np.maximum(net, 0), np.maximum(-net, 0)
        count = stock * ("stock" in self.counts) + shortage * ("shortage" in self.counts)
        return np.asarray(count * self._weights[cell])

    def use(self, flow: Flow, most: int | None = None) -> NDArray[Any]:
        """The whole use of each cell. `most` is as in `weigh`."""
        if self.tariff is not None:
            return self.tariff.of_order(flow.units, flow.cell)
        return self.weigh(self.count(flow), flow.cell[1], most)

    def count(self, flow: Flow) -> Ints:
        """The quantities of each cell that an exact resource counts, before their weights."""
        count: Ints = getattr(flow, self.counts[0])
        for name in self.counts[1:]:
            count = count + getattr(flow, name)
        return count

    def weigh(self, count: Ints, products: slice, most: int | None = None) -> NDArray[Any]:
        """Counts (..., product, plan) in grid units, in a type that adds them up exactly.

        That is floats, or Python's integers where floats would round. `most`, if no count is known
        to be larger, saves looking.
        """
        weights, limit = self._weights[0, products], self._most_in_floats
        if (most is not None and most < limit) or np.abs(count).max(initial=0) < limit:
            return np.asarray(count * weights)
        return np.asarray(count.astype(object) * weights.astype(np.int64).astype(object))

    def total(self, count: Ints, most: int | None = None) -> NDArray[Any]:
        """`weigh` for all products, and summed over them."""
        if self._all_ones and most is not None and most < self._most_in_floats:
            return np.asarray(np.add.reduce(count, -2))
        return np.asarray(np.add.reduce(self.weigh(count, ALL, most), -2))

    def value(self, use: _Use) -> _Use:
        """A use in the instance's own units."""
        return self.grid.value(use) if self.exact else use


@dataclass(frozen=True)
class LinkingConstraint:
    """All products together use at most `capacity` of a resource, in one period or in all."""

    name: str
    resource: Resource
    period: int | None  # from 0; None for the whole horizon
    capacity: float  # whole grid units, or money with its tolerance
    stated: float  # as the instance gives it
    wording: str  # for a plan that breaks it: a template with `label`, `excess` and `stated`
    field: str  # the array of an `Evaluation` that holds its excess
    column: int = 0  # its place in that array, which `ProblemData` fills in

    def __str__(self) -> str:
        return self.label if self.period is None else f"{self.label} in period {self.period + 1}"

    @property
    def label(self) -> str:
        """What messages call it, without its period."""
        return f"constraint {self.name!r}" if self.field == "constraint_excess" else self.name

    def covers(self, period: int) -> bool:
        """Whether what is used in this period counts."""
        return self.period in (None, period)


def at_most(
    name: str,
    resource: Resource,
    capacity: float | Sequence[float] | None,
    wording: str = "{label} is {excess:.12g} over its capacity of {stated:.12g}",
    field: str = "constraint_excess",
) -> Iterator[LinkingConstraint]:
    """One constraint over the horizon for a number, one in each period for a list, or none."""
    if capacity is None:
        return
    stated_by_period = enumerate(capacity) if isinstance(capacity, Sequence) else [(None, capacity)]
    for period, stated in stated_by_period:
        most = resource.grid.at_most(stated) if resource.exact else stated * (1 + TOLERANCE)
        yield LinkingConstraint(name, resource, period, most, stated, wording, field)


# The terms of the model


def costs(instance: Instance) -> list[OrderCost | LevelCost]:
    """The costs whose sum is the first objective (Eq. 8), in present value."""
    return [ordering(instance), purchase(instance), holding(instance), *shortage(instance)]


def space(instance: Instance) -> Resource:
    """The second objective (Eq. 9): the space of all that is on hand once the order has arrived."""
    return Resource("space", instance, ("carried", "units"), instance.space)


def linking_constraints(
    instance: Instance, spend: Resource, space: Resource
) -> list[LinkingConstraint]:
    """The constraints that tie the products together.

    A bracket's certificate stores a multiplier for each in this order, so a new one goes last.
    """
    constraints = [
        *at_most(  # Eq. 16
            "budget",
            spend,
            instance.budget,
            "purchases are {excess:.8g} over the budget of {stated:.12g}",
            "budget_excess",
        ),
        *at_most(  # Eq. 14
            "truck_capacity",
            Resource("load", instance, ("units",)),
            instance.truck_capacity,
            "the load is {excess:.12g} over the truck_capacity of {stated:.12g} units",
            "truck_excess",
        ),
        *at_most(
            "warehouse_capacity",
            space,
            instance.warehouse_capacity,
            "the stock takes {excess:.12g} of space over the warehouse_capacity of {stated:.12g}",
            "warehouse_excess",
        ),
    ]
    for own in instance.constraints:
        resource = Resource(own.name, instance, (own.on,), own.weights)
        constraints += at_most(own.name, resource, own.capacities(instance.periods))
    return constraints


def discount_factors(instance: Instance) -> tuple[Floats, Floats]:
    """By cell: the present value of 1 that is paid at the start of the period, and at its end."""
    decay = instance.inflation * instance.period_length
    factors = np.exp(-decay * np.arange(instance.periods + 1))[:, None, None]
    factors = factors.repeat(len(instance.products), axis=1)
    return factors[:-1], factors[1:]


def ordering(instance: Instance) -> OrderCost:
    """A · [Q > 0] (Eq. 1)."""
    fee = by_cell(instance.order_cost, instance.periods) * discount_factors(instance)[1]
    return OrderCost("ordering", lambda units, cell: np.where(units > 0, fee[cell], 0.0))


def purchase(instance: Instance) -> OrderCost:
    """Q · P(Q) (Eqs. 6, 7) or, under an incremental discount, each unit at its own tier's price."""
    periods, at_end = instance.periods, discount_factors(instance)[1]
    breaks = [by_cell(tier, periods) for tier in instance.price_breaks.T]
    prices = [by_cell(tier.T, periods) for tier in instance.prices.T]
    kinds = np.array([product.discount is Discount.INCREMENTAL for product in instance.products])
    incremental, any_incremental = by_cell(kinds, periods), kinds.any()

    def of_order(units: Ints, cell: Cell) -> Floats:
        price = prices[0][cell]
        for start, tier_price in zip(breaks[1:], prices[1:], strict=True):
            price = np.where(units >= start[cell], tier_price[cell], price)
        paid = units * price
        if any_incremental:
            beyond = [np.maximum(units - start[cell], 0) for start in breaks]
            tiers = zip(prices, beyond, [*beyond[1:], 0], strict=True)
            by_tier = sum(price[cell] * (these - later) for price, these, later in tiers)
            paid = np.where(incremental[cell], by_tier, paid)
        return np.asarray(paid * at_end[cell])

    return OrderCost("purchase", of_order, instance.price_breaks)


def holding(instance: Instance) -> LevelCost:
    """The cost of stock, which falls evenly while it is sold (Eq. 2)."""
    length, decay = instance.period_length, instance.inflation * instance.period_length
    demand = by_cell(instance.demand.astype(float), instance.periods)
    at_start = discount_factors(instance)[0] ** _times_discounted(instance)
    per_period = by_cell(instance.holding_cost, instance.periods) * at_start * length

    def while_selling(sold: Ints, cell: Cell) -> Floats:
        lasts = sold / np.maximum(demand[cell], 1)
        return np.asarray(per_period[cell] * sold * lasts * _ramp(decay * lasts))

    mean_discount = -np.expm1(-decay) / decay if decay else 1.0
    return LevelCost("holding", while_selling, np.ones(demand.shape), per_period * mean_discount)


def shortage(instance: Instance) -> tuple[LevelCost, LevelCost]:
    """The costs of the shortage that waits (Eq. 4), and of the shortage that leaves (Eq. 5)."""
    length, decay = instance.period_length, instance.inflation * instance.period_length
    demand, share, backorder, lost_sale = (
        by_cell(getattr(instance, key).astype(float), instance.periods)
        for key in ("demand", "backorder_share", "backorder_cost", "lost_sale_cost")
    )
    at_end = discount_factors(instance)[1] ** _times_discounted(instance)
    lost = np.array([_share_lost(product.backorder_share) for product in instance.products])

    def unit_time_short(sold: Ints, cell: Cell) -> Floats:
        """The integral of the shortage over the period, valued at the period's end."""
        short = demand[cell] - sold
        lasts = short / np.maximum(demand[cell], 1)
        return np.asarray(length * short * lasts * _ramp(-decay * lasts))

    return (
        LevelCost("backorder", unit_time_short, backorder * share * at_end),
        LevelCost("lost_sale", unit_time_short, lost_sale * lost[:, None] * at_end),
    )


def _share_lost(backorder_share: float) -> float:
    """1 − β. Near 1 the float has too few digits left for that, so the typed decimal is used."""
    if backorder_share > 0.999:
        return float(1 - Decimal(repr(backorder_share)))
    return 1 - backorder_share


def _times_discounted(instance: Instance) -> int:
    return 2 if instance.discounting is Discounting.DOUBLE else 1


def _ramp(x: Floats) -> Floats:
    """∫ (1 − v) e^(−xv) dv over [0, 1]. The closed form cancels near zero, so a series serves."""
    small = np.abs(x) < _RAMP_SMALL
    safe = np.where(small, 1.0, x)
    return np.where(small, np.polyval(_RAMP_SERIES, x), (safe + np.expm1(-safe)) / safe**2)
