"""Step 6, meeting in the middle: the pairs of labels, one from each half, in the search region.

Each half is sorted into a k-d tree, whose *bins* know the range of each column. Both trees are
walked down together. A pair of bins is dropped whole if the sums of their ranges miss the region.
"""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats, Ints
from ..master import COST, SPACE
from .memory import MemoryBudget
from .search_region import REDUCED_COST, SearchRegion

_AT_ONCE = 2**13  # pairs of bins in one test: enough to outweigh a call, and they stay in cache
_SAMPLE = 32  # bins of a level, and labels of each, that choose the column to split
_MOST_CUTS, _CUT = 8, 0.8  # each time that the tests are used up, the gap is cut to this share

_SPLIT_WEIGHTS = {COST: 0.0, SPACE: 0.03, REDUCED_COST: 1.5}
"""How readily a column is split, beside a constraint. Cost follows from the other columns, and the
region lies all along the space. Splitting those two as readily makes five times as many pairs."""


def join(
    first: Floats, second: Floats, region: SearchRegion, tests: int, memory: MemoryBudget
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Batches of pairs in the region: their places in each half, and their sums.

    The caller may shrink the region between batches. If the walk takes more than so many `tests`,
    it lowers the region's cutoff.
    """
    one, other = _Tree(first, region, memory), _Tree(second, region, memory)
    pending = [(0, 0, np.zeros(1, np.int64), np.zeros(1, np.int64))]
    tested = cuts = 0
    while pending:
        memory.check()
        p, q, i, j = pending.pop()  # a level of each tree, and pairs of their bins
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
            region.gap = _CUT * min(region.gap, 2 * region.cutoff or np.inf)
            region.give_up_from(max(region.gap, 0))

        low = one.low[p].take(i, axis=1) + other.low[q].take(j, axis=1)
        high = one.high[p].take(i, axis=1) + other.high[q].take(j, axis=1)
        inside = region.may_hold(low, high)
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
    """A k-d tree whose level k has 2**k bins, with the ranges from `low[k]` to `high[k]`.

    A bin of the last level holds the label that `order` names, or a filler that no region holds.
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
            bins = self.order.reshape(2**level, -1)
            size = bins.shape[1]
            sample = labels[:, bins[:: -(-len(bins) // _SAMPLE), :: -(-size // _SAMPLE)]]
            column = np.argmax(np.ptp(sample, axis=2).sum(axis=1) * scale)
            split = labels[column].take(bins).argpartition(size // 2, axis=1)
            split += np.arange(0, 2**depth, size)[:, None]
            self.order, is_filler = self.order[split.ravel()], is_filler[split.ravel()]

        leaves = labels.take(self.order, axis=1)
        leaves[REDUCED_COST, is_filler] = np.inf
        self.low, self.high = [leaves], [leaves]
        for _ in range(depth):
            self.low.insert(0, np.minimum(self.low[0][:, ::2], self.low[0][:, 1::2]))
            self.high.insert(0, np.maximum(self.high[0][:, ::2], self.high[0][:, 1::2]))
