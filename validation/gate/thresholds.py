"""The limits on a heuristic's medians: from the flags, the shipped data or random search."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cache

from ...models.errors import InputError
from ...models.fronts.front import FrontStatus
from ...models.io.documents import read_json
from ...models.io.instances import SHIPPED
from ..formatting import percent
from ..indicators import LABELS, Interval
from ..references import Reference
from ..runs.execution import Execution, Runner
from ..runs.spec import NamedHeuristic
from .diagnosis import why_nothing
from .result import Result
from .terms import Limits

LIMITS_FILE = SHIPPED / "limits.json"

_ROUNDING = 1e-12  # 102 / 100 - 1 is above 0.02 in floating point, and still within 2%


@cache
def _shipped() -> dict[str, Limits]:
    return {
        entry["fingerprint"]: Limits(entry["error_ratio"], entry["igd_plus"], "shipped")
        for entry in read_json(LIMITS_FILE)["limits"]
    }


def find_limits(
    reference: Reference,
    given: Limits,
    seeds: Sequence[int],
    evaluations: int,
    execution: Execution,
) -> Limits:
    """Each given limit replaces the shipped one. With neither, random search sets the bar."""
    partial = reference.front.status is FrontStatus.PARTIAL
    if partial and not reference.is_bracket and given.error_ratio is not None:
        raise InputError(
            f"{reference.instance.name}: max_error_ratio needs a complete front, and this one is "
            "partial; finish it with `lotfront front`, or limit IGD+ alone"
        )
    stated = given.stated()
    # The shipped limits were measured against the complete front, and mean nothing on a part.
    shipped = None if partial else _shipped().get(reference.instance.fingerprint)
    if stated:
        return dataclasses.replace(shipped or given, **stated, origin=given.origin)
    if shipped:
        return shipped
    random = NamedHeuristic.of("random")
    with Runner(Execution(progress=execution.progress)) as runner:
        trials = reference.trials(seeds, evaluations, traced=False)
        (runs,) = runner([(random, trials)], f"random search on {reference.instance.name}")
    bar = Result.of(random.name, reference, runs)
    return Limits(bar.median("error_ratio"), bar.median("igd_plus"), "random")


def limit_notes(limits: Mapping[Reference, Limits]) -> list[str]:
    """Where random search sets the bar, a pass says little, and the reader should know."""
    names = [ref.instance.name for ref, x in limits.items() if x.origin == "random" and x.binding()]
    low = f"the limits on {', '.join(names)} are only random search's medians; --within sets one"
    return [low] if names else []


def judge(result: Result, limits: Limits) -> Result:
    """The result under the limits. A limit inside a median's interval leaves a doubt."""
    missed, doubts = [], []
    if any(len(run.points) for run in result.runs):
        for key, limit in limits.binding().items():
            interval = result.interval(key)
            if interval and interval.low > limit + _ROUNDING:
                missed.append(f"{result.instance}: {_shortfall(result, key, limit, limits.origin)}")
            elif interval and interval.high > limit + _ROUNDING:
                doubts.append(f"{result.instance}: {_doubt(result, key, limit, interval)}")
    elif not all(run.breaches for run in result.runs):
        cause = why_nothing(result.reference.instance, result.runs)
        found = any(run.course and run.course.feasible for run in result.runs if not run.breaches)
        fault = "returned no plan" if found else "found no feasible plan"
        missed.append(f"{result.instance}: {fault} in any run{cause and '; '}{cause}")
    return dataclasses.replace(
        result,
        limits=limits,
        reasons=(*result.reasons, *missed, *doubts),
        doubts=tuple(doubts),
        gated=bool(limits.binding()),
    )


def _shortfall(result: Result, key: str, limit: float, origin: str) -> str:
    low, high = result.interval(key) or (math.inf, math.inf)
    stated = percent(limit) if key == "relative_epsilon" else f"{limit:.4g}"
    bar = f"random search's {stated}" if origin == "random" else f"the limit of {stated}"
    if math.isinf(low):
        empty = sum(not len(run.points) for run in result.runs)
        cause = f"{empty} of {len(result.runs)} runs have no points"
        return f"the median {LABELS[key]} is infinite, above {bar}: {cause}"
    if key == "relative_epsilon":
        return f"the median run is only {result.nearness}, beyond {bar}"
    certainty = "about " if result.is_estimate(key) else "at least " if low < high else ""
    return f"the median {LABELS[key]} is {certainty}{low:.4g}, above {bar} by {low - limit:.3g}"


def _doubt(result: Result, key: str, limit: float, interval: Interval) -> str:
    if key != "relative_epsilon":
        return (
            f"undecided: the median {LABELS[key]} is from {interval.low:.4g} to "
            f"{interval.high:.4g}, and the limit is {limit:.4g}; the complete front (--gap 0) "
            "would decide it"
        )
    gap = deciding_gap(interval, limit, result.reference.front.gap)
    unless = ", unless the true figure is that near the limit" if gap else ""
    return (
        f"undecided: the median run is {result.nearness}, and the limit is {percent(limit)}; "
        f"--gap {percent(gap)} would decide it{unless}"
    )


def deciding_gap(interval: Interval, limit: float, present: float | None) -> float:
    """A gap that is half the distance from the limit to the interval's nearer end, or less.

    With a gap g, (1 + high) ≤ (1 + low)(1 + g). The true figure tends to lie near an end, since
    either the plans or the bound are tight. Only a gap of 0 decides wherever it lies.
    """
    nearer = min(limit - interval.low, interval.high - limit) / (1 + limit)
    gap = min(nearer, math.inf if present is None else present) / 2
    if gap <= 0:
        return 0.0
    step = 10.0 ** math.floor(math.log10(gap))
    return step * math.floor(gap / step)
