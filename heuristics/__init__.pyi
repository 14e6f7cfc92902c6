from .genetic import NRGA as NRGA
from .genetic import NRGASBX as NRGASBX
from .genetic import NSGA2 as NSGA2
from .genetic import NSGA2SBX as NSGA2SBX
from .memetic import Memetic as Memetic
from .operators.constraints import ConstraintHandling as ConstraintHandling
from .problem import EvaluationLimitError as EvaluationLimitError
from .problem import Heuristic as Heuristic
from .problem import Problem as Problem
from .pymoo_adapter import Pymoo as Pymoo
from .random_search import RandomSearch as RandomSearch
from .swarm import MOPSO as MOPSO
from .swarm import SMPSO as SMPSO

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
