"""What the gate returns."""

import dataclasses
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ...models.files.json_file import plain
from ..indicators import INDICATORS
from ..provenance import versions
from ..references import Reference
from ..runs.run import Run

_MOST_BREACHES_NAMED = 3


@dataclass(frozen=True)
class Limits:
    """The most that the median of each indicator may be; `None` is no limit."""

    error_ratio: float | None = None
    igd_plus: float | None = None
    origin: str = "given"
    """`shipped`, `given`, or `random` for the medians of random search."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """One heuristic on one instance."""

    heuristic: str
    reference: Reference
    runs: tuple[Run, ...]
    limits: Limits | None = None
    reasons: tuple[str, ...] = ()
    """What fell short, and by how much."""
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, heuristic: str, reference: Reference, runs: Sequence[Run], word: str = "seed"
    ) -> Self:
        """The result of some runs under the contract alone. `word` is what numbers a run."""
        reasons = tuple(breach_reasons(reference.instance.name, runs, word))
        return cls(heuristic=heuristic, reference=reference, runs=tuple(runs), reasons=reasons)

    @property
    def instance(self) -> str:
        """The instance's name."""
        return self.reference.instance.name

    @property
    def passed(self) -> bool:
        """Whether nothing fell short."""
        return not self.reasons

    @property
    def verified(self) -> bool:
        """Whether every point was priced from its plan."""
        return all(run.plans is not None for run in self.runs)

    def values(self, indicator: str) -> list[float | None]:
        """An indicator for each run."""
        return [getattr(run.indicators, indicator) for run in self.runs]

    def median(self, indicator: str) -> float | None:
        """The median over the runs for which the indicator is known."""
        known = [value for value in self.values(indicator) if value is not None]
        return statistics.median(known) if known else None

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types."""
        front = self.reference.front
        document: dict[str, Any] = plain(
            {
                "instance": self.instance,
                "heuristic": self.heuristic,
                "passed": self.passed,
                "verified": self.verified,
                "reasons": self.reasons,
                "notes": self.notes,
                "reference": {
                    "fingerprint": front.fingerprint,
                    "status": front.status,
                    "points": len(front),
                    "engines": front.engines,
                    "origin": self.reference.origin,
                },
                "limits": self.limits and vars(self.limits),
                "medians": {name: self.median(name) for name in INDICATORS},
                "runs": [run_record(run) for run in self.runs],
            }
        )
        return document


def run_record(run: Run) -> dict[str, Any]:
    """A run without its points."""
    quality = dataclasses.asdict(run.indicators) if run.indicators else {}
    effort = {
        "evaluations": run.evaluations,
        "seconds": run.seconds,
        "cpu_seconds": run.cpu_seconds,
    }
    return {"seed": run.seed, **quality, **effort, "breaches": run.breaches}


def breach_reasons(instance: str, runs: Sequence[Run], word: str = "seed") -> Iterator[str]:
    """The breaches of the first few runs that have any, and the seeds of the rest."""
    broken = [run for run in runs if run.breaches]
    for run in broken[:_MOST_BREACHES_NAMED]:
        yield from (f"{instance}, {word} {run.seed}: {breach}" for breach in run.breaches)
    if rest := [str(run.seed) for run in broken[_MOST_BREACHES_NAMED:]]:
        yield f"{instance}, {word}s {', '.join(rest)}: broke the contract too"


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """It is true exactly when it has passed, and prints as its reasons."""

    results: tuple[Result, ...]
    seeds: tuple[int, ...]
    evaluations: int
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every heuristic passed every instance."""
        return all(result.passed for result in self.results)

    @property
    def reasons(self) -> tuple[str, ...]:
        """The reasons of all results, each after its heuristic's name."""
        return tuple(f"{r.heuristic} on {reason}" for r in self.results for reason in r.reasons)

    @property
    def all_notes(self) -> tuple[str, ...]:
        """The verdict's notes, then those of its results."""
        return self.notes + tuple(
            f"{r.heuristic} on {note}" for r in self.results for note in r.notes
        )

    @property
    def headline(self) -> str:
        """The outcome in one line."""
        failed, total = sum(not result.passed for result in self.results), len(self.results)
        outcome = f"FAILED: {failed} of {total}" if failed else f"PASSED: {total} of {total}"
        return outcome if all(r.verified for r in self.results) else f"{outcome} (unverified)"

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [*self.reasons, *(f"note: {note}" for note in self.all_notes)]
        return "\n".join([self.headline, *(f"- {line}" for line in lines)])

    def __repr__(self) -> str:
        return f"<Verdict {self}>"

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "passed": self.passed,
            "reasons": list(self.reasons),
            "notes": list(self.notes),
            "seeds": list(self.seeds),
            "evaluations": self.evaluations,
            "versions": versions(),
            "results": [result.to_dict() for result in self.results],
        }
