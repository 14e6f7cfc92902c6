from .genetic import NRGA, NRGASBX, NSGA2, NSGA2SBX
from .memetic import Memetic
from .operators.constraints import ConstraintHandling
from .problem import EvaluationLimitError, Heuristic, Problem
from .pymoo_adapter import Pymoo
from .random_search import RandomSearch
from .swarm import MOPSO, SMPSO

__all__ = [
    "MOPSO",
    "NRGA",
    "NRGASBX",
    "NSGA2",
    "NSGA2SBX",
    "SMPSO",
    "ConstraintHandling",
    "EvaluationLimitError",
    "Heuristic",
    "Memetic",
    "Problem",
    "Pymoo",
    "RandomSearch",
]
