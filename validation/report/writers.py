"""Files for other programs: JUnit XML, Markdown, LaTeX, and tidy tables."""

import math
import re
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

from ...models.errors import InputError, require_type
from ...models.io.documents import plain
from ...models.io.files import AnyPath, write_file
from ...models.io.sheets import write_table
from ..gate.result import Outcome
from ..gate.verdict import Verdict
from ..study.comparison import Comparison
from ..study.summary import MEASURES
from .latex import to_latex, to_markdown
from .study_tables import all_comparison_tables, paper_tables
from .verdicts import verdict_markdown

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_JUNIT = {
    Outcome.FAILED: ("failure", "failures"),
    Outcome.UNDECIDED: ("error", "errors"),
    Outcome.UNGATED: ("skipped", "skipped"),
}
"""The element of each outcome that has one, and the attribute that counts them."""
_TYPESET = {".tex": to_latex, ".md": to_markdown}
_FIRST_COLUMNS = (
    *("instance", "heuristic", "seed", "evaluations"),
    *(name for name in MEASURES if name != "relative_epsilon"),
    "breaches",
)
"""Programs may read these by their place, so every other column comes after them."""


def save_junit(verdict: Verdict, path: AnyPath) -> None:
    """Write a verdict as JUnit XML, with a test case for each heuristic on each instance.

    A failed result is a failure, an undecided one an error, and one that nothing gated is skipped.

    Args:
        verdict: What `validate` or `score` returned.
        path: The file to write.

    Raises:
        InputError: If the file cannot be written.
    """
    require_type("verdict", verdict, Verdict, "what validate or score returned")
    outcomes = Counter(result.outcome for result in verdict.results)
    counts = {"tests": str(len(verdict.results))}
    counts |= {total: str(outcomes[outcome]) for outcome, (_, total) in _JUNIT.items()}
    root = ElementTree.Element("testsuites", counts)
    del root.attrib["skipped"]  # Jenkins's schema allows it only on a suite
    suite = ElementTree.SubElement(root, "testsuite", counts, name="lotfront")
    for result in verdict.results:
        seconds = f"{sum(run.seconds or 0 for run in result.runs):.3f}"
        case = ElementTree.SubElement(
            suite, "testcase", classname=result.heuristic, name=result.instance, time=seconds
        )
        if result.outcome in _JUNIT:
            lines = (*result.reasons, *result.diagnosis) or result.notes
            tag, _ = _JUNIT[result.outcome]
            element = ElementTree.SubElement(case, tag, message=lines[0], type=result.outcome)
            element.text = "\n".join(lines)
        said = (result.nearness, *verdict.notes, *result.notes)
        ElementTree.SubElement(case, "system-out").text = "\n".join(said)
        if result.tracebacks:
            ElementTree.SubElement(case, "system-err").text = "\n\n".join(result.tracebacks)
    ElementTree.indent(root)
    text = _NOT_IN_XML.sub("?", ElementTree.tostring(root, encoding="unicode"))
    write_file(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n')


def save_markdown(outcome: Verdict | Comparison, path: AnyPath) -> None:
    """Write a verdict's summary, as for a pull request, or all the tables of a comparison.

    Args:
        outcome: What `validate`, `score` or `compare` returned.
        path: The Markdown file to write.

    Raises:
        InputError: If the file cannot be written.
    """
    require_type("outcome", outcome, (Verdict, Comparison), "a Verdict or a Comparison")
    if isinstance(outcome, Comparison):
        write_file(path, to_markdown([*paper_tables(outcome), *all_comparison_tables(outcome)]))
    else:
        write_file(path, verdict_markdown(outcome))


def save_latex(comparison: Comparison, path: AnyPath) -> None:
    """Write all the tables of a comparison as LaTeX: those of `save_tables`, then each instance's.

    Args:
        comparison: What `compare` returned.
        path: The file to write. It compiles with pdfLaTeX if the names are in Latin or Greek.

    Raises:
        InputError: If the file cannot be written.
    """
    _require_comparison(comparison)
    write_file(path, to_latex([*paper_tables(comparison), *all_comparison_tables(comparison)]))


def tables_format(path: AnyPath) -> str:
    """The suffix of a file that `save_tables` can write."""
    suffix = Path(path).suffix.lower()
    if suffix not in (*_TYPESET, ".csv", ".xlsx"):
        raise InputError(f"{path}: the tables are written as .tex, .md, .csv or .xlsx")
    return suffix


def save_tables(comparison: Comparison, path: AnyPath) -> None:
    """Write each indicator's table of instances by heuristics, as the suffix asks.

    Args:
        comparison: What `compare` returned.
        path: `.tex` and `.md` are for reading. `.csv` and `.xlsx` have a row for each cell.

    Raises:
        InputError: If the suffix is another, or the file cannot be written.
    """
    _require_comparison(comparison)
    if typeset := _TYPESET.get(tables_format(path)):
        write_file(path, typeset(paper_tables(comparison)))
        return
    records = [record for own in comparison.standings.values() for record in own.records()]
    rows = (["inf" if x == math.inf else plain(x) for x in record.values()] for record in records)
    write_table(path, list(records[0]), rows)


def save_runs(comparison: Comparison, path: AnyPath) -> None:
    """Write a row for each run of a comparison. Unknown and infinite values are empty.

    Args:
        comparison: What `compare` returned.
        path: A CSV file, or a workbook if it ends in `.xlsx`.

    Raises:
        InputError: If the file cannot be written.
    """
    _require_comparison(comparison)
    records = plain(comparison.records())
    columns = list(dict.fromkeys([*_FIRST_COLUMNS, *(key for own in records for key in own)]))
    write_table(path, columns, ([record.get(key) for key in columns] for record in records))


def _require_comparison(comparison: object) -> None:
    require_type("comparison", comparison, Comparison, "what compare returned")
