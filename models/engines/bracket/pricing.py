"""The pricing problem: under multipliers on the linking constraints, the products separate.

Each product is then a shortest path through its inventory levels. Within one piece of the order
cost an order's weight is linear in its boxes, so the best order from every level is a sliding
minimum. The work grows with the levels, and not with levels times order sizes.

Levels are listed only up to a *cap* above each period's demand. One *overflow* level stands for
all that lie higher, with weights that are never more than the true ones. If the shortest path
avoids it, that path is the true optimum. If not, the cap is doubled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.lower_bound import LagrangianCut
from ...problem.data import ProblemData, problem_data
from ...problem.evaluate import evaluator_for
from ...problem.instance import Instance
from ..master import Columns
from ..task import MemoryLimitError
from .kernels import OVERFLOWS, shortest_path

_BYTES_PER_LEVEL = 36  # of a network that is built; twice that while its periods are joined
_ROUNDING_PER_LEVEL = 2**-50  # a comparison can err by a rounding, and such errors can chain
_ROUNDING = 1e-12  # of the cost formulas and the sums over products


def evaluate_columns(instance: Instance, plans: Ints) -> Columns:
    """The schedules of some plans as columns, once each order is moved to the nearest allowed."""
    data, boxes = problem_data(instance), np.array(plans.T, order="C")
    for t, carried, backlog in data.inventory.walk(boxes):
        boxes[t] = data.inventory.allowed_order(t, carried, backlog, boxes[t])
    scores = evaluator_for(instance)(boxes.T)
    uses = data.uses(data.inventory.flow(boxes))
    labels = np.array([scores.product_cost.T, scores.product_space.T, *uses], dtype=float)
    plan, product = np.nonzero(scores.shortfall == 0)
    return Columns(product, labels.T[plan, product], boxes.T[plan, product])


def capacities(instance: Instance) -> Floats:
    """Of the linking constraints, in the order of the multipliers."""
    return np.array([x.capacity for x in problem_data(instance).constraints], dtype=float)


class _Orders(NamedTuple):
    """The pieces of one product's order cost, period after period."""

    period: Ints
    boxes: Ints
    """Rows of the first and the last number of boxes."""
    at_first: Floats
    """(cost and each resource, piece)."""
    per_box: Floats


class _Network(NamedTuple):
    """One product's levels and states, period after period.

    A period's levels are listed in runs that rise by one box, so n boxes lead from a state to the
    level `origin` + n. A state is a level of the period before, at the place `came_from`.
    """

    starts: Ints
    """For each period, and for the end: the first state and the first level."""
    first_overflow: int
    """From this period on, the last level of each is its overflow level."""
    came_from: Ints
    origin: Ints
    fewest: Ints
    most: Ints
    capped: Ints
    """Whether orders above `most` could be of use, but lead past the cap."""
    net: Floats
    """Each level, less the demand."""
    level_cost: Floats


class PricingProblem:
    """Each product's schedule of least weight, under any weights that are not negative."""

    def __init__(self, instance: Instance, most_bytes: float, check: Callable[[], None]) -> None:
        self._data = data = problem_data(instance)
        self._most_levels, self._check = most_bytes / _BYTES_PER_LEVEL, check
        self.capacity = capacities(instance)
        self._resource = [data.resources.index(x.resource) for x in data.constraints]
        self._period = [-1 if x.period is None else x.period for x in data.constraints]
        self.by_period = np.array(self._period, dtype=int) >= 0
        """Which constraints hold for one period only."""
        inventory = data.inventory
        self._drift = (inventory.on_order - inventory.demand)[:, :, 0].T.astype(float, order="C")
        self._surplus_cost = np.array(data.surplus_cost()[:, :, 0].T, order="C")
        self._unavoidable = inventory.on_order[:, :, 0].T.astype(float)
        self._unavoidable[:, 0] = inventory.opening[:, 0]  # what is carried whatever the plan
        self._no_limits = np.repeat([[np.inf], [np.inf], [np.inf], [-np.inf]], instance.periods, 1)

        self._caps = np.maximum(instance.demand.mean(axis=1) // 2, instance.box_size).astype(int)
        self._orders: list[_Orders] = []
        self._networks: dict[int, _Network] = {}
        for i in range(len(instance.products)):
            self._build(i)
            self._orders.append(_orders(data, i))

    def solve(
        self, per_cost: float, per_space: float, multipliers: Floats
    ) -> tuple[LagrangianCut, Ints]:
        """The cut that these weights prove, and the plan of each product's best schedule.

        A feasible plan keeps every constraint, so adding multiplier × (use − capacity) cannot raise
        its weight. The least weight of all plans, feasible or not, is therefore a bound.
        """
        weights = self._weights(per_cost, per_space, multipliers)
        plan, total = np.zeros(self._data.instance.shape, dtype=np.int64), 0.0
        for i, schedule in enumerate(plan):
            while (least := self._shortest(i, weights, schedule)) == OVERFLOWS:
                self._caps[i] *= 2
                self._build(i)
            total += least * (1 - _ROUNDING - _ROUNDING_PER_LEVEL * len(self._networks[i].net))
        least = total - float(multipliers @ self.capacity) * (1 + _ROUNDING)
        return LagrangianCut(per_cost, per_space, least, tuple(multipliers.tolist())), plan[None]

    def best_response(
        self, i: int, per_cost: float, per_space: float, multipliers: Floats, room: Floats
    ) -> Ints | None:
        """Product i's best listed schedule that uses at most `room` of each period's constraints.

        This is only a heuristic's step: it proves nothing, and the caller checks the plan.
        """
        data, limits = self._data, self._no_limits.copy()
        rooms = np.full((len(data.resources), data.instance.periods + 1), np.inf)
        np.minimum.at(rooms, (self._resource, self._period), room)
        most_boxes, most_held, most_net, least_net = limits
        for resource, left in zip(data.resources, rooms[:, :-1], strict=True):
            left = left - resource.per_carried[i] * self._unavoidable[i]
            if resource.per_carried[i]:
                most_held[:] = np.minimum(most_held, left / resource.per_carried[i])
            elif resource.per_unit[i]:
                per_box = float(resource.per_unit[i]) * data.instance.box_size[i]
                most_boxes[:] = np.minimum(most_boxes, (left - resource.per_order[i]) / per_box)
            if resource.per_order[i]:
                most_boxes[left < resource.per_order[i]] = 0
            if resource.per_stock[i]:
                most_net[:] = np.minimum(most_net, left / resource.per_stock[i])
            if resource.per_shortage[i]:
                least_net[:] = np.maximum(least_net, -left / resource.per_shortage[i])
        schedule = np.zeros(data.instance.periods, dtype=np.int64)
        weights = self._weights(per_cost, per_space, multipliers)
        return schedule if self._shortest(i, weights, schedule, limits) < np.inf else None

    def _weights(self, per_cost: float, per_space: float, multipliers: Floats) -> Floats:
        """(cost and each resource, period). The first resource is space."""
        data = self._data
        weights = np.zeros((1 + len(data.resources), data.instance.periods + 1))
        weights[:2, -1] = per_cost, per_space * data.grid.unit  # the last column is for all periods
        np.add.at(weights[1:], (self._resource, self._period), multipliers)
        return weights[:, :-1] + weights[:, -1:]

    def _shortest(
        self, i: int, weights: Floats, schedule: Ints, limits: Floats | None = None
    ) -> float:
        """Fill `schedule`, and return its weight. Under `limits`, the overflow level is barred."""
        self._check()
        orders, network = self._orders[i], self._networks[i]
        own = [(r.per_carried[i], r.per_stock[i], r.per_shortage[i]) for r in self._data.resources]
        per_carried, per_stock, per_shortage = np.array(own, dtype=float).T @ weights[1:]
        per_stock[:-1] += per_carried[1:]
        by_piece = weights[:, orders.period]
        least = shortest_path(
            *network,
            np.searchsorted(orders.period, np.arange(len(schedule) + 1)),
            orders.boxes,
            (orders.at_first * by_piece).sum(axis=0),
            (orders.per_box * by_piece).sum(axis=0),
            np.array([weights[0], per_stock, per_shortage, self._surplus_cost[i], self._drift[i]]),
            int(self._data.instance.box_size[i]),
            self._no_limits if limits is None else limits,
            limits is None,
            schedule,
        )
        return least if least == OVERFLOWS else least + float(per_carried @ self._unavoidable[i])

    def _build(self, i: int) -> None:
        self._networks.pop(i, None)
        spare = self._most_levels - sum(len(network.net) for network in self._networks.values())
        self._networks[i] = _network(self._data, i, int(self._caps[i]), spare / 2, self._check)


def _orders(data: ProblemData, i: int) -> _Orders:
    size, periods = data.instance.box_size[i], data.instance.periods
    pieces = [data.order_pieces((t, i)) for t in range(periods)]
    functions = [data.order_cost, *(resource.of_order for resource in data.resources)]
    values = [[f(own * size, (t, i)) for f in functions] for t, own in enumerate(pieces)]
    at_first, at_last = np.concatenate(values, axis=1).transpose(2, 0, 1)
    boxes = np.concatenate(pieces)
    per_box = (at_last - at_first) / np.maximum(boxes[:, 1] - boxes[:, 0], 1)
    return _Orders(
        np.repeat(np.arange(periods), [len(x) for x in pieces]), boxes, at_first, per_box
    )


def _network(
    data: ProblemData, i: int, cap: int, most_levels: float, check: Callable[[], None]
) -> _Network:
    """Orders stop where they meet all remaining needs and reach the last piece of the order cost.
    Past that, one box fewer is no worse under any weights."""
    inventory, size = data.inventory.of(i), int(data.instance.box_size[i])
    first_overflow = periods = data.instance.periods
    carried, backlog = inventory.opening, np.zeros_like(inventory.opening)
    starts, parts = np.zeros((periods + 1, 2), dtype=np.int64), []
    for t in range(periods):
        check()
        demand = int(inventory.demand[t, 0, 0])
        fewest = inventory.fewest_boxes(t, carried, backlog)[0]
        useful = np.maximum(
            inventory.enough_boxes(t, carried, backlog)[0], data.order_pieces((t, i))[-1, 0]
        )
        most = np.minimum(useful, inventory.most_boxes[t, 0, 0])
        # Levels are counted in boxes here, each with its remainder.
        lowest, remainder = np.divmod(inventory.level(carried, backlog, fewest * size)[0], size)
        (live,) = np.nonzero(fewest <= most)
        highest = int((lowest - fewest + most)[live].max(initial=-1))
        top = int(lowest[live].max(initial=0))
        top = max(top, (max(demand, int(inventory.least_level[t, 0, 0])) + cap) // size + 1)
        if highest > top:
            first_overflow = min(first_overflow, t)
        elif t < first_overflow:
            top = highest
        bottom = int(lowest.min(initial=top + 1))
        remainders, run = np.unique(remainder, return_inverse=True)
        length = top - bottom + 1
        if starts[t, 1] + length * len(remainders) > most_levels:
            raise MemoryLimitError("the demand is too large, in boxes, to list every level")

        levels = (remainders[:, None] + size * np.arange(bottom, top + 1)).ravel()
        carried, backlog = inventory.after(t, levels[None])
        if t >= first_overflow:
            levels = np.append(levels, size * (top + 1))
        origin, listed = run * length + lowest - fewest - bottom, top - lowest + fewest
        live = live[np.lexsort((fewest[live], origin[live], run[live]))]  # windows slide one way
        states = [x[live].astype(np.int32) for x in (origin, fewest, np.minimum(most, listed))]
        capped, net = (most > listed)[live], (levels - demand).astype(float)
        parts.append((live.astype(np.int32), *states, capped, net, data.level_cost(levels, (t, i))))
        starts[t + 1] = starts[t] + (len(live), len(levels))
    return _Network(starts, first_overflow, *map(np.concatenate, zip(*parts, strict=True)))
