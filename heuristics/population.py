"""What the population algorithms share: their members, and how these are scored and cut."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from ..models._arrays import Bools, Floats, Ints
from ..models.errors import InputError, require_choice, require_number, require_whole
from .operators.constraints import ConstraintHandling, feasibility_first, penalised
from .operators.ranking import (
    Crowd,
    Ranking,
    Sort,
    crowding_distance,
    elitist_survival,
    pareto_rank,
    rank_with_copies_last,
)
from .operators.repair import cover_owed, repair_limits
from .operators.variation import Genes, Initialise, uniform_plans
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
