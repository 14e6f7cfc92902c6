"""The fixed-target view of runs: how many evaluations it takes to come near the true front.

A run hits the target r once all that it has evaluated is within r of the front, in the sense of
`relative_epsilon`. The expected running time and the ECDF of these hitting times follow COCO.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...models._arrays import Floats
from ...models.fronts.dominance import cost_margin, excess_units, non_dominated
from ..gate.result import Result

TARGETS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0)
"""From where a random search ends on the paper's instances, down to the whole front."""


@dataclass(frozen=True, eq=False)
class RunningTimes:
    """The hitting times of one heuristic on one instance.

    Attributes:
        hits: The evaluations until each run (row) hit each of `TARGETS`; infinite if it never did.
        spent: The evaluations that each run used in all.
    """

    hits: Floats
    spent: Floats

    @classmethod
    def of(cls, result: Result) -> Self | None:
        """`None` where the evaluations are unknown. A run that broke the contract hits nothing.

        On a bracket the targets are set from the lower bound, so that each hit is proved.
        """
        front = result.reference.front
        if any(run.history is None and not run.breaches for run in result.runs):
            return None
        goals = [_goals((front.floor or front.known).objectives, target) for target in TARGETS]
        hits = np.full((len(result.runs), len(TARGETS)), math.inf)
        for row, run in zip(hits, result.runs, strict=True):
            if run.history is not None and not run.breaches:
                times = np.append(run.history.evaluations, math.inf)
                row[:] = [times[_first_to_attain(run.history.points, own)] for own in goals]
        return cls(hits, np.array([run.evaluations or 0 for run in result.runs], dtype=float))

    @property
    def successes(self) -> list[int]:
        """For each target, the runs that hit it."""
        return [int(count) for count in np.isfinite(self.hits).sum(axis=0)]

    @property
    def expected(self) -> list[float]:
        """For each target, the evaluations of all runs until they hit it or ended, per hit.

        That is what it takes on average, if a run that fails is started again.
        """
        totals = np.minimum(self.hits, self.spent[:, None]).sum(axis=0).tolist()
        pairs = zip(totals, self.successes, strict=True)
        return [total / successes if successes else math.inf for total, successes in pairs]

    def to_dict(self) -> dict[str, Any]:
        """For `--json`."""
        return {"expected": self.expected, "successes": self.successes, "hits": self.hits}


def _goals(reference: Floats, target: float) -> Floats:
    """The points that a run must weakly dominate to be within the target, by rising space."""
    goals = reference + target * excess_units(reference)
    goals[:, 0] += cost_margin(goals[:, 0])
    return goals[non_dominated(goals[:, 0], goals[:, 1], tolerance=0)]


def _first_to_attain(points: Floats, goals: Floats) -> int:
    """The least k such that points 0 to k dominate every goal; `len(points)` if there is none.

    Along the goals space rises and cost falls, so each point dominates one unbroken range of them.
    """
    starts = np.searchsorted(goals[:, 1], points[:, 1])
    stops = np.maximum(np.searchsorted(-goals[:, 0], -points[:, 0], side="right"), starts)
    size = len(goals) + 1

    def all_dominated(k: int) -> bool:
        begun = np.bincount(starts[: k + 1], minlength=size)
        ended = np.bincount(stops[: k + 1], minlength=size)
        return bool(np.cumsum(begun - ended)[:-1].all())

    return bisect_left(range(len(points)), True, key=all_dominated)
