"""Splitting a graph in two by the size of one order, where that raises the floor enough."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from .graph import Branch, Graph
from .master import Aim
from .meter import Meter
from .multipliers import Relaxation

POWER = 7
"""A search's effort grows as about this power of its gap: 4 was measured at five products by three
periods, and 7 or more at the sizes where it matters."""

_TRIALS = 3
"""The orders that are tried. Each takes two relaxations, about as long as a small search."""

_GOOD, _BEARABLE = 0.5, 1.1
"""The effort of both branches, as a share of the whole's: the first ends the trials, and the second
is accepted, since it often takes two splits to raise the floor."""

_TRACE = 1e-6
"""A share of a mix, or a spread in boxes, that is no more than the LP's rounding."""


def branches(
    relaxed: Relaxation, corners: Floats, aim: Aim, meter: Meter, *, forced: bool
) -> list[Relaxation] | None:
    """The branches that may hold a plan, the most hopeful last; `None` if no split is worth it."""
    corner = np.where(np.isfinite(aim.corner), aim.corner, corners.max(axis=0))

    def height(some: Relaxation) -> float:
        return max(float(some.floor.gaps(corner)), 0) / some.floor.rise(aim.diagonal)

    whole = height(relaxed) or np.inf
    best, least = None, np.inf if forced else _BEARABLE
    orders = list(_mixed_orders(relaxed))
    for order in orders or (_any_order(relaxed.paths.graph) if forced else ()):
        sides = (relaxed.narrowed(corners, meter, branch=Branch(*order, b)) for b in (True, False))
        both = sorted((side.aimed(aim, meter) for side in sides if side), key=height)
        effort = sum(min(height(side) / whole, 1) ** POWER for side in both)
        if effort < least:
            best, least = both, effort
        if least < _GOOD:
            break
    return best


def _mixed_orders(relaxed: Relaxation) -> Iterator[tuple[int, int, int]]:
    """The orders that vary most within the best mix: product, period, and where to split them."""
    used = relaxed.shares > _TRACE
    mixed, shares = relaxed.schedules[used], relaxed.shares[used, None]
    mean, spread = np.zeros((2, relaxed.paths.graph.products, mixed.boxes.shape[1]))
    np.add.at(mean, mixed.product, shares * mixed.boxes)
    np.add.at(spread, mixed.product, shares * np.abs(mixed.boxes - mean[mixed.product]))
    for cell in np.argsort(-spread, axis=None)[:_TRIALS].tolist():
        product, period = divmod(cell, mean.shape[1])
        boxes = mixed.boxes[mixed.product == product, period]
        if len(boxes) and boxes.min() < boxes.max():
            # Whether to order at all is the choice that carries the fixed cost.
            middle = np.clip(mean[product, period], boxes.min(), boxes.max() - 1)
            yield product, period, int(middle) if boxes.min() else 0


def _any_order(graph: Graph) -> list[tuple[int, int, int]]:
    """The middle option of an order that has several, so that splitting can always go on."""
    for t, period in enumerate(graph.periods):
        counts = np.bincount(period.buyer)
        if counts.max() > 1:
            boxes = period.boxes[period.buyer == counts.argmax()]
            return [(int(counts.argmax()), t, int(boxes[len(boxes) // 2 - 1]))]
    return []
