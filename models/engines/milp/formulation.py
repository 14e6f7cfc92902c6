"""The model of one instance as it stands for the next solve, and how it is sharpened.

It starts as a relaxation: limits are left out or known to their leading digit, secants are a
sample, and boxes may be fractions. It grows only where a plan from HiGHS shows that it must.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ...problem.instance import Instance
from ...problem.inventory import Stock
from ...problem.terms import Costs, Resource, shared_limits
from .bounds import CellBounds, product_bounds
from .highs import Matrix
from .model import build_model
from .rules import Cell, Data, Goal, Total
from .scaling import Objective, add_in_digits, scaled_objective
from .schedules import Schedules, list_schedules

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
