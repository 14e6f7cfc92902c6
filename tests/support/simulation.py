"""The model once more, cell by cell, with numerical integration. It shares no code with it."""

import math
from collections import Counter
from fractions import Fraction

from scipy.integrate import quad


def simulate(instance, plan):
    """The five costs by kind, the space, and whether the plan is feasible."""
    costs, space, broken = _run(instance, plan)
    return costs, space, not broken


def violations(instance, plan):
    """By (constraint, product's name or None, period from 1 or None): how far it is broken."""
    return _run(instance, plan)[2]


def _run(instance, plan):
    f, length = instance.inflation, instance.period_length
    costs, over = Counter(), {}
    seen = {kind: Counter() for kind in ("held", "units", "orders", "stock", "shortage")}
    for i, (product, row) in enumerate(zip(instance.products, plan.tolist(), strict=True)):
        stock, short = product.opening_stock, 0
        share = Fraction(str(product.backorder_share))
        for t, (boxes, demand) in enumerate(zip(row, product.demand, strict=True)):
            start, end, units = t * length, (t + 1) * length, boxes * product.box_size
            delivery = units + product.on_order[t]
            owed = {"cover": short, "deliver": math.ceil(share * short)}.get(instance.backlog, 0)
            shelf = stock + delivery
            level = max(shelf - (owed if instance.backlog == "deliver" else 0), 0)
            held, lacking = (_integral(sign, level, demand, start, length, f) for sign in (1, -1))
            if instance.discounting == "double":
                held, lacking = held * math.exp(-f * start), lacking * math.exp(-f * end)
            costs["ordering"] += product.order_cost[t] * (units > 0) * math.exp(-f * end)
            costs["purchase"] += _paid(product, t, units) * math.exp(-f * end)
            costs["holding"] += product.holding_cost * held
            costs["backorder"] += product.backorder_cost[t] * float(share) * lacking
            costs["lost_sale"] += product.lost_sale_cost[t] * float(1 - share) * lacking
            stock, short = max(level - demand, 0), max(demand - level, 0)
            for kind, amount in zip(seen, (shelf, units, units > 0, stock, short), strict=True):
                seen[kind][i, t] = amount

            cell = product.name, t + 1
            over["boxes", *cell] = max(-boxes, boxes - instance.max_boxes)
            over["owed", *cell] = owed - max(units, 0) - product.on_order[t]
            if instance.backlog == "forbid":
                over["shortage", *cell] = short
            if units > 0:
                over["min_order", *cell] = product.min_order - units
            if t < product.lead_time:
                over["lead_time", *cell] = units
            else:
                over["safety_stock", *cell] = product.safety_stock[t] - stock

    def total(kind, weights, period=None):
        return sum(
            _typed(weights, i) * amount
            for (i, t), amount in seen[kind].items()
            if period in (None, t)
        )

    sizes = tuple(product.space for product in instance.products)
    by_period = [
        ("truck_capacity", "units", 1, instance.truck_capacity),
        ("warehouse_capacity", "held", sizes, instance.warehouse_capacity),
    ]
    for own in instance.constraints:
        if own.per == "period":
            by_period.append((own.name, own.on, own.weights, own.capacity))
        else:
            over[own.name, None, None] = total(own.on, own.weights) - _typed(own.capacity, 0)
    for name, kind, weights, most in by_period:
        if most is not None:
            for t in range(instance.periods):
                over[name, None, t + 1] = total(kind, weights, t) - _typed(most, t)
    if instance.budget is not None and costs["purchase"] > instance.budget * (1 + 1e-9):
        over["budget", None, None] = costs["purchase"] - instance.budget
    broken = {place: float(amount) for place, amount in over.items() if amount > 0}
    return costs, float(total("held", sizes)), broken


def _typed(one_or_many, index):
    return Fraction(str(one_or_many[index] if isinstance(one_or_many, tuple) else one_or_many))


def _paid(product, t, units):
    prices = product.prices[t] if isinstance(product.prices[0], tuple) else product.prices
    tiers = list(zip(product.price_breaks, prices, strict=True))
    if product.discount == "all-units":
        return units * [price for least, price in tiers if least <= max(units, 0)][-1]
    paid = 0
    for least, price in reversed(tiers):
        if units > least:
            paid, units = paid + (units - least) * price, least
    return paid


def _integral(sign, level, demand, start, length, f):
    """Stock from the period's start, or shortage back from its end, for as long as there is any."""
    height, origin = (level, start) if sign > 0 else (max(demand - level, 0), start + length)
    lasts = length * min(height / demand, 1) if demand else length

    def value(u):
        return (height - demand * u / length) * math.exp(-f * (origin + sign * u))

    return quad(value, 0, lasts, epsabs=0, epsrel=1e-12)[0]
