"""The state network of each product, and shortest paths in it.

Along a path a *label* adds up: cost, space in lattice steps, and the use of each shared limit.
*Weights* over those columns turn a label into one number. One graph holds several products side by
side, so that a step of the recurrence is a few array operations for all of them.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._arrays import Floats, Ints
from ...problem.instance import Instance
from ...problem.inventory import SpaceGrid, Stock
from ...problem.terms import Costs, Limit, Usage, shared_limits
from .labels import BYTES_PER_VALUE, FIRST_LIMIT, Schedules, spans
from .memory import MemoryBudget


@dataclass(frozen=True, eq=False)
class Period:
    """The edges of one period, by rising start state. An *option* is a product's number of boxes.

    The first period starts with one state for each product, and the others where the last ended.
    Every state has an edge.
    """

    degree: Ints
    """By start state: the number of its edges."""
    option: NDArray[np.int32]
    """By edge."""
    end: NDArray[np.int32]
    """By edge."""
    buyer: Ints
    """By option: the product."""
    boxes: Ints
    """By option."""
    ordered: Floats
    """By option: the label of the order itself."""
    holder: Ints
    """By end state: the product."""
    stocked: Floats
    """By end state: the label of its level in this period, and of what it carries into the next."""

    def first(self) -> Ints:
        """By start state: its first edge."""
        return np.cumsum(self.degree) - self.degree

    def leaving(self, states: Ints) -> tuple[Ints, Ints]:
        """The edges of some start states, each with the place of its state among them."""
        place, nth = spans(self.degree[states])
        return self.first()[states][place] + nth, place


@dataclass(frozen=True, eq=False)
class Graph:
    """Some products' schedules: each product has at least one."""

    periods: tuple[Period, ...]

    @property
    def products(self) -> int:
        """Their number."""
        return len(self.periods[0].degree)

    @property
    def edges(self) -> int:
        """Their number."""
        return sum(len(period.end) for period in self.periods)

    @property
    def nbytes(self) -> int:
        """The memory that it takes."""
        return sum(array.nbytes for period in self.periods for array in vars(period).values())

    @property
    def working_bytes(self) -> int:
        """The memory that a pass over it takes."""
        return BYTES_PER_VALUE * max(len(period.end) for period in self.periods)

    @classmethod
    def joining(cls, graphs: Sequence[Self]) -> Self:
        """The products of all `graphs`, in order."""
        products = np.cumsum([0, *(graph.products for graph in graphs)])
        periods = []
        for parts in zip(*(graph.periods for graph in graphs), strict=True):
            shifts = {"buyer": products, "holder": products}
            shifts["option"] = np.cumsum([0, *(len(part.boxes) for part in parts)])
            shifts["end"] = np.cumsum([0, *(len(part.holder) for part in parts)])
            arrays = {}
            for name in (field.name for field in fields(Period)):
                pieces = [getattr(part, name) for part in parts]
                arrays[name] = np.concatenate(pieces)
                if name in shifts:
                    shift = shifts[name][:-1].astype(arrays[name].dtype)
                    arrays[name] += shift.repeat(list(map(len, pieces)))
            periods.append(Period(**arrays))
        return cls(tuple(periods))

    def carrying(self, columns: Ints) -> "Graph":
        """The same paths with only some columns in their labels."""
        return Graph(
            tuple(
                replace(p, ordered=p.ordered[:, columns], stocked=p.stocked[:, columns])
                for p in self.periods
            )
        )

    def top(self) -> Floats:
        """A label that no plan exceeds in any column."""
        top = np.zeros(self.periods[0].ordered.shape[1])
        for period in self.periods:
            for labels, owner in (period.ordered, period.buyer), (period.stocked, period.holder):
                firsts = np.searchsorted(owner, np.arange(self.products))
                top += np.maximum.reduceat(labels, firsts).sum(axis=0)
        return top


class Branch(NamedTuple):
    """A condition on plans: that one order is above some number of boxes, or that it is not."""

    product: int
    period: int
    boxes: int
    above: bool

    def breaks(self, product: Ints, boxes: Ints) -> NDArray[np.bool_]:
        """Which of some orders of that period are against it."""
        return np.asarray((product == self.product) & ((boxes > self.boxes) != self.above))


class Paths:
    """A graph under weights: one set for all products, or one for each.

    A path's *excess* is its weight less the least of its product.
    """

    def __init__(self, graph: Graph, weights: Floats, branch: Branch | None = None) -> None:
        """Step 1, the recurrence: the least weight from each state on, backwards."""
        self.graph, self.weights = graph, weights
        self._tables: list[tuple[Floats, Floats, Floats]] = []
        least = np.zeros(1)
        for t, period in reversed(list(enumerate(graph.periods))):
            ordered = weigh(period.ordered, weights, period.buyer)
            if branch and branch.period == t:
                ordered[branch.breaks(period.buyer, period.boxes)] = np.inf
            onward = weigh(period.stocked, weights, period.holder) + least
            by_edge = onward.take(period.end)
            by_edge += ordered.take(period.option)
            least = np.minimum.reduceat(by_edge, period.first())
            self._tables.insert(0, (ordered, onward, least))
        self.least: Floats = least
        """By product; infinite if the branch leaves it no schedule."""

    def carrying(self, columns: Ints) -> Self:
        """With only some columns in the labels. All that have a weight must be among them."""
        paths = copy(self)
        paths.graph, paths.weights = self.graph.carrying(columns), self.weights[columns]
        return paths

    def excess(self, t: int, edges: Ints, starts: Ints) -> Floats:
        """What each edge adds to the excess of a path. It is exactly 0 for a state's best."""
        period, (ordered, onward, least) = self.graph.periods[t], self._tables[t]
        weight = onward.take(period.end.take(edges)) + ordered.take(period.option.take(edges))
        return np.asarray(weight - least.take(starts))

    def best(self) -> Schedules:
        """A schedule of least weight for each product."""
        state = products = np.arange(self.graph.products)
        labels, boxes = np.zeros(1), []
        for t, period in enumerate(self.graph.periods):
            edges, place = period.leaving(state)
            is_best = self.excess(t, edges, state[place]) == 0
            edges = edges[is_best][np.searchsorted(place[is_best], products)]
            state, option = period.end[edges].astype(np.int64), period.option[edges]
            labels = labels + period.ordered[option] + period.stocked[state]
            boxes.append(period.boxes[option])
        return Schedules(products, labels, np.column_stack(boxes))

    def within(self, gap: float) -> Graph:
        """Pruning 7: the graph of the edges that lie on a path with an excess of at most `gap`."""
        states, excess = np.arange(self.graph.products), np.zeros(self.graph.products)
        periods = []
        for t, period in enumerate(self.graph.periods):
            edges, place = period.leaving(states)
            excess = excess[place] + self.excess(t, edges, states[place])
            kept = np.flatnonzero(excess <= gap)
            options, option = distinct(period.option[edges[kept]])
            degree = np.bincount(place[kept])
            states, end = distinct(period.end[edges[kept]])
            by_option = period.buyer[options], period.boxes[options], period.ordered[options]
            by_state = period.holder[states], period.stocked[states]
            periods.append(Period(degree, option, end, *by_option, *by_state))
            through, excess = excess[kept], np.full(len(states), np.inf)
            np.minimum.at(excess, end, through)
        return Graph(tuple(periods))


def weigh(labels: Floats, weights: Floats, product: Ints) -> Floats:
    """Each label under the weights, or under those of its product."""
    return (
        labels @ weights if weights.ndim == 1 else np.einsum("ij,ij->i", labels, weights[product])
    )


def distinct(values: NDArray[np.integer]) -> tuple[Ints, NDArray[np.int32]]:
    """`np.unique` with its inverse, by counting where that is quicker than a sort."""
    if values.max(initial=0) > 8 * len(values):
        found, inverse = np.unique(values, return_inverse=True)
        return found.astype(np.int64), inverse.astype(np.int32)
    present = np.bincount(values) > 0
    return np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[values]


_BYTES_WHILE_BUILDING = 48
"""For each pair of a state and an option: its level, and the copies that NumPy makes of that."""

_BYTES_PER_LABEL = 32
"""For each entry of an option's or a state's label: itself, and the arrays that it is made from."""

_BATCH_EDGES = 2**18
"""Small products share a graph of about this size: fewer calls, and it still fits in cache."""


def build_graphs(instance: Instance, meter: MemoryBudget) -> list[Graph]:
    """Graphs that hold all products in order; none if one of them has no schedule."""
    costs, limits = Costs(instance), shared_limits(instance)
    graphs, batch, edges = [], [], 0
    for i, steps in enumerate(SpaceGrid(instance).weights.tolist()):
        graph = _graph(instance, i, costs, float(steps), limits, meter)
        if graph is None:
            return []
        batch.append(meter.held(graph))
        edges += graph.edges
        if edges >= _BATCH_EDGES or i + 1 == len(instance.products):
            graphs.append(meter.held(Graph.joining(batch)) if batch[1:] else graph)
            batch, edges = [], 0
    return graphs


def _graph(
    instance: Instance,
    i: int,
    costs: Costs,
    steps: float,
    limits: tuple[Limit, ...],
    meter: MemoryBudget,
) -> Graph | None:
    """Follow one product's states forwards. One unit of it takes `steps` of space."""
    product = instance.products[i]
    stock, size = Stock(instance, [product]), product.box_size
    tier_starts = sorted({-(-start // size) for start in product.price_breaks})
    carried, owed = stock.opening, np.zeros_like(stock.opening)
    periods: list[Period] = []
    built, label = 0, _BYTES_PER_LABEL * (FIRST_LIMIT + len(limits))
    for t in range(instance.periods):
        # Pruning 1: past what is owed and all remaining demand, only the start of a tier can pay.
        fewest, most = stock.fewest_boxes(t, carried, owed), stock.most_boxes[t].item()
        enough = np.maximum(stock.boxes_to_reach(stock.demand[t:].sum(), carried, owed), fewest)
        plain = min(int(enough.max()), most) + 1
        building = built + (plain + len(tier_starts)) * (
            _BYTES_WHILE_BUILDING * len(carried) + label
        )
        meter.need(building)
        tiers = np.array([start for start in tier_starts if start <= most])
        boxes = np.append(np.arange(plain), tiers[tiers >= plain])
        starts_tier = np.zeros(len(boxes), dtype=bool)
        starts_tier[np.searchsorted(boxes, tiers)] = True
        allowed = (boxes >= fewest) & ((boxes <= enough) | starts_tier)
        if not allowed.any():
            return None

        units = boxes * size
        levels, end = distinct(stock.level(carried, owed, units)[allowed])
        meter.need(building + len(levels) * label)
        option = np.broadcast_to(np.arange(len(boxes), dtype=np.int32), allowed.shape)[allowed]
        spend, cost = costs.order(units, (t, i))
        arriving = steps * (units if t else units + product.opening_stock)
        ordered = _labels(cost, Usage(spend, units, arriving), t, limits)
        carried, owed = stock.after(t, levels[:, None])
        staying = steps * carried[:, 0] * (t + 1 < instance.periods)
        held = Usage(np.zeros(len(levels)), np.zeros_like(levels), staying)
        stocked = _labels(costs.level(levels, (t, i)), held, t + 1, limits)
        by_option, by_state = (np.zeros_like(boxes), boxes, ordered), (0 * levels, stocked)
        periods.append(Period(allowed.sum(axis=1), option, end, *by_option, *by_state))
        built += Graph((periods[-1],)).nbytes
    return _without_dead_ends(periods)


def _labels(cost: Floats, usage: Usage, period: int, limits: tuple[Limit, ...]) -> Floats:
    """The labels of what is paid and used in one period."""
    uses = [getattr(usage, limit.resource) * limit.covers(period) for limit in limits]
    return np.array([cost, usage.steps, *uses]).T.copy()


def _without_dead_ends(periods: list[Period]) -> Graph:
    """Drop the states that owe more than one order can bring, and the edges that lead there."""
    for t in reversed(range(1, len(periods))):
        alive, before = periods[t].degree > 0, periods[t - 1]
        if not alive.all():
            kept = alive[before.end]
            starts = np.arange(len(before.degree)).repeat(before.degree)
            periods[t] = replace(periods[t], degree=periods[t].degree[alive])
            periods[t - 1] = replace(
                before,
                degree=np.bincount(starts[kept], minlength=len(before.degree)),
                option=before.option[kept],
                end=(np.cumsum(alive, dtype=np.int32) - 1)[before.end[kept]],
                holder=before.holder[alive],
                stocked=before.stocked[alive],
            )
    return Graph(tuple(periods))
