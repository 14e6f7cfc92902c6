"""A Pyomo model as a scaled matrix, and one solve by HiGHS.

Pyomo's own HiGHS interfaces add a callback at every solve, take over the process's output streams,
and ignore rejected options.

Every change here is a relaxation: it may let in a plan or make one cheaper, never the reverse. All
variables of the model are at least zero, so rounding a coefficient down is such a change.
"""

import atexit
import math
import threading
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from ..._arrays import Floats
from ..events import SolverError
from ..highs_setup import Options, new_highs
from ..task import CancelledError
from .rules import Model


class FailureKind(StrEnum):
    """The cause, in the words that the user gets."""

    FAILED = "HiGHS fails on this model"
    TOO_HIGH = "HiGHS gives a bound above the value of a feasible plan"
    UNDECIDED = "HiGHS cannot tell plans apart whose cost or use of a limit differs so little"


class NumericalError(SolverError):
    """A solve that cannot give a proof. Its message has the cause and a remedy."""

    def __init__(self, doubt: FailureKind) -> None:
        super().__init__(doubt)
        self.doubt = doubt

    def __str__(self) -> str:
        return (
            f"{self.doubt}. Use the engine dp, or bring the magnitudes closer: larger boxes, "
            "demand in larger units, or fewer digits in space and backorder_share"
        )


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
class SolveResult:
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

    def minimise(
        self, objective: Floats, options: Options, cancelled: threading.Event
    ) -> SolveResult:
        """One solve. It ends early only where an option says so."""
        if not self.whole:
            holds = all(low <= 0 <= high for _, low, high in self.constraints)
            return SolveResult(0.0, np.empty(0)) if holds else SolveResult(np.inf)
        highs = new_highs(options)
        if highs.passModel(self._as_lp(objective)) == highspy.HighsStatus.kError:
            raise NumericalError(FailureKind.FAILED)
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
            return SolveResult(np.inf)
        if failed or status not in (_Status.kOptimal, _Status.kTimeLimit):
            raise NumericalError(FailureKind.FAILED)
        solution = highs.getSolution()
        values = np.array(solution.col_value) if solution.value_valid else None
        info, linear = highs.getInfo(), options.get("solve_relaxation")
        return SolveResult(info.objective_function_value if linear else info.mip_dual_bound, values)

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


_DIGIT_BITS = 14  # a digit times HiGHS's tolerance of 1e-6 is a sixtieth of one step
_BASE = 2**_DIGIT_BITS
_MONEY_DIGITS = 6  # a float's 53 bits, and room for prices that are far apart
_BUDGET_SIZE = 1e5  # makes a solver's absolute tolerance finer than the budget's relative one
_OBJECTIVE_BITS = 22  # the objective's range in HiGHS; its sums then round far below its tolerance
_LEAST_SPAN = 1e-6  # of an objective; a finer scale would only tell apart costs that are equal
_HIGHS_ERROR = 4e-6  # in an objective: a few times the 1e-6 within which HiGHS drops a branch


def add_in_digits(matrix: Matrix, terms: Terms, most: float, digits: int) -> bool:
    """Add Σ terms ≤ `most`, to its leading `digits`, as in long addition: one constraint a digit,
    with a whole carry into the next.

    Returns:
        Whether more digits would say more.
    """
    if sum(a * matrix.bounds[j][a > 0] for j, a in terms.items()) <= most:
        return False
    bits = math.frexp(max(map(abs, terms.values()), default=0))[1]
    if all(isinstance(a, int) for a in terms.values()):
        needed = max(-(-bits // _DIGIT_BITS), 1)
        digits = min(digits, needed)
        unit: float = 2 ** max(bits - digits * _DIGIT_BITS, 0)
    else:
        needed, unit = _MONEY_DIGITS, 2.0 ** (bits - digits * _DIGIT_BITS)
    rest, most = {j: int(a // unit) for j, a in terms.items()}, int(most // unit)
    carried: Terms = {}
    for _ in range(digits - 1):
        higher = {j: (a + _BASE // 2) // _BASE for j, a in rest.items()}
        digit = {j: d for j, a in rest.items() if (d := a - higher[j] * _BASE)} | carried
        most, own = divmod(most, _BASE)
        low, high = (
            -int(
                (own - sum(a * matrix.bounds[j][(a > 0) == up] for j, a in digit.items())) // _BASE
            )
            for up in (False, True)
        )
        carry = matrix.add_whole_variable(low, high)
        matrix.constraints.append(Constraint(digit | {carry: -_BASE}, -np.inf, own))
        rest, carried = higher, {carry: 1}
    matrix.constraints.append(
        Constraint({j: a for j, a in rest.items() if a} | carried, -np.inf, most)
    )
    return digits < needed


def normalised(constraint: Constraint) -> Constraint:
    """The same constraint, with its coefficients spread evenly around 1."""
    terms, low, high = constraint
    sizes = [abs(a) for a in terms.values()] or [1]
    unit = 2.0 ** round(math.log2(min(sizes) * max(sizes)) / 2)
    return Constraint({j: a / unit for j, a in terms.items()}, low / unit, high / unit)


def scaled_budget(spend: Any, most: float) -> Any:
    """`spend` ≤ `most` as one Pyomo constraint, for a solver that is not ours to drive."""
    prices = filter(None, generate_standard_repn(spend).linear_coefs)
    unit = (most or min(prices, default=1)) / _BUDGET_SIZE
    spend.expr = spend.expr / unit
    return spend <= most / unit


@dataclass(frozen=True, eq=False)
class Objective:
    """The true objective is `constant` + `unit` × that with these `coefficients`."""

    coefficients: Floats
    constant: float
    unit: float

    def for_highs(self, value: float) -> float:
        """A true value in HiGHS's terms."""
        return (value - self.constant) / self.unit

    def at_least(self, bound: float) -> float:
        """What a bound from HiGHS proves of the true value."""
        return self.constant + self.unit * (bound - _HIGHS_ERROR)


def scaled_objective(matrix: Matrix, terms: Terms, constant: float, ceiling: float) -> Objective:
    """An objective that tells apart the plans which are worth no more than `ceiling`."""
    coefficients = np.zeros(len(matrix.bounds))
    coefficients[list(terms)] = list(terms.values())
    most = np.array([high for _, high in matrix.bounds], dtype=float)
    ceiling = max(ceiling, 1)  # below 1, costs are compared absolutely
    coefficients = np.minimum(coefficients * (most > 0), 2 * ceiling)  # one unit is still too dear
    span = max(np.abs(coefficients) @ most, _LEAST_SPAN)
    unit = 2.0 ** (math.frexp(min(span, ceiling))[1] - _OBJECTIVE_BITS)
    return Objective(coefficients / unit, float(constant), unit)
