"""`lotfront compare` and `lotfront tune`."""

import shlex
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...models.errors import InputError
from . import options as o
from .score import LayoutFlags
from .terminal import print_json, print_lines, print_tables, working

if TYPE_CHECKING:
    from ..report.figures import Reported
    from ..study.comparison import Comparison

_WIDTH_IN_A_FILE = 160  # where there is no terminal to ask


@dataclass(frozen=True)
class Drawings(o.Group):
    """The report and the figures of a study."""

    figures: Annotated[
        Path | None, o.option("FOLDER", "Write each figure of the report there.")
    ] = None
    figure_format: Annotated[str, o.option("KIND", "For --figures: pdf, svg or png.")] = "pdf"
    report: o.ReportFile = None

    @property
    def wanted(self) -> bool:
        """Whether anything is to be drawn."""
        return bool(self.figures or self.report)

    def check(self) -> None:
        """Before any work: `--figures` can be written."""
        if self.figures:
            from ..report.figures import check_figures

            check_figures(self.figures, self.figure_format)

    def draw(self, study: "Reported", context: typer.Context) -> None:
        """Write whichever was asked for."""
        from ... import validation

        if self.report:
            validation.save_report(study, self.report, o.command_line(context))
        if self.figures:
            validation.save_figures(study, self.figures, self.figure_format)


def compare(
    context: typer.Context,
    instances: o.InstanceNames = None,
    heuristics: o.HeuristicNames = None,
    suite: o.Suite = None,
    *,
    model: o.ModelName = None,
    paper: Annotated[
        bool, o.option(None, "The paper's examples, and its generations (Table 5).", "--paper")
    ] = False,
    seeding: o.Seeding,
    evaluations: Annotated[
        int | None, o.option("N", "The evaluation budget of each run.", default="10000")
    ] = None,
    archive: Annotated[
        str,
        o.option("WHAT", "Score what a run returned, all that it evaluated, or N points of those."),
    ] = "returned",
    against: Annotated[
        str | None, o.option("NAME", "Test the others against this one.", default="the first -H")
    ] = None,
    indicators: Annotated[
        list[str] | None,
        o.option("NAME", "Gets a table. Repeatable.", "--indicator", default="every indicator"),
    ] = None,
    references: o.References,
    save_front: o.SaveFront = None,
    running: o.Running,
    layout: LayoutFlags,
    table_format: o.TableFormat,
    tables: Annotated[
        list[Path] | None,
        o.option("FILE", "Write the tables across instances: .tex, .md, .csv, .xlsx. Repeatable."),
    ] = None,
    plot: Annotated[
        Path | None, o.option("FILE", "Draw the critical-difference plot, as .png, .svg or .pdf.")
    ] = None,
    drawings: Drawings,
    csv: Annotated[Path | None, o.option("FILE", "Write a row for each run.")] = None,
    markdown: Annotated[Path | None, o.option("FILE", "Write all tables as Markdown.")] = None,
    latex: Annotated[Path | None, o.option("FILE", "Write all tables as LaTeX.")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Compare heuristics and saved runs, in tables for a paper.

    Here -H also takes files:GLOB, runs that were made elsewhere, with {instance} for each
    instance's name. They are read as `score` reads them, with the same flags.

    \b
    Examples:
      lotfront compare --paper --report study.html
      lotfront compare --suite paper -H Mine=my_search.py:search -H smpso --tables table.tex
      lotfront compare paper-1 paper-2 -H nsga2 -H 'jMetal=files:runs/{instance}/FUN*'
    """
    from ... import validation
    from ...heuristics.catalogue import PAPER_ALGORITHMS
    from ..report.writers import tables_format
    from ..study.compare import Saved, studied

    saved = [path for h in heuristics or () if (runs := Saved.of(h)) for path in runs.matches()]
    outputs = [running.journal, csv, markdown, latex, drawings.report, *(tables or ())]
    o.check_outputs(outputs, instances, heuristics, model, references.fronts, saved, plot=plot)
    o.check_save_front(save_front, studied(instances or None, suite, paper), suite, model)
    drawings.check()
    for path in tables or ():
        tables_format(path)
    with working() as progress:
        comparison = validation.compare(
            heuristics or PAPER_ALGORITHMS,
            instances or None,
            suite=suite,
            seeds=seeding.range(),
            archive=archive,
            evaluations=evaluations,
            paper=paper,
            against=against,
            indicators=indicators,
            layout=layout.layout(),
            options=table_format.options(),
            model=model,
            execution=running.execution(progress, trace=drawings.wanted),
            **references.keywords(),
        )
    if as_json:
        print_json(comparison.to_dict())
    else:
        _print_comparison(comparison, indicators or comparison.indicators[:1])
    if save_front:
        validation.save_fronts(comparison.results, save_front)
    if csv:
        validation.save_runs(comparison, csv)
    if markdown:
        validation.save_markdown(comparison, markdown)
    if latex:
        validation.save_latex(comparison, latex)
    for path in tables or ():
        validation.save_tables(comparison, path)
    if plot:
        validation.plot_ranks(comparison, plot)
    drawings.draw(comparison, context)
    raise typer.Exit(1 if comparison.reasons else 0)


def _print_comparison(comparison: "Comparison", indicators: Iterable[str]) -> None:
    """The detail comes first, so that the tables across instances stay on the screen."""
    from ..formatting import panels
    from ..report.study_tables import (
        all_comparison_tables,
        heuristics_table,
        indicator_table,
        running_time_tables,
    )

    across = [
        *running_time_tables(comparison),
        heuristics_table(comparison),
        *(indicator_table(comparison, k) for k in indicators),
    ]
    explained = (replace(table, notes=(table.legend, *table.notes)) for table in across)
    width = shutil.get_terminal_size((_WIDTH_IN_A_FILE, 0)).columns
    tables = (*all_comparison_tables(comparison), *explained)
    print_tables(*(part for table in tables for part in panels(table, width, None)))
    print_lines(
        [*comparison.findings(), *comparison.taken, *comparison.reasons], comparison.tracebacks
    )


def tune(
    context: typer.Context,
    instances: o.InstanceNames = None,
    heuristic: o.HeuristicName = "nsga2",
    suite: o.Suite = None,
    *,
    model: o.ModelName = None,
    factors: Annotated[
        list[str] | None,
        o.option(
            "NAME=A,B,C",
            "A setting and its levels; up to four.",
            "--factor",
            default="a built-in's own",
        ),
    ] = None,
    response: Annotated[str, o.option("NAME", "The paper's cvr, or an indicator.")] = "igd_plus",
    replications: Annotated[int, o.option("N", "Runs for each trial and instance.")] = 5,
    evaluations: Annotated[
        int | None,
        o.option(
            "N",
            "The evaluation budget of each run.",
            default="what its generations take, or 10000",
        ),
    ] = None,
    references: o.References,
    save_front: o.SaveFront = None,
    running: o.Running,
    output: Annotated[
        Path | None, o.option("FILE", "Write a .json file that -H takes.", "--output", "-o")
    ] = None,
    drawings: Drawings,
    as_json: o.AsJson = False,
) -> None:
    """Choose a heuristic's settings by Taguchi's L9 design.

    \b
    Examples:
      lotfront tune paper-1 -H mopso --response cvr -o tuned.json
      lotfront tune -H my_search.py:search --factor step=1,2,4 --factor batch=20,50,100
    """
    from ... import validation
    from ..report.study_tables import tuning_tables
    from ..runs.settings import parse_value

    levels = {}
    for factor in factors or ():
        name, equals, values = factor.partition("=")
        if not equals or (name := name.strip().replace("-", "_")) in levels:
            raise InputError(f"--factor {factor}: give each factor once, as NAME=A,B,C")
        levels[name] = [parse_value(value) for value in values.split(",")]
    if output and output.suffix.lower() != ".json":
        raise InputError(f"{output}: must end in .json, by which -H knows it")
    o.check_outputs(
        [running.journal, output, drawings.report], instances, heuristic, model, references.fronts
    )
    o.check_save_front(save_front, instances or None, suite, model)
    drawings.check()
    with working() as progress:
        tuning = validation.tune(
            heuristic,
            instances or None,
            suite=suite,
            factors=levels,
            response=response,
            replications=replications,
            evaluations=evaluations,
            model=model,
            execution=running.execution(progress, trace=drawings.wanted),
            **references.keywords(),
        )
    if output:
        tuning.save(output)
    if save_front:
        validation.save_fronts(tuning.results, save_front)
    drawings.draw(tuning, context)
    if as_json:
        print_json(tuning.to_dict())
    else:
        print_tables(*tuning_tables(tuning))
        print(f"Chosen: -H {shlex.quote(tuning.chosen)}")
        print_lines([*tuning.notes, *tuning.reasons], tuning.tracebacks)
    raise typer.Exit(1 if tuning.reasons else 0)
