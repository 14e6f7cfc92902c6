"""`lotfront compare` and `lotfront tune`."""

import shlex
import shutil
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...models.errors import InputError
from . import options as o
from . import score as layouts
from .figures import FigureFolder, FigureFormat, check_figures, draw
from .terminal import print_json, print_lines, print_tables, working

if TYPE_CHECKING:
    from ..study.compare import Comparison

_WIDTH_IN_A_FILE = 160  # where there is no terminal to ask


def compare(
    context: typer.Context,
    instances: o.InstanceNames = None,
    heuristics: o.HeuristicNames = None,
    suite: o.Suite = None,
    paper: Annotated[
        bool, o.option(None, "The paper's examples, and its generations (Table 5).", "--paper")
    ] = False,
    seeds: o.Seeds = 10,
    first_seed: o.FirstSeed = 0,
    evaluations: Annotated[
        int | None, o.option("N", "The allowance of evaluations for each run.", default="10000")
    ] = None,
    against: Annotated[
        str | None, o.option("NAME", "Mark the others against this one.", default="the first -H")
    ] = None,
    indicators: Annotated[
        list[str] | None,
        o.option("NAME", "Gets a table. Repeatable.", "--indicator", default="every indicator"),
    ] = None,
    engine: o.ReferenceEngine = None,
    fronts: o.FrontFiles = None,
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    save_front: o.SaveFront = None,
    run_timeout: o.RunTimeout = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    journal: o.JournalFile = None,
    content: layouts.Content = None,
    cell_order: layouts.CellOrder = None,
    quantity: layouts.Quantity = None,
    objective_order: layouts.ObjectiveOrder = None,
    blank_lines: layouts.BlankLines = None,
    plan_columns: layouts.PlanColumns = None,
    objective_columns: layouts.ObjectiveColumns = None,
    run_column: layouts.RunColumn = None,
    header: layouts.Header = None,
    group: layouts.Group = None,
    infeasible: layouts.Infeasible = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    tables: Annotated[
        list[Path] | None,
        o.option("FILE", "Write the tables across instances: .tex, .md, .csv, .xlsx. Repeatable."),
    ] = None,
    plot: Annotated[
        Path | None, o.option("FILE", "Draw the critical-difference plot, as .png, .svg or .pdf.")
    ] = None,
    figures: FigureFolder = None,
    figure_format: FigureFormat = "pdf",
    csv: Annotated[Path | None, o.option("FILE", "Write a row for each run.")] = None,
    markdown: Annotated[Path | None, o.option("FILE", "Write all tables as Markdown.")] = None,
    latex: Annotated[Path | None, o.option("FILE", "Write all tables as LaTeX.")] = None,
    report: o.ReportFile = None,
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
    from ...models import TableOptions
    from ..report.writers import tables_format
    from ..study.compare import Saved, studied

    saved = [path for h in heuristics or () if (runs := Saved.of(h)) for path in runs.matches()]
    outputs = [journal, csv, markdown, latex, report, *(tables or ())]
    o.check_outputs(outputs, instances, heuristics, fronts, saved, plot=plot)
    o.check_save_front(save_front, studied(instances or None, suite, paper), suite)
    check_figures(figures, figure_format)
    for path in tables or ():
        tables_format(path)
    with working() as progress:
        settings = {"run_timeout": run_timeout, "scheduler": scheduler, "journal": journal}
        comparison = validation.compare(
            heuristics or PAPER_ALGORITHMS,
            instances or None,
            suite=suite,
            seeds=o.seed_range(seeds, first_seed),
            evaluations=evaluations,
            paper=paper,
            against=against,
            indicators=indicators,
            layout=layouts.layout_of(context),
            options=TableOptions(encoding=encoding, decimal=decimal, sheet=sheet),
            fronts=fronts,
            engine=engine,
            time_limit=time_limit,
            gap=gap,
            execution=o.execution(progress, jobs, trace=bool(report or figures), **settings),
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
    draw(comparison, report, figures, figure_format, o.command_line(context))
    raise typer.Exit(1 if comparison.reasons else 0)


def _print_comparison(comparison: "Comparison", indicators: Iterable[str]) -> None:
    """The detail comes first, so that the tables across instances stay on the screen."""
    from ..formatting import panels
    from ..report.study_tables import all_comparison_tables, heuristics_table, standings_table

    across = [heuristics_table(comparison), *(standings_table(comparison, k) for k in indicators)]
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
            "The allowance of evaluations for each run.",
            default="what its generations take, or 10000",
        ),
    ] = None,
    engine: o.ReferenceEngine = None,
    fronts: o.FrontFiles = None,
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    save_front: o.SaveFront = None,
    run_timeout: o.RunTimeout = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    journal: o.JournalFile = None,
    output: Annotated[
        Path | None, o.option("FILE", "Write a .json file that -H takes.", "--output", "-o")
    ] = None,
    figures: FigureFolder = None,
    figure_format: FigureFormat = "pdf",
    report: o.ReportFile = None,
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
    o.check_outputs([journal, output, report], instances, heuristic, fronts)
    o.check_save_front(save_front, instances or None, suite)
    check_figures(figures, figure_format)
    with working() as progress:
        settings = {"run_timeout": run_timeout, "scheduler": scheduler, "journal": journal}
        tuning = validation.tune(
            heuristic,
            instances or None,
            suite=suite,
            factors=levels,
            response=response,
            replications=replications,
            evaluations=evaluations,
            fronts=fronts,
            engine=engine,
            time_limit=time_limit,
            gap=gap,
            execution=o.execution(progress, jobs, trace=bool(report or figures), **settings),
        )
    if output:
        tuning.save(output)
    if save_front:
        validation.save_fronts(tuning.results, save_front)
    draw(tuning, report, figures, figure_format, o.command_line(context))
    if as_json:
        print_json(tuning.to_dict())
    else:
        print_tables(*tuning_tables(tuning))
        print(f"Chosen: -H {shlex.quote(tuning.chosen)}")
        print_lines([*tuning.notes, *tuning.reasons], tuning.tracebacks)
    raise typer.Exit(1 if tuning.reasons else 0)
