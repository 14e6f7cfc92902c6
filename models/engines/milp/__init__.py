"""The `piecewise` and `milp` engines: the ε-constraint method on a Pyomo model.

The sweep here goes from one ε to the next, and `subproblem` proves each. Both need only a
`Formulation`, which `lot_sizing` makes of the built-in model and `user_model` of a user's own.
`docs/milp.md` explains the method. Space is in grid units.
"""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..._arrays import Ints
from ..._workers import Call, Pool, WorkerDiedError
from ...fronts.dominance import cost_margin
from ...fronts.intervals import UNBOUNDED, Interval
from ...problem.grid import MAX_EXACT
from ...problem.instance import Instance
from ...problem.terms import TOLERANCE
from ..events import EngineEvent, Incumbents, ProvedSegment, SolverError
from ..task import Task
from .formulation import Goal, Point
from .lot_sizing import lot_sizing_solver
from .relaxation import bracket_from_bounds
from .solvers import MilpSolver, open_solver, solver_versions
from .subproblem import SubproblemSolver
from .user_model import Formulated

_PIECES_PER_JOB = 4  # a piece costs one extra solve; more pieces even out the load
_SECONDS_ALONE = 2.0  # a sweep that ends within them is not worth starting workers for
_REMEMBERED = 64  # answers; a step starts from one that the bisection of the last step found


def solve(task: Task) -> Iterator[EngineEvent]:
    """The `milp` engine: the sweep on the quicker formulation."""
    return _solve(task, "milp")


def solve_piecewise(task: Task) -> Iterator[EngineEvent]:
    """The `piecewise` engine: the sweep on the piecewise-linear formulation, or on a user's."""
    return _solve(task, "piecewise")


def _solve(task: Task, engine: str) -> Iterator[EngineEvent]:
    """Prove the open intervals, or `task.points` points spread over them."""
    with closing(open_solver(task.solver, task.cancelled)) as solver:
        subproblems = _subproblem_solver(task.instance, engine, solver)
        if isinstance(subproblems.formulation, Formulated):
            subproblems.add_plans(subproblems.formulation.require_agreement())
            if (task.time_limit is not None or task.gap) and not task.state.cuts:
                yield from bracket_from_bounds(task, subproblems)
        sweep = Sweep(engine, subproblems)
        if task.points:
            yield from _spread(task, sweep, task.points)
            return
        refutation, workers_start = "", time.monotonic() + _SECONDS_ALONE
        while task.open:
            task.check()
            if refutation != task.state.refutation:  # perhaps by a plan from elsewhere
                refutation = task.state.refutation
                sweep.add_plans(task.state.known().plans)
            yield from sweep.step(*task.open[-1])
            if task.jobs > 1 and task.open and time.monotonic() >= workers_start:
                workers_start = np.inf
                yield from _in_parallel(task, engine, sweep)


def _subproblem_solver(instance: Instance, engine: str, solver: MilpSolver) -> SubproblemSolver:
    if instance.model is None:
        return lot_sizing_solver(instance, solver, may_list=engine == "milp")
    return SubproblemSolver(Formulated(instance, solver))


class Sweep:
    """Walks the front from more space to less. No plan needs less than `least`."""

    def __init__(self, engine: str, subproblems: SubproblemSolver, least: int | None = None):
        """`engine` is the name for the proofs, and `least` the least space if that is proved."""
        self._engine, self._subproblems = engine, subproblems
        self._reported: set[Point] = set()
        self._answers: deque[tuple[int, Point]] = deque(maxlen=_REMEMBERED)
        found = subproblems.least_space() if least is None else least
        self.least = UNBOUNDED + 1 if found is None else min(found, MAX_EXACT + 1)

    def step(self, low: int, high: int, alone: bool = False) -> Iterator[EngineEvent]:
        """Prove the top of an interval, down to its first point, with about one solve.

        A plan is the cheapest from its own space up to the `max_space` that it was solved for. It
        is on the front once the next solve, just below its space, comes out costlier.
        A point that is wanted `alone` is not worth thousands of ties.
        """
        formulation = self._subproblems.formulation
        try:
            points = self._top_points(low, high, alone and formulation.name != "schedules")
        except SolverError:
            yield from self._new_incumbents()
            raise
        yield from self._new_incumbents()
        kept = [point for point in points if point.space >= low]
        plans = np.array([point.plan for point in kept], dtype=np.int64)
        yield ProvedSegment(
            self._engine,
            max(low, min(points[0].space, UNBOUNDED)) if points else low,
            high,
            plans.reshape(-1, *formulation.instance.shape),
            np.array([point.cost for point in kept]),
            formulation=formulation.name,
            solver=formulation.solver.name,
            versions=solver_versions(formulation.solver.name),
        )

    def add_plans(self, plans: Ints) -> None:
        """Take in plans from elsewhere, so that no answer is worse than one of them."""
        self._subproblems.add_plans(plans)
        self._answers.clear()
        self.least = min([self.least, *(x.space for x in self._subproblems.incumbents[:1])])

    def _new_incumbents(self) -> Iterator[Incumbents]:
        if new := [x for x in self._subproblems.incumbents if x not in self._reported]:
            self._reported.update(new)
            self.least = min(self.least, new[0].space)
            yield Incumbents(np.array([point.plan for point in new]))

    def _top_points(self, low: int, high: int, hurried: bool) -> list[Point]:
        """The points of one tie: the cheapest plan within `high`, and the steps down from it that
        each tie with the last.

        Which of such steps count as points depends on all of them. If `hurried`, only the least
        space that ties with the first is sought.
        """
        if high < self.least:
            return []
        if self.least > MAX_EXACT:
            return self._subproblems.incumbents[:1]  # for the state to refuse, as it would any plan
        point, ties = self._cheapest(high), list[tuple[Point, Point]]()
        top, same = point.cost, TOLERANCE if hurried else self._subproblems.formulation.precision
        while ties or point.space >= low:
            most_cost = point.cost + float(cost_margin(point.cost, same))
            smallest, below = self._smallest(point, most_cost)
            if smallest.cost < top - cost_margin(top):
                self._answers.clear()  # the solve at `high` was wrong; it now knows a better plan
                return self._top_points(low, high, hurried)
            ties.append((point, smallest))
            if hurried or not below or below.cost - smallest.cost > cost_margin(below.cost):
                break
            point = below
        return self._counted(ties)

    def _counted(self, steps: list[tuple[Point, Point]]) -> list[Point]:
        """The points among some steps, by rising space. Each step is the cheapest and the smallest
        of some plans that cost all but the same; the end of a tie may yet fall between them."""
        points, most_cost = list[Point](), np.inf
        for cheapest, point in reversed(steps):
            if min(cheapest.cost, point.cost) <= most_cost:
                if point.cost > most_cost:
                    point, _ = self._smallest(cheapest, most_cost)
                points.append(point)
                most_cost = float(np.nextafter(point.cost - cost_margin(point.cost), -np.inf))
        return points

    def _smallest(self, point: Point, most_cost: float) -> tuple[Point, Point | None]:
        """The plan of least space that costs at most so much, and the cheapest one below that.

        The stride doubles until it overshoots and then halves, so a long tie takes few solves.
        """
        too_little, below, stride = self.least - 1, None, 1
        while too_little + 1 < point.space:
            probe = (too_little + point.space) // 2 if below else point.space - stride
            probe = min(max(probe, too_little + 1), MAX_EXACT)
            if probe == too_little:
                break  # the point is too large to count exactly, and the state will refuse it
            if (found := self._cheapest(probe)).cost <= most_cost:
                point, stride = found, 2 * stride
            else:
                too_little, below = probe, found
        return point, below

    def _cheapest(self, max_space: int) -> Point:
        for solved_at, point in self._answers:
            if point.space <= max_space <= solved_at:
                return point
        found = self._subproblems.minimise(Goal.COST, None if max_space >= UNBOUNDED else max_space)
        if found is None:
            formulation = self._subproblems.formulation
            raise SolverError(
                f"{formulation.solver.title} finds no plan where there is one. {formulation.remedy}"
            )
        self._answers.append((max_space, found))
        return found


def _spread(task: Task, sweep: Sweep, count: int) -> Iterator[EngineEvent]:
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


def _in_parallel(task: Task, engine: str, sweep: Sweep) -> Iterator[EngineEvent]:
    """Split the open space over workers. What their plans reopen is left to the caller."""
    for low, high in task.open:
        if low < sweep.least:
            yield from sweep.step(low, min(high, sweep.least - 1))
    calls = [
        Call(_sweep_piece, (task.instance, engine, task.solver, sweep.least, *piece))
        for piece in _split([x for x in task.open if x[1] < UNBOUNDED], task.jobs * _PIECES_PER_JOB)
    ]
    with Pool(task.jobs) as pool, closing(pool.stream(calls, task.check)) as events:
        for _, event in events:
            if isinstance(event, WorkerDiedError):
                raise SolverError(f"a MILP worker was lost: {event}")
            yield event


def _split(intervals: list[Interval], count: int) -> list[Interval]:
    width = max(1, -(-sum(high - low + 1 for low, high in intervals) // count))
    return [
        (start, stop - 1)
        for low, high in intervals
        for start, stop in pairwise([*range(low, high + 1, width), high + 1])
    ]


@lru_cache(maxsize=1)
def _workers_sweep(instance: Instance, engine: str, solver: str, least: int) -> Sweep:
    subproblems = _subproblem_solver(instance, engine, open_solver(solver, threading.Event()))
    return Sweep(engine, subproblems, least)


def _sweep_piece(
    instance: Instance, engine: str, solver: str, least: int, low: int, high: int
) -> Iterator[EngineEvent]:
    while low <= high:
        for event in _workers_sweep(instance, engine, solver, least).step(low, high):
            yield event
            if isinstance(event, ProvedSegment):
                high = event.low - 1
