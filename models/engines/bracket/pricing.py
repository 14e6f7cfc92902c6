"""The Lagrangian bound. With multipliers on the shared limits the products separate, and each is a
shortest path through its levels of stock.

Within a price tier an order's weight is linear in its boxes, so the best order from every level is
a sliding minimum. The work grows with the levels, not with levels times order sizes.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.lower_bound import LagrangianCut
from ...problem.instance import Instance
from ...problem.inventory import SpaceGrid, Stock
from ...problem.terms import Costs, Resource, shared_limits
from ..task import MemoryLimitError

_BYTES_PER_LEVEL = 80  # the tables while they are joined, and the scratch arrays of a search
_ROUNDING_PER_LEVEL = 2**-50  # a comparison can err by a rounding, and such errors can chain
_ROUNDING = 1e-12  # of the cost formulas and the sums over products


class _Cell(NamedTuple):
    """One product in one period.

    Its levels are listed in runs that rise by one box, so n boxes lead from a state to the level
    `origin` + n. A state is a level of the period before, whose place in that list is `came_from`.
    """

    came_from: Ints
    origin: Ints
    fewest: Ints
    most: Ints
    carried: Floats
    level_cost: Floats
    tiers: Floats
    """Rows of: first and last boxes, spend at the first, spend for each more, ordering cost."""


class Paths:
    """Every product's schedules that can be the lightest under some multipliers."""

    def __init__(self, instance: Instance, megabytes: float, check: Callable[[], None]) -> None:
        self._instance, self._limits = instance, shared_limits(instance)
        self._lattice, self._levels_left = SpaceGrid(instance), megabytes * 1e6 / _BYTES_PER_LEVEL
        costs, cells = Costs(instance), list[_Cell]()
        for i in range(len(instance.products)):
            check()
            cells += self._cells(i, costs)
        self._all = _Cell(*map(np.concatenate, zip(*cells, strict=True)))
        sizes = np.array([(len(c.origin), len(c.level_cost), len(c.tiers)) for c in cells])
        self._starts = np.vstack(([0, 0, 0], np.cumsum(sizes, axis=0)))
        self._tier_cell = np.repeat(np.arange(len(cells)), sizes[:, 2])
        longest = sizes[:, 1].reshape(instance.shape).sum(axis=1).max()
        self._rounding = _ROUNDING + _ROUNDING_PER_LEVEL * int(longest)

    def lightest(
        self, per_cost: float, per_space: float, multipliers: Floats
    ) -> tuple[LagrangianCut, Ints]:
        """The line that these weights prove, and the plan of each product's lightest schedule.

        A feasible plan keeps every limit, so adding multiplier × (use − capacity) cannot raise its
        weight. The least weight of all plans, feasible or not, is therefore a bound.
        """
        from .kernels import shortest_paths

        instance = self._instance
        weight = {resource: np.zeros(instance.shape) for resource in Resource}
        weight[Resource.STEPS] += per_space * self._lattice.space(1)
        for limit, multiplier in zip(self._limits, multipliers, strict=True):
            periods = [limit.covers(t) for t in range(instance.periods)]
            weight[limit.resource][:, periods] += multiplier
        per_held = weight[Resource.STEPS] * self._lattice.weights[:, None]
        per_box = (weight[Resource.UNITS] + per_held) * instance.box_size[:, None]
        per_box = per_box.ravel()[self._tier_cell]
        per_spend = (weight[Resource.SPEND] + per_cost).ravel()[self._tier_cell]
        first, last, spend, more, ordering = self._all.tiers.T
        at_first = per_cost * ordering + per_spend * spend + per_box * first
        tiers = np.column_stack((first, last, at_first, per_spend * more + per_box))

        boxes = np.zeros(instance.shape, dtype=np.int64)
        least = shortest_paths(
            self._starts, *self._all[:-1], tiers, float(per_cost), per_held.ravel(), boxes
        )
        allowed = sum(
            m * limit.capacity for m, limit in zip(multipliers, self._limits, strict=True)
        )
        least = least * (1 - self._rounding) - allowed * (1 + _ROUNDING)
        return LagrangianCut(per_cost, per_space, float(least), tuple(multipliers.tolist())), boxes[
            None
        ]

    def _cells(self, i: int, costs: Costs) -> Iterator[_Cell]:
        """Orders stop where they meet all remaining demand and reach the last price break. Past
        that, one box fewer is no worse under any weights."""
        product = self._instance.products[i]
        stock, size = Stock(self._instance, [product]), product.box_size
        firsts = np.unique([0, 1, *(-(-start // size) for start in product.price_breaks)])
        carried, owed = stock.opening, np.zeros_like(stock.opening)
        for t in range(self._instance.periods):
            fewest = stock.fewest_boxes(t, carried, owed)
            enough = stock.boxes_to_reach(stock.demand[t:].sum(), carried, owed)
            most = np.minimum(
                np.maximum(np.maximum(enough, fewest), firsts[-1]), stock.most_boxes[t]
            )
            (live,) = np.nonzero((fewest <= most)[0])
            carried, owed, fewest, most = (x[0, live] for x in (carried, owed, fewest, most))
            lowest, remainder = np.divmod(stock.level(carried, owed, fewest * size), size)
            bottom, top = lowest.min(initial=2**62), (lowest - fewest + most).max(initial=-1)
            remainders, run = np.unique(remainder, return_inverse=True)
            length = max(int(top - bottom) + 1, 0)
            self._levels_left -= length * len(remainders)
            if self._levels_left < 0:
                raise MemoryLimitError("the demand is too large, in boxes, to list every level")

            levels = (remainders[:, None] + size * (bottom + np.arange(length))).ravel()
            origin = run * length + lowest - fewest - bottom
            order = np.lexsort((fewest, origin, run))  # so that the windows slide one way
            states: list[Any] = [x[order].astype(np.int32) for x in (live, origin, fewest, most)]
            tiers = _tiers(firsts, int(most.max(initial=0)), size, costs, (t, i))
            yield _Cell._make([*states, carried[order] * 1.0, costs.level(levels, (t, i)), tiers])
            carried, owed = stock.after(t, levels[None])


def _tiers(firsts: Ints, most: int, size: int, costs: Costs, cell: tuple[int, int]) -> Floats:
    first = firsts[firsts <= most]
    last = np.append(first[1:] - 1, most)
    spend, at_last = costs.purchase(np.array([first, last]) * size, cell)
    more = (at_last - spend) / np.maximum(last - first, 1)
    return np.column_stack((first, last, spend, more, costs.ordering(first, cell)))
