"""The figures of a verdict, a comparison or a tuning: for its report, and as files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from matplotlib.figure import Figure

from ...models.errors import InputError, require_choice, require_type
from ...models.io.files import AnyPath, write_file
from ..formatting import grouped, percent
from ..gate.result import Result
from ..gate.verdict import Verdict
from ..overview import heading, shown_names
from ..study.archive import Archive, scored_points
from ..study.comparison import Comparison
from ..study.summary import PAPER_MEASURES, known_values
from ..study.targets import TARGETS
from ..study.tune import Tuning
from .front_plots import attainment_figures, difference_figure, excess_figures, points_figures
from .study_plots import box_figure, ecdf_figures, effects_figure, rank_figure, trace_figures
from .style import PLOT_FORMATS, plot_format, render, styled

Reported: TypeAlias = Verdict | Comparison | Tuning

_BOXED = ("relative_epsilon", "igd_plus", "hypervolume_ratio", "coverage", "error_ratio")
_EXCESS = (
    "How much costlier a run's cheapest plan within a space is than it need be, at its worst in "
    "each stretch. The line is the median run, and the shade goes from the best to the worst. A "
    "line begins where half of the runs have a plan that fits."
)
_POINTS = (
    "The distinct points of all runs. A hit is a point that lies exactly on the black front, "
    "and is ticked below it. Any other is missed, however near it lies. On a bracket, a new "
    "point beats the best known plans."
)
_ATTAINMENT = "The line is what half of the runs attain; the shade goes from the best to the worst."
_DIFFERENCE = (
    "The difference of the two attainment functions. The darker a point, the more the share of "
    "runs that attain it is in that heuristic's favour. White is a lead of under a fifth."
)
_TRACE = (
    "The median run, shaded between the quartiles. It scores all points evaluated so far, which "
    "may be more than a run returns."
)
_ECDF = (
    "The share of targets that were hit within a number of evaluations, over all instances and "
    f"runs. The targets are to come within {', '.join(map(percent, TARGETS))} of the front. One "
    "that is never hit keeps the curve below 1."
)
_BOXES = "Each box holds the middle half of the runs, with a line at the median."
_BRACKETED = " Each run is at the worse end of its proved range; ≈ marks an estimate."
_RANKS = "1 is the best rank. A thick bar joins heuristics that are not shown to differ."


@dataclass(frozen=True)
class Picture:
    """`name` is for its file, and `caption` says how to read it."""

    name: str
    caption: str
    figure: Figure


def require_reported(outcome: object) -> None:
    """Refuse an argument that has no report."""
    require_type(
        "outcome", outcome, (Verdict, Comparison, Tuning), "a Verdict, Comparison or Tuning"
    )


def by_instance(outcome: Reported) -> dict[str, list[Result]]:
    """The results that are drawn."""
    results = outcome.confirmation_results() if isinstance(outcome, Tuning) else outcome.results
    return grouped(results, lambda result: result.instance)


def _numbered(name: str, caption: str, figures: Sequence[Figure]) -> list[Picture]:
    """The parts of one plot. Their names are numbered if there are several."""
    if len(figures) == 1:
        return [Picture(name, caption, figures[0])]
    return [Picture(f"{name}-{k}", caption, figure) for k, figure in enumerate(figures, 1)]


def instance_pictures(outcome: Reported, results: Sequence[Result]) -> Iterator[Picture]:
    """The figures of one instance. Many heuristics are spread over several of each kind."""
    yield from _numbered("excess", _EXCESS, excess_figures(results))
    yield from _numbered("points", _POINTS, points_figures(results))
    yield from _numbered("attainment", _ATTAINMENT, attainment_figures(results))
    if len(results) == 2:
        yield Picture("attainment-difference", _DIFFERENCE, difference_figure(*results))
    if any(run.trace for result in results for run in result.runs):
        yield from _numbered("effort", _TRACE, trace_figures(results))

    boxed, populations = {"boxes": _BOXED}, {}
    archive: Archive = "returned"
    if isinstance(outcome, Comparison):
        boxed["paper-boxes"] = PAPER_MEASURES
        populations, archive = dict(outcome.populations), outcome.archive
    caption = f"{_BOXES} It scores {scored_points(archive)}."
    if results[0].reference.is_bracket:
        caption += _BRACKETED
    for name, measures in boxed.items():
        values = {
            measure: [known_values(r.runs, measure, populations.get(r.heuristic)) for r in results]
            for measure in measures
        }
        known = {measure: groups for measure, groups in values.items() if any(groups)}
        yield Picture(name, caption, box_figure(results, known))


def ecdf_pictures(comparison: Comparison) -> list[Picture]:
    """The runtime distributions of the heuristics whose evaluations are known on every instance."""
    times = {}
    for heuristic, name in shown_names(comparison.results).items():
        own = [comparison.running_times.get((i, heuristic)) for i in comparison.instances]
        if all(own):
            times[name] = list(filter(None, own))
    return _numbered("ecdf", _ECDF, ecdf_figures(times)) if times else []


def rank_picture(comparison: Comparison, indicator: str) -> Picture:
    """The critical-difference plot of one of a comparison's `indicators`."""
    ranking, title = comparison.standings[indicator].ranking, f"Mean rank: {heading(indicator)}"
    figure = rank_figure(ranking, shown_names(comparison.results), title)
    return Picture(f"ranks-{indicator}", _RANKS, figure)


def effects_picture(tuning: Tuning) -> Picture:
    """The main effects of a tuning."""
    caption = "The mean S/N at each level. Higher is better, and the chosen level is ringed."
    return Picture("effects", caption, effects_figure(tuning))


def plot_ranks(comparison: Comparison, path: AnyPath, indicator: str | None = None) -> None:
    """Draw the critical-difference plot: the heuristics' mean ranks across the instances.

    Args:
        comparison: What `compare` returned.
        path: A `.png`, `.svg` or `.pdf` file.
        indicator: One of the comparison's `indicators`; by default the first.

    Raises:
        InputError: If the indicator or the file's suffix is unknown, or the file cannot be written.
    """
    require_type("comparison", comparison, Comparison, "what compare() returns")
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
    """Write each figure of the report to a file of its own.

    Args:
        outcome: What `validate`, `score`, `compare` or `tune` returned. The convergence plot needs
            runs made with `Execution(trace=True)`.
        folder: Where the files go. It is made if need be.
        kind: `pdf`, `svg` or `png`.

    Returns:
        The files that were written.

    Raises:
        InputError: If the kind is unknown, or the folder cannot be written.
    """
    require_reported(outcome)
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
            for picture in ecdf_pictures(outcome):
                save("", picture)
        for instance, results in by_instance(outcome).items():
            for picture in instance_pictures(outcome, results):
                save(f"{instance}-", picture)
    return paths
