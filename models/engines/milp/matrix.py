"""A Pyomo model as arrays, which are cheap to change between solves, and their scaling.

Solvers run at their ordinary tolerances, under which a value within 1e-6 of a whole number is
whole. So objectives and capacities are rewritten in sizes that those tolerances can decide.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from ..._arrays import Bools, Floats, Ints

Model: TypeAlias = Any
"""A Pyomo `ConcreteModel`; Pyomo has no type annotations."""

Terms: TypeAlias = dict[int, float]
"""Coefficients by column. Whole ones stay Python's exact integers."""

_DIGIT_BITS = 14  # a digit times the solver's tolerance of 1e-6 is a sixtieth of one grid unit
_BASE = 2**_DIGIT_BITS
_MONEY_DIGITS = 6  # a float's 53 bits, and room for prices that are far apart
_ROOM = 1e-4  # of a digit, so that a plan that meets a capacity exactly is well inside it
_SOLVER_ERROR = 4e-6  # in an objective: a few times the 1e-6 within which a solver drops a branch


class NotLinearError(Exception):
    """The part of a model that the argument names is not linear, with finite coefficients."""


class Linear(NamedTuple):
    """A linear expression."""

    terms: Terms
    constant: float

    def dense(self, columns: int) -> Floats:
        """The coefficient of each column."""
        coefficients = np.zeros(columns)
        coefficients[list(self.terms)] = list(self.terms.values())
        return coefficients

    def at(self, values: Floats) -> float:
        """Its value in a solution."""
        return float(self.dense(len(values)) @ values + self.constant)

    def times(self, factor: float) -> "Linear":
        """A multiple of it."""
        return Linear({j: a * factor for j, a in self.terms.items()}, self.constant * factor)


@dataclass(eq=False)
class Matrix:
    """`row_low` ≤ A x ≤ `row_high` and `low` ≤ x ≤ `high`. A's entries are listed row by row."""

    low: Floats
    high: Floats
    whole: Bools
    row_low: Floats
    row_high: Floats
    rows: Ints
    columns: Ints
    entries: Floats

    def __len__(self) -> int:
        return len(self.low)

    def copy(self) -> Self:
        """One whose variables can be changed, and to which more can be added."""
        return replace(self, low=self.low.copy(), high=self.high.copy(), whole=self.whole.copy())

    def add_rows(self, rows: Iterable[tuple[Terms, float, float]]) -> None:
        """Add constraints, each given as (terms, low, high)."""
        rows = list(rows)
        terms = [own for own, _, _ in rows]
        places = np.repeat(len(self.row_low) + np.arange(len(rows)), list(map(len, terms)) or 0)
        self.rows = np.append(self.rows, places)
        self.columns = np.append(self.columns, np.array([j for own in terms for j in own], int))
        self.entries = np.append(self.entries, [float(a) for own in terms for a in own.values()])
        self.row_low = np.append(self.row_low, [float(low) for _, low, _ in rows])
        self.row_high = np.append(self.row_high, [float(high) for _, _, high in rows])

    def add_whole_variable(self, low: float, high: float) -> int:
        """Add an integer variable, and return its column."""
        self.low, self.high = np.append(self.low, float(low)), np.append(self.high, float(high))
        self.whole = np.append(self.whole, True)
        return len(self) - 1

    def only(self, kept: Bools) -> Self:
        """The same with the other columns at zero, and left out."""
        own = kept[self.columns]
        return replace(
            self,
            low=self.low[kept],
            high=self.high[kept],
            whole=self.whole[kept],
            rows=self.rows[own],
            columns=(np.cumsum(kept) - 1)[self.columns[own]],
            entries=self.entries[own],
        )

    def normalised(self) -> Self:
        """The same constraints, each with its coefficients spread evenly around 1."""
        least, most = np.full(len(self.row_low), np.inf), np.zeros(len(self.row_low))
        np.minimum.at(least, self.rows, np.abs(self.entries))
        np.maximum.at(most, self.rows, np.abs(self.entries))
        least[most == 0] = most[most == 0] = 1
        unit = 2.0 ** np.round(np.log2(least * most) / 2)
        return replace(
            self,
            entries=self.entries / unit[self.rows],
            row_low=self.row_low / unit,
            row_high=self.row_high / unit,
        )

    def safe_to_presolve(self) -> bool:
        """Whether the coefficients lie so close that presolve's tolerances lose no plan."""
        sizes = np.abs(self.entries)
        return bool(sizes.max(initial=1) <= 1e6 * sizes.min(initial=1))

    def split_at(self, values: Floats) -> list[Self]:
        """The parts below, above and at the integer that is furthest from whole, if any is free."""
        free = self.whole & (self.low < self.high)
        if not free.any():
            return []
        nearest = np.rint(values).clip(self.low, self.high)
        j = np.lexsort((nearest > self.low, np.abs(values - nearest), free))[-1]
        parts, at = [], nearest[j]
        for low, high in ((self.low[j], at - 1), (at + 1, self.high[j]), (at, at)):
            if low <= high:
                parts.append(part := self.copy())
                part.low[j], part.high[j] = low, high
        return parts

    def add_in_digits(self, terms: Terms, most: float, digits: int) -> bool:
        """Add Σ terms ≤ `most`, to its leading `digits`, as in long addition: one constraint a
        digit, with a whole carry into the next.

        The variables must be bounded, whole in every plan, and not negative. Rounding a coefficient
        down is then a relaxation: it may let in a plan, but never shuts one out. The result tells
        whether more digits would say more.
        """
        if self._extreme(terms, highest=True) <= most:
            return False
        bits = math.frexp(max(map(abs, terms.values()), default=0))[1]
        if all(isinstance(a, int) for a in terms.values()):
            needed = max(-(-bits // _DIGIT_BITS), 1)
            digits = min(digits, needed)
            unit: float = 2 ** max(bits - digits * _DIGIT_BITS, 0)
        elif digits == 1:  # money needs no rounding until a plan has passed it within the tolerance
            unit = 2.0 ** (bits - _DIGIT_BITS)
            rest = {j: a / unit if abs(a) >= unit else a // unit for j, a in terms.items()}
            self.add_rows([({j: a for j, a in rest.items() if a}, -np.inf, most / unit + _ROOM)])
            return True
        else:
            needed, unit = _MONEY_DIGITS, 2.0 ** (bits - digits * _DIGIT_BITS)
        rest, most = {j: int(a // unit) for j, a in terms.items()}, int(most // unit)
        carried: Terms = {}
        for _ in range(digits - 1):
            higher = {j: (a + _BASE // 2) // _BASE for j, a in rest.items()}
            digit = {j: d for j, a in rest.items() if (d := a - higher[j] * _BASE)} | carried
            most, own = divmod(most, _BASE)
            low, high = (-((own - self._extreme(digit, up)) // _BASE) for up in (False, True))
            carry = self.add_whole_variable(low, high)
            self.add_rows([(digit | {carry: -_BASE}, -np.inf, own)])
            rest, carried = higher, {carry: 1}
        self.add_rows([({j: a for j, a in rest.items() if a} | carried, -np.inf, most)])
        return digits < needed

    def _extreme(self, terms: Terms, highest: bool) -> float:
        """The highest or the lowest that the bounds allow a sum; exact for whole coefficients."""
        ends = self.low, self.high
        return sum(a * int(ends[(a > 0) == highest][j]) for j, a in terms.items())


class LinearModel:
    """A Pyomo model's active constraints as a `matrix`, and some `expressions` over its columns."""

    def __init__(
        self, model: Model, expressions: Mapping[Any, Any], check: Callable[[], None] = lambda: None
    ) -> None:
        self.variables = list(model.component_data_objects(pyo.Var))
        self._column = {id(variable): j for j, variable in enumerate(self.variables)}
        self.expressions = {key: self._linear(own, key) for key, own in expressions.items()}
        rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            check()
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            terms, constant = self._linear(body, constraint)
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            rows.append((terms, low - constant, high - constant))
        bounds = np.array([variable.bounds for variable in self.variables], float).reshape(-1, 2)
        self.matrix = Matrix(
            low=np.fmax(bounds[:, 0], -np.inf),  # Pyomo's None has become NaN
            high=np.fmin(bounds[:, 1], np.inf),
            whole=np.array([variable.is_integer() for variable in self.variables], bool),
            row_low=np.empty(0),
            row_high=np.empty(0),
            rows=np.empty(0, int),
            columns=np.empty(0, int),
            entries=np.empty(0),
        )
        self.matrix.add_rows(rows)

    def columns(self, variables: Iterable[Any]) -> Ints:
        """The places of some Pyomo variables."""
        return np.array([self._column[id(variable)] for variable in variables], int)

    def _linear(self, expression: Any, name: Any) -> Linear:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear() or not math.isfinite(sum(form.linear_coefs, form.constant)):
            raise NotLinearError(name)
        for variable in form.linear_vars:
            if id(variable) not in self._column:  # it belongs to no block of this model
                self._column[id(variable)] = len(self.variables)
                self.variables.append(variable)
        pairs = zip(form.linear_vars, form.linear_coefs, strict=True)
        return Linear({self._column[id(variable)]: a for variable, a in pairs if a}, form.constant)


@dataclass(frozen=True, eq=False)
class Objective:
    """The true objective is `constant` + `unit` × that with these `coefficients`."""

    coefficients: Floats
    constant: float
    unit: float

    @classmethod
    def scaled(cls, coefficients: Floats, constant: float, size: float, bits: int) -> Self:
        """An objective in which a true value of `size` is about 2 ** `bits`."""
        unit = 2.0 ** (math.frexp(size)[1] - bits)
        return cls(coefficients / unit, float(constant), unit)

    def for_solver(self, value: float) -> float:
        """A true value in the solver's terms."""
        return (value - self.constant) / self.unit

    def true(self, value: float) -> float:
        """The reverse."""
        return self.constant + self.unit * value

    def at_least(self, bound: float) -> float:
        """What a solver's bound proves of the true value."""
        return self.true(bound - _SOLVER_ERROR)
