"""`solve_front`: it lays out the phases of the work, runs them, and keeps the front file."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path

from .._arrays import Ints
from .._workers import available_memory
from ..errors import (
    InputError,
    require_callable,
    require_choice,
    require_number,
    require_path,
    require_type,
    require_whole,
)
from ..fronts.checks import require_sound
from ..fronts.dominance import Points
from ..fronts.front import Front, FrontStatus, StopReason, require_front
from ..fronts.intervals import union
from ..io.files import AnyPath, check_writable, locked
from ..io.fronts import load_front, save_front
from ..io.instances import as_instance
from ..problem.instance import Instance, require_built_in_model
from ..problem.model import ModelSource
from .events import EngineEvent, Incumbents, SolverError
from .phases import Ending, Phase, run_engine, run_phases
from .state import FrontState
from .task import DEFAULT_MEMORY_LIMIT, Engine, Task

_ENGINES = {
    "dp": ("dp", "solve"),
    "piecewise": ("milp", "solve_piecewise"),
    "milp": ("milp", "solve"),
    "brute": ("brute", "solve"),
}
"""The package and function of each exact engine."""

ENGINES = ("auto", *_ENGINES)

_DEFAULT_GAP = 0.0005  # what a bracket aims at where no gap is asked for
_HEAD_START_SECONDS = 1.0  # a complete front that takes no longer needs no bracket
_TURN_SECONDS = 30.0  # with no time limit: the DP's first turn, and then the bracket's
_TURN_SHARE = 0.2  # of a time limit: the DP's first turn, up to a third of the above
_LATE_BRACKET_SECONDS = (0.3, 1.8)  # after a stop: as a rule, and to get any bracket at all
_DIAGNOSIS_SECONDS = 20.0  # a cause is worth a wait, but the answer is already known
_QUOTA_SHARE = 0.8  # of a container's memory, which kills a process that passes it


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
    solver: str = "highs",
    model: ModelSource | None = None,
    start: Front | None = None,
) -> Front:
    """Compute the exact Pareto front of an instance, or a proved bracket around it.

    Args:
        instance: An instance, a shipped name or a path.
        engine: `piecewise` is the ε-constraint method on the piecewise-linear Pyomo formulation.
            `milp` is the same method on whichever formulation is quicker. `dp` is dynamic
            programming, and `brute` enumerates. `auto` is `dp` where that fits, and `milp` for the
            rest; with a `model` or another `solver`, it is `milp`.
        points: Give at most this many points, spread over the front with both ends included.
        time_limit: Seconds after which what is proved so far is returned. With `auto`, a `gap` or
            a `model`, that includes a bracket.
        jobs: How many cores may be used.
        memory_limit: Megabytes that the work may add to a bare process, but never more than four
            fifths of a container's memory. Worker processes are not counted.
        output: A front file that receives each point as it is proved. If it exists, the work
            carries on from it. It is saved before a `KeyboardInterrupt` is passed on.
        progress: Called, from another thread, with the front so far.
        gap: Stop once the bracket is this narrow: 0.0005 is 0.05%.
        solver: The MILP solver: `highs`, or any other that Pyomo can reach, such as `cbc`.
        model: Your own model, as a `Model` or `"file.py:name"`.
        start: A front to carry on from, where `output` holds none.

    Returns:
        The front. Check its `status` before you rely on it being complete.

    Raises:
        InputError: If an argument is wrong, the solver is missing, or `output` holds something
            else or is in use by another run.

    Examples:
        >>> from lotfront.models import solve_front
        >>> front = solve_front("small-basic")
        >>> print(front.status, len(front), front.provenance)
        complete 26 proved by dp
        >>> len(solve_front("small-basic", points=3))
        3
    """
    instance = as_instance(instance, model)
    solver = require_engine(instance, engine, solver)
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
    if progress is not None:
        require_callable("progress", progress)
    if start is not None:
        require_front("start", start)
        start = require_sound(instance, start, "start")

    with ExitStack() as stack:
        if output is not None:
            require_path("output", output)
            check_writable(output)
            stack.enter_context(locked(output))
            if Path(output).exists() and Path(output).stat().st_size:
                start = _earlier_front(instance, output)
        if start is not None and start.status is FrontStatus.INFEASIBLE:
            return start

        def deliver(front: Front) -> None:
            if output is not None:
                save_front(front, output)
            if progress is not None:
                progress(front)

        task = Task(
            instance,
            FrontState(instance, start),
            points=points,
            jobs=jobs,
            memory_limit=min(memory_limit, _QUOTA_SHARE * available_memory()),
            time_limit=time_limit,
            gap=gap or None,
            solver=solver,
        )
        watched = output is not None or progress is not None
        return _solve(task, engine, deliver if watched else None, resumed=start is not None)


def require_engine(instance: Instance, engine: str, solver: str) -> str:
    """Refuse an engine or solver that cannot work on this instance. Return the solver's name."""
    require_choice("engine", engine, ENGINES)
    require_type("solver", solver, str, "a name, such as 'cbc'")
    solver = solver.strip().lower()
    if engine == "dp":
        require_built_in_model(instance, "the dp engine")
    if solver != "highs":
        if engine in ("dp", "brute"):
            raise InputError(f"the {engine} engine takes no solver; piecewise and milp do")
        from .milp.solvers import require_solver

        require_solver(solver)
    return solver


@cache
def engine_named(name: str) -> Engine:
    """An exact engine. Its code is imported when it starts, so only engines in use are."""
    package, function = _ENGINES[name]

    def engine(task: Task) -> Iterator[EngineEvent]:
        yield from getattr(import_module(f"{__package__}.{package}"), function)(task)

    return engine


def improved(instance: Instance, front: Front, plans: Ints) -> Front:
    """`front` with these plans among its best known ones, where they are feasible and better."""
    state = FrontState(instance, front)
    state.record(Incumbents(plans))
    return state.front(front.stop_reason, front.message)


def _earlier_front(instance: Instance, path: AnyPath) -> Front:
    try:
        return load_front(path, instance)
    except InputError as error:
        raise InputError(
            f"{error}. The file is left as it is: choose another, or delete it"
        ) from None


def _solve(
    task: Task, engine: str, deliver: Callable[[Front], None] | None, resumed: bool
) -> Front:
    """Run the phases, and make a front of what they leave. `deliver` is given each checkpoint."""
    state, started = task.state, time.monotonic()
    if engine == "auto" and (task.instance.model is not None or task.solver != "highs"):
        engine = "milp"
    wants_bracket = task.instance.model is None and (engine == "auto" or task.gap is not None)

    def checkpoint() -> None:
        if deliver is not None:
            deliver(state.front(StopReason.INTERRUPTED, "the run was interrupted"))

    try:
        ending = run_phases(_phases(task, engine), task, checkpoint if deliver else None)
        if ending.reason is StopReason.TIME_LIMIT and wants_bracket:
            _leave_a_bracket(task)
        if ending.reason is StopReason.FINISHED:
            ending = _why_finished(task)
        whole = front = state.front(*ending)
    except KeyboardInterrupt:
        try:
            if deliver is not None and wants_bracket:
                _leave_a_bracket(task)
        finally:
            checkpoint()
        raise
    try:
        if front.status is FrontStatus.INFEASIBLE:
            whole = front = replace(front, message=_why_infeasible(task, started))
        elif task.points is not None:
            front = _thinned(front, task, ending)
    finally:
        if deliver is not None:
            deliver(whole if resumed else front)  # a file never loses what it had
    return front


def _phases(task: Task, engine: str) -> list[Phase]:
    """The order of work. It ends as soon as the task is done, so later phases are fallbacks."""
    dp, narrow = engine_named("dp"), partial(_bracket, "narrow")
    if engine != "auto" and task.gap:
        return [Phase(narrow), Phase(partial(_close_gap, engine))]
    if engine != "auto":
        return [Phase(engine_named(engine))]

    # What narrows a bracket further where the DP does not fit.
    beyond_dp = [Phase(partial(_bracket, x)) for x in ("follow_dents", "narrow_by_relaxation")]
    if task.gap:
        head_start = [] if task.state.cuts else [Phase(dp, _HEAD_START_SECONDS)]
        by_dp, by_milp = (Phase(partial(_close_gap, name)) for name in ("dp", "milp"))
        return [*head_start, Phase(narrow), by_dp, *beyond_dp, by_milp]
    milp = Phase(engine_named("milp"))
    if task.time_limit is not None:
        turn = max(_HEAD_START_SECONDS, min(_TURN_SHARE * task.time_limit, _TURN_SECONDS / 3))
        return [Phase(dp, turn), Phase(narrow), Phase(dp), *beyond_dp, milp]
    too_large = Phase(partial(_advise, "dp has run out of memory, so milp goes on, point by point"))
    if task.points:
        return [Phase(dp), too_large, milp]
    slow = Phase(partial(_advise, "this front is taking long"))
    first_turns = [Phase(dp, _TURN_SECONDS), slow, Phase(narrow, _TURN_SECONDS)]
    return [*first_turns, Phase(dp), too_large, milp]


def _bracket(method: str, task: Task) -> Iterator[EngineEvent]:
    """One of the bracket's methods, as an engine. They rest on the built-in model."""
    gap = task.gap or _DEFAULT_GAP
    if task.instance.model is None and task.state.bound().wider_than(gap):
        yield from getattr(import_module(f"{__package__}.bracket"), method)(task, gap)


def _close_gap(engine: str, task: Task) -> Iterator[EngineEvent]:
    """Prove the stretches in which the bracket is too wide, with an exact engine.

    Proving one spaces the bound's corners anew, which can leave another too wide. A user's model
    has no bracket to start from, so more and more points across its front are proved.
    """
    state, gap = task.state, task.gap or 0
    while wide := state.bound().wider_than(gap):
        before = state.open
        if task.instance.model is None:
            part = replace(task, within=tuple(union(state.interval(*ends) for ends in wide)))
        else:
            part = replace(task, points=4 * len(state) + 5)
        for event in engine_named(engine)(part):
            yield event
            if not isinstance(event, Incumbents) and not state.bound().wider_than(gap):
                return
        if state.open == before and state.bound().wider_than(gap):
            raise SolverError(f"{engine} proves nothing more where the bracket is too wide")


def _advise(cause: str, task: Task) -> Iterator[EngineEvent]:
    """Tell of the quicker way while it can still save time."""
    advice = "`--gap 0.1%` stops at a proved bracket, which takes seconds at most sizes"
    logging.getLogger("lotfront").warning("%s: %s. %s.", task.instance.name, cause, advice)
    yield from ()


def _leave_a_bracket(task: Task) -> None:
    """After a stop that came before there was any bracket: make a rough one, if that is quick."""
    if not task.open or task.state.bound().brackets:
        return
    from .bracket import compile_pricing, narrow

    def rough(task: Task) -> Iterator[EngineEvent]:
        enough = time.monotonic() + _LATE_BRACKET_SECONDS[0]
        for event in narrow(task, _DEFAULT_GAP):
            yield event
            if time.monotonic() > enough and task.state.bound().brackets:
                return

    compile_pricing()
    seconds = max(_LATE_BRACKET_SECONDS[1], (task.time_limit or 0) / 8)
    run_engine(rough, replace(task, time_limit=seconds))


def _why_finished(task: Task) -> Ending:
    """Why the phases ended, in case intervals are still open."""
    if task.points:
        return Ending(StopReason.POINTS, f"{task.points} points were asked for")
    if task.gap:
        return Ending(StopReason.GAP, f"a gap of {100 * task.gap:.6g}% was asked for")
    return Ending(StopReason.SOLVER_FAILED, task.state.refutation or "the engine stopped early")


def _why_infeasible(task: Task, started: float) -> str:
    if task.instance.model is not None:
        return "no plan keeps all the constraints of the model"
    from .infeasibility import why_infeasible  # it brings in Pyomo

    limit = math.inf if task.time_limit is None else task.time_limit
    seconds = min(started + limit - time.monotonic(), _DIAGNOSIS_SECONDS)
    return why_infeasible(task.instance, seconds, task.solver)


def _thinned(front: Front, task: Task, ending: Ending) -> Front:
    """No more points than were asked for. If that is all that stopped the work, no bracket."""
    if task.points and len(front) > task.points:
        task.state.thin_to(task.points)
        front = task.state.front(*ending)
    if front.stop_reason is StopReason.POINTS:
        front = replace(front, best_known=Points(), lower_bound=Points(), certificate=())
    return front
