"""One subproblem, refined until its optimum is proved.

It starts as a relaxation: limits are left out or known to their leading digit, secants are a
sample, and boxes may be fractions. It grows only where a plan from HiGHS shows that it must.
"""

import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from ..._arrays import Floats, Ints
from ...problem.evaluate import evaluator_for
from ...problem.instance import Instance
from ...problem.inventory import EXACT_STEPS, SpaceGrid, Stock, serving
from ...problem.terms import Costs, Resource, shared_limits
from ..highs_setup import Options
from ..task import CancelledError
from .bounds import CellBounds, product_bounds
from .highs import FailureKind, Matrix, NumericalError, Objective, add_in_digits, scaled_objective
from .model import build_model
from .rules import Cell, Data, Goal, Total
from .schedule_model import ReducedCostFixing, Schedules, list_schedules


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible plan, priced by the evaluator. `space` is in lattice steps."""

    plan: Ints
    cost: float
    space: int
    spend: float

    def value(self, goal: Goal) -> float:
        """One of the three."""
        return float(getattr(self, goal.value))


@dataclass
class Subproblem:
    """The least `goal` at no more than `max_space`, and the best answer so far."""

    goal: Goal
    max_space: int | None = None
    options: Options = field(default_factory=dict)
    precision: float = 0.0
    best: Point | None = None
    hope: float | None = None
    """A value to look under first, where the best plan is too poor to set the scale."""

    @property
    def value(self) -> float:
        """That of the best plan."""
        return self.best.value(self.goal) if self.best else np.inf

    @property
    def _margin(self) -> float:
        return self.precision * max(self.value, 1) if self.best else 0.0

    @property
    def ceiling(self) -> float:
        """No plan above it is of use, and no true bound is above it."""
        return self.value + self._margin

    @property
    def aim(self) -> float:
        """What the next program is scaled for, and cut off at."""
        return min(self.ceiling, self.hope or np.inf)

    def settled_by(self, bound: float) -> bool:
        """Whether this bound proves the best plan, or that there is none."""
        return bound >= self.value - self._margin

    def consider(self, point: Point) -> None:
        """Keep a plan, if it is a better answer."""
        fits = self.max_space is None or point.space <= self.max_space
        if fits and point.value(self.goal) < self.value:
            self.best = point


_FIRST_SECANTS = 65  # evenly spread, they are within about 1e-4 of the cost of ordering nothing
_AROUND = np.unique(np.rint(1.25 ** np.arange(93))).astype(np.int64)  # ever sparser, up to 1e9
_MONEY_SLACK = 1 + 1e-14  # the evaluator adds up a spend in another order


def period_data(
    instance: Instance,
    products: Iterable[int],
    check: Callable[[], None] = lambda: None,
    efficient: bool = True,
) -> Data:
    """The numbers that model these products period by period, with a first sample of secants."""
    bounds: dict[Cell, CellBounds] = {}
    for i in products:
        check()
        cells = product_bounds(instance, instance.products[i], efficient)
        bounds |= {(i, t): cell for t, cell in enumerate(cells)}
    secants = {
        cell: even_sample(own.shortage, _FIRST_SECANTS)
        for cell, own in bounds.items()
        if own.levels is None
    }
    return Data(instance, Costs(instance), bounds, secants, check)


def even_sample(shortage: int, count: int) -> set[int]:
    """Up to `count` starts of secants, for a cell that can run short by so much."""
    return set(np.linspace(0, shortage - 1, min(count, shortage)).round().astype(int).tolist())


@dataclass(frozen=True, eq=False)
class Program:
    """One model, ready for HiGHS."""

    matrix: Matrix
    objective: Objective
    rounded: set[Total]
    """The totals whose capacity it holds only roughly."""
    plan: Callable[[Floats], Ints]
    """The whole boxes that are nearest to a solution."""


class Formulation:
    """Lists the schedules of the products that have few, and models the others by period."""

    def __init__(self, instance: Instance, check: Callable[[], None]) -> None:
        self._instance = instance
        self._all, others = list_schedules(instance, check)
        self._sifted: dict[frozenset[Total], Schedules] = {}
        self._data = period_data(instance, others, check)
        self.all_listed = self._whole_boxes = not others
        self.limits = shared_limits(instance)
        # A limit that is left out lets more schedules dominate others. Period by period, it would
        # only cost a solve.
        self._digits: dict[Total, int] = {Goal.SPACE: 1}
        self._digits |= dict.fromkeys(self.limits if others else (), 1)

    def capacities(self, max_space: int | None) -> dict[Total, float]:
        """Of `max_space`, and of the limits that are in the model."""
        capacities: dict[Total, float] = {} if max_space is None else {Goal.SPACE: max_space}
        for limit in filter(self._digits.__contains__, self.limits):
            slack = _MONEY_SLACK if limit.resource is Resource.SPEND else 1
            capacities[limit] = limit.capacity * slack
        return capacities

    def schedules(self, goal: Goal) -> Schedules:
        """Those that no other matches in the goal, in space and in the limits of the model."""
        totals = [goal, *(total for total in self._digits if total is not goal)]
        if (key := frozenset(totals)) not in self._sifted:
            self._sifted = {key: self._all.non_dominated(totals)}
        return self._sifted[key]

    def program(
        self, goal: Goal, capacities: Mapping[Total, float], schedules: Schedules, ceiling: float
    ) -> Program:
        """The least `goal` within the capacities, scaled for plans up to a value of `ceiling`."""
        limits = [limit for limit in self.limits if limit in capacities]
        model = build_model(self._data, limits, schedules)
        model.use_fits_the_limit.deactivate()  # these come back below, in digits
        matrix, rounded = Matrix(model), set[Total](self.limits) - set(limits)
        sums = {Goal.SPACE: model.space} | dict(zip(limits, model.use.values(), strict=True))
        for total, most in capacities.items():
            terms, constant = matrix.linear(sums[total])
            if add_in_digits(matrix, terms, most - constant, self._digits[total]):
                rounded.add(total)
        terms, constant = matrix.linear(model.component(goal.value))
        objective = scaled_objective(matrix, terms, constant, ceiling)
        for j, value in terms.items():
            if value > ceiling and matrix.bounds[j] == (0, 1):  # a choice that alone is too dear
                matrix.bounds[j] = (0, 0)
        boxes = matrix.columns(model.boxes) if model.cells else []
        for j in boxes:
            matrix.whole[j] = self._whole_boxes
        switches = matrix.columns(model.switches_to) if schedules else []

        def plan(values: Floats) -> Ints:
            whole = np.rint(values).astype(np.int64)
            plan = np.zeros(self._instance.shape, dtype=np.int64)
            others = np.delete(np.arange(len(schedules)), schedules.starts)
            for followed in (schedules.starts, others[whole[switches] > 0]):
                plan[schedules.product[followed]] = schedules.boxes[followed]
            for cell, count in zip(self._data.bounds, whole[boxes], strict=True):
                plan[cell] = count
            return plan

        return Program(matrix, objective, rounded, plan)

    def make_boxes_whole(self) -> bool:
        """False if they were already."""
        were, self._whole_boxes = self._whole_boxes, True
        return not were

    def add_digits(self, totals: Iterable[Total]) -> None:
        """Hold each of these capacities to one digit more."""
        for total in totals:
            self._digits[total] = self._digits.get(total, 0) + 1

    def add_secants(self, plan: Ints) -> bool:
        """Make the cost exact at this plan, and close to it nearby. False if it was already."""
        if not self._data.secants:
            return False
        level, added = Stock(self._instance).flow(plan.T[..., None]).level, False
        for (i, t), starts in self._data.secants.items():
            y, shortage = int(level[t, i, 0]), self._data.bounds[i, t].shortage
            if y < shortage and not {y - 1, y} & starts:
                near = np.concatenate((y - _AROUND, [y], y + _AROUND))
                before, after = max(x for x in starts if x < y), min(x for x in starts if x > y)
                starts.update(near[(before < near) & (near < after)].tolist())
                added = True
        return added


# On these models the search itself is short; presolve and primal heuristics take longer than it.
FAST: Options = {
    "presolve": "off",
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}
# A choice of schedules has a tiny LP, so nodes are cheap and cuts are not: this halves the time.
_FOR_LISTS: Options = {
    **FAST,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_lp_age_limit": 1,
    "mip_pool_age_limit": 1,
    "mip_pscost_minreliable": 0,
}
_SECOND_OPINION: Options = {**FAST, "presolve": "on"}

_LISTED_PRECISION = 1e-11  # a hundredth of the tolerance on costs, so that ties fall as they should
_PERIOD_PRECISION = 2e-10  # boxes and stock run into the millions, and their sums round sooner
_CUTOFF_ROOM = 1e-3  # in HiGHS's terms: a known plan must pass under the cutoff with ease
_MOST_BRANCHES = 200  # of our own in one solve; a few are usual where any are needed
_HOPE_GROWTH = 16  # any plan under the new hope is still within `_PERIOD_PRECISION` of its scale
_STALE = 4  # a scale that is too coarse by more could not show `_LISTED_PRECISION`
_HEADROOM = 1.5  # over the last solve's shortlist; one that is too short costs a second solve
_FIRST_COUNT = 32  # schedules on a shortlist; HiGHS solves this many about as fast as one


class _Outcome(Enum):
    SHARPENED = auto()
    """The model or its scale has changed, and the solve starts again."""


class Solver:
    """Proves least values for one instance, or raises `NumericalError`."""

    def __init__(self, instance: Instance, cancelled: threading.Event) -> None:
        self._instance, self._cancelled = instance, cancelled
        self._lattice = SpaceGrid(instance)
        self._formulation = Formulation(instance, self._check)
        self._count = _FIRST_COUNT
        self.all_listed = self._formulation.all_listed
        self.precision = _LISTED_PRECISION if self.all_listed else _PERIOD_PRECISION
        """No plan beats an answer by more than this, relative."""
        self.met: list[Point] = []
        """Every feasible plan so far."""
        self.meet(np.array([serving(instance, share) for share in (0, 1)]))

    def meet(self, plans: Ints) -> None:
        """Take in plans. No later answer is worse than a feasible one of them."""
        for plan in plans:
            self._price(plan, Subproblem(Goal.COST))

    def least_space(self) -> int | None:
        """The least space of any plan, or `None` if there is none. Exact up to `EXACT_STEPS`."""
        least, max_space = None, None
        while smaller := self.minimise(Goal.SPACE, max_space):
            least, max_space = smaller.space, min(smaller.space - 1, EXACT_STEPS)
        return least

    def minimise(self, goal: Goal, max_space: int | None = None) -> Point | None:
        """The best plan at no more than `max_space`, or `None` if there is none.

        No plan can confirm a `None`, so that must be obtained twice, under different settings.
        """
        options = _FOR_LISTS if self.all_listed else FAST
        with suppress(NumericalError):
            if best := self._answer(Subproblem(goal, max_space, options, self.precision)):
                return best
        return self._answer(Subproblem(goal, max_space, _SECOND_OPINION, self.precision))

    def _answer(self, question: Subproblem) -> Point | None:
        for point in self.met:
            question.consider(point)
        while (least := self._bound(question)) is _Outcome.SHARPENED:
            pass
        if least > question.ceiling:
            raise NumericalError(FailureKind.TOO_HIGH)
        return question.best

    def _bound(self, question: Subproblem) -> float | _Outcome:
        """Lengthen the shortlist, and raise the hope, until no plan left out can beat the best."""
        goal, formulation = question.goal, self._formulation
        capacities = formulation.capacities(question.max_space)
        shortlist = ReducedCostFixing(
            formulation.schedules(goal), goal, capacities, question.ceiling
        )
        least, count = shortlist.least, self._count if self.all_listed else sys.maxsize
        while not question.settled_by(least):
            self._check()
            count, hope = min(count, shortlist.within(question.ceiling)), question.hope
            schedules, beyond = shortlist.best(count)
            program = formulation.program(goal, capacities, schedules, question.aim)
            if not self.all_listed and hope is None and self._lower_hope(program, question):
                continue
            inside = self._search(program, question)
            if isinstance(inside, _Outcome):
                return inside
            least, count = min(inside, beyond, hope or np.inf), 4 * count + 1
            if hope and not question.settled_by(least):
                question.hope = hope * _HOPE_GROWTH if question.best else np.inf
        if question.best:  # the next solve is much like this one
            needed = min(shortlist.within(question.ceiling), count // 3)
            self._count = max(_FIRST_COUNT, int(needed * _HEADROOM))
        return least

    def _lower_hope(self, program: Program, question: Subproblem) -> bool:
        """Aim at twice the linear relaxation, if the best plan is far above that."""
        options = {**question.options, "solve_relaxation": True}
        matrix, objective, question.hope = program.matrix, program.objective, np.inf
        with suppress(NumericalError):  # it is only a hint
            linear = matrix.minimise(objective.coefficients, options, self._cancelled)
            if _STALE * (hope := 2 * max(objective.at_least(linear.bound), 1)) < question.ceiling:
                question.hope = hope
        return question.hope < np.inf

    def _search(self, program: Program, question: Subproblem) -> float | _Outcome:
        """A bound on the program's plans that meets the best plan.

        HiGHS takes a value within 1e-6 of a whole number for whole. Where that matters, its answer
        is split into three at that number, and each part is solved again.
        """
        matrix, objective, scaled_for = program.matrix, program.objective, question.aim
        branches, least = [matrix.bounds], np.inf
        for _ in range(_MOST_BRANCHES):
            matrix.bounds = branches.pop()
            cutoff = objective.for_highs(question.aim) + _CUTOFF_ROOM
            options = {**question.options, "objective_bound": cutoff}
            answer = matrix.minimise(objective.coefficients, options, self._cancelled)
            bound = objective.at_least(answer.bound)
            if answer.values is not None:
                plan = program.plan(answer.values)
                value, broken = self._price(plan, question)
                if not question.settled_by(bound):
                    sharper = self._sharpen(question.goal, plan, broken & program.rounded)
                    if sharper or max(question.aim, 1) * _STALE < scaled_for:
                        return _Outcome.SHARPENED
                    parts = matrix.split_at(answer.values)
                    branches += parts
                    bound = np.inf if parts else value
            least = min(least, bound)
            if not branches:
                return least
        raise NumericalError(FailureKind.UNDECIDED)

    def _sharpen(self, goal: Goal, plan: Ints, too_rough: set[Total]) -> bool:
        """Mend whatever of the model let this plan look better than it is."""
        formulation = self._formulation
        formulation.add_digits(too_rough)
        refined = goal is Goal.COST and formulation.add_secants(plan)
        return refined or bool(too_rough) or formulation.make_boxes_whole()

    def _price(self, plan: Ints, question: Subproblem) -> tuple[float, set[Total]]:
        """A plan's value, infinite unless it is an answer; and the capacities that it passes."""
        scores = evaluator_for(self._instance)(plan[None])
        space = self._lattice.steps(scores.space.item())
        point = Point(plan, scores.cost.item(), space, scores.spend.item())
        broken: set[Total] = {x for x in self._formulation.limits if scores.excess(x).item()}
        if question.max_space is not None and space > question.max_space:
            broken.add(Goal.SPACE)
        if not scores.feasible.item():
            return np.inf, broken
        self.met.append(point)
        question.consider(point)
        return np.inf if broken else point.value(question.goal), broken

    def _check(self) -> None:
        if self._cancelled.is_set():
            raise CancelledError
