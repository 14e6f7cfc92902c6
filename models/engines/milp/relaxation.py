"""Bounds for a bracket, from solves that stop at a gap or at a time limit.

They rest on the solver's dual bound, and not on our own arithmetic. A certificate says so.
"""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ...fronts.lower_bound import LagrangianCut
from ...problem.data import problem_data
from ...problem.instance import Instance
from ..events import EngineEvent, Incumbents
from ..task import Task
from .bounds import even_sample, model_data
from .formulation import Goal, Subproblem
from .lot_sizing import scaled_for
from .matrix import Linear, LinearModel
from .model import build_model
from .solvers import HIGHS, MilpSolver, Settings, open_solver
from .subproblem import SubproblemSolver
from .user_model import Formulated

_SECANTS = 200  # a cell; between them its cost is too low by under 1e-5 of that of a level of 0
_SAFETY = 1e-7  # relative: a solver's tolerance on a constraint, since no plan confirms this bound
_KEPT_BACK = 1e-6  # of a stored bound, so that a second solve reaches it despite its tolerances
_SLOPES = 2.0 ** np.array([0, 1, -1, 2, -2, 0.5, -0.5, 3, -3])  # times that from end to end
_SHARE = 0.3  # of a time limit, at most; the sweep gets the rest
_SOLVE_SHARE = 0.04  # for one solve
_SOLVE_SECONDS = 0.2, 10.0  # the least and the most for one solve
_GAP = 1e-4


class Relaxation:
    """A model whose bound is quick to find.

    In the built-in model, boxes and shipments become continuous; orders, price tiers and running
    out stay binary. That serves where demand is too large for a proof. A user's is not changed.
    """

    def __init__(
        self, instance: Instance, cancelled: threading.Event, solver: MilpSolver | str = HIGHS
    ) -> None:
        self._solver = open_solver(solver, cancelled) if isinstance(solver, str) else solver
        self.users = None if instance.model is None else Formulated(instance, self._solver)
        if self.users:
            self._matrix, self._boxes = self.users.matrix, self.users.boxes
            self._cost, self._space = self.users.cost, self.users.space
            return
        problem = problem_data(instance)
        data = model_data(problem, range(len(instance.products)), self._solver.check)
        secants = {cell: even_sample(own, _SECANTS) for cell, own in data.cells.items()}
        model = build_model(replace(data, secants=secants), problem.constraints)
        linear = LinearModel(model, {"cost": model.cost, "space": model.space}, data.check)
        self._matrix, self._cost = linear.matrix, linear.expressions["cost"]
        self._space = linear.expressions["space"].times(problem.grid.unit)
        self._boxes = linear.columns(model.boxes.values()).reshape(instance.shape)
        self._matrix.whole[self._boxes] = False
        self._matrix.whole[linear.columns(model.shipped.values())] = False

    def minimise(
        self,
        per_cost: float,
        per_space: float,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        gap: float,
        seconds: float,
    ) -> tuple[float, Floats | None]:
        """A bound on `per_cost` · cost + `per_space` · space, and the best boxes if any were found.

        The bound holds for the front's points with space from `low` to `high`; with no `low`, for
        every plan up to `high`. It is infinite if there is none. The solve ends at the relative
        `gap`, or after `seconds`.
        """
        matrix, cost, space = self._matrix.copy(), self._cost, self._space
        matrix.add_rows([(space.terms, low - space.constant, high - space.constant)])
        terms = {
            j: per_cost * cost.terms.get(j, 0) + per_space * space.terms.get(j, 0)
            for j in cost.terms | space.terms
        }
        goal = Linear(terms, per_cost * cost.constant + per_space * space.constant)
        settings = Settings(gap=gap, seconds=max(seconds, 0), thorough=True)
        if self.users:
            program = self.users.program(Subproblem(Goal.COST, None, 0))
            matrix, objective = self.users.scaled(replace(program, matrix=matrix, goal=goal))
            settings = replace(settings, presolve=program.presolve)
        else:
            matrix, objective = matrix.normalised(), scaled_for(matrix, goal, np.inf)
        result = self._solver.minimise(matrix, objective.coefficients, settings)
        if result.bound == -np.inf:  # the time was too short for a bound
            linear = self._solver.relax(matrix, objective.coefficients)
            result = replace(result, bound=linear.bound if linear else -np.inf)
        least = _lowered(objective.at_least(result.bound), _SAFETY)
        boxes = None if result.values is None else result.values[self._boxes]
        return least if self.users else max(least, 0.0), boxes


def _lowered(bound: float, share: float) -> float:
    return bound * (1 - share) if bound > 0 else bound * (1 + share)


def bracket_from_bounds(task: Task, subproblems: SubproblemSolver) -> Iterator[EngineEvent]:
    """Cuts and plans that bracket the front of a user's model, before its sweep begins.

    Both ends come first, and then weighted sums around the slope between them.
    """
    formulation, limit = subproblems.formulation, task.time_limit or math.inf
    relaxation = Relaxation(task.instance, task.cancelled, formulation.solver)
    deadline = time.monotonic() + _SHARE * limit
    seconds = float(np.clip(_SOLVE_SHARE * limit, *_SOLVE_SECONDS))

    def cut(per_cost: float, per_space: float) -> Iterator[EngineEvent]:
        least, boxes = relaxation.minimise(per_cost, per_space, gap=_GAP, seconds=seconds)
        if boxes is not None:
            formulation.compare(plan := np.rint(boxes).astype(np.int64))
            subproblems.explore(plan)
        if subproblems.incumbents:
            yield Incumbents(np.array([point.plan for point in subproblems.incumbents]))
        if math.isfinite(least):
            least = _lowered(least, _KEPT_BACK) - _KEPT_BACK * (abs(least) < 1)
            yield LagrangianCut(per_cost, per_space, least, None, -math.inf, math.inf)

    yield from cut(0.0, 1.0)
    yield from cut(1.0, 0.0)
    for factor in _SLOPES.tolist():
        known = task.state.known()
        if len(known) < 2 or time.monotonic() > deadline:
            return
        yield from cut(1.0, factor * float(np.ptp(known.cost) / np.ptp(known.space)))
