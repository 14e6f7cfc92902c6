"""A product, period by period: its orders, its stock and what it owes.

`i` is a product, `t` a period and `k` a price tier, all counted from 0.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo

from ...problem.instance import Backlog
from ...problem.inventory import owed_share
from .rules import Data, Model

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
