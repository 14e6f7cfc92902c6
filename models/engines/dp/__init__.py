"""The `dp` engine: dynamic programming over each product's periods, then over the products.

It first solves without the shared limits. Wherever that front keeps them anyway, it is the true
front. The rest is proved by branch and bound. `docs/dp.md` has the steps and the prunings, under
the numbers that they have here.
"""

from collections.abc import Iterator

import numpy as np

from ..events import EngineEvent, Interval, ProvedSegment, including, without
from ..task import Task
from .labels import whole_steps
from .memory import MemoryBudget
from .network import Graph, build_graphs
from .search_region import IncumbentSet
from .unconstrained import free_front

_MOST_SINGLY = 256
"""More points are hardly quicker one by one than the whole front is, which the core then thins."""


def solve(task: Task) -> Iterator[EngineEvent]:
    """Prove the open intervals, or raise `MemoryLimitError` after proving what fits."""
    meter, instance = MemoryBudget(task), task.instance
    if not (graphs := build_graphs(instance, meter)):
        for low, high in task.open:
            yield ProvedSegment(
                "dp", low, high, np.empty((0, *instance.shape), np.int64), np.empty(0)
            )
        return
    free = free_front(instance, graphs, meter)
    singly = task.points if task.points and task.points <= _MOST_SINGLY else None
    if not singly or free.feasible.all():
        yield from free.segments(task)
    if not task.open:
        return

    from .branch_and_bound import BranchAndBound
    from .spread import spread_points  # these two bring in HiGHS

    meter.need(sum(graph.nbytes for graph in graphs[1:]))
    graph = meter.held(Graph.joining(graphs)) if graphs[1:] else graphs[0]
    known, given = IncumbentSet(instance, graph.top()), task.state.known()
    known.add(given.cost, whole_steps(np.array([*map(task.state.steps, given.space)])), given.plans)
    if singly:
        known.add(free.cost[free.feasible], free.space[free.feasible], free.plans[free.feasible])
    del graphs, free, given
    prover = BranchAndBound(graph, known, meter)
    if singly:
        yield from spread_points(task, prover, singly)
        return
    while holes := task.open:  # a plan may refute what another engine proved, and reopen it
        # The points of an interval are known once the space just before it is settled as well.
        spans: list[Interval] = []
        for low, high in holes:
            spans = including(spans, low - 1, high)
        for pending in prover.settle(np.array(spans)):
            settled = holes
            for low, high in pending:
                settled = without(settled, low, high + 1)
            yield from known.segments(task, settled)
            yield from known.sightings()
