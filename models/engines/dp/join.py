"""Step 6, meeting in the middle: the pairs of labels, one from each half, in the search region.

Each half is sorted into a k-d tree, whose *cells* know the range of each column. Both trees are
walked down together. A pair of cells is dropped whole if the sums of their ranges miss the region.
"""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats, Ints
from ..master import COST, SPACE
from .completion import Ranges
from .memory import MemoryBudget
from .search_region import REDUCED_COST, SearchRegion

_AT_ONCE = 2**13
"""Pairs of cells that are tested in one go: enough to outweigh a call, and they stay in cache."""

_SAMPLE = 32
"""Cells of a level, and labels of each, that choose the column to split."""

_SPLIT_WEIGHTS = {COST: 0.0, SPACE: 0.03, REDUCED_COST: 1.5}
"""How readily a column is split, beside a constraint. Cost follows from the other columns, and the
region lies all along the space. Splitting those two as readily makes five times as many pairs."""

_MOST_CUTS, _CUT = 8, 0.8
"""Each time that the walk has used up its tests, the gap is cut to this share. At last it ends."""


def join(
    first: Floats, second: Floats, region: SearchRegion, tests: int, memory: MemoryBudget
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Find the pairs whose sum is in a region, which the caller may shrink between batches.

    Args:
        first: The labels of one half.
        second: Those of the other.
        region: Its threshold is lowered if the tests do not suffice.
        tests: The pairs of cells that may be tested before that happens.
        memory: The memory budget.

    Yields:
        Batches: the places in `first`, those in `second`, and the sums.
    """
    one, other = _Tree(first, region, memory), _Tree(second, region, memory)
    pending = [(0, 0, np.zeros(1, np.int64), np.zeros(1, np.int64))]
    tested = cuts = 0
    while pending:
        memory.check()
        p, q, i, j = pending.pop()  # a level of each tree, and pairs of their cells
        for _ in range(min(_descent(len(i)), one.depth - p + other.depth - q)):
            if one.depth - p > other.depth - q:
                p, i, j = p + 1, np.concatenate((2 * i, 2 * i + 1)), np.concatenate((j, j))
            else:
                q, i, j = q + 1, np.concatenate((i, i)), np.concatenate((2 * j, 2 * j + 1))
        tested += len(i)
        if tested > tests:
            tested, cuts = 0, cuts + 1
            if cuts > _MOST_CUTS:
                region.give_up_from(0)
                return
            region.gap = _CUT * min(region.gap, 2 * region.threshold or np.inf)
            region.give_up_from(max(region.gap, 0))

        a, b = one.levels[p], other.levels[q]
        reduced_cost = a.low[REDUCED_COST].take(i) + b.low[REDUCED_COST].take(j)
        kept = region.within_gap(reduced_cost, a.high.take(i, axis=1) + b.high.take(j, axis=1))
        i, j = i[kept], j[kept]
        low = a.low.take(i, axis=1) + b.low.take(j, axis=1)
        inside = np.flatnonzero(region.contains(low))
        if not len(inside):
            continue
        if (p, q) == (one.depth, other.depth):
            yield one.order[i[inside]], other.order[j[inside]], low[:, inside]
            continue
        batches = -(-4 * len(inside) // _AT_ONCE)
        if batches > 1:  # the least reduced cost is taken up first, since it finds the best plans
            inside = inside[np.argsort(-low[REDUCED_COST, inside])]
        pending += [(p, q, i[batch], j[batch]) for batch in np.array_split(inside, batches)]


def _descent(pairs: int) -> int:
    """The levels to go down at once: one of each tree, or more while that makes few pairs."""
    return max(2, (_AT_ONCE // 16 // pairs).bit_length() - 1)


class _Tree:
    """A k-d tree whose level k has 2**k cells.

    Attributes:
        depth: The last level. Its cells hold one label each, or a filler of infinite reduced cost.
        order: The label in each cell of the last level.
        levels: The ranges of each level's cells.
    """

    def __init__(self, labels: Floats, region: SearchRegion, memory: MemoryBudget) -> None:
        count = labels.shape[1]
        self.depth = depth = (count - 1).bit_length()
        self.order = np.arange(2**depth) * count >> depth  # fillers are copies, evenly spread
        is_filler = np.append(False, np.diff(self.order) == 0)
        weights = np.append(region.weights, 1.0)
        scale = weights.copy()
        scale[list(_SPLIT_WEIGHTS)] *= list(_SPLIT_WEIGHTS.values())
        # A column without weight can still rule pairs out, so its whole range counts as one gap.
        ranges = np.ptp(labels, axis=1)
        weightless = (weights == 0) & (ranges > 0)
        scale[weightless] = (region.gap or 1) / ranges[weightless]
        for level in range(depth - 1):
            memory.check()
            cells = self.order.reshape(2**level, -1)
            size = cells.shape[1]
            sample = labels[:, cells[:: -(-len(cells) // _SAMPLE), :: -(-size // _SAMPLE)]]
            column = np.argmax(np.ptp(sample, axis=2).sum(axis=1) * scale)
            split = labels[column].take(cells).argpartition(size // 2, axis=1)
            split += np.arange(0, 2**depth, size)[:, None]
            self.order, is_filler = self.order[split.ravel()], is_filler[split.ravel()]

        low = high = labels.take(self.order, axis=1)
        low[REDUCED_COST, is_filler] = np.inf
        self.levels = [Ranges(low, high)]
        for _ in range(depth):
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            self.levels.insert(0, Ranges(low, high))
