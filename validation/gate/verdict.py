"""What the gate returns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ..formatting import grouped, versions
from .result import Result, reasons_of
from .terms import Outcome

NOT_GATED = "contract kept, quality not gated"


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """It is true exactly when it has passed, and prints as its reasons."""

    results: tuple[Result, ...]
    seeds: tuple[int, ...]
    evaluations: int
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    """Those of the notes that say that a check which was asked for could not be made."""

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
        """The verdict's notes, then those of its results."""
        return self.notes + tuple(
            f"{r.heuristic} on {note}" for r in self.results for note in r.notes
        )

    @property
    def headline(self) -> str:
        """The outcome in one line."""
        counts, total = Counter(result.outcome for result in self.results), len(self.results)
        word = NOT_GATED if self.outcome is Outcome.UNGATED else self.outcome.upper()
        line = f"{word}: {counts[self.outcome]} of {total}"
        if self.outcome is Outcome.FAILED and counts[Outcome.UNDECIDED]:
            line += f", and {counts[Outcome.UNDECIDED]} undecided"
        return line if all(r.verified for r in self.results) else f"{line} (unverified)"

    def findings(self) -> Iterator[tuple[tuple[str, ...], tuple[str, ...]]]:
        """Each result's reasons and their explanation. One that repeats another is named there."""

        def causes(result: Result) -> tuple[str, ...]:
            reasons = (reason.removeprefix(result.instance) for reason in result.reasons)
            return (result.heuristic, *reasons, *result.diagnosis)

        for first, *others in grouped((r for r in self.results if r.reasons), causes).values():
            same = [f"The same on {', '.join(r.instance for r in others)}."] if others else []
            yield reasons_of([first]), (*first.diagnosis, *same)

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
        """What `--json` prints."""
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
