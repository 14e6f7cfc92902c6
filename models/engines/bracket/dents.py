"""A bound that follows the front into its dents, where no straight cut can.

Only the linking constraints are relaxed here, and space stays exact. Under given multipliers the
DP finds the whole front of (cost + multipliers · use, space). Less multipliers · capacity, that
is a staircase under the true front, and each of its steps is a flat cut over a range of space.
Without the cost, no plan is feasible where the staircase is above zero.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from ...fronts.dominance import least_cost_within, relative_excess
from ...fronts.lower_bound import LagrangianCut
from ..events import EngineEvent, Incumbents
from ..master import FIRST_CONSTRAINT
from ..task import Task
from .pricing import capacities, evaluate_columns

_KEPT_BACK = 1e-8  # of a weight: more than the DP's tolerance for ties, and its rounding
_STEP_SHARE = 0.2  # of the gap: what joining neighbouring steps may give away
_MOST_STAIRCASES = 5  # each takes seconds; a gap that so many leave is not one of multipliers


class Staircase:
    """The bound of some multipliers: its steps' `space` and `height`, and the `plans` on them."""

    def __init__(self, task: Task, per_cost: float, multipliers: tuple[float, ...]) -> None:
        from ..dp import lagrangian_front

        weight, steps, self.plans = lagrangian_front(task, per_cost, np.array(multipliers))
        allowed = np.array(multipliers) @ capacities(task.instance)
        self.height = weight - _KEPT_BACK * (weight + 1) - allowed * (1 + _KEPT_BACK)
        self.space = task.state.grid.value(steps.astype(float))
        self.least_space = float(self.space[self.height <= 0].min(initial=np.inf))
        """Of a feasible plan, if `per_cost` is 0."""

    def within(self, space: Floats | float) -> Floats:
        """If `per_cost` is 1, no feasible plan with at most this space costs less."""
        return least_cost_within(self.height, self.space, space)


def follow_dents(task: Task, gap: float) -> Iterator[EngineEvent]:
    """Narrow the bracket with staircases, each aimed at the place where it is then widest."""
    state, tried = task.state, dict[tuple[float, tuple[float, ...]], Staircase]()
    while len(tried) < _MOST_STAIRCASES:
        bound = state.bound()
        if not (bound.brackets and bound.wider_than(gap)):
            return
        corners = bound.corners
        widest = corners.space[relative_excess(bound.known.objectives, corners.objectives).argmax()]
        per_cost = float(widest * (1 + gap) >= bound.known.space[0])
        straight = [x for x in state.cuts if x.per_cost == per_cost and x.high == math.inf]
        multipliers = max(straight, key=lambda x: x.least - x.per_space * widest).multipliers
        while multipliers is not None and (per_cost, multipliers) in tried:
            multipliers = _next(task, tried[per_cost, multipliers], multipliers, widest)
        if multipliers is None:
            return
        tried[per_cost, multipliers] = staircase = Staircase(task, per_cost, multipliers)
        yield Incumbents(staircase.plans)
        if per_cost:
            yield from _cuts(task, staircase, multipliers, gap)
        else:
            least = staircase.least_space
            yield LagrangianCut(0, 1, least, multipliers, 0, least)


def _next(
    task: Task, last: Staircase, multipliers: tuple[float, ...], space: float
) -> tuple[float, ...] | None:
    """Raise the multipliers of what the last plan at this space breaks, and lower the others."""
    k = max(int(np.searchsorted(last.space, space, side="right")) - 1, 0)
    load = evaluate_columns(task.instance, last.plans[k : k + 1]).labels.sum(axis=0)
    capacity, old = capacities(task.instance), np.array(multipliers)
    broken = load[FIRST_CONSTRAINT:] > capacity
    raised = np.where(old > 0, 3 * old, 0.2 * load[0] / np.maximum(capacity, 1))
    new = tuple(np.where(broken, raised, old / 2).tolist())
    return None if new == multipliers else new


def _cuts(
    task: Task, staircase: Staircase, multipliers: tuple[float, ...], gap: float
) -> Iterator[LagrangianCut]:
    """The staircase in steps of a share of the gap, wherever the bracket is too wide."""
    starts, ends, bound, _ = task.state.bound().stretches(staircase.space)
    known, cost = task.state.staircase(), staircase.within(ends)
    reached = least_cost_within(known.cost, known.space, starts * (1 + gap / 2))
    useful = (reached > bound * (1 + gap / 2)) & (bound < cost) & np.isfinite(cost + ends)
    starts, ends, cost = starts[useful], ends[useful], cost[useful]
    band = np.floor(np.log(cost) / math.log1p(_STEP_SHARE * gap))
    firsts = np.flatnonzero(np.diff(band, prepend=np.inf))
    lasts = np.flatnonzero(np.diff(band, append=np.inf))
    for least, low, high in np.column_stack((cost[lasts], starts[firsts], ends[lasts])).tolist():
        yield LagrangianCut(1, 0, least, multipliers, low, high)
