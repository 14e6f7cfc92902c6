"""Holding and shortage cost in the MILP: a convex, piecewise-linear function of a whole level."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from ...problem.data import ProblemData
from .bounds import Cell, ModelData
from .matrix import Model


def surplus_cost(m: Model, data: ModelData) -> None:
    """Stock that outlasts the period costs the same for each unit. The rest is of min(y, d)."""
    m.surplus_cost = pyo.Expression(
        m.cells, rule=lambda _, i, t: data.problem.surplus_cost((t, i)).item() * m.stock[i, t]
    )


def _weighted(m: Model, data: ModelData, i: int, t: int, value: Callable[[int], float]) -> Any:
    """The mean of a function of the level, under a cell's weights."""
    values = ((y, float(value(y))) for y in data.cells[i, t].levels)
    return LinearExpression([own * m.at_level[i, t, y] for y, own in values if own])


def level_weights(m: Model, data: ModelData) -> None:
    """Where a cell's levels can be listed, it has a weight on each.

    That is exact, and it lets the linear relaxation see whole boxes and rounded shipments.
    """
    cells, inventory = data.cells, data.problem.inventory
    levels = {cell: own.levels for cell, own in cells.items() if cell not in data.secants}
    remainders = {
        (i, t, y % cells[i, t].box_size)
        for i, t in levels
        if (i, t - 1) in levels
        for y in levels[i, t]
    }
    m.listed = pyo.Set(initialize=list(levels), dimen=2)
    m.levels = pyo.Set(initialize=[(*cell, y) for cell in levels for y in levels[cell]], dimen=3)
    m.remainders = pyo.Set(initialize=sorted(remainders), dimen=3)
    m.at_level = pyo.Var(m.levels, bounds=(0, 1))

    def mean(i: int, t: int, value: Callable[[int], float]) -> Any:
        return _weighted(m, data, i, t, value)

    @data.constraint(m, m.listed)
    def level_weights_add_up(i: int, t: int) -> Any:
        return mean(i, t, lambda _: 1) == 1

    @data.constraint(m, m.listed)
    def shortage_is_that_of_the_level(i: int, t: int) -> Any:
        return m.shortage[i, t] == mean(i, t, lambda y: max(cells[i, t].demand - y, 0))

    @data.constraint(m, m.listed)
    def stock_is_that_of_the_level(i: int, t: int) -> Any:
        return m.stock[i, t] == mean(i, t, lambda y: max(y - cells[i, t].demand, 0))

    @data.constraint(m, m.listed)
    def runs_out_below_the_demand(i: int, t: int) -> Any:
        return m.runs_out[i, t] == mean(i, t, lambda y: y < cells[i, t].demand)

    @data.constraint(m, m.listed)
    def shipment_is_that_of_the_level(i: int, t: int) -> Any:
        if not inventory.ships_backlog or (i, t + 1) not in cells:
            return None
        return m.shipped[i, t + 1] == mean(i, t, lambda y: max(-levels[i, t][y], 0))

    @data.constraint(m, m.listed)
    def what_is_owed_takes_whole_boxes(i: int, t: int) -> Any:
        def boxes(y: int) -> int:
            lacking = inventory.shares[i] * (cells[i, t].demand - y) - cells[i, t + 1].given
            if lacking <= 0:
                return 0
            return max(math.ceil(lacking / cells[i, t].box_size), inventory.min_boxes[i].item())

        return m.boxes[i, t + 1] >= mean(i, t, boxes) if (i, t + 1) in m.owing else None

    @data.constraint(m, m.listed)
    def first_rise_takes_an_order(i: int, t: int) -> Any:
        return None if t else m.orders[i, t] == mean(i, t, lambda y: y > cells[i, t].given)

    @data.constraint(m, m.remainders)
    def whole_boxes_keep_the_remainder(i: int, t: int, r: int) -> Any:
        size, given, passed_on = cells[i, t].box_size, cells[i, t].given, levels[i, t - 1]
        before = mean(i, t - 1, lambda y: (passed_on[y] + given) % size == r)
        return mean(i, t, lambda y: y % size == r) == before

    def cost(_: Model, i: int, t: int) -> Any:
        values = data.problem.level_cost(np.minimum(list(levels[i, t]), cells[i, t].demand), (t, i))
        return mean(i, t, dict(zip(levels[i, t], values, strict=True)).__getitem__)

    m.weighted_cost = pyo.Expression(m.listed, rule=cost)


def tiers_need_levels(m: Model, data: ModelData) -> None:
    """An order in tier k or above lifts the level to at least that tier's first order.

    No plan breaks this. It keeps the linear relaxation from filling a low level with a fraction of
    a large order, at the large order's price.
    """
    cells = data.cells
    lowest = {}
    for i, t in m.listed:
        cell = cells[i, t]
        for k, tier in enumerate(cell.tiers):
            level = min(cell.given + cell.box_size * tier.first - cell.shipped, cell.demand)
            if level > min(cell.levels):
                lowest[i, t, k] = level
    m.lifting_tiers = pyo.Set(initialize=list(lowest), dimen=3)

    def from_tier(i: int, t: int, k: int) -> list[tuple[int, int, int]]:
        return [(i, t, j) for j in range(k, len(cells[i, t].tiers))]

    @data.constraint(m, m.lifting_tiers)
    def tier_lifts_the_level(i: int, t: int, k: int) -> Any:
        too_low = _weighted(m, data, i, t, lambda y: y < lowest[i, t, k])
        return sum(m.in_tier[j] for j in from_tier(i, t, k)) + too_low <= 1

    @data.constraint(m, m.lifting_tiers)
    def tier_fills_only_high_levels(i: int, t: int, k: int) -> Any:
        cell, upwards = cells[i, t], from_tier(i, t, k)
        boxes = sum(cell.tiers[j[2]].first * m.in_tier[j] + m.further[j] for j in upwards)
        high = _weighted(m, data, i, t, lambda y: (y - cell.given) * (y >= lowest[i, t, k]))
        return cell.box_size * boxes <= high + m.shipped[i, t] if k else None


def secants(m: Model, data: ModelData) -> None:
    """Elsewhere the level moves away from the cheapest one along secants, piece by piece.

    The cost is convex, so the cheapest way takes the pieces in order. It is exact at both ends of
    each secant, and too low between secants that are not neighbours.
    """
    cells = data.cells
    lowest, pieces = {}, {}
    for cell, starts in data.secants.items():
        lowest[cell], pieces[cell] = _envelope(data.problem, cell, cells[cell].demand, starts)
    m.sampled = pyo.Set(initialize=list(pieces), dimen=2)
    m.pieces = pyo.Set(initialize=[(*c, j) for c in pieces for j in range(len(pieces[c]))], dimen=3)
    m.along = pyo.Var(m.pieces, bounds=lambda _, i, t, j: (0, abs(pieces[i, t][j][0])))

    def moved(i: int, t: int, per_unit: Callable[[float, float], float]) -> Any:
        terms = enumerate(pieces[i, t])
        return LinearExpression([per_unit(*piece) * m.along[i, t, j] for j, piece in terms])

    @data.constraint(m, m.sampled)
    def pieces_lead_to_the_level(i: int, t: int) -> Any:
        level = lowest[i, t][0] + moved(i, t, lambda length, _: 1 if length > 0 else -1)
        return level == cells[i, t].demand - m.shortage[i, t]

    def cost(_: Model, i: int, t: int) -> Any:
        return lowest[i, t][1] + moved(i, t, lambda _, rise: rise)

    m.secant_cost = pyo.Expression(m.sampled, rule=cost)


def _envelope(
    problem: ProblemData, cell: Cell, demand: int, starts: Collection[int]
) -> tuple[tuple[float, float], list[tuple[float, float]]]:
    """The highest of the secants from each start to the next level, over levels up to `demand`.

    The starts include the least level that is allowed, and `demand` − 1. The result is the lowest
    corner as (level, cost), and the pieces as (length, rise in cost a unit). Those below that
    corner have a negative length.
    """
    if not starts:
        return (demand, problem.level_cost(np.array(demand), cell[::-1]).item()), []
    left = np.array(sorted(starts))
    cost = problem.level_cost(left, cell[::-1])
    slope = problem.level_cost(left + 1, cell[::-1]) - cost  # a longer one passes above the cost
    bend, apart = np.diff(slope), np.diff(left)
    meet = (slope[1:] * apart - np.diff(cost)) / np.where(bend > 0, bend, np.inf)
    corners = np.concatenate((left[:1], left[:-1] + np.clip(meet, 1, apart), [demand]))
    falling = int((slope < 0).sum())
    heights = np.append(cost + slope * (corners[:-1] - left), cost[-1] + slope[-1])
    side = np.where(np.arange(len(left)) < falling, -1, 1)
    pieces = zip((side * np.diff(corners)).tolist(), (side * slope).tolist(), strict=True)
    return (corners[falling].item(), heights[falling].item()), list(pieces)
