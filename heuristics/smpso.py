"""SMPSO: the speed-constrained multi-objective particle swarm."""

from dataclasses import dataclass

import numpy as np

from ..models._arrays import Floats, Ints
from ..models.errors import require_number
from .operators.ranking import dominates
from .operators.selection import Select, along_front, from_first_front, tournament_of_four
from .problem import Problem
from .real_coded import RealCodedAlgorithm

_PULLS = (1.5, 2.5)  # the range of C1 and C2; about half of their sums pass 4, and are constricted


@dataclass(frozen=True, kw_only=True)
class SMPSO(RealCodedAlgorithm):
    """Particles move at a constricted and bounded speed, and are then mutated.

    The best plans so far are the leaders. A particle follows one that is near its own best.
    """

    population: int = 50
    inertia: float = 0.1
    select: Select = tournament_of_four

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("inertia", self.inertia, 0, 1)

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        leaders, ranking = self._first_generation(problem, rng)
        best, position, velocity = leaders, leaders.genes, np.zeros(leaders.genes.shape)
        most = problem.instance.max_boxes
        for _, size in self._generations(problem):
            order = along_front(best.objectives, self.mating_spread, rng)[:size]
            best, position, velocity = best.take(order), position[order], velocity[order]
            followed = from_first_front(self.select, ranking, size, rng)
            followed = followed[np.argsort(leaders.objectives[followed, 1], kind="stable")]

            pulls = rng.uniform(*_PULLS, (2, size, 1, 1))
            own, social = pulls * rng.random((2, *position.shape))
            velocity = self.inertia * velocity + own * (best.genes - position)
            velocity += social * (leaders.genes[followed] - position)
            velocity = (_constriction(pulls.sum(axis=0)) * velocity).clip(-most / 2, most / 2)
            inside = (aim := position + velocity).clip(0, most)
            velocity[inside != aim] *= -1
            moved = self._price(problem, self._mutated(problem.instance, inside, rng))

            position, stays = moved.genes, dominates(best.objectives, moved.objectives)
            best = best.plus(moved).take(np.arange(size) + size * ~stays)
            leaders, ranking, _ = self._survivors(leaders, moved)
        return self._result(leaders)


def _constriction(pull: Floats) -> Floats:
    """χ = 2 / |2 − φ − √(φ² − 4φ)| for φ = C1 + C2 above 4, and otherwise 1."""
    pull = np.maximum(pull, 4)
    return np.asarray(2 / (pull - 2 + np.sqrt(pull * (pull - 4))))
