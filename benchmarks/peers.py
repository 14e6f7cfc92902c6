"""pymoo's NSGA-II for integers, set up as in pymoo's guide to discrete variables."""

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import IntegerRandomSampling

from lotfront.heuristics import Pymoo

_WHOLE = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}

pymoo_nsga2 = Pymoo(
    NSGA2(
        pop_size=50,
        sampling=IntegerRandomSampling(),
        crossover=SBX(**_WHOLE),
        mutation=PM(**_WHOLE),
    )
)
