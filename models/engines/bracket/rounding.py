"""The primal heuristics: from what the multipliers give to plans that keep every constraint."""

import itertools
from dataclasses import dataclass

import numpy as np

from ..._arrays import Floats, Ints
from ...fronts.dominance import beats
from ...problem.data import problem_data
from ...problem.evaluate import evaluate
from ...problem.instance import Instance
from ..master import COST, FIRST_CONSTRAINT, SPACE, Columns
from .kernels import anneal
from .pricing import PricingProblem, capacities, evaluate_columns

_CANDIDATES = 4000  # over all products; more would dilute the moves
_STAGES = 400  # of one annealing at the least effort: a few milliseconds
_COOLING = 30  # from the first temperature to the last, besides the number of products
_MOST_SHIFTED_PERIODS = 24  # a longer horizon varies a sample of its periods
_MOST_PASSES = 8  # of best responses; each doubles what is added to a multiplier that is too low
_FIRST_RAISE = 0.005  # of such a multiplier, and of its scale
_PENALTY_GROWTH, _FORBIDDING = 2, 1e3
_CUTS_AT_ONCE = 200  # smaller orders that are tried for one order, at even distances


@dataclass(frozen=True, eq=False)
class MasterSolution:
    """An optimum of the master problem: a mix of columns."""

    value: float
    weights: Floats
    """For the labels, with 1 for the objective."""
    columns: Columns
    share: Floats


def rounded(
    instance: Instance,
    mix: MasterSolution,
    max_space: float,
    slack: float,
    effort: int,
    rng: np.random.Generator,
) -> Ints:
    """Plans near a mix, the best last. They aim to cost at most `slack` more than it does.

    The candidates are the mix's columns and their neighbours, by reduced cost. Each pass of the
    annealing starts from the plan before, and brings in that plan's neighbours.
    """
    capacity, pool = np.append(max_space, capacities(instance)), mix.columns
    start = pool.least_of_each(-mix.share)
    second = pool.least_of_each(np.where(mix.share > 0, mix.share, np.inf))
    around, plans = np.array([start.boxes, second.boxes]), []
    for _ in range(1 + effort):
        pool += evaluate_columns(instance, _neighbours(around, rng))
        pool = start + _promising(pool, mix.weights, len(start))
        cost, use = pool.labels[:, COST].copy(), pool.labels[:, SPACE:].copy()
        spread = np.abs(use - use[pool.product]).mean(axis=0)
        penalties = mix.weights[SPACE:] + slack / 4 / np.where(spread > 0, spread, 1)
        heat = np.geomspace(slack / 2, slack / (_COOLING + len(start)), _STAGES * effort)
        chosen, seed = np.arange(len(start)), int(rng.integers(2**62))
        least = anneal(cost, use, pool.product.copy(), capacity, penalties, chosen, heat, seed)
        start = pool[chosen]
        around = start.boxes[None]
        plans.append(start.boxes)
        if least <= mix.value + slack:
            break
    return np.array(plans)


def _neighbours(plans: Ints, rng: np.random.Generator) -> Ints:
    """Plans in which every product orders a little more or less in one period, or moves it to the
    next; and plans on the way from the first to the last."""
    periods = plans.shape[2]
    picked = rng.permutation(periods)[:_MOST_SHIFTED_PERIODS]
    one = np.eye(periods, dtype=np.int64)[picked]
    moves = np.concatenate((one, one - np.eye(periods, k=1, dtype=np.int64)[picked]))
    moves = np.concatenate((moves, -moves))[:, None, None]
    # One box, and a few: up to the square root of the order, whose cost is still nearly linear.
    few = np.rint(2 + rng.random((len(moves), *plans.shape[:2], 1)) ** 2 * np.sqrt(plans.max()))
    varied = np.concatenate((plans + moves, plans + moves * few.astype(np.int64)))
    shares = rng.random((8 * (len(plans) - 1), plans.shape[1], 1))
    between = np.rint(plans[0] + shares * (plans[-1] - plans[0])).astype(np.int64)
    return np.concatenate((varied.reshape(-1, *plans.shape[1:]), between))


def _promising(pool: Columns, weights: Floats, products: int) -> Columns:
    weight = pool.labels @ weights
    _, distinct = np.unique(weight + 1j * pool.product, return_index=True)
    count = int(np.clip(_CANDIDATES // products, 8, 60))
    return pool[distinct].least_of_each(weight[distinct], count)


def fitted(
    instance: Instance, pricing: PricingProblem, plan: Ints, weights: Floats, scale: Floats
) -> Ints:
    """A plan near one that the weights gave, which aims to keep the linking constraints.

    Each product in turn takes its best schedule, with a penalty for using more of a period than the
    others leave. The penalty grows while a constraint stays broken. Once none is, the products may
    fill what is free, so those constraints lose their multipliers. A constraint on the whole
    horizon has only its multiplier, which is raised while it is broken. `scale` is the size that
    each multiplier could have.
    """
    data, plan, by_period = problem_data(instance), plan.copy(), pricing.by_period
    if not data.constraints:
        return plan

    def uses(plan: Ints) -> Floats:
        return np.array(data.uses(data.inventory.flow(plan.T[:, :, None])), dtype=float)[:, :, 0]

    multipliers, use = weights[FIRST_CONSTRAINT:], uses(plan)
    penalty, filled = multipliers + scale, 0
    for turn, i in itertools.product(range(_MOST_PASSES), range(len(plan))):
        excess = use.sum(axis=1) - pricing.capacity
        broken, room = excess > 0, use[:, i] - excess
        if broken.any():
            own = multipliers + (broken & ~by_period) * _FIRST_RAISE * 2**turn * penalty
            penalty = np.where(broken & by_period & (turn > 0), _PENALTY_GROWTH * penalty, penalty)
            if turn == 0:  # the products share the excess
                room += excess.clip(0) * (1 - 1 / (len(plan) - i))
        elif (filled := filled + 1) > len(plan):
            break
        else:
            own, penalty = np.where(by_period, 0, multipliers), _FORBIDDING * (multipliers + scale)
        changed = plan.copy()
        changed[i] = pricing.best_response(
            i, np.append(weights[:FIRST_CONSTRAINT], own), room, penalty
        )
        after = uses(changed)
        if broken.any() or (after.sum(axis=1) <= pricing.capacity).all():
            plan, use = changed, after
    return plan


def polished(instance: Instance, plan: Ints) -> Ints:
    """A feasible plan, with its orders dropped or cut for as long as one such change saves money.

    A smaller order never takes more space, so the result fits wherever the plan did.
    """
    data, capacity = problem_data(instance), capacities(instance)
    best = evaluate_columns(instance, plan[None])
    plan, labels, improved = best.boxes, best.labels, True
    while improved:
        improved = False
        for t in np.flatnonzero(plan.any(axis=0)).tolist():
            smaller = _smaller_orders(plan[:, t], [data.order_pieces((t, i)) for i in best.product])
            candidates = np.repeat(plan[None], len(smaller), axis=0)
            candidates[:, :, t] = smaller
            columns = evaluate_columns(instance, candidates)
            columns = columns[beats(columns.labels[:, COST], labels[columns.product, COST], 1)]
            for i in np.unique(columns.product).tolist():
                own = columns[columns.product == i]
                load = labels.sum(axis=0) - labels[i] + own.labels
                fits = (load[:, FIRST_CONSTRAINT:] <= capacity).all(axis=1)
                own = own[fits & (own.labels[:, SPACE] <= labels[i, SPACE])]
                if len(own):
                    cheapest, changed = own.least_of_each(own.labels[:, COST]), plan.copy()
                    changed[i] = cheapest.boxes[0]
                    if evaluate(instance, changed).feasible.item():
                        plan, labels[i], improved = changed, cheapest.labels[0], True
    return plan


def _smaller_orders(boxes: Ints, pieces: list[Ints]) -> Ints:
    """(candidates, products): every smaller order if those are few. Else an even spread, cuts of
    1, 2, 4 and more boxes, and the ends of each piece; the next pass goes on from the best."""
    count = min(int(boxes.max()), _CUTS_AT_ONCE)
    spread = np.arange(count)[:, None] * np.maximum(boxes, count) // count
    if boxes.max() > count:
        cuts = boxes - 2 ** np.arange(int(boxes.max()).bit_length())[:, None]
        ends = [np.resize(own, max(x.size for x in pieces)) for own in pieces]
        spread = np.concatenate((spread, cuts, np.transpose(ends)))
    return np.asarray(spread.clip(0, boxes))
