"""The DP's memory limit, and the threads that share it.

The DP announces each large allocation before it makes it. That is also where it learns that it has
been cancelled, so the same calls keep the time limit.
"""

import threading
import weakref
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Generic, Protocol, Self, TypeVar

from ..._workers import POLL_SECONDS
from ..task import CancelledError, MemoryLimitError, Task

_BYTES_PER_THREAD = 256e6  # with less, searches are so small that fewer threads are faster


class _Table(Protocol):
    @property
    def nbytes(self) -> int: ...


_Held = TypeVar("_Held", bound=_Table)
_Result = TypeVar("_Result")


class MemoryBudget:
    """Counts the bytes of the tables that stay, and refuses what would not fit beside them."""

    def __init__(
        self, task: Task, free: float | None = None, check: Callable[[], None] | None = None
    ) -> None:
        """All that the task allows, or a part of it: so many `free` bytes."""
        self.task, self.check = task, check or task.check
        self.free = task.table_bytes if free is None else free

    def need(self, size: float) -> None:
        """Announce work that takes `size` bytes while it lasts."""
        self.check()
        if size > self.free:
            raise MemoryLimitError(
                f"the dp engine would pass its memory limit of {self.task.memory_limit:g} MB; "
                "raise the limit, or use the engine auto or milp, with a number of points if the "
                "whole front takes too long"
            )

    def hold(self, table: _Held) -> _Held:
        """Count a table for as long as it lives, and return it."""
        size = table.nbytes
        self.need(size)
        self._release(-size)
        weakref.finalize(table, self._release, size)
        return table

    def _release(self, size: int) -> None:
        self.free += size


class Threads(Generic[_Result]):
    """Runs some jobs at once, each on an equal part of the free memory.

    The jobs spend their time in NumPy or in compiled loops, which let other threads run. On leaving
    the `with` block, those that still run are stopped.
    """

    def __init__(self, memory: MemoryBudget, most: int) -> None:
        self.count = max(int(min(most, memory.free / _BYTES_PER_THREAD)), 1)
        self._memory, self._stopped = memory, threading.Event()
        self._pool = ThreadPoolExecutor(self.count, "lotfront dp")
        self._running: list[Future[_Result]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._pool.shutdown()

    def start(self, job: Callable[[MemoryBudget], _Result]) -> None:
        """Start a job, as soon as a thread is free. It is given its part of the memory."""
        part = MemoryBudget(self._memory.task, self._memory.free / self.count, self._check)
        self._running.append(self._pool.submit(job, part))

    def next_result(self) -> _Result:
        """Wait for a job to finish, and return its result or raise its error."""
        while not (done := wait(self._running, POLL_SECONDS, FIRST_COMPLETED).done):
            self._memory.check()
        self._running.remove(future := done.pop())
        return future.result()

    def _check(self) -> None:
        if self._stopped.is_set() or self._memory.task.cancelled.is_set():
            raise CancelledError
