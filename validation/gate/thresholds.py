"""Thresholds on a heuristic's runs: from the flags, from the shipped data or from random search."""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import InputError, InputWarning, counted
from ...models.fronts.front import FrontStatus
from ...models.io.documents import read_json
from ...models.io.instances import SHIPPED
from ..formatting import as_share, percent, span
from ..indicators import CHEAPEST, LABELS, Interval, least_cost, most_igd_plus
from ..references import Reference
from ..runs.execution import Execution, Runner
from ..runs.spec import NamedHeuristic
from .diagnosis import amount, why_nothing
from .result import Limits, Result, least_cost_of, nearness_of, quantile_of

LIMITS_FILE = SHIPPED / "limits.json"

SHARES = ("relative_epsilon", CHEAPEST)
"""The figures that are typed and shown as percentages."""

_ROUNDING = 1e-12  # 102 / 100 - 1 is above 0.02 in floating point, and still within 2%
_SUSPECT_SHARE = 0.25  # hardly anything fails so wide a threshold


@cache
def _shipped() -> dict[str, Limits]:
    return {
        entry["fingerprint"]: Limits(entry["error_ratio"], entry["igd_plus"], "shipped")
        for entry in read_json(LIMITS_FILE)["limits"]
    }


def share_threshold(name: str, given: float | str | None) -> float | None:
    """A threshold such as `1%` or 0.01. A wide one without its % was probably meant to have it."""
    if given is None:
        return None
    share = as_share(name, given)
    if share >= _SUSPECT_SHARE and not str(given).strip().endswith("%"):
        warnings.warn(
            f"{name} is {share:g}, which means {percent(share)}. If you mean {share:g}%, write "
            f"{share:g}% or {share / 100:g}; write {percent(share)} to keep it as it is",
            InputWarning,
            stacklevel=2,
        )
    return share


def find_limits(
    reference: Reference,
    given: Limits,
    suite_within: float | None,
    random_search: tuple[Sequence[int], int, Execution],
) -> Limits:
    """Each given threshold replaces the shipped one. With neither, random search sets the bar.

    The shipped ones ask for a whole front of lotfront's own model. So they are left out under a
    user's model, and where only the cheapest plan is asked for.
    """
    instance, partial = reference.instance, reference.front.status is FrontStatus.PARTIAL
    if partial and not reference.is_bracket and given.error_ratio is not None:
        raise InputError(
            f"{instance.name}: max_error_ratio needs a complete front, and this one is partial; "
            "finish it with `lotfront front`"
        )
    shipped = _shipped().get(instance.fingerprint)
    if suite_within is not None:
        shipped = Limits(origin="shipped", relative_epsilon=suite_within)
    if instance.model is not None or given.cheapest_gap is not None:
        shipped = None
    if given.stated():
        merged: dict[str, Any] = (shipped or given).stated() | given.stated()
        return dataclasses.replace(given, **merged)
    limits = shipped or _of_random_search(reference, given.quantile, *random_search)
    return dataclasses.replace(limits, quantile=given.quantile)


def _of_random_search(
    reference: Reference,
    quantile: float,
    seeds: Sequence[int],
    evaluations: int,
    execution: Execution,
) -> Limits:
    random = NamedHeuristic.of("random")
    with Runner(Execution(progress=execution.progress)) as runner:
        trials = reference.trials(seeds, evaluations, traced=False)
        (runs,) = runner([(random, trials)], f"random search on {reference.instance.name}")
    result = Result.of(random.name, reference, runs)

    def bar(name: str) -> float | None:
        known = [value for value in result.values(name) if value is not None]
        return quantile_of(known, quantile) if known else None

    return Limits(bar("error_ratio"), bar("igd_plus"), "random")


def limit_notes(
    limits: Mapping[Reference, Limits], evaluations: int, has_suite_threshold: bool
) -> Iterator[str]:
    """Where the thresholds are not what a reader may take them for."""
    left_out = [
        reference.instance
        for reference in limits
        if reference.instance.model is not None
        and (has_suite_threshold or reference.instance.without_model().fingerprint in _shipped())
    ]
    if left_out and left_out[0].model is not None:
        yield (
            f"the shipped thresholds and fronts of {', '.join(x.name for x in left_out)} are left "
            f"out: they are those of lotfront's own model, not of {left_out[0].model.name}"
        )
    random = [ref for ref, own in limits.items() if own.origin == "random" and own.binding()]
    if random:
        names = ", ".join(reference.instance.name for reference in random)
        yield f"the thresholds on {names} are only random search's figures; --within sets one"
    shipped = [own for own in limits.values() if own.origin == "shipped"]
    if shipped and evaluations < DEFAULT_EVALUATIONS:
        yield f"the shipped thresholds are meant for {DEFAULT_EVALUATIONS:,} evaluations or more"
    if shipped and shipped[0].quantile > 0.5:
        yield "the shipped thresholds are meant for the median run"


def judge(result: Result, limits: Limits) -> Result:
    """The result under its thresholds. One that lies inside a figure's interval leaves a doubt."""
    missed, doubts, gated = [], [], bool(limits.binding())
    if any(len(run.points) for run in result.runs):
        for key, limit in limits.binding().items():
            interval = result.interval(key, limits.quantile)
            if interval is None:
                continue
            rough = result.is_estimate(key) and not result.reference.is_bracket
            if interval.low > limit + _ROUNDING and (not rough or math.isinf(interval.low)):
                missed.append(f"{result.instance}: {_shortfall(result, key, limits, interval)}")
            elif _proved_at_most(result, key, limits, interval) <= limit + _ROUNDING:
                continue
            elif limits.origin == "random" and result.reference.is_bracket:
                gated = False  # so low a bar is not worth an undecided verdict
            else:
                doubt = _doubt(result, key, limits, interval)
                doubts.append(f"{result.instance}: undecided: {doubt}")
    elif not all(run.breaches for run in result.runs):
        missed.append(f"{result.instance}: {_no_plan_at_all(result)}")
    return dataclasses.replace(
        result,
        limits=limits,
        reasons=(*result.reasons, *missed, *doubts),
        doubts=tuple(doubts),
        gated=gated,
    )


def _proved_at_most(result: Result, key: str, limits: Limits, interval: Interval) -> float:
    """A bracket's estimate can fail a threshold, but it takes a proof to pass one."""
    if not result.is_estimate(key):
        return interval.high
    bounds = (most_igd_plus(run.points, result.reference.front) for run in result.runs)
    return quantile_of(bounds, limits.quantile)


def quantile_word(quantile: float) -> str:
    """What goes before `run` or an indicator: `median`, `worst` or `0.9-quantile`."""
    return {0: "best", 0.5: "median", 1: "worst"}.get(quantile, f"{quantile:g}-quantile")


def cheapest_text(result: Result, quantile: float) -> str:
    """How much more a run's cheapest plan costs than the least, in money and as a share."""
    cost = quantile_of(map(least_cost_of, result.runs), quantile)
    lowest, best = least_cost(result.reference.front)
    low, high = result.interval(CHEAPEST, quantile) or (math.inf, math.inf)
    excess = amount(max(cost - best, 0) if low else 0)
    which = "least cost" if lowest == best else "best known cost"
    return (
        f"the {quantile_word(quantile)} run's cheapest plan costs {amount(cost)}, which is "
        f"{excess} ({span(low, high)}) more than the {which} of {amount(best)}"
    )


def _no_plan_at_all(result: Result) -> str:
    found = any(run.course and run.course.feasible for run in result.runs if not run.breaches)
    text = "returned no plan in any run" if found else "found no feasible plan in any run"
    cause = why_nothing(result.reference.instance, result.runs)
    return f"{text}; {cause}" if cause else text


def _stated(key: str, limits: Limits) -> str:
    limit = limits.stated()[key]
    return percent(limit) if key in SHARES else f"{limit:.4g}"


def _shortfall(result: Result, key: str, limits: Limits, interval: Interval) -> str:
    (low, high), which = interval, quantile_word(limits.quantile)
    whose = "random search's" if limits.origin == "random" else "the threshold of"
    bar = f"{whose} {_stated(key, limits)}"
    if math.isinf(low):
        empty = sum(not len(run.points) for run in result.runs)
        cause = f"there are no points in {empty} of {counted(len(result.runs), 'run')}"
        return f"the {which} {LABELS[key]} is infinite, above {bar}: {cause}"
    if key == "relative_epsilon":
        return f"the {which} run is only {nearness_of(result, limits.quantile)}, beyond {bar}"
    if key == CHEAPEST:
        return f"{cheapest_text(result, limits.quantile)}, beyond {bar}"
    value = f"{low:.4g}"
    if result.is_estimate(key):
        value = f"about {value}"
    elif low < high:
        value = f"at least {value}"
    return f"the {which} {LABELS[key]} is {value}, above {bar} by {low - limits.stated()[key]:.3g}"


def _doubt(result: Result, key: str, limits: Limits, interval: Interval) -> str:
    front, which = result.reference.front, quantile_word(limits.quantile)
    if key == "relative_epsilon":
        figure = f"the {which} run is {nearness_of(result, limits.quantile)}"
    elif key == CHEAPEST:
        figure = cheapest_text(result, limits.quantile)
    elif result.is_estimate(key):
        figure = f"the {which} {LABELS[key]} is only estimated, at {interval.low:.4g}"
    else:
        figure = f"the {which} {LABELS[key]} is from {interval.low:.4g} to {interval.high:.4g}"
    advice = "the complete front (--gap 0) would decide it"
    if front.status is FrontStatus.COMPLETE:
        advice = "the values are rounded: more digits, or the plans, would decide it"
    elif key in SHARES and (gap := deciding_gap(interval, limits.stated()[key], front.gap)):
        advice = (
            f"--gap {percent(gap)} would decide it, unless the true figure is that near the "
            "threshold"
        )
    return f"{figure}, and the threshold is {_stated(key, limits)}; {advice}"


def deciding_gap(interval: Interval, limit: float, present: float | None) -> float:
    """A gap that is half the distance from the threshold to the interval's nearer end, or less.

    With a gap g, (1 + high) ≤ (1 + low)(1 + g). The true figure tends to lie near an end, since
    either the plans or the bound are tight. Only a gap of 0 decides wherever it lies, or where the
    interval is wider than the present gap explains, as it is on a front that reaches 0.
    """
    if present is None or 1 + interval.high > (1 + interval.low) * (1 + 2 * present):
        return 0.0
    nearer = min(limit - interval.low, interval.high - limit) / (1 + limit)
    gap = min(nearer, present) / 2
    if gap <= 0:
        return 0.0
    step = 10.0 ** math.floor(math.log10(gap))
    return step * math.floor(gap / step)
