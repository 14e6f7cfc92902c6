"""Single solves. HiGHS gives bounds and plans; only a plan that the evaluator prices at the bound
ends a solve."""

import sys
import threading
from contextlib import suppress
from enum import Enum, auto

import numpy as np

from ..._arrays import Ints
from ...problem.evaluate import evaluator_for
from ...problem.instance import Instance
from ...problem.inventory import EXACT_STEPS, Lattice, serving
from ..highs_setup import Options
from ..task import CancelledError
from .doubts import Doubt, DoubtError
from .formulation import Formulation, Program
from .question import Point, Question
from .rules import Goal, Total
from .shortlist import Shortlist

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
    """Proves least values for one instance, or raises `DoubtError`."""

    def __init__(self, instance: Instance, cancelled: threading.Event) -> None:
        self._instance, self._cancelled = instance, cancelled
        self._lattice = Lattice(instance)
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
            self._price(plan, Question(Goal.COST))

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
        with suppress(DoubtError):
            if best := self._answer(Question(goal, max_space, options, self.precision)):
                return best
        return self._answer(Question(goal, max_space, _SECOND_OPINION, self.precision))

    def _answer(self, question: Question) -> Point | None:
        for point in self.met:
            question.consider(point)
        while (least := self._bound(question)) is _Outcome.SHARPENED:
            pass
        if least > question.ceiling:
            raise DoubtError(Doubt.TOO_HIGH)
        return question.best

    def _bound(self, question: Question) -> float | _Outcome:
        """Lengthen the shortlist, and raise the hope, until no plan left out can beat the best."""
        goal, formulation = question.goal, self._formulation
        capacities = formulation.capacities(question.max_space)
        shortlist = Shortlist(formulation.schedules(goal), goal, capacities, question.ceiling)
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

    def _lower_hope(self, program: Program, question: Question) -> bool:
        """Aim at twice the linear relaxation, if the best plan is far above that."""
        options = {**question.options, "solve_relaxation": True}
        matrix, objective, question.hope = program.matrix, program.objective, np.inf
        with suppress(DoubtError):  # it is only a hint
            linear = matrix.minimise(objective.coefficients, options, self._cancelled)
            if _STALE * (hope := 2 * max(objective.at_least(linear.bound), 1)) < question.ceiling:
                question.hope = hope
        return question.hope < np.inf

    def _search(self, program: Program, question: Question) -> float | _Outcome:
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
        raise DoubtError(Doubt.UNDECIDED)

    def _sharpen(self, goal: Goal, plan: Ints, too_rough: set[Total]) -> bool:
        """Mend whatever of the model let this plan look better than it is."""
        formulation = self._formulation
        formulation.add_digits(too_rough)
        refined = goal is Goal.COST and formulation.add_secants(plan)
        return refined or bool(too_rough) or formulation.make_boxes_whole()

    def _price(self, plan: Ints, question: Question) -> tuple[float, set[Total]]:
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
