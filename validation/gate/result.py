"""One heuristic on one instance."""

import dataclasses
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...models._arrays import Floats
from ...models.fronts.front import FrontStatus
from ...models.io.documents import plain
from ..formatting import grouped, within
from ..indicators import INDICATORS, MEANINGS, Interval, PartialIndicators, beats_known
from ..references import Reference
from ..runs.run import Run
from .reasons import breach_reasons
from .terms import Limits, Outcome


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
    doubts: tuple[str, ...] = ()
    """Those of the reasons that a narrower bracket would settle, one way or the other."""
    gated: bool = False
    """Whether a limit or a baseline could have failed its quality."""
    diagnosis: tuple[str, ...] = ()
    """After a failure on quality, a sentence or two that say where the loss is."""
    tracebacks: tuple[str, ...] = ()
    """Each exception that its heuristic first raised here, with the way to repeat it."""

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
        """Whether nothing fell short, and nothing is undecided."""
        return not self.reasons

    @property
    def outcome(self) -> Outcome:
        """Finer than `passed`."""
        if self.reasons:
            return Outcome.UNDECIDED if self.reasons == self.doubts else Outcome.FAILED
        return Outcome.PASSED if self.gated else Outcome.UNGATED

    @property
    def verified(self) -> bool:
        """Whether every point was priced from its plan."""
        return all(run.plans is not None for run in self.runs)

    @property
    def unmetered(self) -> bool:
        """Whether some run returned a plan that it never evaluated through its `Problem`."""
        return any(run.unmetered for run in self.runs)

    @property
    def evaluations(self) -> int | None:
        """The median of the evaluations that the runs used, if that is known."""
        return _middle(run.evaluations for run in self.runs)

    @property
    def outside_work(self) -> int | None:
        """The median of a grey-box heuristic's work outside the meter; `None` for a black box."""
        return _middle(run.outside_work for run in self.runs)

    @cached_property
    def same_run(self) -> bool:
        """Whether every seed gave the same run, and not merely the same points by other ways.

        Files show only points. Equal ones count as one run, unless they are the whole front.
        """
        first, *others = self.runs
        if not others or any(run.breaches for run in self.runs):
            return False
        if all(run.course for run in self.runs):
            return len({run.course and run.course.digest for run in self.runs}) == 1
        alike = all(np.array_equal(run.points, first.points) for run in others)
        return alike and self.median("coverage") != 1

    @property
    def samples(self) -> tuple[Run, ...]:
        """The runs for a test of significance: copies of one run count once."""
        return self.runs[:1] if self.same_run else self.runs

    @property
    def marks(self) -> tuple[str, ...]:
        """What a reader must know before comparing it with others, in a word or two each."""
        marks = {
            "grey-box": self.outside_work is not None,
            "unmetered": self.unmetered,
            "same run": self.same_run,
            "unverified": not self.verified,
        }
        return tuple(mark for mark, applies in marks.items() if applies)

    @property
    def points(self) -> Floats:
        """The distinct points of all its runs, as rows of (cost, space)."""
        return np.unique(np.concatenate([run.points for run in self.runs]), axis=0)

    @cached_property
    def news(self) -> int:
        """How many of its points beat the best known plans of a bracket."""
        reference = self.reference
        return int(beats_known(self.points, reference.front).sum()) if reference.is_bracket else 0

    def values(self, indicator: str) -> list[float | None]:
        """An indicator for each run."""
        return [getattr(run.indicators, indicator) for run in self.runs]

    def median(self, indicator: str) -> float | None:
        """The median over the runs for which the indicator is known."""
        known = [value for value in self.values(indicator) if value is not None]
        return statistics.median(known) if known else None

    def interval(self, indicator: str) -> Interval | None:
        """Where the true median lies. Its ends are equal, except on a front that is partial."""
        each = (run.indicators.interval(indicator) for run in self.runs if run.indicators)
        known = [interval for interval in each if interval]
        return Interval(*map(statistics.median, zip(*known, strict=True))) if known else None

    def is_estimate(self, indicator: str) -> bool:
        """Whether an indicator was measured against best known plans, and proves nothing."""
        return self.reference.is_bracket and MEANINGS[indicator].estimated

    @property
    def nearness(self) -> str:
        """The median `relative_epsilon` in words: `within 1.2% of the exact front`."""
        low, high = self.interval("relative_epsilon") or (math.inf, math.inf)
        if math.isinf(low):
            empty = sum(not len(run.points) for run in self.runs)
            return f"without a feasible plan in {empty} of {len(self.runs)} runs"
        if math.isinf(high):
            return f"{within(low)} of the known part of the front"
        return f"{within(low, high)} of the exact front"

    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types."""
        front = self.reference.front
        document: dict[str, Any] = {
            "instance": self.instance,
            "heuristic": self.heuristic,
            "passed": self.passed,
            "outcome": self.outcome,
            "gated": self.gated,
            "verified": self.verified,
            "unmetered": self.unmetered,
            "same_run": self.same_run,
            "grey_box": self.outside_work is not None,
            "reasons": self.reasons,
            "diagnosis": self.diagnosis,
            "notes": self.notes,
            "reference": {
                "fingerprint": front.fingerprint,
                "status": front.status,
                "points": len(front),
                "engines": front.engines,
                "origin": self.reference.origin,
                "best_known": len(front.best_known),
                "gap": front.gap,
            },
            "limits": self.limits and vars(self.limits),
            "medians": {name: self.median(name) for name in INDICATORS},
        }
        if front.status is FrontStatus.PARTIAL:
            scores = (run.indicators for run in self.runs)
            proved = {k for x in scores if isinstance(x, PartialIndicators) for k in x.intervals}
            document["intervals"] = {k: self.interval(k) for k in INDICATORS if k in proved}
            document["estimates"] = list(filter(self.is_estimate, INDICATORS))
            document["news"] = self.news
        return dict(plain({**document, "runs": [run_record(run) for run in self.runs]}))


def by_heuristic(results: Iterable[Result]) -> dict[str, list[Result]]:
    """The results of each heuristic."""
    return grouped(results, lambda result: result.heuristic)


def reasons_of(results: Iterable[Result]) -> tuple[str, ...]:
    """The reasons of all, each after its heuristic's name."""
    return tuple(f"{r.heuristic} on {reason}" for r in results for reason in r.reasons)


def _middle(counts: Iterable[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return statistics.median_high(known) if known else None


def run_record(run: Run) -> dict[str, Any]:
    """A run without its points."""
    quality = dataclasses.asdict(run.indicators) if run.indicators else {}
    effort = ("evaluations", "seconds", "cpu_seconds", "unmetered", "outside_work")
    conduct = {name: getattr(run, name) for name in (*effort, "breaches", "breach")}
    return {"seed": run.seed, **quality, **conduct}
