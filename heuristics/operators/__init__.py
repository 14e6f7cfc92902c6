"""Vectorised operators, for the built-in algorithms and for yours. None changes its input."""

from .constraints import cover_owed, repair_limits
from .selection import (
    Archive,
    Ranking,
    along_front,
    crowded_tournament,
    crowding_distance,
    elitist_survival,
    pareto_rank,
    rank_roulette,
    scaled_crowding_distance,
    tournament_of_four,
)
from .variation import (
    blend_crossover,
    graded_plans,
    polynomial_mutation,
    sbx_crossover,
    uniform_mutation,
    uniform_plans,
)

__all__ = [
    "Archive",
    "Ranking",
    "along_front",
    "blend_crossover",
    "cover_owed",
    "crowded_tournament",
    "crowding_distance",
    "elitist_survival",
    "graded_plans",
    "pareto_rank",
    "polynomial_mutation",
    "rank_roulette",
    "repair_limits",
    "sbx_crossover",
    "scaled_crowding_distance",
    "tournament_of_four",
    "uniform_mutation",
    "uniform_plans",
]
