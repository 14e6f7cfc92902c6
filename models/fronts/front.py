"""A reference front, with the record of what is proved and by whom."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints, read_only
from ..errors import InputError
from .dominance import Points as Points
from .dominance import relative_excess
from .lower_bound import LagrangianCut


class FrontStatus(StrEnum):
    """How much of the front is known."""

    COMPLETE = "complete"
    """Every interval of space is proved."""
    PARTIAL = "partial"
    """The listed points are proved; others may lie in the open intervals."""
    INFEASIBLE = "infeasible"
    """It is proved that no plan keeps all constraints."""


class StopReason(StrEnum):
    """Why the work on a front ended."""

    FINISHED = "finished"
    POINTS = "points"
    """The number of points that was asked for is proved."""
    GAP = "gap"
    """The bracket is as narrow as was asked for."""
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    SOLVER_FAILED = "solver_failed"
    INTERRUPTED = "interrupted"
    """By Ctrl-C or a kill. A file says this for as long as its run goes on."""


@dataclass(frozen=True)
class Proof:
    """`engine` proved the front for space from `low` to `high`, which may be infinite."""

    engine: str
    low: float
    high: float
    versions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, kw_only=True)
class Front:
    """Proved non-dominated points by rising space, each with a plan.

    A partial front may be a *bracket*: the true front lies between `known` and `floor`.
    """

    instance_name: str
    fingerprint: str
    status: FrontStatus
    cost: Floats
    space: Floats
    plans: Ints
    """(points, products, periods) boxes."""
    open_intervals: tuple[tuple[float, float], ...] = ()
    """Ranges of space, ends included, that are not proved yet."""
    proofs: tuple[Proof, ...] = ()
    stop_reason: StopReason = StopReason.FINISHED
    message: str = ""
    """Why the instance is infeasible, or why the front is partial."""
    best_known: Points = field(default_factory=Points)
    """Feasible plans, priced by the evaluator, that are not proved to be on the front."""
    lower_bound: Points = field(default_factory=Points)
    """If there is one, every feasible plan is weakly dominated by one of these or of the points."""
    certificate: tuple[LagrangianCut, ...] = ()
    """The lines that the lower bound rests on, each with what it takes to prove it again."""
    stated_gap: float | None = field(default=None, repr=False)
    """What its file gave as the `gap`. It is only ever checked."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", FrontStatus(self.status))  # it may be given as text
        if not len(self.cost) == len(self.space) == len(self.plans):
            raise InputError("a front needs one cost, one space and one plan for each point")
        if self.status is not FrontStatus.PARTIAL:
            if self.open_intervals or self.best_known or self.lower_bound:
                raise InputError(f"a front that is {self.status} has no open intervals or bracket")
            if (self.status is FrontStatus.INFEASIBLE) != (len(self) == 0):
                raise InputError(f"a front that is {self.status} cannot have {len(self)} points")
        for array in (self.cost, self.space, self.plans):
            read_only(array)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def engines(self) -> tuple[str, ...]:
        """The engines that had a part in the proof."""
        return tuple(sorted({proof.engine for proof in self.proofs}))

    @property
    def proved(self) -> Points:
        """The proved points."""
        return Points(self.cost, self.space, self.plans)

    @cached_property
    def known(self) -> Points:
        """The best plans that are known, proved or not."""
        return self.proved.joined(self.best_known, 0) if self.best_known else self.proved

    @cached_property
    def floor(self) -> Points | None:
        """Points that weakly dominate every feasible plan; `None` if there is no such proof."""
        if self.status is not FrontStatus.PARTIAL:
            return self.proved
        return self.proved.joined(self.lower_bound, 0) if self.lower_bound else None

    @cached_property
    def gap(self) -> float | None:
        """The relative epsilon of `known` against `floor`: 0 if complete, `None` if no bracket."""
        if self.status is not FrontStatus.PARTIAL:
            return 0.0
        if self.floor is None or not self.known:
            return None
        return float(relative_excess(self.known.objectives, self.floor.objectives).max())

    def cheapest_within(self, space: float) -> int:
        """The index of the cheapest point that needs no more than `space`."""
        index = int(np.searchsorted(self.space, space, side="right")) - 1
        if index < 0 or np.isnan(space):
            least = f"; the least is {self.space[0]:.15g}" if len(self) else ""
            raise InputError(f"no point of the front fits within space {space:.15g}{least}")
        return index
