"""What a bracket proves about the indicators that are monotone in the reference.

Each true point is weakly dominated by a point of the floor, and each known plan by a true point.
So a run scores no worse against the true front than against the floor, and no better than against
the known plans. All arrays are rows of (cost, space), by rising space.
"""

import math
from typing import NamedTuple

import moocore
import numpy as np

from ..models._arrays import Bools, Floats
from ..models.fronts.dominance import cost_margin, least_cost_within, relative_excess
from ..models.fronts.front import Front, Points
from ..models.problem.terms import TOLERANCE

HYPERVOLUME_CORNER = (1.1, 1.1)  # past the nadir, so that the two ends count too

_LEAST_POSITIVE = np.array([TOLERANCE, 1e-4])  # of a cost, and of a space with four decimals


class Interval(NamedTuple):
    """The true value lies from `low` to `high`."""

    low: float
    high: float


class Scale(NamedTuple):
    """Each objective is measured from `best`, in `unit`s."""

    best: Floats
    unit: Floats

    def __call__(self, points: Floats) -> Floats:
        return (points - self.best) / self.unit

    def hypervolume(self, points: Floats) -> float:
        """The area that the points dominate, up to the corner."""
        return float(moocore.hypervolume(self(points), ref=HYPERVOLUME_CORNER))

    def epsilon(self, points: Floats, reference: Floats) -> float:
        """The additive ε-indicator."""
        return float(moocore.epsilon_additive(self(points), ref=self(reference)))


def among(points: Floats, listed: Points) -> Bools:
    """Which points are listed, with costs equal within the tolerance."""
    if not len(listed):
        return np.zeros(len(points), dtype=bool)
    cost, space = points.T
    nearest = np.minimum(np.searchsorted(listed.space, space), len(listed) - 1)
    same_cost = np.abs(cost - listed.cost[nearest]) <= cost_margin(listed.cost[nearest])
    return np.asarray((listed.space[nearest] == space) & same_cost)


def beats_known(points: Floats, front: Front) -> Bools:
    """Which points are cheaper than every known plan that fits their space."""
    cost, space = points.T
    least = least_cost_within(front.known.cost, front.known.space, space)
    return np.asarray(cost + cost_margin(cost) < least)


def cost_gaps(cost: Floats, least: Floats) -> Floats:
    """Each cost's excess over the least, relative unless that is 0."""
    return np.asarray(np.maximum(cost - least, 0) / np.where(least > 0, least, 1))


def proved_intervals(run: Floats, bracket: Front, scale: Scale) -> dict[str, Interval]:
    """The intervals of a run that has points. Those in scaled units hold for this `scale`."""
    floor, known = bracket.floor, bracket.known.joined(Points(*run.T), 0)
    assert floor is not None
    area = scale.hypervolume(run)
    ends = {
        "error_ratio": (_outdone(run, known).mean(), 1 - among(run, bracket.proved).mean()),
        "epsilon": (scale.epsilon(run, known.objectives), scale.epsilon(run, floor.objectives)),
        "hypervolume_ratio": (
            area / scale.hypervolume(floor.objectives),
            area / scale.hypervolume(known.objectives),
        ),
        "cost_gap": _cost_gap(run, known, floor),
        "relative_epsilon": _relative_epsilon(run, bracket, floor, scale.unit),
    }
    # Where the two ends meet, rounding may swap them.
    return {name: Interval(*sorted(map(float, both))) for name, both in ends.items()}


def _outdone(run: Floats, known: Points) -> Bools:
    cost, space = run.T
    cheaper = least_cost_within(known.cost, known.space, space) < cost - cost_margin(cost)
    smaller = least_cost_within(known.cost, known.space, np.nextafter(space, -1)) <= cost
    return np.asarray(cheaper | smaller)


def _cost_gap(run: Floats, known: Points, floor: Points) -> tuple[float, float]:
    cost, space = run.T
    most, least = (least_cost_within(side.cost, side.space, space) for side in (known, floor))
    low, high = cost_gaps(cost, most), cost_gaps(cost, least)
    open_to_zero = (least <= 0) & (most > 0)  # the true least cost may be 0, or as little as any
    low = np.where(open_to_zero, np.minimum(low, cost), low)
    return low.mean(), np.where(open_to_zero, math.inf, high).mean()


def _relative_epsilon(
    run: Floats, bracket: Front, floor: Points, unit: Floats
) -> tuple[float, float]:
    """An excess over 0 counts in the scale, and one over a tiny value is huge. So wherever the
    floor leaves both open, each end takes the case that is safe for it."""
    known = bracket.known.objectives
    low = relative_excess(run, known, unit)
    for kept in ((0, 1), (1, 0), (0, 0)):
        zeroed = known * kept
        possible = least_cost_within(floor.cost, floor.space, zeroed[:, 1]) <= zeroed[:, 0]
        low[possible] = np.minimum(low[possible], relative_excess(run, zeroed[possible], unit))
    bound = floor.objectives
    high = np.where(
        among(bound, bracket.proved),
        relative_excess(run, bound, unit),
        relative_excess(run, bound, np.minimum(unit, _LEAST_POSITIVE)),
    )
    return low.max(), high.max()
