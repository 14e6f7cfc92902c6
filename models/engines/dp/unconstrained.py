"""Step 2: the front without the linking constraints.

Without them the products are independent. Each has a front of its own, and the plans' front is the
non-dominated part of their Minkowski sum: of all sums of one point from each.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...fronts.dominance import non_dominated
from ..master import COST, SPACE, Columns
from ..task import MemoryLimitError
from .labels import (
    BYTES_PER_VALUE,
    CHUNK,
    NOISE,
    SLACK,
    Predecessors,
    backtrack,
    pairs_in_chunks,
    whole_space,
)
from .memory import MemoryBudget, Threads
from .network import CompactNetwork, Network
from .paths import PathBound, ShortestPaths, list_schedules

_BATCH_ARCS = 2**18  # small products share a network of this size: few calls, and it fits in cache
_LISTING_BYTES = 32e6  # a batch that needs more takes longer than loading Numba does
_HALVINGS = 2  # they give five points of a front; more cost more passes than their bounds save
_BLOCK = 16  # sums that are tested as one, since neighbours mostly pass or fail together
_BUCKETS = 2**18  # they stay in cache; most fronts get one for each grid unit


class UnconstrainedFront(NamedTuple):
    """By rising space: the cost or weighted sum, the space in grid units, and the plans."""

    cost: Floats
    space: Ints
    plans: Ints


def unconstrained_front(
    networks: Sequence[CompactNetwork], weights: Floats, memory: MemoryBudget
) -> UnconstrainedFront:
    """The front of a weighted sum of the labels' columns against space."""
    fronts = _product_fronts(networks, weights, memory)
    cost, space = np.zeros(1), np.zeros(1, dtype=np.int64)
    stages = []
    for front in fronts:
        its_cost, its_space = front.labels[:, COST], whole_space(front.labels[:, SPACE])
        parent, choice = bucket_filter(cost, space, its_cost, its_space, memory)
        cost = cost[parent] + its_cost[choice]
        space = whole_space(space[parent] + its_space[choice])
        kept = non_dominated(cost, space, tolerance=0)
        cost, space = cost[kept], space[kept]
        stages.append(memory.hold(Predecessors(parent, choice).only(kept)))

    kept, periods = non_dominated(cost, space, NOISE), len(networks[0].periods)
    kind = np.min_scalar_type(max(front.boxes.max() for front in fronts))
    memory.need(len(kept) * len(fronts) * (periods * kind.itemsize + 4))
    plans = np.empty((len(kept), len(fronts), periods), kind)
    for i, picks in enumerate(backtrack(stages, kept)):
        plans[:, i] = fronts[i].boxes.astype(kind)[picks]
    return UnconstrainedFront(cost[kept], space[kept], plans)


def _product_fronts(
    networks: Sequence[CompactNetwork], weights: Floats, memory: MemoryBudget
) -> list[Columns]:
    """Each product's front: arc by arc while that is quick, and then by the sliding minimum."""
    fronts: list[Columns] = []
    little = MemoryBudget(memory.task, min(memory.free, _LISTING_BYTES), memory.check)
    with suppress(MemoryLimitError):
        for batch in _batches(networks):
            network = Network.expanding([own.weighted(weights) for own in batch], little)
            fronts += _fronts_by_arcs(network, little)
            del network
    if len(fronts) == len(networks):
        return fronts

    from .sliding import product_front

    def job(i: int, part: MemoryBudget) -> tuple[int, Columns]:
        return i, product_front(part.hold(networks[i].weighted(weights)), part)

    rest, found = range(len(fronts), len(networks)), dict[int, Columns]()
    threads = Threads[tuple[int, Columns]](memory, min(memory.task.jobs, len(rest)))
    if threads.count > 1:
        with suppress(MemoryLimitError), threads:  # one at a time they may still fit
            for i in rest:
                threads.start(partial(job, i))
            found.update(threads.next_result() for _ in rest)
    return fronts + [found[i] if i in found else job(i, memory)[1] for i in rest]


def _batches(networks: Sequence[CompactNetwork]) -> Iterator[Sequence[CompactNetwork]]:
    start = arcs = 0
    for stop, network in enumerate(networks, 1):
        arcs += network.arcs
        if arcs >= _BATCH_ARCS or stop == len(networks):
            yield networks[start:stop]
            start, arcs = stop, 0


def _fronts_by_arcs(network: Network, memory: MemoryBudget) -> list[Columns]:
    """Each product's front, by rising space. A few supported points bound the search for it."""
    solved: list[ShortestPaths] = []

    def supported(per_cost: Floats, per_space: Floats) -> Floats:
        memory.need(network.working_bytes)
        solved.append(ShortestPaths(network, np.column_stack((per_cost, per_space))))
        return solved[-1].best().labels

    zero, one = np.zeros(network.products), np.ones(network.products)
    known = [supported(zero, one), supported(one, zero)]
    for _ in range(_HALVINGS):
        for k in reversed(range(len(known) - 1)):
            saved, added = np.maximum((known[k] - known[k + 1]) * [1, -1], 0).T
            if (saved * added).any():
                known.insert(k + 1, supported(one, saved / np.maximum(added, 1)))

    # Pruning 5: a point of the front lies at or below a local upper bound of the known points.
    points = np.array(known)
    points = np.take_along_axis(points, points[..., SPACE, None].argsort(axis=0), axis=0)
    upper = np.concatenate((points[1:], points[-1:]))
    upper[..., COST] = np.minimum.accumulate(points[..., COST])
    bounds = []
    for paths in reversed(solved):
        heaviest = (upper * paths.weights).sum(axis=2).max(axis=0)
        bounds.append(PathBound(paths, heaviest * (1 + SLACK) - paths.least))
    fronts = list_schedules(bounds, memory)[0].by_product(network.products)
    return [front[np.argsort(front.labels[:, SPACE])] for front in fronts]


def bucket_filter(
    cost: Floats, space: Ints, its_cost: Floats, its_space: Ints, memory: MemoryBudget
) -> tuple[Ints, Ints]:
    """Pruning 6: pairs of points, one from each of two fronts, that hold all non-dominated sums.

    The points of the first go in blocks. A block is tried with a point of the second only if its
    ideal point, which is its least cost at its least space, is not yet dominated.
    """
    first = np.arange(0, len(cost), _BLOCK)
    last = np.minimum(first + _BLOCK, len(cost)) - 1
    buckets = _Buckets(int(space[0] + its_space[0]), int(space[-1] + its_space[-1]))
    step = max(4 * CHUNK // len(its_cost), 1)
    batches = [slice(start, start + step) for start in range(0, len(first), step)]
    for batch in batches:
        memory.need(len(first[batch]) * len(its_cost) * BYTES_PER_VALUE)
        buckets.add(cost[first[batch], None] + its_cost, space[first[batch], None] + its_space)

    parents, choices, count = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
    for batch in batches:
        memory.check()
        ideal = cost[last[batch], None] + its_cost, space[first[batch], None] + its_space
        block, block_choice = np.nonzero(buckets.passes(*ideal))
        block += batch.start
        for pair, nth in pairs_in_chunks((last - first + 1)[block]):
            parent, choice = first[block[pair]] + nth, block_choice[pair]
            sums = cost[parent] + its_cost[choice], space[parent] + its_space[choice]
            buckets.add(*sums)
            passed = buckets.passes(*sums)
            parents.append(parent[passed])
            choices.append(choice[passed])
            count += len(choices[-1])
            memory.need(count * 2 * BYTES_PER_VALUE)
    return np.concatenate(parents), np.concatenate(choices)


class _Buckets:
    """The least cost seen up to each bucket of space. It rejects most dominated points unsorted."""

    def __init__(self, least: int, most: int) -> None:
        self._least, self._shift = least, ((most - least) // _BUCKETS).bit_length()
        self._before = np.full(((most - least) >> self._shift) + 2, np.inf)

    def add(self, cost: Floats, space: Ints) -> None:
        np.minimum.at(self._before, self._bucket(space).ravel() + 1, cost.ravel())
        np.minimum.accumulate(self._before, out=self._before)

    def passes(self, cost: Floats, space: Ints) -> Bools:
        bucket = self._bucket(space)
        passes = cost < self._before[bucket]
        if not self._shift:  # a bucket of one grid unit also rules out its own costlier points
            passes &= cost <= self._before[bucket + 1]
        return passes

    def _bucket(self, space: Ints) -> Ints:
        return (space - self._least) >> self._shift
