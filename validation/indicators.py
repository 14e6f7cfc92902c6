"""Quality indicators, and their bounds where the reference is a bracket.

Each true point is weakly dominated by a point of the floor, and each known plan by a true point.
So a run scores no worse against the true front than against the floor, and no better than against
the known plans. All arrays are rows of (cost, space), by rising space.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import ArrayLike

from ..models._arrays import Bools, Floats
from ..models.errors import InputError, LotfrontError
from ..models.fronts.dominance import (
    cost_margin,
    least_cost_within,
    non_dominated,
    objective_scale,
    relative_excess,
)
from ..models.fronts.front import Front, FrontStatus, Points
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


class WrongReferenceError(LotfrontError):
    """A feasible point beats the reference front, so that front cannot be trusted."""


@dataclass(frozen=True)
class Indicators:
    """The scores of one run. `None` is unknown. The defaults are those of a run with no points."""

    error_ratio: float | None = 1.0
    gd: float = math.inf
    igd: float = math.inf
    igd_plus: float = math.inf
    epsilon: float = math.inf
    hypervolume_ratio: float = 0.0
    coverage: float = 0.0
    cost_gap: float = math.inf
    nps: int = 0
    mid: float | None = None
    dm: float | None = None
    relative_epsilon: float = math.inf

    def interval(self, name: str) -> Interval | None:
        """The range that a bracket leaves to an indicator. Otherwise both ends are its value."""
        value = getattr(self, name)
        return None if value is None else Interval(value, value)


@dataclass(frozen=True)
class PartialIndicators(Indicators):
    """The scores against a front that is not complete.

    On a bracket, an indicator with an interval has that interval's worse end as its value.
    """

    intervals: Mapping[str, Interval] = field(default_factory=dict, hash=False)

    def interval(self, name: str) -> Interval | None:
        return self.intervals.get(name) or super().interval(name)


class Meaning(NamedTuple):
    """How to read a measure."""

    label: str
    higher_is_better: bool = False
    estimated: bool = False
    """It is not monotone in the reference, so a bracket gives only an estimate."""


MEANINGS = {
    "relative_epsilon": Meaning("relative ε"),
    "error_ratio": Meaning("error ratio"),
    "gd": Meaning("GD", estimated=True),
    "igd": Meaning("IGD", estimated=True),
    "igd_plus": Meaning("IGD+", estimated=True),
    "epsilon": Meaning("additive ε"),
    "hypervolume_ratio": Meaning("hypervolume ratio", higher_is_better=True),
    "coverage": Meaning("coverage", higher_is_better=True, estimated=True),
    "cost_gap": Meaning("cost gap"),
    "nps": Meaning("NPS", higher_is_better=True),
    "mid": Meaning("MID"),
    "dm": Meaning("DM", higher_is_better=True),
    "paper_error_ratio": Meaning("paper's ER"),
    "cvr": Meaning("C.V.R."),
    "cpu_seconds": Meaning("CPU seconds"),
}
"""Every measure of the gate and of the studies."""

INDICATORS = tuple(field.name for field in fields(Indicators))
LABELS = {name: meaning.label for name, meaning in MEANINGS.items()}
HIGHER_IS_BETTER = frozenset(name for name, meaning in MEANINGS.items() if meaning.higher_is_better)


def distinct_front(points: ArrayLike) -> Floats:
    """The distinct non-dominated rows of (cost, space), by rising space."""
    array = np.asarray(points, dtype=float)
    if not array.size:
        return np.empty((0, 2))
    if array.ndim != 2 or array.shape[1] != 2 or not np.isfinite(array).all():
        raise InputError("points must be finite rows of (cost, space)")
    return array[non_dominated(array[:, 0], array[:, 1])]


def on_front(points: Floats, reference: Front) -> Bools:
    """Which rows of (cost, space) are points of the reference, proved or best known."""
    return among(points, reference.known)


def beats_front(points: Floats, reference: Front) -> Bools:
    """Which rows of (cost, space) could not exist if the reference were right."""
    cost, space = points.T

    def below(costs: Floats, spaces: Floats) -> Bools:
        least = least_cost_within(costs, spaces, space)
        return np.asarray(cost < least - cost_margin(np.where(np.isfinite(least), least, 0)))

    wider = np.append(reference.cost, -np.inf)[np.searchsorted(reference.space, space)]
    dominates = below(reference.cost, reference.space) & (cost <= wider)
    floor = reference.floor
    return np.asarray(dominates | (floor is not None and below(floor.cost, floor.space)))


def scale_of(reference: Front) -> Scale:
    """From the best values of the reference's known points, in units of their range."""
    known = reference.known.objectives
    return Scale(known.min(axis=0), objective_scale(known))


def igd_plus(points: Floats, reference: Front) -> float:
    """IGD+ alone, of rows of (cost, space)."""
    if not len(points):
        return math.inf
    scale = scale_of(reference)
    return float(moocore.igd_plus(scale(points), ref=scale(reference.known.objectives)))


def compute_indicators(points: ArrayLike, reference: Front) -> Indicators:
    """Score feasible points, rows of (cost, space). Their order and repeats do not matter.

    On a bracket, `interval(name)` of the result gives what is proved.

    Raises:
        WrongReferenceError: If a point beats the reference.
    """
    run, known = distinct_front(points), reference.known
    if (beats := beats_front(run, reference)).any():
        cost, space = run[beats][0]
        beaten = "its lower bound" if reference.lower_bound else "it"
        raise WrongReferenceError(
            f"the reference front of {reference.instance_name!r} is wrong: {beaten} is beaten by a "
            f"feasible point with cost {cost:.12g} and space {space:.15g}"
        )
    if not len(known):
        raise InputError(f"the reference front of {reference.instance_name!r} has no points")
    hits = among(run, known)
    least = least_cost_within(known.cost, known.space, run[:, 1])
    run[hits, 0] = least[hits]  # so that a perfect run scores exactly 0 and 1
    scores = _against_known(run, reference, hits, least) if len(run) else Indicators()
    return scores if reference.status is FrontStatus.COMPLETE else _partly(scores, run, reference)


def _against_known(run: Floats, reference: Front, hits: Bools, least: Floats) -> Indicators:
    known, scale = reference.known.objectives, scale_of(reference)
    return Indicators(
        error_ratio=float(np.mean(~hits)),
        gd=moocore.igd(scale(known), ref=scale(run)),
        igd=moocore.igd(scale(run), ref=scale(known)),
        igd_plus=igd_plus(run, reference),
        epsilon=scale.epsilon(run, known),
        hypervolume_ratio=scale.hypervolume(run) / scale.hypervolume(known),
        coverage=float(hits.sum() / len(known)),
        cost_gap=float(cost_gaps(run[:, 0], np.minimum(least, known[0, 0])).mean()),
        nps=len(run),
        mid=float(np.hypot(*run.T).mean()),
        dm=float(np.hypot(*np.ptp(run, axis=0))),
        relative_epsilon=float(relative_excess(run, known).max()),
    )


def _partly(scores: Indicators, run: Floats, reference: Front) -> PartialIndicators:
    values = dataclasses.asdict(scores)
    if reference.floor is None:  # a point that is not listed may lie any distance from the run
        intervals = {"relative_epsilon": Interval(scores.relative_epsilon, math.inf)}
    elif len(run):
        intervals = proved_intervals(run, reference, scale_of(reference))
        values |= {k: x.low if k in HIGHER_IS_BETTER else x.high for k, x in intervals.items()}
    else:
        intervals = {"error_ratio": Interval(1.0, 1.0)}
    values["error_ratio"] = None
    return PartialIndicators(**values, intervals=intervals)
