"""The command `validate`, and the delivery of a verdict."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from . import options as o
from .terminal import print_json, print_tables, tell, working

if TYPE_CHECKING:
    from ..gate.verdict import Verdict


@dataclass(frozen=True)
class Outputs:
    """Where a verdict goes."""

    baseline: Path | None
    junit: Path | None
    markdown: Path | None
    report: Path | None
    as_json: bool
    command: str
    front: Path | None = None

    def check(self, journal: Path | None, earlier: Path | None, *inputs: object) -> None:
        from ..gate.baseline import check_replaceable

        replaces = self.baseline and earlier and self.baseline.resolve() == earlier.resolve()
        outputs = [self.baseline, self.junit, self.markdown, self.report, journal]
        o.check_outputs(outputs, *inputs, None if replaces else earlier)
        if self.front and not self.front.is_dir():  # it may well be an input: a front is updated
            o.check_outputs([*outputs, self.front])
        if self.baseline:
            check_replaceable(self.baseline)

    def deliver(self, verdict: "Verdict", held_to_baseline: bool) -> None:
        from ... import validation
        from ..gate.terms import Outcome
        from ..report.verdicts import verdict_table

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
        if self.front:
            validation.save_fronts(verdict.results, self.front)
        if self.junit:
            validation.save_junit(verdict, self.junit)
        if self.markdown:
            validation.save_markdown(verdict, self.markdown)
        if self.report:
            validation.save_report(verdict, self.report, self.command)
        raise typer.Exit(0 if verdict.passed else 3 if verdict.outcome is Outcome.UNDECIDED else 1)


def validate(
    context: typer.Context,
    instances: o.InstanceNames = None,
    heuristics: o.HeuristicNames = None,
    suite: o.Suite = None,
    seeds: o.Seeds = 10,
    first_seed: o.FirstSeed = 0,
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
      lotfront validate --suite paper -H nsga2-sbx
      lotfront validate paper-1 --within 1% -H memetic -H nsga2:constraint_handling=repair
      lotfront validate -H my_search.py:search --baseline baseline.json --junit junit.xml
    """
    from ...heuristics.catalogue import PAPER_ALGORITHMS
    from ..gate import judging

    command = o.command_line(context)
    outputs = Outputs(save_baseline, junit, markdown, report, as_json, command, save_front)
    outputs.check(journal, baseline, instances, heuristics, fronts)
    o.check_save_front(save_front, instances or None, suite)
    with working() as progress:
        verdict = judging.validate(
            heuristics or PAPER_ALGORITHMS,
            instances or None,
            suite=suite,
            within=within,
            gap=gap,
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
