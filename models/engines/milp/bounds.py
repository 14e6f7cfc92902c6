"""What the data allows each cell: its boxes, price tiers, stock and shortage."""

import math
from dataclasses import dataclass

from ...problem.instance import Backlog, Instance, Product
from ...problem.inventory import owed_share

_MOST_LEVELS = 2_000  # in one cell; with more, a weight on each slows HiGHS more than it helps


@dataclass(frozen=True)
class Tier:
    """The orders, in boxes, over which the purchase cost is linear."""

    first: int
    last: int


@dataclass(frozen=True, eq=False)
class CellBounds:
    """The most that one product can order, owe, have left and lack in one period."""

    boxes: int
    owed: int
    stock: int
    shortage: int
    tiers: tuple[Tier, ...]
    levels: dict[int, int] | None
    """The corners of the level cost, each with what it adds to the next period's level.

    They are all reachable levels below the demand, and above it, for each remainder by the box
    size, the two least (one may be no order at all) and the greatest. `None` if they are too many.
    """


def product_bounds(instance: Instance, product: Product, efficient: bool) -> list[CellBounds]:
    """Bounds that every feasible plan keeps or, if `efficient`, some plan of each front point.

    The last box of an order can go, at no loss in cost, space or any limit, unless the order needs
    it to meet the remaining demand, to meet what is owed, or to reach a price break.
    """
    size, share = product.box_size, owed_share(product, instance.backlog)
    delivers = instance.backlog is Backlog.DELIVER
    cells, stock, owed = [], product.opening_stock, 0
    starts: set[int] | None = {stock}
    for t, demand in enumerate(product.demand):
        boxes = instance.max_boxes
        if instance.truck_capacity:
            boxes = min(boxes, int(instance.truck_capacity[t]) // size)
        level = stock + size * boxes
        if efficient:
            remaining = sum(product.demand[t:])
            needed = remaining + owed if delivers else max(remaining, owed)
            at_break = max((tier.first for tier in tiers(product, boxes)[1:]), default=0)
            boxes = min(boxes, max(-(-needed // size), at_break))
            enough = (remaining if delivers else needed) + size - 1
            level = min(stock + size * boxes, max(enough, stock + size * at_break))
        stock = max(level - demand, 0)
        shortage = 0 if instance.backlog is Backlog.FORBID else demand
        levels = None
        if listed := _levels(starts, size, demand - shortage, demand, level):
            shipped = share if delivers else 0
            levels = {
                y: y - demand if y >= demand else -math.ceil(shipped * (demand - y)) for y in listed
            }
        cells.append(CellBounds(boxes, owed, stock, shortage, tiers(product, boxes), levels))
        owed = math.ceil(share * shortage)
        starts = None if levels is None else {passed % size for passed in levels.values()}
    return cells


def tiers(product: Product, most: int) -> tuple[Tier, ...]:
    """The price tiers that an order of 1 to `most` boxes can be in."""
    firsts = [max(1, -(-start // product.box_size)) for start in product.price_breaks]
    lasts = [min(first - 1, most) for first in firsts[1:]] + [most]
    return tuple(Tier(a, b) for a, b in zip(firsts, lasts, strict=True) if a <= b)


def _levels(starts: set[int] | None, size: int, least: int, demand: int, most: int) -> list[int]:
    """A level is one of `starts` (`None` stands for any) and whole boxes. None if too many."""
    bases = range(min(size, most + 1)) if starts is None else starts
    if len(bases) * ((min(demand, most) - least) // size + 3) > _MOST_LEVELS or most < least:
        return []
    levels = set()
    for base in bases:
        reachable = range(base, most + 1, size)[len(range(base, least, size)) :]
        short = len(range(reachable.start, demand, size))
        levels |= {*reachable[: short + 2], *reachable[-1:]}
    return sorted(levels)
