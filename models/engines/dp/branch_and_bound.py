"""Branch and bound over nodes of space.

A *window* is some steps and a graph. A search of it settles the steps whose gap is within its
reach. The rest become new windows: the steps near the aim with more effort, those on either side
with a floor of their own. Where the effort would grow too far, the graph is split instead.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from ..events import Interval
from .join import Carried, search
from .labels import BYTES_PER_VALUE, COST, FIRST_LIMIT, SPACE
from .lagrangian import LagrangianBound, Relaxation
from .master import ReferenceDirection
from .memory import MemoryBudget
from .network import Branch, Graph
from .search_region import IncumbentSet, Steps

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
    relaxed: Relaxation,
    corners: Floats,
    aim: ReferenceDirection,
    meter: MemoryBudget,
    *,
    forced: bool,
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


_LEAST_EFFORT, _GROWTH, _MOST_EFFORT = 2**11, 8, 2**20
"""Labels in one merge. The least takes as long as a relaxation, and the most a few seconds."""

_WORTH_BRANCHING = 2**19
"""The foreseen effort from which a search takes longer than trying some branches does."""

_NEAR = 1.4
"""Steps with up to this many times the aim's gap go on with it, so as not to repeat its work."""

_OLD_FLOORS = 4
"""Those of a window's last ancestors, which narrow its graph before a large search."""


@dataclass(frozen=True, eq=False)
class _Window:
    spans: Ints
    relaxed: Relaxation
    floors: tuple[LagrangianBound, ...]
    """All that hold for its graph."""
    effort: int
    carried: Carried = field(default_factory=Carried)
    tried: tuple[int, float] = (0, np.inf)
    """The effort of the last search that fell short, and its reach as a height."""
    is_fresh_branch: bool = False
    """Its graph was narrowed a moment ago, and again would take as long as the split did."""

    def under(self, relaxed: Relaxation) -> Self:
        return replace(self, relaxed=relaxed, floors=(*self.floors, relaxed.floor))


class BranchAndBound:
    """Lowers a staircase until it is the front."""

    def __init__(self, graph: Graph, known: IncumbentSet, meter: MemoryBudget) -> None:
        self.known, self._meter = known, meter
        self._root = Relaxation.plain(graph, np.eye(len(known.top))[COST])
        held = BYTES_PER_VALUE * 2 * len(known.top) + 8 * (graph.products + len(graph.periods))
        self._most_effort = max(min(_MOST_EFFORT, int(meter.free / held)), _LEAST_EFFORT)

    def settle(self, spans: Ints) -> Iterator[list[Interval]]:
        """After each piece of work, yield stretches that hold all steps not settled yet.

        The least effort goes first, so the large searches start from the best plans.
        """
        newest = count(0, -1)
        pending = [(0, 0, _Window(spans, self._root, (self._root.floor,), _LEAST_EFFORT))]
        while pending:
            for window in self._advance(heapq.heappop(pending)[-1]):
                heapq.heappush(pending, (window.effort, next(newest), window))
            yield [(int(left.spans[0, 0]), int(left.spans[-1, 1])) for *_, left in pending]

    def _advance(self, window: _Window) -> list[_Window]:
        steps, extent = self.known.steps(window.spans), self.known.extent()
        heights = np.min([f.gaps(steps.corners) / f.rise(extent) for f in window.floors], axis=0)
        if heights.max() < 0:
            return []
        corner, steps = steps.corners[heights.argmax()], steps[heights >= 0]
        if not (relaxed := self._narrowed(window, steps.corners)):
            return []
        relaxed, aim = self._aimed(relaxed, corner, extent)
        steps = steps[relaxed.floor.gaps(steps.corners) >= 0]
        window = replace(window.under(relaxed), spans=steps.spans, is_fresh_branch=False)
        if (height := relaxed.floor.gaps(corner) / relaxed.floor.rise(extent)) < 0:
            return [window] if len(steps) else []

        spent, reach = window.tried
        forced = spent >= self._most_effort and window.effort > spent
        # The foreseen effort is spent · (height / reach) ** POWER; a reach may be 0.
        is_dear = height * (spent / _WORTH_BRANCHING) ** (1 / POWER) >= reach
        if forced or (is_dear and window.effort > _LEAST_EFFORT):
            sides = branches(relaxed, steps.corners, aim, self._meter, forced=forced)
            if sides is not None:
                effort = min(window.effort, self._most_effort)
                return [
                    replace(window.under(s), effort=effort, is_fresh_branch=True) for s in sides
                ]
        return self._searched(window, corner, aim)

    def _narrowed(self, window: _Window, corners: Floats) -> Relaxation | None:
        if window.relaxed is self._root:
            return self._root
        relaxed = window.relaxed.narrowed(corners, self._meter)
        if window.effort > _LEAST_EFFORT and not window.is_fresh_branch:
            older = [floor.weights for floor in window.floors[-_OLD_FLOORS:-1]]
            for weights in (*np.eye(corners.shape[1])[SPACE:], *older):
                relaxed = relaxed and relaxed.narrowed(corners, self._meter, weights)
        return relaxed

    def _aimed(
        self, relaxed: Relaxation, corner: Floats, extent: Floats
    ) -> tuple[Relaxation, ReferenceDirection]:
        """The best floor for a corner. Below the least known space, that is one of space alone."""
        along = corner[:FIRST_LIMIT] < self.known.top[:FIRST_LIMIT]
        free = np.append(np.where(along, corner[:FIRST_LIMIT], np.inf), corner[FIRST_LIMIT:])
        aim = ReferenceDirection(free, extent, along if along.any() else np.array([True, False]))
        relaxed = relaxed.aimed(aim, self._meter)
        if along.all() and not relaxed.floor.weights[COST] and relaxed.floor.gaps(corner) >= 0:
            # Very many plans tie in space; only a floor with cost in it can tell them apart.
            aim = aim._replace(along=np.array([True, False]))
            relaxed = relaxed.aimed(aim, self._meter)
        return relaxed, aim

    def _searched(self, window: _Window, corner: Floats, aim: ReferenceDirection) -> list[_Window]:
        known, relaxed, floor = self.known, window.relaxed, window.relaxed.floor
        effort, gap = min(window.effort, self._most_effort), floor.gaps(corner)
        reach, carried = search(known, relaxed, window.spans, window.carried, effort, self._meter)
        if reach <= gap and not aim.along[COST]:
            # The cheapest of the plans that tie in space are as likely as any to keep the limits.
            cheapest = np.append([np.inf, relaxed.mix[SPACE]], corner[FIRST_LIMIT:])
            guide = relaxed.aimed(ReferenceDirection(cheapest, aim.extent, ~aim.along), self._meter)
            search(known, guide, window.spans, carried, effort, self._meter)

        steps = known.steps(window.spans)
        gaps, aimed = floor.gaps(steps.corners), _step_in_line(steps, relaxed.mix, aim)
        open_ = gaps >= reach
        near = open_ & open_[aimed] & (gaps <= _NEAR * max(gaps[aimed], 0))
        before = np.arange(len(steps)) < aimed
        # If the search has halved the gap, this stretch was unexplored, and its sides still are.
        aside = window.effort if gaps[aimed] > gap / 2 else max(effort // _GROWTH, _LEAST_EFFORT)
        window = replace(window, carried=carried, tried=(effort, reach / floor.rise(aim.extent)))
        rest = [(open_ & ~near & ~before, aside), (open_ & ~near & before, aside)]
        return [
            replace(window, spans=steps.spans[some], effort=more)
            for some, more in (*rest, (near, effort * _GROWTH))
            if some.any()
        ]


def _step_in_line(steps: Steps, mix: Floats, aim: ReferenceDirection) -> int:
    """The step that the line from the best mix towards the aim now meets."""
    if not aim.along[COST]:
        return 0
    if not aim.along[SPACE]:
        return min(int(steps.corners[:, SPACE].searchsorted(aim.corner[SPACE])), len(steps) - 1)
    return int(((steps.corners - mix)[:, :FIRST_LIMIT] / aim.extent).min(axis=1).argmax())
