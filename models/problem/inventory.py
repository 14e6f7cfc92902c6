"""The inventory balance, and the rules that each product must keep on its own.

Arrays have the axes (period, product, plan). A period starts with the stock that is *carried* into
it, which includes what was on order for it, and with a *backlog*. Its order raises the stock to the
*inventory level*, and demand then leaves stock or a shortage (Eqs. 10, 11).

A rule is stated here twice over, side by side: as a `Rule`, which measures how far a plan breaks
it, and in the bounds on orders and levels that let a search avoid breaking it.
"""

import copy
from collections.abc import Callable, Iterator
from fractions import Fraction
from types import EllipsisType
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from .._arrays import Ints
from .instance import Backlog, Instance, Product

Cell: TypeAlias = tuple[int | slice, int | slice] | EllipsisType
"""An index into arrays (period, product, 1): one `(period, product)`, or `...` for all cells."""

ALL = slice(None)
_ZERO = np.zeros((), dtype=np.int64)  # NumPy converts a plain 0 anew in every call


def by_cell(values: np.ndarray, periods: int) -> np.ndarray:
    """Values by product, or by product and period, as a view (period, product, 1)."""
    return np.broadcast_to(values.T[..., None], (periods, len(values), 1))


def _positive_part(values: Ints) -> Ints:
    return np.maximum(values, _ZERO, out=values)


class Flow(NamedTuple):
    """What a batch of orders leads to, as arrays (period, product, plan)."""

    units: Ints
    """Q, the order."""
    carried: Ints
    """The stock on hand before the order: X, and what was on order."""
    backlog: Ints
    """The units that the order has to cover."""
    level: Ints
    """y: the stock once the order has arrived and any backlog has been shipped."""
    demand: Ints
    cell: tuple[int | slice, slice]
    """The periods and the products that these arrays are of."""

    @property
    def orders(self) -> Ints:
        """1 where anything is ordered."""
        return (self.units > 0).astype(np.int64)

    @property
    def stock(self) -> Ints:
        """X at the end of the period."""
        return _positive_part(self.level - self.demand)

    @property
    def shortage(self) -> Ints:
        """b, the demand that is unmet at the end of the period."""
        return _positive_part(self.demand - self.level)


class Rule(NamedTuple):
    """A constraint on one product's schedule."""

    name: str
    excess: Callable[[Flow], Ints]
    """The units by which each cell breaks it."""
    wording: str
    """A template that may use `excess`, `units`, `backlog`, `stock` and `product`."""


class Inventory:
    """The inventory balance of an instance's products, and the bounds that their rules set.

    An order is 0, or from `min_boxes` to `max_boxes`, by the product's own rules. `most_boxes` also
    keeps to `boxes_that_fit`, which the linking constraints allow one product alone. No feasible
    plan falls below `least_level`, and from `enough_level` no further order is needed. A shortage b
    leaves a backlog of ⌈share · b⌉, which leaves the stock only if `ships_backlog`.
    """

    def __init__(self, instance: Instance, boxes_that_fit: Ints) -> None:
        periods = instance.periods
        self._products = ALL
        self.demand: Ints = by_cell(instance.demand, periods).copy()
        self.on_order: Ints = by_cell(instance.on_order, periods)
        self.box_size: Ints = instance.box_size[:, None]
        self.opening: Ints = instance.opening_stock[:, None] + self.on_order[0]
        self._on_order_next = np.concatenate((self.on_order[1:], 0 * self.on_order[:1]))
        self._has_on_order = bool(self.on_order.any())

        self.ships_backlog = instance.backlog is Backlog.DELIVER
        self._covers = instance.backlog is Backlog.COVER
        self.shares = [_backlog_share(product, instance.backlog) for product in instance.products]
        self._minus_numerator = np.array([[-share.numerator] for share in self.shares])
        self._denominator = np.array([[share.denominator] for share in self.shares])

        in_lead_time = np.arange(periods)[:, None, None] < instance.lead_time[:, None]
        self.min_boxes: Ints = np.maximum(-(-instance.min_order[:, None] // self.box_size), 1)
        self._has_min_order = bool((self.min_boxes > 1).any())
        may_order = ~in_lead_time & (self.min_boxes <= instance.max_boxes)
        self.max_boxes: Ints = np.where(may_order, instance.max_boxes, 0)
        fit = np.where(boxes_that_fit >= self.min_boxes, boxes_that_fit, 0)
        self.most_boxes: Ints = np.minimum(self.max_boxes, fit)

        safety_stock = np.where(in_lead_time, 0, by_cell(instance.safety_stock, periods))
        never_short = (safety_stock > 0) | (instance.backlog is Backlog.FORBID)
        wanted = self.demand + safety_stock
        self.least_level = self._in_time(wanted * never_short, self.most_boxes * self.box_size)
        self.enough_level = self._in_time(wanted, np.zeros_like(wanted))
        self.rules = tuple(_rules(instance, self.on_order, in_lead_time, safety_stock))

    def _in_time(self, levels: Ints, most_units: Ints) -> Ints:
        """Raise each level so that the later ones can be reached with orders of `most_units`."""
        levels = levels.copy()
        for t in reversed(range(1, len(levels))):
            left_over = levels[t] - most_units[t] - self.on_order[t]
            needed = np.where(left_over > 0, self.demand[t - 1] + left_over, 0)
            levels[t - 1] = np.maximum(levels[t - 1], needed)
        return levels

    def of(self, product: int) -> Self:
        """The inventory of one product. Its arrays keep their axis of products."""
        own, one = copy.copy(self), slice(product, product + 1)
        for name, array in vars(self).items():
            if isinstance(array, np.ndarray):
                setattr(own, name, array[..., one, :])
        own.shares, own._products = self.shares[one], one
        return own

    def level(self, carried: Ints, backlog: Ints, units: Ints, out: Ints | None = None) -> Ints:
        """The inventory level that an order leads to. An infeasible plan's is held at zero."""
        level = np.add(carried, units, out)
        if self.ships_backlog:
            level = np.subtract(level, backlog, out)
        return np.maximum(level, _ZERO, out=out)

    def after(
        self, period: int, level: Ints, out: tuple[Ints | None, Ints | None] = (None, None)
    ) -> tuple[Ints, Ints]:
        """What is carried into the next period from an inventory level, and its backlog."""
        net = np.subtract(level, self.demand[period], out[1])
        carried = np.maximum(net, _ZERO, out=out[0])
        backlog = np.subtract(carried, net, net)  # so far, the shortage
        if not self._covers:
            backlog *= self._minus_numerator
            backlog //= self._denominator
            np.negative(backlog, backlog)
        if self._has_on_order:
            carried += self._on_order_next[period]
        return carried, backlog

    def boxes_to_reach(self, level: Ints, carried: Ints, backlog: Ints) -> Ints:
        """The least order that brings the inventory up to `level`; zero or less if it is there."""
        if self.ships_backlog:
            level = level + backlog
        return -((carried - level) // self.box_size)

    def fewest_boxes(self, period: int, carried: Ints, backlog: Ints) -> Ints:
        """The least order that a feasible plan can place. At a dead end it is above the most.

        A backlog follows a period that left no stock, so whatever is carried helps to cover it.
        """
        level = self.least_level[period]
        if self._covers:
            level = np.maximum(level, backlog)
        boxes = np.maximum(self.boxes_to_reach(level, carried, backlog), _ZERO)
        if self._has_min_order:
            return np.where(boxes > 0, np.maximum(boxes, self.min_boxes), 0)
        return boxes

    def enough_boxes(self, period: int, carried: Ints, backlog: Ints) -> Ints:
        """The least feasible order after which the product needs no other."""
        enough = self.boxes_to_reach(self.enough_level[period], carried, backlog)
        return np.maximum(enough, self.fewest_boxes(period, carried, backlog))

    def within_rules(self, period: int, carried: Ints, backlog: Ints, boxes: Ints) -> Ints:
        """The order nearest to `boxes` that keeps the product's own rules, if any does."""
        if self._has_min_order:
            boxes = np.where(2 * boxes >= self.min_boxes, np.maximum(boxes, self.min_boxes), 0)
        boxes = np.maximum(boxes, self.fewest_boxes(period, carried, backlog))
        return np.asarray(np.minimum(boxes, self.max_boxes[period]))

    def allowed_order(self, period: int, carried: Ints, backlog: Ints, boxes: Ints) -> Ints:
        """As `within_rules`, and no more than `most_boxes`."""
        boxes = self.within_rules(period, carried, backlog, boxes)
        return np.asarray(np.minimum(boxes, self.most_boxes[period]))

    def walk(self, boxes: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """Each period, with what is carried into it and its backlog.

        A period's order is read only after its turn, so the caller may still change it.
        """
        carried, backlog = self.opening, np.zeros_like(self.opening)
        for t in range(len(boxes)):
            if t:
                level = self.level(carried, backlog, boxes[t - 1] * self.box_size)
                carried, backlog = self.after(t - 1, level)
            yield t, carried, backlog

    def flow(self, boxes: Ints) -> Flow:
        """Follow orders through all periods."""
        units = np.multiply(boxes, self.box_size, order="C")
        carried, backlog, level = np.empty_like(units), np.empty_like(units), np.empty_like(units)
        carried[0], backlog[0] = self.opening, _ZERO
        reached = self.level(self.opening, _ZERO, units[0], level[0])
        for t in range(1, len(units)):
            on_hand, owing = self.after(t - 1, reached, (carried[t], backlog[t]))
            reached = self.level(on_hand, owing, units[t], level[t])
        return Flow(units, carried, backlog, level, self.demand, (ALL, self._products))

    def flow_in(self, period: int, carried: Ints, backlog: Ints, boxes: Ints) -> Flow:
        """Follow orders through one period. The arrays are (product, plan)."""
        units = boxes * self.box_size
        level = self.level(carried, backlog, units)
        return Flow(units, carried, backlog, level, self.demand[period], (period, self._products))


def _rules(
    instance: Instance, on_order: Ints, in_lead_time: np.ndarray, safety_stock: Ints
) -> Iterator[Rule]:
    min_order, has_on_order = by_cell(instance.min_order, instance.periods), on_order.any()

    def uncovered(flow: Flow) -> Ints:
        lacking = np.maximum(flow.units, _ZERO)
        if has_on_order:
            lacking += on_order[flow.cell]
        return _positive_part(np.subtract(flow.backlog, lacking, out=lacking))

    if instance.backlog in (Backlog.COVER, Backlog.DELIVER):
        yield Rule("owed", uncovered, "the order is {excess} short of the backlog of {backlog}")
    if instance.backlog is Backlog.FORBID:
        yield Rule(
            "shortage",
            lambda flow: flow.shortage,
            'the stock is {excess} short of the demand, under backlog = "forbid"',
        )
    if min_order.any():
        yield Rule(
            "min_order",
            lambda flow: np.maximum(min_order[flow.cell] - flow.units, 0) * flow.orders,
            "the order of {units} is {excess} short of the min_order of {product.min_order}",
        )
    if in_lead_time.any():
        yield Rule(
            "lead_time",
            lambda flow: np.maximum(flow.units, 0) * in_lead_time[flow.cell],
            "an order of {units} cannot arrive within the lead_time of {product.lead_time}",
        )
    if safety_stock.any():
        yield Rule(
            "safety_stock",
            lambda flow: np.maximum(safety_stock[flow.cell] - flow.stock, 0),
            "the stock ends at {stock}, which is {excess} short of the safety_stock",
        )


def _backlog_share(product: Product, backlog: Backlog) -> Fraction:
    """A small fraction r such that a shortage b leaves a backlog of exactly ⌈r · b⌉.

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
