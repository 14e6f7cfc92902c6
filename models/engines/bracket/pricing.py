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
from ..master import COST, FIRST_CONSTRAINT, SPACE, Columns
from ..task import MemoryLimitError
from .kernels import OVERFLOWS, shortest_path

_FIRST_CAP = 0.5  # of a product's mean demand
_BYTES_PER_LEVEL = 34  # of a network that is built; twice that while its periods are joined
_SCRATCH_PER_LEVEL = 220  # bytes, of the one period that is being listed
_ROUNDING_PER_LEVEL = 2**-50  # a comparison can err by a rounding, and such errors can chain
_ROUNDING = 1e-12  # of the cost formulas and the sums over products


def evaluate_columns(instance: Instance, plans: Ints) -> Columns:
    """The schedules of some plans as columns, once each order is moved to the nearest allowed."""
    data, boxes = problem_data(instance), np.array(plans.T, dtype=np.int64, order="C")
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


class _Pieces(NamedTuple):
    """The pieces of one product's order cost, period after period."""

    period: Ints
    boxes: Ints
    """Rows of the first and the last number of boxes."""
    at_first: Floats
    """The weight of the first. Before `weighted`, a row for the cost and one for each resource."""
    per_box: Floats

    def weighted(self, weights: Floats) -> "_Pieces":
        own = weights[:, self.period]
        at_first, per_box = (self.at_first * own).sum(axis=0), (self.per_box * own).sum(axis=0)
        return _Pieces(self.period, self.boxes, at_first, per_box)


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
        self._most_bytes, self._check = most_bytes, check
        self.capacity = capacities(instance)
        self._resource = np.array([data.resources.index(x.resource) for x in data.constraints], int)
        periods = [-1 if x.period is None else x.period for x in data.constraints]
        self._period = np.array(periods, int)
        self.by_period = self._period >= 0
        """Which constraints hold for one period only."""
        inventory = data.inventory
        self._drift = (inventory.on_order - inventory.demand)[:, :, 0].T.astype(float, order="C")
        self._surplus_cost = np.array(data.surplus_cost()[:, :, 0].T, order="C")
        self._unavoidable = inventory.on_order[:, :, 0].T.astype(float)
        self._unavoidable[:, 0] = inventory.opening[:, 0]  # what is carried whatever the plan

        caps = _FIRST_CAP * instance.demand.mean(axis=1)
        self._caps = np.maximum(caps, instance.box_size).astype(int)
        self._orders: list[_Pieces] = []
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
            pieces = self._orders[i].weighted(weights)
            while (least := self._shortest(i, self._networks[i], pieces, weights, schedule)) < 0:
                self._caps[i] *= 2
                self._build(i)
            total += least * (1 - _ROUNDING - _ROUNDING_PER_LEVEL * len(self._networks[i].net))
        least = total - float(multipliers @ self.capacity) * (1 + _ROUNDING)
        return LagrangianCut(per_cost, per_space, least, tuple(multipliers.tolist())), plan[None]

    def best_response(self, i: int, weights: Floats, room: Floats, penalty: Floats) -> Ints:
        """Product i's best listed schedule under weights for the labels, if it also pays `penalty`
        for what it uses beyond `room` of each constraint on one period.

        This is only a heuristic's step: it proves nothing, and the caller checks the plan.
        """
        data, network, size = self._data, self._networks[i], self._data.instance.box_size[i]
        by_period = self._weights(weights[COST], weights[SPACE], weights[FIRST_CONSTRAINT:])
        pieces = self._orders[i].weighted(by_period)
        level_weight = weights[COST] * network.level_cost
        by_period[0] = 1  # the weight of cost is in `level_weight` now

        def by_level(values: Floats) -> Floats:
            return np.repeat(values, np.diff(network.starts[:, 1]))

        for r in np.unique(self._resource[self.by_period]).tolist():
            resource, own = data.resources[r], self.by_period & (self._resource == r)
            left, rate = np.zeros((2, data.instance.periods))
            left[self._period[own]], rate[self._period[own]] = room[own], penalty[own]
            if resource.per_unit[i] or resource.per_order[i]:
                per_box = float(resource.per_unit[i]) * size
                pieces = _penalised(pieces, per_box, resource.per_order[i], left, rate)
            if resource.per_carried[i] or resource.per_stock[i] or resource.per_shortage[i]:
                use = resource.per_carried[i] * (network.net + by_level(data.instance.demand[i]))
                use += resource.per_stock[i] * network.net.clip(min=0)
                use -= resource.per_shortage[i] * network.net.clip(max=0)
                level_weight += by_level(rate) * (use - by_level(left)).clip(min=0)
        schedule = np.zeros(data.instance.periods, dtype=np.int64)
        network = network._replace(level_cost=level_weight)
        self._shortest(i, network, pieces, by_period, schedule, may_overflow=False)
        return schedule

    def _weights(self, per_cost: float, per_space: float, multipliers: Floats) -> Floats:
        """(cost and each resource, period). The first resource is space."""
        data = self._data
        weights = np.zeros((1 + len(data.resources), data.instance.periods + 1))
        weights[:2, -1] = per_cost, per_space * data.grid.unit  # the last column is for all periods
        np.add.at(weights[1:], (self._resource, self._period), multipliers)
        return weights[:, :-1] + weights[:, -1:]

    def _shortest(
        self,
        i: int,
        network: _Network,
        pieces: _Pieces,
        weights: Floats,
        schedule: Ints,
        may_overflow: bool = True,
    ) -> float:
        """Fill `schedule`, and return its weight."""
        self._check()
        own = [(r.per_carried[i], r.per_stock[i], r.per_shortage[i]) for r in self._data.resources]
        per_carried, per_stock, per_shortage = np.array(own, dtype=float).T @ weights[1:]
        per_stock[:-1] += per_carried[1:]
        least = shortest_path(
            *network,
            np.searchsorted(pieces.period, np.arange(len(schedule) + 1)),
            *pieces[1:],
            np.array([weights[0], per_stock, per_shortage, self._surplus_cost[i], self._drift[i]]),
            int(self._data.instance.box_size[i]),
            may_overflow,
            schedule,
        )
        return least if least == OVERFLOWS else least + float(per_carried @ self._unavoidable[i])

    def _build(self, i: int) -> None:
        self._networks.pop(i, None)
        held = _BYTES_PER_LEVEL * sum(len(network.net) for network in self._networks.values())
        spare = self._most_bytes - held
        self._networks[i] = _network(self._data, i, int(self._caps[i]), spare, self._check)


def _orders(data: ProblemData, i: int) -> _Pieces:
    size, periods = data.instance.box_size[i], data.instance.periods
    pieces = [data.order_pieces((t, i)) for t in range(periods)]
    functions = [data.order_cost, *(resource.of_order for resource in data.resources)]
    values = [[f(own * size, (t, i)) for f in functions] for t, own in enumerate(pieces)]
    at_first, at_last = np.concatenate(values, axis=1).transpose(2, 0, 1)
    boxes = np.concatenate(pieces)
    per_box = (at_last - at_first) / np.maximum(boxes[:, 1] - boxes[:, 0], 1)
    return _Pieces(
        np.repeat(np.arange(periods), [len(x) for x in pieces]), boxes, at_first, per_box
    )


def _penalised(
    pieces: _Pieces, per_box: float, per_order: float, room: Floats, penalty: Floats
) -> _Pieces:
    """Split each piece where an order's use passes its period's room, and penalise the rest."""
    period, (first, last) = pieces.period, pieces.boxes.T
    spare = room[period] - per_order
    fit = spare // per_box if per_box else np.where(spare < 0, 0, last)
    split = np.maximum(first, fit.clip(0, last).astype(np.int64) + 1)
    at_split = pieces.at_first + pieces.per_box * (split - first)
    at_split += penalty[period] * (per_box * split - spare.clip(min=-per_order))
    boxes = np.column_stack((first, split - 1, split, last)).reshape(-1, 2)
    at_first = np.column_stack((pieces.at_first, at_split)).ravel()
    slopes = np.column_stack((pieces.per_box, pieces.per_box + penalty[period] * per_box)).ravel()
    kept = boxes[:, 0] <= boxes[:, 1]
    return _Pieces(period.repeat(2)[kept], boxes[kept], at_first[kept], slopes[kept])


def _network(
    data: ProblemData, i: int, cap: int, most_bytes: float, check: Callable[[], None]
) -> _Network:
    """Orders stop where they meet all remaining needs and reach the last piece of the order cost.
    Past that, one box fewer is no worse under any weights."""
    inventory, size = data.inventory.of(i), int(data.instance.box_size[i])
    periods = data.instance.periods
    first_overflow, overflow = periods, 0
    carried, backlog = inventory.opening, np.zeros_like(inventory.opening)
    starts, parts = np.zeros((periods + 1, 2), dtype=np.int64), []
    for t in range(periods):
        check()
        demand, least_level = inventory.demand[t].item(), inventory.least_level[t].item()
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
        top = max(top, (max(demand, least_level) + cap) // size + 1)
        if highest > top:
            first_overflow = min(first_overflow, t)
        elif t < first_overflow:
            top = highest
        bottom = int(lowest.min(initial=top + 1))
        if t > first_overflow:  # more stock may need no order, and so lead to a lower level
            unordered = overflow + (inventory.on_order[t] - inventory.demand[t - 1]).item()
            bottom = min(bottom, max(unordered, least_level) // size)
        remainders, run = np.unique(remainder, return_inverse=True)
        length = top - bottom + 1
        count = length * len(remainders)
        if 2 * _BYTES_PER_LEVEL * int(starts[t, 1]) + _SCRATCH_PER_LEVEL * count > most_bytes:
            raise MemoryLimitError("the demand is too large, in boxes, to list every level")

        levels = (remainders[:, None] + size * np.arange(bottom, top + 1)).ravel()
        carried, backlog = inventory.after(t, levels[None])
        if t >= first_overflow:
            overflow = size * (top + 1)
            levels = np.append(levels, overflow)
        origin, listed = run * length + lowest - fewest - bottom, top - lowest + fewest
        live = live[np.lexsort((fewest[live], origin[live], run[live]))]  # windows slide one way
        states = [x[live].astype(np.int32) for x in (origin, fewest, np.minimum(most, listed))]
        capped, net = (most > listed)[live], (levels - demand).astype(float)
        parts.append((live.astype(np.int32), *states, capped, net, data.level_cost(levels, (t, i))))
        starts[t + 1] = starts[t] + (len(live), len(levels))
    return _Network(starts, first_overflow, *map(np.concatenate, zip(*parts, strict=True)))
