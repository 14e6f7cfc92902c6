"""Checking a front from scratch: its plans, its lower bound, and its claim to miss nothing."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np

from ..errors import (
    LotfrontError,
    UnfinishedError,
    counted,
    require_callable,
    require_number,
    require_whole,
)
from ..fronts.checks import (
    MOST_NAMED,
    Verification,
    front_faults,
    has_stale_bound,
    with_bound_recomputed,
)
from ..fronts.dominance import Points, beating, beats, least_cost_within
from ..fronts.front import Front, FrontStatus, StopReason, require_front
from ..fronts.intervals import Interval, contains, difference, union
from ..io.files import AnyPath
from ..io.instances import as_instance
from ..problem.instance import Instance
from ..problem.model import ModelSource
from .events import EngineEvent
from .phases import run_engine
from .solve import engine_named, require_engine
from .state import FrontState
from .task import Task

DEFAULT_SAMPLES = 12  # at the paper's size, a few seconds of the MILP
_SECOND_OPINION_SECONDS = 30  # the front is confirmed by then, and more need not take all day
_MILP_ENGINES = {"milp", "piecewise"}


def verify_front(
    instance: Instance | AnyPath,
    front: Front,
    *,
    engine: str | None = None,
    samples: int | None = DEFAULT_SAMPLES,
    time_limit: float | None = None,
    jobs: int = 1,
    progress: Callable[[str, int], None] = lambda *_: None,
    solver: str = "highs",
    model: ModelSource | None = None,
) -> Verification:
    """Re-evaluate every plan, check the order, and prove the front and its lower bound again.

    The DP proves all of it again where that fits in memory. The MILP follows, unless the front is
    its own work and the DP has confirmed all of it. With a `model` or another `solver`, only the
    MILP runs: first on the samples, and then on as much of the whole as its time allows.

    Args:
        instance: An instance, a shipped name or a path.
        front: The front to check.
        engine: Use only this engine: `dp`, `piecewise`, `milp` or `brute`.
        samples: The MILP proves this many intervals, spread from end to end, or all if `None`.
        time_limit: Seconds for each engine. By default there is no limit until one has confirmed
            the front, and then one of 30 s.
        jobs: How many cores may be used.
        progress: Called with a description, and how many points or cuts are proved again so far.
        solver: The MILP solver: `highs`, or any other that Pyomo can reach, such as `cbc`.
        model: Your own model, as a `Model` or `"file.py:name"`, if the front was made with one.

    Returns:
        What was checked, and what is wrong.

    Raises:
        InputError: If an argument is wrong, or the solver is missing.
        UnfinishedError: If time or memory ran out before any engine had confirmed the front.
        LotfrontError: If an engine failed, and no other confirmed the front.

    Examples:
        >>> from lotfront.models import solve_front, verify_front
        >>> front = solve_front("small-basic")
        >>> verify_front("small-basic", front, engine="dp").checks[-1]
        're-proved the whole front with dp'
        >>> verify_front("small-truck", front).passed
        False
    """
    instance = as_instance(instance, model)
    require_front("front", front)
    engine = "auto" if engine is None else engine
    solver = require_engine(instance, engine, solver)
    require_whole("jobs", jobs, 1, 1024)
    require_callable("progress", progress)
    if samples is not None:
        require_whole("samples", samples, 2)
    if time_limit is not None:
        require_number("time_limit", time_limit, 0)

    checks = []
    if has_stale_bound(instance, front):
        front = with_bound_recomputed(instance, front)
        checks.append(
            "computed the lower bound again from its certificate, since release 0.2.0 stated it "
            f"too high: the gap is {front.gap or 0:.3%}"
        )
    if faults := tuple(front_faults(instance, front)):
        return Verification(faults, ("compared the fingerprint, and re-evaluated the plans",))
    plans = counted(len(front) + len(front.best_known), "plan")
    checks.append(f"re-evaluated {plans}, and checked order and dominance")

    task = Task(instance, FrontState(instance), jobs=jobs, time_limit=time_limit, solver=solver)
    if front.lower_bound:
        faults = _faults_of_the_cuts(task, front, progress)
        cuts = counted(len(front.certificate), "cut")
        checks.append(f"{'checked' if faults else 're-proved'} the lower bound from its {cuts}")
    if not faults and (claimed := _claimed(task.state, front)):
        task = replace(task, within=tuple(claimed))
        faults = _prove_again(
            task, front, _attempts(task, front, engine, samples), progress, checks
        )
    return Verification(faults, tuple(checks))


def _faults_of_the_cuts(
    task: Task, front: Front, progress: Callable[[str, int], None]
) -> tuple[str, ...]:
    """`front_faults` has held the corners to the cuts, so the cuts are what is left to prove."""
    from .bracket.certificate import unproved_cuts

    faults: list[str] = []

    def check(task: Task) -> Iterator[EngineEvent]:
        found = unproved_cuts(task, front.certificate, partial(progress, "cuts re-proved"))
        faults.extend(islice(found, MOST_NAMED))
        yield from ()

    ending = run_engine(check, replace(task, memory_limit=np.inf))
    if ending.reason is not StopReason.FINISHED:
        raise UnfinishedError(f"the lower bound could not be verified: {ending.message}")
    return tuple(faults)


def _claimed(state: FrontState, front: Front) -> list[Interval]:
    """Where the front says that it misses nothing. Each listed point is a claim, wherever it is."""
    if front.status is FrontStatus.PARTIAL and not front.open_intervals:
        claimed = [state.interval(proof.low, proof.high) for proof in front.proofs]
    else:
        unproved = union(state.interval(*ends) for ends in front.open_intervals)
        claimed = difference([state.whole], unproved)
    return union([*claimed, *(state.interval(space, space) for space in front.space)])


class _Attempt(NamedTuple):
    engine: str
    samples: int | None = None
    """How many intervals it proves, or `None` for all."""
    once_confirmed: Literal["skip", "briefly", "fully"] = "fully"
    """What it does if an attempt before it has confirmed the front."""


def _attempts(task: Task, front: Front, engine: str, samples: int | None) -> list[_Attempt]:
    few = samples if samples is not None and len(_pieces(task, front)) > 2 * samples else None
    if engine != "auto":
        return [_Attempt(engine, few if engine in _MILP_ENGINES else None)]
    if task.instance.model is not None or task.solver != "highs":
        if few is None:
            return [_Attempt("milp")]
        return [_Attempt("milp", few), _Attempt("milp", None, "briefly")]
    if front.engines and set(front.engines) <= _MILP_ENGINES:
        return [_Attempt("dp"), _Attempt("milp", few, "skip")]
    return [_Attempt("dp"), _Attempt("milp", few, "fully" if samples is None else "briefly")]


def _prove_again(
    whole: Task,
    front: Front,
    attempts: list[_Attempt],
    progress: Callable[[str, int], None],
    checks: list[str],
) -> tuple[str, ...]:
    """The faults that the engines find in what the front claims. `checks` is told what they did.

    One engine that confirms the front is enough: another's failure takes nothing from that.
    """
    pieces = _pieces(whole, front)
    confirmed, error = False, None
    for name, samples, once_confirmed in attempts:
        if confirmed and once_confirmed == "skip":
            break
        task = replace(whole, state=FrontState(whole.instance))
        optional = confirmed and once_confirmed == "briefly"
        if optional and task.time_limit is None:
            task = replace(task, time_limit=_SECOND_OPINION_SECONDS)
        if samples is not None:
            picks = np.linspace(0, len(pieces) - 1, samples).round().astype(int)
            task = replace(task, within=tuple(pieces[k] for k in picks), jobs=1)
        ending = run_engine(engine_named(name), task, partial(_show, progress, name, task.state))

        if task.within != whole.within:
            done = [piece for piece in task.within if not replace(task, within=(piece,)).open]
            extent = f"{counted(len(done), 'sampled interval')} of {len(pieces)}"
        elif task.open:
            extent = "a part only"
        elif task.within == (task.state.whole,):
            extent = "the whole front"
        else:
            extent = "all that the front claims"
        methods = sorted({proof.method for proof in task.state.proofs()}) or [name]
        cause = f" ({ending.message})" if task.open else ""
        checks.append(f"re-proved {extent} with {' and '.join(methods)}{cause}")

        faults, engine_fault = _disputes(front, whole.within, task, name)
        if faults:
            return faults
        if engine_fault:
            checks[-1] = engine_fault
            error = LotfrontError(f"the front could not be verified with {name}: {engine_fault}")
        elif not task.open:
            confirmed = True
        elif not optional:
            cause = f"the front could not be verified with {name}: {ending.message}"
            if ending.reason is StopReason.SOLVER_FAILED:
                error = LotfrontError(cause)
            else:  # all of it was asked for, and the limits did not allow that
                confirmed, error = False, UnfinishedError(cause)
    if error and not confirmed:
        raise error
    return ()


def _pieces(task: Task, front: Front) -> list[Interval]:
    """The task's intervals, divided so that each piece starts at a point or holds none."""
    points = np.array([task.state.steps(space) for space in front.space], dtype=np.int64)
    pieces: list[Interval] = []
    for low, high in task.within:
        starts = [low, *points[(low < points) & (points <= high)].tolist()]
        pieces += zip(starts, [*(start - 1 for start in starts[1:]), high], strict=True)
    return pieces


def _show(progress: Callable[[str, int], None], engine: str, state: FrontState) -> None:
    progress(f"points re-proved with {engine}", len(state))


def _disputes(
    front: Front, claimed: tuple[Interval, ...], task: Task, engine: str
) -> tuple[tuple[str, ...], str | None]:
    """Where the front and an engine differ: the faults of the front, or that of the engine."""
    state = task.state
    found = _inside(Points(state.cost, state.space), state, list(claimed))
    if faults := tuple(_missing_points(front.proved, found, engine)):
        return faults, None
    listed = _inside(front.proved, state, difference(task.within, state.open))
    for k in beating(listed, found):
        cost, space = listed.cost[k], listed.space[k]
        rivals = _rivals(task, engine, space)
        better = rivals[(rivals.space < space) & ~beats(cost, rivals.cost, 0.5)]
        if better:
            fault = (
                f"the point at space {space:.15g} is dominated, so the front is wrong: it costs "
                f"{cost:.12g}, and {engine} finds a plan that costs {better.cost[-1]:.12g} at "
                f"space {better.space[-1]:.15g}"
            )
            return (fault,), None
        if len(beating(listed[k : k + 1], rivals)):
            return (), (
                f"{engine} is wrong at space {space:.15g}, and the front is not: the front's plan "
                f"is feasible and costs {cost:.12g}, and {engine} has {_best(rivals, space)}"
            )
    return (), None


def _missing_points(listed: Points, found: Points, engine: str) -> Iterator[str]:
    """Where an engine's points beat the front's. The evaluator has confirmed the plans of both."""
    better = beating(found, listed)
    for k in better[:MOST_NAMED]:
        space = found.space[k]
        kind = "is not the cheapest" if space in listed.space else "is missing"
        yield (
            f"the point at space {space:.15g} {kind}, so the front is wrong: {engine} finds a plan "
            f"there that costs {found.cost[k]:.12g}, and the front has {_best(listed, space)}"
        )
    if len(better) > MOST_NAMED:
        yield f"the same holds for {counted(len(better) - MOST_NAMED, 'more point')}"


def _rivals(task: Task, engine: str, space: float) -> Points:
    """An engine's best plans, once it has proved the least cost within one space."""
    state = FrontState(task.instance)

    def until_decided(task: Task) -> Iterator[EngineEvent]:
        for event in engine_named(engine)(task):
            yield event
            if state.proved_cost_within(np.array([space]))[0] > -np.inf:
                return

    within = ((state.whole[0], state.steps(space)),)
    ending = run_engine(until_decided, replace(task, state=state, within=within, jobs=1))
    if ending.reason is not StopReason.FINISHED:
        raise UnfinishedError(
            f"{engine} does not list the point at space {space:.15g}, and could not show who is "
            f"right: {ending.message}"
        )
    return state.staircase()


def _inside(points: Points, state: FrontState, intervals: list[Interval]) -> Points:
    steps = np.array([state.steps(space) for space in points.space], dtype=np.int64)
    return Points(points.cost, points.space)[contains(intervals, steps)]


def _best(points: Points, space: float) -> str:
    cost = least_cost_within(points.cost, points.space, space)
    return f"none under {cost:.12g}" if cost < np.inf else "no plan within that space"
