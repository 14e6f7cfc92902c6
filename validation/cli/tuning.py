"""The command `tune`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ...models.errors import InputError
from . import options as o
from .figures import FigureFolder, FigureFormat, check_figures, draw
from .terminal import print_json, print_lines, print_tables, working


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
    from ..report.tuning_tables import tuning_tables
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
