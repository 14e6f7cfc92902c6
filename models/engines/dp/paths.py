"""Shortest paths through a network, and label setting over its periods.

*Weights*, one for each column, turn a label into one number. A schedule's *reduced cost* is its
weight less the least weight of its product. One backward pass gives each arc's share of that, and
no share is negative. So a forward pass can list all schedules up to some reduced cost without
entering a dead end.
"""

from collections.abc import Iterator, Sequence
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

    There is one row of `weights` for all products, or one for each. `least` is each product's least
    weight, which is infinite if a `branch` leaves it no schedule.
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


def list_schedules(
    bounds: Sequence[PathBound],
    memory: MemoryBudget,
    label_limit: float = np.inf,
    *,
    dominance: bool = True,
) -> tuple[Columns, Floats, float]:
    """Label setting: extend the beginnings of schedules period by period, within all bounds.

    Returns the schedules, by product, and their reduced costs under the first bound. A period keeps
    at most `label_limit` labels, those of least reduced cost. The least that it has dropped for
    that reason is returned too: the *cutoff*.
    """
    network = bounds[0].paths.network
    state = product = np.arange(network.products)
    labels = np.zeros((len(state), network.periods[0].order_labels.shape[1]))
    reduced = np.zeros((len(bounds), len(state)))
    gaps = np.array([bound.gap for bound in bounds])
    stages, cutoff = [], np.inf
    for t, period in enumerate(network.periods):
        room = gaps[:, product] - reduced
        room[0] = np.minimum(room[0], cutoff - reduced[0])
        parent, arc = np.empty((2, 0), np.int64)
        for parents, arcs in _extensions(bounds, t, state, room, memory):
            parent, arc = np.append(parent, parents), np.append(arc, arcs)
            memory.need(len(arc) * labels.shape[1] * BYTES_PER_VALUE)
            if len(arc) > label_limit:
                total = reduced[0, parent] + bounds[0].paths.reduced_cost(t, arc, state[parent])
                least = np.argpartition(total, count := int(label_limit))
                cutoff, kept = min(cutoff, total[least[count]]), np.sort(least[:count])
                parent, arc = parent[kept], arc[kept]
                room[0] = np.minimum(room[0], cutoff - reduced[0])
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
    return Columns(product, labels, boxes), reduced[0], cutoff


def _extensions(
    bounds: Sequence[PathBound], t: int, state: Ints, room: Floats, memory: MemoryBudget
) -> Iterator[tuple[Ints, Ints]]:
    """Pruning 3: batches of labels, each with an arc that fits in its `room` in every bound."""
    states, place_of_label = distinct(state)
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
    for parent, nth in pairs_in_chunks(np.diff(first)[place_of_label]):
        pick = first[place_of_label[parent]] + nth
        for rooms, adds in zip(room, added, strict=True):
            fits = np.flatnonzero(adds.take(pick) <= rooms.take(parent))
            parent, pick = parent.take(fits), pick.take(fits)
        yield parent, arcs[pick]
