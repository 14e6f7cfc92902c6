"""Strong branching: splitting a network in two by the size of one order, if that pays."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from ..master import ReferenceDirection
from .lagrangian import Relaxation
from .memory import MemoryBudget
from .network import Network
from .paths import Branch

GROWTH_POWER = 7
"""A search's labels grow as about this power of its gap: 4 was measured at five products by three
periods, and 7 or more at the sizes where it matters."""

_TRIALS = 3  # the orders that are tried; each takes two relaxations, as long as a small search
_GOOD = 0.5  # the labels of both branches, as a share of the whole's, that end the trials
_BEARABLE = 1.1  # and that are accepted, since it often takes two splits to raise the bound
_LEAST_SHARE = 1e-6  # a column with no more of the linear program's solution is only rounding


def branches(
    relaxation: Relaxation,
    upper: Floats,
    direction: ReferenceDirection,
    memory: MemoryBudget,
    *,
    forced: bool,
) -> list[Relaxation] | None:
    """The branches that may hold a plan at or below one of `upper`, by rising gap.

    Unless a split is `forced`, the result is `None` if none saves enough labels.
    """
    point = np.where(np.isfinite(direction.corner), direction.corner, upper.max(axis=0))

    def distance(some: Relaxation) -> float:
        return float(some.bound.distance(max(float(some.bound.gaps(point)), 0), direction.diagonal))

    orders = list(_fractional_orders(relaxation))
    if forced and not orders:
        orders = _any_order(relaxation.paths.network)
    whole = distance(relaxation) or np.inf
    best, least_work = None, np.inf if forced else _BEARABLE
    for order in orders:
        sides = [relaxation.narrowed(upper, memory, Branch(*order, b)) for b in (True, False)]
        both = sorted((side.optimised(direction, memory) for side in sides if side), key=distance)
        work = sum(min(distance(side) / whole, 1) ** GROWTH_POWER for side in both)
        if work < least_work:
            best, least_work = both, work
        if least_work < _GOOD:
            break
    return best


def _fractional_orders(relaxation: Relaxation) -> Iterator[tuple[int, int, int]]:
    """The orders that vary most within the linear program's solution: product, period and split."""
    used = relaxation.shares > _LEAST_SHARE
    mixed, shares = relaxation.columns[used], relaxation.shares[used, None]
    mean, spread = np.zeros((2, relaxation.paths.network.products, mixed.boxes.shape[1]))
    np.add.at(mean, mixed.product, shares * mixed.boxes)
    np.add.at(spread, mixed.product, shares * np.abs(mixed.boxes - mean[mixed.product]))
    for cell in np.argsort(-spread, axis=None)[:_TRIALS].tolist():
        product, period = divmod(cell, mean.shape[1])
        boxes = mixed.boxes[mixed.product == product, period]
        if len(boxes) and boxes.min() < boxes.max():
            # Whether to order at all is the choice that carries the fixed cost.
            middle = np.clip(mean[product, period], boxes.min(), boxes.max() - 1)
            yield product, period, int(middle) if boxes.min() else 0


def _any_order(network: Network) -> list[tuple[int, int, int]]:
    """The middle of some order that has several sizes, so that splitting can always go on."""
    for t, period in enumerate(network.periods):
        counts = np.bincount(period.order_product)
        if counts.max() > 1:
            boxes = period.boxes[period.order_product == counts.argmax()]
            return [(int(counts.argmax()), t, int(boxes[len(boxes) // 2 - 1]))]
    return []
