"""The sweep, with its range split over worker processes."""

import threading
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import pairwise

from ..._workers import Call, Pool, WorkerDiedError
from ...problem.instance import Instance
from ..claims import UNBOUNDED, Claim, Interval, Segment, SolverError
from ..task import Task
from .sweep import Sweep

_PIECES_PER_JOB = 4  # a piece costs one extra solve; more pieces even out the load


def sweep_in_parallel(task: Task, sweep: Sweep) -> Iterator[Claim]:
    """Yield the claims of all workers as they arrive. What those reopen is left to the caller."""
    for low, high in task.open:
        if low < sweep.least:
            yield from sweep.step(low, min(high, sweep.least - 1))
    if task.open and task.open[-1][1] == UNBOUNDED:
        yield from sweep.step(*task.open[-1])
    pieces = _split(task.open, task.jobs * _PIECES_PER_JOB)
    calls = [Call(_sweep_piece, (task.instance, sweep.least, *piece)) for piece in pieces]
    with Pool(task.jobs) as pool, closing(pool.stream(calls, task.check)) as claims:
        for _, claim in claims:
            if isinstance(claim, WorkerDiedError):
                raise SolverError(f"a MILP worker was lost: {claim}")
            yield claim


def _split(intervals: list[Interval], count: int) -> list[Interval]:
    width = max(1, -(-sum(high - low + 1 for low, high in intervals) // count))
    return [
        (start, stop - 1)
        for low, high in intervals
        for start, stop in pairwise([*range(low, high + 1, width), high + 1])
    ]


@lru_cache(maxsize=1)
def _sweep_of(instance: Instance, least: int) -> Sweep:
    return Sweep(instance, threading.Event(), least)


def _sweep_piece(instance: Instance, least: int, low: int, high: int) -> Iterator[Claim]:
    while low <= high:
        for claim in _sweep_of(instance, least).step(low, high):
            yield claim
            if isinstance(claim, Segment):
                high = claim.low - 1
