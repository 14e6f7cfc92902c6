"""Holding a verdict to a baseline, and saving one over another."""

import dataclasses
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...models.errors import InputError, InputWarning, counted
from ...models.io.files import AnyPath
from ..formatting import grouped
from ..indicators import Indicators
from .baseline import Baseline, write_baseline
from .permutation import LEAST_CHANGE, Change, Sample, can_detect, evident_changes, find_changes
from .result import Result
from .verdict import Verdict


class _Pairing:
    """Results beside their baseline's, grouped by heuristic and by the design of their samples.

    A group is tested as one, and all are corrected for together.
    """

    def __init__(self, baseline: Baseline, results: Sequence[Result]) -> None:
        self.samples = {result: list(_samples(baseline, result)) for result in results}
        self._certain = {r for r in results if r.same_run and baseline.same_run(r)}
        self._groups = grouped(
            (result for result in results if result not in self._certain),
            lambda result: (result.heuristic, self.samples[result][0].design),
        )
        self._tests = sum(can_detect(*design, 1) for _, design in self._groups) or 1
        self.untestable = {
            key: self._groups.pop(key)
            for key in list(self._groups)
            if not can_detect(*key[1], self._tests)
        }

    def changes(self, at_worst: bool = False) -> dict[Result, list[Change]]:
        """The changes of each result that can be held; `at_worst`, had its runs found nothing."""

        def samples(result: Result) -> list[Sample]:
            return list(map(_at_worst, self.samples[result])) if at_worst else self.samples[result]

        changes = {result: evident_changes(samples(result)) for result in self._certain}
        for group in self._groups.values():
            found = find_changes([s for result in group for s in samples(result)], self._tests)
            changes |= {r: [c for c in found if c.sample.instance == r.instance] for r in group}
        return changes


def _samples(baseline: Baseline, result: Result) -> Iterator[Sample]:
    earlier, constant = baseline.scores(result), result.same_run or baseline.same_run(result)
    for key in LEAST_CHANGE:
        before = [scores.get(key) for scores in earlier]
        now = [getattr(run.indicators, key) for run in result.samples]
        if None not in (*before, *now):
            yield Sample(result.instance, key, [value or 0.0 for value in before], now, constant)


def _at_worst(sample: Sample) -> Sample:
    worst = getattr(Indicators(), sample.indicator)
    return dataclasses.replace(sample, now=[worst] * len(sample.now))


def held_to(baseline: Baseline, verdict: Verdict) -> Verdict:
    """The verdict, with each change from the baseline as a reason or a note."""
    pairing = _Pairing(baseline, verdict.results)
    changes, could = pairing.changes(), {} if verdict.gated else pairing.changes(at_worst=True)

    def held(result: Result) -> Result:
        own = changes.get(result, [])
        return dataclasses.replace(
            result,
            reasons=(*result.reasons, *(str(change) for change in own if change.worse)),
            notes=(*result.notes, *(str(change) for change in own if not change.worse)),
            gated=result.gated or any(change.worse for change in could.get(result, ())),
        )

    changed = {result.heuristic for result, own in changes.items() if own}
    unchanged = dict.fromkeys(r.heuristic for r in verdict.results if r in changes)
    notes = [f"{x} does not differ from the baseline" for x in unchanged if x not in changed]
    cautions = [
        f"{name} was not held to the baseline on {', '.join(r.instance for r in group)}: with "
        f"{before} and {counted(now, 'independent run')} no change can be significant; "
        "10 of each are enough"
        for (name, (before, now, _)), group in pairing.untestable.items()
    ]
    return dataclasses.replace(
        verdict,
        results=tuple(map(held, verdict.results)),
        notes=(*verdict.notes, *notes, *cautions),
        cautions=(*verdict.cautions, *cautions),
    )


def save_baseline(verdict: Verdict, path: AnyPath) -> None:
    """Store a verdict's indicators, for later runs to be held to.

    If that replaces a baseline, an `InputWarning` tells of each thing that got worse or is lost.
    """
    try:
        earlier = Baseline(path) if Path(path).is_file() else None
    except InputError:
        earlier = None
    losses = list(_losses(earlier, verdict)) if earlier else []
    write_baseline(verdict, path)
    for loss in losses:
        warnings.warn(f"{path} is replaced: {loss}", InputWarning, stacklevel=2)


def _losses(earlier: Baseline, verdict: Verdict) -> Iterator[str]:
    if earlier.evaluations != verdict.evaluations:
        yield f"it was made with {earlier.evaluations:,} evaluations, not {verdict.evaluations:,}"
    if dropped := earlier.left_out_of(verdict.results):
        yield f"it no longer holds {', '.join(dropped)}"
    comparable = []
    for result in filter(earlier.holds, verdict.results):
        try:
            earlier.scores(result)
            comparable.append(result)
        except InputError:
            yield f"{result.heuristic} on {result.instance} cannot be compared with it"
    pairing = _Pairing(earlier, comparable)
    changes = pairing.changes()
    for result in comparable:
        own = changes[result] if result in changes else evident_changes(pairing.samples[result])
        if worse := [change.movement for change in own if change.worse]:
            doubt = "" if result in changes else " (too few runs to rule out chance)"
            yield f"{result.heuristic} on {result.instance} got worse{doubt}: {'; '.join(worse)}"
