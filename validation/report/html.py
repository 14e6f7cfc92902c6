"""The report: one HTML page that needs no network and runs no script."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import jinja2

from ...models.errors import counted
from ...models.io.files import AnyPath, write_file
from ..formatting import Bold, Table, panels, versions
from ..gate.result import Outcome, Result, by_heuristic, reasons_of
from ..gate.verdict import Verdict
from ..overview import UNKNOWN, nearness, with_marks
from ..study.comparison import Comparison
from ..study.tune import Tuning
from .figures import (
    Picture,
    Reported,
    by_instance,
    ecdf_pictures,
    effects_picture,
    instance_pictures,
    rank_picture,
    require_reported,
)
from .study_tables import (
    comparison_tables,
    heuristics_table,
    indicator_table,
    running_time_tables,
    tuning_tables,
)
from .style import render, styled
from .verdicts import verdict_tables

_TABLE_WIDTH = 135  # characters that fit across the page at its widest
_MOST_OPEN = 3  # heuristics; with more, their diagnoses would bury the list, and are folded


@dataclass
class _Section:
    title: str
    lead: str = ""
    tables: Sequence[Table] = ()
    pictures: Sequence[tuple[str, str]] = ()
    """Each with its caption."""
    details: Sequence[Table] = ()


@dataclass
class _Page:
    headline: str
    results: Sequence[Result]
    notes: Sequence[str]
    sections: list[_Section]
    facts: dict[str, str]
    state: Outcome | None = None
    reasons: Sequence[str] = ()
    """Those that are not the reasons of `results`."""


def save_report(outcome: Reported, path: AnyPath, command: str = "") -> None:
    """Write one HTML page with the tables and figures. It needs no network, and fits a phone.

    Args:
        outcome: What `validate`, `score`, `compare` or `tune` returned. The convergence plot needs
            runs made with `Execution(trace=True)`.
        path: The file.
        command: The command line that repeats the work, to show at the end.

    Raises:
        InputError: If the file cannot be written.
    """
    require_reported(outcome)
    with styled():
        if isinstance(outcome, Verdict):
            page = _verdict_page(outcome)
        elif isinstance(outcome, Comparison):
            page = _comparison_page(outcome)
        else:
            page = _tuning_page(outcome)
        page.sections += (_instance_section(outcome, own) for own in by_instance(outcome).values())
    page.facts.setdefault("Seeds", ", ".join(map(str, outcome.seeds)) or UNKNOWN)
    page.facts["Versions"] = ", ".join(f"{name} {number}" for name, number in versions().items())
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["panels"] = partial(panels, width=_TABLE_WIDTH)
    environment.tests["bold"] = lambda cell: isinstance(cell, Bold)
    digits = outcome.digits("relative_epsilon") if isinstance(outcome, Comparison) else None
    leads = [
        (with_marks(name, own), nearness(own, digits), _gravest_first(own))
        for name, own in by_heuristic(page.results).items()
    ]
    text = environment.get_template("page.html.jinja").render(
        nearness=lambda result: nearness([result], digits),
        page=page,
        leads=leads,
        most_open=_MOST_OPEN,
        command=command,
        tracebacks=outcome.tracebacks,
    )
    write_file(path, text)


def _gravest_first(results: Sequence[Result]) -> list[Result]:
    """Those with something to explain: the failures, and among equals the farthest."""
    return sorted(
        (result for result in results if result.reasons or result.diagnosis),
        key=lambda result: (result.passed, -(result.median("relative_epsilon") or 0)),
    )


def _embedded(pictures: Iterable[Picture]) -> list[tuple[str, str]]:
    return [(p.caption, base64.b64encode(render(p.figure, "svg")).decode()) for p in pictures]


def _verdict_page(verdict: Verdict) -> _Page:
    runs = (run for result in verdict.results for run in result.runs)
    from_files = any(run.evaluations is None and not run.breaches for run in runs)
    return _Page(
        verdict.headline,
        verdict.results,
        verdict.all_notes,
        [_Section("Summary", tables=verdict_tables(verdict))],
        {"Seeds": UNKNOWN} if from_files else {"Evaluations": f"{verdict.evaluations:,}"},
        verdict.outcome,
    )


def _comparison_page(comparison: Comparison) -> _Page:
    first, *others = (indicator_table(comparison, name) for name in comparison.indicators)
    tables = [replace(heuristics_table(comparison), notes=()), first]  # the page leads with those
    pictures = []
    if comparison.standings[comparison.indicators[0]].ranking.critical_difference:
        pictures = _embedded([rank_picture(comparison, comparison.indicators[0])])
    sections = [_Section("Across the instances", "", tables, pictures, others)]
    if times := running_time_tables(comparison):
        sections.append(
            _Section("Time to a target", "", times, _embedded(ecdf_pictures(comparison)))
        )
    heuristics = counted(len(comparison.evaluations), "heuristic")
    return _Page(
        f"Comparison of {heuristics} on {counted(len(comparison.instances), 'instance')}",
        comparison.results,
        comparison.notes,
        sections,
        {"Files": "; ".join(comparison.taken)} if comparison.taken else {},
        Outcome.FAILED if comparison.reasons else None,
    )


def _tuning_page(tuning: Tuning) -> _Page:
    return _Page(
        f"Chosen: {tuning.chosen}",
        tuning.confirmation_results(),
        tuning.notes,
        [_Section("Tuning", "", tuning_tables(tuning), _embedded([effects_picture(tuning)]))],
        {"Confirmation seeds": ", ".join(map(str, tuning.confirmation_seeds))},
        Outcome.FAILED if tuning.reasons else None,
        reasons_of(result for trial in tuning.trials for result in trial.results),
    )


def _instance_section(outcome: Reported, results: Sequence[Result]) -> _Section:
    name, reference = results[0].instance, results[0].reference
    section = _Section(name, f"A {reference}. Fingerprint {reference.front.fingerprint[:12]}.")
    section.pictures = _embedded(instance_pictures(outcome, results))
    if isinstance(outcome, Comparison):
        section.details = comparison_tables(outcome, name)
    return section
