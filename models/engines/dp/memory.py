"""The DP's memory limit, checked before each large allocation."""

import weakref
from typing import Protocol, TypeVar

from ..task import MemoryLimitError, Task


class _Table(Protocol):
    @property
    def nbytes(self) -> int: ...


_Held = TypeVar("_Held", bound=_Table)


class MemoryBudget:
    """Counts the bytes of the tables that stay, and refuses what would not fit beside them."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.free = task.memory_limit * 1e6
        """In bytes."""

    def need(self, size: float = 0) -> None:
        """Announce a step that takes `size` bytes while it lasts. It is a chance to stop, too."""
        self._task.check()
        if size > self.free:
            raise MemoryLimitError(
                f"the dp engine would pass its memory limit of {self._task.memory_limit:g} MB; "
                "raise the limit, or use the engine auto or milp, with a number of points if the "
                "whole front takes too long"
            )

    def held(self, table: _Held) -> _Held:
        """Count a table for as long as it lives."""
        size = table.nbytes
        self.need(size)
        self._release(-size)
        weakref.finalize(table, self._release, size)
        return table

    def _release(self, size: int) -> None:
        self.free += size
