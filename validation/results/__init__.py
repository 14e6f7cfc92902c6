"""`score`: the gate, for results that were made elsewhere.

Files pass through these steps, each in its module:

1. `discovery` selects the files.
2. `formats`, with `text` and `nested`, reads each as a `table` with a row for each solution.
3. `inference` lists the layouts that a table could have, and `sources` pairs plans with values.
4. `resolve` chooses the layout under which the plans are feasible and the claims are true.
5. `runs` assigns the solutions to heuristics and runs, and `notes` says what was taken.

One rule holds throughout: where a column or a file that is not used could change the verdict,
reading stops, and the message names the flag (`layout`) that resolves it.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import require_type
from ...models.io.files import AnyPath
from ...models.io.sheets import TableOptions
from ...models.problem.instance import Instance
from ..experiment import Experiment
from ..gate.judging import Criteria, Gate
from ..gate.result import Result
from ..gate.verdict import Verdict
from ..references import Fronts, ReferenceOptions
from ..runs.execution import Execution
from .discovery import as_paths, select
from .layout import Layout
from .runs import FileRuns, read_runs, take_runs
from .sources import read_sources

if TYPE_CHECKING:
    from ...models.problem.model import Model

__all__ = ["FileRuns", "FileVerdict", "Layout", "read_runs", "score"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FileVerdict(Verdict):
    """A `Verdict` on result files.

    Attributes:
        taken: The `files` that were read, the `sources` in them with their runs and columns, and
            by reason the files that were `left_out`.
    """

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
    round: str | None = None,
    options: TableOptions | None = None,
    evaluations: int = DEFAULT_EVALUATIONS,
    within: float | str | None = None,
    max_error_ratio: float | None = None,
    max_igd_plus: float | None = None,
    cheapest_within: float | str | None = None,
    quantile: float = 0.5,
    baseline: AnyPath | None = None,
    model: "Model | str | None" = None,
    fronts: Fronts | None = None,
    front_cache: AnyPath | None = None,
    engine: str | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    execution: Execution | None = None,
) -> FileVerdict:
    r"""Judge runs from their files, as `validate` judges its own.

    Plans are re-evaluated, and compared with any objective values that they claim. Values alone
    are scored as they stand, and the result is marked as unverified.

    Args:
        instance: An instance, its file, or the name of a shipped one.
        files: Files, folders or patterns with plans, objective values or both.
        name: The heuristic's name, if the files are of one. By default it is the first file's.
        layout: How the files are to be read, where they leave it ambiguous.
        round: `nearest`, `down` or `up`, for real-valued genes. It replaces that of `layout`.
        options: The encoding, decimal mark and sheet of tables.
        evaluations: The evaluation budget that the runs had. Random search gets as many, where
            it sets the threshold.
        within: The threshold on `relative_epsilon`, as `"2%"` or `0.02`.
        max_error_ratio: The threshold on the share of a run's points that are off the front.
        max_igd_plus: The threshold on IGD+.
        cheapest_within: The threshold on a run's least cost, over the reference's.
        quantile: The quantile of the runs that must meet the thresholds; the worst run is 1.
        baseline: A baseline file that the runs must be no worse than.
        model: Your own `Model`, or `"file.py:name"`, by which plans are evaluated.
        fronts: Reference fronts or their files, in place of solving.
        front_cache: A folder in which a solved reference is kept, and found again.
        engine: The engine that solves the reference.
        time_limit: Seconds for solving the reference.
        gap: A bracket of this gap will do as the reference.
        execution: The workers and the progress display for that work.

    Returns:
        A verdict with a result for each heuristic. Runs count from 1, in the place of seeds.

    Raises:
        InputError: If a file cannot be read, or is ambiguous. The message names the field of
            `Layout` that resolves it, as a flag.

    Examples:
        >>> from pathlib import Path
        >>> from lotfront.validation import Layout, score
        >>> _ = Path("run.csv").write_text("x1,x2,x3,x4\n10,5,7,5\n10,10,10,10\n")
        >>> by_product = Layout(cell_order="row")
        >>> verdict = score("small-basic", "run.csv", layout=by_product)
        >>> verdict.passed  # two points are too few
        False
        >>> verdict.results[0].values("error_ratio")  # though both are on the front
        [0.0]
    """
    layout, given = Layout() if layout is None else layout, as_paths(files)
    require_type("layout", layout, Layout, "a Layout, such as Layout(cell_order='column')")
    if round is not None:
        layout = replace(layout, round=round)
    criteria = Criteria(
        within=within,
        max_error_ratio=max_error_ratio,
        max_igd_plus=max_igd_plus,
        cheapest_within=cheapest_within,
        quantile=quantile,
        baseline=baseline,
    )
    references = ReferenceOptions(
        fronts=fronts, front_cache=front_cache, engine=engine, time_limit=time_limit, gap=gap
    )
    experiment = Experiment(instance, model=model, references=references, execution=execution)
    (loaded,) = experiment.instances
    selection = select(loaded, given, layout)
    sources = read_sources(loaded, selection, layout, options)
    (reference,) = experiment.references
    found = take_runs(reference, selection, sources, layout)
    runs = found.by_heuristic
    if name or len(runs) == 1:
        first = given[0] if given[0].is_dir() else found.paths[0]
        runs = {name or Path(os.path.abspath(first)).name: list(found.runs)}  # noqa: PTH100
    results = [Result.of(heuristic, reference, own, "run") for heuristic, own in runs.items()]
    notes = list(found.notes)
    if not all(result.verified for result in results):
        notes.append("unverified: objective values without plans cannot be re-evaluated")
    gate = Gate(criteria, [loaded], list(runs), evaluations)
    verdict = gate.verdict(results, experiment.execution, notes=notes)
    return FileVerdict(**vars(verdict), taken=found.taken)
