"""The formulation over listed schedules, and reduced-cost fixing.

For any multipliers λ ≥ 0, a plan that keeps the capacities is worth at least

    Σ over products of the least (value + λ · use) − λ · capacity + Σ of its schedules' excess,

where a schedule's excess is its (value + λ · use) above its product's least. HiGHS only suggests λ,
so the bound does not rest on it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import moocore
import numpy as np
from numpy.typing import NDArray

from ..._arrays import Bools, Floats, Ints
from ...problem.instance import Instance
from ...problem.inventory import EXACT_STEPS, SpaceGrid, Stock
from ...problem.terms import Costs, Usage, shared_limits
from ..highs_setup import new_highs
from .bounds import tiers
from .rules import Goal, Total

MOST_CELLS = 12_000_000  # schedules times periods, if all products are listed: some 30 bytes each
FEW_CELLS = 2_000  # the same for one product, if some other cannot be listed
_FAST_TOTALS = 3  # with more, dominance takes far longer to find, and few schedules go
_SIFTED_ANYWAY = 2_000  # schedules of a product: quick to compare in any number of totals
_SUMS_FIT = 2**62  # above it, steps are counted in Python's integers


@dataclass(frozen=True, eq=False)
class Schedules:
    """Arrays whose first axis is the schedule. Those of one product stand together."""

    product: Ints
    boxes: NDArray[np.int32]
    totals: dict[Total, NDArray[Any]]
    """Money as floats; units and steps as exact integers."""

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
            if len(columns) <= _FAST_TOTALS or b - a <= _SIFTED_ANYWAY:
                table = np.column_stack(columns * 2 if len(columns) == 1 else columns)
                kept[a:b] = moocore.is_nondominated(table)
        return own[kept]


def _as_floats(values: NDArray[Any]) -> Floats:
    """In the same order: the values themselves, or their ranks where floats would round them."""
    exact = values.dtype == float or values.max() <= EXACT_STEPS
    return np.asarray(values if exact else np.unique(values, return_inverse=True)[1], dtype=float)


def list_schedules(instance: Instance, check: Callable[[], None]) -> tuple[Schedules, list[int]]:
    """The schedules of all products if they fit, or else of those with few; and the rest."""
    costs, products = Costs(instance), range(len(instance.products))
    listed, room = {}, MOST_CELLS
    for i in products:
        check()
        if (found := _orders(instance, i, max(room, FEW_CELLS))) is None:
            room = 0
        else:
            listed[i], room = found.astype(np.int32), room - found.size
    if room <= 0:
        listed = {i: boxes for i, boxes in listed.items() if boxes.size <= FEW_CELLS}
    limits, weights = shared_limits(instance), SpaceGrid(instance).weights.tolist()
    parts: dict[Total, list[NDArray[Any]]] = {total: [] for total in (*Goal, *limits)}
    for i, boxes in listed.items():
        check()
        cost, usage = _priced(instance, costs, i, weights[i], boxes)
        for goal, by_period in zip(Goal, (cost, usage.steps, usage.spend), strict=True):
            parts[goal].append(by_period.sum(axis=0))
        for limit in limits:
            parts[limit].append(limit.use(usage).copy())  # a view would keep all periods alive
    product = np.repeat(np.array(list(listed), int), [x.shape[1] for x in listed.values()])
    every = np.hstack([np.empty((instance.periods, 0), np.int32), *listed.values()]).T
    totals = {total: np.concatenate(parts.pop(total) or [np.empty(0)]) for total in list(parts)}
    return Schedules(product, every, totals), [i for i in products if i not in listed]


def _priced(
    instance: Instance, costs: Costs, i: int, weight: int, boxes: NDArray[np.int32]
) -> tuple[Floats, Usage]:
    """The cost and the usage of one product's schedules, as arrays (period, schedule)."""
    flow = Stock(instance, [instance.products[i]]).flow(boxes[:, None].astype(np.int64))
    units, level, held = flow.units[:, 0], flow.level[:, 0], (flow.carried + flow.units)[:, 0]
    spend, cost = np.empty((2, *boxes.shape))
    for t in range(instance.periods):
        spend[t], cost[t] = costs.order(units[t], (t, i))
        cost[t] += costs.level(level[t], (t, i))
    fits = int(held.max()) * weight * instance.periods <= _SUMS_FIT
    return cost, Usage(spend, units, held.astype(np.int64 if fits else object) * weight)


def _orders(instance: Instance, i: int, most_cells: int) -> Ints | None:
    """One product's schedules as an array (period, schedule); `None` if too many, or none.

    As in `product_bounds`, no order has a last box that could go at no loss.
    """
    product = instance.products[i]
    stock = Stock(instance, [product])
    boxes = np.empty((0, 1), dtype=np.int64)
    carried, owed = stock.opening, np.zeros_like(stock.opening)
    for t in range(instance.periods):
        most = int(stock.most_boxes[t].item())
        fewest = stock.fewest_boxes(t, carried, owed)[0]
        enough = stock.boxes_to_reach(stock.demand[t:].sum(axis=0), carried, owed)[0]
        enough = np.minimum(np.maximum(enough, fewest), most)
        counts = np.maximum(enough - fewest + 1, 0)
        if counts.sum() * instance.periods > most_cells:
            return None
        before = np.repeat(np.arange(len(counts)), counts)
        orders = np.arange(len(before)) - (np.cumsum(counts) - counts - fewest)[before]
        at_break = np.array([tier.first for tier in tiers(product, most)[1:]], dtype=np.int64)
        overbuying, tier = np.nonzero(enough[:, None] < at_break)
        before, orders = np.append(before, overbuying), np.append(orders, at_break[tier])
        boxes = np.vstack((boxes[:, before], orders))
        level = stock.level(carried[:, before], owed[:, before], orders * product.box_size)
        carried, owed = stock.after(t, level)
    return boxes if boxes.size else None


_ROUNDING = 1e-13  # relative; more than these sums of floats can lose
_WORTH_AN_LP = 24  # schedules; fewer are solved as fast as they are sifted
_ROUNDS = 60  # of column generation; it seldom needs a third of them
_PENALTY = 1e4  # for passing a capacity by its whole range, where the objective's range is 1


class ReducedCostFixing:
    """The schedules that fit, by rising excess. No plan is worth less than `least`."""

    def __init__(
        self, schedules: Schedules, goal: Goal, capacities: Mapping[Total, float], ceiling: float
    ) -> None:
        self.least, self._excess = 0.0, np.empty(0)
        self._schedules = fitting = _fitting(schedules, {goal: ceiling, **capacities})
        if len(fitting.starts) < len(schedules.starts):
            self.least = np.inf
        elif len(fitting):
            value = fitting.totals[goal].astype(float)
            use = np.array([fitting.totals[x] for x in capacities], float).reshape(-1, len(value))
            most = np.array(list(capacities.values()), float)
            multipliers = _multipliers(fitting, value, use, most)
            priced = value + multipliers @ use
            lowest = np.minimum.reduceat(priced, fitting.starts)
            self._excess = priced - fitting.each(lowest)
            self.least = lowest.sum() * (1 - _ROUNDING) - multipliers @ most * (1 + _ROUNDING)

    def within(self, value: float) -> int:
        """How many schedules, beside each product's best, a plan of this value can draw on."""
        near = self._excess * (1 - _ROUNDING) <= value - self.least
        return max(int(near.sum()) - len(self._schedules.starts), 0)

    def best(self, count: int) -> tuple[Schedules, float]:
        """Each product's best schedule and `count` more; and the least value of any other plan."""
        schedules, excess = self._schedules, self._excess
        count += len(schedules.starts)
        kept, beyond = np.arange(len(excess)), np.inf
        if count < len(excess):
            order = excess.copy()
            order[_first_zeros(schedules, excess)] = -1
            places = np.argpartition(order, count)
            kept, beyond = places[:count], self.least + excess[places[count]] * (1 - _ROUNDING)
        return schedules[kept[np.lexsort((kept, excess[kept], schedules.product[kept]))]], beyond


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


def _first_zeros(schedules: Schedules, excess: Floats) -> Ints:
    zeros = np.flatnonzero(excess == 0)
    return zeros[np.searchsorted(zeros, schedules.starts)]


def _multipliers(schedules: Schedules, value: Floats, use: Floats, most: Floats) -> Floats:
    """The duals of the linear relaxation, by column generation; zeros where HiGHS gives none."""
    multipliers, products = np.zeros(len(most)), len(schedules.starts)
    if len(schedules) < _WORTH_AN_LP or not len(most):
        return multipliers
    table = np.vstack((value, use))
    least = np.minimum.reduceat(table, schedules.starts, axis=1)
    table -= np.array([schedules.each(own) for own in least])
    scale = np.where(table.any(axis=1), table.max(axis=1), 1.0)
    table /= scale[:, None]
    room = (most - least[1:].sum(axis=1)) / scale[1:]

    highs, limits = new_highs({"presolve": "off"}), np.arange(len(most))
    low, high = (
        np.append(np.full_like(room, -np.inf), [1] * products),
        np.append(room, [1] * products),
    )
    highs.addRows(len(low), low, high, 0, [], [], [])
    for limit in limits:
        highs.addCol(_PENALTY, 0, np.inf, 1, [limit], [-1.0])
    entered = np.zeros(len(schedules), dtype=bool)
    for _ in range(_ROUNDS):
        priced = table[0] + multipliers @ table[1:]
        priced -= schedules.each(np.minimum.reduceat(priced, schedules.starts))
        new = [(n, s) for n, s in enumerate(_first_zeros(schedules, priced)) if not entered[s]]
        if not new:
            break
        for n, s in new:
            places, column = np.append(limits, len(most) + n), np.append(table[1:, s], 1)
            highs.addCol(table[0, s], 0, np.inf, len(places), places, column)
            entered[s] = True
        highs.run()
        if (solution := highs.getSolution()).dual_valid:
            multipliers = np.maximum(-np.array(solution.row_dual[: len(most)]), 0)
    return np.asarray(multipliers * scale[0] / scale[1:])
