"""Some points only: both ends of the front, then points at even distances of space."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from ..events import UNBOUNDED, EngineEvent
from ..task import Task
from .branch_and_bound import BranchAndBound


def spread_points(task: Task, prover: BranchAndBound, wanted: int) -> Iterator[EngineEvent]:
    """Prove `wanted` points, or all that there are."""
    known = prover.known
    yield from _points_within(task, prover, [UNBOUNDED])
    if not len(known.space):
        return
    while True:
        # The least space: start again below each plan that turns up, without proving its cost.
        below = int(known.space[0]) - 1
        if all(known.space[0] > below for _ in prover.settle(np.array([[below, below]]))):
            break
    yield from known.segments(task, [(0, below)])
    first, last = known.space[[0, -1]].tolist()
    yield from _points_within(task, prover, [first])
    inner = {first + (last - first) * k // (wanted - 1) for k in range(1, wanted - 1)}
    yield from _points_within(task, prover, sorted(inner))

    # Where two targets met the same point, look in the widest holes: halfway, then at their ends.
    for turn in count():
        holes = sorted(task.open, key=lambda hole: hole[0] - hole[1])
        if not (holes := holes[: max(wanted - len(task.state), 0)]):
            return
        targets = [high if turn % 2 else (low + high) // 2 for low, high in holes]
        yield from _points_within(task, prover, sorted(targets))


def _points_within(
    task: Task, prover: BranchAndBound, targets: Sequence[int]
) -> Iterator[EngineEvent]:
    """For each of some rising spaces, prove the last point that needs no more."""
    known, holes = prover.known, task.open
    targets = [space for space in targets if any(low <= space <= high for low, high in holes)]
    settled: set[int] = set()
    unsettled = starts = targets
    while unsettled:
        for _ in prover.settle(np.column_stack((unsettled, unsettled))):
            yield from known.sightings()
        settled.update(unsettled)
        # A plan is a point once it is settled that all less space costs more.
        starts = np.append(0, known.space)[known.space.searchsorted(targets, side="right")].tolist()
        unsettled = sorted({start - 1 for start in starts} - settled)
    yield from known.segments(task, zip(starts, targets, strict=True))
