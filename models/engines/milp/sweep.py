"""The ε-constraint method."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..._arrays import Ints
from ..._workers import Call, Pool, WorkerDiedError
from ...fronts.dominance import cost_margin
from ...problem.instance import Instance
from ...problem.inventory import EXACT_STEPS
from ...problem.terms import TOLERANCE
from ..events import UNBOUNDED, EngineEvent, Incumbents, Interval, ProvedSegment, SolverError
from ..task import Task
from .highs import FailureKind, NumericalError
from .rules import Goal
from .subproblem import Point, Solver

_REMEMBERED = 64  # answers; a step starts from one that the bisection of the last step found


class Sweep:
    """Walks the front from more space to less. `least` is the least space, if already proved."""

    def __init__(
        self, instance: Instance, cancelled: threading.Event, least: int | None = None
    ) -> None:
        self._shape = instance.shape
        self._solver = Solver(instance, cancelled)
        self._told = 0
        self._answers: deque[tuple[int, Point]] = deque(maxlen=_REMEMBERED)
        found = self._solver.least_space() if least is None else least
        self.least = UNBOUNDED + 1 if found is None else min(found, EXACT_STEPS + 1)
        """No plan needs less space."""

    def step(self, low: int, high: int, alone: bool = False) -> Iterator[EngineEvent]:
        """Prove the top of an interval, down to its first point, with about one solve.

        A plan is the cheapest from its own space up to the `max_space` that it was solved for. It
        is on the front once the next solve, just below its space, comes out dearer.

        Args:
            alone: Its neighbours are not wanted, so it is not worth thousands of ties.
        """
        try:
            points = self._top_points(low, high, alone and not self._solver.all_listed)
        except SolverError:
            yield from self.sightings()
            raise
        yield from self.sightings()
        kept = [point for point in points if point.space >= low]
        plans = np.array([point.plan for point in kept], dtype=np.int64).reshape(-1, *self._shape)
        start = max(low, min(points[0].space, UNBOUNDED)) if points else low
        yield ProvedSegment("milp", start, high, plans, np.array([point.cost for point in kept]))

    def sightings(self) -> Iterator[Incumbents]:
        """The feasible plans that the solver has met since this was last asked."""
        new, self._told = self._solver.met[self._told :], len(self._solver.met)
        if new:
            self.least = min(self.least, *(point.space for point in new))
            yield Incumbents(np.array([point.plan for point in new]))

    def heed(self, plans: Ints) -> None:
        """Take in plans from elsewhere, so that no answer is worse than one of them."""
        self._solver.meet(plans)
        self._answers.clear()
        self.least = min([self.least, *(point.space for point in self._solver.met)])

    def _top_points(self, low: int, high: int, hurried: bool) -> list[Point]:
        """The points of one tie: the cheapest plan within `high`, and the steps down from it that
        each tie with the last.

        Which of such steps count as points depends on all of them. If `hurried`, only the least
        space that ties with the first is sought.
        """
        if high < self.least:
            return []
        if self.least > EXACT_STEPS:
            return self._solver.met[:1]  # for the ledger to refuse, as it would any plan
        point, ties = self._cheapest(high), list[tuple[Point, Point]]()
        top, same = point.cost, TOLERANCE if hurried else self._solver.precision
        while ties or point.space >= low:
            lean, below = self._leanest(point, point.cost + float(cost_margin(point.cost, same)))
            if lean.cost < top - cost_margin(top):
                self._answers.clear()  # the solve at `high` was wrong; it now knows a better plan
                return self._top_points(low, high, hurried)
            ties.append((point, lean))
            if hurried or not below or below.cost - lean.cost > cost_margin(below.cost):
                break
            point = below
        return self._counted(ties)

    def _counted(self, steps: list[tuple[Point, Point]]) -> list[Point]:
        """The points among some steps, by rising space. Each step is the cheapest and the leanest
        of some plans that cost all but the same; the end of a tie may yet fall between them."""
        points, most_cost = list[Point](), np.inf
        for cheapest, lean in reversed(steps):
            if min(cheapest.cost, lean.cost) <= most_cost:
                point = lean if lean.cost <= most_cost else self._leanest(cheapest, most_cost)[0]
                points.append(point)
                most_cost = float(np.nextafter(point.cost - cost_margin(point.cost), -np.inf))
        return points

    def _leanest(self, point: Point, most_cost: float) -> tuple[Point, Point | None]:
        """The plan of least space that costs at most so much, and the cheapest one below that.

        The stride doubles until it overshoots and then halves, so a long tie takes few solves.
        """
        too_little, below, stride = self.least - 1, None, 1
        while too_little + 1 < point.space:
            probe = (too_little + point.space) // 2 if below else point.space - stride
            probe = min(max(probe, too_little + 1), EXACT_STEPS)
            if probe == too_little:
                break  # the point is too large to count exactly, and the ledger will refuse it
            if (found := self._cheapest(probe)).cost <= most_cost:
                point, stride = found, 2 * stride
            else:
                too_little, below = probe, found
        return point, below

    def _cheapest(self, max_space: int) -> Point:
        for solved_at, point in self._answers:
            if point.space <= max_space <= solved_at:
                return point
        found = self._solver.minimise(Goal.COST, None if max_space >= UNBOUNDED else max_space)
        if found is None:
            raise NumericalError(FailureKind.TOO_HIGH)
        self._answers.append((max_space, found))
        return found


def spread(task: Task, sweep: Sweep, count: int) -> Iterator[EngineEvent]:
    """Prove both ends, then points at even distances, then points in the widest gaps."""
    state = task.state

    def point_at(max_space: int) -> Iterator[EngineEvent]:
        for low, high in task.open:
            if low <= max_space <= high:
                yield from sweep.step(low, max_space, alone=True)

    for end in (sweep.least - 1, sweep.least, UNBOUNDED):
        yield from point_at(end)
    if task.open and len(state):
        span = state.steps(state.space[-1]) - sweep.least
        inner = min(count, span + 1) - 2
        for n in range(1, inner + 1):
            if len(state) < count:
                yield from point_at(sweep.least + span * n // (inner + 1))
    while task.open and len(state) < count:
        low, high = max(task.open, key=lambda interval: interval[1] - interval[0])
        yield from point_at((low + high + 1) // 2)


_PIECES_PER_JOB = 4  # a piece costs one extra solve; more pieces even out the load


def sweep_in_parallel(task: Task, sweep: Sweep) -> Iterator[EngineEvent]:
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


def _sweep_piece(instance: Instance, least: int, low: int, high: int) -> Iterator[EngineEvent]:
    while low <= high:
        for claim in _sweep_of(instance, least).step(low, high):
            yield claim
            if isinstance(claim, ProvedSegment):
                high = claim.low - 1
