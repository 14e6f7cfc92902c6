"""What the genetic algorithms and the swarms share: their members, and the steps of a generation.

A member has *genes*, which are bred or moved, and a *plan*: the genes, rounded and repaired. In
each generation the offspring are evaluated, ranked together with their parents, and cut back to the
size of the population.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import partial
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from ..models._arrays import Bools, Floats, Ints
from ..models.errors import (
    require_callable,
    require_choice,
    require_flag,
    require_number,
    require_whole,
)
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
    Sort,
    crowding_distance,
    elitist_survival,
    pareto_rank,
    rank_with_copies_last,
    scaled_crowding_distance,
)
from .operators.variation import (
    Genes,
    Initialise,
    Mutate,
    graded_plans,
    polynomial_mutation,
    uniform_plans,
)
from .problem import Problem

_OPERATORS = ("initialise", "sort", "crowd", "survive", "select", "crossover", "mutate")


class Members(NamedTuple):
    """Evaluated plans. `objectives` are those that the algorithm ranks by, penalties included."""

    genes: Genes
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
    """The settings and steps that the genetic algorithms and the swarms have in common.

    Attributes:
        population: The number of members (PS, POP).
        generations: Stop after this many (NOG). By default, go on until the evaluations are spent.
        constraint_handling: How a plan that breaks a linking constraint is treated.
        penalty_exponent: α in Eq. 19.
        write_back: Whether a plan, once rounded and repaired, replaces its genes. A low gene that
            is left alone means "order the backlog", and so follows a change to the period before.
        initialise: `(instance, count, rng)` gives the first genes.
        sort: `(objectives)` gives the rank of each point.
        crowd: `(objectives, ranks)` gives their crowding distances.
        survive: `(ranking, count)` gives the indices of the next population.

    Raises:
        InputError: If a setting is of the wrong type, or out of range.
    """

    population: int
    generations: int | None = None
    constraint_handling: ConstraintHandling | str = ConstraintHandling.PENALTY
    penalty_exponent: float = 10.0
    write_back: bool = True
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
        require_flag("write_back", self.write_back)
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in _OPERATORS and value is not field.default:
                require_callable(field.name, value)

    def _first_generation(
        self, problem: Problem, rng: np.random.Generator
    ) -> tuple[Members, Ranking]:
        size = min(self.population, problem.evaluations_left)
        members = self._evaluated(problem, self.initialise(problem.instance, size, rng))
        return members, rank_with_copies_last(members.objectives, self.sort, self.crowd)

    def _generations(self, problem: Problem) -> Iterator[tuple[int, int]]:
        """The number of each generation, from 0, and the offspring that it can afford."""
        for generation in count() if self.generations is None else range(self.generations):
            if not problem.evaluations_left:
                return
            yield generation, min(self.population, problem.evaluations_left)

    def _evaluated(self, problem: Problem, genes: Genes) -> Members:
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
    """Real genes that the repair leaves alone, feasibility first, and polynomial mutation.

    Attributes:
        mutated_cells: The mean number of cells that are mutated in a plan.
        mutation_index: η of the polynomial mutation: the higher, the smaller its steps.
        mutate: `(instance, genes, rng)` gives mutated genes, in place of the polynomial mutation.
        mating_spread: How far apart along the front partners lie, as a share of the population.
    """

    constraint_handling: ConstraintHandling | str = ConstraintHandling.FEASIBILITY_FIRST
    write_back: bool = False
    initialise: Initialise = graded_plans
    crowd: Crowd = scaled_crowding_distance
    mutated_cells: float = 1.5
    mutation_index: float = 8.0
    mutate: Mutate | None = None
    mating_spread: float = 0.07

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("mutated_cells", "mutation_index", "mating_spread"):
            require_number(name, getattr(self, name), 0, 1000)

    def _mutated(self, instance: Instance, genes: Floats, rng: np.random.Generator) -> Genes:
        mutate = self.mutate or partial(
            polynomial_mutation, index=self.mutation_index, cells=self.mutated_cells
        )
        return mutate(instance, genes, rng)
