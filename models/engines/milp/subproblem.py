"""Proving one subproblem. The solver gives bounds and plans; only a plan that the evaluator values
at the bound ends the proof."""

import math
import time
from contextlib import suppress
from functools import partial

import numpy as np

from ..._arrays import Ints
from ...fronts.dominance import non_dominated
from ...problem.evaluate import evaluator_for
from ...problem.grid import MAX_EXACT, space_grid
from ..events import SolverError
from .formulation import Formulation, Goal, Point, Program, Subproblem
from .solvers import NumericalError, Settings

_CUTOFF_ROOM = 1e-3  # in the solver's terms: a known plan must pass under the cutoff with ease
_MOST_BRANCHES = 200  # of our own in one solve; a few are usual where any are needed
_STALE = 4  # an objective that is scaled for so many times the best plan is too coarse
_PLAINLY_EXACT = 10**6  # grid units: a bound at the precision is then far finer than one
_MOST_NEIGHBOURS = 2_000  # of one plan; that is all of them up to about 30 cells
_MOST_DESCENTS = 8  # before one solve
_SLOW_EVALUATOR = 0.05  # seconds for one plan's neighbours; ours takes a few milliseconds


class _RefinedError(Exception):
    """The model or its scale has changed, so the proof starts again."""


class SubproblemSolver:
    """Proves least values for one formulation, or raises `SolverError`.

    Its `incumbents` are the feasible plans so far that no other dominates, by rising space.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, instance = formulation, formulation.instance
        self._evaluate, self._grid = evaluator_for(instance), space_grid(instance)
        self.incumbents: list[Point] = []
        self._cost, self._space = np.empty(0), np.empty(0)
        self._explored: set[Point] = set()
        self._searching = self._solving = 0.0

    def add_plans(self, plans: Ints, subproblem: Subproblem | None = None) -> None:
        """Evaluate plans. No later answer is worse than a feasible one of them."""
        scores, known = self._evaluate(plans), len(self.incumbents)
        feasible = np.flatnonzero(scores.feasible)

        def point(k: int) -> Point:
            space = self._grid.nearest(scores.space[k])
            return Point(plans[k].copy(), scores.cost[k].item(), space, scores.spend[k].item())

        cost = np.append(self._cost, scores.cost[feasible])
        space = np.append(self._space, scores.space[feasible])
        kept = non_dominated(cost, space, 0)
        self._cost, self._space = cost[kept], space[kept]
        self.incumbents = [
            self.incumbents[k] if k < known else point(feasible[k - known]) for k in kept.tolist()
        ]
        if subproblem:
            for own in (*self._candidates(subproblem), *map(point, feasible[:1])):
                subproblem.consider(own)

    def least_space(self) -> int | None:
        """The least space of any plan, or `None` if there is none. Exact up to `MAX_EXACT`."""
        least, max_space = None, None
        while smaller := self.minimise(Goal.SPACE, max_space):
            least, max_space = smaller.space, min(smaller.space - 1, MAX_EXACT)
            if abs(least) < _PLAINLY_EXACT:
                break
        return least

    def minimise(self, goal: Goal, max_space: int | None = None) -> Point | None:
        """The best plan at no more than `max_space`, or `None` if there is none.

        No plan can confirm a `None`, so that must be obtained twice, under different settings.
        """
        subproblem = Subproblem(goal, max_space, self.formulation.precision)
        for point in self._candidates(subproblem):
            subproblem.consider(point)
        started = time.monotonic()
        try:
            with suppress(NumericalError):
                if best := self._prove(subproblem, second_opinion=False):
                    return best
            return self._prove(subproblem, second_opinion=True)
        except NumericalError as error:
            raise SolverError(f"{error}. {self.formulation.remedy}") from None
        finally:
            self._solving += time.monotonic() - started

    def _prove(self, subproblem: Subproblem, second_opinion: bool) -> Point | None:
        search = partial(self._search, subproblem, second_opinion)
        least = None
        while least is None:
            self._warm_start(subproblem)
            with suppress(_RefinedError):
                least = self.formulation.lower_bound(
                    subproblem, search, partial(self._warm_start, subproblem)
                )
        if subproblem.best and least > subproblem.cutoff:
            self.formulation.compare(subproblem.best.plan)
            name = self.formulation.solver.title
            raise NumericalError(f"{name} gives a bound above the value of a feasible plan")
        return subproblem.best

    def _search(self, subproblem: Subproblem, second_opinion: bool, program: Program) -> float:
        """A bound on the program's plans that meets the best plan, or the program's cutoff.

        A solver takes a value within 1e-6 of a whole number for whole. Where that matters, its
        answer is split into three at that number, and each part is solved again.
        """
        formulation, solver = self.formulation, self.formulation.solver
        matrix, objective = formulation.scaled(program)
        branches, least = [matrix], np.inf
        for _ in range(_MOST_BRANCHES):
            matrix, cutoff = branches.pop(), min(program.cutoff, subproblem.cutoff)
            settings = Settings(
                objective.for_solver(cutoff) + _CUTOFF_ROOM, program.presolve, second_opinion
            )
            result = solver.minimise(matrix, objective.coefficients, settings)
            bound = objective.at_least(result.bound)
            if result.values is not None:
                plan = program.plan(result.values)
                formulation.compare(plan, result.values)
                self.add_plans(plan[None], subproblem)
                if not subproblem.settled_by(bound) and bound < program.cutoff:
                    size = max(abs(min(program.cutoff, subproblem.cutoff)), 1)
                    stale = size * _STALE < abs(program.cutoff)
                    if formulation.refine(subproblem, program, plan) or stale:
                        raise _RefinedError
                    parts = matrix.split_at(result.values)
                    branches += parts
                    bound = np.inf if parts else subproblem.value  # that plan has been considered
            least = min(least, bound)
            if not branches:
                return least
        raise NumericalError(
            f"{solver.title} cannot tell plans apart whose cost, space or use of a capacity "
            "differs so little"
        )

    def _candidates(self, subproblem: Subproblem) -> list[Point]:
        """The incumbent of least space, and those on either side of the ε-constraint."""
        place = len(self.incumbents)
        if subproblem.max_space is not None:
            most = self._grid.value(subproblem.max_space)
            place = int(np.searchsorted(self._space, most, side="right"))
        return self.incumbents[:1] + self.incumbents[max(place - 1, 0) : place + 1]

    def _warm_start(self, subproblem: Subproblem, plan: Ints | None = None) -> None:
        """Find a low cutoff, by local search from a plan and from the nearest incumbents."""
        if plan is not None:
            self.explore(plan, subproblem)
        for _ in range(_MOST_DESCENTS):
            nearest = self._candidates(subproblem)
            nearest = nearest[1:] if subproblem.goal is Goal.COST else nearest[:1]
            if not (fresh := [point for point in nearest if point not in self._explored]):
                return
            self._explored.add(fresh[-1])
            self.explore(fresh[-1].plan, subproblem)

    def explore(self, plan: Ints, subproblem: Subproblem | None = None) -> None:
        """Evaluate a plan's neighbours, unless a slow evaluator has taken a third of the time."""
        self.formulation.solver.check()
        if 2 * self._searching <= self._solving:
            started, most = time.monotonic(), self.formulation.instance.max_boxes
            self.add_plans(_neighbours(plan, most), subproblem)
            if (taken := time.monotonic() - started) > _SLOW_EVALUATOR:
                self._searching += taken


def _neighbours(plan: Ints, most: int) -> Ints:
    """The plan, and those with one box more or less in one or two cells; a sample if many."""
    plan = plan.clip(0, most)
    up, down = np.flatnonzero(plan < most), np.flatnonzero(plan > 0)
    cells, steps = np.concatenate(([0], up, down)), np.repeat([0, 1, -1], [1, len(up), len(down)])
    if math.comb(len(cells) + 1, 2) <= _MOST_NEIGHBOURS:
        pairs = np.array(np.triu_indices(len(cells)))
    else:
        pairs = np.random.default_rng(0).integers(len(cells), size=(2, _MOST_NEIGHBOURS))
        pairs[0, : _MOST_NEIGHBOURS // 4] = pairs[1, 0] = 0
    plans = np.tile(plan.ravel(), (pairs.shape[1], 1))
    for moves in pairs:
        plans[np.arange(len(plans)), cells[moves]] += steps[moves]
    return plans.clip(0, most).reshape(-1, *plan.shape)
