"""Uniform random search: the bar that any heuristic should clear."""

import math
from dataclasses import dataclass

import numpy as np

from ..models._arrays import Ints
from .operators.selection import Archive
from .operators.variation import uniform_plans
from .problem import Problem

_MOST_CELLS_AT_ONCE = 2**20  # 8 MB of boxes


@dataclass(frozen=True)
class RandomSearch:
    """Draws every cell uniformly, repairs nothing, and keeps the best feasible plans."""

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        archive = Archive(problem.shape)
        batch = min(500, _MOST_CELLS_AT_ONCE // math.prod(problem.shape))
        while problem.evaluations_left:
            plans = uniform_plans(problem.instance, min(batch, problem.evaluations_left), rng)
            archive.add(plans, problem.evaluate(plans))
        return archive.plans
