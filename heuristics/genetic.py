"""NSGA-II and NRGA, with the paper's operators and with real-coded ones.

The two algorithms differ only in how they select parents, and in their default settings.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..models._arrays import Ints
from ..models.errors import require_number
from ..models.problem.instance import Instance
from .operators.selection import (
    Select,
    along_front,
    crowded_tournament,
    rank_roulette,
    tournament_of_four,
)
from .operators.variation import (
    Crossover,
    Genes,
    Mutate,
    blend_crossover,
    sbx_crossover,
    uniform_mutation,
)
from .population import PopulationAlgorithm, RealCodedAlgorithm
from .problem import Problem


@dataclass(frozen=True, kw_only=True)
class GeneticAlgorithm(PopulationAlgorithm):
    """A pair of parents is crossed, or else both are mutated (§4.1.5, §4.1.6).

    Attributes:
        crossover_probability: The chance that a pair is crossed (CP).
        mutation_probability: The chance that a child of a crossover is mutated too (MP).
        select: `(ranking, count, rng)` gives the indices of the parents.
        crossover: `(first, second, rng)` gives two children of each pair.
        mutate: `(instance, genes, rng)` gives mutated genes.
    """

    crossover_probability: float
    mutation_probability: float = 0.1
    select: Select
    crossover: Crossover = blend_crossover
    mutate: Mutate = uniform_mutation

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("crossover_probability", self.crossover_probability, 0, 1)
        require_number("mutation_probability", self.mutation_probability, 0, 1)

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        members, ranking = self._first_generation(problem, rng)
        for _, size in self._generations(problem):
            parents = members.genes.take(self.select(ranking, size + size % 2, rng), axis=0)
            offspring = self._evaluated(problem, self._breed(problem.instance, parents, rng)[:size])
            members, ranking, _ = self._survivors(members, offspring)
        return self._result(members)

    def _breed(self, instance: Instance, parents: Genes, rng: np.random.Generator) -> Genes:
        """Parents come in random order, so which pairs are crossed need not be drawn."""
        pairs = rng.binomial(len(parents) // 2, self.crossover_probability)
        crossed = self.crossover(parents[:pairs], parents[pairs : 2 * pairs], rng)
        children = np.concatenate((crossed, parents[2 * pairs :]))
        mutated = rng.random(len(children)) < self.mutation_probability
        mutated[len(crossed) :] = True
        mutants = self.mutate(instance, children.compress(mutated, axis=0), rng)
        return np.concatenate((mutants, children.compress(~mutated, axis=0)))


@dataclass(frozen=True, kw_only=True)
class NSGA2(GeneticAlgorithm):
    """NSGA-II as in §4.1: a genetic algorithm with a crowded tournament, and Table 5's defaults."""

    population: int = 50
    crossover_probability: float = 0.8
    select: Select = crowded_tournament


@dataclass(frozen=True, kw_only=True)
class NRGA(GeneticAlgorithm):
    """NRGA as in §4.2: a genetic algorithm with a rank roulette, and Table 5's defaults."""

    population: int = 80
    crossover_probability: float = 0.7
    select: Select = rank_roulette


@dataclass(frozen=True, kw_only=True)
class SBXAlgorithm(RealCodedAlgorithm):
    """Parents that are near each other on the front are crossed, and every child is mutated.

    Attributes:
        select: `(ranking, count, rng)` gives the indices of the parents.
        crossover_probability: The chance that a pair is crossed.
        crossover_index: η of the crossover: the higher, the nearer a child to a parent.
        crossover: `(first, second, rng)` gives two children of each pair, in place of the
            simulated binary crossover.
    """

    population: int = 100
    select: Select
    crossover_probability: float = 1.0
    crossover_index: float = 2.0
    crossover: Crossover | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("crossover_probability", self.crossover_probability, 0, 1)
        require_number("crossover_index", self.crossover_index, 0, 1000)

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        members, ranking = self._first_generation(problem, rng)
        for _, size in self._generations(problem):
            chosen = self.select(ranking, size + size % 2, rng)
            chosen = chosen[along_front(members.objectives[chosen], self.mating_spread, rng)]
            children = self._breed(problem.instance, members.genes.take(chosen, axis=0), rng)
            members, ranking, _ = self._survivors(
                members, self._evaluated(problem, children[:size])
            )
        return self._result(members)

    def _breed(self, instance: Instance, parents: Genes, rng: np.random.Generator) -> Genes:
        """Each parent's partner is the one beside it."""
        crossover = self.crossover or partial(sbx_crossover, index=self.crossover_index)
        first, second = parents[::2], parents[1::2]
        children = crossover(first, second, rng)
        if self.crossover_probability < 1:
            crossed = np.tile(rng.random(len(first)) < self.crossover_probability, 2)
            children = np.where(crossed[:, None, None], children, np.concatenate((first, second)))
        return self._mutated(instance, children.clip(0, instance.max_boxes), rng)


@dataclass(frozen=True, kw_only=True)
class NSGA2SBX(SBXAlgorithm):
    """Real-coded NSGA-II: simulated binary crossover, polynomial mutation, and a tournament."""

    select: Select = tournament_of_four


@dataclass(frozen=True, kw_only=True)
class NRGASBX(SBXAlgorithm):
    """Real-coded NRGA: simulated binary crossover, polynomial mutation, and a rank roulette."""

    select: Select = rank_roulette
