"""From sources to runs, whose solutions are held to the contract."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models._arrays import Bools, Ints
from ...models.errors import InputError
from ...models.io.files import AnyPath
from ...models.io.sheets import TableOptions
from ...models.problem.evaluate import as_plans
from ..indicators import compute_indicators, distinct_front
from ..references import Reference
from ..runs.run import Breach, Run, Trial, infeasible_plans
from . import words
from .resolve import Checked, Results, describe, read_results, record, settle
from .table import Layout

_SKIP = "--infeasible skip suits a log of all that was tried"


@dataclass(frozen=True, eq=False)
class FileRuns:
    """The runs on one instance. Each heuristic's count from 1, in the place of seeds."""

    by_heuristic: dict[str, list[Run]]
    notes: tuple[str, ...]
    """What was taken from which files, for people."""
    taken: dict[str, Any]
    """The same in full, in JSON's types."""
    paths: tuple[Path, ...]

    @property
    def runs(self) -> tuple[Run, ...]:
        """Those of the only heuristic."""
        (runs,) = self.by_heuristic.values()
        return tuple(runs)


def read_runs(
    reference: Reference,
    files: AnyPath | Iterable[AnyPath],
    layout: Layout | None = None,
    options: TableOptions | None = None,
) -> FileRuns:
    """The runs in some files, folders or patterns, which must be those of one heuristic."""
    results = read_results(reference.instance, files, layout or Layout(), options)
    results.require_one_heuristic()
    return take_runs(reference, results)


def take_runs(reference: Reference, results: Results) -> FileRuns:
    """A run without solutions stays among the others, and scores worst."""
    settled = [settle(reference, source, results.layout) for source in results.sources]
    runs: dict[str, list[Run]] = defaultdict(list)
    for one in settled:
        counts = ~_infeasible(one) if results.layout.infeasible == "skip" else True
        judge = _run_of_values if one.reading.plans is None else _run_of_plans
        for number, owner in enumerate(one.source.owners):
            seed = len(runs[owner]) + 1
            trial = Trial(reference.instance, reference.front, seed, DEFAULT_EVALUATIONS)
            runs[owner].append(judge(trial, one, np.flatnonzero((one.runs == number) & counts)))
    taken = record(results, settled)
    return FileRuns(runs, describe(taken), taken, tuple(results.selection.paths))


def _infeasible(one: Checked) -> Bools:
    """By the evaluator or, for values without plans, by the file's own word."""
    if (plans := one.reading.plans) is not None:
        return np.asarray(~one.valid & (plans == plans.round()).all(axis=(1, 2)))
    sheet, marked = one.source.sheets[0], np.zeros(len(one.runs), dtype=bool)
    for column in sheet.headed(words.VIOLATION):
        marked |= column.is_numeric and np.abs(column.cells) > 0
    for column in sheet.headed(re.compile("(is_)?feasible")):
        marked |= np.isin(np.char.lower(column.cells.astype(str)), ("false", "no", "0.0"))
    return marked


def _run_of_values(trial: Trial, one: Checked, rows: Ints) -> Run:
    assert trial.reference is not None
    marked = _infeasible(one)[rows]
    for k in np.flatnonzero(marked | ~one.valid[rows])[:1]:
        cost, space = one.reading.claims[0][rows[k]]
        cause = (
            f"is marked as infeasible; {_SKIP}"
            if marked[k]
            else f"claims cost {cost:.12g} at space {space:.12g}, which is impossible: it beats "
            "what is proved, or no plan has that space. Give the plans, to have them re-priced"
        )
        return replace(trial.broken(f"{one.source}: point {k + 1} {cause}"), plans=None)
    points = distinct_front(one.points[rows])
    quality = compute_indicators(points, trial.reference)
    return Run(seed=trial.seed, points=points, plans=None, indicators=quality)


def _run_of_plans(trial: Trial, one: Checked, rows: Ints) -> Run:
    plans, *claims = one.reading.arrays
    try:
        boxes = as_plans(trial.instance, plans[rows])
    except InputError as error:
        return trial.broken(f"{one.source}: {error}")
    breaches = [f"{one.source}: {x}; {_SKIP}" for x in infeasible_plans(trial.instance, boxes)]
    kind = Breach.INFEASIBLE if breaches else Breach.INVALID
    wrong = np.flatnonzero(one.valid[rows] & ~one.agrees[rows])
    if claims and len(wrong):
        priced = one.points[row := rows[wrong[0]]]
        claimed = max((x[row] for x in claims), key=lambda claim: np.abs(claim - priced).sum())
        breaches.append(
            f"{one.source}: plan {wrong[0] + 1} claims cost {claimed[0]:.12g} and space "
            f"{claimed[1]:.12g}, but has cost {priced[0]:.12g} and space {priced[1]:.12g} "
            f"({len(wrong)} of {len(rows)} claims differ)"
        )
    return trial.broken(*breaches, kind=kind) if breaches else trial.scored(boxes)
