"""The best feasible plans seen so far."""

import numpy as np

from ...models._arrays import Floats, Ints
from ...models.fronts.dominance import least_cost_within, non_dominated
from ...models.problem.evaluate import Evaluation


class Archive:
    """Distinct, feasible, non-dominated plans, by rising space."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.plans: Ints = np.empty((0, *shape), dtype=np.int64)
        self.cost: Floats = np.empty(0)
        self.space: Floats = np.empty(0)

    def add(self, plans: Ints, scores: Evaluation) -> None:
        """Offer plans with their scores."""
        new = scores.feasible & (
            scores.cost < least_cost_within(self.cost, self.space, scores.space)
        )
        if new.any():
            cost = np.append(self.cost, scores.cost[new])
            space = np.append(self.space, scores.space[new])
            kept = non_dominated(cost, space, tolerance=0)
            self.plans = np.concatenate((self.plans, np.asarray(plans, np.int64)[new]))[kept]
            self.cost, self.space = cost[kept], space[kept]
