"""The `brute` engine: evaluate every plan.

It assumes nothing of the model, so it suits a user's too, and is the other engines' test oracle.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..fronts.dominance import non_dominated
from ..problem.evaluate import evaluate
from .events import ProvedSegment
from .task import Task

MAX_PLANS = 20_000_000  # some seconds of the evaluator
_BATCH = 2**16  # plans between chances to stop


def solve(task: Task) -> Iterator[ProvedSegment]:
    """Enumerate a tiny instance; refuse any other at once."""
    instance = task.instance
    choices, cells = instance.max_boxes + 1, math.prod(instance.shape)
    if cells * math.log(choices) > math.log(MAX_PLANS):
        raise InputError(
            f"{instance.name}: has {choices}^{cells} plans, too many for the brute engine, which "
            f"enumerates at most {MAX_PLANS:,}; use the engine auto"
        )
    total, digits = choices**cells, choices ** np.arange(cells)
    best = np.empty((0, *instance.shape), dtype=np.int64)
    for start in range(0, total, _BATCH):
        task.check()
        numbers = np.arange(start, min(start + _BATCH, total))[:, None]
        plans = np.concatenate((best, (numbers // digits % choices).reshape(-1, *instance.shape)))
        scores = evaluate(instance, plans)
        cost = np.where(scores.feasible, scores.cost, np.inf)
        best = plans[non_dominated(cost, scores.space, tolerance=0)]

    scores = evaluate(instance, best)
    points = non_dominated(scores.cost, scores.space)
    spaces = np.array([task.state.steps(space) for space in scores.space[points]])
    for low, high in task.open:
        inside = points[(low <= spaces) & (spaces <= high)]
        yield ProvedSegment("brute", low, high, best[inside], scores.cost[inside])
