"""Uncertain demand: one plan must be feasible whether demand is low, as forecast or high.

The cost is the expected cost. The space is that of the low demand, which leaves the most stock.

lotfront front small-basic --model scenarios.py:scenarios
"""

from dataclasses import replace

import pyomo.environ as pyo

from lotfront.models import Model, evaluate, pyomo_model

PROBABILITY = {0.8: 0.25, 1.0: 0.5, 1.2: 0.25}  # of each multiple of the forecast
LOW = min(PROBABILITY)


def scenario(instance, multiple):
    products = [
        replace(product, demand=[round(multiple * units) for units in product.demand])
        for product in instance.products
    ]
    return replace(instance, products=products)


def score(instance, plans):
    scores = {s: evaluate(scenario(instance, s), plans) for s in PROBABILITY}
    cost = sum(PROBABILITY[s] * scores[s].cost for s in PROBABILITY)
    return cost, scores[LOW].space, sum(scores[s].violation for s in PROBABILITY)


def build(instance):
    m = pyo.ConcreteModel()
    products, periods = map(range, instance.shape)
    m.boxes = pyo.Var(products, periods, domain=pyo.Integers, bounds=(0, instance.max_boxes))
    m.same_plan = pyo.ConstraintList()
    blocks = {s: pyomo_model(scenario(instance, s)) for s in PROBABILITY}
    for number, block in enumerate(blocks.values()):
        m.add_component(f"scenario_{number}", block)
        for cell in m.boxes:
            m.same_plan.add(block.boxes[cell] == m.boxes[cell])
    m.cost = pyo.Expression(expr=sum(PROBABILITY[s] * blocks[s].cost for s in PROBABILITY))
    m.space = pyo.Expression(expr=blocks[LOW].space)
    return m


scenarios = Model(score, build)
