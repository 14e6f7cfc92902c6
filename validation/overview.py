"""Results in a few words or figures, for every table, plot and page."""

import math
from collections.abc import Iterable, Sequence

from ..models.errors import counted
from .formatting import figure, span
from .gate.result import Result, by_heuristic
from .indicators import LABELS

UNKNOWN = "unknown"


def heading(measure: str) -> str:
    """A measure's one name in tables and plots."""
    return LABELS[measure][0].upper() + LABELS[measure][1:]


def estimated(text: str, is_estimate: bool) -> str:
    """A figure or a heading, after `≈` if it was measured against the best known plans."""
    return f"≈ {text}" if is_estimate else text


def value_text(measure: str, value: float | None, digits: int) -> str:
    """A value to so many significant digits. *Within* is a percentage, rounded up to stay true."""
    if measure == "relative_epsilon" and value is not None:
        return span(value, digits=digits)
    return figure(value, digits)


def median_text(result: Result, indicator: str, digits: int | None = None) -> str:
    """A median as far as it is known: `0.5`, `0.48 to 0.51`, `≥ 0.4` or the estimate `≈ 0.5`."""
    digits, interval = digits or usual_digits(indicator), result.interval(indicator)
    if interval is None:
        return figure(None)
    if indicator == "relative_epsilon":
        return span(*interval, digits)
    if interval.low == interval.high:
        estimate = result.is_estimate(indicator) and math.isfinite(interval.low)
        return estimated(figure(interval.low, digits), estimate)
    low = figure(_rounded(interval.low, digits, up=False), digits)
    if math.isinf(interval.high) or (indicator == "error_ratio" and interval.high == 1):
        return f"≥ {low}"
    return f"{low} to {figure(_rounded(interval.high, digits, up=True), digits)}"


def usual_digits(measure: str) -> int:
    """The significant digits of a measure, unless a comparison needs more to show its best."""
    return 2 if measure == "relative_epsilon" else 3


def _rounded(value: float, digits: int, up: bool) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value > 0 else 1
    return step * (math.ceil if up else math.floor)(round(value / step, 6))


def with_marks(name: str, results: Sequence[Result]) -> str:
    """A name with every mark that some of its results bear: `memetic (grey-box)`."""
    marks = dict.fromkeys(mark for result in results for mark in result.marks)
    return f"{name} ({', '.join(marks)})" if marks else name


def name_of(result: Result) -> str:
    """One result's heuristic with its marks."""
    return with_marks(result.heuristic, [result])


def shown_names(results: Iterable[Result]) -> dict[str, str]:
    """Each heuristic's name with its marks."""
    return {name: with_marks(name, own) for name, own in by_heuristic(results).items()}


def farthest(results: Sequence[Result]) -> Result:
    """The result whose median run is farthest from its front."""
    return max(results, key=lambda result: result.median("relative_epsilon") or 0)


def nearness(results: Sequence[Result], digits: int | None = None) -> str:
    """How near one heuristic comes, in words that hold for all its instances."""

    def in_words(result: Result) -> str:
        usual = median_text(result, "relative_epsilon")
        return result.nearness.replace(usual, median_text(result, "relative_epsilon", digits))

    if len(results) == 1:
        return in_words(results[0])
    lost = [r.instance for r in results if r.median("relative_epsilon") == math.inf]
    parts = []
    if rest := [result for result in results if result.instance not in lost]:
        worst = farthest(rest)
        parts.append(f"{in_words(worst)} on {worst.instance}")
        if len(rest) > 1:
            parts[0] += f", and at least as near on {counted(len(rest) - 1, 'other instance')}"
    if lost:
        parts.append(f"no feasible plan in half of the runs or more on {', '.join(lost)}")
    return "; ".join(parts)


def counts_text(counts: Iterable[int | None], otherwise: str = UNKNOWN) -> str:
    """The least and the greatest of those that are known: `5 to 30`."""
    known = sorted(count for count in counts if count is not None)
    return " to ".join(f"{n:,}" for n in dict.fromkeys(known[:1] + known[-1:])) or otherwise


def runs_text(results: Sequence[Result]) -> str:
    """`10 runs`, or `5 to 30 runs`."""
    counts = counts_text(len(result.runs) for result in results)
    return "1 run" if counts == "1" else f"{counts} runs"


def spent_text(results: Sequence[Result], budget: int | None) -> str:
    """The evaluations that the median runs used, beside the evaluation budget."""
    used = counts_text(result.evaluations for result in results)
    return UNKNOWN if budget is None or used == UNKNOWN else f"{used} / {budget:,}"
