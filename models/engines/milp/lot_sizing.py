"""The built-in model as a `Formulation`: by period, over listed schedules, or a mix of the two.

Each starts as a relaxation: capacities are known to their leading digit, secants are a sample, and
boxes may be fractions. It is refined only where a plan from the solver shows that it must be.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...problem.data import problem_data, serving
from ...problem.evaluate import evaluator_for
from ...problem.instance import Instance
from .bounds import model_data
from .formulation import Formulation, Goal, Program, Search, Subproblem
from .matrix import Linear, LinearModel, Matrix, Model, Objective
from .model import build_model
from .schedule_model import ReducedCostFixing, Schedules, Total, list_schedules
from .solvers import HIGHS, MilpSolver
from .subproblem import SubproblemSolver

_AROUND = np.unique(np.rint(1.25 ** np.arange(93))).astype(np.int64)  # ever sparser, up to 1e9
_MONEY_SLACK = 1 + 1e-14  # the evaluator adds up money in another order
_OBJECTIVE_BITS = 22  # the objective's range in the solver; its sums round far below its tolerance
_LEAST_SPAN = 1e-6  # of an objective; a finer scale would only tell apart costs that are equal
_HEADROOM = 1.5  # over the last solve's number of schedules; too few cost a second solve
_FIRST_COUNT = 32  # schedules in a program; HiGHS solves this many about as fast as one


def lot_sizing_solver(
    instance: Instance, solver: MilpSolver, may_list: bool = True
) -> SubproblemSolver:
    """A solver of an instance's subproblems. Only HiGHS gets listed schedules: it ranks them."""
    schedules = None
    if may_list and solver.name == HIGHS:
        schedules = list_schedules(problem_data(instance), solver.check)
    all_listed = schedules and len(schedules.starts) == len(instance.products)
    kind = ScheduleFormulation if all_listed else PiecewiseFormulation
    subproblems = SubproblemSolver(kind(instance, solver, schedules))
    subproblems.add_plans(np.array([serving(instance, share) for share in (0, 1)]))
    return subproblems


def scaled_for(matrix: Matrix, goal: Linear, cutoff: float) -> Objective:
    """An objective that tells apart the plans which are worth no more than `cutoff`.

    No variable is negative, so to lower a coefficient is a relaxation.
    """
    cutoff = max(cutoff, 1)  # below 1, costs are compared absolutely
    coefficients = goal.dense(len(matrix)) * (matrix.high > 0)
    coefficients = np.minimum(coefficients, 2 * cutoff)  # one unit is still too costly
    span = max(float(np.abs(coefficients) @ matrix.high), _LEAST_SPAN)
    return Objective.scaled(coefficients, goal.constant, min(span, cutoff), _OBJECTIVE_BITS)


class _Built(NamedTuple):
    """A model that has been read, with no linking constraint in its matrix yet."""

    linear: LinearModel
    plan: Callable[[Floats], Ints]
    whole_with: Ints


class PiecewiseFormulation(Formulation):
    """Products period by period, but for any whose `schedules` are given."""

    remedy = (
        "Use the engine dp, or bring the magnitudes closer: larger boxes, demand in larger units, "
        "or fewer digits in space and backorder_share"
    )

    def __init__(self, instance: Instance, solver: MilpSolver, schedules: Schedules | None) -> None:
        super().__init__(instance, solver)
        self.name = "mixed" if schedules else "piecewise"
        self._problem, self._schedules = problem_data(instance), schedules
        listed = set(schedules.product[schedules.starts].tolist()) if schedules else set()
        others = [i for i in range(len(instance.products)) if i not in listed]
        self._data = model_data(self._problem, others, solver.check)
        self._whole_boxes = not self._data.secants  # with huge demand, a fraction may do no harm
        self._digits: dict[Total, int] = dict.fromkeys((Goal.SPACE, *self._problem.constraints), 1)
        self._built: dict[Goal | None, _Built] = {}

    def program(self, subproblem: Subproblem) -> Program:
        """The model is built once, and again only after it has been refined."""
        key, schedules = subproblem.goal if self._schedules else None, self._schedules
        if key not in self._built:
            if schedules:  # each product's default schedule is its best, so no switch is a gain
                schedules = schedules.non_dominated([subproblem.goal, *self._digits])
                values = schedules.totals[subproblem.goal].astype(float)
                schedules = schedules[np.lexsort((values, schedules.product))]
            self._built[key] = self._build(schedules)
        return self._program(self._built[key], subproblem)

    def scaled(self, program: Program) -> tuple[Matrix, Objective]:
        """A choice that alone passes the cutoff is ruled out."""
        matrix = program.matrix.copy()
        too_costly = program.goal.dense(len(matrix)) > program.cutoff
        matrix.high[too_costly & (program.whole_with >= 0) & (matrix.high == 1)] = 0
        return matrix, scaled_for(matrix, program.goal, program.cutoff)

    def refine(self, subproblem: Subproblem, program: Program, plan: Ints) -> bool:
        """Give a broken capacity one more digit, add secants, or else declare the boxes whole."""
        scores = evaluator_for(self.instance)(plan[None])
        broken: set[Total] = {x for x in self._problem.constraints if scores.excess(x).item()}
        if not subproblem.fits(self._problem.grid.nearest(scores.space.item())):
            broken.add(Goal.SPACE)
        for total in broken & program.rounded:
            self._digits[total] = self._digits.get(total, 0) + 1
        if subproblem.goal is Goal.COST and self._add_secants(plan):
            self._built.clear()
        elif not broken & program.rounded:
            if self._whole_boxes:
                return False
            self._whole_boxes = True
            self._built.clear()
        return True

    def _add_secants(self, plan: Ints) -> bool:
        """Make the cost exact at this plan, and close to it nearby. False if it was already."""
        level, added = self._problem.inventory.flow(plan.T[..., None]).level, False
        for (i, t), starts in self._data.secants.items():
            y = int(level[t, i, 0])
            if starts and min(starts) < y < max(starts) and not {y - 1, y} & starts:
                near = np.concatenate((y - _AROUND, [y], y + _AROUND))
                before, after = max(x for x in starts if x < y), min(x for x in starts if x > y)
                starts.update(near[(before < near) & (near < after)].tolist())
                added = True
        return added

    def _capacities(self, max_space: int | None) -> Mapping[Total, float]:
        """Of the ε-constraint, and of the linking constraints that are in the model."""
        capacities: dict[Total, float] = {} if max_space is None else {Goal.SPACE: max_space}
        for own in self._problem.constraints:
            if own in self._digits:
                capacities[own] = own.capacity * (1 if own.resource.exact else _MONEY_SLACK)
        return capacities

    def _build(self, schedules: Schedules | None) -> _Built:
        constraints = [own for own in self._problem.constraints if own in self._digits]
        model = build_model(self._data, constraints, schedules)
        model.use_fits_the_limit.deactivate()  # each program adds them, in digits
        goals = [goal for goal in Goal if not schedules or goal in schedules.totals]
        totals: dict[Total, object] = {goal: model.component(goal.value) for goal in goals}
        totals |= zip(constraints, model.use.values(), strict=True)
        linear = LinearModel(model, totals, self.solver.check)
        boxes = linear.columns(model.boxes.values() if model.cells else ())
        switches = linear.columns(model.switches_to.values() if schedules else ())
        cells = tuple(np.array(list(self._data.cells), int).reshape(-1, 2).T)
        linear.matrix.whole[boxes] = self._whole_boxes

        def plan(values: Floats) -> Ints:
            whole, plan = np.rint(values).astype(np.int64), np.zeros(self.instance.shape, np.int64)
            plan[cells] = whole[boxes]
            if schedules:
                others = np.delete(np.arange(len(schedules)), schedules.starts)
                for followed in (schedules.starts, others[whole[switches] > 0]):
                    plan[schedules.product[followed]] = schedules.boxes[followed]
            return plan

        whole_with = self._whole_with(model, linear)
        if model.cells and self._problem.inventory.ships_backlog:
            # Rounded shipments scatter the reachable levels, so it pays to branch on a level.
            weights = linear.columns(model.at_level.values())
            linear.matrix.whole[weights] = whole_with[weights] == weights
        return _Built(linear, plan, whole_with)

    def _whole_with(self, model: Model, linear: LinearModel) -> Ints:
        """A plan makes every variable whole, except the way along a secant, and the two weights
        between which lie the levels that are far above the demand."""
        whole_with = np.arange(len(linear.matrix))
        if model.cells:
            whole_with[linear.columns(model.along.values())] = -1
        for index, cell in self._data.cells.items():
            above: dict[int, list[int]] = {}
            for y in cell.levels:
                if y >= cell.demand:
                    above.setdefault(y % cell.box_size, []).append(y)
            for levels in above.values():
                pair = linear.columns(model.at_level[*index, y] for y in levels[1:])
                whole_with[pair] = pair[::-1]
        return whole_with

    def _program(self, built: _Built, subproblem: Subproblem) -> Program:
        matrix, totals = built.linear.matrix.copy(), built.linear.expressions
        rounded: set[Total] = {own for own in self._problem.constraints if own not in self._digits}
        for total, most in self._capacities(subproblem.max_space).items():
            terms, constant = totals[total]
            if matrix.add_in_digits(terms, most - constant, self._digits[total]):
                rounded.add(total)
        return Program(
            matrix,
            totals[subproblem.goal],
            built.plan,
            whole_with=np.append(built.whole_with, np.arange(len(built.whole_with), len(matrix))),
            rounded=frozenset(rounded),
            cutoff=subproblem.cutoff,
            presolve=matrix.safe_to_presolve(),
        )


class ScheduleFormulation(PiecewiseFormulation):
    """Every product as a choice among its schedules."""

    precision = 1e-11  # a hundredth of the tolerance on costs, so that ties fall as they should

    def __init__(self, instance: Instance, solver: MilpSolver, schedules: Schedules | None) -> None:
        super().__init__(instance, solver, schedules)
        self.name, self._count = "schedules", _FIRST_COUNT
        self._digits = {Goal.SPACE: 1}  # a constraint that is left out lets more schedules dominate
        self._filtered: dict[frozenset[Total], Schedules] = {}

    def lower_bound(
        self, subproblem: Subproblem, search: Search, suggest: Callable[[Ints], None]
    ) -> float:
        """Search ever more schedules, by rising reduced cost, until no other can beat the best."""
        assert self._schedules
        goal, count = subproblem.goal, self._count
        totals = [goal, *(total for total in self._digits if total is not goal)]
        if (key := frozenset(totals)) not in self._filtered:
            self._filtered = {key: self._schedules.non_dominated(totals)}
        capacities = self._capacities(subproblem.max_space)
        fixing = ReducedCostFixing(self._filtered[key], goal, capacities, subproblem.cutoff)
        least = fixing.least
        while not subproblem.settled_by(least):
            count = min(count, fixing.within(subproblem.cutoff))
            schedules, beyond = fixing.best(count)
            program = replace(self._program(self._build(schedules), subproblem), presolve=False)
            least, count = min(search(program), beyond), 4 * count + 1
        if subproblem.best:  # the next subproblem is much like this one
            needed = min(fixing.within(subproblem.cutoff), count // 3)
            self._count = max(_FIRST_COUNT, int(needed * _HEADROOM))
        return least
