"""The particle swarms: MOPSO and SMPSO."""

from dataclasses import dataclass

import numpy as np

from ..models._arrays import Floats, Ints
from ..models.errors import require_number
from .operators.selection import (
    Select,
    along_front,
    crowded_tournament,
    dominates,
    from_first_front,
    tournament_of_four,
)
from .population import PopulationAlgorithm, RealCodedAlgorithm
from .problem import Problem


@dataclass(frozen=True, kw_only=True)
class MOPSO(PopulationAlgorithm):
    """The swarm of §4.3, whose old and new particles compete to survive. Defaults are Table 5's.

    Each particle follows a leader from the first front, picked by a crowded tournament. Its own
    best is its new position unless the old best dominates that.

    Attributes:
        cognitive: The pull towards a particle's own best (C1).
        social: The pull towards its leader (C2).
        inertia_start: The share of its velocity that a particle keeps, at first (Eq. 26).
        inertia_end: The same in the last generation.
    """

    population: int = 100
    cognitive: float = 1.5
    social: float = 2.5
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
            target = (position + moving).clip(0, problem.instance.max_boxes)  # Eq. 25
            moved = self._evaluated(problem, target)

            stays = dominates(best_objectives[:size], moved.objectives)
            new_best = np.where(stays[:, None, None], best[:size], moved.genes)
            new_objectives = np.where(stays[:, None], best_objectives[:size], moved.objectives)
            swarm, ranking, kept = self._survivors(swarm, moved)
            velocity = np.concatenate((velocity, moving)).take(kept, axis=0)
            best = np.concatenate((best, new_best)).take(kept, axis=0)
            best_objectives = np.concatenate((best_objectives, new_objectives)).take(kept, axis=0)
        return self._result(swarm)


_PULLS = (1.5, 2.5)  # the range of C1 and C2; about half of their sums pass 4, and are constricted


@dataclass(frozen=True, kw_only=True)
class SMPSO(RealCodedAlgorithm):
    """The speed-constrained swarm: particles move at a bounded speed, and are then mutated.

    The best plans so far are the leaders. A particle follows one that is near its own best.

    Attributes:
        inertia: The share of its velocity that a particle keeps.
        select: `(ranking, count, rng)` picks leaders from the first front.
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
            target = position + velocity
            inside = target.clip(0, most)
            velocity[inside != target] *= -1
            moved = self._evaluated(problem, self._mutated(problem.instance, inside, rng))

            position, stays = moved.genes, dominates(best.objectives, moved.objectives)
            best = best.plus(moved).take(np.arange(size) + np.where(stays, 0, size))
            leaders, ranking, _ = self._survivors(leaders, moved)
        return self._result(leaders)


def _constriction(pull: Floats) -> Floats:
    """χ = 2 / |2 − φ − √(φ² − 4φ)| for φ = C1 + C2 above 4, and otherwise 1."""
    pull = np.maximum(pull, 4)
    return np.asarray(2 / (pull - 2 + np.sqrt(pull * (pull - 4))))
