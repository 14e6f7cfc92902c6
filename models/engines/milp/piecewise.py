"""Holding and shortage cost in the MILP: a convex, piecewise-linear function of a whole level."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from ...problem.instance import Backlog
from ...problem.inventory import owed_share
from ...problem.terms import Costs
from .rules import Cell, Data, Model


def surplus_cost(m: Model, data: Data) -> None:
    """Stock that outlasts the period costs the same for each unit. The rest prices min(y, d)."""
    m.surplus_cost = pyo.Expression(
        m.cells, rule=lambda _, i, t: data.costs.surplus_rate((t, i)).item() * m.stock[i, t]
    )


def level_weights(m: Model, data: Data) -> None:
    """Where a cell's levels can be listed, it has a weight on each.

    That is exact, and it lets the linear relaxation see whole boxes and rounded shipments.
    """
    instance, products = data.instance, data.instance.products
    levels = {
        c: own.levels for c, own in data.bounds.items() if own.levels and c not in data.secants
    }
    remainders = {
        (i, t, y % products[i].box_size)
        for i, t in levels
        if (i, t - 1) in levels
        for y in levels[i, t]
    }
    m.listed = pyo.Set(initialize=list(levels), dimen=2)
    m.levels = pyo.Set(initialize=[(*cell, y) for cell in levels for y in levels[cell]], dimen=3)
    m.remainders = pyo.Set(initialize=sorted(remainders), dimen=3)
    m.at_level = pyo.Var(m.levels, bounds=(0, 1))
    weights = {cell: {y: m.at_level[*cell, y] for y in levels[cell]} for cell in levels}

    def mean(i: int, t: int, value: Callable[[int], float]) -> Any:
        return LinearExpression([float(v) * w for y, w in weights[i, t].items() if (v := value(y))])

    @data.constraint(m, m.listed)
    def level_weights_add_up(i: int, t: int) -> Any:
        return mean(i, t, lambda _: 1) == 1

    @data.constraint(m, m.listed)
    def shortage_is_that_of_the_level(i: int, t: int) -> Any:
        return m.shortage[i, t] == mean(i, t, lambda y: max(products[i].demand[t] - y, 0))

    @data.constraint(m, m.listed)
    def stock_is_that_of_the_level(i: int, t: int) -> Any:
        return m.stock[i, t] == mean(i, t, lambda y: max(y - products[i].demand[t], 0))

    @data.constraint(m, m.listed)
    def runs_out_below_the_demand(i: int, t: int) -> Any:
        return m.runs_out[i, t] == mean(i, t, lambda y: y < products[i].demand[t])

    @data.constraint(m, m.listed)
    def shipment_is_that_of_the_level(i: int, t: int) -> Any:
        if instance.backlog is not Backlog.DELIVER or t + 1 == instance.periods:
            return None
        return m.shipped[i, t + 1] == mean(i, t, lambda y: max(-levels[i, t][y], 0))

    @data.constraint(m, m.listed)
    def what_is_owed_takes_whole_boxes(i: int, t: int) -> Any:
        if (i, t + 1) not in m.owing:
            return None
        share, size = owed_share(products[i], instance.backlog), products[i].box_size
        return m.boxes[i, t + 1] >= mean(
            i, t, lambda y: math.ceil(share * max(products[i].demand[t] - y, 0) / size)
        )

    @data.constraint(m, m.listed)
    def first_rise_takes_an_order(i: int, t: int) -> Any:
        return None if t else m.orders[i, t] == mean(i, t, lambda y: y > products[i].opening_stock)

    @data.constraint(m, m.remainders)
    def whole_boxes_keep_the_remainder(i: int, t: int, r: int) -> Any:
        size, passed_on = products[i].box_size, levels[i, t - 1]
        before = mean(i, t - 1, lambda y: passed_on[y] % size == r)
        return mean(i, t, lambda y: y % size == r) == before

    def cost(_: Model, i: int, t: int) -> Any:
        values = data.costs.level(np.minimum(list(levels[i, t]), products[i].demand[t]), (t, i))
        return mean(i, t, dict(zip(levels[i, t], values, strict=True)).__getitem__)

    m.weighted_cost = pyo.Expression(m.listed, rule=cost)


def secants(m: Model, data: Data) -> None:
    """Elsewhere the level moves away from the cheapest one along secants, piece by piece.

    The cost is convex, so the cheapest way takes the pieces in order. It is exact at both ends of
    each secant, and too low between secants that are not neighbours.
    """
    products = data.instance.products
    lowest, pieces = {}, {}
    for (i, t), starts in data.secants.items():
        lowest[i, t], pieces[i, t] = _envelope(data.costs, (i, t), products[i].demand[t], starts)
    m.sampled = pyo.Set(initialize=list(pieces), dimen=2)
    m.pieces = pyo.Set(initialize=[(*c, j) for c in pieces for j in range(len(pieces[c]))], dimen=3)
    m.along = pyo.Var(m.pieces, bounds=lambda _, i, t, j: (0, abs(pieces[i, t][j][0])))

    def moved(i: int, t: int, per_unit: Callable[[float, float], float]) -> Any:
        terms = enumerate(pieces[i, t])
        return LinearExpression([per_unit(*piece) * m.along[i, t, j] for j, piece in terms])

    @data.constraint(m, m.sampled)
    def pieces_lead_to_the_level(i: int, t: int) -> Any:
        level = lowest[i, t][0] + moved(i, t, lambda length, _: 1 if length > 0 else -1)
        return level == products[i].demand[t] - m.shortage[i, t]

    def cost(_: Model, i: int, t: int) -> Any:
        return lowest[i, t][1] + moved(i, t, lambda _, rise: rise)

    m.secant_cost = pyo.Expression(m.sampled, rule=cost)


def _envelope(
    costs: Costs, cell: Cell, demand: int, starts: Collection[int]
) -> tuple[tuple[float, float], list[tuple[float, float]]]:
    """The highest of the secants from each start to the next level, over levels up to `demand`.

    The starts include the least level that is allowed, and `demand` − 1.

    Returns:
        Its lowest corner as (level, cost), and its pieces as (length, rise in cost a unit). Those
        below that corner have a negative length.
    """
    if not starts:
        return (demand, costs.level(np.array(demand), cell[::-1]).item()), []
    left = np.array(sorted(starts))
    cost = costs.level(left, cell[::-1])
    slope = costs.level(left + 1, cell[::-1]) - cost  # only such a secant is nowhere above the cost
    bend, apart = np.diff(slope), np.diff(left)
    meet = (slope[1:] * apart - np.diff(cost)) / np.where(bend > 0, bend, np.inf)
    corners = np.concatenate((left[:1], left[:-1] + np.clip(meet, 1, apart), [demand]))
    falling = int((slope < 0).sum())
    heights = np.append(cost + slope * (corners[:-1] - left), cost[-1] + slope[-1])
    side = np.where(np.arange(len(left)) < falling, -1, 1)
    pieces = zip((side * np.diff(corners)).tolist(), (side * slope).tolist(), strict=True)
    return (corners[falling].item(), heights[falling].item()), list(pieces)
