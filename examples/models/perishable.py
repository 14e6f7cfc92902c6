"""Perishable stock: it keeps for the period of its arrival and the next. The oldest is sold first.

The cost is that of ordering and buying, less the sales, so a profit is a negative cost. The second
objective is the units that are thrown away. Demand that is not met is lost. Of the instance, this
model reads only the demand, the boxes, the order cost, the first price and the trucks.

lotfront front small-basic --model perishable.py:perishable
"""

import numpy as np
import pyomo.environ as pyo

from lotfront.models import Model

MARKUP = 4  # the selling price over the purchase price


def unit_prices(instance):
    return np.array([np.ravel(product.prices)[0] for product in instance.products])


def score(instance, plans):
    units = plans * instance.box_size[:, None]
    old = sold = np.zeros_like(units[:, :, 0])
    for new, demand in zip(np.moveaxis(units, 2, 0), instance.demand.T, strict=True):
        sold_old = np.minimum(old, demand)
        sold_new = np.minimum(new, demand - sold_old)
        old, sold = new - sold_new, sold + sold_old + sold_new
    bought = units.sum(axis=2)
    ordering = (instance.order_cost * (plans > 0)).sum(axis=(1, 2))
    cost = ordering + (bought - MARKUP * sold) @ unit_prices(instance)
    overload = np.maximum(units.sum(axis=1) - np.array(instance.truck_capacity or np.inf), 0)
    return cost, (bought - sold).sum(axis=1), overload.sum(axis=1)


def build(instance):
    m = pyo.ConcreteModel()
    products, periods = map(range, instance.shape)
    price, demand = unit_prices(instance), instance.demand
    m.boxes = pyo.Var(products, periods, domain=pyo.Integers, bounds=(0, instance.max_boxes))
    m.orders = pyo.Var(products, periods, domain=pyo.Binary)
    m.sold_new = pyo.Var(products, periods, bounds=lambda _, i, t: (0, demand[i, t]))
    m.sold_old = pyo.Var(products, periods, bounds=lambda _, i, t: (0, demand[i, t] if t else 0))
    units = {(i, t): instance.box_size[i] * m.boxes[i, t] for i, t in m.boxes}
    m.rules = pyo.ConstraintList()
    cost = waste = 0
    for i, t in m.boxes:
        sold = m.sold_new[i, t] + (m.sold_old[i, t + 1] if t + 1 in periods else 0)
        m.rules.add(sold <= units[i, t])
        m.rules.add(m.sold_new[i, t] + m.sold_old[i, t] <= demand[i, t])
        m.rules.add(m.boxes[i, t] <= instance.max_boxes * m.orders[i, t])
        cost += instance.order_cost[i, t] * m.orders[i, t]
        cost += price[i] * (units[i, t] - MARKUP * sold)
        waste += units[i, t] - sold
    for t, capacity in enumerate(instance.truck_capacity or ()):
        m.rules.add(sum(units[i, t] for i in products) <= capacity)
    m.cost, m.space = pyo.Expression(expr=cost), pyo.Expression(expr=waste)
    return m


perishable = Model(score, build, step=1)
