"""Meet in the middle: joining two halves of the products.

Each half is sorted into a k-d tree. Both trees are walked down together, and a pair of nodes is
dropped whole if the sum of their boxes misses the ceiling.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.dominance import non_dominated
from ...problem.evaluate import evaluate
from ...problem.terms import shared_limits
from ..events import SolverError
from .labels import COST, FIRST_LIMIT, SPACE, whole_steps
from .lagrangian import Relaxation
from .memory import MemoryBudget
from .merge import Merger, first_parts
from .network import Paths
from .schedules import Bound, schedules_within
from .search_region import EXCESS, Box, IncumbentSet, SearchRegion

_AT_ONCE = 2**13
"""Pairs of nodes that are tested in one go: enough to outweigh a call, and they stay in cache."""

_SAMPLE = 32
"""Nodes of a level, and labels of each, that choose the column to split."""

_EAGERNESS = {COST: 0.0, SPACE: 0.03, EXCESS: 1.5}
"""How readily a column is split, beside a limit. Cost follows from the other columns, and the
corners lie all along the space; splitting these as readily made five times as many pairs."""

_RETREATS, _RETREAT = 8, 0.8
"""Each time that the walk has used up its tests the gap shrinks to this share; at last it ends."""


def meet(
    first: Floats, second: Floats, ceiling: SearchRegion, tests: int, meter: MemoryBudget
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Batches of pairs, with their sums. The caller may lower the ceiling between them."""
    trees = [_Tree(labels, ceiling) for labels in (first, second)]
    depths = [len(tree.levels) - 1 for tree in trees]
    pending = [(0, 0, np.zeros(1, np.int64), np.zeros(1, np.int64))]
    tested = retreats = 0
    while pending:
        meter.need()
        p, q, i, j = pending.pop()
        for _ in range(min(_descent(len(i)), sum(depths) - p - q)):
            if depths[0] - p > depths[1] - q:
                p, i, j = p + 1, np.concatenate((2 * i, 2 * i + 1)), np.concatenate((j, j))
            else:
                q, i, j = q + 1, np.concatenate((i, i)), np.concatenate((2 * j, 2 * j + 1))
        tested += len(i)
        if tested > tests:
            tested, retreats = 0, retreats + 1
            ceiling.gap = _RETREAT * min(ceiling.gap, 2 * ceiling.reach or np.inf)
            ceiling.give_up_from(0 if retreats > _RETREATS else max(ceiling.gap, 0))
            if retreats > _RETREATS:
                return

        a, b = trees[0].levels[p], trees[1].levels[q]
        excess = a.low[EXCESS].take(i) + b.low[EXCESS].take(j)
        kept = ceiling.affords(excess, a.high.take(i, axis=1) + b.high.take(j, axis=1))
        i, j = i[kept], j[kept]
        low = a.low.take(i, axis=1) + b.low.take(j, axis=1)
        under = np.flatnonzero(ceiling.covers(low))
        if len(under) and [p, q] == depths:
            yield trees[0].order[i[under]], trees[1].order[j[under]], low[:, under]
        elif len(under):
            batches = -(-4 * len(under) // _AT_ONCE)
            if batches > 1:  # the least excess goes first, since it lowers the ceiling most
                under = under[np.argsort(-low[EXCESS, under])]
            pending += [(p, q, i[batch], j[batch]) for batch in np.array_split(under, batches)]


def _descent(pairs: int) -> int:
    """The levels to go down at once: one of each tree, or more while that makes few pairs."""
    return max(2, (_AT_ONCE // 16 // pairs).bit_length() - 1)


class _Tree:
    """Level k has 2**k boxes. The last has one for each label, and fillers that nothing affords."""

    def __init__(self, labels: Floats, ceiling: SearchRegion) -> None:
        count = labels.shape[1]
        depth = (count - 1).bit_length()
        self.order = np.arange(2**depth) * count >> depth  # fillers are copies, evenly spread
        is_filler = np.append(False, np.diff(self.order) == 0)
        scale = np.append(ceiling.weights, 1.0)
        scale[list(_EAGERNESS)] *= list(_EAGERNESS.values())
        # A column without weight can still rule pairs out, so its whole range counts as one gap.
        ranges = np.ptp(labels, axis=1)
        weightless = (np.append(ceiling.weights, 1.0) == 0) & (ranges > 0)
        scale[weightless] = (ceiling.gap or 1) / ranges[weightless]
        for level in range(depth - 1):
            nodes = self.order.reshape(2**level, -1)
            sample = labels[:, nodes[:: -(-len(nodes) // _SAMPLE), :: -(-nodes[0].size // _SAMPLE)]]
            column = np.argmax(np.ptp(sample, axis=2).sum(axis=1) * scale)
            split = labels[column].take(nodes).argpartition(nodes.shape[1] // 2, axis=1)
            split += np.arange(0, 2**depth, nodes.shape[1])[:, None]
            self.order, is_filler = self.order[split.ravel()], is_filler[split.ravel()]

        low = high = labels.take(self.order, axis=1)
        low[EXCESS, is_filler] = np.inf
        self.levels = [Box(low, high)]
        for _ in range(depth):
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])
            self.levels.insert(0, Box(low, high))


_LABELS_PER_SCHEDULE = 4
"""A schedule takes about as long to make as this many labels of a half."""

_TESTS_PER_LABEL, _LEAST_TESTS = 8, 2**17
"""With so many tests of the meeting, it takes about as long as the halves did."""


@dataclass(frozen=True)
class Carried:
    """Pruning 12: labels carry only the limits with a multiplier, or that a plan has broken."""

    columns: frozenset[int] = frozenset({COST, SPACE})
    sift: bool = True
    """Whether dominance is used. It is not once rounding has let a plan past a carried limit."""

    def with_columns(self, columns: Ints | list[int]) -> Self:
        """These as well."""
        return replace(self, columns=self.columns.union(map(int, columns)))


def search(
    known: IncumbentSet,
    relaxed: Relaxation,
    spans: Ints,
    carried: Carried,
    effort: int,
    meter: MemoryBudget,
) -> tuple[float, Carried]:
    """Add to `known` all better plans for some steps whose excess is below the returned reach."""
    carried = carried.with_columns(np.flatnonzero(relaxed.floor.weights))
    while True:
        columns = np.array(sorted(carried.columns))
        ceiling = SearchRegion(known.steps(spans).corners, relaxed.floor, columns)
        paths = relaxed.paths.carrying(columns)
        broken: list[int] = []
        for cost, space, plans in _candidates(paths, ceiling, effort, meter, sift=carried.sift):
            broken = _learn(known, cost, space, plans)
            if broken and (carried.sift or not carried.columns.issuperset(broken)):
                break
            broken = []
            ceiling.sink_to(known.steps(spans).corners)
        if not broken:
            return ceiling.reach, carried
        wider = carried.with_columns(broken)
        carried = wider if wider != carried else replace(carried, sift=False)


def _candidates(
    paths: Paths, ceiling: SearchRegion, effort: int, meter: MemoryBudget, *, sift: bool
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """Batches of plans under the ceiling: cost, space and boxes."""
    if ceiling.gap < 0:
        return
    products = paths.graph.products
    bound = Bound(paths, np.full(products, ceiling.gap))
    most = effort // _LABELS_PER_SCHEDULE + products
    schedules, excess, reach = schedules_within([bound], meter, most, sift=sift)
    ceiling.give_up_from(reach)
    parts = first_parts(schedules, excess, products, ceiling)
    if not (halves := parts and Merger(ceiling, effort, meter, sift=sift).halves(parts)):
        return
    first, second = halves
    tests = max(_TESTS_PER_LABEL * effort, _LEAST_TESTS)
    for i, j, labels in meet(first.labels, second.labels, ceiling, tests, meter):
        cost, space = labels[COST], whole_steps(labels[SPACE])
        best = non_dominated(cost, space, 0) if sift else np.arange(len(cost))
        picks = np.column_stack((first.schedules(i[best]), second.schedules(j[best])))
        yield cost[best], space[best], schedules.boxes[np.sort(picks, axis=1)]


def _learn(known: IncumbentSet, cost: Floats, space: Ints, plans: Ints) -> list[int]:
    """Enter the plans that the evaluator finds feasible. Return the limits that the rest break."""
    scores = evaluate(known.instance, plans)
    known.add(cost[scores.feasible], space[scores.feasible], plans[scores.feasible])
    if scores.feasible.all():
        return []
    limits = enumerate(shared_limits(known.instance), FIRST_LIMIT)
    if broken := [column for column, limit in limits if scores.excess(limit).any()]:
        return broken
    raise SolverError("the dp engine and the evaluator disagree on whether a plan is feasible")
