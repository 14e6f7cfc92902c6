"""NSGA-II from two other libraries, with our evaluator and `cover_owed`."""

import math

import genoxide
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from lotfront.heuristics import Problem, Pymoo
from lotfront.heuristics.operators import cover_owed
from lotfront.models._arrays import Floats, Ints

_POPULATION = 50  # as `nsga2`; with 100, genoxide is faster and ends farther from the fronts
_WHOLE = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}

pymoo_nsga2 = Pymoo(
    NSGA2(
        pop_size=_POPULATION,
        sampling=IntegerRandomSampling(),
        crossover=SBX(**_WHOLE),
        mutation=PM(**_WHOLE),
    )
)
"""Set up as in pymoo's guide to discrete variables."""


def genoxide_nsga2(problem: Problem, rng: np.random.Generator) -> Ints:
    """Real genes, with genoxide's default SBX and polynomial mutation."""
    cells = math.prod(problem.shape)

    def plans(genes: Floats) -> Ints:
        return cover_owed(problem.instance, genes.reshape(-1, *problem.shape))

    def fitness(genes: Floats) -> tuple[Floats, Floats]:
        scores = problem.evaluate(plans(genes))
        return scores.objectives, scores.violation

    result = genoxide.Nsga2(
        genoxide.Real((0, problem.instance.max_boxes), length=cells),
        objectives=["minimize", "minimize"],
        population_size=_POPULATION,
        crossover=genoxide.SimulatedBinaryCrossover(),
        mutation=genoxide.PolynomialMutation(rate=1 / cells),
        seed=int(rng.integers(2**63)),
    ).run(fitness, evaluations=problem.evaluations_left - _POPULATION + 1, batch=True)
    return plans(result.front_genomes[result.front_violations == 0])
