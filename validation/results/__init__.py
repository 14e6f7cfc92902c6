"""`score`: the gate, for results that were made elsewhere."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.io.files import AnyPath
from ...models.io.instances import as_instance
from ...models.io.sheets import TableOptions
from ...models.problem.instance import Instance
from ..gate.judging import Criteria, Gate
from ..gate.result import Result
from ..gate.verdict import Verdict
from ..references import Fronts, ReferenceOptions
from ..runs.execution import Execution
from .resolve import read_results
from .runs import take_runs
from .table import Layout


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FileVerdict(Verdict):
    """A verdict that knows what was taken from which files."""

    taken: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {**super().to_dict(), "taken": self.taken}


def score(
    instance: Instance | AnyPath,
    files: AnyPath | Iterable[AnyPath],
    *,
    name: str | None = None,
    layout: Layout | None = None,
    options: TableOptions | None = None,
    evaluations: int = DEFAULT_EVALUATIONS,
    within: float | str | None = None,
    max_error_ratio: float | None = None,
    max_igd_plus: float | None = None,
    baseline: AnyPath | None = None,
    fronts: Fronts | None = None,
    engine: str | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    execution: Execution | None = None,
) -> FileVerdict:
    """Judge runs from their files, folders or patterns, as `validate` judges its own.

    Plans are re-priced, and compared with any objective values that they claim. Objective values
    alone are scored as they stand, and the result is marked as unverified. An experiment gives a
    result for each heuristic. Runs count from 1, in the place of seeds.

    Args:
        name: The heuristic's, if the files are of one.
        evaluations: The allowance that the runs had, for the random search that may set the bar.
    """
    criteria = Criteria(
        within=within, max_error_ratio=max_error_ratio, max_igd_plus=max_igd_plus, baseline=baseline
    )
    finder = ReferenceOptions(fronts=fronts, engine=engine, time_limit=time_limit, gap=gap)
    instance, execution = as_instance(instance), execution or Execution()
    given = [files] if isinstance(files, str | PathLike) else list(files)
    results = read_results(instance, given, layout or Layout(), options)
    names = results.heuristics
    if name or len(names) == 1:
        results.require_one_heuristic()
        first = given[0] if Path(given[0]).is_dir() else results.selection.paths[0]
        names = [name or Path(os.path.abspath(first)).name]  # noqa: PTH100
    gate = Gate(criteria, [instance], names, evaluations)
    (reference,) = finder.find([instance], execution)
    found = take_runs(reference, results)
    runs = found.by_heuristic.values()
    judged = [Result.of(x, reference, own, "run") for x, own in zip(names, runs, strict=True)]
    notes = list(found.notes)
    if not all(result.verified for result in judged):
        notes.append("unverified: objective values without plans cannot be re-priced")
    verdict = gate.verdict(judged, execution, notes=notes)
    return FileVerdict(**vars(verdict), taken=found.taken)
