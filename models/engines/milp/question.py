"""What one solve is asked, and how far it has got."""

from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Ints
from ..highs_setup import Options
from .rules import Goal


@dataclass(frozen=True, eq=False)
class Point:
    """A feasible plan, priced by the evaluator. `space` is in lattice steps."""

    plan: Ints
    cost: float
    space: int
    spend: float

    def value(self, goal: Goal) -> float:
        """One of the three."""
        return float(getattr(self, goal.value))


@dataclass
class Question:
    """The least `goal` at no more than `max_space`, and the best answer so far."""

    goal: Goal
    max_space: int | None = None
    options: Options = field(default_factory=dict)
    precision: float = 0.0
    best: Point | None = None
    hope: float | None = None
    """A value to look under first, where the best plan is too poor to set the scale."""

    @property
    def value(self) -> float:
        """That of the best plan."""
        return self.best.value(self.goal) if self.best else np.inf

    @property
    def _margin(self) -> float:
        return self.precision * max(self.value, 1) if self.best else 0.0

    @property
    def ceiling(self) -> float:
        """No plan above it is of use, and no true bound is above it."""
        return self.value + self._margin

    @property
    def aim(self) -> float:
        """What the next program is scaled for, and cut off at."""
        return min(self.ceiling, self.hope or np.inf)

    def settled_by(self, bound: float) -> bool:
        """Whether this bound proves the best plan, or that there is none."""
        return bound >= self.value - self._margin

    def consider(self, point: Point) -> None:
        """Keep a plan, if it is a better answer."""
        fits = self.max_space is None or point.space <= self.max_space
        if fits and point.value(self.goal) < self.value:
            self.best = point
