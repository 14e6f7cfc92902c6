"""Proving the cuts of a stored bracket again, from the instance alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial

import numpy as np

from ...fronts.lower_bound import LagrangianCut
from ..task import Task
from .dents import Staircase
from .pricing import PricingProblem, capacities
from .relaxation import RelaxedPricing

_NOISE = 1e-13  # another machine's exponentials may differ in the last digits


def unproved_cuts(
    task: Task, cuts: Sequence[LagrangianCut], done: Callable[[int], None]
) -> Iterator[str]:
    """The cuts that are higher than can be proved, in words. `done` is told of the progress."""
    pricing = cache(lambda: PricingProblem(task.instance, math.inf, task.check))
    relaxation = cache(lambda: RelaxedPricing(task))
    staircase = lru_cache(maxsize=1)(partial(Staircase, task))  # the cuts of one stand together
    for k, cut in enumerate(cuts, 1):
        task.check()
        if cut.multipliers is None:
            least = relaxation().prove_again(cut)
        elif task.instance.model is not None:
            yield f"cut {k} of the certificate: has multipliers, which a user's model cannot have"
            continue
        elif len(cut.multipliers) != len(capacity := capacities(task.instance)):
            yield f"cut {k} of the certificate: needs a multiplier for each linking constraint"
            continue
        else:
            multipliers = np.array(cut.multipliers)
            if cut.high < math.inf and (cut.per_cost, cut.per_space) == (1, 0):
                least = float(staircase(1, cut.multipliers).within(cut.high))
            elif cut.high < math.inf and (cut.per_cost, cut.per_space) == (0, 1):
                least = staircase(0, cut.multipliers).least_space
            else:
                least = pricing().solve(cut.per_cost, cut.per_space, multipliers)[0].least
            least += _NOISE * (abs(least) + multipliers @ capacity)
        if not cut.least <= least:
            yield (
                f"the lower bound is too high: cut {k} of its certificate states "
                f"{cut.least:.12g}, and only {least:.12g} can be proved"
            )
        done(k)
