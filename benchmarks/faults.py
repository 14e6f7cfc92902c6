"""NSGA-II with one realistic fault at a time.

`FAULTS` maps a name to each faulty `nsga2-sbx`, and `PAPER_FAULTS` to each faulty `nsga2`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lotfront.heuristics import NSGA2, NSGA2SBX, Heuristic, Problem
from lotfront.heuristics.operators import (
    Ranking,
    elitist_survival,
    pareto_rank,
    polynomial_mutation,
    sbx_crossover,
    uniform_mutation,
)
from lotfront.heuristics.operators.variation import Crossover, Genes, Mutate
from lotfront.heuristics.problem import DEFAULT_EVALUATIONS
from lotfront.models import Evaluation, Instance
from lotfront.models._arrays import Floats, Ints

Rng = np.random.Generator


@dataclass
class _Misread:
    """A problem whose scores pass through a faulty reading on their way to the algorithm."""

    problem: Problem
    read: Callable[[Evaluation], Evaluation]

    def __getattr__(self, name: str) -> object:
        return getattr(self.problem, name)

    def evaluate(self, plans: Ints) -> Evaluation:
        return self.read(self.problem.evaluate(plans))


def _blind_to(excess: str, scores: Evaluation) -> Evaluation:
    blind = replace(scores, **{excess: 0 * getattr(scores, excess)})
    return replace(blind, feasible=blind.violation == 0)


def _reversed(ranking: Ranking) -> Ranking:
    return Ranking(-ranking.rank, -ranking.crowding)


def _by_one(column: int, objectives: Floats) -> Ints:
    return np.unique(objectives[:, column], return_inverse=True)[1]


def _planted(sound: NSGA2 | NSGA2SBX, cross: Crossover, mutate: Mutate) -> dict[str, Heuristic]:
    """`cross` and `mutate` are the sound algorithm's operators, before any rounding."""
    but = partial(replace, sound)

    def misreading(read: Callable[[Evaluation], Evaluation]) -> Heuristic:
        return lambda problem, rng: sound(_Misread(problem, read), rng)

    def never_searched(cells: tuple[slice | int, ...]) -> Heuristic:
        def zeroed(genes: Genes) -> Genes:
            genes[cells] = 0
            return genes

        return but(
            initialise=lambda *given: zeroed(sound.initialise(*given)),
            mutate=lambda *given: zeroed(mutate(*given)),
        )

    def first_cell_only(instance: Instance, genes: Genes, rng: Rng) -> Genes:
        mutants = genes.copy()
        mutants[:, 0, 0] = rng.integers(0, instance.max_boxes + 1, len(genes))
        return mutants

    def stops_after(share: float) -> Heuristic:
        return but(generations=round(share * DEFAULT_EVALUATIONS / sound.population) - 1)

    def one_batch_too_many(problem: Problem, rng: Rng) -> Ints:
        problem.evaluate(plans := sound(problem, rng))
        return plans

    return {
        "no elitism": but(survive=lambda ranking, n: np.arange(len(ranking.rank))[-n:]),
        "the worst survive": but(
            survive=lambda x, n: elitist_survival(Ranking(-x.rank, x.crowding), n)
        ),
        "dominance reversed": but(sort=lambda objectives: pareto_rank(-objectives)),
        "crowding reversed": but(crowd=lambda points, rank: -sound.crowd(points, rank)),
        "crowding ignored": but(crowd=lambda points, rank: np.zeros(len(rank))),
        "tournament reversed": but(select=lambda x, n, rng: sound.select(_reversed(x), n, rng)),
        "mutation off": but(mutate=lambda instance, genes, rng: genes),
        "mutation of the first cell only": but(mutate=first_cell_only),
        "parents crossed with themselves": but(crossover=lambda a, b, rng: np.concatenate((a, a))),
        "rounding down": but(crossover=lambda a, b, rng: cross(a, b, rng).astype(np.int64)),
        "cost ignored": but(sort=partial(_by_one, 1)),
        "space ignored": but(sort=partial(_by_one, 0)),
        "budget ignored": misreading(partial(_blind_to, "budget_excess")),
        "truck ignored": misreading(partial(_blind_to, "truck_excess")),
        "costs out of step with their plans": misreading(
            lambda scores: replace(scores, cost=np.roll(scores.cost, 1))
        ),
        "costs rounded to hundreds": misreading(lambda x: replace(x, cost=x.cost.round(-2))),
        "last period never searched": never_searched(np.s_[:, :, -1]),
        "first product never searched": never_searched(np.s_[:, 0]),
        "stops after a tenth of its evaluations": stops_after(0.1),
        "stops after a quarter of its evaluations": stops_after(0.25),
        "one point returned": lambda problem, rng: sound(problem, rng)[:1],
        "units returned, not boxes": lambda problem, rng: (
            sound(problem, rng) * problem.instance.box_size[:, None]
        ),
        "its own unseeded generator": lambda problem, rng: sound(problem, np.random.default_rng()),
        "one batch too many": one_batch_too_many,
    }


def _unrounded_blend(first: Genes, second: Genes, rng: Rng) -> Floats:
    step = rng.random((len(first), 1, 1)) * (first - second)
    return np.concatenate((second + step, first - step))


SOUND = NSGA2SBX()
_mutate = partial(polynomial_mutation, index=SOUND.mutation_index, cells=SOUND.mutated_cells)

PAPER_FAULTS = _planted(NSGA2(), _unrounded_blend, uniform_mutation)
FAULTS = _planted(SOUND, partial(sbx_crossover, index=SOUND.crossover_index), _mutate) | {
    "repair written back": replace(SOUND, write_back=True),
    "mutation only upwards": replace(
        SOUND, mutate=lambda instance, genes, rng: np.maximum(_mutate(instance, genes, rng), genes)
    ),
}
