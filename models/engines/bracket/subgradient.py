"""The bracket over a long horizon: a dichotomic search, with multipliers from subgradients.

With hundreds of periods, column generation would need thousands of columns, since one schedule
fixes them all at once. But periods that lie far apart hardly affect one another. So each multiplier
can be sought with a step size of its own, and two plans can be spliced at any period.
"""

from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ...problem.data import problem_data
from ...problem.evaluate import evaluate
from ..events import EngineEvent, Incumbents
from ..master import COST, FIRST_CONSTRAINT, SPACE
from ..task import Task
from .pricing import PricingProblem
from .rounding import fitted

_ROUNDS, _STEPS_PER_ROUND = 5, 10  # after each round a plan is made, to see how good the bound is
_FIRST_STEP, _WARM_STEP = 0.3, 0.03  # of a multiplier's scale
_GROW, _SHRINK = 1.2, 0.5  # a step, as its subgradient keeps or changes its sign
_BOUND_SHARE = 0.4  # of the gap: what a vertex's plan may weigh above its cut
_SPLICES_PER_GAP = 3  # some of them break a constraint where they are joined
_CELLS_AT_ONCE = 2**17


class _Vertex(NamedTuple):
    """A plan of nearly the least weight, under the weights for the labels that came with it."""

    weights: Floats
    plan: Ints
    cost: float
    space: float


def dichotomic_search(task: Task, pricing: PricingProblem, gap: float) -> Iterator[EngineEvent]:
    """Between two vertices, seek a third under the weights that tie them (Aneja and Nair), until
    the bracket there is narrow enough."""
    ends = np.eye(FIRST_CONSTRAINT, FIRST_CONSTRAINT + len(pricing.capacity))
    leanest = yield from _vertex(task, pricing, ends[SPACE], None, gap)
    cheapest = yield from _vertex(task, pricing, ends[COST], None, gap)
    pairs = deque([(leanest, cheapest)])
    while pairs:
        left, right = pairs.popleft()
        if not (left.space < right.space and left.cost > right.cost):
            continue
        yield from _splices(task, left, right, gap)
        wide = task.state.bound().wider_than(gap)
        if not any(left.space / (1 + gap) <= space <= right.space for space, _ in wide):
            continue
        slope = (left.cost - right.cost) / (right.space - left.space)
        # The line through the two weight vectors, at this slope. The leanest has no weight on cost.
        towards = left.weights - left.weights[COST] * right.weights
        share = (slope - right.weights[SPACE]) / towards[SPACE]
        if share <= 0 or share * left.weights[COST] >= 1:
            continue
        weights = (right.weights + share * towards).clip(0)
        middle = yield from _vertex(task, pricing, weights, np.abs(share * towards), gap)
        pairs += [(left, middle), (middle, right)]


def _vertex(
    task: Task, pricing: PricingProblem, weights: Floats, doubt: Floats | None, gap: float
) -> Generator[EngineEvent, None, _Vertex]:
    """Raise the cut under these weights for cost and space, and find a feasible plan near it.

    A multiplier moves by the sign of its subgradient, with a step that grows until the sign changes
    (Riedmiller and Braun's Rprop). `doubt` is how far off the given ones may be, if that is known.
    """
    instance, data = task.instance, problem_data(task.instance)
    objective, multipliers = weights[:FIRST_CONSTRAINT], weights[FIRST_CONSTRAINT:]
    per_cost, per_space = objective.tolist()
    cut, plan = best = pricing.solve(per_cost, per_space, multipliers)
    totals = dict.fromkeys(data.resources, 1.0)
    for constraint in data.constraints:
        totals[constraint.resource] += constraint.capacity
    scale = np.array([max(cut.least, 0) / totals[x.resource] for x in data.constraints])
    step = _FIRST_STEP * scale
    if doubt is not None:
        step = _WARM_STEP * scale + doubt[FIRST_CONSTRAINT:] / 4

    vertex, least, last_sign = None, np.inf, np.zeros(len(multipliers))
    for _ in range(_ROUNDS):
        for _ in range(_STEPS_PER_ROUND):
            load = [use.sum() for use in data.uses(data.inventory.flow(plan.T))]
            sign = np.sign(np.array(load, dtype=float) - pricing.capacity)
            sign[(sign < 0) & (multipliers == 0)] = 0
            if not sign.any():
                break
            turned = sign * last_sign < 0
            step = np.where(turned, _SHRINK * step, np.where(sign * last_sign, _GROW * step, step))
            multipliers, last_sign = (multipliers + sign * step).clip(0), np.where(turned, 0, sign)
            cut, plan = pricing.solve(per_cost, per_space, multipliers)
            if cut.least > best[0].least:
                best = cut, plan
        weights = np.append(objective, best[0].multipliers or ())
        found = fitted(instance, pricing, best[1][0], weights, scale)
        yield from (best[0], Incumbents(found[None]))
        scores = evaluate(instance, found)
        weight = scores.objectives[0] @ objective if scores.feasible.item() else np.inf
        if vertex is None or weight <= least:
            vertex, least = _Vertex(weights, found, *scores.objectives[0].tolist()), weight
        if least <= best[0].least * (1 + _BOUND_SHARE * gap) or not sign.any():
            break
    assert vertex is not None
    return vertex


def _splices(task: Task, left: _Vertex, right: _Vertex, gap: float) -> Iterator[Incumbents]:
    """Plans that follow one vertex's inventory levels up to some period, and then the other's."""
    inventory, periods = problem_data(task.instance).inventory, task.instance.periods
    distance = min(1 - left.space / right.space, 1 - right.cost / left.cost)
    count = min(int(_SPLICES_PER_GAP * distance / gap), periods)
    junctions = np.linspace(0, periods, count + 2)[1:-1]
    before = np.arange(periods)[:, None] < junctions
    follows_left = np.concatenate((before, ~before), axis=1)[:, None, :]
    levels = inventory.flow(np.array([left.plan, right.plan]).T).level
    at_once = max(_CELLS_AT_ONCE // left.plan.size, 1)
    for start in range(0, follows_left.shape[2], at_once):
        wanted = np.where(
            follows_left[..., start : start + at_once], levels[..., :1], levels[..., 1:]
        )
        boxes = np.zeros_like(wanted)
        for t, carried, backlog in inventory.walk(boxes):
            reaching = inventory.boxes_to_reach(wanted[t], carried, backlog)
            boxes[t] = inventory.allowed_order(t, carried, backlog, reaching)
        yield Incumbents(boxes.T)
