"""The core: it runs an engine, and owns the time limit, interrupts and the file."""

import dataclasses
import importlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from ..errors import InputError, require_number, require_whole, suggestion
from ..files.front_file import load_front, save_front
from ..files.instance_file import as_instance
from ..files.output import check_writable
from ..files.text import AnyPath
from ..front import Front, FrontStatus, StopReason
from ..instance import Instance
from .ledger import Ledger, Segment, SolverError
from .task import DEFAULT_MEMORY_LIMIT, CancelledError, Engine, MemoryLimitError, Task

ENGINES = ("auto", "dp", "milp", "brute")

_GRACE_SECONDS = 1.0
_DIAGNOSIS_SECONDS = 20.0
_SAVING_SHARE = 0.2  # of the run's time, at most; it matters only when the file is very large


def engine_named(name: str) -> Engine:
    """An engine's function. Only the engine in use is imported."""
    if name not in ENGINES:
        raise InputError(f"engine: {name!r} is unknown; {suggestion(str(name), ENGINES)}")
    if name == "auto":
        return _dp_then_milp
    prove: Engine = importlib.import_module(f"{__package__}.{name}").prove
    return prove


def _dp_then_milp(task: Task) -> Iterator[Segment]:
    try:
        yield from engine_named("dp")(task)
    except (MemoryLimitError, MemoryError):
        pass  # leaving the handler frees the tables before the MILP starts
    if task.ledger.open:
        yield from engine_named("milp")(task)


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
) -> Front:
    """The exact Pareto front of an instance. Check `status` before relying on its completeness.

    Args:
        engine: `auto` (the DP where it fits, the MILP for the rest), `dp`, `milp` or `brute`.
        points: Give at most this many points, spread over the front with both ends included.
        time_limit: Seconds after which what is proved so far is returned.
        jobs: Processes for the MILP.
        memory_limit: Megabytes for the DP's tables.
        output: A front file that receives each point as it is proved. If it exists, the work
            carries on from it. It is saved before a `KeyboardInterrupt` is passed on.
        progress: Called, from another thread, with the front so far.
    """
    instance, prove = as_instance(instance), engine_named(engine)
    require_whole("jobs", jobs, 1, 1024)
    require_number("memory_limit", memory_limit, 1)
    if points is not None:
        require_whole("points", points, 2)
    if time_limit is not None:
        require_number("time_limit", time_limit, 0)
    earlier = None if output is None else _earlier_front(instance, output)
    ledger = Ledger(instance) if earlier is None else Ledger.resuming(instance, earlier)
    if earlier is not None and earlier.status is FrontStatus.INFEASIBLE:
        return earlier

    def publish(front: Front) -> None:
        if output is not None:
            save_front(front, output)
        if progress is not None:
            progress(front)

    task = Task(instance, ledger, points, jobs, memory_limit)
    started = time.monotonic()
    reason, message = run_engine(prove, task, time_limit, publish if output or progress else None)
    front = ledger.front(reason, message)
    if front.status is FrontStatus.INFEASIBLE:
        from .diagnosis import why_infeasible

        left = _DIAGNOSIS_SECONDS if time_limit is None else started + time_limit - time.monotonic()
        cause = why_infeasible(instance, min(left, _DIAGNOSIS_SECONDS))
        front = dataclasses.replace(front, message=cause)
    whole = front
    if points is not None and len(front) > points:
        ledger.thin_to(points)
        asked = reason in (StopReason.FINISHED, StopReason.POINTS)
        front = ledger.front(*((StopReason.POINTS, _enough(points)) if asked else (reason, message)))
    publish(front if earlier is None else whole)  # a file never loses the points that it had
    return front


def _enough(points: int) -> str:
    return f"{points} points were asked for"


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


def run_engine(
    prove: Engine,
    task: Task,
    time_limit: float | None = None,
    publish: Callable[[Front], None] | None = None,
) -> tuple[StopReason, str]:
    """Fill the task's ledger, and say why the work ended.

    The engine runs in a thread of its own. The caller's thread only waits, so it answers Ctrl-C
    and the time limit at once even while the engine is inside a native call.
    """
    recording, finished = threading.Lock(), threading.Event()
    failures: list[BaseException] = []

    def work() -> None:
        started, saving = time.monotonic(), 0.0
        try:
            for segment in prove(task) if task.ledger.open else ():
                with recording:
                    task.check()
                    task.ledger.record(segment)
                    now = time.monotonic()
                    if publish and saving <= _SAVING_SHARE * (now - started):
                        publish(task.ledger.front(StopReason.INTERRUPTED, "the run did not end"))
                        saving += time.monotonic() - now
        except CancelledError:
            pass
        except BaseException as error:
            failures.append(error)
        finally:
            finished.set()

    try:
        threading.Thread(target=work, name="lotfront engine", daemon=True).start()
        in_time = finished.wait(time_limit and min(time_limit, threading.TIMEOUT_MAX))
    except KeyboardInterrupt:
        task.cancelled.set()
        with recording:
            if publish:
                publish(task.ledger.front(StopReason.INTERRUPTED, "the run was interrupted"))
        finished.wait(_GRACE_SECONDS)
        raise
    if not in_time:
        with recording:
            task.cancelled.set()
        finished.wait(_GRACE_SECONDS)
        return StopReason.TIME_LIMIT, f"the time limit of {time_limit:g} s was reached"
    for error in failures:
        if isinstance(error, MemoryLimitError | MemoryError):
            return StopReason.MEMORY_LIMIT, str(error) or "the machine ran out of memory"
        if isinstance(error, SolverError):
            return StopReason.SOLVER_FAILED, str(error)
        raise error
    if task.points and task.ledger.open:
        return StopReason.POINTS, _enough(task.points)
    return StopReason.FINISHED, ""
