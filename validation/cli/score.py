"""`lotfront score`, and the options that say how to read result files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options as o
from .judge import Outputs
from .terminal import working

if TYPE_CHECKING:
    from ..results.layout import Layout


def _inferred(metavar: str, help: str) -> Any:
    return o.option(metavar, help, default="what the files show")


@dataclass(frozen=True)
class LayoutFlags(o.Group):
    """How result files are read. Each flag is a field of `Layout`."""

    content: Annotated[
        str | None, _inferred("WHAT", "objectives, plans, plans,objectives or objectives,plans.")
    ] = None
    cell_order: Annotated[
        str | None, _inferred("ORDER", "row (product by product) or column (as MATLAB flattens).")
    ] = None
    quantity: Annotated[str | None, _inferred("UNIT", "boxes or units.")] = None
    objective_order: Annotated[str | None, _inferred("ORDER", "cost,space or space,cost.")] = None
    blank_lines: Annotated[
        str | None, _inferred("WHAT", "They separate runs, nothing (skip), or snapshots (last).")
    ] = None
    plan_columns: Annotated[
        str | None, _inferred("COLUMNS", "The plan's, as in 'x*', 3-20 or none.")
    ] = None
    objective_columns: Annotated[
        str | None, _inferred("COLUMNS", "Of cost and space, as in f1,f2, 1,2 or none.")
    ] = None
    run_column: Annotated[str | None, _inferred("COLUMN", "It tells runs apart; or none.")] = None
    header: Annotated[
        str | None, _inferred("yes|no", "Whether a first row of numbers is a header.")
    ] = None
    group: Annotated[
        str | None, _inferred("runs|heuristics", "What files of different names are.")
    ] = None
    generations: Annotated[
        str | None, _inferred("WHICH", "last, all, or the column whose last value counts.")
    ] = None
    infeasible: Annotated[
        str | None,
        o.option("WHAT", "fail, or skip them in a log of all that was tried.", default="fail"),
    ] = None
    round: Annotated[
        str | None, o.option("HOW", "Make real-valued genes whole: nearest, down or up.")
    ] = None
    ignore: Annotated[list[str] | None, o.option("PATTERN", "Files to leave out. Repeatable.")] = (
        None
    )

    def layout(self) -> "Layout":
        """The same, for the readers."""
        from ..results.layout import Layout

        return Layout(**self.keywords())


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
