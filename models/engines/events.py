"""What an engine hands to the ledger. Space is in lattice steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from .._arrays import Floats, Ints
from ..errors import LotfrontError
from ..fronts.lower_bound import LagrangianCut

Interval: TypeAlias = tuple[int, int]
"""Both ends are included."""

UNBOUNDED = 2**62
"""The upper end of the last interval."""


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
    """As the engine computed it. The ledger compares it with the evaluator's."""


@dataclass(frozen=True, eq=False)
class Incumbents:
    """Plans that an engine met, with no claim about them. The infeasible ones are dropped."""

    plans: Ints


EngineEvent: TypeAlias = ProvedSegment | Incumbents | LagrangianCut


def without(intervals: Iterable[Interval], low: int, high: int) -> list[Interval]:
    """What is left of `intervals` once `low` to `high` is taken out."""
    pieces = (((a, min(b, low - 1)), (max(a, high + 1), b)) for a, b in intervals)
    return [(a, b) for pair in pieces for a, b in pair if a <= b]


def including(intervals: Iterable[Interval], low: int, high: int) -> list[Interval]:
    """`intervals` with `low` to `high` put in, and joined to any that it touches."""
    touching = [(a, b) for a, b in intervals if a <= high + 1 and low <= b + 1]
    low, high = min([low, *(a for a, _ in touching)]), max([high, *(b for _, b in touching)])
    return sorted([*without(intervals, low, high), (low, high)])
