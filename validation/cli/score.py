"""`lotfront score`, and the options that say how to read result files."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as o
from .judge import Outputs
from .terminal import working

if TYPE_CHECKING:
    from ..results.layout import Layout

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
        "Lines between sets separate runs, nothing (skip), or snapshots (last).",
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


Round = Annotated[
    str | None,
    o.option("HOW", "Make real-valued genes whole: nearest, down or up.", default="refuse them"),
]
Generations = Annotated[
    str | None,
    o.option("WHICH", "last, all, or the column whose last value counts.", default=_SHOWN),
]
Ignore = Annotated[list[str] | None, o.option("PATTERN", "Leave out such files. Repeatable.")]


@dataclass(frozen=True)
class LayoutFlags(o.Group):
    """How result files are read. Each flag is a field of `Layout`."""

    content: Content = None
    cell_order: CellOrder = None
    quantity: Quantity = None
    objective_order: ObjectiveOrder = None
    blank_lines: BlankLines = None
    plan_columns: PlanColumns = None
    objective_columns: ObjectiveColumns = None
    run_column: RunColumn = None
    header: Header = None
    group: Group = None
    infeasible: Infeasible = None
    round: Round = None
    generations: Generations = None
    ignore: Ignore = None

    def layout(self) -> "Layout":
        """The same, for the readers."""
        from ..results.layout import Layout

        return Layout(**self.keywords())


def layout_of(context: typer.Context) -> "Layout":  # OLD
    """The layout from those of these flags that a command has."""
    from ..results.layout import Layout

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
    *,
    model: o.ModelName = None,
    layout: LayoutFlags,
    table_format: o.TableFormat,
    evaluations: o.Evaluations = 10_000,
    criteria: o.Criteria,
    references: o.References,
    outputs: Outputs,
) -> None:
    """Judge results that were made elsewhere.

    \b
    Examples:
      lotfront score paper-1 FUN.*.tsv VAR.*.tsv
      lotfront score paper-1 experiment/data --within 2%
      lotfront score shop.toml platemo.csv --cell-order column
    """
    from .. import results

    outputs.check(criteria.baseline, instance, files, references.fronts)
    o.check_save_front(outputs.save_front, [instance], model=model)
    with working() as progress:
        verdict = results.score(
            instance,
            files,
            name=name,
            model=model,
            layout=layout.layout(),
            options=table_format.options(),
            evaluations=evaluations,
            execution=o.Running().execution(progress),
            **criteria.keywords(),
            **references.keywords(),
        )
    outputs.check(criteria.baseline, list(map(Path, verdict.taken["files"])))  # in folders too
    outputs.deliver(verdict, context)
