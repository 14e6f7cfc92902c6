"""Step 4, the Lagrangian bound: weights for cost and space, and a multiplier for each limit.

Any that are not negative give a valid bound, so nothing here can make a front wrong. Good ones make
it tight. They are the duals of the linear relaxation, in which a product may mix its schedules.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Floats
from .labels import FIRST_LIMIT, SLACK, Schedules
from .master import Master, ReferenceDirection
from .memory import MemoryBudget
from .network import Branch, Graph, Paths

_ROUNDS = 60
"""Column generation mostly ends within 20; this only stops one that stalls."""

_CLOSE = 1e-4
"""It ends once better weights could gain no more than this share of the aim's gap."""


class LagrangianBound(NamedTuple):
    """No plan of some graph weighs less than `least`."""

    weights: Floats
    least: float

    def gaps(self, corners: Floats) -> Floats:
        """Pruning 6: the most excess of a plan at or below each corner; if negative, none is."""
        gaps = corners @ self.weights * (1 + SLACK) - self.least
        return np.where((corners < 0).any(axis=-1), -np.inf, gaps)

    def rise(self, diagonal: Floats) -> float:
        """The weight that one length of `diagonal` adds. It makes two floors' gaps comparable."""
        return float(self.weights[:FIRST_LIMIT] @ diagonal) or SLACK


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A graph under some weights, and what the linear relaxation that chose them has left."""

    paths: Paths
    schedules: Schedules
    """Some of the graph's, at least one for each product: the next relaxation starts from them."""
    shares: Floats
    """Of each schedule in the best mix."""

    @classmethod
    def plain(cls, graph: Graph, weights: Floats) -> Self:
        """With weights that are given."""
        paths = Paths(graph, weights)
        return cls(paths, paths.best(), np.ones(graph.products))

    @property
    def floor(self) -> LagrangianBound:
        """The bound that its weights give."""
        return LagrangianBound(self.paths.weights, float(self.paths.least.sum()))

    @property
    def mix(self) -> Floats:
        """The label of the best mix."""
        return self.shares @ self.schedules.labels

    def narrowed(
        self,
        corners: Floats,
        meter: MemoryBudget,
        weights: Floats | None = None,
        branch: Branch | None = None,
    ) -> Self | None:
        """Without the edges that no plan at or below a corner can use; `None` if there is no plan.

        They are judged by other `weights` if those are given, and must keep any `branch`.
        """
        paths, kept = self.paths, self.schedules
        meter.need(paths.graph.working_bytes)
        if weights is not None or branch:
            paths = Paths(paths.graph, paths.weights if weights is None else weights, branch)
        gap = float(LagrangianBound(paths.weights, paths.least.sum()).gaps(corners).max())
        if gap < 0:
            return None
        kept = kept[kept.labels @ paths.weights - paths.least[kept.product] <= gap]
        if branch:
            kept = kept[~branch.breaks(kept.product, kept.boxes[:, branch.period])]
        paths = Paths(meter.held(paths.within(gap)), paths.weights)
        kept += paths.best()
        return type(self)(paths, kept, np.zeros(len(kept)))

    def aimed(self, aim: ReferenceDirection, meter: MemoryBudget) -> Self:
        """With the floor that comes closest to an aim, or passes above it: column generation."""
        graph = self.paths.graph
        master = Master(graph.products, aim, self.schedules)
        corner = np.where(np.isfinite(aim.corner), aim.corner, 0)
        best, least_gap = self.paths, np.inf
        for _ in range(_ROUNDS):
            meter.need(graph.working_bytes)
            if (weights := master.solve()) is None:
                break
            paths = Paths(graph, weights)
            gap = float(LagrangianBound(weights, paths.least.sum()).gaps(corner))
            if gap < least_gap:
                best, least_gap = paths, gap
            if gap < 0 and aim.is_finite:
                break
            found = paths.best()
            gains = master.least(weights) - found.labels @ weights
            found = found[gains > SLACK * paths.least]
            if len(found) and gains.sum() > _CLOSE * gap * aim.is_finite:
                master.add(found)
            elif master.forbid_overruns():
                least_gap = np.inf
            else:
                break
        return type(self)(best, master.schedules, master.shares())
