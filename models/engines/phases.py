"""Running engines one after another, under the limits on time and memory.

Each engine runs in a thread of its own. The caller's thread only waits, so it answers Ctrl-C and
the limits at once, even while an engine is inside a native call.
"""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import psutil

from .._workers import POLL_SECONDS
from ..fronts.front import StopReason
from .events import EngineEvent, ProvedSegment, SolverError
from .task import LIBRARY_MEGABYTES, CancelledError, Engine, MemoryLimitError, Task

_GRACE_SECONDS = 0.5  # for a cancelled engine to leave its native call
_FREEING_SECONDS = 2.0  # the same, where the next engine needs its memory
_SAVING_SHARE = 0.2  # of the run's time, at most; it matters only when the file is very large
_BRACKET_SECONDS = 0.5  # between saves of a bracket, which changes many times a second
_INTERPRETER_BYTES = 80e6  # what a process held beyond this before the work is its caller's
_MEMORY_TOLERANCE = 1.05  # engines keep to the limit by estimates, and are stopped past this


class Phase(NamedTuple):
    """A turn for one engine. If a later phase has the same engine, it goes on where it paused."""

    engine: Engine
    seconds: float = math.inf


class Ending(NamedTuple):
    """Why the work ended."""

    reason: StopReason
    message: str = ""


class _Recorder:
    """Enters the engines' events in the state, one at a time, and publishes it as it grows."""

    def __init__(self, publish: Callable[[], None] | None) -> None:
        self.lock = threading.Lock()
        self._publish = publish
        self._started = self._published = time.monotonic()
        self._spent = 0.0

    def record(self, task: Task, event: EngineEvent) -> None:
        def stop_if_cancelled() -> None:
            if task.cancelled.is_set():
                raise CancelledError

        task.check()
        with self.lock:
            stop_if_cancelled()
            task.state.record(event, stop_if_cancelled)
            now = time.monotonic()
            due = isinstance(event, ProvedSegment) or now > self._published + _BRACKET_SECONDS
            affordable = self._spent <= _SAVING_SHARE * (now - self._started)
            if self._publish and due and affordable and task.state.open:
                self._publish()
                self._published = time.monotonic()
                self._spent += self._published - now


class _Run:
    """One engine in its thread. It works while `turn` is set, and else waits in `Task.check`."""

    def __init__(self, engine: Engine, task: Task, recorder: _Recorder) -> None:
        self.turn, self.finished = threading.Event(), threading.Event()
        self._task = replace(task, cancelled=threading.Event(), wait_for_turn=self.turn.wait)
        self._engine, self._recorder = engine, recorder
        self._error: BaseException | None = None
        threading.Thread(target=self._work, name="lotfront engine", daemon=True).start()

    def _work(self) -> None:
        try:
            self._task.check()
            for event in self._engine(self._task):
                self._recorder.record(self._task, event)
        except CancelledError:
            pass
        except (MemoryLimitError, MemoryError) as error:
            self._error = MemoryLimitError(str(error))  # its traceback would keep the tables alive
        except BaseException as error:
            self._error = error
        finally:
            self.finished.set()

    def cancel(self, grace: float = _GRACE_SECONDS) -> None:
        """Stop the engine. From here on it leaves the state alone, even if its thread lives on."""
        if not self.finished.is_set():
            self._task.cancelled.set()
            self.turn.set()
            while not self._recorder.lock.acquire(timeout=POLL_SECONDS):
                pass
            self._recorder.lock.release()
            self.finished.wait(grace)

    def ending(self) -> Ending:
        """How the engine ended. An error that is no way for an engine to stop is raised."""
        if isinstance(self._error, MemoryLimitError):
            message = str(self._error) or "the machine ran out of memory"
            return Ending(StopReason.MEMORY_LIMIT, message)
        if isinstance(self._error, SolverError):
            return Ending(StopReason.SOLVER_FAILED, str(self._error))
        if self._error is not None:
            raise self._error
        return Ending(StopReason.FINISHED)


def _resident_bytes() -> int:
    return int(psutil.Process().memory_info().rss)


def run_phases(
    phases: Sequence[Phase], task: Task, publish: Callable[[], None] | None = None
) -> Ending:
    """Fill the task's state, phase by phase, and call `publish` as it grows.

    A phase ends when its engine finishes, runs out of memory, or has had its seconds. The work ends
    when the task is done, an engine fails, the time is up, or no phase is left. However it ends,
    no engine changes the state afterwards.
    """
    if task.time_limit is not None:
        task = replace(task, deadline=min(task.deadline, time.monotonic() + task.time_limit))
    most_bytes = 1e6 * _MEMORY_TOLERANCE * max(task.memory_limit, 1.5 * LIBRARY_MEGABYTES)
    most_bytes += max(_resident_bytes() - _INTERPRETER_BYTES, 0)
    recorder = _Recorder(publish)
    runs: dict[Engine, _Run] = {}
    ending = Ending(StopReason.FINISHED)
    try:
        for k, phase in enumerate(phases):
            if not task.open or (k > 0 and _is_done(task)):
                return Ending(StopReason.FINISHED)
            if phase.engine not in runs:
                runs[phase.engine] = _Run(phase.engine, task, recorder)
            ending = _take_turn(phase, task, runs, most_bytes)
            if ending.reason in (StopReason.TIME_LIMIT, StopReason.SOLVER_FAILED):
                break
            if phase.engine not in [later.engine for later in phases[k + 1 :]]:
                runs.pop(phase.engine).cancel()
    finally:
        for run in runs.values():
            run.cancel()
    return ending


def run_engine(engine: Engine, task: Task, publish: Callable[[], None] | None = None) -> Ending:
    """`run_phases` for a single engine."""
    return run_phases([Phase(engine)], task, publish)


def _is_done(task: Task) -> bool:
    if task.points:
        return len(task.state) >= task.points
    return bool(task.gap) and not task.state.bound().wider_than(task.gap or 0)


def _take_turn(phase: Phase, task: Task, runs: dict[Engine, _Run], most_bytes: float) -> Ending:
    run, until = runs[phase.engine], min(time.monotonic() + phase.seconds, task.deadline)
    run.turn.set()
    while not run.finished.wait(min(until - time.monotonic(), POLL_SECONDS)):
        if time.monotonic() >= task.deadline:
            return Ending(
                StopReason.TIME_LIMIT, f"the time limit of {task.time_limit:g} s was reached"
            )
        if time.monotonic() >= until:
            run.turn.clear()
            return Ending(StopReason.FINISHED)
        if _resident_bytes() > most_bytes:
            paused = [e for e, x in runs.items() if x is not run and not x.finished.is_set()]
            if not paused:
                run.cancel(_FREEING_SECONDS)
                message = f"the memory limit of {task.memory_limit:g} MB was reached"
                return Ending(StopReason.MEMORY_LIMIT, message)
            for engine in paused:  # they start afresh when their turn comes
                runs.pop(engine).cancel(_FREEING_SECONDS)
    return run.ending()
