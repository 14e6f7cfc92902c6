"""What `nsga2-sbx`, `nrga-sbx` and `smpso` share. The first two differ in selection alone."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..models._arrays import Floats, Ints
from ..models.errors import require_number
from ..models.problem.instance import Instance
from .operators.constraints import ConstraintHandling
from .operators.ranking import Crowd, scaled_crowding_distance
from .operators.selection import Select, along_front
from .operators.variation import (
    Crossover,
    Genes,
    Initialise,
    Mutate,
    graded_plans,
    polynomial_mutation,
    sbx_crossover,
)
from .population import PopulationAlgorithm
from .problem import Problem


@dataclass(frozen=True, kw_only=True)
class RealCodedAlgorithm(PopulationAlgorithm):
    """Real genes that the repair leaves alone, feasibility first, and polynomial mutation."""

    constraint_handling: ConstraintHandling | str = ConstraintHandling.FEASIBILITY_FIRST
    write_back: bool = False
    initialise: Initialise = graded_plans
    crowd: Crowd = scaled_crowding_distance
    mutated_cells: float = 1.5
    """The mean number of cells that are mutated in a plan."""
    mutation_index: float = 8.0
    """η of the polynomial mutation: the higher, the smaller its steps."""
    mutate: Mutate | None = None
    """Replaces the polynomial mutation."""
    mating_spread: float = 0.07
    """How far apart along the front two partners lie, as a share of the population."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("mutated_cells", "mutation_index", "mating_spread"):
            require_number(name, getattr(self, name), 0, 1000)

    def _mutated(self, instance: Instance, genes: Floats, rng: np.random.Generator) -> Genes:
        mutate = self.mutate or partial(
            polynomial_mutation, index=self.mutation_index, cells=self.mutated_cells
        )
        return mutate(instance, genes, rng)


@dataclass(frozen=True, kw_only=True)
class SBXAlgorithm(RealCodedAlgorithm):
    """Parents that are near each other on the front are crossed, and every child is mutated."""

    population: int = 100
    select: Select
    crossover_probability: float = 1.0
    crossover_index: float = 2.0
    """η of the simulated binary crossover: the higher, the nearer a child to a parent."""
    crossover: Crossover | None = None
    """Replaces the simulated binary crossover."""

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
            members, ranking, _ = self._survivors(members, self._price(problem, children[:size]))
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
