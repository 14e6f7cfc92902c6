"""Step 1: a product's schedules as the paths through a network.

A *state* is an inventory level in one period, which fixes all that the next period depends on. An
*arc* is an order, and leads from a state of the period before to the level that it brings about. A
path's label is the sum of those of its orders and of its states.

This is the only file of the DP that asks about inventory, costs or a product's rules. The network
has two forms:

- `CompactNetwork` holds one product, with the arcs as runs. It grows with demand in boxes.
- `Network` lists every arc, so it grows with the square of that. In return any arc can be taken
  out, and one array operation serves several products.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...problem.data import ProblemData
from ..master import FIRST_CONSTRAINT, SPACE
from .labels import BYTES_PER_VALUE, pairs
from .memory import MemoryBudget

_BYTES_PER_RUN = 128  # while a period is built, with the copies that sorting makes
_BYTES_PER_STATE = 400  # the least that finding a product's front takes, beside its network
_BYTES_PER_ARC = 24  # while a network is expanded


@dataclass(frozen=True, eq=False)
class CompactPeriod:
    """The arcs of one period of one product, as runs.

    A *run* is the arcs from one state within one *piece*: a range of orders over which every label
    is linear, such as a price tier. Its orders are neighbours in `boxes`, and the states that they
    lead to are neighbours too.
    """

    first_order: NDArray[np.int32]  # by start state and piece: the order of the run's first arc
    first_end: NDArray[np.int32]  # and that arc's end state
    length: NDArray[np.int32]  # and the number of arcs, which may be 0
    boxes: Ints  # by order
    order_labels: Floats
    state_labels: Floats  # by end state: of its level, and of the stock that it carries on
    base_space: Floats  # by start state: of the level that an order adds to; a backlog lowers it

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(array.nbytes for array in vars(self).values())


@dataclass(frozen=True, eq=False)
class CompactNetwork:
    """One product's schedules, of which there is at least one. Some states may be dead ends."""

    periods: tuple[CompactPeriod, ...]

    @cached_property
    def arcs(self) -> int:
        """The number of arcs."""
        return sum(int(period.length.sum()) for period in self.periods)

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(period.nbytes for period in self.periods)

    def weighted(self, weights: Floats) -> Self:
        """With labels of two columns: the weighted sum in the place of cost, and space."""
        both = np.column_stack((weights, np.arange(len(weights)) == SPACE))
        periods = (
            replace(p, order_labels=p.order_labels @ both, state_labels=p.state_labels @ both)
            for p in self.periods
        )
        return type(self)(tuple(periods))


def build_networks(data: ProblemData, memory: MemoryBudget) -> list[CompactNetwork]:
    """The network of each product; none at all if some product has no feasible schedule."""
    networks = []
    for i in range(len(data.instance.products)):
        if (network := _build(data, i, memory)) is None:
            return []
        networks.append(memory.hold(network))
    return networks


def _build(data: ProblemData, i: int, memory: MemoryBudget) -> CompactNetwork | None:
    """Follow the states of product i forwards, from its opening stock."""
    inventory = data.inventory.of(i)
    size, enough_level = int(inventory.box_size[0, 0]), inventory.enough_level[:, 0, 0]
    label_bytes = 32 * (FIRST_CONSTRAINT + len(data.constraints))  # and the arrays that it sums
    carried, backlog = inventory.opening, np.zeros_like(inventory.opening)
    periods: list[CompactPeriod] = []
    built = states = 0
    for t in range(data.instance.periods):
        first, last = data.order_pieces((t, i)).T
        runs_bytes = len(carried) * len(first) * _BYTES_PER_RUN
        memory.need(built + runs_bytes)
        # Pruning 1: past the order after which no other is needed, only a piece's first can pay.
        fewest = inventory.fewest_boxes(t, carried, backlog)
        enough = inventory.enough_boxes(t, carried, backlog)
        low = np.maximum(first, fewest)
        high = np.where(enough > 0, np.clip(enough, first, last), 0)
        length = np.maximum(high - low + 1, 0)
        if not length.any():
            return None

        # Levels are numbered by their remainder first, so that those of a run are neighbours.
        base = inventory.level(carried, backlog, fewest * size) - fewest * size
        whole, remainder = np.divmod(base + low * size, size)
        stride = int((whole + length).max())
        orders, ends = _Union(low, length), _Union(remainder * stride + whole, length)
        memory.need(built + runs_bytes + (orders.count + ends.count) * label_bytes)
        boxes, (remainder, whole) = orders.numbers(), np.divmod(ends.numbers(), stride)
        levels = whole * size + remainder
        period = CompactPeriod(
            first_order=orders.first,
            first_end=ends.first,
            length=length.astype(np.int32),
            boxes=boxes,
            order_labels=data.order_totals(boxes * size, (t, i)),
            state_labels=data.level_totals(levels, (t, i)),
            base_space=base[:, 0] * float(data.space.per_unit[i]),
        )
        periods.append(period)
        built += period.nbytes
        # A long horizon is refused early: later periods shrink only as the remaining demand does.
        states += len(levels)
        later = enough_level[t + 1 :].sum(dtype=float) / max(levels.max(), enough_level[t], 1)
        memory.need(built + (states + later * len(levels)) * _BYTES_PER_STATE)
        carried, backlog = inventory.after(t, levels[:, None])
    return CompactNetwork(tuple(periods))


class _Union:
    """The `count` whole numbers in some ranges. `first` is where each range starts among them."""

    def __init__(self, first: Ints, length: Ints) -> None:
        used = length > 0
        order = first[used].argsort(kind="stable")
        starts = first[used][order]
        stops = np.maximum.accumulate(starts + length[used][order])
        # Each range adds the numbers that none before it holds.
        self._added = stops - np.maximum(starts, np.concatenate((starts[:1], stops[:-1])))
        totals = self._added.cumsum()
        self._shift = stops - totals  # of a number against its place
        places = np.empty(len(order), np.int32)
        places[order] = starts - self._shift
        self.count, self.first = int(totals[-1]), np.zeros(first.shape, np.int32)
        self.first[used] = places

    def numbers(self) -> Ints:
        """All of them, rising."""
        return np.asarray(np.arange(self.count) + self._shift.repeat(self._added))


@dataclass(frozen=True, eq=False)
class Period:
    """The arcs of one period, by rising start state. Every state has an arc.

    The first period starts with one state for each product, and the others where the last ended.
    """

    degree: Ints  # by start state: the number of its arcs
    order: NDArray[np.int32]  # by arc
    end: NDArray[np.int32]  # by arc: its end state
    order_product: Ints  # this and the next two are by order
    boxes: Ints
    order_labels: Floats
    state_product: Ints  # this and the next are by end state
    state_labels: Floats

    @cached_property
    def first_arc(self) -> Ints:
        """By start state."""
        return np.asarray(self.degree.cumsum() - self.degree)

    def leaving(self, states: Ints) -> tuple[Ints, Ints]:
        """The arcs of some start states, each with the place of its state among them."""
        place, nth = pairs(self.degree[states])
        return self.first_arc[states][place] + nth, place


@dataclass(frozen=True, eq=False)
class Network:
    """The networks of some products side by side, with every arc listed."""

    periods: tuple[Period, ...]

    @classmethod
    def expanding(cls, networks: Sequence[CompactNetwork], memory: MemoryBudget) -> "Network":
        """List the arcs of some products."""
        memory.need(sum(_BYTES_PER_ARC * own.arcs + own.nbytes for own in networks))
        periods = []
        for parts in zip(*(own.periods for own in networks), strict=True):
            memory.check()
            periods.append(_expanded(parts))
        return memory.hold(cls(_without_dead_ends(periods)))

    @property
    def products(self) -> int:
        """The number of products."""
        return len(self.periods[0].degree)

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(getattr(p, field.name).nbytes for p in self.periods for field in fields(p))

    @property
    def working_bytes(self) -> int:
        """The memory that a pass over it takes."""
        return BYTES_PER_VALUE * max(len(period.end) for period in self.periods)

    def with_columns(self, columns: Ints) -> Self:
        """The same paths with only some columns in their labels."""
        periods = (
            replace(
                p, order_labels=p.order_labels[:, columns], state_labels=p.state_labels[:, columns]
            )
            for p in self.periods
        )
        return type(self)(tuple(periods))

    def greatest_label(self) -> Floats:
        """A label that no plan exceeds in any column."""
        parts = [(p.order_labels, p.order_product) for p in self.periods]
        parts += [(p.state_labels, p.state_product) for p in self.periods]
        products = np.arange(self.products)
        greatest = [np.maximum.reduceat(labels, of.searchsorted(products)) for labels, of in parts]
        return np.asarray(np.sum(greatest, axis=(0, 1)))


def _expanded(parts: Sequence[CompactPeriod]) -> Period:
    """One period of several products, whose orders and states are numbered through."""
    length = np.concatenate([part.length.ravel() for part in parts])
    before = length.cumsum() - length

    def by_arc(firsts: list[NDArray[np.int32]], counts: list[int]) -> NDArray[np.int32]:
        offsets = np.cumsum([0, *counts[:-1]]).repeat([first.size for first in firsts])
        by_run = np.concatenate([first.ravel() for first in firsts]) + offsets - before
        numbers: NDArray[np.int32] = by_run.astype(np.int32).repeat(length)
        numbers += np.arange(len(numbers), dtype=np.int32)
        return numbers

    orders, states = [len(p.boxes) for p in parts], [len(p.state_labels) for p in parts]
    return Period(
        degree=np.concatenate([part.length.sum(axis=1) for part in parts]),
        order=by_arc([part.first_order for part in parts], orders),
        end=by_arc([part.first_end for part in parts], states),
        order_product=np.arange(len(parts)).repeat(orders),
        boxes=np.concatenate([part.boxes for part in parts]),
        order_labels=np.concatenate([part.order_labels for part in parts]),
        state_product=np.arange(len(parts)).repeat(states),
        state_labels=np.concatenate([part.state_labels for part in parts]),
    )


def _without_dead_ends(periods: list[Period]) -> tuple[Period, ...]:
    """Drop the states from which no order keeps the product's rules, and the arcs to them."""
    for t in reversed(range(1, len(periods))):
        alive, before = periods[t].degree > 0, periods[t - 1]
        if not alive.all():
            kept = alive[before.end]
            starts = np.arange(len(before.degree), dtype=np.int32).repeat(before.degree)
            periods[t] = replace(periods[t], degree=periods[t].degree[alive])
            periods[t - 1] = replace(
                before,
                degree=np.bincount(starts[kept], minlength=len(before.degree)),
                order=before.order[kept],
                end=(np.cumsum(alive, dtype=np.int32) - 1)[before.end[kept]],
                state_product=before.state_product[alive],
                state_labels=before.state_labels[alive],
            )
    return tuple(periods)
