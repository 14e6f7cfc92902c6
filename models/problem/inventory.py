"""The inventory balance, and the integer grid on which space is counted."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import floor, gcd
from typing import NamedTuple, TypeVar

import numpy as np

from .._arrays import Floats, Ints
from .instance import SPACE_DECIMALS, Backlog, Instance, Product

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


def serving(instance: Instance, share: float) -> Ints:
    """The plan that stocks up to a share of each demand, or orders the least that it must."""
    stock = Stock(instance)
    boxes = np.zeros_like(stock.demand)
    for t, carried, owed in stock.walk(boxes):
        wanted = stock.boxes_to_reach(np.ceil(share * stock.demand[t]).astype(int), carried, owed)
        boxes[t] = np.clip(wanted, stock.fewest_boxes(t, carried, owed), instance.max_boxes)
    return boxes[:, :, 0].T
