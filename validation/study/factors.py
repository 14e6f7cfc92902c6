"""The settings that `tune` varies, and their levels."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ...models.errors import InputError
from ..runs.spec import Entrant
from .taguchi import L9

Factors: TypeAlias = Mapping[str, Sequence[Any]]

_GENETIC = {
    "population": (50, 60, 80),
    "generations": (100, 200, 300),
    "crossover_probability": (0.9, 0.8, 0.7),
    "mutation_probability": (0.1, 0.2, 0.3),
}
_SWARM = {
    "cognitive": (1.5, 2.0, 2.5),
    "social": (1.5, 2.0, 2.5),
    "population": (50, 80, 100),
    "generations": (100, 300, 500),
}
PAPER_FACTORS = {"nsga2": _GENETIC, "nrga": _GENETIC, "mopso": _SWARM}
"""The levels of Tables 1 and 2, with the factors in the column order of Tables 3 and 4."""

_MUTATION = {"mutated_cells": (0.5, 1.5, 3.0), "mutation_index": (4.0, 8.0, 20.0)}
_SBX = {"population": (50, 100, 200), "crossover_index": (1.0, 2.0, 15.0), **_MUTATION}
_SMPSO = {"population": (25, 50, 100), "inertia": (0.0, 0.1, 0.4), **_MUTATION}
DEFAULT_FACTORS: Mapping[str, Factors] = {
    **PAPER_FACTORS,
    "nsga2-sbx": _SBX,
    "nrga-sbx": _SBX,
    "smpso": _SMPSO,
}
"""Beyond the paper's, the levels of each factor lie around its default."""


def checked_factors(entrant: Entrant, factors: Factors | None) -> Factors:
    """The given factors, or else the built-in's own, if L9 can hold them."""
    chosen = factors or DEFAULT_FACTORS.get(entrant.built_in or "")
    if not chosen:
        raise InputError(f"{entrant.name}: has no default factors; give some: --factor NAME=A,B,C")
    if len(chosen) > len(L9[0]):
        raise InputError(f"factors: L9 has room for {len(L9[0])}, not {len(chosen)}")
    for name, levels in chosen.items():
        if len(levels) not in (2, 3) or len(set(map(repr, levels))) < len(levels):
            raise InputError(f"factor {name}: needs two or three different levels")
    return {name: tuple(levels) for name, levels in chosen.items()}
