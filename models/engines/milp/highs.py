"""A Pyomo model as a matrix, and one solve of it by HiGHS.

Pyomo's own HiGHS interfaces add a callback at every solve, take over the process's output streams,
and ignore rejected options.
"""

import atexit
import threading
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from ..._arrays import Floats
from ..highs_setup import Options, new_highs
from ..task import CancelledError
from .doubts import Doubt, DoubtError
from .rules import Model

Terms: TypeAlias = dict[int, float]
"""Coefficients by column. Whole ones stay Python's exact integers."""
Bounds: TypeAlias = list[tuple[float, float]]

_Status = highspy.HighsModelStatus
_INFEASIBLE = (
    _Status.kInfeasible,
    _Status.kUnboundedOrInfeasible,  # every variable here is bounded
    _Status.kObjectiveBound,
)
_EXIT_SECONDS = 10  # HiGHS looks up from its work at least this often
_running: set[threading.Event] = set()


@atexit.register
def _let_solves_end() -> None:
    """A cancelled solve that outlives the interpreter aborts the process as it calls back."""
    for ended in list(_running):
        ended.wait(_EXIT_SECONDS)


class Constraint(NamedTuple):
    """low ≤ Σ terms ≤ high."""

    terms: Terms
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Answer:
    """What HiGHS says: nothing is below `bound`, and `values` is its best solution, if any."""

    bound: float
    values: Floats | None = None


class Matrix:
    """The variables and active constraints of a model. More of each may be added."""

    def __init__(self, model: Model) -> None:
        variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): j for j, variable in enumerate(variables)}
        self.bounds: Bounds = [variable.bounds for variable in variables]
        self.whole: list[bool] = [variable.is_integer() for variable in variables]
        self.constraints: list[Constraint] = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms, constant = self.linear(body)
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            self.constraints.append(Constraint(terms, low - constant, high - constant))

    def columns(self, variable: Any) -> list[int]:
        """The places of an indexed Pyomo variable."""
        return [self._column[id(each)] for each in variable.values()]

    def linear(self, expression: Any) -> tuple[Terms, float]:
        """A Pyomo expression as its terms and its constant."""
        form = generate_standard_repn(expression, quadratic=False)
        pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
        return {self._column[id(variable)]: a for variable, a in pairs if a}, form.constant

    def add_whole_variable(self, low: int, high: int) -> int:
        """Add an integer variable, and return its column."""
        self.bounds.append((low, high))
        self.whole.append(True)
        return len(self.whole) - 1

    def split_at(self, values: Floats) -> list[Bounds]:
        """Bounds below, above and at the integer that is furthest from whole, if any is free."""
        low, high = np.array(self.bounds, float).reshape(-1, 2).T
        free, nearest = np.array(self.whole, bool) & (low < high), np.rint(values).clip(low, high)
        if not free.any():
            return []
        j = np.lexsort((nearest > low, np.abs(values - nearest), free))[-1]
        parts = ((low[j], nearest[j] - 1), (nearest[j] + 1, high[j]), (nearest[j], nearest[j]))
        return [[*self.bounds[:j], (a, b), *self.bounds[j + 1 :]] for a, b in parts if a <= b]

    def minimise(self, objective: Floats, options: Options, cancelled: threading.Event) -> Answer:
        """One solve. It ends early only where an option says so."""
        if not self.whole:
            holds = all(low <= 0 <= high for _, low, high in self.constraints)
            return Answer(0.0, np.empty(0)) if holds else Answer(np.inf)
        highs = new_highs(options)
        if highs.passModel(self._as_lp(objective)) == highspy.HighsStatus.kError:
            raise DoubtError(Doubt.FAILED)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))
        _running.add(ended := threading.Event())
        try:
            failed, status = highs.run() == highspy.HighsStatus.kError, highs.getModelStatus()
        finally:
            _running.remove(ended)
            ended.set()
        if cancelled.is_set():
            raise CancelledError
        if not failed and status in _INFEASIBLE:
            return Answer(np.inf)
        if failed or status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise DoubtError(Doubt.FAILED)
        solution = highs.getSolution()
        values = np.array(solution.col_value) if solution.value_valid else None
        info, linear = highs.getInfo(), options.get("solve_relaxation")
        return Answer(info.objective_function_value if linear else info.mip_dual_bound, values)

    def _as_lp(self, objective: Floats) -> highspy.HighsLp:
        lp, terms = highspy.HighsLp(), [constraint.terms for constraint in self.constraints]
        lp.num_row_, lp.num_col_ = len(terms), len(self.whole)
        lp.row_lower_ = [float(constraint.low) for constraint in self.constraints]
        lp.row_upper_ = [float(constraint.high) for constraint in self.constraints]
        lp.col_cost_, (lp.col_lower_, lp.col_upper_) = objective, np.array(self.bounds, float).T
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[whole] for whole in self.whole]
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_ = [0, *accumulate(map(len, terms))]
        lp.a_matrix_.index_ = [j for own in terms for j in own]
        lp.a_matrix_.value_ = [float(a) for own in terms for a in own.values()]
        return lp
