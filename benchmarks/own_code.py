"""An evaluator, a crossover, a mutation and a repair, as a user might write them. All are sound.

The evaluator shares no code with lotfront's. `planted_faults.py` edits this text to plant faults.
"""

from fractions import Fraction
from math import factorial, floor

import numpy as np

from lotfront.heuristics.operators import cover_owed
from lotfront.models import evaluate as lotfront_evaluate

SERIES = [(-1) ** n / factorial(n + 2) for n in reversed(range(10))]


def ramp(x):
    """The integral of (1 - v) exp(-x v) from 0 to 1."""
    small = np.abs(x) < 0.1
    safe = np.where(small, 1, x)
    return np.where(small, np.polyval(SERIES, x), (safe + np.exp(-safe) - 1) / safe**2)


def fine(numbers):
    """In whole ten-thousandths."""
    return np.rint(np.asarray(numbers) * 10_000).astype(np.int64)


def most(capacity):
    return np.array([floor(Fraction(repr(x)) * 10_000) for x in np.ravel(capacity).tolist()], float)


def follow_stock(instance, units):
    shares = [Fraction(repr(p.backorder_share)) for p in instance.products]
    top, bottom = np.array([share.as_integer_ratio() for share in shares]).T
    demand, arriving = instance.demand, units + instance.on_order
    held, levels, backlogs = np.zeros((3, *units.shape), dtype=np.int64)
    stock, backlog = instance.opening_stock, 0
    for t in range(instance.periods):
        held[:, :, t], backlogs[:, :, t] = stock + arriving[:, :, t], backlog
        level = held[:, :, t]
        if instance.backlog == "deliver":
            level = np.maximum(level - backlog, 0)
        levels[:, :, t] = level
        stock, short = np.maximum(level - demand[:, t], 0), np.maximum(demand[:, t] - level, 0)
        if instance.backlog == "cover":
            backlog = short
        if instance.backlog == "deliver":
            backlog = -(-short.astype(object) * top // bottom).astype(np.int64)
    return held, levels, backlogs


def paid_for(instance, units):
    breaks, prices = instance.price_breaks[:, None], instance.prices
    prices = prices if prices.ndim == 3 else prices[:, None]
    price = np.zeros(units.shape)
    for k in range(breaks.shape[-1]):
        price = np.where(units >= breaks[..., k], prices[..., k], price)
    beyond = np.maximum(units[..., None] - breaks, 0)
    by_tier = (-np.diff(beyond, append=0) * prices).sum(axis=-1)
    incremental = np.array([[p.discount == "incremental"] for p in instance.products])
    return np.where(incremental, by_tier, units * price)


def evaluate(instance, plans):
    units = plans * instance.box_size[:, None]
    held, level, backlog = follow_stock(instance, units)
    demand, share = instance.demand, instance.backorder_share[:, None]
    stock, short = np.maximum(level - demand, 0), np.maximum(demand - level, 0)

    length, rate = instance.period_length, instance.inflation * instance.period_length
    periods = np.arange(instance.periods)
    at_start, at_end = np.exp(-rate * periods), np.exp(-rate * (periods + 1))
    times = 2 if instance.discounting == "double" else 1
    sold = level - stock
    selling, lacking = sold / np.maximum(demand, 1), short / np.maximum(demand, 1)
    mean = -np.expm1(-rate) / rate if rate else 1
    held_time = length * (sold * selling * ramp(rate * selling) + stock * mean)
    short_time = length * short * lacking * ramp(-rate * lacking)
    short_cost = instance.backorder_cost * share + instance.lost_sale_cost * (1 - share)
    purchase = paid_for(instance, units) * at_end
    cells = purchase + instance.order_cost * (units > 0) * at_end
    cells += instance.holding_cost[:, None] * at_start**times * held_time
    cells += short_cost * at_end**times * short_time
    cost = cells.sum(axis=(1, 2))
    taken = (fine(instance.space)[:, None] * held).sum(axis=1)
    space = taken.sum(axis=1) / 10_000

    reached = periods >= instance.lead_time[:, None]
    excesses = [plans - instance.max_boxes, backlog - units - instance.on_order]
    excesses += [(instance.min_order[:, None] - units) * (units > 0), units * ~reached]
    excesses.append((instance.safety_stock - stock) * reached)
    if instance.backlog == "forbid":
        excesses.append(short)
    if instance.budget is not None:
        excesses.append(purchase.sum(axis=(1, 2)) - instance.budget * (1 + 1e-9))
    if instance.truck_capacity:
        excesses.append(units.sum(axis=1) - np.array(instance.truck_capacity))
    if instance.warehouse_capacity:
        excesses.append(taken - most(instance.warehouse_capacity))
    for limit in instance.constraints:
        amounts = {"units": units, "orders": units > 0, "stock": stock, "shortage": short}
        used = (np.reshape(fine(limit.weights), (-1, 1)) * amounts[limit.on]).sum(axis=1)
        used = used if limit.per == "period" else used.sum(axis=1, keepdims=True)
        excesses.append(used - most(limit.capacity))
    violation = sum(np.maximum(x, 0).reshape(len(plans), -1).sum(axis=1) for x in excesses)
    return cost, space, violation


def keeps_everything(instance, plans):
    scores = lotfront_evaluate(instance, plans)
    broken = {
        "own": scores.shortfall.sum(axis=1),
        "boxes": scores.box_excess,
        "budget": scores.budget_excess,
        "trucks": scores.truck_excess.sum(axis=1),
        "warehouse": scores.warehouse_excess.sum(axis=1),
        "others": scores.constraint_excess.sum(axis=1),
    }
    return (sum(broken.values()) == 0)[:, None, None]


def crossover(instance, plans, rng):
    """Each product's schedule comes from either parent. An infeasible child is dropped."""
    swap = rng.random((len(plans), len(instance.products), 1)) < 0.5
    children = np.where(swap, plans, plans[::-1])
    return np.where(keeps_everything(instance, children), children, plans)


def mutation(instance, plans, rng):
    """One order moves by one box, if the plan stays feasible."""
    mutants = plans.copy()
    products, periods = (rng.integers(n, size=len(plans)) for n in instance.shape)
    mutants[np.arange(len(plans)), products, periods] += rng.choice([-1, 1], len(plans))
    return np.where(keeps_everything(instance, mutants), mutants, plans)


def repair(instance, plans, rng):
    """Halve the orders until the plan is feasible, and at last order only what is forced."""
    repaired = plans.clip(0, instance.max_boxes)
    for part in (0.5, 0):
        smaller = cover_owed(instance, repaired * part)
        repaired = np.where(keeps_everything(instance, repaired), repaired, smaller)
    return repaired
