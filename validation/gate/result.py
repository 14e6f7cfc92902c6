"""The runs of one heuristic on one instance, the thresholds on them, and how they come out."""

import dataclasses
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...models._arrays import Floats
from ...models.errors import counted
from ...models.fronts.front import FrontStatus
from ...models.io.documents import plain
from ..formatting import grouped, within
from ..indicators import (
    CHEAPEST,
    INDICATORS,
    MEANINGS,
    NO_PLAN,
    Interval,
    PartialIndicators,
    cheaper_than,
    cheapest_gap,
)
from ..references import Reference
from ..runs.run import Run, frames

if TYPE_CHECKING:
    from .regression import BaselineComparison

_MOST_BREACHES_NAMED = 3  # the rest are most often more of the same
_WORST = {"relative_epsilon": math.inf, "error_ratio": 1, "igd_plus": math.inf, CHEAPEST: math.inf}


class Outcome(StrEnum):
    """How a result comes out, from the gravest to the best. A verdict has the gravest of them.

    Attributes:
        FAILED: The contract was broken, a threshold was missed, or the baseline was better.
        UNDECIDED: The reference, or the seeds, were not enough to tell. That is no pass.
        UNGATED: The contract was kept, and nothing could have failed the quality.
        PASSED: Something could have failed the quality, and nothing did.
    """

    FAILED = "failed"
    UNDECIDED = "undecided"
    UNGATED = "ungated"
    PASSED = "passed"


@dataclass(frozen=True)
class Limits:
    """The thresholds of one result: the most that each figure may be. `None` is no threshold.

    Attributes:
        error_ratio: On the error ratio.
        igd_plus: On IGD+.
        origin: `shipped`, `given`, or `random` for the figures of random search.
        relative_epsilon: On the relative distance from the front, which `within` sets.
        cheapest_gap: On the excess of a run's least cost, which `cheapest_within` sets.
        quantile: Which quantile of the runs is held to them; 0.5 is the median, 1 the worst.
    """

    error_ratio: float | None = None
    igd_plus: float | None = None
    origin: str = "given"
    relative_epsilon: float | None = None
    cheapest_gap: float | None = None
    quantile: float = 0.5

    def stated(self) -> dict[str, float]:
        """The thresholds that there are.

        Returns:
            Each threshold, by the name of its figure.
        """
        return {name: limit for name in _WORST if (limit := getattr(self, name)) is not None}

    def binding(self) -> dict[str, float]:
        """The thresholds that some run could miss.

        Returns:
            Each such threshold, by the name of its figure.
        """
        return {name: limit for name, limit in self.stated().items() if limit < _WORST[name]}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """One heuristic on one instance.

    Attributes:
        heuristic: Its name.
        reference: The instance and its front.
        runs: One for each seed.
        limits: The thresholds that it was held to, if it was judged.
        reasons: What fell short, and by how much.
        notes: What else a reader should know.
        doubts: Those of the reasons that a narrower bracket, or more seeds, would settle.
        gated: Whether a threshold or a baseline could have failed its quality.
        diagnosis: After a failure on quality, a sentence or two that say where the loss is.
        tracebacks: Each exception that its heuristic first raised here, with the way to repeat it.
        baseline: How it compares with its baseline, if it has one.
    """

    heuristic: str
    reference: Reference
    runs: tuple[Run, ...]
    limits: Limits | None = None
    reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    gated: bool = False
    diagnosis: tuple[str, ...] = ()
    tracebacks: tuple[str, ...] = ()
    baseline: "BaselineComparison | None" = None

    @classmethod
    def of(
        cls, heuristic: str, reference: Reference, runs: Sequence[Run], word: str = "seed"
    ) -> Self:
        """The result of some runs under the contract alone.

        Args:
            heuristic: Its name.
            reference: What the runs were scored against.
            runs: At least one.
            word: What numbers a run in a reason.

        Returns:
            A result whose reasons are the breaches of the contract.
        """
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
        """Failed, undecided, not gated or passed."""
        if self.reasons:
            return Outcome.UNDECIDED if self.reasons == self.doubts else Outcome.FAILED
        return Outcome.PASSED if self.gated else Outcome.UNGATED

    @property
    def breached(self) -> bool:
        """Whether some run broke the contract."""
        return any(run.breaches for run in self.runs)

    @property
    def no_plan(self) -> int:
        """How many runs kept the contract, and returned no feasible plan."""
        return sum(not len(run.points) and not run.breaches for run in self.runs)

    @property
    def verified(self) -> bool:
        """Whether every point was evaluated from its plan."""
        return all(run.plans is not None for run in self.runs)

    @property
    def unmetered(self) -> bool:
        """Whether some run returned a plan that it never evaluated through its `Problem`."""
        return any(run.unmetered for run in self.runs)

    @property
    def evaluations(self) -> int | None:
        """The median of the evaluations that the runs used, if that is known."""
        return _median_count(run.evaluations for run in self.runs)

    @property
    def outside_work(self) -> int | None:
        """The median of a grey-box heuristic's uncounted work; `None` for a black box."""
        return _median_count(run.outside_work for run in self.runs)

    @cached_property
    def same_run(self) -> bool:
        """Whether every seed gave the same run, and not merely the same points by other ways.

        Files show only points. Equal ones count as one run, unless they are the whole front.
        """
        first, *others = self.runs
        if not others or self.breached:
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
        """The flags that a reader must know of before comparing it with others."""
        flags = {
            "grey-box": self.outside_work is not None,
            "unmetered": self.unmetered,
            "same run": self.same_run,
            "unverified": not self.verified,
        }
        return tuple(flag for flag, applies in flags.items() if applies)

    @property
    def points(self) -> Floats:
        """The distinct points of all its runs, as rows of (cost, space)."""
        return np.unique(np.concatenate([run.points for run in self.runs]), axis=0)

    @cached_property
    def news(self) -> int:
        """How many of its points are new best-known points of a bracket."""
        if not self.reference.is_bracket:
            return 0
        return int(cheaper_than(self.points, self.reference.front.known).sum())

    def values(self, indicator: str) -> list[float | None]:
        """An indicator for each run.

        Args:
            indicator: A field of `Indicators`; or `cheapest_gap`, the relative excess of a run's
                least cost; or `no_plan`, which is 1 for a run without a plan.

        Returns:
            The values in the order of the runs, with `None` for one that is unknown.
        """
        if indicator == NO_PLAN:
            return [float(not len(run.points)) for run in self.runs]
        if indicator == CHEAPEST:
            return [cheapest_value(least_cost_of(run), self.reference) for run in self.runs]
        return [getattr(run.indicators, indicator) for run in self.runs]

    def median(self, indicator: str) -> float | None:
        """The median over the runs for which an indicator is known.

        Args:
            indicator: As for `values`.

        Returns:
            The median, or `None` if no run has a value.
        """
        known = [value for value in self.values(indicator) if value is not None]
        return statistics.median(known) if known else None

    def interval(self, indicator: str, quantile: float = 0.5) -> Interval | None:
        """Where the true median of an indicator lies, or another quantile over the runs.

        Args:
            indicator: A field of `Indicators`, or `cheapest_gap`.
            quantile: From 0, the least value, to 1, the greatest.

        Returns:
            An interval whose ends are equal, unless the front is partial or the values were
            rounded. `None` if the indicator is unknown.
        """
        each: list[Interval | None]
        if indicator == CHEAPEST:
            each = [cheapest_gap(least_cost_of(run), self.reference.front) for run in self.runs]
        else:
            each = [run.indicators.interval(indicator) for run in self.runs if run.indicators]
        known = [interval for interval in each if interval]
        if not known:
            return None
        return Interval(*(quantile_of(ends, quantile) for ends in zip(*known, strict=True)))

    def is_estimate(self, indicator: str) -> bool:
        """Whether an indicator was measured against best known plans, and proves nothing.

        Args:
            indicator: As for `values`.

        Returns:
            True for GD, IGD, IGD+ and coverage on a front that is partial.
        """
        partial = self.reference.front.status is FrontStatus.PARTIAL
        return partial and indicator in MEANINGS and MEANINGS[indicator].estimated

    @property
    def nearness(self) -> str:
        """The median `relative_epsilon` in words: `within 1.2% of the exact front`."""
        return nearness_of(self, 0.5)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it.

        Returns:
            A dictionary of JSON's types, with `None` for what is unknown or infinite.
        """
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
            "no_plan": self.no_plan,
            "reasons": self.reasons,
            "diagnosis": self.diagnosis,
            "notes": self.notes,
            "reference": {
                "fingerprint": front.fingerprint,
                "status": front.status,
                "points": len(front),
                "engines": front.engines,
                "provenance": front.provenance,
                "origin": self.reference.origin,
                "best_known": len(front.best_known),
                "gap": front.gap,
            },
            "limits": self.limits and vars(self.limits),
            "medians": {name: self.median(name) for name in (*INDICATORS, CHEAPEST)},
            "baseline": self.baseline and self.baseline.to_dict(),
        }
        scores = [x for run in self.runs if isinstance(x := run.indicators, PartialIndicators)]
        if scores:
            ranged = {name for x in scores for name in x.intervals}
            document["intervals"] = {k: self.interval(k) for k in INDICATORS if k in ranged}
            document["estimates"] = list(filter(self.is_estimate, INDICATORS))
            document["news"] = self.news
        return dict(plain({**document, "runs": [run_record(run) for run in self.runs]}))


def by_heuristic(results: Iterable[Result]) -> dict[str, list[Result]]:
    """The results of each heuristic."""
    return grouped(results, lambda result: result.heuristic)


def reasons_of(results: Iterable[Result]) -> tuple[str, ...]:
    """The reasons of all, each after its heuristic's name."""
    return tuple(f"{r.heuristic} on {reason}" for r in results for reason in r.reasons)


def run_record(run: Run) -> dict[str, Any]:
    """A run without its points."""
    quality = dataclasses.asdict(run.indicators) if run.indicators else {}
    effort = ("evaluations", "seconds", "cpu_seconds", "unmetered", "outside_work")
    conduct = {name: getattr(run, name) for name in (*effort, "breaches", "breach")}
    return {"seed": run.seed, **quality, **conduct}


def least_cost_of(run: Run) -> float:
    """The cost of a run's cheapest plan; infinite if it has none."""
    return float(run.points[:, 0].min(initial=math.inf))


def cheapest_value(cost: float, reference: Reference) -> float:
    """One number for the excess of a least cost: its interval's worse end, if that is finite."""
    low, high = cheapest_gap(cost, reference.front)
    return high if math.isfinite(high) else low


def quantile_of(values: Iterable[float], quantile: float) -> float:
    """A quantile by linear interpolation, as NumPy's, except that values may be infinite."""
    ordered = sorted(values)
    place = round(quantile * (len(ordered) - 1), 9)
    below, above = ordered[math.floor(place)], ordered[math.ceil(place)]
    return below if below == above else (1 - place % 1) * below + place % 1 * above


def nearness_of(result: Result, quantile: float) -> str:
    """A quantile of `relative_epsilon` in words."""
    low, high = result.interval("relative_epsilon", quantile) or (math.inf, math.inf)
    if math.isinf(low):
        empty = sum(not len(run.points) for run in result.runs)
        return f"without a feasible plan in {empty} of {counted(len(result.runs), 'run')}"
    if math.isinf(high):
        return f"{within(low, high).removesuffix(' at best')} of the exact front at best"
    return f"{within(low, high)} of the exact front"


def breach_reasons(instance: str, runs: Sequence[Run], word: str = "seed") -> Iterator[str]:
    """The first few breaches, each once with its seeds, and then the seeds of the rest."""
    broken = (run for run in runs if run.breaches)
    alike = grouped(broken, lambda run: frames(run.traceback) or run.breaches)
    groups = [(own[0].breaches, [run.seed for run in own]) for own in alike.values()]
    for breaches, seeds in groups[:_MOST_BREACHES_NAMED]:
        yield from (f"{instance}, {numbered(word, seeds)}: {breach}" for breach in breaches)
    if rest := sorted(seed for _, seeds in groups[_MOST_BREACHES_NAMED:] for seed in seeds):
        yield f"{instance}, {numbered(word, rest)}: broke the contract too"


def numbered(word: str, numbers: Sequence[int]) -> str:
    """`seed 3`, `seeds 1, 4` or `seeds 0 to 9`."""
    if len(numbers) == 1:
        return f"{word} {numbers[0]}"
    if len(numbers) > 2 and list(numbers) == list(range(numbers[0], numbers[-1] + 1)):
        return f"{word}s {numbers[0]} to {numbers[-1]}"
    return f"{word}s {', '.join(map(str, numbers))}"


def _median_count(counts: Iterable[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return statistics.median_high(known) if known else None
