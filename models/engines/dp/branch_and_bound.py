"""Step 7, branch and bound: settling the zones where linking constraints bind.

A *node* is some zones, a network, and a label limit. Working on it has three parts:

1. Bound. Its *target* is the local upper bound that lies farthest above the Lagrangian bounds so
   far. The weights are optimised for the target, and zones with a negative gap are settled.
2. Branch, if a search would take too many labels: the network is split by the size of one order.
3. Otherwise search. Of the zones that stay open, those near the target go on with a higher label
   limit, and those on either side become nodes of their own, to get weights that suit them.

Nodes with the lowest label limit go first, so that large searches start from the best incumbents.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...fronts.intervals import Interval
from ..master import COST, FIRST_CONSTRAINT, SPACE, ReferenceDirection
from .branching import GROWTH_POWER, branches
from .labels import BYTES_PER_VALUE, MAX_SPACE
from .lagrangian import LagrangianBound, Relaxation
from .memory import MemoryBudget, Threads
from .network import Network
from .search import LabelForm, search
from .search_region import UNEXPLORED, IncumbentSet, Zones

_LEAST_LIMIT, _MOST_LIMIT = 2**11, 2**20  # they take as long as a relaxation, and a few seconds
_GROWTH = 8  # of the label limit, after a search that fell short
_LARGE_LIMIT = 2**17  # from here on a search gets a thread, and only zones that its weights suit
_SUITED = 1.1  # those have at most this multiple of the target's gap
_NEAR = 1.4  # zones up to this multiple stay with the target, so as not to repeat its work
_WORTH_BRANCHING = 2**19  # the foreseen labels from which trying some branches pays
_IN_COST = np.array([True, False])


class _Attempt(NamedTuple):
    """A search that fell short, from which the next one's labels are foreseen."""

    label_limit: int
    cutoff: float
    bound: LagrangianBound


@dataclass(frozen=True, eq=False)
class _Node:
    """Some zones that are open for the plans of one network."""

    spans: Ints  # the zones' intervals of space; better incumbents cut them into more zones
    relaxation: Relaxation  # it holds the network
    bounds: tuple[LagrangianBound, ...]  # its own and its ancestors'
    label_limit: int  # for its next search; above the greatest, the node has to be split
    form: LabelForm = field(default_factory=LabelForm)
    attempt: _Attempt | None = None  # the last of its ancestors

    def under(self, relaxation: Relaxation) -> Self:
        return replace(self, relaxation=relaxation, bounds=(*self.bounds, relaxation.bound))

    def parts(self, zones: Zones, *chosen: Bools) -> list[Self]:
        """A node for each choice of zones that is not empty."""
        return [replace(self, spans=zones.spans[some]) for some in chosen if some.any()]


@dataclass(frozen=True, eq=False)
class _Search:
    """A node that is ready for its search, with its target and the direction of its weights."""

    node: _Node
    target: Floats
    direction: ReferenceDirection


_Searched = tuple[_Search, float, LabelForm]


class BranchAndBound:
    """Improves some incumbents until they are the front."""

    def __init__(self, network: Network, incumbents: IncumbentSet, memory: MemoryBudget) -> None:
        self.incumbents, self._memory = incumbents, memory
        width = len(incumbents.greatest)
        memory.need(network.working_bytes)
        self._root = Relaxation.with_weights(network, np.eye(width)[COST])
        per_label = BYTES_PER_VALUE * 2 * width + 8 * (network.products + len(network.periods))
        per_thread = memory.free / Threads(memory, memory.task.jobs).count
        self._most_limit = max(int(min(per_thread / per_label, _MOST_LIMIT)), _LEAST_LIMIT)

    def settle(self, spans: Ints) -> Iterator[list[Interval]]:
        """Settle some intervals of space.

        After each piece of work, it yields intervals that hold all zones which are not settled yet.
        """
        newest_first = count(0, -1)
        queue = [(0, 0, _Node(spans, self._root, (self._root.bound,), _LEAST_LIMIT))]
        running: set[_Search] = set()
        with Threads[_Searched](self._memory, self._memory.task.jobs) as threads:
            while queue or running:
                if queue and len(running) < threads.count:
                    nodes, ready = self._bound_or_branch(heapq.heappop(queue)[-1])
                    if ready and threads.count > 1 and ready.node.label_limit >= _LARGE_LIMIT:
                        running.add(ready)
                        threads.start(partial(self._search, ready))
                    elif ready:
                        nodes += self._after_search(*self._search(ready, self._memory))
                else:
                    searched = threads.next_result()
                    running.remove(searched[0])
                    nodes = self._after_search(*searched)
                for node in nodes:
                    heapq.heappush(queue, (node.label_limit, next(newest_first), node))
                left = [node for *_, node in queue] + [ready.node for ready in running]
                yield [(int(node.spans[0, 0]), int(node.spans[-1, 1])) for node in left]

    def _bound_or_branch(self, node: _Node) -> tuple[list[_Node], _Search | None]:
        """What is left of a node: any nodes for later, and a search for now."""
        zones, extent = self.incumbents.zones(node.spans), self.incumbents.extent()
        distances = np.min([b.distance(b.gaps(zones.upper), extent) for b in node.bounds], axis=0)
        if distances.max() < 0:
            return [], None
        target, zones = zones.upper[distances.argmax()], zones[distances >= 0]
        relaxation: Relaxation | None = node.relaxation
        if relaxation is not self._root:  # whose weights are too poor to rule out many arcs
            relaxation = node.relaxation.narrowed(zones.upper, self._memory)
        if not relaxation:
            return [], None
        relaxation, direction = self._optimised(relaxation, target, extent)
        node = node.under(relaxation)
        gaps, gap = relaxation.bound.gaps(zones.upper), float(relaxation.bound.gaps(target))
        if gap < 0:
            return node.parts(zones, gaps >= 0), None

        later, taken = [], gaps >= 0
        if node.label_limit >= _LARGE_LIMIT:
            far, before = gaps > _SUITED * gap, zones.upper[:, SPACE] < target[SPACE]
            later, taken = node.parts(zones, far & before, far & ~before), taken & ~far
        node, zones = replace(node, spans=zones.spans[taken]), zones[taken]
        if (split := self._branches(node, zones, gap, direction)) is not None:
            return later + split, None
        return later, _Search(node, target, direction)

    def _optimised(
        self, relaxation: Relaxation, target: Floats, extent: Floats
    ) -> tuple[Relaxation, ReferenceDirection]:
        """The best bound for a target. Below the least known space, that is one of space alone."""
        is_finite = target[:FIRST_CONSTRAINT] < self.incumbents.greatest[:FIRST_CONSTRAINT]
        point = target.copy()
        point[np.flatnonzero(~is_finite)] = np.inf
        direction = ReferenceDirection(point, extent, is_finite if is_finite.any() else _IN_COST)
        relaxation = relaxation.optimised(direction, self._memory)
        bound = relaxation.bound
        if is_finite.all() and not bound.weights[COST] and bound.gaps(target) >= 0:
            # Very many plans tie in space. Only a bound with cost in it can tell them apart.
            direction = direction._replace(along=_IN_COST)
            relaxation = relaxation.optimised(direction, self._memory)
        return relaxation, direction

    def _branches(
        self, node: _Node, zones: Zones, gap: float, direction: ReferenceDirection
    ) -> list[_Node] | None:
        """The nodes that a node splits into, if its search would take too many labels."""
        if (attempt := node.attempt) is None:
            return None
        forced = self._most_limit <= attempt.label_limit < node.label_limit
        # The foreseen labels are label_limit · (distance / reached) ** GROWTH_POWER.
        distance = node.relaxation.bound.distance(gap, direction.extent)
        reached = attempt.bound.distance(attempt.cutoff, direction.extent)
        affordable = reached * (_WORTH_BRANCHING / attempt.label_limit) ** (1 / GROWTH_POWER)
        if not forced and (distance < affordable or node.label_limit <= _LEAST_LIMIT):
            return None
        sides = branches(node.relaxation, zones.upper, direction, self._memory, forced=forced)
        if sides is None:
            return None
        limit = min(node.label_limit, self._most_limit)
        return [replace(node.under(side), label_limit=limit) for side in sides]

    def _search(self, ready: _Search, memory: MemoryBudget) -> _Searched:
        node, limit = ready.node, min(ready.node.label_limit, self._most_limit)
        result = search(self.incumbents, node.relaxation, node.spans, node.form, limit, memory)
        return ready, *result

    def _after_search(self, searched: _Search, cutoff: float, form: LabelForm) -> list[_Node]:
        """The nodes for the zones that a search has left open."""
        node, direction = searched.node, searched.direction
        relaxation, bound = node.relaxation, node.relaxation.bound
        limit, old_gap = min(node.label_limit, self._most_limit), bound.gaps(searched.target)
        if cutoff <= old_gap and not direction.along[COST]:
            # The cheapest of the plans that tie in space are as likely as any to be feasible.
            point = np.append([np.inf, relaxation.label[SPACE]], searched.target[FIRST_CONSTRAINT:])
            cheapest = ReferenceDirection(point, direction.extent, _IN_COST)
            guide = relaxation.optimised(cheapest, self._memory)
            search(self.incumbents, guide, node.spans, form, limit, self._memory)

        zones = self.incumbents.zones(node.spans)
        gaps, target = bound.gaps(zones.upper), _zone_in_line(zones, relaxation.label, direction)
        is_open, before = gaps >= cutoff, np.arange(len(zones)) < target
        near = is_open & is_open[target] & (gaps <= _NEAR * max(gaps[target], 0))
        node = replace(node, form=form, attempt=_Attempt(limit, cutoff, bound))
        # A search that halves the target's gap was the first to find good plans here. The zones
        # beside it then lack good plans too, which a small search with their own weights finds.
        beside = node
        if gaps[target] <= old_gap / 2:
            beside = replace(node, label_limit=max(limit // _GROWTH, _LEAST_LIMIT))
        nodes = beside.parts(zones, is_open & ~near & ~before, is_open & ~near & before)

        # A wide zone in which no plan has been found is halved before it gets a large search. Its
        # first half has a smaller gap, and any plan from there lowers the second half's as well.
        low, high = zones.spans[target].tolist()
        is_unexplored = direction.along.all() and gaps[target] > UNEXPLORED * cutoff > 0
        if is_unexplored and limit * _GROWTH >= _LARGE_LIMIT and low < high < MAX_SPACE:
            middle = (low + high) // 2
            nodes.append(replace(node, spans=np.array([[low, middle]]), label_limit=limit))
            zones.spans[target, 0] = middle + 1
        return nodes + replace(node, label_limit=limit * _GROWTH).parts(zones, near)


def _zone_in_line(zones: Zones, start: Floats, direction: ReferenceDirection) -> int:
    """The zone that now takes the target's place: where the direction from `start` meets one."""
    if not direction.along[COST]:
        return 0
    if not direction.along[SPACE]:
        place = zones.upper[:, SPACE].searchsorted(direction.corner[SPACE])
        return min(int(place), len(zones) - 1)
    lengths = (zones.upper - start)[:, :FIRST_CONSTRAINT] / direction.extent
    return int(lengths.min(axis=1).argmax())
