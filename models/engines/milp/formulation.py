"""What the ε-constraint method needs of a model: its boxes, its cost and its space.

Nothing here knows of lot sizing. A `Formulation` turns a `Subproblem` into programs for the solver,
and keeps each small by fixing the variables that no better plan can use.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import chain, count
from typing import TypeAlias

import numpy as np

from ..._arrays import Floats, Ints
from ...problem.instance import Instance
from .matrix import Linear, Matrix, Objective
from .solvers import MilpSolver

_ROUNDING = 1e-13  # relative; more than the sums of a Lagrangian bound can lose
_DUAL_TOLERANCE = 1e-7  # a reduced cost within it is zero, to a solver
_REMEMBERED_GAPS = 4  # between the linear relaxation and the optimum; the next is much like them
_HEADROOM = 1.25  # over those gaps; a trial cutoff that is too low costs a second solve
_FIRST_GAP = 0.002  # relative, where no gap is known
_WORTH = 0.7  # a guess must leave less than this share of the variables free


class Goal(StrEnum):
    """What a solve can minimise. The values name the model's expressions."""

    COST = "cost"
    SPACE = "space"
    SPEND = "spend"


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible plan, with the evaluator's values. `space` is in grid units."""

    plan: Ints
    cost: float
    space: int
    spend: float

    def value(self, goal: Goal) -> float:
        """One of the three."""
        return float(getattr(self, goal.value))


@dataclass
class Subproblem:
    """The least `goal` at no more than `max_space`, and the best plan for it so far."""

    goal: Goal
    max_space: int | None
    precision: float
    best: Point | None = None

    @property
    def value(self) -> float:
        """That of the best plan."""
        return self.best.value(self.goal) if self.best else np.inf

    @property
    def _margin(self) -> float:
        return self.precision * max(abs(self.value), 1) if self.best else 0.0

    @property
    def cutoff(self) -> float:
        """No plan above it is of use, and no true bound is above it."""
        return self.value + self._margin

    def settled_by(self, bound: float) -> bool:
        """Whether this bound proves the best plan, or that there is none."""
        return bound >= self.value - self._margin

    def fits(self, space: int) -> bool:
        """Whether a plan of this space keeps the ε-constraint."""
        return self.max_space is None or space <= self.max_space

    def consider(self, point: Point) -> None:
        """Keep a plan, if it is a better one."""
        if self.fits(point.space) and point.value(self.goal) < self.value:
            self.best = point


@dataclass(frozen=True, eq=False)
class Program:
    """A relaxation of a subproblem, for the solver. It may leave out plans above `cutoff`."""

    matrix: Matrix
    goal: Linear
    plan: Callable[[Floats], Ints]  # the whole boxes that are nearest to a solution
    # For each column: itself, if every plan makes it whole; or a column whose sum with it every
    # plan makes 0 or 1; or else -1.
    whole_with: Ints
    cutoff: float
    presolve: bool
    rounded: frozenset[Hashable] = frozenset()  # the totals whose capacity it holds only roughly


Search: TypeAlias = Callable[[Program], float]
"""Solves a program, hands its plans to the subproblem, and returns a bound on them."""


class Formulation(ABC):
    """A Pyomo model of one instance, as it stands for the next solve."""

    name: str  # in a proof
    remedy: str  # what a user can do if the solver cannot decide a subproblem
    precision = 2e-10  # no plan beats a proved one by more, relative; sums of millions round so

    def __init__(self, instance: Instance, solver: MilpSolver) -> None:
        self.instance, self.solver = instance, solver
        self._gaps: deque[float] = deque(maxlen=_REMEMBERED_GAPS)

    @abstractmethod
    def program(self, subproblem: Subproblem) -> Program:
        """The model with the subproblem's ε-constraint and objective."""

    @abstractmethod
    def scaled(self, program: Program) -> tuple[Matrix, Objective]:
        """The program in numbers that tell apart the plans near its cutoff."""

    @abstractmethod
    def refine(self, subproblem: Subproblem, program: Program, plan: Ints) -> bool:
        """Mend whatever let this plan look better than it is. False if there is nothing."""

    def compare(self, plan: Ints, values: Floats | None = None) -> None:  # noqa: B027
        """Raise if the model is at odds with the evaluator on a plan, which `values` may solve."""

    def lower_bound(
        self, subproblem: Subproblem, search: Search, suggest: Callable[[Ints], None]
    ) -> float:
        """Search under a rising trial cutoff, until no plan above it can beat the best.

        The first trials are guesses from the last subproblems, made only if their reduced costs fix
        many more variables. The others keep a poor incumbent from setting the objective's scale.
        """
        program = self.program(subproblem)
        matrix, objective = self.scaled(program)
        relaxed = self.solver.relax(matrix, objective.coefficients)
        if relaxed is None or relaxed.values is None:
            return search(program)
        suggest(program.plan(relaxed.values))
        duals = np.zeros(len(matrix.row_low)) if relaxed.duals is None else relaxed.duals
        fixing, least = DualBound(matrix, objective, duals), objective.true(relaxed.bound)

        def under(cutoff: float) -> Program:
            return replace(program, matrix=fixing.within(cutoff, program.whole_with), cutoff=cutoff)

        def free(cutoff: float) -> int:
            fixed = under(cutoff).matrix
            return int(np.count_nonzero(fixed.low < fixed.high))

        size = max(abs(least), 1)
        guess = _HEADROOM * max(self._gaps, default=_FIRST_GAP * size)
        guesses = [
            x for x in (guess, 3 * guess) if free(least + x) < _WORTH * free(subproblem.cutoff)
        ]
        for gap in chain(guesses, (size * 16.0**n for n in count())):
            if not subproblem.best or least + _HEADROOM * gap >= subproblem.cutoff:
                bound = search(under(subproblem.cutoff))
                break
            if subproblem.settled_by(bound := min(search(under(least + gap)), least + gap)):
                break
        if subproblem.best and subproblem.goal is Goal.COST:
            self._gaps.append(max(subproblem.value - least, 0))
        return bound


class DualBound:
    """Reduced-cost fixing of a matrix. For any multipliers y of the rows, and d = c − Aᵀy,

        c·x = y·Ax + d·x ≥ `least` + Σ |dⱼ| × (how far xⱼ lies from its cheaper bound).

    The solver only suggests y, so the bound does not rest on it.
    """

    def __init__(self, matrix: Matrix, objective: Objective, duals: Floats) -> None:
        self._matrix = matrix
        sides = np.where(duals > 0, matrix.row_low, matrix.row_high)
        duals, sides = (np.where(np.isfinite(sides), x, 0) for x in (duals, sides))
        products = matrix.entries * duals[matrix.rows]
        reduced = objective.coefficients - np.bincount(matrix.columns, products, len(matrix))
        sizes = np.abs(objective.coefficients)
        sizes = sizes + np.bincount(matrix.columns, np.abs(products), len(matrix))
        ends = np.where(reduced > 0, matrix.low, matrix.high)
        ends[np.isinf(ends) & (np.abs(reduced) <= _DUAL_TOLERANCE)] = 0
        reach = np.abs(np.nan_to_num([matrix.low, matrix.high], posinf=0, neginf=0)).max(axis=0)
        rounding = _ROUNDING * (np.abs(duals) @ np.abs(sides) + sizes @ reach)
        self.least = objective.true(duals @ sides + reduced @ ends - rounding)
        self._reduced = reduced * objective.unit

    def within(self, cutoff: float, whole_with: Ints) -> Matrix:
        """The matrix with the bounds that every plan up to `cutoff` keeps."""
        matrix, room = self._matrix.copy(), cutoff - self.least
        if not math.isfinite(room):
            return matrix
        room += _ROUNDING * abs(cutoff)
        rises = np.minimum(self._reduced, self._reduced[whole_with])
        up = (whole_with >= 0) & (rises > 0)
        down = (whole_with == np.arange(len(matrix))) & (self._reduced < 0)
        low, high = self._matrix.low, self._matrix.high
        with np.errstate(over="ignore", invalid="ignore"):
            matrix.high[up] = np.fmin(high[up], np.floor(low[up] + room / rises[up]))
            matrix.low[down] = np.fmax(low[down], np.ceil(high[down] + room / self._reduced[down]))
        return matrix
