"""MOPSO, as in §4.3."""

from dataclasses import dataclass

import numpy as np

from ..models._arrays import Ints
from ..models.errors import require_number
from .operators.ranking import dominates
from .operators.selection import crowded_tournament, from_first_front
from .population import PopulationAlgorithm
from .problem import Problem


@dataclass(frozen=True, kw_only=True)
class MOPSO(PopulationAlgorithm):
    """A particle swarm whose old and new particles compete to survive. Defaults are Table 5's.

    Each particle follows a leader from the first front, picked by a crowded tournament. Its own
    best is its new position unless the old best dominates that.
    """

    population: int = 100
    cognitive: float = 1.5
    """C1: the pull towards a particle's own best."""
    social: float = 2.5
    """C2: the pull towards its leader."""
    inertia_start: float = 0.9
    inertia_end: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("cognitive", "social"):
            require_number(name, getattr(self, name), 0, 100)
        for name in ("inertia_start", "inertia_end"):
            require_number(name, getattr(self, name), 0, 1)

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        swarm, ranking = self._first_generation(problem, rng)
        velocity = np.zeros(swarm.genes.shape)
        best, best_objectives = swarm.genes, swarm.objectives
        affordable = -(-problem.evaluations_left // self.population)
        last = min(affordable, self.generations or affordable)
        for generation, size in self._generations(problem):
            fall = (self.inertia_start - self.inertia_end) * (generation + 1) / last  # Eq. 26
            position = swarm.genes[:size]
            leader = swarm.genes[from_first_front(crowded_tournament, ranking, size, rng)]
            own_pull, social_pull = rng.random((2, *position.shape))
            moving = (  # Eq. 24
                (self.inertia_start - fall) * velocity[:size]
                + self.cognitive * own_pull * (best[:size] - position)
                + self.social * social_pull * (leader - position)
            )
            aim = (position + moving).clip(0, problem.instance.max_boxes)  # Eq. 25
            moved = self._price(problem, aim)

            stays = dominates(best_objectives[:size], moved.objectives)
            new_best = np.where(stays[:, None, None], best[:size], moved.genes)
            new_objectives = np.where(stays[:, None], best_objectives[:size], moved.objectives)
            swarm, ranking, kept = self._survivors(swarm, moved)
            velocity = np.concatenate((velocity, moving)).take(kept, axis=0)
            best = np.concatenate((best, new_best)).take(kept, axis=0)
            best_objectives = np.concatenate((best_objectives, new_objectives)).take(kept, axis=0)
        return self._result(swarm)
