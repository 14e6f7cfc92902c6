from .memetic import Memetic
from .mopso import MOPSO
from .nrga import NRGA
from .nsga2 import NSGA2
from .operators.constraints import ConstraintHandling
from .problem import EvaluationLimitError, Heuristic, Problem
from .pymoo_adapter import Pymoo
from .random_search import RandomSearch

__all__ = [
    "MOPSO",
    "NRGA",
    "NSGA2",
    "ConstraintHandling",
    "EvaluationLimitError",
    "Heuristic",
    "Memetic",
    "Problem",
    "Pymoo",
    "RandomSearch",
]
