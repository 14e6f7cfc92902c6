"""`solve_front`: it chooses an engine, and owns the front file."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from .._arrays import Ints
from ..errors import InputError, require_number, require_whole
from ..fronts.dominance import Points
from ..fronts.front import Front, FrontStatus, StopReason
from ..io.files import AnyPath, check_writable
from ..io.fronts import load_front, save_front
from ..io.instances import as_instance
from ..problem.instance import Instance
from .auto import DEFAULT_GAP, prove_to
from .auto import engine_named as engine_named
from .claims import Claim, Sighting
from .ledger import Ledger
from .running import Ending, run_engine
from .task import DEFAULT_MEMORY_LIMIT, Task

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
    instance, prove = as_instance(instance), engine_named(engine)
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
        prove = partial(prove_to, gap, engine) if gap else prove
    earlier = None if output is None else _earlier_front(instance, output)
    ledger = Ledger(instance, earlier)
    if earlier is not None and earlier.status is FrontStatus.INFEASIBLE:
        return earlier

    def publish(front: Front | None = None) -> None:
        if front is None:
            front = ledger.front(StopReason.INTERRUPTED, "the run was interrupted")
        if output is not None:
            save_front(front, output)
        if progress is not None:
            progress(front)

    def task(seconds: float | None) -> Task:
        return Task(instance, ledger, points, jobs, memory_limit, time_limit=seconds)

    def leave_a_bracket() -> None:
        if (engine == "auto" or gap) and ledger.open and not ledger.bound().brackets:
            run_engine(_rough_bracket, task(_ROUGH_SECONDS[1]))

    started, front = time.monotonic(), None
    try:
        ending = run_engine(prove, task(time_limit), publish if output or progress else None)
        if ending.reason is StopReason.TIME_LIMIT:
            leave_a_bracket()
        elif ending.reason is StopReason.FINISHED:
            ending = _why_finished(ledger, points, gap)
        front = ledger.front(*ending)
        if front.status is FrontStatus.INFEASIBLE:
            spare = (
                _DIAGNOSIS_SECONDS
                if time_limit is None
                else started + time_limit - time.monotonic()
            )
            front = _with_cause(instance, front, min(spare, _DIAGNOSIS_SECONDS))
        whole = front
        if points is not None:
            ledger.thin_to(points)
            front = ledger.front(*ending) if len(front) > points else front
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


def _why_finished(ledger: Ledger, points: int | None, gap: float | None) -> Ending:
    """Why an engine ended with intervals still open."""
    if points:
        return Ending(StopReason.POINTS, f"{points} points were asked for")
    if gap:
        return Ending(StopReason.GAP, f"a gap of {100 * gap:.6g}% was asked for")
    return Ending(StopReason.SOLVER_FAILED, ledger.doubt or "the engine stopped early")


def _with_cause(instance: Instance, front: Front, seconds: float) -> Front:
    from .diagnosis import why_infeasible  # it brings in Pyomo

    return dataclasses.replace(front, message=why_infeasible(instance, seconds))


def _rough_bracket(task: Task) -> Iterator[Claim]:
    from .bracket import narrow

    deadline = time.monotonic() + _ROUGH_SECONDS[0]
    for claim in narrow(task, DEFAULT_GAP):
        yield claim
        if time.monotonic() > deadline and task.ledger.bound().brackets:
            return


def improved(instance: Instance, front: Front, plans: Ints) -> Front:
    """`front` with these plans among its best known ones, where they are feasible and better."""
    ledger = Ledger(instance, front)
    ledger.record(Sighting(plans))
    better = ledger.front(front.stop_reason, front.message)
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
