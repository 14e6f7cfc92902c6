"""Pruning 5: the sums of two fronts that may be non-dominated, found without sorting them all."""

import numpy as np

from ..._arrays import Bools, Floats, Ints
from .labels import BYTES_PER_VALUE, pairs
from .meter import Meter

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
    cost: Floats, space: Ints, its_cost: Floats, its_space: Ints, meter: Meter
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
