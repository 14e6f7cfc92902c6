"""The formulation over listed schedules: each product takes one of its schedules.

Where these are few enough to list, no formulation of one product is tighter, and reduced costs
leave only a few dozen of them for each solve.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self, TypeAlias

import moocore
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.expr import LinearExpression

from ..._arrays import Bools, Floats, Ints
from ...problem.data import ProblemData
from ...problem.grid import MAX_EXACT
from ..master import Columns, Master, ReferenceDirection
from .bounds import ModelData
from .formulation import Goal
from .matrix import Model

Total: TypeAlias = Hashable
"""A sum over the products: a `Goal`, or the use of a `LinkingConstraint`."""

MOST_CELLS = 12_000_000  # schedules times periods, if all products are listed: some 30 bytes each
FEW_CELLS = 2_000  # the same for one product, if some other cannot be listed
_CELLS_AT_ONCE = 2**17  # schedules are evaluated in pieces, whose arrays stay small
_FAST_TOTALS = 3  # with more, dominance takes far longer to find, and few schedules go
_FILTERED_ANYWAY = 2_000  # schedules of a product: quick to compare in any number of totals
_ROUNDING = 1e-13  # relative; more than the sums of a Lagrangian bound can lose
_WORTH_AN_LP = 24  # schedules; fewer are solved as fast as they are fixed
_ROUNDS = 60  # of column generation; it seldom needs a third of them
_PENALTY = 1e4  # for passing a capacity by its own size, where the objective's range is 1


@dataclass(frozen=True, eq=False)
class Schedules:
    """Arrays whose first axis is the schedule. Those of one product stand together."""

    product: Ints
    boxes: NDArray[np.int32]
    totals: dict[Total, NDArray[Any]]
    """By goal and by linking constraint: money as floats, all else as exact integers."""

    def __len__(self) -> int:
        return len(self.product)

    def __getitem__(self, kept: Ints | Bools) -> Self:
        totals = {total: values[kept] for total, values in self.totals.items()}
        return type(self)(self.product[kept], self.boxes[kept], totals)

    @cached_property
    def starts(self) -> Ints:
        """Where each product's schedules begin."""
        return np.flatnonzero(np.diff(self.product, prepend=-1))

    def each(self, by_product: NDArray[Any]) -> NDArray[Any]:
        """A value of each product, repeated for each of its schedules."""
        return np.repeat(by_product, np.diff(self.starts, append=len(self)))

    def non_dominated(self, totals: Iterable[Total]) -> Self:
        """With only these totals, less schedules that another of their product matches in all."""
        own = type(self)(self.product, self.boxes, {total: self.totals[total] for total in totals})
        kept = np.ones(len(self), dtype=bool)
        for a, b in pairwise([*self.starts, len(self)]):
            columns = [_as_floats(values[a:b]) for values in own.totals.values()]
            if len(columns) <= _FAST_TOTALS or b - a <= _FILTERED_ANYWAY:
                table = np.column_stack(columns * 2 if len(columns) == 1 else columns)
                kept[a:b] = moocore.is_nondominated(table)
        return own[kept]


def _as_floats(values: NDArray[Any]) -> Floats:
    """In the same order: the values themselves, or their ranks where floats would round them."""
    exact = values.dtype == float or values.max() <= MAX_EXACT
    return np.asarray(values if exact else np.unique(values, return_inverse=True)[1], dtype=float)


def list_schedules(problem: ProblemData, check: Callable[[], None]) -> Schedules:
    """The schedules of all products if they fit, or else of the products that have few."""
    periods, listed, room = problem.instance.periods, {}, MOST_CELLS
    for i in range(len(problem.instance.products)):
        check()
        if (found := _orders(problem, i, max(room, FEW_CELLS))) is None:
            room = 0
        else:
            listed[i], room = found.astype(np.int32), room - found.size
    if room <= 0:
        listed = {i: boxes for i, boxes in listed.items() if boxes.size <= FEW_CELLS}
    parts: dict[Total, list[NDArray[Any]]] = {total: [] for total in (*Goal, *problem.constraints)}
    for i, boxes in listed.items():
        for piece in np.array_split(boxes, -(-boxes.size // _CELLS_AT_ONCE), axis=1):
            check()
            for own, values in zip(parts.values(), _totals(problem, i, piece), strict=True):
                own.append(values)
    product = np.repeat(np.array(list(listed), int), [x.shape[1] for x in listed.values()])
    every = np.hstack([np.empty((periods, 0), np.int32), *listed.values()]).T
    totals = {total: np.concatenate(parts.pop(total) or [np.empty(0)]) for total in list(parts)}
    return Schedules(product, every, totals)


def _totals(problem: ProblemData, i: int, boxes: NDArray[np.int32]) -> list[NDArray[Any]]:
    """Each goal, and each constraint's use, of one product's schedules (period, schedule)."""
    flow = problem.inventory.of(i).flow(boxes[:, None].astype(np.int64))
    resources = [problem.space, problem.spend, *(own.resource for own in problem.constraints)]
    uses = [resource.use(flow).sum(axis=0) for resource in resources[:2]] + problem.uses(flow)
    totals = [problem.cell_costs(flow).sum(axis=0)[0]]
    for resource, use in zip(resources, uses, strict=True):
        totals.append(use[0].astype(np.int64) if resource.exact and use.dtype == float else use[0])
    return totals


def _orders(problem: ProblemData, i: int, most_cells: int) -> Ints | None:
    """One product's schedules as an array (period, schedule); `None` if too many, or none.

    Their orders are those of `ProblemData.useful_orders`.
    """
    inventory, periods = problem.inventory.of(i), problem.instance.periods
    boxes = np.empty((0, 1), dtype=np.int64)
    carried, backlog = inventory.opening, np.zeros_like(inventory.opening)
    for t in range(periods):
        fewest = inventory.fewest_boxes(t, carried, backlog)[0]
        enough = np.minimum(inventory.enough_boxes(t, carried, backlog), inventory.most_boxes[t])[0]
        counts = np.maximum(enough - fewest + 1, 0)
        if counts.sum() * periods > most_cells:
            return None
        before = np.repeat(np.arange(len(counts)), counts)
        orders = np.arange(len(before)) - (np.cumsum(counts) - counts - fewest)[before]
        firsts = problem.order_pieces((t, i))[:, 0]
        firsts = firsts[firsts > 1]
        overbuying, tier = np.nonzero(enough[:, None] < firsts)
        before, orders = np.append(before, overbuying), np.append(orders, firsts[tier])
        allowed = (orders == 0) | (orders >= inventory.min_boxes.item())
        before, orders = before[allowed], orders[allowed]
        boxes = np.vstack((boxes[:, before], orders))
        level = inventory.level(carried[:, before], backlog[:, before], orders * inventory.box_size)
        carried, backlog = inventory.after(t, level)
    return boxes if boxes.size else None


def choice_of_schedules(m: Model, data: ModelData, schedules: Schedules) -> dict[Total, Any]:
    """A listed product follows its first schedule or switches to one other. Gives the totals."""
    firsts = schedules.starts.tolist()
    others = [range(first + 1, end) for first, end in pairwise([*firsts, len(schedules)])]
    m.switches_to = pyo.Var([s for own in others for s in own], within=pyo.Binary)

    @data.constraint(m, range(len(others)))
    def one_switch_at_most(n: int) -> Any:
        return sum(m.switches_to[s] for s in others[n]) <= 1 if len(others[n]) > 1 else None

    def total(values: list[float]) -> Any:
        changes = [
            (values[s] - values[first]) * m.switches_to[s]
            for first, own in zip(firsts, others, strict=True)
            for s in own
        ]
        return LinearExpression([sum(values[first] for first in firsts), *changes])

    return {key: total(values.tolist()) for key, values in schedules.totals.items()}


class ReducedCostFixing:
    """The schedules that fit, by rising reduced cost. No plan is worth less than `least`.

    For any multipliers λ ≥ 0, a plan that keeps the capacities is worth at least

        Σ over products of the least (value + λ · use) − λ · capacity + Σ of its reduced costs,

    where a schedule's reduced cost is its (value + λ · use) above its product's least. HiGHS only
    suggests λ, so the bound does not rest on it.
    """

    def __init__(
        self, schedules: Schedules, goal: Goal, capacities: Mapping[Total, float], cutoff: float
    ) -> None:
        self.least, self._reduced = 0.0, np.empty(0)
        self._schedules = fitting = _fitting(schedules, {goal: cutoff, **capacities})
        if len(fitting.starts) < len(schedules.starts):
            self.least = np.inf
        elif len(fitting):
            labels = np.array([fitting.totals[x] for x in (goal, *capacities)], float).T
            most = np.array(list(capacities.values()), float)
            multipliers = _multipliers(fitting, labels, most)
            penalised = labels @ np.append(1, multipliers)
            lowest = np.minimum.reduceat(penalised, fitting.starts)
            self._reduced = penalised - fitting.each(lowest)
            self.least = lowest.sum() * (1 - _ROUNDING) - multipliers @ most * (1 + _ROUNDING)

    def within(self, value: float) -> int:
        """How many schedules, beside each product's best, a plan of this value can draw on."""
        near = self._reduced * (1 - _ROUNDING) <= value - self.least
        return max(int(near.sum()) - len(self._schedules.starts), 0)

    def best(self, count: int) -> tuple[Schedules, float]:
        """Each product's best schedule and `count` more; and the least value of any other plan."""
        schedules, reduced = self._schedules, self._reduced
        count += len(schedules.starts)
        kept, beyond = np.arange(len(reduced)), np.inf
        if count < len(reduced):
            order = reduced.copy()
            order[_best(schedules, reduced)] = -1
            places = np.argpartition(order, count)
            kept, beyond = places[:count], self.least + reduced[places[count]] * (1 - _ROUNDING)
        return schedules[kept[np.lexsort((kept, reduced[kept], schedules.product[kept]))]], beyond


def _fitting(schedules: Schedules, capacities: Mapping[Total, float]) -> Schedules:
    """Without those that pass a capacity even if every other product uses the least that it can."""
    while len(schedules):
        fits = np.ones(len(schedules), dtype=bool)
        for total, most in capacities.items():
            least = np.minimum.reduceat(schedules.totals[total], schedules.starts)
            fits &= schedules.totals[total] - schedules.each(least) <= most - sum(least.tolist())
        if fits.all():
            break
        schedules = schedules[fits]
    return schedules


def _best(schedules: Schedules, values: Floats) -> Ints:
    """For each product, the first of its schedules of least value."""
    least = np.flatnonzero(values == schedules.each(np.minimum.reduceat(values, schedules.starts)))
    return least[np.searchsorted(least, schedules.starts)]


def _multipliers(schedules: Schedules, labels: Floats, most: Floats) -> Floats:
    """The duals of the linear relaxation, by column generation; zeros where HiGHS gives none."""
    weights = np.append(1, np.zeros(len(most)))
    if len(schedules) < _WORTH_AN_LP or not len(most):
        return weights[1:]
    columns = Columns(schedules.product, labels, np.asarray(schedules.boxes))
    entered = _best(schedules, labels @ weights)
    extent = np.ptp(labels[:, :2], axis=0)
    extent[extent == 0] = 1
    direction = ReferenceDirection(np.append(np.inf, most), extent, np.array([True, False]))
    master = Master(len(entered), direction, columns[entered], [_PENALTY])
    for _ in range(_ROUNDS):
        if (duals := master.solve()) is None or not duals[0]:
            break
        weights = duals / duals[0]
        if not len(new := np.setdiff1d(_best(schedules, labels @ weights), entered)):
            break
        master.add(columns[new])
        entered = np.append(entered, new)
    return weights[1:]
