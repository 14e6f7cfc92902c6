"""A bound that follows the front into its dents, where no straight cut can.

Only the linking constraints are relaxed here, and space stays exact. Under given multipliers the
DP finds the whole front of (cost + multipliers · use, space). Less multipliers · capacity, that
is a staircase under the true front. Each of its steps is a flat cut over a range of space.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..._arrays import Floats
from ...fronts.dominance import least_cost_within, relative_excess
from ...fronts.lower_bound import LagrangianCut
from ...problem.data import problem_data
from ..events import EngineEvent, Incumbents
from ..task import Task
from .pricing import capacities

_KEPT_BACK = 1e-8  # of a weight: more than the DP's tolerance for ties, and its rounding
_STEP_SHARE = 0.2  # of the gap: what joining neighbouring steps may give away
_MOST_FRONTS = 6  # each takes seconds; a gap that so many leave is not one of multipliers
_FACTOR = 4.0  # by which a multiplier is raised or lowered


class DentedBound:
    """The staircase of some multipliers: its `space`, `cost` and the `plans` that attain it."""

    def __init__(self, task: Task, multipliers: Floats) -> None:
        from ..dp import lagrangian_front

        weight, steps, self.plans = lagrangian_front(task, 1, multipliers)
        allowed = multipliers @ capacities(task.instance)
        self.cost = weight - _KEPT_BACK * (weight + 1) - allowed * (1 + _KEPT_BACK)
        self.space = task.state.grid.value(steps.astype(float))

    def within(self, space: float) -> float:
        """No feasible plan with at most this space costs less."""
        return float(least_cost_within(self.cost, self.space, space))


def follow_dents(task: Task, gap: float) -> Iterator[EngineEvent]:
    """Narrow the bracket with staircases, each aimed at the place where it is then widest."""
    data, capacity = problem_data(task.instance), capacities(task.instance)
    multipliers, tried = np.zeros(len(capacity)), set()
    if not task.state.bound().brackets:
        return
    while len(tried) < _MOST_FRONTS and tuple(multipliers) not in tried:
        tried.add(tuple(multipliers))
        dented = DentedBound(task, multipliers)
        if not len(dented.cost):
            return
        yield Incumbents(dented.plans)
        yield from _cuts(task, dented, tuple(multipliers.tolist()), gap)
        bound = task.state.bound()
        if not bound.wider_than(gap):
            return
        corners = bound.corners
        widest = corners.space[relative_excess(bound.known.objectives, corners.objectives).argmax()]
        k = max(int(np.searchsorted(dented.space, widest, side="right")) - 1, 0)
        uses = data.uses(data.inventory.flow(dented.plans[k : k + 1].T))
        broken = np.array([use.sum() for use in uses], dtype=float) > capacity
        first = corners.cost.min() / np.maximum(capacity, 1) / max(broken.sum(), 1)
        raised = np.where(multipliers > 0, multipliers * _FACTOR, first)
        multipliers = np.where(broken, raised, multipliers / math.sqrt(_FACTOR))


def _cuts(
    task: Task, dented: DentedBound, multipliers: tuple[float, ...], gap: float
) -> Iterator[LagrangianCut]:
    """The staircase in steps of a share of the gap, wherever the bracket is too wide."""
    state = task.state
    stretches, known = state.bound().stretches(dented.space), state.staircase()
    reached = least_cost_within(known.cost, known.space, stretches.starts * (1 + gap / 2))
    useful = (reached > stretches.cost * (1 + gap / 2)) & (stretches.starts >= dented.space[0])
    cost = least_cost_within(dented.cost, dented.space, stretches.ends)
    useful &= (cost > stretches.cost) & (stretches.ends < np.inf)
    starts, ends, cost = stretches.starts[useful], stretches.ends[useful], cost[useful]
    band = np.floor(np.log(cost) / math.log1p(_STEP_SHARE * gap))
    firsts = np.flatnonzero(np.diff(band, prepend=np.inf))
    lasts = np.flatnonzero(np.diff(band, append=np.inf))
    for first, last in zip(firsts, lasts, strict=True):
        yield LagrangianCut(
            1, 0, float(cost[last]), multipliers, float(starts[first]), float(ends[last])
        )
