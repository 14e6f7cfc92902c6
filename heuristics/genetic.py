"""The genetic algorithm behind NSGA-II and NRGA, which differ in selection and settings alone."""

from dataclasses import dataclass

import numpy as np

from ..models._arrays import Ints
from ..models.errors import require_number
from ..models.problem.instance import Instance
from .operators.selection import Select
from .operators.variation import Crossover, Genes, Mutate, blend_crossover, uniform_mutation
from .population import PopulationAlgorithm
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
