"""The numbers of the piecewise-linear model: what the data allows each product in each period.

Every bound is derived from the instance, so the model has no arbitrary big M.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.core as pyo

from ..._arrays import Floats, Ints
from ...errors import InputError
from ...problem.data import ProblemData
from ...problem.terms import CellFunction, LevelCost, OrderCost
from .matrix import Model

Cell: TypeAlias = tuple[int, int]
"""A product and a period, as Pyomo indexes them. The terms take the period first."""

_MOST_LEVELS = 2_000  # in one cell; with more, a weight on each slows the solver more than it helps
_FIRST_SECANTS = 65  # evenly spread, they are within about 1e-4 of the cost of ordering nothing
_SHAPE_SAMPLES = 33  # of one piece of one term
_SHAPE_TOLERANCE = 1e-12  # relative to the term's largest value


class Tier(NamedTuple):
    """The orders, in boxes, over which every cost and use of an order is linear."""

    first: int
    last: int


@dataclass(frozen=True, eq=False)
class CellBounds:
    """One product in one period. All but `boxes` and `tiers` are in units."""

    demand: int
    box_size: int
    given: int  # what it gets without an order: the opening stock, and what is on order
    boxes: int  # the most, as are the next four
    backlog: int
    shipped: int
    stock: int
    shortage: int
    least_stock: int
    tiers: tuple[Tier, ...]  # the orders other than none
    # The corners of the level cost, each with what it adds to the next period's level: all levels
    # below the demand and, above it, the two least and the greatest for each remainder by the box
    # size. Empty if they are too many.
    levels: dict[int, int]


@dataclass(frozen=True)
class ModelData:
    """What the builders of the model are given."""

    problem: ProblemData
    cells: Mapping[Cell, CellBounds]  # of the products that are modelled period by period
    secants: Mapping[Cell, set[int]]  # where levels are not listed: those at which secants start
    check: Callable[[], None]  # called for every constraint; it may raise to abandon the work

    def constraint(self, m: Model, index_set: Any) -> Callable[[Callable[..., Any]], None]:
        """A decorator that adds a rule under its own name. A rule's `None` skips an index."""

        def add(rule: Callable[..., Any]) -> None:
            # Inside a rule of Pyomo's own, whatever `check` raises would be logged as an error.
            m.add_component(rule.__name__, constraint := pyo.Constraint(index_set))
            for index in index_set:
                self.check()
                relation = rule(*index) if isinstance(index, tuple) else rule(index)
                if relation is not None:
                    constraint[index] = relation

        return add


def model_data(
    problem: ProblemData,
    products: Iterable[int],
    check: Callable[[], None] = lambda: None,
    efficient: bool = True,
) -> ModelData:
    """The numbers that model these products period by period, with a first sample of secants."""
    cells: dict[Cell, CellBounds] = {}
    for i in products:
        check()
        cells |= {(i, t): own for t, own in enumerate(product_bounds(problem, i, efficient))}
    for (i, t), own in cells.items():
        check()
        _require_shapes(problem, (t, i), own)
    secants = {c: even_sample(own, _FIRST_SECANTS) for c, own in cells.items() if not own.levels}
    return ModelData(problem, cells, secants, check)


def even_sample(cell: CellBounds, count: int) -> set[int]:
    """Up to `count` starts of secants, over the levels at which a cell runs short."""
    starts = np.linspace(cell.demand - cell.shortage, cell.demand - 1, min(count, cell.shortage))
    return set(starts.round().astype(int).tolist())


def product_bounds(problem: ProblemData, i: int, efficient: bool) -> list[CellBounds]:
    """Bounds that every feasible plan keeps or, if `efficient`, some plan of each front point.

    The efficient ones rest on `ProblemData.useful_orders`: the last box of an order can go at no
    loss, unless the order needs it for the backlog, for the remaining demand and safety stock, or
    to reach its tier.
    """
    inventory = problem.inventory.of(i)
    size, share, ships = inventory.box_size.item(), inventory.shares[0], inventory.ships_backlog
    cells, stock, backlog = [], 0, 0
    passed_on: Iterable[int] | None = [0]
    for t, demand in enumerate(inventory.demand.ravel().tolist()):
        given = (inventory.on_order[t] if t else inventory.opening).item()
        tiers = [Tier(*piece) for piece in problem.order_pieces((t, i))[1:].tolist()]
        boxes, least = inventory.most_boxes[t].item(), inventory.least_level[t].item()
        level = stock + given + size * boxes
        if efficient and tiers:
            enough = inventory.enough_level[t].item()
            needed = enough + backlog if ships else max(enough, backlog)
            last_tier = tiers[-1].first if tiers[-1].first > 1 else 0
            boxes = min(boxes, max(-(-needed // size), last_tier))
            filled = (enough if ships else needed) + size - 1
            level = min(stock + given + size * boxes, max(filled, stock + given + size * last_tier))
            tiers = [Tier(first, min(last, boxes)) for first, last in tiers if first <= boxes]
        starts = None if passed_on is None else {(y + given) % size for y in passed_on}
        levels = {
            y: y - demand if y >= demand else -math.ceil(share * (demand - y)) * ships
            for y in _levels(starts if t else {given}, size, least, demand, level)
        }
        cells.append(
            cell := CellBounds(
                demand=demand,
                box_size=size,
                given=given,
                boxes=boxes,
                backlog=backlog,
                shipped=backlog if ships else 0,
                least_stock=max(least - demand, 0),
                stock=max(level - demand, 0),
                shortage=max(demand - least, 0),
                tiers=tuple(tiers),
                levels=levels,
            )
        )
        stock, backlog = cell.stock, math.ceil(share * cell.shortage)
        passed_on = levels.values() or None
    return cells


def _levels(starts: set[int] | None, size: int, least: int, demand: int, most: int) -> list[int]:
    """A level is one of `starts` (`None` stands for any) and whole boxes. Empty if too many."""
    bases = range(min(size, most + 1)) if starts is None else starts
    if len(bases) * (max(min(demand, most) - least, 0) // size + 3) > _MOST_LEVELS:
        return []
    levels = set()
    for base in bases:
        reachable = range(base, most + 1, size)[len(range(base, least, size)) :]
        short = len(range(reachable.start, demand, size))
        levels |= {*reachable[: short + 2], *reachable[-1:]}
    return sorted(levels)


def _require_shapes(problem: ProblemData, cell: tuple[int, int], own: CellBounds) -> None:
    """Refuse a term whose values, on a sample, lack the shape that the model gives it."""

    def sampled(function: CellFunction, points: Ints) -> tuple[Floats, Floats, float]:
        """Its values, how far each inner one lies above its neighbours' chord, and a tolerance."""
        values = np.asarray(function(points, cell), float)
        along = (points[1:-1] - points[:-2]) / (points[2:] - points[:-2])
        above = values[1:-1] - (values[:-2] + along * (values[2:] - values[:-2]))
        return values, above, _SHAPE_TOLERANCE * np.abs(values).max()

    def between(first: int, last: int) -> Ints:
        return np.unique(np.linspace(first, last, _SHAPE_SAMPLES).round().astype(np.int64))

    def refuse(name: str, shape: str) -> None:
        raise InputError(f"the Pyomo model cannot hold the term {name!r}: it must be {shape}")

    tariffs = [resource.tariff for resource in problem.resources if resource.tariff]
    for term in dict.fromkeys([*problem.costs, *tariffs]):
        if isinstance(term, OrderCost):
            for tier in own.tiers:
                values, above, noise = sampled(term.of_order, between(*tier) * own.box_size)
                if (np.abs(above) > noise).any() or not -noise <= values[0] <= values[-1] + noise:
                    refuse(term.name, "linear between its breaks, and neither negative nor falling")
        elif isinstance(term, LevelCost) and term.rate[cell].item():
            values, above, noise = sampled(term.curve, between(0, own.demand))
            if (above > noise).any() or values.min() < -noise:
                refuse(term.name, "convex in the inventory level, and not negative")
