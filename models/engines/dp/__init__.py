"""The `dp` engine: dynamic programming over each product's periods, then over the products.

Only the linking constraints tie the products together. So the engine first solves without them, and
wherever that front keeps them anyway, it is the true front. For the rest it charges a multiplier
for the use of each constraint. That gives a lower bound, the best plans so far give an upper one,
and only the schedules that fit in the gap between the two have to be combined.

`docs/dp.md` works through an example, and argues each pruning under the number that it has here.
Read the files in this order:

| Step | File | What it does |
| --- | --- | --- |
| | `labels`, `memory` | Labels and dominance; the memory limit and threads |
| 1 | `network` | Makes a product's schedules the paths through a network |
| | `paths`, `sliding` | Shortest paths, and label setting: arc by arc, or by a sliding minimum |
| 2 | `unconstrained` | The front without the linking constraints |
| 3 | `search_region`, `lagrangian` | The upper and the lower bound |
| 4 | `search` | Lists the schedules within the gap, and runs steps 5 and 6 |
| 5 | `merge`, `completion` | Adds them up, product by product, into two halves |
| 6 | `join` | Finds the pairs, one from each half, that are better plans |
| 7 | `branch_and_bound`, `branching` | Repeats steps 3 to 6 until no better plan is left |
| | `spread` | The same for a few points only |
"""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Bools, Floats, Ints
from ...fronts.intervals import UNBOUNDED, Interval, difference, union
from ...problem.data import ProblemData, problem_data
from ...problem.evaluate import evaluate
from ...problem.instance import require_built_in_model
from ..events import EngineEvent, ProvedSegment
from ..master import COST, FIRST_CONSTRAINT
from ..task import Task
from .branch_and_bound import BranchAndBound
from .labels import CHUNK, whole_space
from .memory import MemoryBudget
from .network import Network, build_networks
from .search_region import IncumbentSet, still_open
from .spread import spread_points
from .unconstrained import UnconstrainedFront, unconstrained_front

_MOST_SPREAD = 256  # more points are hardly quicker one by one than the whole front is


def solve(task: Task) -> Iterator[EngineEvent]:
    """Prove the open intervals, or raise `MemoryLimitError` after proving what fits."""
    data, memory = _built_in_data(task), MemoryBudget(task)
    if not (networks := build_networks(data, memory)):
        no_plans = np.empty((0, *task.instance.shape), np.int64)
        for low, high in task.open:
            yield ProvedSegment("dp", low, high, no_plans, np.empty(0))
        return
    weights = np.eye(1, FIRST_CONSTRAINT + len(data.constraints), COST)[0]
    free = unconstrained_front(networks, weights, memory)
    feasible = _feasible(data, free.plans, memory)
    wanted = task.points if task.points and task.points <= _MOST_SPREAD else None
    if not wanted or feasible.all():
        for low, high in still_open(task, _feasible_intervals(free.space, feasible)):
            inside = slice(*free.space.searchsorted((low, high + 1)))
            yield ProvedSegment("dp", low, high, free.plans[inside], free.cost[inside])
    if not task.open:
        return

    network = Network.expanding(networks, memory)
    incumbents, known = IncumbentSet(data, network.greatest_label()), task.state.known()
    space = whole_space(np.array([task.state.steps(space) for space in known.space]))
    incumbents.add(known.cost, space, known.plans)
    if wanted:
        incumbents.add(free.cost[feasible], free.space[feasible], free.plans[feasible])
    del networks, free, known
    solver = BranchAndBound(network, incumbents, memory)
    yield from spread_points(task, solver, wanted) if wanted else _all_points(task, solver)


def lagrangian_front(task: Task, per_cost: float, multipliers: Floats) -> UnconstrainedFront:
    """The exact front of a weighted sum against space, without the linking constraints.

    The sum is of the cost and of each constraint's use, under weights that are not negative. The
    front is empty if some product has no feasible schedule.
    """
    memory = MemoryBudget(task)
    if networks := build_networks(_built_in_data(task), memory):
        return unconstrained_front(networks, np.array([per_cost, 0.0, *multipliers]), memory)
    no_plans = np.empty((0, *task.instance.shape), np.int64)
    return UnconstrainedFront(np.empty(0), np.empty(0, np.int64), no_plans)


def _built_in_data(task: Task) -> ProblemData:
    require_built_in_model(task.instance, "the dp engine")
    return problem_data(task.instance)


def _feasible(data: ProblemData, plans: Ints, memory: MemoryBudget) -> Bools:
    """Which plans keep the linking constraints."""
    feasible, step = np.ones(len(plans), dtype=bool), max(4 * CHUNK // plans[0].size, 1)
    if data.constraints:
        for start in range(0, len(plans), step):
            memory.check()
            some = slice(start, start + step)
            feasible[some] = evaluate(data.instance, plans[some]).feasible
    return feasible


def _feasible_intervals(space: Ints, feasible: Bools) -> list[Interval]:
    """Where the unconstrained front is the true one.

    Constraints only take plans away. So it is true below its first point, where there is no plan,
    and from each feasible point up to the next point.
    """
    starts = np.concatenate(([0], space, [UNBOUNDED + 1]))
    is_true = np.concatenate(([False, True], feasible, [False]))
    changes = starts[np.flatnonzero(np.diff(is_true))].tolist()
    return [(low, end - 1) for low, end in zip(changes[::2], changes[1::2], strict=True)]


def _all_points(task: Task, solver: BranchAndBound) -> Iterator[EngineEvent]:
    while holes := task.open:  # a plan may refute what another engine proved, and reopen it
        # The points of an interval are known once the space just before it is settled as well.
        spans = union((low - 1, high) for low, high in holes)
        for unsettled in solver.settle(np.array(spans)):
            settled = difference(holes, union((low, high + 1) for low, high in unsettled))
            yield from solver.incumbents.segments(task, settled)
            yield from solver.incumbents.report()
            holes = difference(holes, settled)
