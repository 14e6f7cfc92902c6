"""NSGA-II and NRGA, with the paper's operators and with real-coded ones."""

from dataclasses import dataclass

import numpy as np

from ..models._arrays import Ints
from ..models.errors import require_number
from ..models.problem.instance import Instance
from .operators.selection import Select, crowded_tournament, rank_roulette, tournament_of_four
from .operators.variation import Crossover, Genes, Mutate, blend_crossover, uniform_mutation
from .population import PopulationAlgorithm, SBXAlgorithm
from .problem import Problem


@dataclass(frozen=True, kw_only=True)
class GeneticAlgorithm(PopulationAlgorithm):
    """A pair of parents is crossed, or else both are mutated (§4.1.5, §4.1.6)."""

    crossover_probability: float
    """CP."""
    mutation_probability: float = 0.1
    """MP: the chance that a child of a crossover is mutated too."""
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
            offspring = self._price(problem, self._breed(problem.instance, parents, rng)[:size])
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
    """The genetic algorithm with a crowded tournament. The defaults are Table 5's."""

    population: int = 50
    crossover_probability: float = 0.8
    select: Select = crowded_tournament


@dataclass(frozen=True, kw_only=True)
class NRGA(GeneticAlgorithm):
    """The genetic algorithm with a two-stage rank roulette. The defaults are Table 5's."""

    population: int = 80
    crossover_probability: float = 0.7
    select: Select = rank_roulette


@dataclass(frozen=True, kw_only=True)
class NSGA2SBX(SBXAlgorithm):
    """Simulated binary crossover and polynomial mutation, with a crowded tournament."""

    select: Select = tournament_of_four


@dataclass(frozen=True, kw_only=True)
class NRGASBX(SBXAlgorithm):
    """Simulated binary crossover and polynomial mutation, with the two-stage rank roulette."""

    select: Select = rank_roulette
