"""Fixing by reduced cost: which schedules can be part of a plan that beats a known one.

For any multipliers λ ≥ 0, a plan that keeps the capacities is worth at least

    Σ over products of the least (value + λ · use) − λ · capacity + Σ of its schedules' excess,

where a schedule's excess is its (value + λ · use) above its product's least. HiGHS only suggests λ,
so the bound does not rest on it.
"""

from collections.abc import Mapping

import numpy as np

from ..._arrays import Floats, Ints
from ..highs_setup import new_highs
from .rules import Goal, Total
from .schedules import Schedules

_ROUNDING = 1e-13  # relative; more than these sums of floats can lose
_WORTH_AN_LP = 24  # schedules; fewer are solved as fast as they are sifted
_ROUNDS = 60  # of column generation; it seldom needs a third of them
_PENALTY = 1e4  # for passing a capacity by its whole range, where the objective's range is 1


class Shortlist:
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
