"""Cuts from the MILP with fractional boxes, for demand whose levels are too many to list.

These rest on HiGHS's dual bound, and not on our own arithmetic. A front's certificate says so.
"""

import math
from functools import cache

import numpy as np

from ..._arrays import Ints
from ...fronts.lower_bound import LagrangianCut
from ..task import Task

_SOLVE_SECONDS = 10.0  # a solve that is cut short still has a dual bound
_CHECK_SECONDS = 30 * _SOLVE_SECONDS  # another machine may be slower to reach it again
_KEPT_BACK = 1e-6  # of a bound, so that a second solve reaches it despite its own tolerances


class RelaxedPricing:
    """It stands in for the pricing problem. It holds the linking constraints itself."""

    def __init__(self, task: Task) -> None:
        from ..milp.relaxation import Relaxation  # it brings in Pyomo

        # Neighbouring places on the front often ask for the same weights.
        self._minimise = cache(Relaxation(task.instance, task.cancelled, task.solver).minimise)
        self._shape, self._grid = task.instance.shape, task.state.grid

    def solve(
        self, per_cost: float, per_space: float, gap: float, low: float = 0, high: float = math.inf
    ) -> tuple[LagrangianCut, Ints]:
        """The cut that these weights prove from `low` to `high`, and plans that lie near it."""
        per_space = float(f"{per_space:.6g}")
        if high < math.inf:
            low, high = (self._grid.value(self._grid.nearest(end)) for end in (low, high))
        least, boxes = self._minimise(
            per_cost, per_space, low, high, gap=gap, seconds=_SOLVE_SECONDS
        )
        if least == math.inf and high < math.inf:  # an empty range proves nothing that a file holds
            least = 0
        cut = LagrangianCut(per_cost, per_space, max(least, 0) * (1 - _KEPT_BACK), None, low, high)
        near = [] if boxes is None else [np.floor(boxes) - 1, np.floor(boxes), np.ceil(boxes)]
        return cut, np.array(near, dtype=np.int64).reshape(-1, *self._shape).clip(0)

    def prove_again(self, cut: LagrangianCut) -> float:
        """The most that a fresh solve proves under a cut's weights."""
        weights = cut.per_cost, cut.per_space, cut.low, cut.high
        least, _ = self._minimise(*weights, gap=_KEPT_BACK / 4, seconds=_CHECK_SECONDS)
        return least
