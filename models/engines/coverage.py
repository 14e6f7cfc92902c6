"""Which intervals of space are proved, and by whom. Space is in lattice steps here."""

import math
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

from ..fronts.front import Front, FrontStatus, Proof
from ..problem.inventory import Lattice
from .claims import UNBOUNDED, Interval, including, without

_LIBRARIES = {"milp": ("pyomo", "highspy"), "dp": ("numpy", "moocore"), "brute": ("numpy",)}


class _Closed(NamedTuple):
    """One claim. It stands or falls as a whole."""

    low: int
    high: int
    engine: str
    versions: Mapping[str, str]


@cache
def _versions(engine: str) -> dict[str, str]:
    return {name: version(name) for name in ("lotfront", *_LIBRARIES[engine])}


class Coverage:
    """All of space is open at first, or what an earlier `front` left open."""

    def __init__(self, lattice: Lattice, front: Front | None = None) -> None:
        self._lattice = lattice
        self.open: list[Interval] = [(0, UNBOUNDED)]
        self._closed: list[_Closed] = []
        if front is None:
            return
        if front.status is FrontStatus.PARTIAL and not front.open_intervals:
            for steps in map(self.steps, front.space):  # it does not say what is missing
                self.open = without(self.open, steps, steps)
        else:
            self.open = [(self.steps(a), self.steps(b)) for a, b in front.open_intervals]
        for p in front.proofs:
            self._closed.append(
                _Closed(self.steps(p.low), self.steps(p.high), p.engine, p.versions)
            )

    def steps(self, space: float) -> int:
        """Space, which may be infinite, in lattice steps."""
        return UNBOUNDED if math.isinf(space) else min(self._lattice.steps(space), UNBOUNDED)

    def as_space(self, interval: Interval) -> tuple[float, float]:
        """An interval in the instance's own unit."""
        low, high = (self._lattice.space(steps) for steps in interval)
        return low, math.inf if interval[1] >= UNBOUNDED else high

    def close(self, engine: str, low: int, high: int) -> None:
        """Enter a claim."""
        self.open = without(self.open, low, high)
        self._closed.append(_Closed(low, high, engine, _versions(engine)))

    def withdraw(self, low: int, high: int) -> Interval:
        """Reopen an interval and every claim that reaches into it. Return all that this spans."""
        fallen = [claim for claim in self._closed if claim.low <= high and low <= claim.high]
        self._closed = [claim for claim in self._closed if claim not in fallen]
        low, high = min([low, *(c.low for c in fallen)]), max([high, *(c.high for c in fallen)])
        self.open = including(self.open, low, high)
        return low, high

    def proofs(self) -> tuple[Proof, ...]:
        """The claims that stand, with neighbours of one engine joined."""
        joined: list[_Closed] = []
        for claim in sorted(self._closed, key=lambda claim: claim.low):
            if joined and joined[-1][2:] == claim[2:] and claim.low <= joined[-1].high + 1:
                joined[-1] = joined[-1]._replace(high=max(joined[-1].high, claim.high))
            else:
                joined.append(claim)
        proofs = []
        for low, high, engine, versions in joined:
            pieces = [(low, high)]
            for interval in (piece for piece in self.open if piece[0] <= high and low <= piece[1]):
                pieces = without(pieces, *interval)
            proofs += [Proof(engine, *self.as_space(piece), versions) for piece in pieces]
        return tuple(proofs)
