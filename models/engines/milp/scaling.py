"""The model's numbers in sizes at which HiGHS's ordinary tolerances decide them.

Every change here is a relaxation: it may let in a plan or make one cheaper, never the reverse. All
variables of the model are at least zero, so rounding a coefficient down is such a change.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.repn import generate_standard_repn

from ..._arrays import Floats
from .highs import Constraint, Matrix, Terms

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
