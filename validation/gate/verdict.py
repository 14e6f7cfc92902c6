"""What the gate returns, and how it reads."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..formatting import grouped, versions
from ..indicators import LABELS
from .result import Outcome, Result, reasons_of

NOT_GATED = "contract kept, quality not gated"

_CHANGE = re.compile("(worse|better) than the baseline")
_FIGURES = re.compile(r"\[.*\]|[-+]?\d[\d,.e+-]*|\b(median|mean)\b")


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """The gate's answer. It is true exactly when it has passed, and prints as its reasons.

    Attributes:
        results: One for each instance and heuristic.
        seeds: Those that were run. Under `seeds="auto"`, a result may have needed fewer.
        evaluations: The evaluation budget of each run.
        notes: What a reader should know of the whole.
        cautions: Those of the notes that say that a check which was asked for could not be made.
    """

    results: tuple[Result, ...]
    seeds: tuple[int, ...]
    evaluations: int
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no heuristic fell short on any instance, and nothing is undecided."""
        return all(result.passed for result in self.results)

    @property
    def gated(self) -> bool:
        """Whether the quality of every result could have failed."""
        return all(result.gated for result in self.results)

    @property
    def outcome(self) -> Outcome:
        """The gravest outcome of the results."""
        outcomes = {result.outcome for result in self.results}
        return next((outcome for outcome in Outcome if outcome in outcomes), Outcome.UNGATED)

    @property
    def reasons(self) -> tuple[str, ...]:
        """The reasons of all results, each after its heuristic's name."""
        return reasons_of(self.results)

    @property
    def tracebacks(self) -> tuple[str, ...]:
        """Each exception once, with the seeds that it hit and the way to repeat one."""
        return tuple(text for result in self.results for text in result.tracebacks)

    @property
    def all_notes(self) -> tuple[str, ...]:
        """The verdict's notes, then those of its results, where one stands for all of its kind."""
        return self.notes + tuple(line for _, line in _merged(self.results, lambda r: r.notes))

    @property
    def headline(self) -> str:
        """The outcome in one line."""
        counts, total = Counter(result.outcome for result in self.results), len(self.results)
        word = NOT_GATED if self.outcome is Outcome.UNGATED else self.outcome.upper()
        line = f"{word}: {counts[self.outcome]} of {total}"
        if self.outcome is Outcome.FAILED and counts[Outcome.UNDECIDED]:
            line += f", and {counts[Outcome.UNDECIDED]} undecided"
        verified = all(r.verified and r.reference.verified for r in self.results)
        return line if verified else f"{line} (unverified)"

    def findings(self) -> Iterator[tuple[tuple[str, ...], tuple[str, ...]]]:
        """The reasons to read: one of each kind for each heuristic, which names the others.

        Returns:
            For each result that stands for some, its reasons and their diagnosis.
        """
        gravest_first = sorted(self.results, key=lambda r: r.outcome is not Outcome.FAILED)
        lines = _merged(gravest_first, lambda result: result.reasons)
        for result, own in grouped(lines, lambda line: line[0]).items():
            yield tuple(text for _, text in own), result.diagnosis

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [self.headline]
        for reasons, sentences in self.findings():
            lines += [*(f"- {x}" for x in reasons), *(f"  {x}" for x in sentences)]
        lines += [f"- note: {note}" for note in self.all_notes]
        return "\n\n".join(["\n".join(lines), *self.tracebacks])

    def __repr__(self) -> str:
        return f"<Verdict {self}>"

    def to_dict(self) -> dict[str, Any]:
        """The verdict as `--json` prints it.

        Returns:
            A dictionary of JSON's types, with every reason and every run.
        """
        return {
            "passed": self.passed,
            "outcome": str(self.outcome),
            "gated": self.gated,
            "reasons": list(self.reasons),
            "notes": list(self.notes),
            "tracebacks": list(self.tracebacks),
            "seeds": list(self.seeds),
            "evaluations": self.evaluations,
            "versions": versions(),
            "results": [result.to_dict() for result in self.results],
        }


def _merged(
    results: Sequence[Result], lines_of: Callable[[Result], Sequence[str]]
) -> Iterator[tuple[Result, str]]:
    """The first line of each kind, with its result. Lines of a kind differ only in figures."""

    def kind(item: tuple[Result, str]) -> tuple[str, str]:
        result, line = item
        text = line.removeprefix(result.instance)
        change = _CHANGE.match(text.removeprefix(": "))
        return result.heuristic, change[1] if change else _FIGURES.sub("", text)

    lines = ((result, line) for result in results for line in lines_of(result))
    for (heuristic, what), alike in grouped(lines, kind).items():
        first, line = alike[0]
        others = []
        if first.baseline and what in ("worse", "better"):
            changes = [x for x in first.baseline.changes if x.worse == (what == "worse")]
            if changes[1:]:
                others.append(f"in {', '.join(LABELS[x.sample.indicator] for x in changes[1:])}")
        elif more := sum(result is first for result, _ in alike[1:]):
            others.append(f"{more} more")
        if instances := dict.fromkeys(r.instance for r, _ in alike if r is not first):
            others.append(f"on {', '.join(instances)}")
        likewise = f". Likewise {'; and '.join(others)}" if others else ""
        yield first, f"{heuristic} on {line}{likewise}"
