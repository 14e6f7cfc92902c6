"""The generational loop that the population methods share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from ..models._arrays import Bools, Floats, Ints
from ..models.errors import InputError, require_choice, require_number, require_whole
from ..models.problem.instance import Instance
from .operators.constraints import (
    ConstraintHandling,
    cover_owed,
    feasibility_first,
    penalised,
    repair_limits,
)
from .operators.selection import (
    Crowd,
    Ranking,
    Select,
    Sort,
    along_front,
    crowding_distance,
    elitist_survival,
    pareto_rank,
    rank_with_copies_last,
    scaled_crowding_distance,
)
from .operators.variation import (
    Crossover,
    Genes,
    Initialise,
    Mutate,
    graded_plans,
    polynomial_mutation,
    sbx_crossover,
    uniform_plans,
)
from .problem import Problem

_OPERATORS = ("initialise", "sort", "crowd", "survive", "select", "crossover", "mutate")


class Members(NamedTuple):
    """Priced plans. `objectives` are those that the algorithm ranks by, fines included."""

    genes: Genes
    """What is bred or moved. Each plan is its genes, rounded and repaired."""
    plans: Ints
    objectives: Floats
    feasible: Bools

    def plus(self, others: Self) -> Self:
        """These members, and then the others."""
        return type(self)(*map(np.concatenate, zip(self, others, strict=True)))

    def take(self, indices: Ints) -> Self:
        """Some of the members."""
        columns: tuple[np.ndarray, ...] = self
        return type(self)(*(column.take(indices, axis=0) for column in columns))


@dataclass(frozen=True, kw_only=True)
class PopulationAlgorithm:
    """The settings and steps that the genetic algorithms and the swarms have in common."""

    population: int
    generations: int | None = None
    """Stop after this many (NOG). By default, go on until the evaluations are spent."""
    constraint_handling: ConstraintHandling | str = ConstraintHandling.PENALTY
    penalty_exponent: float = 10.0
    """α in Eq. 19."""
    write_back: bool = True
    """Whether a plan, once rounded and repaired, replaces its genes. A low gene that is left alone
    means "order what is owed", and so follows a change to the period before."""
    initialise: Initialise = uniform_plans
    sort: Sort = pareto_rank
    crowd: Crowd = crowding_distance
    survive: Callable[[Ranking, int], Ints] = elitist_survival

    def __post_init__(self) -> None:
        require_whole("population", self.population, 2, 10**7)
        require_number("penalty_exponent", self.penalty_exponent, 1, 100)
        if self.generations is not None:
            require_whole("generations", self.generations, 0)
        require_choice("constraint_handling", self.constraint_handling, ConstraintHandling)
        if not isinstance(self.write_back, bool):
            raise InputError(f"write_back must be true or false, not {self.write_back!r}")
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in _OPERATORS and not (callable(value) or value is field.default):
                raise InputError(f"{field.name} must be a function")

    def _first_generation(
        self, problem: Problem, rng: np.random.Generator
    ) -> tuple[Members, Ranking]:
        size = min(self.population, problem.evaluations_left)
        members = self._price(problem, self.initialise(problem.instance, size, rng))
        return members, rank_with_copies_last(members.objectives, self.sort, self.crowd)

    def _generations(self, problem: Problem) -> Iterator[tuple[int, int]]:
        """The number of each generation, from 0, and the offspring that it can afford."""
        for generation in count() if self.generations is None else range(self.generations):
            if not problem.evaluations_left:
                return
            yield generation, min(self.population, problem.evaluations_left)

    def _price(self, problem: Problem, genes: Genes) -> Members:
        repairs = self.constraint_handling == ConstraintHandling.REPAIR
        plans = (repair_limits if repairs else cover_owed)(problem.instance, genes)
        scores = problem.evaluate(plans)
        if self.constraint_handling == ConstraintHandling.PENALTY:
            objectives = penalised(scores, self.penalty_exponent)
        else:
            objectives = feasibility_first(scores)
        return Members(plans if self.write_back else genes, plans, objectives, scores.feasible)

    def _survivors(self, parents: Members, offspring: Members) -> tuple[Members, Ranking, Ints]:
        """The next population, its ranking, and its indices among parents plus offspring."""
        both = parents.plus(offspring)
        ranking = rank_with_copies_last(both.objectives, self.sort, self.crowd)
        kept = self.survive(ranking, self.population)
        return both.take(kept), Ranking(ranking.rank[kept], ranking.crowding[kept]), kept

    def _result(self, members: Members) -> Ints:
        """The distinct feasible members that no other feasible member dominates."""
        plans, objectives = members.plans[members.feasible], members.objectives[members.feasible]
        if not len(plans):
            return plans
        return plans[
            np.flatnonzero(rank_with_copies_last(objectives, self.sort, self.crowd).rank == 0)
        ]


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
