"""The DP's memory limit, checked before each large allocation."""

from ..task import MemoryLimitError, Task


class Meter:
    """Counts the bytes of tables that stay, and refuses what would not fit beside them."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._held = 0.0

    def need(self, size: float) -> None:
        """Announce a step that takes `size` bytes while it lasts. It is a chance to stop, too."""
        self._task.check()
        if self._held + size > self._task.memory_limit * 1e6:
            raise MemoryLimitError(
                f"the dp engine would pass its memory limit of {self._task.memory_limit:g} MB; "
                "raise the limit, or use the engine auto or milp, with a number of points if the "
                "whole front takes too long"
            )

    def hold(self, size: float) -> None:
        """Announce a table that stays."""
        self.need(size)
        self._held += size
