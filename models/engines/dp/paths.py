"""Shortest paths through a network, and label setting over its periods.

*Weights*, one for each column, turn a label into one number. A schedule's *reduced cost* is its
weight less the least weight of its product. One backward pass gives each arc's share of that, and
no share is negative. So a forward pass can list all schedules up to some reduced cost without
entering a dead end.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ..master import Columns
from .labels import (
    BYTES_PER_VALUE,
    Predecessors,
    backtrack,
    distinct,
    dominance_filter,
    pairs_in_chunks,
)
from .memory import MemoryBudget
from .network import Network, Period


class Branch(NamedTuple):
    """A condition on plans: that one order is above some number of boxes, or that it is not."""

    product: int
    period: int
    boxes: int
    above: bool

    def excludes(self, product: Ints, boxes: Ints) -> Bools:
        """Which of some orders of that period are against it."""
        return np.asarray((product == self.product) & ((boxes > self.boxes) != self.above))


class _PeriodWeights(NamedTuple):
    of_order: Floats
    from_end: Floats  # by end state: its own weight, and the least of the periods after it
    from_start: Floats  # by start state: the least weight from there on


class ShortestPaths:
    """The least weight from each state of a network to the end of the horizon.

    Attributes:
        network: The network.
        weights: One row for all products, or one for each.
        least: By product: its least weight. It is infinite if `branch` leaves it no schedule.
    """

    def __init__(self, network: Network, weights: Floats, branch: Branch | None = None) -> None:
        self.network, self.weights = network, weights
        self._periods: list[_PeriodWeights] = []
        least = np.zeros(1)
        for t, period in reversed(list(enumerate(network.periods))):
            of_order = _weigh(period.order_labels, weights, period.order_product)
            if branch and branch.period == t:
                of_order[branch.excludes(period.order_product, period.boxes)] = np.inf
            from_end = _weigh(period.state_labels, weights, period.state_product) + least
            by_arc = from_end.take(period.end)
            by_arc += of_order.take(period.order)
            least = np.minimum.reduceat(by_arc, period.first_arc)
            self._periods.insert(0, _PeriodWeights(of_order, from_end, least))
        self.least: Floats = least

    def with_columns(self, columns: Ints) -> Self:
        """With only some columns in the labels. All that have a weight must be among them."""
        paths = copy(self)
        paths.network, paths.weights = self.network.with_columns(columns), self.weights[columns]
        return paths

    def reduced_cost(self, t: int, arcs: Ints, starts: Ints) -> Floats:
        """What each arc adds to the reduced cost of a path. It is exactly 0 for a state's best."""
        period, own = self.network.periods[t], self._periods[t]
        weight = own.from_end.take(period.end.take(arcs))
        weight += own.of_order.take(period.order.take(arcs))
        return np.asarray(weight - own.from_start.take(starts))

    def best(self) -> Columns:
        """A schedule of least weight for each product."""
        state = products = np.arange(self.network.products)
        labels, boxes = np.zeros(1), []
        for t, period in enumerate(self.network.periods):
            arcs, place = period.leaving(state)
            is_best = self.reduced_cost(t, arcs, state[place]) == 0
            arcs = arcs[is_best][place[is_best].searchsorted(products)]
            state, order = period.end[arcs].astype(np.int64), period.order[arcs]
            labels = labels + period.order_labels[order] + period.state_labels[state]
            boxes.append(period.boxes[order])
        return Columns(product=products, labels=labels, boxes=np.column_stack(boxes))

    def within(self, gap: float) -> Network:
        """Pruning 7: the network of the arcs that lie on a path of at most this reduced cost."""
        states, so_far = np.arange(self.network.products), np.zeros(self.network.products)
        periods = []
        for t, period in enumerate(self.network.periods):
            arcs, place = period.leaving(states)
            through = so_far[place] + self.reduced_cost(t, arcs, states[place])
            kept = (through <= gap).nonzero()[0]
            arcs = arcs[kept]
            orders, order = distinct(period.order[arcs])
            states, end = distinct(period.end[arcs])
            periods.append(
                Period(
                    degree=np.bincount(place[kept]),
                    order=order,
                    end=end,
                    order_product=period.order_product[orders],
                    boxes=period.boxes[orders],
                    order_labels=period.order_labels.take(orders, axis=0),
                    state_product=period.state_product[states],
                    state_labels=period.state_labels.take(states, axis=0),
                )
            )
            so_far = np.full(len(states), np.inf)
            np.minimum.at(so_far, end, through[kept])
        return Network(tuple(periods))


def _weigh(labels: Floats, weights: Floats, product: Ints) -> Floats:
    if weights.ndim == 1:
        return labels @ weights
    return np.asarray(np.einsum("ij,ij->i", labels, weights[product]))


class PathBound(NamedTuple):
    """Only the paths with a reduced cost of at most `gap` are wanted: one gap for each product."""

    paths: ShortestPaths
    gap: Floats


class ListedSchedules(NamedTuple):
    """The result of label setting.

    Attributes:
        schedules: In the order of the products.
        reduced_cost: Of each, under the first bound.
        threshold: The least reduced cost that the label limit has cut off, or infinity.
    """

    schedules: Columns
    reduced_cost: Floats
    threshold: float


def list_schedules(
    bounds: Sequence[PathBound],
    memory: MemoryBudget,
    label_limit: float = np.inf,
    *,
    dominance: bool = True,
) -> ListedSchedules:
    """Label setting: extend the beginnings of schedules period by period, within some bounds.

    Args:
        bounds: Of one network. A schedule has to keep them all.
        memory: The memory budget.
        label_limit: The most labels in a period. Those of least reduced cost are kept.
        dominance: Whether dominated labels are dropped too.
    """
    network = bounds[0].paths.network
    state = product = np.arange(network.products)
    labels = np.zeros((len(state), network.periods[0].order_labels.shape[1]))
    reduced = np.zeros((len(bounds), len(state)))
    gaps = np.array([bound.gap for bound in bounds])
    stages, limit = [], _LabelLimit(label_limit)
    for t, period in enumerate(network.periods):
        room = gaps[:, product] - reduced
        parent, arc = _extensions(bounds, t, state, room, reduced[0], limit, memory)
        memory.need(len(arc) * labels.shape[1] * BYTES_PER_VALUE)
        order, end = period.order.take(arc), period.end.take(arc).astype(np.int64)
        labels = labels.take(parent, axis=0)
        labels += period.order_labels.take(order, axis=0)
        labels += period.state_labels.take(end, axis=0)
        if not dominance:
            kept = np.arange(len(labels))
        elif t + 1 < len(network.periods):
            kept = dominance_filter(labels, end)
        else:  # the last level no longer matters
            kept = dominance_filter(labels, product[parent])
        stages.append(memory.hold(Predecessors(parent, period.boxes.take(order)).only(kept)))
        parent, arc = parent[kept], arc[kept]
        added = [bound.paths.reduced_cost(t, arc, state[parent]) for bound in bounds]
        reduced = reduced[:, parent] + added
        labels, state, product = labels.take(kept, axis=0), end[kept], product[parent]
    boxes = np.column_stack(backtrack(stages, np.arange(len(labels)))).astype(np.int64)
    schedules = Columns(product=product, labels=labels, boxes=boxes)
    return ListedSchedules(schedules, reduced[0], limit.threshold)


class _LabelLimit:
    """Keeps the labels of least reduced cost, and remembers the least that it has dropped."""

    def __init__(self, count: float) -> None:
        self.count, self.threshold = count, np.inf

    def kept(self, reduced: Floats) -> Ints:
        order = np.argpartition(reduced, count := int(self.count))
        self.threshold = min(self.threshold, reduced[order[count]])
        return np.sort(order[:count])


def _extensions(
    bounds: Sequence[PathBound],
    t: int,
    state: Ints,
    room: Floats,
    reduced: Floats,
    limit: _LabelLimit,
    memory: MemoryBudget,
) -> tuple[Ints, Ints]:
    """Pruning 3: the pairs (label, arc) that fit in the label's `room` in each bound."""
    states, place_of_label = distinct(state)
    room[0] = np.minimum(room[0], limit.threshold - reduced)
    period = bounds[0].paths.network.periods[t]
    memory.need(period.degree[states].sum() * BYTES_PER_VALUE)
    arcs, place = period.leaving(states)
    # Most arcs serve no label of their state, and are dropped before any pair is made.
    for bound, rooms in zip(bounds, room, strict=True):
        widest = np.full(len(states), -np.inf)
        np.maximum.at(widest, place_of_label, rooms)
        usable = np.flatnonzero(bound.paths.reduced_cost(t, arcs, states[place]) <= widest[place])
        arcs, place = arcs[usable], place[usable]
    added = [bound.paths.reduced_cost(t, arcs, states[place]) for bound in bounds]
    first = np.searchsorted(place, np.arange(len(states) + 1))

    parents, picks = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for parent, nth in pairs_in_chunks(np.diff(first)[place_of_label]):
        pick = first[place_of_label[parent]] + nth
        for rooms, adds in zip(room, added, strict=True):
            fits = np.flatnonzero(adds.take(pick) <= rooms.take(parent))
            parent, pick = parent.take(fits), pick.take(fits)
        parents.append(parent)
        picks.append(pick)
        count = sum(map(len, parents))
        memory.need(count * BYTES_PER_VALUE)
        if count > limit.count:
            parent, pick = np.concatenate(parents), np.concatenate(picks)
            kept = limit.kept(reduced[parent] + added[0][pick])
            parents, picks = [parent[kept]], [pick[kept]]
            room[0] = np.minimum(room[0], limit.threshold - reduced)
    return np.concatenate(parents), arcs[np.concatenate(picks)]
