"""The commands that pass or fail a heuristic: `validate`, `score` and `stress`."""

import shlex
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options as o
from .terminal import print_json, print_lines, print_tables, tell, working

if TYPE_CHECKING:
    from ..gate.verdict import Verdict


@dataclass(frozen=True)
class _Outputs:
    """Where a verdict goes."""

    baseline: Path | None
    junit: Path | None
    markdown: Path | None
    report: Path | None
    as_json: bool
    command: str

    def check(self, journal: Path | None, earlier: Path | None, *inputs: object) -> None:
        from ..gate.baseline import check_replaceable

        replaces = self.baseline and earlier and self.baseline.resolve() == earlier.resolve()
        outputs = [self.baseline, self.junit, self.markdown, self.report, journal]
        o.check_outputs(outputs, *inputs, None if replaces else earlier)
        if self.baseline:
            check_replaceable(self.baseline)

    def deliver(self, verdict: "Verdict", held_to_baseline: bool) -> None:
        from ... import validation
        from ..report.summaries import verdict_table

        if self.as_json:
            print_json(verdict.to_dict())
        else:
            references = {result.instance: result.reference for result in verdict.results}
            print("".join(f"{name}: {reference}\n" for name, reference in references.items()))
            print_tables(verdict_table(verdict))
            print(verdict)
        if self.baseline:
            broken = any(run.breaches for result in verdict.results for run in result.runs)
            if broken or (held_to_baseline and not verdict.passed and self.baseline.exists()):
                tell(f"note: {self.baseline} is not written, because of the failure")
            else:
                validation.save_baseline(verdict, self.baseline)
        if self.junit:
            validation.save_junit(verdict, self.junit)
        if self.markdown:
            validation.save_markdown(verdict, self.markdown)
        if self.report:
            validation.save_report(verdict, self.report, self.command)
        raise typer.Exit(0 if verdict.passed else 1)


def validate(
    context: typer.Context,
    instances: o.InstanceNames = None,
    heuristics: o.HeuristicNames = None,
    seeds: o.Seeds = 10,
    first_seed: o.FirstSeed = 0,
    evaluations: o.Evaluations = 10_000,
    max_error_ratio: o.MaxErrorRatio = None,
    max_igd_plus: o.MaxIgdPlus = None,
    baseline: o.BaselineFile = None,
    save_baseline: o.SaveBaseline = None,
    engine: o.ReferenceEngine = None,
    fronts: o.FrontFiles = None,
    time_limit: o.TimeLimit = None,
    run_timeout: o.RunTimeout = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    journal: o.JournalFile = None,
    junit: o.JunitFile = None,
    markdown: o.MarkdownFile = None,
    report: o.ReportFile = None,
    as_json: o.AsJson = False,
) -> None:
    """Judge heuristics against exact fronts.

    \b
    Examples:
      lotfront validate
      lotfront validate paper-1 -H memetic -H nsga2:constraint_handling=repair
      lotfront validate -H my_search.py:search --baseline baseline.json --junit junit.xml
    """
    from ..gate import judging
    from ..runs.loading import PAPER_ALGORITHMS

    outputs = _Outputs(save_baseline, junit, markdown, report, as_json, o.command_line(context))
    outputs.check(journal, baseline, instances, heuristics, fronts)
    with working() as progress:
        verdict = judging.validate(
            heuristics or PAPER_ALGORITHMS,
            instances or None,
            seeds=o.seed_range(seeds, first_seed),
            evaluations=evaluations,
            max_error_ratio=max_error_ratio,
            max_igd_plus=max_igd_plus,
            baseline=baseline,
            fronts=fronts,
            engine=engine,
            time_limit=time_limit,
            execution=o.execution(
                progress,
                jobs,
                run_timeout=run_timeout,
                scheduler=scheduler,
                journal=journal,
                trace=report is not None,
            ),
        )
    outputs.deliver(verdict, baseline is not None)


def score(
    context: typer.Context,
    instance: o.InstanceName,
    files: Annotated[list[Path], o.argument("FILE...", "Plans, objective values, or both.")],
    name: Annotated[str | None, o.option("TEXT", "The heuristic's name.")] = None,
    content: Annotated[
        str | None, o.option("WHAT", "objectives, plans, plans,objectives or objectives,plans.")
    ] = None,
    cell_order: Annotated[
        str | None, o.option("ORDER", "row (product by product) or column (as MATLAB flattens).")
    ] = None,
    quantity: Annotated[str | None, o.option("UNIT", "boxes or units.")] = None,
    objective_order: Annotated[str | None, o.option("ORDER", "cost,space or space,cost.")] = None,
    blank_lines: Annotated[
        str | None, o.option("WHAT", "runs, if they part runs, or skip.")
    ] = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    evaluations: o.Evaluations = 10_000,
    max_error_ratio: o.MaxErrorRatio = None,
    max_igd_plus: o.MaxIgdPlus = None,
    baseline: o.BaselineFile = None,
    save_baseline: o.SaveBaseline = None,
    engine: o.ReferenceEngine = None,
    fronts: o.FrontFiles = None,
    time_limit: o.TimeLimit = None,
    junit: o.JunitFile = None,
    markdown: o.MarkdownFile = None,
    report: o.ReportFile = None,
    as_json: o.AsJson = False,
) -> None:
    """Judge results that were made elsewhere.

    \b
    Examples:
      lotfront score paper-1 FUN.*.tsv VAR.*.tsv
      lotfront score shop.toml platemo.csv --cell-order column
    """
    from ...models import TableOptions
    from ..results import readings, scoring

    outputs = _Outputs(save_baseline, junit, markdown, report, as_json, o.command_line(context))
    outputs.check(None, baseline, instance, files, fronts)
    layout = readings.Layout(
        content=content,
        cell_order=cell_order,
        quantity=quantity,
        objective_order=objective_order,
        blank_lines=blank_lines,
    )
    with working() as progress:
        verdict = scoring.score(
            instance,
            files,
            name=name,
            layout=layout,
            options=TableOptions(encoding=encoding, decimal=decimal, sheet=sheet),
            evaluations=evaluations,
            max_error_ratio=max_error_ratio,
            max_igd_plus=max_igd_plus,
            baseline=baseline,
            fronts=fronts,
            engine=engine,
            time_limit=time_limit,
            execution=o.execution(progress, None),
        )
    outputs.deliver(verdict, baseline is not None)


def stress(
    heuristic: o.HeuristicName,
    examples: Annotated[int, o.option("N", "Instances to try.")] = 200,
    evaluations: o.Evaluations = 500,
    seed: Annotated[int, o.option("N", "Another seed draws other instances.")] = 0,
    run_timeout: o.RunTimeout = 10,
    output: Annotated[
        Path | None,
        o.option("FILE", "Where a failing instance goes; stress-failure.toml.", "--output", "-o"),
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Hunt for the smallest instance that breaks a heuristic.

    \b
    Example:
      lotfront stress -H my_search.py:search
    """
    from ...models.files.instance_file import instance_to_toml
    from ...models.files.output import write_file
    from .. import stressing

    spare = (Path(f"stress-failure{f'-{n}' if n > 1 else ''}.toml") for n in count(1))
    path = output or next(path for path in spare if not path.exists())
    o.check_outputs([path], heuristic)
    with working() as progress:
        execution = o.execution(progress, 1, run_timeout=run_timeout)
        outcome = stressing.stress(
            heuristic, examples=examples, evaluations=evaluations, seed=seed, execution=execution
        )
    replay = None
    if outcome.instance:
        words = ["lotfront", "run", path, "-H", heuristic, "--seed", outcome.seed]
        words += ["--evaluations", evaluations, "--run-timeout", f"{run_timeout:g}", "--twice"]
        replay = shlex.join(map(str, words))
        heading = "\n".join([*outcome.reasons, "To replay:", f"  {replay}"])
        write_file(path, instance_to_toml(outcome.instance, heading))
    if as_json:
        found = {"instance": replay and str(path), "seed": outcome.seed, "replay": replay}
        print_json(
            {
                "passed": outcome.passed,
                "reasons": outcome.reasons,
                "examples": outcome.examples,
                **found,
            }
        )
    elif outcome.passed:
        print(f"PASSED: {heuristic} kept the contract on {outcome.examples} instances")
    else:
        print(f"FAILED: {heuristic} breaks the contract")
        print_lines(outcome.reasons)
        print(f"The smallest instance that was found is in {path}. To replay:\n  {replay}")
    raise typer.Exit(0 if outcome.passed else 1)
