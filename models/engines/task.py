"""What an engine is given, and running it under a time limit and Ctrl-C.

An engine is a function `solve(task) -> Iterator[Claim]`. It works on the task's open intervals
and yields each piece as soon as it is proved. The core records and saves a claim before the engine
goes on, so the ledger is always up to date, with any interval that a plan has reopened.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

from .._workers import POLL_SECONDS
from ..errors import UnfinishedError
from ..fronts.front import StopReason
from ..problem.instance import Instance
from .events import UNBOUNDED, EngineEvent, Interval, ProvedSegment, SolverError
from .state import FrontState

DEFAULT_MEMORY_LIMIT = 1500.0
"""In megabytes."""


class CancelledError(Exception):
    """The core has stopped waiting for this engine."""


class MemoryLimitError(UnfinishedError):
    """The engine would need more memory than it may use."""


@dataclass(frozen=True)
class Task:
    """One call for a front."""

    instance: Instance
    state: FrontState
    points: int | None = None
    """If set, the engine may stop at this many points, spread from end to end."""
    jobs: int = 1
    memory_limit: float = DEFAULT_MEMORY_LIMIT
    cancelled: threading.Event = field(default_factory=threading.Event)
    within: tuple[Interval, ...] = ((0, UNBOUNDED),)
    """Only this much of the front is wanted."""
    time_limit: float | None = None
    meanwhile: Callable[[], None] = lambda: None
    """Other work, which takes its turn whenever the engine calls `check`."""
    record: Callable[[EngineEvent], None] = lambda _: None
    """Where that other work hands in its claims, since it cannot yield them."""

    @property
    def open(self) -> list[Interval]:
        """What is still to be proved."""
        parts = ((max(a, c), min(b, d)) for a, b in self.state.open for c, d in self.within)
        return [(low, high) for low, high in parts if low <= high]

    def check(self) -> None:
        """Engines call this often, so that they end soon after they are cancelled."""
        if self.cancelled.is_set():
            raise CancelledError
        self.meanwhile()


Engine: TypeAlias = Callable[[Task], Iterator[EngineEvent]]


_GRACE_SECONDS = 0.5  # for a cancelled engine to leave its native call
_SAVING_SHARE = 0.2  # of the run's time, at most; it matters only when the file is very large
_BRACKET_SECONDS = 0.5  # between saves of a bracket, which changes many times a second


class Ending(NamedTuple):
    """Why an engine's work ended."""

    reason: StopReason
    message: str = ""


def run_engine(solve: Engine, task: Task, publish: Callable[[], None] | None = None) -> Ending:
    """Fill the task's ledger, and call `publish` as it grows.

    The engine runs in a thread of its own. The caller's thread only waits, so it answers Ctrl-C
    and the time limit at once even while the engine is inside a native call. However this ends,
    the engine has by then stopped changing the ledger.
    """
    recording, finished = threading.Lock(), threading.Event()
    failures: list[BaseException] = []
    started = published = time.monotonic()
    saving = 0.0

    def record(claim: EngineEvent) -> None:
        nonlocal published, saving
        with recording:
            task.check()
            task.state.record(claim, task.check)
            now = time.monotonic()
            due = isinstance(claim, ProvedSegment) or now > published + _BRACKET_SECONDS
            if publish and due and task.state.open and saving <= _SAVING_SHARE * (now - started):
                publish()
                published = time.monotonic()
                saving += published - now

    def work() -> None:
        try:
            for claim in solve(replace(task, record=record)) if task.open else ():
                record(claim)
        except CancelledError:
            pass
        except BaseException as error:
            failures.append(error)
        finally:
            finished.set()

    deadline = math.inf if task.time_limit is None else started + task.time_limit
    try:
        threading.Thread(target=work, name="lotfront engine", daemon=True).start()
        while (left := deadline - time.monotonic()) > 0 and not finished.is_set():
            finished.wait(min(left, POLL_SECONDS))
    finally:
        if stopped := not finished.is_set():
            task.cancelled.set()
            while not recording.acquire(timeout=POLL_SECONDS):
                pass
            recording.release()
            finished.wait(_GRACE_SECONDS)
    if stopped:
        return Ending(StopReason.TIME_LIMIT, f"the time limit of {task.time_limit:g} s was reached")
    for error in failures:
        if isinstance(error, MemoryLimitError | MemoryError):
            return Ending(StopReason.MEMORY_LIMIT, str(error) or "the machine ran out of memory")
        if isinstance(error, SolverError):
            return Ending(StopReason.SOLVER_FAILED, str(error))
        raise error
    return Ending(StopReason.FINISHED)
