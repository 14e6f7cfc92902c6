"""Lines from the MILP's relaxation, for demand whose levels are too many to list.

These rest on HiGHS's dual bound, and not on our own arithmetic. A front's certificate says so.
"""

import math

import numpy as np

from ..._arrays import Ints
from ...fronts.lower_bound import LagrangianCut
from ..milp.relaxation import Relaxation
from ..task import Task

_SOLVE_SECONDS = 10.0  # a solve that is cut short still has a dual bound
_CHECK_SECONDS = 30 * _SOLVE_SECONDS  # another machine may be slower to reach it again
_KEPT_BACK = 1e-6  # of a bound, so that a second solve reaches it despite its own tolerances


class Relaxed:
    """The relaxation holds the shared limits itself, so it needs no multipliers."""

    def __init__(self, task: Task) -> None:
        self._relaxation = Relaxation(task.instance, task.cancelled)
        self._shape = task.instance.shape

    def lightest(
        self, per_cost: float, per_space: float, gap: float, low: float = 0, high: float = math.inf
    ) -> tuple[LagrangianCut, Ints]:
        """The line that these weights prove from `low` to `high`, and plans that lie near it."""
        least, boxes = self._relaxation.minimise(
            per_cost, per_space, low, high, gap=gap, seconds=_SOLVE_SECONDS
        )
        if low and least == math.inf:  # an empty window proves nothing that a file could hold
            least = 0
        line = LagrangianCut(per_cost, per_space, max(least, 0) * (1 - _KEPT_BACK), None, low, high)
        near = [] if boxes is None else [np.floor(boxes) - 1, np.floor(boxes), np.ceil(boxes)]
        return line, np.array(near, dtype=np.int64).reshape(-1, *self._shape).clip(0)

    def least_again(self, line: LagrangianCut) -> float:
        """The most that a fresh solve proves under a line's weights."""
        weights = line.per_cost, line.per_space, line.low, line.high
        least, _ = self._relaxation.minimise(*weights, gap=_KEPT_BACK / 4, seconds=_CHECK_SECONDS)
        return least
