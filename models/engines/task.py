"""What an engine is given, and the ways in which it may stop.

An engine is a function `prove(task) -> Iterator[Claim]`. It works on the task's open intervals
and yields each piece as soon as it is proved. The core records and saves a claim before the engine
goes on, so the ledger is always up to date, with any interval that a plan has reopened.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

from ..errors import UnfinishedError
from ..problem.instance import Instance
from .claims import UNBOUNDED, Claim, Interval
from .ledger import Ledger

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
    ledger: Ledger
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
    record: Callable[[Claim], None] = lambda _: None
    """Where that other work hands in its claims, since it cannot yield them."""

    @property
    def open(self) -> list[Interval]:
        """What is still to be proved."""
        parts = ((max(a, c), min(b, d)) for a, b in self.ledger.open for c, d in self.within)
        return [(low, high) for low, high in parts if low <= high]

    def check(self) -> None:
        """Engines call this often, so that they end soon after they are cancelled."""
        if self.cancelled.is_set():
            raise CancelledError
        self.meanwhile()


Engine: TypeAlias = Callable[[Task], Iterator[Claim]]
