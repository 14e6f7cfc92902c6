"""`solve_front`: it chooses the engines, and owns the front file."""

import dataclasses
import importlib
import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Ints
from ..errors import InputError, require_choice, require_number, require_whole
from ..fronts.dominance import Points
from ..fronts.front import Front, FrontStatus, StopReason
from ..io.files import AnyPath, check_writable
from ..io.fronts import load_front, save_front
from ..io.instances import as_instance
from ..problem.instance import Instance
from .events import EngineEvent, Incumbents, Interval, ProvedSegment, SolverError, including
from .state import FrontState
from .task import DEFAULT_MEMORY_LIMIT, Ending, Engine, MemoryLimitError, Task, run_engine

ENGINES = ("auto", "dp", "milp", "brute")

DEFAULT_GAP = 0.0005
"""What a bracket aims at where no gap is asked for."""

_HEAD_START_SECONDS = 1.0  # a complete front that takes no longer needs no bracket
_PATIENCE_SECONDS = 10.0  # with no gap: before this, the bracket takes no time from the DP
_PATIENCE_SHARE = 0.2  # the same, of a time limit; with none, the bracket's share of the time


def engine_named(name: str) -> Engine:
    """An engine's function. Only the engine in use is imported."""
    require_choice("engine", name, ENGINES)
    if name == "auto":
        return solve_automatically
    solve: Engine = importlib.import_module(f"{__package__}.{name}").solve
    return solve


def solve_automatically(task: Task) -> Iterator[EngineEvent]:
    """Prove the open intervals. A bracket is made only once that turns out to take long."""
    bracket = _Bracket(task)
    with suppress(MemoryLimitError, MemoryError):
        yield from engine_named("dp")(replace(task, meanwhile=bracket.take_turn))
    if task.open and not (task.points and len(task.state) >= task.points):
        _advise(task, "dp has run out of memory, so milp goes on, which can take seconds a point")
        yield from bracket.claims
        yield from engine_named("milp")(task)


def prove_to(gap: float, engine: str, task: Task) -> Iterator[EngineEvent]:
    """Bracket the front, and hand each stretch that stays wider than `gap` to an exact engine."""
    state, deadline = task.state, time.monotonic() + _HEAD_START_SECONDS

    def end_of_head_start() -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    if engine == "auto" and not state.lines:
        with suppress(TimeoutError, MemoryLimitError, MemoryError):
            yield from engine_named("dp")(replace(task, meanwhile=end_of_head_start))
    yield from _narrow(task, gap)
    if engine == "auto":
        with suppress(MemoryLimitError, MemoryError):
            yield from _close(task, gap, "dp")
        # Where one box is far less than the gap, little is lost by allowing fractions of it.
        if np.mean(task.instance.demand / task.instance.box_size[:, None]) * gap > 1:
            yield from _narrow(task, gap, relaxed=True)
    yield from _close(task, gap, "milp" if engine == "auto" else engine)


def _close(task: Task, gap: float, engine: str) -> Iterator[EngineEvent]:
    """Closing a stretch spaces the bound's corners anew, which can leave another too wide."""
    state = task.state
    while wide := state.bound().wider_than(gap):
        within: list[Interval] = []
        for low, high in wide:
            within = including(within, state.steps(low), state.steps(high))
        before = state.open
        for claim in engine_named(engine)(replace(task, within=tuple(within))):
            yield claim
            if isinstance(claim, ProvedSegment) and not state.bound().wider_than(gap):
                return
        if state.open == before and state.bound().wider_than(gap):
            raise SolverError(f"{engine} proves nothing more where the bracket is too wide")


def _narrow(task: Task, gap: float, relaxed: bool = False) -> Iterator[EngineEvent]:
    if task.state.bound().wider_than(gap):
        from .bracket import narrow

        yield from narrow(task, gap, relaxed)


class _Bracket:
    """The default bracket, made in the turns that the DP leaves it.

    Under a time limit it is finished in one turn, so that the exact work comes after it.
    """

    def __init__(self, task: Task) -> None:
        wanted = task.time_limit is not None or not task.points
        self.claims = _narrow(task, DEFAULT_GAP) if wanted else iter(())
        self._task, limit = task, math.inf if task.time_limit is None else task.time_limit
        self._share = _PATIENCE_SHARE if limit == math.inf else math.inf
        patience = max(_HEAD_START_SECONDS, min(_PATIENCE_SECONDS, _PATIENCE_SHARE * limit))
        self._start = time.monotonic() + patience
        self._spent = 0.0

    def take_turn(self) -> None:
        while (now := time.monotonic()) > self._start + self._spent / self._share:
            if not self._spent and self._task.time_limit is None:
                _advise(self._task, "this front is taking long")
            if (claim := next(self.claims, None)) is None:
                self._start = math.inf
            else:
                self._task.record(claim)
            self._spent += time.monotonic() - now


def _advise(task: Task, cause: str) -> None:
    """Tell of the quicker way while it can still save time."""
    if not task.cancelled.is_set() and task.time_limit is None:
        advice = "`--gap 0.1%` stops at a proved bracket, which takes seconds at most sizes"
        logging.getLogger("lotfront").warning("%s: %s. %s.", task.instance.name, cause, advice)


_DIAGNOSIS_SECONDS = 20.0  # a cause is worth a wait, but the answer is already known
_ROUGH_SECONDS = (0.5, 20.0)  # for a bracket after a stop: as a rule, and to get any at all
_NO_BRACKET: dict[str, Any] = {"best_known": Points(), "lower_bound": Points(), "certificate": ()}


def solve_front(
    instance: Instance | AnyPath,
    engine: str = "auto",
    *,
    points: int | None = None,
    time_limit: float | None = None,
    jobs: int = 1,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
    output: AnyPath | None = None,
    progress: Callable[[Front], None] | None = None,
    gap: float | None = None,
) -> Front:
    """The exact Pareto front of an instance. Check `status` before relying on its completeness.

    Args:
        engine: `auto` (the DP where it fits, the MILP for the rest), `dp`, `milp` or `brute`.
        points: Give at most this many points, spread over the front with both ends included.
        time_limit: Seconds after which what is proved so far is returned. With `auto` that
            includes a bracket, for which the limit is overrun if there is none yet.
        jobs: Processes for the MILP.
        memory_limit: Megabytes for the DP's tables.
        output: A front file that receives each point as it is proved. If it exists, the work
            carries on from it. It is saved before a `KeyboardInterrupt` is passed on.
        progress: Called, from another thread, with the front so far.
        gap: Stop once the bracket is this narrow: 0.0005 is 0.05%.
    """
    instance, solve = as_instance(instance), engine_named(engine)
    require_whole("jobs", jobs, 1, 1024)
    require_number("memory_limit", memory_limit, 1)
    if points is not None:
        require_whole("points", points, 2)
    if time_limit is not None:
        require_number("time_limit", time_limit, 0)
    if gap is not None:
        require_number("gap", gap, 0)
        if points is not None:
            raise InputError("give a number of points or a gap, not both")
        solve = partial(prove_to, gap, engine) if gap else solve
    earlier = None if output is None else _earlier_front(instance, output)
    state = FrontState(instance, earlier)
    if earlier is not None and earlier.status is FrontStatus.INFEASIBLE:
        return earlier

    def publish(front: Front | None = None) -> None:
        if front is None:
            front = state.front(StopReason.INTERRUPTED, "the run was interrupted")
        if output is not None:
            save_front(front, output)
        if progress is not None:
            progress(front)

    def task(seconds: float | None) -> Task:
        return Task(instance, state, points, jobs, memory_limit, time_limit=seconds)

    def leave_a_bracket() -> None:
        if (engine == "auto" or gap) and state.open and not state.bound().brackets:
            run_engine(_rough_bracket, task(_ROUGH_SECONDS[1]))

    started, front = time.monotonic(), None
    try:
        ending = run_engine(solve, task(time_limit), publish if output or progress else None)
        if ending.reason is StopReason.TIME_LIMIT:
            leave_a_bracket()
        elif ending.reason is StopReason.FINISHED:
            ending = _why_finished(state, points, gap)
        front = state.front(*ending)
        if front.status is FrontStatus.INFEASIBLE:
            spare = (
                _DIAGNOSIS_SECONDS
                if time_limit is None
                else started + time_limit - time.monotonic()
            )
            front = _with_cause(instance, front, min(spare, _DIAGNOSIS_SECONDS))
        whole = front
        if points is not None:
            state.thin_to(points)
            front = state.front(*ending) if len(front) > points else front
            if front.stop_reason is StopReason.POINTS:
                front = dataclasses.replace(front, **_NO_BRACKET)
        publish(front if earlier is None else whole)  # a file never loses what it had
    except KeyboardInterrupt:
        try:
            if output is not None:
                leave_a_bracket()
        finally:
            publish(front if earlier is None else None)
        raise
    return front


def _why_finished(state: FrontState, points: int | None, gap: float | None) -> Ending:
    """Why an engine ended with intervals still open."""
    if points:
        return Ending(StopReason.POINTS, f"{points} points were asked for")
    if gap:
        return Ending(StopReason.GAP, f"a gap of {100 * gap:.6g}% was asked for")
    return Ending(StopReason.SOLVER_FAILED, state.doubt or "the engine stopped early")


def _with_cause(instance: Instance, front: Front, seconds: float) -> Front:
    from .infeasibility import why_infeasible  # it brings in Pyomo

    return dataclasses.replace(front, message=why_infeasible(instance, seconds))


def _rough_bracket(task: Task) -> Iterator[EngineEvent]:
    from .bracket import narrow

    deadline = time.monotonic() + _ROUGH_SECONDS[0]
    for claim in narrow(task, DEFAULT_GAP):
        yield claim
        if time.monotonic() > deadline and task.state.bound().brackets:
            return


def improved(instance: Instance, front: Front, plans: Ints) -> Front:
    """`front` with these plans among its best known ones, where they are feasible and better."""
    state = FrontState(instance, front)
    state.record(Incumbents(plans))
    better = state.front(front.stop_reason, front.message)
    return dataclasses.replace(better, lower_bound=front.lower_bound, certificate=front.certificate)


def _earlier_front(instance: Instance, path: AnyPath) -> Front | None:
    check_writable(path)
    if not Path(path).exists() or not Path(path).stat().st_size:
        return None
    try:
        return load_front(path, instance)
    except InputError as error:
        raise InputError(
            f"{error}. The file is left as it is: choose another, or delete it"
        ) from None
