"""What the data allows each cell: its boxes, price tiers, stock and shortage."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Ints
from ...instance import Backlog, Instance, Product
from ...stock import owed_share

_MOST_LEVELS = 2_000


@dataclass(frozen=True)
class Tier:
    """The orders, in boxes, that share one unit price."""

    first: int
    last: int


@dataclass(frozen=True, eq=False)
class CellBounds:
    """Bounds for one product in one period."""

    boxes: int
    tiers: tuple[Tier, ...]
    owed: int
    stock: int
    """The most that can be left at the end of the period."""
    levels: Ints
    """The levels that can be reached below the demand, then the demand itself."""
    sampled: bool
    """Whether those are so many that `levels` is only a sample of those below the demand."""


def product_bounds(instance: Instance, product: Product, efficient: bool) -> list[CellBounds]:
    """Bounds that every feasible plan keeps or, if `efficient`, some plan of each front point.

    The last box of an order can go, at no loss in cost, space, spend or truck load, unless the
    order needs it to meet the remaining demand, to meet what is owed, or to reach a price break.
    """
    size, share = product.box_size, owed_share(product, instance.backlog)
    delivers = instance.backlog is Backlog.DELIVER
    residues: set[int] | None = {0}
    cells, stock, owed = [], 0, 0
    for t, demand in enumerate(product.demand):
        boxes = instance.max_boxes
        if instance.truck_capacity:
            boxes = min(boxes, int(instance.truck_capacity[t]) // size)
        level = stock + size * boxes
        if efficient:
            remaining = sum(product.demand[t:])
            needed = remaining + owed if delivers else max(remaining, owed)
            at_break = max((tier.first for tier in _tiers(product, boxes)[1:]), default=0)
            boxes = min(boxes, max(-(-needed // size), at_break))
            enough = (remaining if delivers else needed) + size - 1
            level = min(stock + size * boxes, max(enough, stock + size * at_break))
        stock = max(level - demand, 0)
        levels, sampled = _levels(demand, size, residues)
        cells.append(CellBounds(boxes, _tiers(product, boxes), owed, stock, levels, sampled))
        owed = math.ceil(share * demand)
        if residues is None or (delivers and owed):
            residues = None
        else:
            residues = {0} | {(residue - demand) % size for residue in residues}
    return cells


def _tiers(product: Product, most: int) -> tuple[Tier, ...]:
    firsts = [max(1, -(-start // product.box_size)) for start in product.price_breaks]
    lasts = [min(first - 1, most) for first in firsts[1:]] + [most]
    return tuple(Tier(a, b) for a, b in zip(firsts, lasts, strict=True) if a <= b)


def _levels(demand: int, size: int, residues: set[int] | None) -> tuple[Ints, bool]:
    """`residues` are the remainders by `size` that a level can have; `None` stands for any."""
    starts, step = ({0}, 1) if residues is None else (residues, size)
    if len(starts) * (demand // step) > _MOST_LEVELS:
        return np.unique(np.linspace(0, demand - 1, 65).astype(np.int64)), True
    reached = [np.arange(start, demand, step) for start in starts]
    return np.unique(np.concatenate([[demand], *reached])), False
