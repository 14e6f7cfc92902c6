"""`lotfront score`, and the options that say how to read result files."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as o
from .judge import Outputs
from .terminal import working

if TYPE_CHECKING:
    from ..results.table import Layout

_SHOWN = "what the files show"

Content = Annotated[
    str | None,
    o.option("WHAT", "objectives, plans, plans,objectives or objectives,plans.", default=_SHOWN),
]
CellOrder = Annotated[
    str | None,
    o.option("ORDER", "row (product by product) or column (as MATLAB flattens).", default=_SHOWN),
]
Quantity = Annotated[str | None, o.option("UNIT", "boxes or units.", default=_SHOWN)]
ObjectiveOrder = Annotated[
    str | None, o.option("ORDER", "cost,space or space,cost.", default=_SHOWN)
]
BlankLines = Annotated[
    str | None,
    o.option(
        "WHAT",
        "Lines between sets part runs, mean nothing (skip), or part snapshots (last).",
        default=_SHOWN,
    ),
]
PlanColumns = Annotated[
    str | None, o.option("COLUMNS", "The plan's, as in 'x*', 3-20 or none.", default=_SHOWN)
]
ObjectiveColumns = Annotated[
    str | None, o.option("COLUMNS", "Of cost and space, as in f1,f2, 1,2 or none.", default=_SHOWN)
]
RunColumn = Annotated[
    str | None, o.option("COLUMN", "The one that tells runs apart, or none.", default=_SHOWN)
]
Header = Annotated[
    str | None, o.option("yes|no", "Whether a first row of numbers is a header.", default=_SHOWN)
]
Group = Annotated[
    str | None,
    o.option(
        "WHAT", "runs: all files are one heuristic's. heuristics: each name is one.", default=_SHOWN
    ),
]
Infeasible = Annotated[
    str | None,
    o.option(
        "WHAT", "fail, or skip such solutions, in a log of all that was tried.", default="fail"
    ),
]


def layout_of(context: typer.Context) -> "Layout":
    """The layout from those of these flags that a command has."""
    from ..results.table import Layout

    return Layout(**{x.name: context.params.get(x.name) for x in dataclasses.fields(Layout)})


def score(
    context: typer.Context,
    instance: o.InstanceName,
    files: Annotated[
        list[Path], o.argument("FILE...", "Files, folders or patterns with plans, values or both.")
    ],
    name: Annotated[
        str | None, o.option("TEXT", "The heuristic's name.", default="the first file's")
    ] = None,
    content: Content = None,
    cell_order: CellOrder = None,
    quantity: Quantity = None,
    objective_order: ObjectiveOrder = None,
    blank_lines: BlankLines = None,
    plan_columns: PlanColumns = None,
    objective_columns: ObjectiveColumns = None,
    run_column: RunColumn = None,
    header: Header = None,
    group: Group = None,
    infeasible: Infeasible = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    evaluations: o.Evaluations = 10_000,
    within: o.Within = None,
    max_error_ratio: o.MaxErrorRatio = None,
    max_igd_plus: o.MaxIgdPlus = None,
    baseline: o.BaselineFile = None,
    save_baseline: o.SaveBaseline = None,
    engine: o.ReferenceEngine = None,
    fronts: o.FrontFiles = None,
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    save_front: o.SaveFront = None,
    junit: o.JunitFile = None,
    markdown: o.MarkdownFile = None,
    report: o.ReportFile = None,
    as_json: o.AsJson = False,
) -> None:
    """Judge results that were made elsewhere.

    \b
    Examples:
      lotfront score paper-1 FUN.*.tsv VAR.*.tsv
      lotfront score paper-1 experiment/data --within 2%
      lotfront score shop.toml platemo.csv --cell-order column
    """
    from ...models import TableOptions
    from .. import results as scoring

    command = o.command_line(context)
    outputs = Outputs(save_baseline, junit, markdown, report, as_json, command, save_front)
    outputs.check(None, baseline, instance, files, fronts)
    o.check_save_front(save_front, [instance], None)
    with working() as progress:
        verdict = scoring.score(
            instance,
            files,
            name=name,
            layout=layout_of(context),
            options=TableOptions(encoding=encoding, decimal=decimal, sheet=sheet),
            evaluations=evaluations,
            within=within,
            max_error_ratio=max_error_ratio,
            max_igd_plus=max_igd_plus,
            baseline=baseline,
            fronts=fronts,
            engine=engine,
            time_limit=time_limit,
            gap=gap,
            execution=o.execution(progress, None),
        )
    outputs.check(None, baseline, list(map(Path, verdict.taken["files"])))  # those in folders too
    outputs.deliver(verdict, baseline is not None)
