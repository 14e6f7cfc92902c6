"""Vectorised operators, for the built-in algorithms and for yours. None changes its input."""

from .archive import Archive
from .ranking import Ranking, crowding_distance, elitist_survival, pareto_rank
from .repair import cover_owed, repair_limits
from .selection import crowded_tournament, rank_roulette
from .variation import blend_crossover, uniform_mutation, uniform_plans

__all__ = [
    "Archive",
    "Ranking",
    "blend_crossover",
    "cover_owed",
    "crowded_tournament",
    "crowding_distance",
    "elitist_survival",
    "pareto_rank",
    "rank_roulette",
    "repair_limits",
    "uniform_mutation",
    "uniform_plans",
]
