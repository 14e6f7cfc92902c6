"""Box plots, convergence, runtime distributions, main effects and critical differences."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..gate.result import Result
from ..overview import estimated, heading, name_of
from ..study.statistics import Ranking
from ..study.summary import RATIOS
from ..study.targets import RunningTimes
from ..study.tune import Tuning
from .style import (
    LINE_HEIGHT,
    UNCLIPPED,
    WIDTH,
    colour,
    evaluations_axis,
    legend_below,
    line_style,
    linear_threshold,
    new_figure,
    say,
    scale_from_zero,
    shorten_ticks,
    split_plot,
    whole,
)

_NAME_WIDTH = 21  # characters beside the boxes
_ECDF_STEPS = 400  # finer steps cannot be seen
_PANEL_HEIGHT = 0.65  # inches that a title and an axis take


def box_figure(
    results: Sequence[Result], values: Mapping[str, Sequence[Sequence[float]]]
) -> Figure:
    """For each measure, a box for each result. Infinite values are counted, not drawn."""
    names = [whole(name_of(result), _NAME_WIDTH) for result in results]
    heights = np.array([name.count("\n") + 1.4 for name in names])
    middles, rows = heights.cumsum() - heights / 2, math.ceil(len(values) / 2)
    figure = new_figure(WIDTH, rows * (_PANEL_HEIGHT + LINE_HEIGHT * heights.sum()))
    for place, (measure, groups) in enumerate(values.items()):
        axes = figure.add_subplot(rows, 2, place + 1)
        for k, group in enumerate(groups):
            _draw_box(axes, k, middles[k], group)
        axes.set_yticks(middles, [""] * len(names) if place % 2 else names, size=8.5)
        axes.set_title(estimated(heading(measure), results[0].is_estimate(measure)), size="medium")
        axes.set_ylim(heights.sum(), 0)
        _scale_boxes(axes, measure, groups)
        axes.tick_params(axis="x", labelsize=8)
        axes.grid(axis="y", visible=False)
    return figure


def _scale_boxes(axes: Axes, measure: str, groups: Sequence[Sequence[float]]) -> None:
    """Where one heuristic would flatten the rest, the distance from perfect is logarithmic."""
    from_one = measure == "hypervolume_ratio"
    finite = [np.extract(np.isfinite(group), group) for group in groups]
    worst = [(1 - own.min()) if from_one else own.max() for own in finite if len(own)]
    threshold = linear_threshold(worst)
    if threshold is None or measure in ("coverage", "error_ratio"):
        low, high = axes.get_xlim()
        if measure in RATIOS:  # only against a part of a front can one pass 1
            high = min(high, max(1, axes.dataLim.x1))
        axes.set_xlim(max(low, min(0, axes.dataLim.x0)), high)
        axes.locator_params(axis="x", nbins=2)
        shorten_ticks(axes.xaxis)
    else:
        far = 1.3 * max(worst)
        powers = 10.0 ** np.arange(math.floor(math.log10(far)), math.log10(threshold) - 0.5, -1)
        ticks = np.append(powers[:: math.ceil(len(powers) / 3)], 0)
        if from_one:
            axes.set_xscale(
                "function",
                functions=(
                    lambda ratio: np.arcsinh((ratio - 1) / threshold),
                    lambda place: 1 + threshold * np.sinh(place),
                ),
            )
            axes.set_xticks(1 - ticks)
            axes.set_xlim(max(1 - far, 0), max(1, axes.dataLim.x1))
        else:
            axes.set_xscale("symlog", linthresh=threshold, linscale=0.9)
            axes.set_xticks(ticks)
            axes.set_xlim(0, far)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:.10g}")
    if measure == "relative_epsilon":
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _draw_box(axes: Axes, k: int, middle: float, values: Sequence[float]) -> None:
    finite = [value for value in values if math.isfinite(value)]
    if finite:
        parts = axes.boxplot(
            finite,
            positions=[middle],
            orientation="horizontal",
            widths=0.7,
            manage_ticks=False,
            patch_artist=True,
            boxprops={"fc": colour(k), "alpha": 0.6},
            medianprops={"color": "black", "lw": 2},
            flierprops={"ms": 3},
        )
        for artist in (*parts["medians"], *parts["fliers"]):
            artist.set(**UNCLIPPED)  # so that a perfect score, on the axis's end, shows whole
    if len(finite) < len(values) or not values:
        text = f"{len(values) - len(finite)} infinite" if values else "unknown"
        place = 1, (middle - 0.6 if finite else middle)
        axes.text(
            *place, text, transform=axes.get_yaxis_transform(), ha="right", va="center", size=7
        )


def trace_figures(results: Sequence[Result]) -> list[Figure]:
    """The median IGD+ of everything evaluated, with the quartiles, by evaluations spent."""
    parts, extremes = split_plot(results), []
    for part in parts:
        axes, entries = part.axes, {}
        for k, result in part.lines.items():
            if not (traces := [run.trace for run in result.runs if run.trace]):
                entries[f"{name_of(result)}: unknown"] = Line2D([], [], ls="")
                continue
            spent, values = np.array(traces).transpose(2, 0, 1)
            quartiles = np.quantile(values, [0.25, 0.5, 0.75], axis=0, method="nearest")
            low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
            (entries[name_of(result)],) = axes.plot(spent[0], median, **_curve_style(k, 4))
            axes.fill_between(spent[0], low, high, color=colour(k), alpha=0.15, lw=0)
            if np.isfinite(median).any():
                extremes += [np.nanmax([*median, *high]), *median[median > 0]]
        label = estimated("IGD+ of all points evaluated", results[0].is_estimate("igd_plus"))
        axes.set(title="Convergence", ylabel=label)
        legend_below(part.figure, list(entries.values()), list(entries))
    for part in parts:
        if extremes:
            evaluations_axis(part.axes)
            scale_from_zero(part.axes, extremes)
        else:
            say(part.axes, "the median run evaluated nothing feasible")
    return [part.figure for part in parts]


def ecdf_figures(times: Mapping[str, Sequence[RunningTimes]]) -> list[Figure]:
    """For each heuristic, the share of its (instance, target, run) triples hit within a budget."""
    parts = split_plot(list(times))
    most = max(2, *(each.spent.max() for own in times.values() for each in own))
    budgets = np.geomspace(1, most, _ECDF_STEPS).round()
    for part in parts:
        entries = {}
        for k, name in part.lines.items():
            hits = np.sort(np.concatenate([each.hits.ravel() for each in times[name]]))
            shares = np.searchsorted(hits, budgets, side="right") / len(hits)
            style = _curve_style(k, _ECDF_STEPS // 6)
            (entries[name],) = part.axes.step(budgets, shares, where="post", **style)
        part.axes.set(title="Targets hit by all points evaluated", xlim=(1, most), ylim=(0, 1))
        part.axes.set_ylabel("share of targets, over all runs")
        evaluations_axis(part.axes)
        legend_below(part.figure, list(entries.values()), list(entries))
    return [part.figure for part in parts]


def _curve_style(k: int, every: int) -> dict[str, Any]:
    """Each curve has its markers at other places, so that curves which coincide all show."""
    return {**line_style(k), "markevery": slice(-1 - k % 4 * every // 4, None, -every)}


def effects_figure(tuning: Tuning) -> Figure:
    """The mean S/N at each level of each factor, as in the paper's Figs. 4 to 6."""
    columns, rows = min(len(tuning.effects), 2), math.ceil(len(tuning.effects) / 2)
    figure, first = new_figure(WIDTH, 0.6 + 1.7 * rows), None
    for place, (name, effects) in enumerate(tuning.effects.items()):
        axes = figure.add_subplot(rows, columns, place + 1, sharey=first)
        first = first or axes
        axes.plot(effects, color=colour(0), marker="o")
        axes.plot(int(np.argmax(effects)), max(effects), "o", ms=12, mfc="none", mec="black")
        levels = [whole(str(level), 16 // columns) for level in tuning.factors[name]]
        axes.set_xticks(range(len(effects)), levels)
        axes.set(title=whole(name, 44 // columns), ylabel="" if place % 2 else "mean S/N (dB)")
        axes.margins(0.15)
    return figure


_RANK_NAME_WIDTH = 17  # characters, on either side of the axis
_SIDE = 0.29  # the share of the width that those take
_TEXT_WIDTH = 64  # characters across the whole
_PEN: dict[str, Any] = {"color": "black", "lw": 0.8}


def rank_figure(ranking: Ranking, names: dict[str, str], title: str) -> Figure:
    """Mean ranks on a line, with a bar under each group that is not shown to differ.

    `names` has what each heuristic is shown as. All heights are in lines of text.
    """
    ranks, k = ranking.mean_ranks, len(ranking.mean_ranks)
    title, outcome = whole(title, _TEXT_WIDTH - 8), whole(ranking.outcome, _TEXT_WIDTH)
    if not ranks:
        figure = new_figure(WIDTH, 1.5)
        say(figure.add_subplot(title=title, frame_on=False), outcome)
        return figure

    figure = Figure()
    axes = figure.add_axes((0, 0, 1, 1))
    margin = (k - 1) * _SIDE / (1 - 2 * _SIDE)
    left, right, step = 1 - margin, k + margin, (k - 1) / 40

    top = -2.5
    if (difference := ranking.critical_difference) is not None:
        axes.plot([1, 1 + difference], [top, top], marker="|", **_PEN)
        axes.text(1, top - 0.5, f"critical difference {difference:.2f}")
        top -= 1.6
    top -= title.count("\n") + 1.5
    axes.text(left + step, top + 0.3, title, va="top", size="large")
    axes.plot(range(1, k + 1), [0] * k, marker=2, **_PEN)
    for rank in range(1, k + 1):
        axes.text(rank, -0.6, str(rank), ha="center", size=8)

    groups = ranking.groups() if difference is not None else []
    for row, group in enumerate(groups, 1):
        members = [ranks[name] for name in group]
        axes.plot(members, [0.5 * row] * len(group), "o-", color="black", lw=2, ms=3.5)

    ordered = [(ranks[name], names[name]) for name in sorted(ranks, key=ranks.__getitem__)]
    half, below = math.ceil(k / 2), 0.5 * len(groups) + 0.6
    bottom = max(
        _draw_names(axes, ordered[:half], 1 - step, below),
        _draw_names(axes, ordered[half:][::-1], k + step, below),
    )
    axes.text(left + step, bottom + 0.4, outcome, va="top", size=9)
    bottom += outcome.count("\n") + 2
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    figure.set_size_inches(WIDTH, LINE_HEIGHT * (bottom - top))
    return figure


def _draw_names(axes: Axes, ranked: list[tuple[float, str]], edge: float, height: float) -> float:
    """Lead each rank to its name at one edge, from `height` down. It returns the height reached."""
    for rank, name in ranked:
        label = whole(f"{name}, {rank:.2f}", _RANK_NAME_WIDTH)
        lines = label.count("\n") + 1
        middle, height = height + lines / 2, height + lines + 0.4
        axes.plot([rank, rank, edge], [0, middle, middle], **_PEN)
        gap, side = (3, "left") if edge > rank else (-3, "right")
        place: dict[str, Any] = {"textcoords": "offset points", "ha": side, "va": "center"}
        axes.annotate(label, (edge, middle), (gap, 0), size=9, **place)
    return height
