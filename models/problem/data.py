"""All that follows from an instance, built once: its inventory balance, terms and bounds.

The engines and the repair ask their questions of `ProblemData`, and so never name a rule or a cost.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict
from pydantic.dataclasses import dataclass

from .._arrays import Bools, Floats, Ints
from . import terms
from .instance import Instance, keys_of, require_built_in_model
from .inventory import Cell, Flow, Inventory
from .terms import CellFunction, LevelCost, LinkingConstraint, OrderCost, Resource

_Built = TypeVar("_Built")


class ProblemData:
    """An instance's derived data. Get it from `problem_data`, which builds it once.

    `costs` and `space` are the two objectives, `spend` is the purchase cost as a resource, and
    `constraints` are the linking constraints, in the order of a certificate's multipliers.
    `resources` has `space` first, and then each other resource that a constraint uses.
    """

    def __init__(self, instance: Instance) -> None:
        require_built_in_model(instance, "this step")
        self.instance, self.costs = instance, tuple(terms.costs(instance))
        self.space = terms.space(instance)
        self.grid = self.space.grid
        self.spend = Resource("spend", instance, tariff=terms.purchase(instance))
        constraints = terms.linking_constraints(instance, self.spend, self.space)
        if isinstance(instance, _Relaxed):
            constraints = [constraints[n] for n in instance.kept]
        columns = defaultdict[str, Iterator[int]](itertools.count)
        self.constraints = tuple(replace(c, column=next(columns[c.field])) for c in constraints)
        self.resources = tuple(dict.fromkeys([self.space, *(c.resource for c in constraints)]))
        self.inventory = Inventory(instance, _boxes_that_fit(instance, constraints))
        # Bounds for plans of 0 to `max_boxes` boxes: on a level, and on what one product counts.
        arriving = instance.opening_stock + instance.on_order.sum(axis=1)
        largest_order = instance.max_boxes * int(instance.box_size.max())
        self.highest_level = instance.periods * largest_order + int(arriving.max())
        in_a_cell = 3 * self.highest_level + int(instance.demand.max()) + 1
        self.most_counted = instance.periods * in_a_cell

        self._order_costs = [cost for cost in self.costs if isinstance(cost, OrderCost)]
        self._curves: dict[CellFunction, Floats] = {}
        self._per_surplus = np.zeros(self.inventory.demand.shape)
        for cost in self.costs:
            if isinstance(cost, LevelCost):
                self._curves[cost.curve] = self._curves.get(cost.curve, 0) + cost.rate
                if cost.per_surplus is not None:
                    self._per_surplus += cost.per_surplus

    def order_cost(self, units: Ints, cell: Cell = ...) -> Floats:
        """All costs of an order. They are linear within each of `order_pieces`."""
        return np.asarray(sum(cost.of_order(units, cell) for cost in self._order_costs))

    def level_cost(self, level: Ints, cell: Cell = ...) -> Floats:
        """All costs of an inventory level: convex up to the demand, and linear from there."""
        sold = np.minimum(level, self.inventory.demand[cell])
        curves = sum(rate[cell] * curve(sold, cell) for curve, rate in self._curves.items())
        return np.asarray(curves + self._per_surplus[cell] * (level - sold))

    def surplus_cost(self, cell: Cell = ...) -> Floats:
        """The slope of `level_cost` past the demand."""
        return self._per_surplus[cell]

    def cell_costs(self, flow: Flow) -> Floats:
        """The cost of each cell of a flow."""
        return self.order_cost(flow.units, flow.cell) + self.level_cost(flow.level, flow.cell)

    def breakdown(self, flow: Flow) -> dict[str, Floats]:
        """`cell_costs`, term by term."""
        parts, sold = {}, flow.level - flow.stock
        for cost in self.costs:
            if isinstance(cost, OrderCost):
                parts[cost.name] = cost.of_order(flow.units, flow.cell)
            else:
                parts[cost.name] = cost.rate[flow.cell] * cost.curve(sold, flow.cell)
                if cost.per_surplus is not None:
                    parts[cost.name] += cost.per_surplus[flow.cell] * flow.stock
        return parts

    def uses(self, flow: Flow) -> list[NDArray[Any]]:
        """For each constraint, what each product uses of it, as exact arrays (product, plan)."""
        used = {r: r.use(flow) for r in dict.fromkeys(c.resource for c in self.constraints)}
        return [
            used[c.resource].sum(axis=0) if c.period is None else used[c.resource][c.period].copy()
            for c in self.constraints
        ]

    def order_totals(self, units: Ints, cell: tuple[int, int]) -> Floats:
        """Rows of cost, space and each constraint's use, for some orders in one cell.

        With `level_totals` they add up to the totals of a schedule. The first order bears the
        opening stock.
        """
        t, i = cell
        opening = 0.0 if t else float(self.inventory.opening[i, 0])
        used = {r: r.of_order(units, cell) + r.per_carried[i] * opening for r in self.resources}
        return self._totals(self.order_cost(units, cell), {t: used})

    def level_totals(self, level: Ints, cell: tuple[int, int]) -> Floats:
        """The same for some inventory levels, which bear what they carry into the next period."""
        t, i = cell
        leaves = [r for r in self.resources if r.per_stock[i] or r.per_shortage[i]]
        used = {t: {r: r.of_level(level, cell) for r in leaves}}
        if t + 1 < self.instance.periods:
            stock = np.maximum(level - self.inventory.demand[cell], 0)
            carried = (stock + self.inventory.on_order[t + 1, i]).astype(float)
            used[t + 1] = {r: r.per_carried[i] * carried for r in self.resources}
        return self._totals(self.level_cost(level, cell), used)

    def _totals(self, cost: Floats, used: dict[int, dict[Resource, Floats]]) -> Floats:
        totals = np.zeros((len(cost), 2 + len(self.constraints)))
        totals[:, 0] = cost
        for period, by_resource in used.items():
            totals[:, 1] += by_resource.get(self.space, 0)
            for column, constraint in self._covering[period]:
                if constraint.resource in by_resource:
                    totals[:, 2 + column] += by_resource[constraint.resource]
        return totals

    @cached_property
    def _covering(self) -> list[list[tuple[int, LinkingConstraint]]]:
        numbered = list(enumerate(self.constraints))
        return [[(n, c) for n, c in numbered if c.covers(t)] for t in range(self.instance.periods)]

    @cached_property
    def _piece_starts(self) -> list[Ints]:
        """By product: the first order, in boxes, of each linear piece."""
        tariffs = [r.tariff for r in (self.spend, *self.resources) if r.tariff is not None]
        breaks = [cost.breaks for cost in self._order_costs + tariffs if cost.breaks is not None]
        boxes = -(-np.hstack(breaks) // self.inventory.box_size)
        starts = np.maximum(boxes, self.inventory.min_boxes)
        return [np.union1d(0, own) for own in starts]

    def order_pieces(self, cell: tuple[int, int]) -> Ints:
        """The orders that a cell allows, as rows of first and last boxes, from (0, 0) upwards.

        Within a row, `order_cost` and every resource's `of_order` are linear and do not fall.
        """
        most, starts = self.inventory.most_boxes[cell].item(), self._piece_starts[cell[1]]
        first = starts[starts <= most]
        last = np.append(first[1:] - 1, most)
        last[0] = 0
        return np.column_stack((first, last))

    def useful_orders(self, i: int, t: int, carried: Ints, backlog: Ints, boxes: Ints) -> Bools:
        """Which orders of product i in period t a search for the front has to try.

        Take an order above `enough_boxes` that is not the first of its piece. With one box fewer,
        and the later orders as they were, the product still never runs short and keeps its safety
        stock. The order stays in its piece, so it costs and uses no more; and each later level
        stays at or above the demand, where costs and uses do not fall as it rises.
        """
        inventory, starts = self.inventory.of(i), self._piece_starts[i]
        allowed = (boxes == 0) | (boxes >= starts[1])
        allowed &= boxes <= inventory.most_boxes[t].item()
        starts_piece = starts[np.searchsorted(starts, boxes, "right") - 1] == boxes
        needed = starts_piece | (boxes <= inventory.enough_boxes(t, carried, backlog))
        return np.asarray(allowed & needed & (boxes >= inventory.fewest_boxes(t, carried, backlog)))


def _boxes_that_fit(instance: Instance, constraints: Iterable[LinkingConstraint]) -> Ints:
    """By cell: the largest order that alone keeps the constraints on units and on orders."""
    most = np.full((instance.periods, len(instance.products)), instance.max_boxes)
    for constraint in constraints:
        resource = constraint.resource
        if not resource.exact or not set(resource.counts) <= {"units", "orders"}:
            continue
        # In Python's integers, since a capacity in grid units may pass 2**63.
        room = int(constraint.capacity) - resource.per_order.astype(object)
        per_box = resource.per_unit.astype(object) * instance.box_size.astype(object)
        fit = np.where(per_box > 0, room // np.maximum(per_box, 1), instance.max_boxes)
        fit = np.where(room < 0, 0, np.minimum(fit, instance.max_boxes)).astype(np.int64)
        periods = slice(None) if constraint.period is None else constraint.period
        most[periods] = np.minimum(most[periods], fit)
    return most[..., None]


def once_per_instance(build: Callable[[Instance], _Built]) -> Callable[[Instance], _Built]:
    """Keep what was built for the last few instances.

    The very last is known by its identity, since to hash an instance costs as much as to evaluate
    a population.
    """
    cached = lru_cache(maxsize=8)(build)
    last: tuple[Instance, _Built] | None = None

    @wraps(build)
    def get(instance: Instance) -> _Built:
        nonlocal last
        known = last
        if known is None or known[0] is not instance:
            known = last = instance, cached(instance)
        return known[1]

    return get


@once_per_instance
def problem_data(instance: Instance) -> ProblemData:
    """The derived data of an instance. One that has a user's model is refused."""
    return ProblemData(instance)


@dataclass(frozen=True, kw_only=True, config=ConfigDict(defer_build=True))
class _Relaxed(Instance):
    kept: tuple[int, ...]


def relaxed(instance: Instance, kept: Iterable[int]) -> Instance:
    """The instance with only some of its linking constraints, by their places in the list."""
    return _Relaxed(**keys_of(instance), kept=tuple(sorted(kept)))


def serving(instance: Instance, share: float, periods: int = 1) -> Ints:
    """A plan that stocks up to a share of the demand, or orders the least that the rules ask.

    An order that is needed at all is made to last for so many `periods`.
    """
    inventory = problem_data(instance).inventory
    boxes = np.zeros_like(inventory.demand)
    for t, carried, backlog in inventory.walk(boxes):
        level = np.ceil(share * inventory.demand[t]).astype(np.int64)
        wanted = inventory.boxes_to_reach(level, carried, backlog)
        wanted = np.maximum(wanted, inventory.fewest_boxes(t, carried, backlog))
        later = -(-inventory.demand[t + 1 : t + periods].sum(axis=0) // inventory.box_size)
        wanted = np.where(wanted > 0, np.maximum(wanted + later, inventory.min_boxes), 0)
        boxes[t] = inventory.within_rules(t, carried, backlog, wanted)
    return boxes[:, :, 0].T
