"""Some points only: both ends of the front, then points at even distances of space.

The point at no more than some space is proved by settling two zones of one grid unit each: that at
the space itself, and that just before the incumbent which then turns out to be the best there.
"""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from ...fronts.intervals import UNBOUNDED
from ..events import EngineEvent
from ..task import Task
from .branch_and_bound import BranchAndBound


def spread_points(task: Task, solver: BranchAndBound, wanted: int) -> Iterator[EngineEvent]:
    """Prove `wanted` points, or all that there are."""
    incumbents = solver.incumbents
    yield from _points_within(task, solver, [UNBOUNDED])
    if not len(incumbents.space):
        return
    below = _below_least_space(solver)
    yield from incumbents.segments(task, [(0, below)])
    first, last = incumbents.space[[0, -1]].tolist()
    yield from _points_within(task, solver, [first])
    inner = {first + (last - first) * k // (wanted - 1) for k in range(1, wanted - 1)}
    yield from _points_within(task, solver, sorted(inner))

    # Where two targets met the same point, look in the widest holes: halfway, then at their ends.
    for turn in count():
        holes = sorted(task.open, key=lambda hole: hole[0] - hole[1])
        if not (holes := holes[: max(wanted - len(task.state), 0)]):
            return
        targets = [high if turn % 2 else (low + high) // 2 for low, high in holes]
        yield from _points_within(task, solver, sorted(targets))


def _below_least_space(solver: BranchAndBound) -> int:
    """The most space that no feasible plan fits in."""
    while True:
        below = int(solver.incumbents.space[0]) - 1
        for _ in solver.settle(np.array([[below, below]])):
            if solver.incumbents.space[0] <= below:
                break  # start again below the new plan, without proving its cost
        else:
            return below


def _points_within(
    task: Task, solver: BranchAndBound, targets: Sequence[int]
) -> Iterator[EngineEvent]:
    """For each of some rising spaces, prove the last point that needs no more."""
    incumbents, holes = solver.incumbents, task.open
    targets = [space for space in targets if any(low <= space <= high for low, high in holes)]
    settled: set[int] = set()
    unsettled = starts = targets
    while unsettled:
        for _ in solver.settle(np.column_stack((unsettled, unsettled))):
            yield from incumbents.report()
        settled.update(unsettled)
        # A plan is a point once it is settled that all less space costs more.
        places = incumbents.space.searchsorted(targets, side="right")
        starts = np.append(0, incumbents.space)[places].tolist()
        unsettled = sorted({start - 1 for start in starts} - settled)
    yield from incumbents.segments(task, zip(starts, targets, strict=True))
