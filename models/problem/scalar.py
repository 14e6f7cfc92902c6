"""Pricing one plan by looking things up, where NumPy's cost for each call would set the pace.

It answers a program's small requests. No verdict rests on it: the same plans go through the
evaluator later, many at a time.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ._old import Costs, Flow, Resource, SpaceGrid, Stock, shared_limits
from .instance import Instance

_MOST_TABLE_ENTRIES = 2**19  # building more would take longer than a run of 10,000 saves


class ScalarEvaluator:
    """Its tables come from `Costs` and `Stock`, and it adds in the evaluator's order."""

    def __init__(self, instance: Instance, levels: int) -> None:
        self._periods, self._lattice = instance.periods, SpaceGrid(instance)
        self._limits = [
            (x.resource, x.period, x.capacity, x.stated) for x in shared_limits(instance)
        ]
        stock, costs = Stock(instance), Costs(instance)
        by_order = costs.order(stock.box_size * np.arange(instance.max_boxes + 1))
        level = np.broadcast_to(np.arange(levels), (*stock.demand.shape[:2], levels))
        carried, owed = np.stack([stock.after(t, y) for t, y in enumerate(level)], axis=1)
        start = stock.level(carried, owed, owed) - owed  # the next level, less its order
        short = stock.shortfall(Flow(0 * level, carried, 0 * level, level))
        tables = [*by_order, costs.level(level), short, carried, owed, start]
        self._products: list[tuple[int, int, int, list[Any]]] = []
        for i, (product, weight) in enumerate(
            zip(instance.products, self._lattice.weights.tolist(), strict=True)
        ):
            periods = [(t, *(x[t, i].copy().data for x in tables)) for t in range(self._periods)]
            self._products.append((product.box_size, product.opening_stock, weight, periods))

    def __call__(self, plan: list[int]) -> tuple[float, float, float]:
        """The cost, space and violation of boxes within their bounds, product by product."""
        orders, cost, spend = iter(plan), 0.0, 0.0
        shortfall, loads, steps = 0, [0] * self._periods, [0] * self._periods
        for box_size, carried, weight, periods in self._products:
            own_cost = own_spend = 0.0
            start, owed = carried, 0
            for t, spends, order_costs, level_costs, shorts, carries, owes, starts in periods:
                units = (boxes := next(orders)) * box_size
                level = start + units if start > -units else 0
                loads[t] += units
                steps[t] += weight * (carried + units)
                shortfall += owed - units if owed > units else shorts[level]
                own_spend += spends[boxes]
                own_cost += order_costs[boxes] + level_costs[level]
                carried, owed, start = carries[level], owes[level], starts[level]
            cost += own_cost
            spend += own_spend
        return (
            cost,
            self._lattice.space(sum(steps)),
            self._violation(spend, loads, steps, shortfall),
        )

    def _violation(self, spend: float, loads: list[int], steps: list[int], shortfall: int) -> float:
        over_budget = over_trucks = over_warehouse = 0.0
        for resource, t, capacity, stated in self._limits:
            if t is None:
                over_budget = spend - stated if spend > capacity else 0.0
            elif resource is Resource.UNITS:
                over_trucks += loads[t] - stated if loads[t] > capacity else 0
            elif steps[t] > capacity:
                over_warehouse += max(self._lattice.space(steps[t]) - stated, math.ulp(stated + 1))
        return over_budget + (over_trucks + shortfall) + over_warehouse


@lru_cache(maxsize=8)
def scalar_evaluator_for(instance: Instance) -> ScalarEvaluator | None:
    """`None` where the tables would be too large."""
    levels = instance.periods * instance.max_boxes * int(instance.box_size.max())
    levels += int(instance.opening_stock.max()) + 1
    fits = levels * instance.demand.size <= _MOST_TABLE_ENTRIES
    return ScalarEvaluator(instance, levels) if fits else None
