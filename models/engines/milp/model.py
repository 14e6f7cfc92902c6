"""The Pyomo model, part by part. `docs/milp.md` gives each part in symbols.

`i` is a product, `t` a period and `k` a price tier, all counted from 0. No part names a cost or a
linking constraint: they come from `ProblemData`, so a term that is added there is here too.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from ..._arrays import Floats, Ints
from ...problem.terms import LinkingConstraint, OrderCost, Resource
from .bounds import ModelData
from .formulation import Goal
from .matrix import Model
from .piecewise import level_weights, secants, surplus_cost, tiers_need_levels
from .schedule_model import Schedules, choice_of_schedules

_LOOK_AHEAD = 6  # periods; an order seldom lasts longer, and each one more adds a constraint a cell
_NOISE = 2**-50  # relative: what is left of two equal slopes after rounding


def build_model(
    data: ModelData, constraints: Sequence[LinkingConstraint], schedules: Schedules | None = None
) -> Model:
    """The constraints, and the expressions `cost`, `spend` and `space` (in grid units)."""
    m = pyo.ConcreteModel(name="lotfront")
    m.cells = pyo.Set(initialize=list(data.cells), dimen=2)
    if data.cells:
        m.periods = pyo.RangeSet(0, data.problem.instance.periods - 1)
        orders_and_price_tiers(m, data)
        stock_balance(m, data)
        backlog(m, data)
        demand_between_orders(m, data)
        surplus_cost(m, data)
        level_weights(m, data)
        tiers_need_levels(m, data)
        secants(m, data)
        space_taken(m, data)
    listed = choice_of_schedules(m, data, schedules) if schedules else {}
    linking_constraints(m, data, constraints, listed)
    objectives(m, listed)
    return m


def orders_and_price_tiers(m: Model, data: ModelData) -> None:
    """An order is the first of its tier, and further boxes at that tier's price (Eqs. 1, 6, 17).

    The first tier starts at the minimum order, and a period in the lead time has none.
    """
    cells, problem = data.cells, data.problem
    tiers = {(*cell, k): tier for cell in cells for k, tier in enumerate(cells[cell].tiers)}
    m.tiers = pyo.Set(initialize=list(tiers), dimen=3)
    m.boxes = pyo.Var(m.cells, within=pyo.Integers, bounds=lambda _, *c: (0, cells[c].boxes))
    m.orders = pyo.Var(m.cells, within=pyo.Binary)
    m.in_tier = pyo.Var(m.tiers, within=pyo.Binary)
    m.further = pyo.Var(m.tiers, bounds=lambda _, *c: (0, tiers[c].last - tiers[c].first))
    m.units = pyo.Expression(m.cells, rule=lambda _, *c: cells[c].box_size * m.boxes[c])

    def own(i: int, t: int) -> list[tuple[int, int, int]]:
        return [(i, t, k) for k in range(len(cells[i, t].tiers))]

    @data.constraint(m, m.cells)
    def one_tier_if_ordered(i: int, t: int) -> Any:
        return m.orders[i, t] == sum(m.in_tier[k] for k in own(i, t))

    @data.constraint(m, m.cells)
    def boxes_are_in_tiers(i: int, t: int) -> Any:
        return m.boxes[i, t] == sum(tiers[k].first * m.in_tier[k] + m.further[k] for k in own(i, t))

    @data.constraint(m, m.tiers)
    def tier_ends(*k: int) -> Any:
        return m.further[k] <= m.further[k].ub * m.in_tier[k]

    def other_costs(units: Ints, cell: tuple[int, int]) -> Floats:
        others = (x for x in problem.costs if isinstance(x, OrderCost) and x.name != "purchase")
        return np.asarray(sum((x.of_order(units, cell) for x in others), np.zeros(len(units))))

    m.purchase = pyo.Expression(m.cells, rule=lambda _, *c: _use(m, data, problem.spend, *c))
    m.ordering = pyo.Expression(m.cells, rule=lambda _, *c: _by_tier(m, data, other_costs, *c))


def _by_tier(
    m: Model, data: ModelData, of_order: Callable[[Ints, tuple[int, int]], Floats], i: int, t: int
) -> Any:
    """A function of a cell's order that is 0 for none, and linear within each tier."""
    cell, total = data.cells[i, t], 0
    for k, tier in enumerate(cell.tiers):
        first, last = of_order(np.array(tier) * cell.box_size, (t, i)).tolist()
        total += first * m.in_tier[i, t, k]
        if last - first > _NOISE * last:
            total += (last - first) / (tier.last - tier.first) * m.further[i, t, k]
    return total


def _use(m: Model, data: ModelData, resource: Resource, i: int, t: int) -> Any:
    """What a cell uses of a resource: money, or whole grid units."""
    if not resource.exact:
        return _by_tier(m, data, resource.of_order, i, t)
    rates = {
        "units": resource.per_unit,
        "orders": resource.per_order,
        "carried": resource.per_carried,
        "stock": resource.per_stock,
        "shortage": resource.per_shortage,
    }
    return sum(int(rates[name][i]) * m.component(name)[i, t] for name in resource.counts)


def stock_balance(m: Model, data: ModelData) -> None:
    """A period ends with stock or with a shortage, never with both (Eqs. 10, 11)."""
    cells = data.cells
    m.stock = pyo.Var(m.cells, bounds=lambda _, *c: (0, cells[c].stock))
    m.shortage = pyo.Var(m.cells, bounds=lambda _, *c: (0, cells[c].shortage))
    m.runs_out = pyo.Var(m.cells, within=pyo.Binary)
    m.shipped = pyo.Var(m.cells, within=pyo.Integers, bounds=lambda _, *c: (0, cells[c].shipped))
    m.carried = pyo.Expression(
        m.cells, rule=lambda _, i, t: cells[i, t].given + (m.stock[i, t - 1] if t else 0)
    )

    @data.constraint(m, m.cells)
    def stock_balances(i: int, t: int) -> Any:
        level = m.carried[i, t] + m.units[i, t] - m.shipped[i, t]
        return level - cells[i, t].demand == m.stock[i, t] - m.shortage[i, t]

    @data.constraint(m, m.cells)
    def no_stock_if_run_out(i: int, t: int) -> Any:
        return m.stock[i, t] <= cells[i, t].stock * (1 - m.runs_out[i, t])

    @data.constraint(m, m.cells)
    def no_shortage_unless_run_out(i: int, t: int) -> Any:
        return m.shortage[i, t] <= cells[i, t].shortage * m.runs_out[i, t]

    @data.constraint(m, m.cells)
    def some_shortage_if_run_out(i: int, t: int) -> Any:
        return m.shortage[i, t] >= m.runs_out[i, t]

    @data.constraint(m, m.cells)
    def enough_stock_is_left(i: int, t: int) -> Any:
        return m.stock[i, t] >= cells[i, t].least_stock if cells[i, t].least_stock else None


def backlog(m: Model, data: ModelData) -> None:
    """What arrives after a shortage covers it, or ships its backordered share (assumption 7)."""
    cells, inventory = data.cells, data.problem.inventory
    m.owing = pyo.Set(initialize=[cell for cell in cells if cells[cell].backlog], dimen=2)

    @data.constraint(m, m.owing)
    def order_meets_what_is_owed(i: int, t: int) -> Any:
        owed = m.shipped[i, t] if inventory.ships_backlog else m.shortage[i, t - 1]
        return m.units[i, t] + cells[i, t].given >= owed

    @data.constraint(m, m.owing)
    def shipment_is_the_share_rounded_up(i: int, t: int) -> Any:
        if not inventory.ships_backlog:
            return None
        p, q = inventory.shares[i].as_integer_ratio()
        return 0, q * m.shipped[i, t] - p * m.shortage[i, t - 1], q - 1

    @data.constraint(m, m.owing)
    def owing_takes_an_order(i: int, t: int) -> Any:
        return None if cells[i, t].given else m.orders[i, t] >= m.runs_out[i, t - 1]


def demand_between_orders(m: Model, data: ModelData) -> None:
    """Until the next order, demand comes out of stock or what is on order, or runs short.

    No plan breaks this. It keeps the linear relaxation from paying for a fraction of an order.
    """
    cells, periods = data.cells, data.problem.instance.periods
    spans = [(i, t, u) for i, t in cells for u in range(t, min(t + _LOOK_AHEAD, periods))]
    m.spans = pyo.Set(initialize=spans, dimen=3)

    @data.constraint(m, m.spans)
    def stock_lasts_until_an_order(i: int, t: int, last: int) -> Any:
        def from_stock(u: int) -> Any:
            no_order = 1 - sum(m.orders[i, v] for v in range(t, u + 1))
            wanted = cells[i, u].demand + (cells[i, u].least_stock if u == last else 0)
            return wanted * no_order - m.shortage[i, u]

        if not cells[i, last].demand + cells[i, last].least_stock:
            return None
        on_order = sum(cells[i, u].given for u in range(t + 1, last + 1))
        return m.carried[i, t] + on_order >= sum(map(from_stock, range(t, last + 1)))


def space_taken(m: Model, data: ModelData) -> None:
    """S · (X + Q), in grid units (Eq. 9)."""
    m.steps = pyo.Expression(m.cells, rule=lambda _, *c: _use(m, data, data.problem.space, *c))


def linking_constraints(
    m: Model,
    data: ModelData,
    constraints: Sequence[LinkingConstraint],
    listed: Mapping[Hashable, Any],
) -> None:
    """The budget (Eq. 16), the trucks (Eq. 14), the warehouse and an instance's own constraints."""

    def use(_: Model, n: int) -> Any:
        own = constraints[n]
        cells = (_use(m, data, own.resource, i, t) for i, t in data.cells if own.covers(t))
        return listed.get(own, 0) + sum(cells)

    m.use = pyo.Expression(range(len(constraints)), rule=use)

    @data.constraint(m, range(len(constraints)))
    def use_fits_the_limit(n: int) -> Any:
        return m.use[n] <= constraints[n].capacity


def objectives(m: Model, listed: Mapping[Hashable, Any]) -> None:
    """Cost (Eq. 8) and space (Eq. 9), and the part of the cost that the budget limits."""
    parts = {
        Goal.COST: ("purchase", "ordering", "surplus_cost", "weighted_cost", "secant_cost"),
        Goal.SPACE: ("steps",),
        Goal.SPEND: ("purchase",),
    }
    for goal, names in parts.items():
        by_period = sum(sum(m.component(name).values()) for name in names) if m.cells else 0
        m.add_component(goal.value, pyo.Expression(expr=listed.get(goal, 0) + by_period))
