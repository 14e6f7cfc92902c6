"""The front without linking constraints: the Minkowski sum of the products' fronts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...fronts.dominance import non_dominated
from ...problem.evaluate import evaluate
from ...problem.instance import Instance
from ...problem.terms import shared_limits
from ..events import UNBOUNDED, ProvedSegment
from ..task import Task
from .labels import (
    BYTES_PER_VALUE,
    CHUNK,
    COST,
    NOISE,
    SLACK,
    SPACE,
    Predecessors,
    Schedules,
    pairs,
    trace,
    whole_steps,
)
from .memory import MemoryBudget
from .network import Graph, Paths
from .schedules import Bound, schedules_within
from .search_region import still_open

_BLOCK = 16
"""Labels that are tested as one. Neighbours on a front mostly pass or fail together."""

_BUCKETS = 2**18
"""Two megabytes, which stay in cache; most fronts span fewer steps, and get a bucket for each."""


class _Sieve:
    """The least cost seen in each bucket of space: it rejects most dominated points unsorted."""

    def __init__(self, least: int, most: int) -> None:
        self._least, self._shift = least, ((most - least) // _BUCKETS).bit_length()
        self._best = np.full(((most - least) >> self._shift) + 2, np.inf)

    def add(self, cost: Floats, space: Ints) -> None:
        np.minimum.at(self._best, self._bucket(space).ravel() + 1, cost.ravel())
        np.minimum.accumulate(self._best, out=self._best)

    def passes(self, cost: Floats, space: Ints) -> Bools:
        bucket = self._bucket(space)
        below = cost < self._best[bucket]
        # A bucket of one lattice step also rules out its own dearer points.
        return below if self._shift else below & (cost <= self._best[bucket + 1])

    def _bucket(self, space: Ints) -> Ints:
        return (space - self._least) >> self._shift


def promising_pairs(
    cost: Floats, space: Ints, its_cost: Floats, its_space: Ints, meter: MemoryBudget
) -> tuple[Ints, Ints]:
    """Pairs of a label and a schedule that include all non-dominated sums.

    Labels go in blocks, and a block is tried with a schedule only if its best corner passes.
    """
    first = np.arange(0, len(cost), _BLOCK)
    last = np.minimum(first + _BLOCK, len(cost)) - 1
    meter.need(len(first) * len(its_cost) * BYTES_PER_VALUE)
    sieve = _Sieve(int(space[0] + its_space[0]), int(space[-1] + its_space[-1]))
    corner_space = space[first, None] + its_space
    sieve.add(cost[first, None] + its_cost, corner_space)
    block, block_choice = np.nonzero(sieve.passes(cost[last, None] + its_cost, corner_space))

    parents, choices, count = [], [], 0
    for pair, nth in pairs((last - first + 1)[block]):
        parent, choice = first[block[pair]] + nth, block_choice[pair]
        sums = cost[parent] + its_cost[choice], space[parent] + its_space[choice]
        sieve.add(*sums)
        passed = sieve.passes(*sums)
        parents.append(parent[passed])
        choices.append(choice[passed])
        count += len(choices[-1])
        meter.need(count * 2 * BYTES_PER_VALUE)
    return np.concatenate(parents), np.concatenate(choices)


_HALVINGS = 2
"""They give five points of a product's front. More cost more passes than their bounds save."""


@dataclass(frozen=True, eq=False)
class FreeFront:
    """By rising space."""

    cost: Floats
    space: Ints
    plans: Ints
    feasible: Bools

    def segments(self, task: Task) -> Iterator[ProvedSegment]:
        """Limits only raise costs. So from a feasible point up to the next, this is the front."""
        starts = np.concatenate(([0], self.space, [UNBOUNDED + 1]))
        holds = np.concatenate(([False, True], self.feasible, [False]))
        edges = starts[np.flatnonzero(np.diff(holds))].tolist()
        runs = ((low, end - 1) for low, end in zip(edges[::2], edges[1::2], strict=True) if end)
        for low, high in still_open(task, runs):
            inside = slice(*self.space.searchsorted((low, high + 1)))
            yield ProvedSegment("dp", low, high, self.plans[inside], self.cost[inside])


def free_front(instance: Instance, graphs: list[Graph], meter: MemoryBudget) -> FreeFront:
    """The non-dominated sums of one schedule from each product."""
    objectives = np.array([COST, SPACE])
    fronts = [f for graph in graphs for f in _product_fronts(graph.carrying(objectives), meter)]
    cost, space = np.zeros(1), np.zeros(1, dtype=np.int64)
    trails = []
    for front in fronts:
        added = front.labels[:, COST], whole_steps(front.labels[:, SPACE])
        parent, choice = promising_pairs(cost, space, *added, meter)
        cost, space = cost[parent] + added[0][choice], whole_steps(space[parent] + added[1][choice])
        kept = non_dominated(cost, space, tolerance=0)
        cost, space = cost[kept], space[kept]
        trails.append(meter.held(Predecessors(parent, choice).only(kept)))

    kept = non_dominated(cost, space, NOISE)
    kind = np.min_scalar_type(max(front.boxes.max() for front in fronts))
    meter.need(len(kept) * len(fronts) * (instance.periods * kind.itemsize + 4))
    plans = np.empty((len(kept), *instance.shape), kind)
    for i, picks in enumerate(trace(trails, kept)):
        plans[:, i] = fronts[i].boxes.astype(kind)[picks]
    feasible, step = np.ones(len(kept), dtype=bool), max(8 * CHUNK // plans[0].size, 1)
    for start in range(0, len(kept), step) if shared_limits(instance) else ():
        meter.need()
        feasible[start : start + step] = evaluate(instance, plans[start : start + step]).feasible
    return FreeFront(cost[kept], space[kept], plans, feasible)


def _product_fronts(graph: Graph, meter: MemoryBudget) -> list[Schedules]:
    """Each product's front, by rising space. A few of its points bound the search for the rest."""
    tables: list[tuple[Floats, Paths]] = []

    def supported(per_cost: Floats, per_space: Floats) -> Floats:
        meter.need(graph.working_bytes)
        weights = np.column_stack((per_cost, per_space))
        tables.append((weights, Paths(graph, weights)))
        return tables[-1][1].best().labels

    zero, one = np.zeros(graph.products), np.ones(graph.products)
    known = [supported(zero, one), supported(one, zero)]
    for _ in range(_HALVINGS):
        for k in reversed(range(len(known) - 1)):
            saved, added = np.maximum((known[k] - known[k + 1]) * [1, -1], 0).T
            if (saved * added).any():
                known.insert(k + 1, supported(one, saved / np.maximum(added, 1)))

    # Pruning 4: a front point lies at or below a corner of the staircase through those points.
    points = np.array(known)
    points = np.take_along_axis(points, points[..., SPACE, None].argsort(axis=0), axis=0)
    corners = np.concatenate((points[1:], points[-1:]))
    corners[..., COST] = np.minimum.accumulate(points[..., COST])
    bounds = [
        Bound(paths, (corners * weights).sum(axis=2).max(axis=0) * (1 + SLACK) - paths.least)
        for weights, paths in reversed(tables)
    ]
    fronts = schedules_within(bounds, meter)[0].by_product(graph.products)
    return [front[np.argsort(front.labels[:, SPACE])] for front in fronts]
