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
from typing import Any

from ...models.errors import InputError, InputWarning, counted, require_path, require_type
from ...models.io.files import AnyPath
from ..formatting import figure, grouped
from ..indicators import CHEAPEST, NO_PLAN, Indicators
from . import sequential
from .baseline import Baseline, BaselineRuns, check_of, write_baseline
from .permutation import ALPHA, Change, Sample, can_detect, evident_changes, find_changes
from .result import Limits, Result, by_heuristic
from .verdict import Verdict

QUALITY = ("relative_epsilon", "error_ratio", "igd_plus", "hypervolume_ratio", "coverage")
"""The indicators that are compared, unless only the cheapest plan matters."""

SLOWER = "slower than the baseline"

_CERTAIN = (1, 1, True)  # the design in which both sides ignore their seeds: chance has no part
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
    """One for each figure. The last is of the runs with no plan."""
    equal: bool
    cpu_seconds: tuple[float, float] | None
    """Of the median run, before and now, if both were measured side by side."""
    finding: Finding = Finding.UNTESTED
    changes: tuple[Change, ...] = ()

    @property
    def design(self) -> tuple[int, int, bool]:
        """The numbers of independent runs, and whether a side ignores its seed."""
        return self.samples[0].design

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


def beside(
    result: Result, before: BaselineRuns, limits: Limits, max_slowdown: float | None = None
) -> Result:
    """The result beside its baseline. Its CPU time is judged, and its quality not tested yet."""
    names = [CHEAPEST] if limits.cheapest_gap is not None else []
    if names and before.values(CHEAPEST) is None:
        raise InputError(
            f"{result.instance}: the baseline does not hold the cheapest plans, which "
            "cheapest_within compares; save it again"
        )
    if list(limits.stated()) != [CHEAPEST]:
        names += QUALITY
    now, samples = BaselineRuns.of(result), []
    for name in (*names, NO_PLAN):
        if (old := before.samples(name)) and (new := now.samples(name)):
            samples.append(Sample(result.instance, name, old, new, before.same_run or now.same_run))
    earlier = dict(zip(before.seeds, before.figures, strict=True))
    equal = all(
        seed in earlier and _alike(earlier[seed][sample.indicator], figures[sample.indicator])
        for seed, figures in zip(now.seeds, now.figures, strict=True)
        for sample in samples
    )
    seconds, reasons = None, list(result.reasons)
    if (old := before.values("cpu_seconds")) and (new := now.values("cpu_seconds")):
        seconds = then, today = statistics.median(old), statistics.median(new)
        if max_slowdown is not None and today > max(max_slowdown * then, then + _CLOCK_NOISE):
            reasons.append(
                f"{result.instance}: {SLOWER}: the median run's CPU time went from "
                f"{figure(then)} s to {figure(today)} s, more than {max_slowdown:g} times as much"
            )
    comparison = BaselineComparison(before, tuple(samples), equal, seconds)
    return dataclasses.replace(result, baseline=comparison, reasons=tuple(reasons))


def _alike(first: float | None, second: float | None) -> bool:
    return math.isclose(first or 0, second or 0, rel_tol=1e-9, abs_tol=1e-9)


def compare_once(results: Sequence[Result]) -> list[Result]:
    """The results, with the findings on a fixed number of seeds."""
    pairs = {result: result.baseline for result in results if result.baseline}
    changes = _changes({result: pair.samples for result, pair in pairs.items()})
    newly_empty = _newly_without_plans(pairs)
    tested = {r: _with_finding(r, own, r not in newly_empty) for r, own in changes.items()}
    return [tested.get(result, result) for result in results]


def _changes(samples: Mapping[Result, Sequence[Sample]]) -> dict[Result, list[Change]]:
    """The changes of each result that has enough runs for a test, or needs none.

    The results of one heuristic and design are tested as a group, and all groups are corrected
    for together. Runs with no plan are tested apart, so that quality does not drown them out.
    """
    changes = {r: evident_changes(own) for r, own in samples.items() if own[0].design == _CERTAIN}
    by_chance = (result for result in samples if result not in changes)
    groups = grouped(by_chance, lambda result: (result.heuristic, samples[result][0].design))
    tests = sum(can_detect(*design, 1) for _, design in groups) or 1
    for (_, design), group in groups.items():
        if can_detect(*design, tests):
            together = (sample for result in group for sample in samples[result])
            families = grouped(together, lambda sample: sample.indicator == NO_PLAN).values()
            found = [change for family in families for change in find_changes(family, tests)]
            changes |= {r: [x for x in found if x.sample.instance == r.instance] for r in group}
    return changes


def _newly_without_plans(pairs: Mapping[Result, BaselineComparison]) -> set[Result]:
    """The results with many runs without a plan, whose heuristic had none in its baseline.

    If the same few seeds are to blame on every instance, a test of seeds cannot call that
    significant. But it would be, were the runs independent (Fisher's test), so it must not pass.
    """
    suspects = set()
    for own in by_heuristic(pairs).values():
        now, before = sum(len(r.runs) for r in own), sum(len(pairs[r].before.seeds) for r in own)
        empty = sum(result.no_plan for result in own)
        never = not any(any(pairs[result].samples[-1].before) for result in own)
        if never and math.comb(now, empty) / math.comb(now + before, empty) <= ALPHA:
            suspects |= {result for result in own if result.no_plan}
    return suspects


def compare_so_far(results: Sequence[Result], total: int) -> list[Result]:
    """The results, with the findings of one look of a sequential test that began with `total`.

    Runs that equal the baseline's need no test. On one easy instance that may be chance, so it
    must hold for every instance of the heuristic that is still open.
    """
    changed = {r.heuristic for r in results if r.baseline and not r.baseline.equal}

    def tested(result: Result) -> Result:
        if result.baseline is None:
            return result
        samples = result.baseline.samples
        if result.heuristic not in changed:
            return _with_finding(result, [])
        if result.baseline.design == _CERTAIN:
            return _with_finding(result, evident_changes(samples))
        changes = sequential.significant_changes(samples, total)
        return _with_finding(result, changes, all(map(sequential.rules_out_a_loss, samples)))

    return list(map(tested, results))


def _with_finding(result: Result, changes: Sequence[Change], settled: bool = True) -> Result:
    """The result, with each change as a reason or a note."""
    pair = result.baseline
    assert pair is not None
    reasons = [str(change) for change in changes if change.worse]
    notes = [str(change) for change in changes if not change.worse]
    if reasons:
        finding = Finding.WORSE
    elif not settled:
        finding = Finding.UNDECIDED
    elif notes:
        finding = Finding.BETTER
    else:
        finding = Finding.EQUAL if pair.equal else Finding.UNCHANGED
    empty = pair.samples[-1]
    if any([*empty.before, *empty.now]) and all(x.sample is not empty for x in changes):
        notes.append(f"{result.instance}: {empty.movement}, which is not shown to be a change")
    return dataclasses.replace(
        result,
        reasons=(*result.reasons, *reasons),
        notes=(*result.notes, *notes),
        baseline=dataclasses.replace(pair, finding=finding, changes=tuple(changes)),
    )


def could_fail(results: Sequence[Result]) -> set[Result]:
    """The results that would have been worse than their baselines, had they found nothing."""
    worst = {CHEAPEST: math.inf, NO_PLAN: 1.0, **vars(Indicators())}
    lost = {
        r: [
            dataclasses.replace(x, now=[worst[x.indicator]] * len(x.now))
            for x in r.baseline.samples
        ]
        for r in results
        if r.baseline
    }
    return {r for r, changes in _changes(lost).items() if any(x.worse for x in changes)}


def is_open(result: Result) -> bool:
    """Whether more seeds are needed to compare it with its baseline."""
    return result.baseline is not None and result.baseline.finding is Finding.UNDECIDED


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
    notes, untested = borrowing_notes(results), []
    for name, own in by_heuristic(results).items():
        pairs = [(result.instance, result.baseline) for result in own if result.baseline]
        untested += [(name, x.design, place) for place, x in pairs if x.finding is Finding.UNTESTED]
        findings = {pair.finding for _, pair in pairs} - {Finding.UNTESTED}
        if findings and findings <= {Finding.EQUAL, Finding.UNCHANGED}:
            notes.append(f"{name} does not differ from the baseline")
    cautions = [
        f"{name} was not compared with the baseline on {', '.join(x[2] for x in group)}: with "
        f"{before} and {counted(now, 'independent run')} no change can be significant; 10 of each "
        "are enough"
        for (name, (before, now, _)), group in grouped(untested, lambda x: x[:2]).items()
    ]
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
        >>> from lotfront.validation import save_baseline, validate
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
    samples, kept = {}, []
    for result in verdict.results:
        try:
            entry = earlier.entry(result.reference.instance, result.heuristic)
            if entry in replaced and (check is None or entry.heuristic == result.heuristic):
                pair = beside(result, earlier.runs_for(result), result.limits or Limits()).baseline
                samples[result] = pair.samples if pair else ()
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
    tested = _changes(samples)
    for result, own in samples.items():
        changes = tested.get(result, evident_changes(own))
        if worse := [change.sample.movement for change in changes if change.worse]:
            doubt = "" if result in tested else " (too few runs to rule out chance)"
            yield f"{result.heuristic} on {result.instance} got worse{doubt}: {'; '.join(worse)}"
