"""Checking a front from scratch: its plans, its bound, and its claim to miss nothing."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Floats
from ..errors import (
    LotfrontError,
    UnfinishedError,
    counted,
    require_choice,
    require_number,
    require_whole,
)
from ..fronts.checks import (
    Verification,
    fault_of_a_point,
    fault_of_an_engine,
    faults_of_the_front,
    front_faults,
)
from ..fronts.dominance import Points, beating
from ..fronts.front import Front, StopReason
from ..problem.instance import Instance
from ..problem.inventory import SpaceGrid
from .events import UNBOUNDED, EngineEvent, Interval, without
from .solve import ENGINES, engine_named
from .state import FrontState, ProvedIntervals
from .task import Ending, Task, run_engine

DEFAULT_SAMPLES = 12  # at the paper's size, a few seconds of the MILP
_SECOND_OPINION_SECONDS = 30  # the DP has then proved everything, and more need not take all day


def verify_front(
    instance: Instance,
    front: Front,
    *,
    engine: str | None = None,
    samples: int | None = DEFAULT_SAMPLES,
    time_limit: float | None = None,
    jobs: int = 1,
    progress: Callable[[str, int], None] = lambda *_: None,
) -> Verification:
    """Re-price every plan, check the order, and prove the front and its lower bound again.

    The DP proves all of it again where that fits in memory. The MILP follows, unless the front is
    its own work and the DP has confirmed all of it.

    Args:
        engine: Use only this engine.
        samples: The MILP proves this many stretches, spread from end to end, or all if `None`.
        time_limit: Seconds for each engine. After a whole proof by the DP, samples get 30 s.
        progress: Called with a description, and the points that are proved again so far.
    """
    require_whole("jobs", jobs, 1, 1024)
    if engine is not None:
        require_choice("engine", engine, ENGINES)
    if samples is not None:
        require_whole("samples", samples, 2)
    if time_limit is not None:
        require_number("time_limit", time_limit, 0)
    if faults := tuple(front_faults(instance, front)):
        return Verification(faults, ("compared the fingerprint, and re-priced the plans",))

    plans = counted(len(front) + len(front.best_known), "plan")
    checks = [f"re-priced {plans}, and checked order and dominance"]
    if front.lower_bound:
        if faults := _bound_faults(instance, front, time_limit, progress):
            return Verification(faults, tuple(checks))
        checks.append(
            f"re-proved the lower bound from its {counted(len(front.certificate), 'line')}"
        )

    coverage = ProvedIntervals(SpaceGrid(instance), front)
    points = [coverage.steps(space) for space in front.space]
    claimed = _claimed_intervals(coverage.open, points)
    pieces, confirmed, doubt = _pieces(claimed, points), not claimed, None
    for name in ("dp", "milp") if engine in (None, "auto") else (str(engine),):
        if confirmed and (not claimed or front.engines == (name,)):
            break
        task = Task(
            instance, FrontState(instance), jobs=jobs, within=tuple(claimed), time_limit=time_limit
        )
        if optional := confirmed and samples is not None:
            task = replace(
                task, time_limit=_SECOND_OPINION_SECONDS if time_limit is None else time_limit
            )
        if sampled := name == "milp" and samples is not None and len(pieces) > 2 * samples:
            picks = np.linspace(0, len(pieces) - 1, samples or 0).round().astype(int)
            task = replace(task, within=tuple(pieces[k] for k in picks), jobs=1)
        ending = run_engine(engine_named(name), task, partial(_show, progress, name, task.state))

        extent = "all that the front claims" if front.open_intervals else "the whole front"
        if sampled:
            done = [piece for piece in task.within if not replace(task, within=(piece,)).open]
            extent = f"{counted(len(done), 'sampled interval')} of {len(pieces)}"
        elif task.open:
            extent = "a part only"
        checks.append(f"re-proved {extent} with {name}" + f" ({ending.message})" * bool(task.open))
        faults, error = _disputes(front, claimed, task, name)
        if faults:
            return Verification(faults, tuple(checks))
        if error:
            checks[-1], ending = error, Ending(StopReason.SOLVER_FAILED, error)
        if not (error or task.open):
            confirmed = True
        elif not optional:
            failed = ending.reason is StopReason.SOLVER_FAILED
            confirmed &= failed  # one engine's failure takes nothing from the other's proof
            cause = f"the front could not be verified with {name}: {ending.message}"
            doubt = LotfrontError(cause) if failed else UnfinishedError(cause)
    if doubt and not confirmed:
        raise doubt
    return Verification((), tuple(checks))


def _disputes(
    front: Front, claimed: list[Interval], task: Task, engine: str
) -> tuple[tuple[str, ...], str | None]:
    """Where the front and an engine differ: the faults of the front, or that of the engine."""
    state, proved = task.state, list(task.within)
    found = _inside(Points(state.cost, state.space), state, claimed)
    if faults := tuple(faults_of_the_front(front.proved, found, engine)):
        return faults, None
    for interval in state.open:
        proved = without(proved, *interval)
    listed = _inside(front.proved, state, proved)
    for k in beating(listed, found):
        point = listed[k : k + 1]
        rivals = _rivals(task.instance, engine, point.space, task.time_limit)
        if fault := fault_of_a_point(point, rivals, engine):
            return (fault,), None
        if len(beating(point, rivals)):
            return (), fault_of_an_engine(point, rivals, engine)
    return (), None


def _rivals(instance: Instance, engine: str, space: Floats, seconds: float | None) -> Points:
    """An engine's best plans, once it has proved the least cost within one space."""
    state = FrontState(instance)

    def until_decided(task: Task) -> Iterator[EngineEvent]:
        for claim in engine_named(engine)(task):
            yield claim
            if state.proved_cost_within(space)[0] > -np.inf:
                return

    within = ((0, state.steps(space[0])),)
    ending = run_engine(until_decided, Task(instance, state, within=within, time_limit=seconds))
    if ending.reason is not StopReason.FINISHED:
        raise UnfinishedError(
            f"{engine} does not list the point at space {space[0]:.15g}, and could not show who is "
            f"right: {ending.message}"
        )
    return state.staircase()


def _bound_faults(
    instance: Instance, front: Front, seconds: float | None, progress: Callable[[str, int], None]
) -> tuple[str, ...]:
    """`front_faults` has held the corners to the lines, so the lines are what is left to prove."""
    from .bracket.certificate import unproved_lines

    if not front.certificate:
        return ("the lower bound has no certificate, so nothing shows that it holds",)
    faults: list[str] = []

    def check(task: Task) -> Iterator[EngineEvent]:
        faults.extend(unproved_lines(task, front.certificate, partial(progress, "lines re-proved")))
        yield from ()

    ending = run_engine(check, Task(instance, FrontState(instance), time_limit=seconds))
    if ending.reason is not StopReason.FINISHED:
        raise UnfinishedError(f"the lower bound could not be verified: {ending.message}")
    return tuple(faults)


def _show(progress: Callable[[str, int], None], engine: str, state: FrontState) -> None:
    progress(f"points re-proved with {engine}", len(state))


def _inside(points: Points, state: FrontState, intervals: list[Interval]) -> Points:
    lows, highs = np.array(intervals, dtype=np.int64).reshape(-1, 2).T
    steps = [state.steps(space) for space in points.space]
    inside = np.searchsorted(lows, steps, side="right") > np.searchsorted(highs, steps)
    return Points(points.cost, points.space)[inside]


def _claimed_intervals(unproved: list[Interval], points: list[int]) -> list[Interval]:
    """Where the front says that it misses nothing. Each listed point is a claim, wherever it is."""
    for steps in points if unproved else ():
        unproved = without(unproved, steps, steps)
    claimed = [(0, UNBOUNDED)]
    for interval in unproved:
        claimed = without(claimed, *interval)
    return claimed


def _pieces(intervals: list[Interval], points: list[int]) -> list[Interval]:
    """The intervals, cut so that each piece starts at a point or holds none."""
    pieces: list[Interval] = []
    for low, high in intervals:
        starts = [low, *(steps for steps in points if low < steps <= high)]
        pieces += zip(starts, [*(start - 1 for start in starts[1:]), high], strict=True)
    return pieces
