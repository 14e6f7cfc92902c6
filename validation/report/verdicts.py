"""The table of a verdict. The terminal and every file share it."""

from ..formatting import Table, figure, percent
from ..gate.result import Result
from ..gate.terms import Limits, Outcome
from ..gate.verdict import Verdict
from .overview import median_text, name_of, runs_text, spent_text

_OUTCOME_WORDS = {
    Outcome.PASSED: "pass",
    Outcome.FAILED: "FAIL",
    Outcome.UNDECIDED: "undecided",
    Outcome.UNGATED: "not gated",
}
_COLUMNS = {
    "relative_epsilon": ("Within", 2),
    "error_ratio": ("Error ratio", 2),
    "igd_plus": ("IGD+", 2),
    "hypervolume_ratio": ("HV ratio", 3),
    "coverage": ("Coverage", 2),
}


def verdict_table(verdict: Verdict) -> Table:
    """A row for each result."""

    def limited(result: Result, indicator: str, digits: int) -> str:
        text = median_text(result, indicator, digits)
        limit = (result.limits or Limits()).binding().get(indicator)
        if limit is None:
            return text
        return f"{text} ({percent(limit) if indicator == 'relative_epsilon' else figure(limit, 2)})"

    rows = [
        [
            result.instance,
            name_of(result),
            _OUTCOME_WORDS[result.outcome],
            *(limited(result, name, digits) for name, (_, digits) in _COLUMNS.items()),
            spent_text([result], verdict.evaluations),
        ]
        for result in verdict.results
    ]
    header = ["Instance", "Heuristic", "Verdict", *(x for x, _ in _COLUMNS.values()), "Evaluations"]
    title = f"Medians of {runs_text(verdict.results)}, with limits in parentheses"
    return Table(title, header, rows, 3)
