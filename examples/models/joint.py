"""A joint set-up cost: 40 for each period in which anything is ordered.

lotfront front small-basic --model joint.py:joint
"""

import pyomo.environ as pyo

from lotfront.models import Model, evaluate, pyomo_model

FEE = 40


def score(instance, plans):
    base = evaluate(instance, plans)
    deliveries = plans.any(axis=1).sum(axis=1)
    return base.cost + FEE * deliveries, base.space, base.violation


def build(instance):
    m = pyomo_model(instance)
    m.delivery = pyo.Var(range(instance.periods), domain=pyo.Binary)
    m.joint = pyo.Constraint(list(m.orders), rule=lambda m, i, t: m.orders[i, t] <= m.delivery[t])
    m.cost += FEE * sum(m.delivery.values())
    return m


joint = Model(score, build)
