"""A user's Pyomo model as a `Formulation`, and the test that it agrees with their evaluator.

Nothing is assumed of the model but that it is linear: costs and space may be negative, variables
may lack bounds, and a box that no demand needs may pay.
"""

import math
import threading
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent

from ..._arrays import Floats, Ints
from ...problem.evaluate import evaluator_for
from ...problem.grid import space_grid
from ...problem.instance import Instance
from ...problem.model import DisagreementError, ModelError
from ...sampling import sample_feasible, some_feasible_plans
from .formulation import Formulation, Goal, Program, Subproblem
from .matrix import Linear, LinearModel, Matrix, Model, NotLinearError, Objective
from .solvers import HIGHS, MilpSolver, NumericalError, Settings, open_solver, require_solver

_AGREEMENT = 1e-8  # relative, between two costs; a solver's own sums are far closer
_SOLUTION_DIGITS = 1e-7  # relative: some solvers report eight digits
_OFF_GRID = 1e-3  # of a grid unit: room for rounding in the model's space
_OBJECTIVE_BITS = 18  # enough for the precision; terms that cancel may be far larger than their sum
_LARGEST_BITS = 14  # no coefficient of the objective is more above that range
_CHECKED = 6  # feasible plans before each sweep; half of them lie next to an infeasible one
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


class Formulated(Formulation):
    """What `instance.model` builds, with its boxes held to 0 to `max_boxes`.

    It raises `ModelError` for a model that is not linear, is unbounded, or lacks `boxes`, `cost` or
    `space`. Call `solver.close()` when it is no longer needed.
    """

    name = "model"
    remedy = (
        "Bring the model's magnitudes closer, with tighter bounds and big-M constants, or use "
        "another solver, or the engine brute"
    )

    def __init__(self, instance: Instance, solver: MilpSolver | str = HIGHS) -> None:
        if isinstance(solver, str):
            require_solver(solver)
            solver = open_solver(solver, threading.Event())
        super().__init__(instance, solver)
        assert instance.model
        self._title, self._grid = instance.model.name, space_grid(instance)
        self.model = instance.model.build(instance.without_model())
        self._agreed: set[bytes] = set()
        linear = self._read(self.model)
        self.matrix = linear.matrix
        self.cost, self.space = linear.expressions["cost"], linear.expressions["space"]
        cells = np.ndindex(instance.shape)
        boxes = [self._whole_column(linear, f"boxes[{i}, {t}]") for i, t in cells]
        self.boxes = np.array(boxes).reshape(instance.shape)
        self.matrix.low[boxes] = np.maximum(self.matrix.low[boxes], 0)
        self.matrix.high[boxes] = np.minimum(self.matrix.high[boxes], instance.max_boxes)
        whole = self.matrix.whole
        self.matrix.low[whole] = np.ceil(self.matrix.low[whole] - 1e-9)
        self.matrix.high[whole] = np.floor(self.matrix.high[whole] + 1e-9)
        for name in ("cost", "space"):
            self._require_bounded(linear, name)

    def _error(self, cause: str) -> ModelError:
        return ModelError(f"{self._title}: {cause}")

    def _read(self, model: Model) -> LinearModel:
        if not isinstance(model, pyo.ConcreteModel):
            raise self._error(f"build must return a Pyomo ConcreteModel, not {_kind(model)}")
        for name in ("boxes", "cost", "space"):
            if not hasattr(model, name):
                raise self._error(
                    f"the model that build returns has no `{name}`. It needs whole "
                    "boxes[product, period], and the expressions cost and space"
                )
        for part in model.component_objects(active=True):
            if isinstance(part, ActiveComponent) and not issubclass(part.ctype, _UNDERSTOOD):
                raise self._error(
                    f"{part.name} is a {part.ctype.__name__}, and only linear constraints can be "
                    "solved: state it with binary variables, or transform the model in build"
                )
        expressions = {"cost": model.cost, "space": model.space, **self._cells(model.boxes)}
        for name, own in expressions.items():
            if not (isinstance(own, int | float | np.number) or hasattr(own, "is_expression_type")):
                raise self._error(f"{name} must be a linear expression, not {_kind(own)}")
            if getattr(own, "is_indexed", bool)():
                raise self._error(f"{name} must be one expression, but it is indexed: add it up")
        try:
            linear = LinearModel(model, expressions, self.solver.check)
        except NotLinearError as error:
            raise self._error(
                f"{error.args[0]} is not linear, or has a coefficient that is not finite. State a "
                "product of variables, or another such term, with binary variables"
            ) from None
        except (ValueError, TypeError, AttributeError) as error:
            raise self._error(f"the model cannot be read: {' '.join(str(error).split())}") from None
        for j, variable in enumerate(linear.variables):
            if variable.fixed and variable.value is not None:
                linear.matrix.low[j] = linear.matrix.high[j] = variable.value
            elif not (variable.is_integer() or variable.is_continuous()):
                raise self._error(f"{variable.name} must be continuous, whole or binary")
        return linear

    def _cells(self, boxes: Any) -> dict[str, Any]:
        products, periods = self.instance.shape
        try:
            cells = {f"boxes[{i}, {t}]": boxes[i, t] for i, t in np.ndindex(products, periods)}
            if (boxes.size if isinstance(boxes, np.ndarray) else len(boxes)) == len(cells):
                return cells
        except (LookupError, TypeError):
            pass
        raise self._error(
            "boxes must be indexed by product and period, from boxes[0, 0] to "
            f"boxes[{products - 1}, {periods - 1}], and by nothing else"
        )

    def _whole_column(self, linear: LinearModel, name: str) -> int:
        """The column of a cell. One that is an expression gets a variable of its own."""
        terms, constant = linear.expressions[name]
        if not (self.matrix.whole[list(terms)].all() and np.all(np.mod([*terms.values()], 1) == 0)):
            raise self._error(f"{name} must be whole: give it the domain NonNegativeIntegers")
        if list(terms.values()) == [1] and not constant:
            return next(iter(terms))
        column = self.matrix.add_whole_variable(0, self.instance.max_boxes)
        self.matrix.add_rows([(terms | {column: -1}, -constant, -constant)])
        return column

    def _require_bounded(self, linear: LinearModel, name: str) -> None:
        """Look for a direction in which an objective falls without end."""
        matrix = self.matrix
        slope = linear.expressions[name].dense(len(matrix))
        if np.isfinite(np.where(slope > 0, matrix.low, matrix.high)[slope != 0]).all():
            return
        directions = replace(
            matrix,
            low=np.where(np.isinf(matrix.low), -1.0, 0.0),
            high=np.where(np.isinf(matrix.high), 1.0, 0.0),
            row_low=np.where(np.isinf(matrix.row_low), -np.inf, 0.0),
            row_high=np.where(np.isinf(matrix.row_high), np.inf, 0.0),
        )
        ray = self.solver.relax(directions, slope / np.abs(slope[slope != 0]).min())
        if ray and ray.values is not None and ray.bound < -1e-6:
            variable = linear.variables[int(np.argmin(slope * ray.values))]
            raise self._error(
                f"the variable {variable.name} is unbounded, so {name} has no least value: give it "
                "bounds, or a constraint that holds it"
            )

    def plan(self, values: Floats) -> Ints:
        """The whole boxes that are nearest to a solution."""
        return np.asarray(np.rint(values[self.boxes]), np.int64)

    def program(self, subproblem: Subproblem) -> Program:
        """The model as it is, with space counted in grid units."""
        matrix, space = self.matrix.copy(), self._in_grid_units
        if subproblem.max_space is not None:
            most = subproblem.max_space - space.constant + _OFF_GRID
            matrix.add_rows([(space.terms, -np.inf, most)])
        goal = self.cost if subproblem.goal is Goal.COST else space
        whole_with = np.where(matrix.whole, np.arange(len(matrix)), -1)
        presolve = matrix.safe_to_presolve()
        return Program(matrix, goal, self.plan, whole_with, subproblem.cutoff, presolve)

    @cached_property
    def _in_grid_units(self) -> Linear:
        terms, constant = self.space.times(1 / self._grid.unit)
        whole = {j: round(a) for j, a in terms.items() if math.isclose(a, round(a), rel_tol=1e-14)}
        return Linear(terms | whole, constant)

    def scaled(self, program: Program) -> tuple[Matrix, Objective]:
        """Only the unit changes."""
        coefficients = program.goal.dense(len(program.matrix))
        largest = np.abs(coefficients).max(initial=1)
        size = abs(program.cutoff) if math.isfinite(program.cutoff) else largest
        size = max(size, largest / 2**_LARGEST_BITS, 1)
        objective = Objective.scaled(coefficients, program.goal.constant, size, _OBJECTIVE_BITS)
        return program.matrix, objective

    def refine(self, subproblem: Subproblem, program: Program, plan: Ints) -> bool:
        """There is nothing to refine: either the model is at fault, or the solver's tolerances."""
        self.compare(plan)
        return False

    def require_agreement(self) -> Ints:
        """The short check before each sweep. It returns the feasible plans that it tried."""
        instance, rng = self.instance, np.random.default_rng(0)
        feasible = some_feasible_plans(instance)
        others = np.multiply.outer([0, instance.max_boxes], np.ones(instance.shape, np.int64))
        if not len(feasible):  # any solution of the formulation will do to start from
            nothing = np.zeros(len(self.matrix))
            found = self.solver.minimise(self.matrix, nothing, Settings(presolve=True)).values
            if found is not None:
                self.compare(plan := self.plan(found))
                feasible = plan[None][evaluator_for(instance)(plan[None]).feasible]
        if len(feasible):
            feasible, outside = sample_feasible(instance, feasible, _CHECKED, rng)
            others = np.concatenate((others, outside))
        for plan in (*others, *feasible):
            self.compare(plan)
        return feasible

    def compare(self, plan: Ints, values: Floats | None = None) -> None:
        """A solution with the evaluator's cost and space passes. Any other is solved again."""
        if plan.tobytes() in self._agreed:
            return
        if values is not None:
            scores = evaluator_for(self.instance)(plan[None])
            own = zip((self.cost, self.space), scores.objectives[0], strict=True)
            if scores.feasible.item() and all(_is_near(*pair, values) for pair in own):
                return
        if message := self.disagreement(plan):
            raise DisagreementError(message)
        self._agreed.add(plan.tobytes())

    def disagreement(self, plan: Ints) -> str | None:
        """How the formulation, with its boxes fixed at a plan, differs from the evaluator.

        The message has the plan and both answers. A difference must be found twice, under different
        settings, so that it is not the solver's.
        """
        scores = evaluator_for(self.instance)(np.asarray(plan, np.int64)[None])
        expected = tuple(scores.objectives[0].tolist()) if scores.feasible.item() else None
        found, failure = None, None
        for second_opinion in (False, True):
            try:
                if not (found := self._difference(plan, expected, second_opinion)):
                    return None
            except NumericalError as error:
                failure = error
        if not found:
            raise NumericalError(f"{failure}")
        theirs = f"infeasible, with a violation of {scores.violation.item():.12g}"
        if expected:
            theirs = f"feasible, with cost {expected[0]:.12g} and space {expected[1]:.12g}"
        return (
            f"{self._title}: the evaluator and the formulation disagree on {self.instance.name}, "
            f"for the plan {np.asarray(plan).tolist()}\n"
            f"  evaluator:   {theirs}\n  formulation: {found}"
        )

    def _difference(
        self, plan: Ints, expected: tuple[float, ...] | None, second_opinion: bool
    ) -> str | None:
        """The formulation's answer in words, if it is not the `expected` cost and space."""

        def least(goal: Goal, size: float, max_space: int | None = None) -> tuple[float, Any]:
            program = self.program(Subproblem(goal, max_space, self.precision))
            matrix, objective = self.scaled(replace(program, cutoff=size))
            np.maximum.at(matrix.low, self.boxes, plan)
            np.minimum.at(matrix.high, self.boxes, plan)
            settings = Settings(presolve=True, second_opinion=second_opinion, strict=second_opinion)
            result = self.solver.minimise(matrix, objective.coefficients, settings)
            return objective.true(result.bound), result.values

        cost, values = least(Goal.COST, expected[0] if expected else math.inf)
        if values is None:
            return "infeasible" if expected else None
        units = self._grid.nearest(expected[1]) if expected else 0
        space, _ = least(Goal.SPACE, units or math.inf)
        answer = f"feasible, with least cost {cost:.12g} and least space "
        answer += f"{self._grid.unit * space + 0:.12g}"
        if not expected or not _equal(cost, expected[0]):
            return answer
        if abs(space - units) > max(2 * _OFF_GRID, _AGREEMENT * abs(units)):
            return answer
        if self._in_grid_units.at(values) > units + _OFF_GRID:
            together, _ = least(Goal.COST, cost, units)
            if not _equal(together, cost):
                return f"{answer}, but not both at once: at that space it costs {together:.12g}"
        return None


def _equal(cost: float, expected: float) -> bool:
    return abs(cost - expected) <= _AGREEMENT * max(abs(expected), 1)


def _is_near(expression: Linear, expected: float, values: Floats) -> bool:
    return abs(expression.at(values) - expected) <= _SOLUTION_DIGITS * max(abs(expected), 1)


def _kind(value: object) -> str:
    return "None" if value is None else f"a {type(value).__name__}"
