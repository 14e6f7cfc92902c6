"""How stock, shortage and what is owed pass from one period to the next."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._arrays import Ints
from .instance import Backlog, Instance, Product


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
