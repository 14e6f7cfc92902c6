"""What an engine yields: proved segments, incumbents and cuts. Space is in grid units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from .._arrays import Floats, Ints
from ..errors import LotfrontError
from ..fronts.lower_bound import LagrangianCut


class SolverError(LotfrontError):
    """An engine failed, or gave an answer that does not survive checking."""


@dataclass(frozen=True, eq=False)
class ProvedSegment:
    """The front's points with space from `low` to `high` are exactly these."""

    engine: str
    low: int
    high: int
    plans: Ints
    cost: Floats
    """As the engine computed it. The state compares it with the evaluator's."""
    formulation: str | None = None
    solver: str | None = None
    versions: Mapping[str, str] | None = None
    """Of a solver that is not one of our dependencies."""


@dataclass(frozen=True, eq=False)
class Incumbents:
    """Plans that an engine met, with no claim about them. The infeasible ones are dropped."""

    plans: Ints


EngineEvent: TypeAlias = ProvedSegment | Incumbents | LagrangianCut
