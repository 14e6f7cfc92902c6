"""The model once more, cell by cell, with numerical integration. It shares no code with it."""

import math
from collections import Counter
from fractions import Fraction

from scipy.integrate import quad


def simulate(instance, plan):
    """The five costs by kind, the space, and whether the plan is feasible."""
    f, length = instance.inflation, instance.period_length
    costs, space, loads, feasible = Counter(), Fraction(0), Counter(), True
    for product, row in zip(instance.products, plan.tolist(), strict=True):
        stock = short = 0
        share = Fraction(str(product.backorder_share))
        for t, (boxes, demand) in enumerate(zip(row, product.demand, strict=True)):
            start, end, units = t * length, (t + 1) * length, boxes * product.box_size
            owed = {"cover": short, "deliver": math.ceil(share * short), "ignore": 0}[
                instance.backlog
            ]
            level = max(stock + units - (owed if instance.backlog == "deliver" else 0), 0)
            feasible &= units >= owed and 0 <= boxes <= instance.max_boxes
            held, lacking = (_integral(sign, level, demand, start, length, f) for sign in (1, -1))
            if instance.discounting == "double":
                held, lacking = held * math.exp(-f * start), lacking * math.exp(-f * end)
            tiers = zip(product.price_breaks, product.prices, strict=True)
            price = [price for least, price in tiers if least <= units][-1]
            costs["ordering"] += product.order_cost[t] * (units > 0) * math.exp(-f * end)
            costs["purchase"] += units * price * math.exp(-f * end)
            costs["holding"] += product.holding_cost * held
            costs["backorder"] += product.backorder_cost[t] * float(share) * lacking
            costs["lost_sale"] += product.lost_sale_cost[t] * float(1 - share) * lacking
            space += Fraction(str(product.space)) * (stock + units)
            loads[t] += units
            stock, short = max(level - demand, 0), max(demand - level, 0)
    feasible &= all(loads[t] <= most for t, most in enumerate(instance.truck_capacity or ()))
    feasible &= instance.budget is None or costs["purchase"] <= instance.budget * (1 + 1e-9)
    return costs, float(space), feasible


def _integral(sign, level, demand, start, length, f):
    def value(u):
        return max(sign * (level - demand * u / length), 0) * math.exp(-f * (start + u))

    kink = [level * length / demand] if 0 < level < demand else None
    return quad(value, 0, length, points=kink, epsabs=1e-12)[0]
