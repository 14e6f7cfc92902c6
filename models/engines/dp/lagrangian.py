"""Step 3: the Lagrangian bound, from weights for cost and space and multipliers for constraints.

Any weights that are not negative give a valid bound, so nothing here can make a front wrong. Good
ones make it tight. They are the duals of the linear relaxation in which each product may mix its
schedules, and column generation finds them.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._arrays import Floats
from ..master import FIRST_CONSTRAINT, Columns, Master, ReferenceDirection
from .labels import SLACK
from .memory import MemoryBudget
from .network import Network
from .paths import Branch, ShortestPaths

_ROUNDS = 60  # column generation mostly ends within 20; this only stops one that stalls
_CLOSE = 1e-4  # it ends once better weights could gain no more than this share of the gap


class LagrangianBound(NamedTuple):
    """No plan in some network weighs less than `least` under these weights."""

    weights: Floats
    least: float

    def gaps(self, upper: Floats) -> Floats:
        """The most reduced cost that a plan at or below each of some labels can have.

        Pruning 8: where that is negative, there is no such plan.
        """
        gaps = upper @ self.weights * (1 + SLACK) - self.least
        return np.where((upper < 0).any(axis=-1), -np.inf, gaps)

    def distance(self, gap: Floats | float, direction: Floats) -> Floats:
        """A gap in lengths of a direction in cost and space. It makes two bounds comparable."""
        return np.asarray(gap / (float(self.weights[:FIRST_CONSTRAINT] @ direction) or SLACK))


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A network under some weights, with the solution of the linear program that chose them."""

    paths: ShortestPaths
    columns: Columns  # one or more schedules of each product; the next program starts from them
    shares: Floats  # of each column in the solution

    @classmethod
    def with_weights(cls, network: Network, weights: Floats) -> Self:
        """With weights that are given."""
        paths = ShortestPaths(network, weights)
        return cls(paths, paths.best(), np.ones(network.products))

    @property
    def bound(self) -> LagrangianBound:
        """The bound that its weights give."""
        return LagrangianBound(self.paths.weights, float(self.paths.least.sum()))

    @property
    def label(self) -> Floats:
        """Of the linear program's solution."""
        return self.shares @ self.columns.labels

    def narrowed(
        self, upper: Floats, memory: MemoryBudget, branch: Branch | None = None
    ) -> Self | None:
        """Without the arcs that no plan at or below one of some labels can use, or that a branch
        excludes. It is `None` if no such plan is left."""
        paths, columns = self.paths, self.columns
        memory.need(paths.network.working_bytes)
        if branch:
            paths = ShortestPaths(paths.network, paths.weights, branch)
        gap = float(LagrangianBound(paths.weights, paths.least.sum()).gaps(upper).max())
        if gap < 0:
            return None
        kept = columns.labels @ paths.weights - paths.least[columns.product] <= gap
        if branch:
            kept &= ~branch.excludes(columns.product, columns.boxes[:, branch.period])
        paths = ShortestPaths(memory.hold(paths.within(gap)), paths.weights)
        columns = columns[kept]
        if len(set(columns.product.tolist())) < paths.network.products:
            columns += paths.best()
        return type(self)(paths, columns, np.zeros(len(columns)))

    def optimised(self, direction: ReferenceDirection, memory: MemoryBudget) -> Self:
        """With the bound that comes closest to a reference point, or passes above it."""
        network = self.paths.network
        master = Master(network.products, direction, self.columns)
        point = np.where(np.isfinite(direction.corner), direction.corner, 0)
        best, least_gap = self.paths, np.inf
        for _ in range(_ROUNDS):
            memory.need(network.working_bytes)
            if (weights := master.solve()) is None:
                break
            paths = ShortestPaths(network, weights)
            gap = float(LagrangianBound(weights, paths.least.sum()).gaps(point))
            if gap < least_gap:
                best, least_gap = paths, gap
            if direction.is_finite and gap < 0:
                break
            gains = master.least(weights) - paths.least
            improves = gains > SLACK * paths.least
            if improves.any() and gains.sum() > (_CLOSE * gap if direction.is_finite else 0):
                master.add(paths.best()[improves])
            elif master.forbid_overruns():
                least_gap = np.inf
            else:
                break
        return type(self)(best, master.columns, master.shares())
