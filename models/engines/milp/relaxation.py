"""The model with fractions of boxes allowed: quick bounds where demand is too large for a proof."""

import threading
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ...problem.instance import Instance
from ...problem.inventory import SpaceGrid
from ...problem.terms import shared_limits
from .highs import Constraint, Matrix, normalised, scaled_objective
from .model import build_model
from .subproblem import FAST, even_sample, period_data

_SECANTS = 200  # a cell; between them its cost is too low by under 1e-5 of that of a level of 0
_SAFETY = 1e-7  # relative: HiGHS's tolerance on a constraint, since no plan confirms this bound


class Relaxation:
    """Boxes and shipments are continuous; orders, price tiers and running out stay binary."""

    def __init__(self, instance: Instance, cancelled: threading.Event) -> None:
        self._shape, self._cancelled = instance.shape, cancelled
        data = period_data(instance, range(len(instance.products)))
        secants = {cell: even_sample(own.shortage, _SECANTS) for cell, own in data.bounds.items()}
        model = build_model(replace(data, secants=secants), shared_limits(instance))
        model.space.expr = model.space.expr * SpaceGrid(instance).space(1.0)
        self._matrix = matrix = Matrix(model)
        matrix.constraints = [normalised(constraint) for constraint in matrix.constraints]
        self._boxes = matrix.columns(model.boxes)
        for j in (*self._boxes, *matrix.columns(model.shipped)):
            matrix.whole[j] = False
        self._cost, self._space = matrix.linear(model.cost), matrix.linear(model.space)
        matrix.constraints.append(Constraint({}, 0, 0))  # the place of each solve's range of space

    def minimise(
        self,
        per_cost: float,
        per_space: float,
        low: float = 0,
        high: float = np.inf,
        *,
        gap: float,
        seconds: float,
    ) -> tuple[float, Floats | None]:
        """A bound on `per_cost` · cost + `per_space` · space, and the best fractional boxes if any.

        The bound holds for the front's points with space from `low` to `high`; with a `low` of 0,
        for every plan up to `high`. It is infinite if there is none. The solve ends at the relative
        `gap`, or after `seconds`.
        """
        matrix, (cost, fixed_cost), (space, fixed_space) = self._matrix, self._cost, self._space
        matrix.constraints[-1] = normalised(
            Constraint(space, low - fixed_space, high - fixed_space)
        )
        terms = {j: per_cost * cost.get(j, 0) + per_space * space.get(j, 0) for j in cost | space}
        constant = per_cost * fixed_cost + per_space * fixed_space
        objective = scaled_objective(matrix, terms, constant, np.inf)
        options = {**FAST, "mip_rel_gap": float(gap), "time_limit": float(max(seconds, 0))}
        answer = matrix.minimise(objective.coefficients, options, self._cancelled)
        least = max(objective.at_least(answer.bound) * (1 - _SAFETY), 0.0)
        return least, None if answer.values is None else answer.values[self._boxes].reshape(
            self._shape
        )
