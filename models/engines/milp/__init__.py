"""The `milp` engine: a Pyomo model, solved by HiGHS in an ε-constraint sweep on space."""

from collections.abc import Iterator

from ..events import EngineEvent
from ..task import Task
from .sweep import Sweep, spread, sweep_in_parallel


def solve(task: Task) -> Iterator[EngineEvent]:
    """Prove the open intervals, or `task.points` points spread over them."""
    sweep = Sweep(task.instance, task.cancelled)
    if task.points:
        yield from spread(task, sweep, task.points)
        return
    if task.jobs > 1:
        yield from sweep_in_parallel(task, sweep)
    doubt = ""
    while task.open:
        task.check()
        if doubt != task.state.doubt:  # a proof was refuted, perhaps by a plan from elsewhere
            doubt = task.state.doubt
            sweep.heed(task.state.known().plans)
        yield from sweep.step(*task.open[-1])
