"""Quality indicators of a run against a reference front. `docs/gate.md` defines them.

Against a complete front each indicator is a number. Against a bracket, those that are monotone in
the reference get a proved interval: each true point is weakly dominated by a point of the lower
bound, and each known plan by a true point. So a run scores no worse against the true front than
against the lower bound, and no better than against the known plans.

All arrays of points are rows of (cost, space), by rising space.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import moocore
import numpy as np
from numpy.typing import ArrayLike

from ..models._arrays import Bools, Floats
from ..models.errors import InputError, LotfrontError, require_type
from ..models.fronts.dominance import (
    Points,
    cost_margin,
    least_cost_within,
    non_dominated,
    objective_scale,
    relative_excess,
)
from ..models.fronts.front import Front, FrontStatus

HYPERVOLUME_CORNER = (1.1, 1.1)  # past the nadir, so that the two ends count too


class WrongReferenceError(LotfrontError):
    """A feasible point beats the reference front, so that front cannot be trusted."""


class Interval(NamedTuple):
    """A range that holds the true value of an indicator.

    Attributes:
        low: The least that it can be.
        high: The most that it can be, which may be infinite.
    """

    low: float
    high: float


@dataclass(frozen=True)
class Indicators:
    """The scores of one run. `None` is unknown. The defaults are those of a run with no points.

    Distances and areas are measured in units of the reference's range in each objective.

    Attributes:
        error_ratio: The share of the run's points that are not on the reference.
        gd: The mean distance from a point of the run to the nearest of the reference.
        igd: The same, from the reference to the run.
        igd_plus: IGD+, which counts only the objectives in which the run's point is worse.
        epsilon: The additive ε-indicator.
        hypervolume_ratio: The area that the run dominates, over the reference's.
        coverage: The share of the reference's points that the run found. It is not Zitzler's
            C-metric.
        cost_gap: The mean relative excess of a point's cost over the least in no more space.
        nps: The number of points.
        mid: The mean distance to (0, 0), unscaled.
        dm: The diagonal of the points' bounding box, unscaled.
        relative_epsilon: The least r such that each point of the reference has a point of the run
            that exceeds neither its cost nor its space by more than the share r.
    """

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
        """The range that a bracket, or a file's rounding, leaves to an indicator.

        Args:
            name: One of the attributes.

        Returns:
            The range. Both ends are the value if that is exact; `None` if nothing is known.
        """
        value = getattr(self, name)
        return None if value is None else Interval(value, value)


@dataclass(frozen=True)
class PartialIndicators(Indicators):
    """Scores of which some are known only as intervals. The value is then the worse end."""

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
    "relative_epsilon": Meaning("Within"),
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
HIGHER_IS_BETTER = frozenset(name for name, meaning in MEANINGS.items() if meaning.higher_is_better)

CHEAPEST = "cheapest_gap"
"""The relative excess of a run's least cost over the reference's. Only the gate uses it."""
NO_PLAN = "no_plan"
"""1 for a run without a feasible plan, and else 0. Only the gate uses it."""

LABELS = {name: meaning.label for name, meaning in MEANINGS.items()} | {
    CHEAPEST: "excess of the cheapest plan",
    NO_PLAN: "share of runs with no feasible plan",
}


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


def compute_indicators(
    points: ArrayLike, reference: Front, *, doubtful: ArrayLike | None = None
) -> Indicators:
    """Score the feasible points of one run. Their order and repeats do not matter.

    Args:
        points: Rows of (cost, space). Dominated ones are dropped.
        reference: A complete front, or a bracket. On a bracket, `interval(name)` of the result
            gives what is proved.
        doubtful: For each row, whether it equals a point of the reference only as far as its
            rounded digits can tell. The error ratio and the coverage are then intervals.

    Returns:
        Every indicator.

    Raises:
        WrongReferenceError: If a point beats the reference.
        InputError: If the points are not finite pairs, or the reference has no points.

    Examples:
        >>> from lotfront.models import load_instance, shipped_front
        >>> from lotfront.validation import compute_indicators
        >>> front = shipped_front(load_instance("small-basic"))
        >>> scores = compute_indicators(front.proved.objectives[::2], front)
        >>> scores.error_ratio, scores.coverage
        (0.0, 0.5)
    """
    require_type("reference", reference, Front, "a Front, such as `solve_front` gives")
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
    if reference.status is not FrontStatus.COMPLETE:
        scores = _with_intervals(scores, _partial_intervals(run, reference))
    if doubtful is not None and np.any(doubtful):
        certain = np.asarray(points, dtype=float)[~np.asarray(doubtful, dtype=bool)]
        sure_hits = len(np.unique(certain[among(certain, known), 1]))
        scores = _with_unsure_hits(scores, int(hits.sum()) - sure_hits, len(known))
    return scores


def distinct_front(points: ArrayLike) -> Floats:
    """The distinct non-dominated rows of (cost, space), by rising space."""
    wanted = "points must be finite rows of (cost, space)"
    try:
        array = np.asarray(points, dtype=float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if not array.size:
        return np.empty((0, 2))
    if array.ndim != 2 or array.shape[1] != 2 or not np.isfinite(array).all():
        raise InputError(wanted)
    return array[non_dominated(array[:, 0], array[:, 1])]


def among(points: Floats, listed: Points) -> Bools:
    """Which points are listed, with costs equal within the tolerance."""
    if not len(listed):
        return np.zeros(len(points), dtype=bool)
    cost, space = points.T
    nearest = np.minimum(np.searchsorted(listed.space, space), len(listed) - 1)
    same_cost = np.abs(cost - listed.cost[nearest]) <= cost_margin(listed.cost[nearest])
    return np.asarray((listed.space[nearest] == space) & same_cost)


def on_front(points: Floats, reference: Front) -> Bools:
    """Which points are points of the reference, proved or best known."""
    return among(points, reference.known)


def cheaper_than(points: Floats, others: Points) -> Bools:
    """Which points are cheaper, beyond the tolerance, than all others that fit their space."""
    cost, space = points.T
    least = least_cost_within(others.cost, others.space, space)
    return np.asarray(cost < least - cost_margin(np.where(np.isfinite(least), least, 0)))


def beats_front(points: Floats, reference: Front) -> Bools:
    """Which points could not exist if the reference were right."""
    cost, space = points.T
    next_proved = np.append(reference.cost, -np.inf)[np.searchsorted(reference.space, space)]
    impossible = cheaper_than(points, reference.proved) & (cost <= next_proved)
    if reference.floor is not None:
        impossible |= cheaper_than(points, reference.floor)
    return np.asarray(impossible)


def scale_of(reference: Front) -> Scale:
    """From the best values of the reference's known points, in units of their range."""
    known = reference.known.objectives
    return Scale(known.min(axis=0), objective_scale(known))


def igd_plus(points: Floats, reference: Front) -> float:
    """IGD+ alone, against the reference's known points."""
    if not len(points):
        return math.inf
    scale = scale_of(reference)
    return float(moocore.igd_plus(scale(points), ref=scale(reference.known.objectives)))


def cost_gaps(cost: Floats, least: Floats) -> Floats:
    """Each cost's excess over the least, as a share of that one's size unless it is 0."""
    return np.asarray(np.maximum(cost - least, 0) / np.where(least != 0, np.abs(least), 1))


def least_cost(reference: Front) -> Interval:
    """Where the least cost of any feasible plan lies."""
    best = float(reference.known.cost[-1])
    if reference.floor is not None:
        return Interval(min(float(reference.floor.cost[-1]), best), best)
    ends = [high for _, high in reference.open_intervals]
    proved_to_the_end = bool(ends) and max(ends) < reference.known.space[-1]
    return Interval(best if proved_to_the_end else -math.inf, best)


def cheapest_gap(cost: float, reference: Front) -> Interval:
    """The excess of a cost over the least of any plan, as a share of that one's size.

    An excess over a least cost of 0 counts in the reference's range of cost.
    """
    if math.isinf(cost):
        return Interval(math.inf, math.inf)
    lowest, best = least_cost(reference)
    if cost <= lowest + cost_margin(cost):
        return Interval(0.0, 0.0)
    if lowest == best and (best or reference.status is FrontStatus.COMPLETE):
        gap = (cost - best) / (abs(best) or float(scale_of(reference).unit[0]))
        return Interval(gap, gap)
    point, lower, upper = np.array([cost]), np.array([lowest]), np.array([best])
    high = _most_excess(point, lower)[0] if math.isfinite(lowest) else math.inf
    return Interval(float(_least_excess(point, upper, lower <= 0)[0]), float(high))


def most_igd_plus(points: Floats, reference: Front) -> float:
    """A proved upper bound on the IGD+ against the true front, where only a part is known.

    IGD+ is a mean over the true points, so it is at most the greatest distance from the lower
    bound to the run, in the least units that the true front can have.
    """
    if reference.floor is None or not len(points):
        return math.inf
    unit = _least_ranges(reference.known, reference.floor)
    corners = reference.floor.objectives
    if not unit.all():
        return 0.0 if not relative_excess(points, corners).any() else math.inf
    additive = moocore.epsilon_additive(points / unit, ref=corners / unit)
    return math.sqrt(2) * max(float(additive), 0.0)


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


def _with_intervals(scores: Indicators, intervals: dict[str, Interval]) -> PartialIndicators:
    """Each value becomes its interval's worse end, if that is finite. The error ratio is lost."""
    values = {name: getattr(scores, name) for name in INDICATORS}
    for name, (low, high) in intervals.items():
        if name in HIGHER_IS_BETTER:
            values[name] = low
        elif math.isfinite(high):
            values[name] = high
    values["error_ratio"] = None
    earlier = scores.intervals if isinstance(scores, PartialIndicators) else {}
    return PartialIndicators(**values, intervals={**earlier, **intervals})


def _with_unsure_hits(scores: Indicators, unsure: int, front_size: int) -> Indicators:
    """The scores, had any number of the unsure hits missed the front."""
    errors = scores.interval("error_ratio")
    if not unsure or errors is None:
        return scores
    intervals = {
        "error_ratio": Interval(errors.low, min(errors.high + unsure / scores.nps, 1.0)),
        "coverage": Interval(max(scores.coverage - unsure / front_size, 0.0), scores.coverage),
    }
    return _with_intervals(scores, intervals)


def _partial_intervals(run: Floats, reference: Front) -> dict[str, Interval]:
    """What a partial front proves. The intervals in scaled units hold in the known points' own."""
    if not len(run):
        return {"error_ratio": Interval(1.0, 1.0)}
    floor, scale = reference.floor, scale_of(reference)
    known = reference.known.joined(Points(*run.T), 0)
    ends = {
        "error_ratio": (_dominated(run, known).mean(), 1 - among(run, reference.proved).mean()),
        "relative_epsilon": _relative_epsilon(run, reference),
    }
    if floor is not None:
        area = scale.hypervolume(run)
        ends["cost_gap"] = _cost_gap(run, known, floor)
        ends["epsilon"] = scale.epsilon(run, known.objectives), scale.epsilon(run, floor.objectives)
        ends["hypervolume_ratio"] = (
            area / scale.hypervolume(floor.objectives),
            area / scale.hypervolume(known.objectives),
        )
    # Where the two ends meet, rounding may swap them.
    return {name: Interval(*sorted(map(float, both))) for name, both in ends.items()}


def _dominated(run: Floats, known: Points) -> Bools:
    cost, space = run.T
    cheaper = least_cost_within(known.cost, known.space, space) < cost - cost_margin(cost)
    smaller = least_cost_within(known.cost, known.space, np.nextafter(space, -np.inf)) <= cost
    return np.asarray(cheaper | smaller)


def _cost_gap(run: Floats, known: Points, floor: Points) -> tuple[float, float]:
    cost, space = run.T
    upper, lower = (least_cost_within(side.cost, side.space, space) for side in (known, floor))
    low, high = _least_excess(cost, upper, lower <= 0), _most_excess(cost, lower)
    exact = cost_gaps(cost, upper)
    return np.where(lower >= upper, exact, low).mean(), np.where(lower >= upper, exact, high).mean()


def _relative_epsilon(run: Floats, reference: Front) -> tuple[float, float]:
    """A relative excess is monotone in the true value only while that stays positive.

    Near 0 it has no bound, and at 0 it counts in the true front's range, which is not known. So
    the points that may stand for such a value are treated one by one.
    """
    known, floor = reference.known.objectives, reference.floor
    to_zero = known <= 0
    if floor is not None:
        to_zero[:, 0] |= least_cost_within(floor.cost, floor.space, known[:, 1]) <= 0
        to_zero[:, 1] |= least_cost_within(floor.cost, floor.space, 0.0) <= known[:, 0]
    low = relative_excess(run, known)
    for k in np.flatnonzero(to_zero.any(axis=1)):
        low[k] = _least_excess(run, known[k], to_zero[k]).max(axis=1).min()
    if floor is None:  # a point that is not listed may lie any distance from the run
        return low.max(), math.inf

    corners = floor.objectives
    high = relative_excess(run, corners)
    attained = among(corners, reference.known)
    least_unit = _least_ranges(reference.known, floor)
    for k in np.flatnonzero((corners <= 0).any(axis=1)):
        excess = _most_excess(run, corners[k])
        if attained[k]:  # it is a true point, and stands for no other
            excess = _share(run - corners[k], np.where(corners[k], abs(corners[k]), least_unit))
        high[k] = excess.max(axis=1).min()
    return low.max(), high.max()


def _least_excess(value: Floats, upper: Floats, to_zero: Bools) -> Floats:
    """The least relative excess over a true value of at most `upper`, which may be 0 or less."""
    excess = _share(value - upper, np.abs(upper))
    return np.where(upper < 0, np.minimum(excess, 1), np.where(to_zero, 0, excess))


def _most_excess(value: Floats, lower: Floats) -> Floats:
    """The greatest relative excess over a true value of at least `lower`."""
    return np.where((lower <= 0) & (value > 0), np.inf, _share(value - lower, np.abs(lower)))


def _share(excess: Floats, unit: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(excess > 0, excess / unit, 0.0)


def _least_ranges(known: Points, floor: Points) -> Floats:
    """The least that the true front can span in cost and in space."""
    costliest = least_cost_within(floor.cost, floor.space, known.space[0])
    widest = floor.space[np.argmax(floor.cost <= known.cost[-1] + cost_margin(known.cost[-1]))]
    return np.maximum([costliest - known.cost[-1], widest - known.space[0]], 0)
