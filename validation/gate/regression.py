"""Comparing results with their baselines: in quality, in runs with no plan, and in CPU time.

A fixed number of seeds is judged by `permutation.py`, and a growing one by `sequential.py`.
"""

import dataclasses
import math
import statistics
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, Self

from ...models.errors import InputError, InputWarning, counted, require_path, require_type
from ...models.io.files import AnyPath
from ..formatting import figure, grouped
from ..indicators import CHEAPEST, NO_PLAN, Indicators
from . import sequential
from .baseline import Baseline, BaselineRuns, check_of, write_baseline
from .permutation import Change, Sample, can_detect, evident_changes, find_changes
from .result import Result, by_heuristic
from .verdict import Verdict

QUALITY = ("relative_epsilon", "error_ratio", "igd_plus", "hypervolume_ratio", "coverage")
"""The indicators that are compared, unless only the cheapest plan matters."""

_CLOCK_NOISE = 0.002  # seconds of CPU time, by which equal runs may differ


class Finding(StrEnum):
    """What the comparison of one result with its baseline came to."""

    WORSE = "worse"
    BETTER = "better"
    EQUAL = "equal"
    """The same seeds gave the same figures."""
    UNCHANGED = "no change"
    """None was found or, by the sequential test, any loss is too small to matter."""
    UNDECIDED = "undecided"
    UNTESTED = "not compared"
    """There are too few runs for any change to be significant."""


@dataclass(frozen=True)
class BaselineComparison:
    """One result beside its baseline."""

    before: BaselineRuns
    samples: tuple[Sample, ...]
    equal: bool
    cpu_seconds: tuple[float, float] | None
    """Of the median run, before and now, if both were measured side by side."""
    finding: Finding = Finding.UNTESTED
    changes: tuple[Change, ...] = ()

    @classmethod
    def of(cls, result: Result, before: BaselineRuns, figures: Sequence[str]) -> Self:
        """The samples of those of the `figures` that both sides know, not tested yet."""
        now, samples = BaselineRuns.of(result), []
        for name in figures:
            old, new = before.samples(name), now.samples(name)
            if old and new:
                constant = before.same_run or now.same_run
                samples.append(Sample(result.instance, name, old, new, constant))
        earlier = dict(zip(before.seeds, before.figures, strict=True))
        equal = all(
            seed in earlier and _alike(earlier[seed][x.indicator], own[x.indicator])
            for seed, own in zip(now.seeds, now.figures, strict=True)
            for x in samples
        )
        old, new = before.values("cpu_seconds"), now.values("cpu_seconds")
        seconds = (statistics.median(old), statistics.median(new)) if old and new else None
        return cls(before, tuple(samples), equal, seconds)

    @property
    def design(self) -> tuple[int, int, bool]:
        """The numbers of independent runs, and whether a side ignores its seed."""
        return self.samples[0].design

    @property
    def certain(self) -> bool:
        """Whether both sides ignore their seeds, so that chance has no part."""
        return self.design == (1, 1, True)

    def found(self, changes: Sequence[Change], otherwise: Finding = Finding.UNCHANGED) -> Self:
        """The comparison with the changes that a test found."""
        finding = Finding.EQUAL if self.equal and otherwise is Finding.UNCHANGED else otherwise
        if any(change.worse for change in changes):
            finding = Finding.WORSE
        elif changes and otherwise is Finding.UNCHANGED:
            finding = Finding.BETTER
        return dataclasses.replace(self, finding=finding, changes=tuple(changes))

    def is_slower(self, ratio: float | None) -> bool:
        """Whether the median run takes more than so many times the baseline's CPU time."""
        before, now = self.cpu_seconds or (0, 0)
        return ratio is not None and now > ratio * before and now - before > _CLOCK_NOISE

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints of it."""
        return {
            "heuristic": self.before.heuristic,
            "runs": len(self.before.seeds),
            "finding": self.finding,
            "means": {x.indicator: statistics.fmean(x.before) for x in self.samples},
            "medians": {x.indicator: statistics.median(x.before) for x in self.samples},
            "worse": [x.sample.indicator for x in self.changes if x.worse],
            "better": [x.sample.indicator for x in self.changes if not x.worse],
            "cpu_seconds": self.cpu_seconds and self.cpu_seconds[0],
        }


def _alike(first: float | None, second: float | None) -> bool:
    return math.isclose(first or 0, second or 0, rel_tol=1e-9, abs_tol=1e-9)


def compare_once(pairs: Mapping[Result, BaselineComparison]) -> dict[Result, BaselineComparison]:
    """The findings on a fixed number of seeds.

    The results of one heuristic and design are tested as a group, and all groups are corrected
    for together. Runs with no plan are tested apart, so that quality does not drown them out.
    """
    tested = {r: x.found(evident_changes(x.samples)) for r, x in pairs.items() if x.certain}
    groups = grouped(
        (r for r in pairs if r not in tested), lambda r: (r.heuristic, pairs[r].design)
    )
    tests = sum(can_detect(*design, 1) for _, design in groups) or 1
    for (_, design), group in groups.items():
        if can_detect(*design, tests):
            samples = (sample for result in group for sample in pairs[result].samples)
            families = grouped(samples, lambda sample: sample.indicator == NO_PLAN).values()
            changes = [change for family in families for change in find_changes(family, tests)]
            for r in group:
                tested[r] = pairs[r].found([x for x in changes if x.sample.instance == r.instance])
    return {**pairs, **tested}


def compare_so_far(
    pairs: Mapping[Result, BaselineComparison], results: int
) -> dict[Result, BaselineComparison]:
    """The findings of one look of the sequential test, which began with so many `results`.

    Runs that equal the baseline's need no test. On one easy instance that may be chance, so it
    must hold for every instance of the heuristic that is still open.
    """
    tested = {}
    for own in by_heuristic(pairs).values():
        unchanged = all(pairs[result].equal for result in own)
        for result in own:
            pair = pairs[result]
            if unchanged or pair.certain:
                tested[result] = pair.found([] if unchanged else evident_changes(pair.samples))
                continue
            settled = all(map(sequential.rules_out_a_loss, pair.samples))
            changes = sequential.significant_changes(pair.samples, results)
            tested[result] = pair.found(
                changes, Finding.UNCHANGED if settled else Finding.UNDECIDED
            )
    return tested


def could_fail(pairs: Mapping[Result, BaselineComparison]) -> set[Result]:
    """The results that would have been worse than their baselines, had they found nothing."""

    def at_worst(sample: Sample) -> Sample:
        worst = {CHEAPEST: math.inf, NO_PLAN: 1.0, **vars(Indicators())}[sample.indicator]
        return dataclasses.replace(sample, now=[worst] * len(sample.now))

    lost = {
        result: dataclasses.replace(pair, samples=tuple(map(at_worst, pair.samples)))
        for result, pair in pairs.items()
    }
    return {result for result, pair in compare_once(lost).items() if pair.finding is Finding.WORSE}


def with_comparison(
    result: Result, comparison: BaselineComparison, max_slowdown: float | None, stopped: bool
) -> Result:
    """The result, with each change as a reason or a note.

    `stopped` says that the sequential test ended early, because its heuristic had failed.
    """
    name = result.instance
    reasons = [str(change) for change in comparison.changes if change.worse]
    notes = [str(change) for change in comparison.changes if not change.worse]
    if comparison.is_slower(max_slowdown):
        before, now = comparison.cpu_seconds or (0, 0)
        reasons.append(
            f"{name}: slower than the baseline: the median run's CPU time went from "
            f"{figure(before)} s to {figure(now)} s, above the threshold of {max_slowdown:g} times"
        )
    doubts = []
    if comparison.finding is Finding.UNDECIDED:
        doubts.append(f"{name}: undecided: {_why_undecided(result, comparison, stopped)}")
    for sample in comparison.samples:
        counts = any(change.sample is sample for change in comparison.changes)
        if sample.indicator == NO_PLAN and any([*sample.before, *sample.now]) and not counts:
            notes.append(f"{name}: {sample.movement}, which is not shown to be a change")
    return dataclasses.replace(
        result,
        reasons=(*result.reasons, *reasons, *doubts),
        doubts=(*result.doubts, *doubts),
        notes=(*result.notes, *notes),
        baseline=comparison,
    )


def _why_undecided(result: Result, comparison: BaselineComparison, stopped: bool) -> str:
    seeds, before = counted(len(result.runs), "seed"), len(comparison.before.seeds)
    if stopped:
        return f"the comparison with the baseline ended at {seeds}, as the verdict had failed"
    text = f"at the cap of {seeds}, a loss is neither shown nor ruled out"
    if before < len(result.runs):
        text += f"; the baseline has {counted(before, 'seed')}: save it again with --seeds auto"
    return text


def borrowing_notes(results: Sequence[Result]) -> list[str]:
    """Each heuristic that is compared with another's entry, and whose that is."""
    borrowers = dict.fromkeys(
        (r.heuristic, r.baseline.before.heuristic)
        for r in results
        if r.baseline and r.baseline.before.borrowed
    )
    return [
        f"{name} has no baseline of its own, and is compared with that of {lender}"
        for name, lender in borrowers
    ]


def baseline_notes(results: Sequence[Result]) -> tuple[list[str], list[str]]:
    """What the comparisons of each heuristic came to; and which of them could not be made."""
    notes, cautions = borrowing_notes(results), []
    for name, own in by_heuristic(results).items():
        pairs = {result: result.baseline for result in own if result.baseline}
        untested = [result for result in pairs if pairs[result].finding is Finding.UNTESTED]
        findings = {x.finding for x in pairs.values()} - {Finding.UNTESTED}
        if findings and findings <= {Finding.EQUAL, Finding.UNCHANGED}:
            notes.append(f"{name} does not differ from the baseline")
        for (before, now, _), group in grouped(untested, lambda r, x=pairs: x[r].design).items():
            cautions.append(
                f"{name} was not compared with the baseline on "
                f"{', '.join(result.instance for result in group)}: with {before} and "
                f"{counted(now, 'independent run')} no change can be significant; 10 of each are "
                "enough"
            )
    return notes, cautions


def save_baseline(verdict: Verdict, path: AnyPath) -> None:
    """Store a verdict's runs, for later ones to be compared with.

    If that replaces a baseline, an `InputWarning` tells of each thing that got worse or is lost.

    Args:
        verdict: What `validate` or `score` returned. For `seeds="auto"`, make it with
            `seeds="auto"` and no baseline, which runs enough of them.
        path: The JSON file to write.

    Raises:
        InputError: If a run broke the contract, or the file cannot be written.

    Examples:
        >>> from lotfront.validation import validate
        >>> settings = {"instances": "small-basic", "evaluations": 1000}
        >>> save_baseline(validate("nsga2", **settings), "baseline.json")
        >>> validate("nsga2", baseline="baseline.json", **settings).results[0].baseline.equal
        True
    """
    require_type("verdict", verdict, Verdict, "a Verdict, such as `validate` gives")
    require_path("path", path)
    try:
        earlier = Baseline(path, verdict.evaluations) if Path(path).is_file() else None
    except InputError:
        earlier = None
    losses = list(_losses(earlier, verdict, check_of(path))) if earlier else []
    write_baseline(verdict, path)
    for loss in losses:
        warnings.warn(f"{path} is replaced: {loss}", InputWarning, stacklevel=2)


def _losses(earlier: Baseline, verdict: Verdict, check: str | None) -> Iterator[str]:
    """What is lost with the entries that a verdict replaces."""
    replaced = [x for x in earlier.entries if check is None or x.check in (check, None)]
    pairs, kept = {}, []
    for result in verdict.results:
        try:
            entry = earlier.entry(result.reference.instance, result.heuristic)
            if entry in replaced and (check is None or entry.heuristic == result.heuristic):
                cheapest = result.limits and result.limits.cheapest_gap is not None
                figures = (CHEAPEST,) if cheapest else QUALITY
                before = earlier.runs_for(result)
                pairs[result] = BaselineComparison.of(result, before, (*figures, NO_PLAN))
                kept.append(entry)
        except InputError:
            continue  # its entry, if it has one, is named among the dropped
    if dropped := [x for x in replaced if x not in kept and (check is None or x.check == check)]:
        names = ", ".join(f"{x.heuristic} on {x.instance}" for x in dropped)
        if dropped[0].evaluations != verdict.evaluations:
            names += f", made with {dropped[0].evaluations:,} evaluations"
        yield f"it no longer holds {names}"
    if (most := max((len(x.runs) for x in kept), default=0)) > len(verdict.seeds):
        yield f"it had {counted(most, 'seed')}, and now has {len(verdict.seeds)}"
    for result, pair in compare_once(pairs).items():
        untested = pair.finding is Finding.UNTESTED
        changes = evident_changes(pair.samples) if untested else pair.changes
        if worse := [change.sample.movement for change in changes if change.worse]:
            doubt = " (too few runs to rule out chance)" if untested else ""
            yield f"{result.heuristic} on {result.instance} got worse{doubt}: {'; '.join(worse)}"
