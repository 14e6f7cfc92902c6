"""The three ways in which the population algorithms can treat infeasible plans."""

from enum import StrEnum

import numpy as np

from ...models._arrays import Floats
from ...models.problem.evaluate import Evaluation

_ABOVE_ANY_COST = 1e200  # far above the dearest plan, and far enough from overflow to be summed


class ConstraintHandling(StrEnum):
    """How a plan that breaks a shared limit is treated."""

    PENALTY = "penalty"
    """Both objectives are fined by a power of each excess (Eq. 19)."""
    FEASIBILITY_FIRST = "feasibility-first"
    """Any feasible plan dominates it, and so does any that breaks the limits by less."""
    REPAIR = "repair"
    """Its orders are scaled down before it is priced; what stays infeasible ranks last."""


def penalised(scores: Evaluation, exponent: float) -> Floats:
    """The objectives (k, 2), each with the fine of Eq. 19."""
    objectives = scores.objectives
    if not scores.feasible.all():
        excess = np.column_stack((scores.budget_excess, scores.truck_excess, scores.shortfall))
        if scores.warehouse_excess.any():  # columns of zeros would change how the sum rounds
            excess = np.column_stack((excess, scores.warehouse_excess))
        most = _ABOVE_ANY_COST ** (1 / exponent)
        objectives += (np.minimum(excess, most) ** exponent).sum(axis=1, keepdims=True)
    return objectives


def feasibility_first(scores: Evaluation) -> Floats:
    """Objectives (k, 2) under which plain dominance is Deb's constrained dominance."""
    if scores.feasible.all():
        return scores.objectives
    behind = _ABOVE_ANY_COST * (1 + scores.violation)
    return np.where(scores.feasible[:, None], scores.objectives, behind[:, None])
