"""A verdict as tables, which the terminal and every file share, and as a page of Markdown."""

import math
import re
from collections import Counter

from ...models.errors import counted
from ..formatting import Table, figure, percent, span
from ..gate.diagnosis import amount
from ..gate.permutation import Sample
from ..gate.regression import BaselineComparison, Finding
from ..gate.result import Limits, Outcome, Result, least_cost_of, quantile_of
from ..gate.thresholds import SHARES, quantile_word
from ..gate.verdict import Verdict
from ..indicators import CHEAPEST, NO_PLAN
from ..overview import heading, median_text, name_of, runs_text, spent_text
from .latex import markdown_text, to_markdown

_OUTCOME_WORDS = {
    Outcome.PASSED: "pass",
    Outcome.FAILED: "FAIL",
    Outcome.UNDECIDED: "undecided",
    Outcome.UNGATED: "not gated",
}
_DIGITS = {
    "relative_epsilon": 2,
    "error_ratio": 2,
    "gd": 2,
    "igd_plus": 2,
    "hypervolume_ratio": 3,
    "coverage": 2,
}
"""The indicators that have a column."""


def verdict_tables(verdict: Verdict) -> list[Table]:
    """The figures and, if there was a baseline, their changes."""
    compared = any(result.baseline for result in verdict.results)
    return [verdict_table(verdict), change_table(verdict)] if compared else [verdict_table(verdict)]


def verdict_table(verdict: Verdict) -> Table:
    """A row for each result, with its medians and their thresholds."""
    rows = [_cells(result, verdict) for result in verdict.results]
    title = f"Medians of {runs_text(verdict.results)}, with thresholds in parentheses"
    return Table(title, list(rows[0]), [list(row.values()) for row in rows], 3)


def _cells(result: Result, verdict: Verdict) -> dict[str, str]:
    limits = result.limits or Limits()
    cells = {
        "Instance": result.instance,
        "Heuristic": name_of(result),
        "Verdict": _OUTCOME_WORDS[result.outcome],
    }
    if limits.cheapest_gap is not None:
        cells["Least cost"] = _cost(quantile_of(map(least_cost_of, result.runs), 0.5))
        excess = span(*result.interval(CHEAPEST) or (math.inf,))
        cells["Excess"] = excess + _threshold(result, limits, CHEAPEST)
    for name, digits in _DIGITS.items():
        cells[heading(name)] = median_text(result, name, digits) + _threshold(result, limits, name)
    if any(other.no_plan for other in verdict.results):
        cells["No plan"] = f"{result.no_plan} of {len(result.runs)}"
    cells["Evaluations"] = spent_text([result], verdict.evaluations)
    return cells


def _threshold(result: Result, limits: Limits, name: str) -> str:
    """` (2%)`; or `, worst 3.1% (2%)` where it is not the median that is held to it."""
    limit = limits.binding().get(name)
    if limit is None:
        return ""
    text = percent(limit) if name in SHARES else figure(limit, 2)
    if limits.quantile != 0.5 and (held := result.interval(name, limits.quantile)):
        value = span(*held) if name in SHARES else figure(held.high, 2)
        return f", {quantile_word(limits.quantile)} {value} ({text})"
    return f" ({text})"


def _cost(value: float) -> str:
    return amount(value) if math.isfinite(value) else "∞"


def change_table(verdict: Verdict) -> Table:
    """Before, after and change for each result: of the figure that changed, or else the first."""
    timed = any(result.baseline and result.baseline.cpu_seconds for result in verdict.results)
    header = ["Instance", "Heuristic", "Verdict", "Quality", "Figure"]
    header += ["Before", "After", "Change", "Seeds"]
    if timed:
        header.append("CPU time")
    rows = []
    for result in verdict.results:
        row = [result.instance, name_of(result), _OUTCOME_WORDS[result.outcome]]
        if comparison := result.baseline:
            row += [str(comparison.finding), *_movement(comparison), str(len(result.runs))]
            if comparison.cpu_seconds:
                row.append(_ratio(*comparison.cpu_seconds))
        else:
            row.append(str(Finding.UNTESTED))
        rows.append(row + ["–"] * (len(header) - len(row)))
    return Table("Against the baseline", header, rows, 5, notes=(net_result(verdict),))


def _movement(comparison: BaselineComparison) -> list[str]:
    changes = sorted(comparison.changes, key=lambda change: not change.worse)
    sample: Sample = changes[0].sample if changes else comparison.samples[0]
    kind, before, now = sample.summary()
    label = heading(sample.indicator)
    if sample.indicator != NO_PLAN:
        label += f" ({kind})"
    change = "0"
    if sample.shown(before) != sample.shown(now):
        change = ("+" if now > before else "−") + sample.shown(abs(now - before))
    return [label, sample.shown(before), sample.shown(now), change]


def _ratio(before: float, now: float) -> str:
    return f"× {now / before:.2f}" if before else "–"


def net_result(verdict: Verdict) -> str:
    """`Net result: worse on 2 instances, no change on 4; CPU time × 1.02.`"""
    comparisons = [result.baseline for result in verdict.results]
    counts = Counter(x.finding if x else Finding.UNTESTED for x in comparisons)
    several = len({result.heuristic for result in verdict.results}) > 1
    first, *others = (finding for finding in Finding if counts[finding])
    parts = [f"{first} on {counted(counts[first], 'result' if several else 'instance')}"]
    text = ", ".join([*parts, *(f"{finding} on {counts[finding]}" for finding in others)])
    if seconds := [x.cpu_seconds for x in comparisons if x and x.cpu_seconds]:
        text += f"; CPU time {_ratio(*map(sum, zip(*seconds, strict=True)))}"
    return f"Net result: {text}."


def verdict_markdown(verdict: Verdict) -> str:
    """A page for a pull request: the outcome, any changes, the reasons, and then the figures."""
    items = []
    for reasons, sentences in verdict.findings():
        items += [f"- {markdown_text(reason)}\n" for reason in reasons]
        items += [f"  - {markdown_text(sentence)}\n" for sentence in sentences]
    items += [f"- Note: {markdown_text(note)}\n" for note in verdict.all_notes]
    figures, *changes = (to_markdown([table]) for table in verdict_tables(verdict))
    tracebacks = (re.sub("(?m)^", "    ", text) + "\n" for text in verdict.tracebacks)
    parts = [f"## lotfront: {verdict.headline}\n", *changes, "".join(items), figures, *tracebacks]
    return "\n".join(filter(None, parts))
