"""The contract of an engine: what it is given, what it yields, and how it may stop.

An engine is a function `solve(task) -> Iterator[EngineEvent]`. It works on the task's open
intervals, and yields each piece as soon as it is proved. An event is recorded before the engine
goes on, so `task.state` is always up to date, with any interval that a plan has reopened.

Space is in grid units here.
"""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from ..errors import UnfinishedError
from ..fronts.intervals import UNBOUNDED, Interval, intersection
from ..problem.instance import Instance
from .events import EngineEvent
from .state import FrontState

DEFAULT_MEMORY_LIMIT = 1500.0
"""In megabytes."""

LIBRARY_MEGABYTES = 200
"""What the interpreter takes with NumPy, Numba and HiGHS, before any table."""


class CancelledError(Exception):
    """Nobody waits for this engine any more."""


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
    """Megabytes, for the whole process."""
    cancelled: threading.Event = field(default_factory=threading.Event)
    within: tuple[Interval, ...] = ((-UNBOUNDED, UNBOUNDED),)
    """Only this much of the front is wanted."""
    time_limit: float | None = None
    gap: float | None = None
    """If set, a bracket this narrow will do."""
    solver: str = "highs"
    deadline: float = math.inf
    """The `time.monotonic()` at which the engine will be cancelled."""
    wait_for_turn: Callable[[], object] = lambda: None
    """Blocks while another phase of the work has its turn."""

    @property
    def open(self) -> list[Interval]:
        """What is still to be proved."""
        return intersection(self.state.open, self.within)

    @property
    def table_bytes(self) -> float:
        """What the engine's own tables may take."""
        return 1e6 * max(self.memory_limit - LIBRARY_MEGABYTES, self.memory_limit / 3)

    def check(self) -> None:
        """Engines call this often, so that they can be paused, and end soon once cancelled."""
        self.wait_for_turn()
        if self.cancelled.is_set():
            raise CancelledError


Engine: TypeAlias = Callable[[Task], Iterator[EngineEvent]]
