"""From a mix of schedules to a real plan: one schedule for each product, within every limit."""

import numpy as np

from ..._arrays import Floats, Ints
from .master import Columns, MasterSolution, Pricing

_CANDIDATES = 4000  # over all products; more would dilute the moves
_STAGES = 400  # of one annealing at the least effort: a few milliseconds
_COOLING = 30  # from the first temperature to the last, besides the number of products
_MOST_SHIFTED_PERIODS = 24  # a longer horizon varies a sample of its periods


def rounded(
    mix: MasterSolution,
    max_space: float,
    slack: float,
    pricing: Pricing,
    effort: int,
    rng: np.random.Generator,
) -> Ints:
    """Plans near a mix, the best last. They aim to cost at most `slack` more than it does.

    The candidates are the mix's columns and their neighbours, by reduced cost. Each pass of the
    annealing starts from the plan before, and brings in that plan's neighbours.
    """
    from .kernels import anneal

    capacity, pool = np.append(max_space, pricing.capacity), mix.columns
    start = pool[pool.least_of_each(-mix.share)]
    second = pool[pool.least_of_each(np.where(mix.share > 0, mix.share, np.inf))]
    around, plans = np.array([start.boxes, second.boxes]), []
    for _ in range(1 + effort):
        pool = _promising(pool + pricing(_neighbours(around, rng)), mix.multipliers, len(start))
        pool = start + pool
        spread = np.abs(pool.use - start.use[pool.owner]).mean(axis=0)
        fines = mix.multipliers + slack / 4 / np.where(spread > 0, spread, 1)
        heat = np.geomspace(slack / 2, slack / (_COOLING + len(start)), _STAGES * effort)
        chosen, seed = np.arange(len(start)), int(rng.integers(2**62))
        use = np.ascontiguousarray(pool.use)
        anneal(pool.cost, use, pool.owner, capacity, fines, chosen, heat, seed)
        start = pool[chosen]
        around = start.boxes[None]
        plans.append(start.boxes)
        if start.cost.sum() <= mix.value + slack and (start.use.sum(axis=0) <= capacity).all():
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


def _promising(pool: Columns, multipliers: Floats, products: int) -> Columns:
    weight = pool.cost + pool.use @ multipliers
    _, distinct = np.unique(weight + 1j * pool.owner, return_index=True)
    pool, weight = pool[distinct], weight[distinct]
    return pool[pool.least_of_each(weight, int(np.clip(_CANDIDATES // products, 8, 60)))]
