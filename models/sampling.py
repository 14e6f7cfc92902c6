"""Random plans of a given instance: near its boundaries, or feasible.

Feasible plans come from a random walk that only the evaluator steers, so they follow every rule of
the instance, and a user's model too.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ._arrays import Ints, read_only
from .problem.data import problem_data, serving
from .problem.evaluate import evaluate
from .problem.instance import Instance

_MOST_ENUMERATED = 20_000  # plans
_WALK_STEPS = 4
_FILLING_STEPS = 200
_FEW_CELLS = 16  # up to here, the walk alone gets everywhere
_BISECTIONS = 14


def neighbours(instance: Instance, plans: Ints, rng: np.random.Generator) -> Ints:
    """Each plan with one cell changed, or with a few or many; within the bounds.

    A cell moves by one box, or goes to 0, `max_boxes`, either side of a price break, or anywhere.
    """
    count, products, periods = plans.shape
    most, size = instance.max_boxes, instance.box_size[:, None]
    tiers = rng.integers(instance.price_breaks.shape[1], size=plans.shape)
    at_break = -(-instance.price_breaks[np.arange(products)[:, None], tiers] // size)
    step = rng.choice([-1, 1], plans.shape)
    options = [
        *(plans + step, plans + step, at_break, at_break - 1),
        *(rng.integers(most + 1, size=plans.shape), rng.integers(plans + 1), most * (step > 0)),
    ]
    moved = np.choose(rng.integers(len(options), size=plans.shape), options).clip(0, most)
    rate = rng.choice([0, 0, 1 / (products * periods), 0.1, 0.5], (count, 1, 1))
    changed = rng.random(plans.shape) < rate
    i, t = rng.integers(products, size=count), rng.integers(periods, size=count)
    changed[np.arange(count), i, t] = True
    return np.where(changed, moved, plans)


def batch_size(instance: Instance) -> int:
    """How many plans to try on an instance: an even number, and fewer the larger it is."""
    return 2 * min(max(100 // math.prod(instance.shape), 2), 10)


def batch_around(instance: Instance, plans: Ints, rng: np.random.Generator) -> Ints:
    """The plans, then some neighbours, and two out of the empty, the full and a uniform plan."""
    most, count = instance.max_boxes, min(batch_size(instance), 12) - 3
    near = neighbours(instance, plans[rng.integers(len(plans), size=count)], rng)
    uniform = rng.integers(most + 1, size=instance.shape)
    far = rng.permutation([uniform, np.zeros_like(uniform), np.full_like(uniform, most)])
    return np.concatenate((plans, near, far[:2]))


def sample_feasible(
    instance: Instance, starts: Ints, count: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Feasible plans that differ from one another, half of them next to an infeasible plan.

    The walk begins at the feasible `starts`. The infeasible neighbours are returned too.
    """
    plans, products = starts[rng.integers(len(starts), size=count)], instance.shape[0]
    for step in range(_WALK_STEPS + min(products // 3, 20)):
        proposed = neighbours(instance, plans, rng)
        if step % 2 == 0:
            proposed = _with_allowed_orders(instance, proposed)
        # Among many products, only a step in a few of them has a chance.
        moves = rng.random((count, products, 1)) < rng.choice([1, 3 / products], (count, 1, 1))
        moves |= (proposed != plans).sum(axis=(1, 2), keepdims=True) == 1
        proposed = np.where(moves, proposed, plans)
        accepted = evaluate(instance, proposed).feasible
        plans[accepted] = proposed[accepted]
    inside, outside = _bisect(instance, plans[::2], rng)
    plans[::2] = inside
    return rng.permutation(plans), outside


def _bisect(instance: Instance, inside: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Move each plan towards a random one, and stop where it would become infeasible.

    Most targets only add boxes, which leads to a linking constraint and not to a shortage.
    """
    target = rng.integers(instance.max_boxes + 1, size=inside.shape)
    target = np.where(rng.random(inside.shape) < 0.5, inside, target)
    outside = np.where(rng.random((len(inside), 1, 1)) < 0.7, np.maximum(inside, target), target)
    kept = evaluate(instance, outside).feasible
    inside = np.where(kept[:, None, None], outside, inside)
    for _ in range(_BISECTIONS):
        if np.abs(outside - inside).sum(axis=(1, 2)).max() <= 1:
            break
        middle = (inside + outside + rng.integers(2, size=inside.shape)) // 2
        feasible = evaluate(instance, middle).feasible[:, None, None]
        inside, outside = np.where(feasible, middle, inside), np.where(feasible, outside, middle)
    return inside, outside[~kept]


def _with_allowed_orders(instance: Instance, plans: Ints) -> Ints:
    """Move each order to the nearest one that its own product allows."""
    inventory, boxes = problem_data(instance.without_model()).inventory, plans.T.copy()
    for t, carried, backlog in inventory.walk(boxes):
        boxes[t] = inventory.allowed_order(t, carried, backlog, boxes[t])
    return boxes.T.clip(0, instance.max_boxes)


@lru_cache(maxsize=32)
def some_feasible_plans(
    instance: Instance, solve: Callable[[Instance], Ints] | None = None
) -> Ints:
    """A few feasible plans to start from; none if the instance is infeasible.

    Simple plans are tried first, then all plans of a tiny instance, and only then `solve`. Without
    that, a feasible instance may get none too.
    """
    shares = (0, 0.25, 0.5, 0.75, 1)
    simple = np.array([serving(instance.without_model(), share) for share in shares])
    plans = np.concatenate((simple, np.zeros_like(simple[:1])))
    if not evaluate(instance, plans).feasible.any():
        choices, cells = instance.max_boxes + 1, math.prod(instance.shape)
        if cells * math.log(choices) <= math.log(_MOST_ENUMERATED):
            plans = np.arange(choices**cells)[:, None] // choices ** np.arange(cells) % choices
            plans = plans.reshape(-1, *instance.shape)
        else:
            plans = neighbours(instance, plans.repeat(20, axis=0), np.random.default_rng(0))
            plans = _with_allowed_orders(instance, plans)
            if solve and not evaluate(instance, plans).feasible.any():
                plans = solve(instance)
    plans = plans[evaluate(instance, plans).feasible]
    plans = plans[:: len(plans) // 16 + 1]
    if len(plans) and plans[0].size > _FEW_CELLS:
        plans = np.concatenate((plans, _filled(instance, plans)))
    return read_only(plans)


def _filled(instance: Instance, starts: Ints) -> Ints:
    """Plans that order more, or earlier, one period at a time, for as long as that is feasible.

    One full truck stops a step in all periods at once. These also reach the other constraints.
    """
    rng, (products, periods) = np.random.default_rng(0), instance.shape
    plans = starts[np.arange(16) % len(starts)]
    for step in range(min(products * periods, _FILLING_STEPS)):
        t, proposed = step % periods, plans.copy()
        most, share = instance.max_boxes ** rng.random((16, 1)), rng.random((16, 1)) ** 2
        more = np.ceil(most * rng.random((16, products))) * (rng.random((16, products)) < share)
        proposed[:, :, t] += more.astype(np.int64)
        if t + 1 < periods:
            proposed[::2, :, t + 1] -= more[::2].astype(np.int64)
        proposed = proposed.clip(0, instance.max_boxes)
        accepted = evaluate(instance, proposed).feasible
        plans[accepted] = proposed[accepted]
    return plans
