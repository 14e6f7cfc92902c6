"""A reference front, with the record of what is proved and by which engine."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from .._arrays import Floats, Ints, read_only
from ..errors import InputError, counted, require_type
from .dominance import Points, beating, relative_excess
from .lower_bound import LagrangianCut


class FrontStatus(StrEnum):
    """How much of the front is known.

    Attributes:
        COMPLETE: Every interval of space is proved.
        PARTIAL: The listed points are proved; others may lie in the open intervals.
        INFEASIBLE: It is proved that no plan keeps all constraints.
    """

    COMPLETE = "complete"
    PARTIAL = "partial"
    INFEASIBLE = "infeasible"


class StopReason(StrEnum):
    """Why the work on a front ended.

    Attributes:
        FINISHED: Nothing is left to prove.
        POINTS: The number of points that was asked for is proved.
        GAP: The bracket is as narrow as was asked for.
        TIME_LIMIT: The time ran out.
        MEMORY_LIMIT: Going on would have passed the memory limit.
        SOLVER_FAILED: An engine failed, or gave an answer that did not survive checking.
        INTERRUPTED: By Ctrl-C or a kill. A file says this for as long as its run goes on.
    """

    FINISHED = "finished"
    POINTS = "points"
    GAP = "gap"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    SOLVER_FAILED = "solver_failed"
    INTERRUPTED = "interrupted"


@dataclass(frozen=True)
class Proof:
    """The record that an engine proved the front over one range of space.

    Attributes:
        engine: `dp`, `piecewise`, `milp` or `brute`.
        low: The least space of the range. For a user's model it may be minus infinity.
        high: The most space of the range. It may be infinite.
        versions: The versions of lotfront and of the engine's libraries, by name.
        formulation: What a MILP engine solved: `piecewise`, `schedules`, `mixed` (some products
            in each way) or `model` (a user's). `None` for other engines, and in older files.
        solver: The MILP solver, such as `highs`. `None` in the same cases.
    """

    engine: str
    low: float
    high: float
    versions: Mapping[str, str] = field(default_factory=dict)
    formulation: str | None = None
    solver: str | None = None

    @property
    def method(self) -> str:
        """The engine, formulation and solver in words: `milp (schedules formulation, highs)`."""
        details = [self.formulation and f"{self.formulation} formulation", self.solver]
        known = ", ".join(filter(None, details))
        return f"{self.engine} ({known})" if known else self.engine


@dataclass(frozen=True, eq=False, kw_only=True)
class Front:
    """Proved non-dominated points by rising space, each with a plan.

    A partial front may be a *bracket*: the true front then lies between `known` and `floor`.

    Attributes:
        instance_name: The name of its instance.
        fingerprint: The fingerprint of its instance, and of a user's model if there was one.
        status: Check it before you rely on the front being whole.
        cost: The cost of each point.
        space: The space of each point.
        plans: Boxes, shaped (points, products, periods).
        open_intervals: The ranges of space, ends included, that are not proved yet.
        proofs: Which engine proved which range. Two engines may have proved the same one.
        stop_reason: Why the work ended.
        message: Why the instance is infeasible, or why the front is partial.
        best_known: Feasible plans that are not proved to be on the front.
        lower_bound: If it is not empty, every feasible plan is weakly dominated by one of these
            points, or by a proved one.
        certificate: The cuts that the lower bound rests on, each with what it takes to prove it.
        stated_gap: What its file gave as the `gap`. It is only ever checked.
        stale_bound: Whether its file is from release 0.2.0, with a bound from the MILP's
            relaxation. Such a bound may be higher than its certificate, and is then computed again.

    Raises:
        InputError: If the parts do not fit together.

    Examples:
        >>> from lotfront.models import load_instance, shipped_front
        >>> front = shipped_front(load_instance("paper-1"))
        >>> len(front), front.gap, float(front.space[0])
        (189, 0.0, 22099.0)
        >>> front.plans[front.cheapest_within(23000)].shape
        (6, 3)
    """

    instance_name: str
    fingerprint: str
    status: FrontStatus
    cost: Floats
    space: Floats
    plans: Ints
    open_intervals: tuple[tuple[float, float], ...] = ()
    proofs: tuple[Proof, ...] = ()
    stop_reason: StopReason = StopReason.FINISHED
    message: str = ""
    best_known: Points = field(default_factory=Points)
    lower_bound: Points = field(default_factory=Points)
    certificate: tuple[LagrangianCut, ...] = ()
    stated_gap: float | None = field(default=None, repr=False)
    stale_bound: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", FrontStatus(self.status))  # it may be given as text
        if not len(self.cost) == len(self.space) == len(self.plans):
            raise InputError("a front needs one cost, one space and one plan for each point")
        if self.status is not FrontStatus.PARTIAL:
            if self.open_intervals or self.best_known or self.lower_bound:
                raise InputError(f"a front that is {self.status} has no open intervals or bracket")
            if (self.status is FrontStatus.INFEASIBLE) != (len(self) == 0):
                points = counted(len(self), "point")
                raise InputError(f"a front that is {self.status} cannot have {points}")
        for array in (self.cost, self.space, self.plans):
            read_only(array)

    def __len__(self) -> int:
        return len(self.cost)

    @property
    def engines(self) -> tuple[str, ...]:
        """The engines that had a part in the proof."""
        return tuple(sorted({proof.engine for proof in self.proofs}))

    @property
    def provenance(self) -> str:
        """In words: `proved by dp and piecewise`, or `unverified` unless all points have proofs."""
        covered = np.zeros(len(self), dtype=bool)
        for proof in self.proofs:
            covered |= (proof.low <= self.space) & (self.space <= proof.high)
        if not (self.proofs and covered.all()):
            return "unverified"
        return f"proved by {' and '.join(self.engines)}"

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
        """The lower bound set: points that weakly dominate every feasible plan, or else `None`."""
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

    @property
    def is_bracket(self) -> bool:
        """Whether the front is partial, but lies between known plans and a lower bound."""
        return self.status is FrontStatus.PARTIAL and self.gap is not None

    def cheapest_within(self, space: float) -> int:
        """Find the cheapest proved point that needs no more than some space.

        Args:
            space: The most space, summed over all periods.

        Returns:
            The point's index.

        Raises:
            InputError: If no point fits.
        """
        require_type("space", space, (int, float, np.number), "a number")
        index = int(np.searchsorted(self.space, space, side="right")) - 1
        if index < 0 or math.isnan(space):
            least = f"; the least is {self.space[0]:.15g}" if len(self) else ""
            raise InputError(f"no point of the front fits within space {space:.15g}{least}")
        return index

    def with_proofs_of(self, other: "Front") -> "Front":
        """Record that another engine has proved the same complete front.

        Args:
            other: The front that the other engine found.

        Returns:
            This front, with the proofs of both.

        Raises:
            InputError: Unless both are complete, of one instance, and have the same points.
        """
        require_front("other", other)
        if not (
            self.status is other.status is FrontStatus.COMPLETE
            and self.fingerprint == other.fingerprint
            and np.array_equal(self.space, other.space)
            and not len(beating(self.proved, other.proved, 1))
            and not len(beating(other.proved, self.proved, 1))
        ):
            raise InputError(f"{self.instance_name}: the two are not the same complete front")
        new = [proof for proof in other.proofs if proof not in self.proofs]
        return replace(self, proofs=(*self.proofs, *new))


def require_front(name: str, value: object) -> None:
    """Refuse an argument that is not a `Front`."""
    require_type(name, value, Front, "a Front, as from solve_front or load_front")
