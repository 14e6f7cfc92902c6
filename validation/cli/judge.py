"""The command `validate`, and the delivery of a verdict, which `score` shares."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from . import options as o
from .terminal import print_json, print_tables, tell, working

if TYPE_CHECKING:
    from ..gate.verdict import Verdict


@dataclass(frozen=True)
class Outputs(o.Group):
    """Where a verdict goes."""

    save_baseline: o.SaveBaseline = None
    save_front: o.SaveFront = None
    junit: o.JunitFile = None
    markdown: o.MarkdownFile = None
    report: o.ReportFile = None
    as_json: o.AsJson = False

    def check(self, baseline: Path | None, *inputs: object, journal: Path | None = None) -> None:
        """Before any work: each can be written, and replaces nothing but what it should."""
        from ..gate.baseline import check_replaceable

        saved = self.save_baseline
        replaces = saved and baseline and saved.resolve() == baseline.resolve()
        outputs = [saved, self.junit, self.markdown, self.report, journal]
        o.check_outputs(outputs, *inputs, None if replaces else baseline)
        if self.save_front and not self.save_front.is_dir():  # it may be an input, to be updated
            o.check_outputs([*outputs, self.save_front])
        if saved:
            check_replaceable(saved)

    def deliver(
        self, verdict: "Verdict", context: typer.Context, to_save: "Verdict | None" = None
    ) -> None:
        """Print the verdict, write the files and exit. `to_save` is the baseline, if another."""
        from ... import validation
        from ..report.verdicts import verdict_tables

        if self.as_json:
            print_json(verdict.to_dict())
        else:
            references = {result.instance: result.reference for result in verdict.results}
            print("".join(f"{name}: {reference}\n" for name, reference in references.items()))
            print_tables(*verdict_tables(verdict))
            print(verdict)
        if self.save_baseline:
            saved = verdict if to_save is None else to_save
            compared = any(result.baseline for result in verdict.results)
            worse = compared and not verdict.passed and self.save_baseline.exists()
            if worse or any(result.breached for result in saved.results):
                tell(f"note: {self.save_baseline} is not written, because of the failure")
            else:
                validation.save_baseline(saved, self.save_baseline)
        if self.save_front:
            validation.save_fronts(verdict.results, self.save_front)
        if self.junit:
            validation.save_junit(verdict, self.junit)
        if self.markdown:
            validation.save_markdown(verdict, self.markdown)
        if self.report:
            validation.save_report(verdict, self.report, o.command_line(context))
        if not verdict.passed:
            raise typer.Exit(3 if verdict.outcome is validation.Outcome.UNDECIDED else 1)


def _count_or_auto(text: Any) -> int | str:
    try:
        return "auto" if text == "auto" else int(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is neither a whole number nor auto") from None


def validate(
    context: typer.Context,
    instances: o.InstanceNames = None,
    *,
    heuristics: o.HeuristicNames = None,
    suite: o.Suite = None,
    model: o.ModelName = None,
    seeds: Annotated[
        Any,
        typer.Option(
            metavar="N|auto",
            parser=_count_or_auto,
            help="Runs for each heuristic and instance; auto adds them until the comparison with "
            "the baseline is decided.",
        ),
    ] = 10,
    first_seed: o.FirstSeed = 0,
    evaluations: o.Evaluations = 10_000,
    criteria: o.Criteria,
    against: Annotated[
        str | None, o.option("REF", "The baseline is the same -H at this git revision.")
    ] = None,
    max_slowdown: Annotated[
        float | None, o.option("RATIO", "The most CPU time, as a ratio to that of --against.")
    ] = None,
    references: o.References,
    running: o.Running,
    outputs: Outputs,
) -> None:
    """Judge heuristics against exact fronts.

    \b
    Examples:
      lotfront validate
      lotfront validate --suite paper -H nsga2-sbx
      lotfront validate paper-1 --within 1% -H memetic -H nsga2:constraint_handling=repair
      lotfront validate -H my_search.py:search --baseline baseline.json --junit junit.xml
      lotfront validate -H my_search.py:search --against main --seeds auto --markdown pr.md
    """
    from ... import validation
    from ...heuristics.catalogue import PAPER_ALGORITHMS

    inputs = (instances, heuristics, references.fronts, model)
    outputs.check(criteria.baseline, *inputs, journal=running.journal)
    o.check_save_front(outputs.save_front, instances or None, suite, model)
    with working() as progress:
        settings: dict[str, Any] = {
            "heuristics": heuristics or PAPER_ALGORITHMS,
            "instances": instances or None,
            "suite": suite,
            "model": model,
            "seeds": seeds,
            "first_seed": first_seed,
            "evaluations": evaluations,
            "execution": running.execution(progress, trace=outputs.report is not None),
            **criteria.keywords(),
            **references.keywords(),
        }
        verdict = validation.validate(**settings, against=against, max_slowdown=max_slowdown)
        to_save = None
        stopped_early = seeds == "auto" and (criteria.baseline or against)
        saved = outputs.save_baseline
        if stopped_early and saved and (verdict.passed or not saved.exists()):
            settings["baseline"] = None
            to_save = validation.validate(**settings)  # with every seed
    outputs.deliver(verdict, context, to_save)
