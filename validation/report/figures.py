"""The figures of a verdict, a comparison or a tuning: for its report, and as files."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from matplotlib.figure import Figure

from ...models.errors import InputError, require_choice
from ...models.io.files import AnyPath, write_file
from ..formatting import grouped
from ..gate.result import Result
from ..gate.verdict import Verdict
from ..study.compare import Comparison
from ..study.summary import PAPER_MEASURES, known_values
from ..study.tune import Tuning
from .front_plots import attainment_figure, excess_figure, points_figure
from .overview import shown_names
from .study_plots import box_figure, effects_figure, rank_figure, trace_figure
from .study_tables import title_of
from .style import PLOT_FORMATS, TOGETHER, plot_format, render, styled

Reported: TypeAlias = Verdict | Comparison | Tuning

_BOXED = ("relative_epsilon", "igd_plus", "hypervolume_ratio", "coverage", "error_ratio")
_EXCESS = (
    "How much dearer a run's cheapest plan within a space is than it need be, at its worst in each "
    "stretch. The line is the median run, and the shade goes from the best to the worst. A line "
    "begins where half of the runs have a plan that fits."
)
_POINTS = (
    "The distinct points of all runs. A hit is a point that lies exactly on the black front, "
    "and is ticked below it. Any other is missed, however near it lies. On a bracket, a new "
    "point beats the best known plans. Each panel has its own axes."
)
_ATTAINMENT = "The line is what half of the runs attain; the shade goes from the best to the worst."
_TRACE = "The median of all that had been evaluated, shaded between the quartiles."
_BOXES = "Each box holds the middle half of the runs, with a line at the median."
_BRACKETED = " Each run is at the worse end of its proved range; ≈ marks an estimate."
_RANKS = "1 is the best rank. A thick bar joins heuristics that are not shown to differ."


@dataclass(frozen=True)
class Picture:
    """`name` is for its file, and `caption` says how to read it."""

    name: str
    caption: str
    figure: Figure


def by_instance(outcome: Reported) -> dict[str, list[Result]]:
    """The results that are drawn."""
    results = outcome.confirmation_results() if isinstance(outcome, Tuning) else outcome.results
    return grouped(results, lambda result: result.instance)


def instance_pictures(outcome: Reported, results: Sequence[Result]) -> Iterator[Picture]:
    """The figures of one instance. Many heuristics are spread over several of each kind."""
    kinds: list[tuple[str, str, Callable[[Sequence[Result], int], Figure]]] = [
        ("excess", _EXCESS, excess_figure),
        ("points", _POINTS, lambda some, _: points_figure(some)),
        ("attainment", _ATTAINMENT, attainment_figure),
        ("effort", _TRACE, trace_figure),
    ]
    size = math.ceil(len(results) / math.ceil(len(results) / TOGETHER))
    for name, caption, draw in kinds:
        for first in range(0, len(results), size):
            some = results[first : first + size]
            if draw is not trace_figure or any(run.trace for r in some for run in r.runs):
                part = f"-{first // size + 1}" * (len(results) > size)
                yield Picture(name + part, caption, draw(some, first))

    boxed, populations = {"boxes": _BOXED}, {}
    if isinstance(outcome, Comparison):
        boxed["paper-boxes"], populations = PAPER_MEASURES, dict(outcome.populations)
    for name, keys in boxed.items():
        values = {
            key: own
            for key in keys
            if any(
                own := [known_values(r.runs, key, populations.get(r.heuristic)) for r in results]
            )
        }
        caption = _BOXES + _BRACKETED * results[0].reference.is_bracket
        yield Picture(name, caption, box_figure(results, values))


def rank_picture(comparison: Comparison, indicator: str) -> Picture:
    """The critical-difference plot of one of a comparison's `indicators`."""
    ranking, title = comparison.standings[indicator].ranking, f"Mean rank: {title_of(indicator)}"
    figure = rank_figure(ranking, shown_names(comparison.results), title)
    return Picture(f"ranks-{indicator}", _RANKS, figure)


def effects_picture(tuning: Tuning) -> Picture:
    """The main effects of a tuning."""
    caption = "The mean S/N at each level. Higher is better, and the chosen level is ringed."
    return Picture("effects", caption, effects_figure(tuning))


def plot_ranks(comparison: Comparison, path: AnyPath, indicator: str | None = None) -> None:
    """Draw the critical-difference plot, by default of the first of the comparison's indicators."""
    kind, indicator = plot_format(path), indicator or comparison.indicators[0]
    require_choice("indicator", indicator, comparison.indicators)
    with styled():
        write_file(path, render(rank_picture(comparison, indicator).figure, kind))


def check_figures(folder: AnyPath, kind: str) -> None:
    """Refuse what `save_figures` would."""
    require_choice("figure format", kind, PLOT_FORMATS)
    if not next(p for p in (Path(folder), *Path(folder).absolute().parents) if p.exists()).is_dir():
        raise InputError(f"{folder}: cannot hold the figures: a file is in the way")


def save_figures(outcome: Reported, folder: AnyPath, kind: str = "pdf") -> list[Path]:
    """Write each figure of the report to a folder, as `pdf`, `svg` or `png`, and list the files."""
    check_figures(folder, kind)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from error
    paths: list[Path] = []

    def save(prefix: str, picture: Picture) -> None:
        stem = re.sub(r"[^\w.]+", "-", prefix + picture.name).strip("-.")
        while f"{stem}.{kind}".lower() in (path.name.lower() for path in paths):
            stem += "+"  # two instances whose names differ only in what a file's name cannot hold
        paths.append(Path(folder, f"{stem}.{kind}"))
        write_file(paths[-1], render(picture.figure, kind))

    with styled():
        if isinstance(outcome, Tuning):
            save("", effects_picture(outcome))
        if isinstance(outcome, Comparison):
            for indicator in outcome.indicators:
                save("", rank_picture(outcome, indicator))
        for instance, results in by_instance(outcome).items():
            for picture in instance_pictures(outcome, results):
                save(f"{instance}-", picture)
    return paths
