"""The formulation by period, in Pyomo.

`i` is a product, `t` a period and `k` a price tier, all counted from 0.

A product enters in one of two ways: period by period, or as a choice among its listed schedules.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from ...problem.instance import Backlog
from ...problem.inventory import SpaceGrid, owed_share
from ...problem.terms import Limit, Resource
from .piecewise import level_weights, secants, surplus_cost
from .rules import Data, Goal, Model, Total
from .schedule_model import Schedules

_LOOK_AHEAD = 6  # periods; an order seldom lasts longer, and each one more adds a constraint a cell


def orders_and_price_tiers(m: Model, data: Data) -> None:
    """An order is the first of its tier, and further boxes at that tier's price (Eqs. 1, 6, 17)."""
    bounds, products = data.bounds, data.instance.products
    tiers = {(*cell, k): tier for cell in bounds for k, tier in enumerate(bounds[cell].tiers)}
    m.tiers = pyo.Set(initialize=list(tiers), dimen=3)
    m.boxes = pyo.Var(m.cells, within=pyo.Integers, bounds=lambda _, *c: (0, bounds[c].boxes))
    m.orders = pyo.Var(m.cells, within=pyo.Binary)
    m.in_tier = pyo.Var(m.tiers, within=pyo.Binary)
    m.further = pyo.Var(m.tiers, bounds=lambda _, *c: (0, tiers[c].last - tiers[c].first))
    m.units = pyo.Expression(m.cells, rule=lambda _, i, t: products[i].box_size * m.boxes[i, t])

    def own(i: int, t: int) -> list[tuple[int, int, int]]:
        return [(i, t, k) for k in range(len(bounds[i, t].tiers))]

    @data.constraint(m, m.cells)
    def one_tier_if_ordered(i: int, t: int) -> Any:
        return m.orders[i, t] == sum(m.in_tier[k] for k in own(i, t))

    @data.constraint(m, m.cells)
    def boxes_are_in_tiers(i: int, t: int) -> Any:
        return m.boxes[i, t] == sum(tiers[k].first * m.in_tier[k] + m.further[k] for k in own(i, t))

    @data.constraint(m, m.tiers)
    def tier_ends(*k: int) -> Any:
        return m.further[k] <= m.further[k].ub * m.in_tier[k]

    def paid(i: int, t: int, k: int) -> Any:
        first, last = tiers[i, t, k].first, tiers[i, t, k].last
        ends = data.costs.purchase(np.array([first, last]) * products[i].box_size, (t, i)).tolist()
        box_price = (ends[1] - ends[0]) / max(last - first, 1)
        return ends[0] * m.in_tier[i, t, k] + box_price * m.further[i, t, k]

    m.purchase = pyo.Expression(m.cells, rule=lambda _, *c: sum(paid(*k) for k in own(*c)))
    m.ordering = pyo.Expression(
        m.cells,
        rule=lambda _, i, t: data.costs.ordering(np.array(1), (t, i)).item() * m.orders[i, t],
    )


def stock_balance(m: Model, data: Data) -> None:
    """A period ends with stock or with a shortage, never with both (Eqs. 10, 11)."""
    bounds, products = data.bounds, data.instance.products
    delivers = data.instance.backlog is Backlog.DELIVER
    m.stock = pyo.Var(m.cells, bounds=lambda _, *c: (0, bounds[c].stock))
    m.shortage = pyo.Var(m.cells, bounds=lambda _, *c: (0, bounds[c].shortage))
    m.runs_out = pyo.Var(m.cells, within=pyo.Binary)
    m.shipped = pyo.Var(
        m.cells, within=pyo.Integers, bounds=lambda _, *c: (0, bounds[c].owed if delivers else 0)
    )
    m.carried = pyo.Expression(
        m.cells, rule=lambda _, i, t: m.stock[i, t - 1] if t else products[i].opening_stock
    )

    @data.constraint(m, m.cells)
    def stock_balances(i: int, t: int) -> Any:
        level = m.carried[i, t] + m.units[i, t] - m.shipped[i, t]
        return level - products[i].demand[t] == m.stock[i, t] - m.shortage[i, t]

    @data.constraint(m, m.cells)
    def no_stock_if_run_out(i: int, t: int) -> Any:
        return m.stock[i, t] <= bounds[i, t].stock * (1 - m.runs_out[i, t])

    @data.constraint(m, m.cells)
    def no_shortage_unless_run_out(i: int, t: int) -> Any:
        return m.shortage[i, t] <= bounds[i, t].shortage * m.runs_out[i, t]

    @data.constraint(m, m.cells)
    def some_shortage_if_run_out(i: int, t: int) -> Any:
        return m.shortage[i, t] >= m.runs_out[i, t]


def what_is_owed(m: Model, data: Data) -> None:
    """The order after a shortage covers it, or ships its backordered share (assumption 7)."""
    instance = data.instance
    delivers = instance.backlog is Backlog.DELIVER
    m.owing = pyo.Set(initialize=[cell for cell in m.cells if data.bounds[cell].owed], dimen=2)

    @data.constraint(m, m.owing)
    def order_meets_what_is_owed(i: int, t: int) -> Any:
        return m.units[i, t] >= (m.shipped[i, t] if delivers else m.shortage[i, t - 1])

    @data.constraint(m, m.owing)
    def shipment_is_the_share_rounded_up(i: int, t: int) -> Any:
        p, q = owed_share(instance.products[i], instance.backlog).as_integer_ratio()
        return (0, q * m.shipped[i, t] - p * m.shortage[i, t - 1], q - 1) if delivers else None

    @data.constraint(m, m.owing)
    def owing_takes_an_order(i: int, t: int) -> Any:
        return m.orders[i, t] >= m.runs_out[i, t - 1]


def demand_between_orders(m: Model, data: Data) -> None:
    """Until the next order, demand comes out of stock or runs short.

    No plan breaks this. It keeps the linear relaxation from paying for a fraction of an order.
    """
    periods, products = data.instance.periods, data.instance.products
    spans = [(i, t, u) for i, t in m.cells for u in range(t, min(t + _LOOK_AHEAD, periods))]
    m.spans = pyo.Set(initialize=spans, dimen=3)

    @data.constraint(m, m.spans)
    def stock_lasts_until_an_order(i: int, t: int, last: int) -> Any:
        def from_stock(u: int) -> Any:
            no_order = 1 - sum(m.orders[i, v] for v in range(t, u + 1))
            return products[i].demand[u] * no_order - m.shortage[i, u]

        if not products[i].demand[last]:
            return None
        return m.carried[i, t] >= sum(map(from_stock, range(t, last + 1)))


def build_model(data: Data, limits: Sequence[Limit], schedules: Schedules | None = None) -> Model:
    """The constraints, and the expressions `cost`, `spend` and `space` (in lattice steps)."""
    m = pyo.ConcreteModel(name="lotfront")
    m.cells = pyo.Set(initialize=list(data.bounds), dimen=2)
    if data.bounds:
        m.periods = pyo.RangeSet(0, data.instance.periods - 1)
        orders_and_price_tiers(m, data)
        stock_balance(m, data)
        what_is_owed(m, data)
        demand_between_orders(m, data)
        surplus_cost(m, data)
        level_weights(m, data)
        secants(m, data)
        space_taken(m, data)
    listed = choice_of_schedules(m, data, schedules) if schedules else {}
    shared_limits_hold(m, data, limits, listed)
    objectives(m, listed)
    return m


def space_taken(m: Model, data: Data) -> None:
    """S · (X + Q), in lattice steps (Eq. 9)."""
    weights = SpaceGrid(data.instance).weights.tolist()
    m.steps = pyo.Expression(
        m.cells, rule=lambda _, i, t: weights[i] * (m.carried[i, t] + m.units[i, t])
    )


def choice_of_schedules(m: Model, data: Data, schedules: Schedules) -> dict[Total, Any]:
    """A listed product follows its first schedule, or switches to one other.

    Returns:
        What the listed products add to each total.
    """
    firsts = schedules.starts.tolist()
    others = [range(first + 1, end) for first, end in pairwise([*firsts, len(schedules)])]
    m.switches_to = pyo.Var([s for own in others for s in own], within=pyo.Binary)

    @data.constraint(m, range(len(others)))
    def one_switch_at_most(n: int) -> Any:
        return sum(m.switches_to[s] for s in others[n]) <= 1 if len(others[n]) > 1 else None

    def total(values: list[float]) -> Any:
        changes = [
            (values[s] - values[first]) * m.switches_to[s]
            for first, own in zip(firsts, others, strict=True)
            for s in own
        ]
        return LinearExpression([sum(values[first] for first in firsts), *changes])

    return {key: total(values.tolist()) for key, values in schedules.totals.items()}


def shared_limits_hold(
    m: Model, data: Data, limits: Sequence[Limit], listed: Mapping[Total, Any]
) -> None:
    """The budget (Eq. 16), each truck (Eq. 14) and each period's warehouse."""
    names = {Resource.SPEND: "purchase", Resource.UNITS: "units", Resource.STEPS: "steps"}

    def use(_: Model, n: int) -> Any:
        limit, used = limits[n], m.component(names[limits[n].resource])
        return listed.get(limit, 0) + sum(used[i, t] for i, t in m.cells if limit.covers(t))

    m.use = pyo.Expression(range(len(limits)), rule=use)

    @data.constraint(m, range(len(limits)))
    def use_fits_the_limit(n: int) -> Any:
        return m.use[n] <= limits[n].capacity


def objectives(m: Model, listed: Mapping[Total, Any]) -> None:
    """Cost (Eq. 8) and space (Eq. 9), and the part of the cost that the budget limits."""
    parts = {
        Goal.COST: ("purchase", "ordering", "surplus_cost", "weighted_cost", "secant_cost"),
        Goal.SPACE: ("steps",),
        Goal.SPEND: ("purchase",),
    }
    for goal, names in parts.items():
        by_period = sum(sum(m.component(name).values()) for name in names) if m.cells else 0
        m.add_component(goal.value, pyo.Expression(expr=listed.get(goal, 0) + by_period))
