"""The `piecewise` and `milp` engines: the ε-constraint method on a Pyomo model.

| Module | Its job |
| --- | --- |
| `sweep` | From one ε to the next, through ties |
| `subproblem` | One ε: warm start, solve, evaluate, refine |
| `formulation` | What those two need of a model; reduced-cost fixing |
| `matrix`, `solvers` | A Pyomo model as arrays, and one solve of them |
| `bounds`, `model`, `piecewise` | The piecewise-linear formulation of lot sizing |
| `schedule_model` | The formulation over listed schedules |
| `lot_sizing`, `user_model` | Those two, and a user's model, as a `Formulation` |
| `relaxation`, `export` | Bounds for brackets; `pyomo_model`, and LP and MPS files |

Only the last four rows know what the model is about.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import closing
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ..._workers import Call, Pool, WorkerDiedError
from ...fronts.intervals import UNBOUNDED, Interval
from ...problem.instance import Instance
from ..events import EngineEvent, ProvedSegment, SolverError
from ..task import Task
from .lot_sizing import lot_sizing_solver
from .relaxation import Relaxation, bracket_from_bounds
from .solvers import MilpSolver, open_solver, require_solver
from .subproblem import SubproblemSolver
from .sweep import Sweep, spread
from .user_model import Formulated

__all__ = ["Relaxation", "require_solver", "solve", "solve_piecewise"]

_PIECES_PER_JOB = 4  # a piece costs one extra solve; more pieces even out the load
_SECONDS_ALONE = 2.0  # a sweep that ends within them is not worth starting workers for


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
            subproblems.formulation.require_agreement()
            if (task.time_limit is not None or task.gap) and not task.state.cuts:
                yield from bracket_from_bounds(task, subproblems)
        sweep = Sweep(engine, subproblems)
        if task.points:
            yield from spread(task, sweep, task.points)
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
    formulation = Formulated(instance, solver)
    return SubproblemSolver(formulation, formulation.sample)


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
