"""Plots of what runs attain, against a front.

Each takes results of one instance. `first` is the place of the first among all the heuristics,
which gives each its own line in every plot.
"""

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...models._arrays import Floats
from ...models.fronts.front import Front
from ..gate.result import Result
from .canvas import (
    WIDTH,
    colour,
    legend_below,
    line_style,
    new_figure,
    say,
    shorten_ticks,
    stretch_near_zero,
)
from .overview import name_of
from .staircase import BAND, BAND_LABEL, draw_front, read_off, steps

_HEIGHT = 3.3  # inches: two plots fit a page
_MARKERS_ON_A_LINE = 5  # enough to tell lines apart in grey
_STRETCHES = 30  # the excess jumps at every point of a front; drawn finer, it is a blur


def attained(result: Result, runs: int) -> Floats:
    """The corners, as (cost, space) by rising space, of what at least `runs` runs attain."""
    found = [run.points for run in result.runs if len(run.points)]
    if len(found) < runs:
        return np.empty((0, 2))
    sets = np.repeat(np.arange(len(found)), list(map(len, found))) + 1
    level = 100 * (runs - 0.5) / len(found)  # moocore rounds a percentile up to a number of runs
    corners: Floats = moocore.eaf(np.concatenate(found), sets=sets, percentiles=[level])[:, :2]
    return corners[corners[:, 1].argsort()]


def attainment_figure(results: Sequence[Result], first: int = 0) -> Figure:
    """What the median run attains, shaded from the best run to the worst."""
    figure = new_figure(WIDTH, _HEIGHT)
    axes, front = figure.subplots(), results[0].reference.front
    entries = draw_front(axes, front)
    curves = [_best_median_worst(result) for result in results]
    right = _beyond(front, *(curve[-1:, 1] for own in curves for curve in own))
    handles = []
    for k, own in enumerate(curves, first):
        spaces = steps(*(curve[:, 1] for curve in own), np.array([right]))
        handles.append(_draw_runs(axes, k, spaces, *(read_off(curve, spaces) for curve in own)))
    axes.set_title("Attainment over the runs")
    legend_below(figure, [*entries.values(), *handles], [*entries, *map(_line_label, results)])
    return figure


def excess_costs(points: Floats, front: Front, edges: Floats) -> Floats:
    """From each edge to the next: the greatest share by which the cheapest of some points within a
    space exceeds the least cost there. On a bracket, that is the proved bound.

    It is NaN where none of the points fits all the way.
    """
    floor = (front.floor or front.known).objectives
    # The excess rises only where the floor steps down.
    spaces = np.union1d(edges, floor[(edges[0] < floor[:, 1]) & (floor[:, 1] < edges[-1]), 1])
    least = read_off(floor, spaces)
    excess = ((read_off(points, spaces) - least) / np.where(least > 0, least, 1)).clip(0)
    return np.asarray(np.maximum.reduceat(excess, np.searchsorted(spaces, edges)))


def excess_figure(results: Sequence[Result], first: int = 0) -> Figure:
    """The excess cost along the front, where runs lie too near it for other plots to part them."""
    figure = new_figure(WIDTH, _HEIGHT)
    axes, front = figure.subplots(), results[0].reference.front
    known, entries = front.known, dict[str, Any]()
    curves = [_best_median_worst(result) for result in results]
    # Past the front's end its cost stays the same. Go on until every median has begun.
    left, right = known.space[0], _beyond(front, *(median[:1, 1] for _, median, _ in curves))
    axes.axvline(known.space[-1], color="#555555", lw=0.8)
    handles, highest = [], []
    even = np.linspace(left, right, _STRETCHES + 1)
    edges = np.union1d(known.space if len(known) <= _STRETCHES else [known.space[-1]], even)
    for k, own in enumerate(curves, first):
        spaces = np.union1d(edges, own[1][:1, 1])
        best, median, worst = (100 * excess_costs(curve, front, spaces) for curve in own)
        handles.append(_draw_runs(axes, k, spaces, best, median, worst))
        highest += [np.nanmax([0, *median, *worst])] if np.isfinite(median).any() else []
    if front.gap:
        band = 100 * excess_costs(known.objectives, front, edges)
        entries[BAND_LABEL] = axes.fill_between(edges, 0, band, zorder=1, **BAND)
        highest.append(np.nanmax([0, *band]))
    over = "the proved bound" if front.gap else "the front"
    axes.set(title="Excess cost along the front", xlabel="space", ylabel=f"cost above {over}")
    axes.set_xlim(left, right)  # also where no run reaches the least-space end
    axes.locator_params(axis="x", nbins=5)
    shorten_ticks(axes.xaxis)
    if highest:
        stretch_near_zero(axes, highest, "%")
    else:
        say(axes, "the median run found nothing feasible")
    entries["the front's end"] = Line2D([], [], color="#555555", ls="", marker="|", ms=10)
    legend_below(figure, [*handles, *entries.values()], [*map(_line_label, results), *entries])
    return figure


def _beyond(front: Front, *spaces: Floats) -> float:
    """Where a plot ends: a little past the front and these spaces, so that a last step shows."""
    start, end = front.known.space[0], np.concatenate([front.known.space, *spaces]).max()
    return float(end + 0.06 * ((end - start) or 0.1 * end or 1))


def _line_label(result: Result) -> str:
    lost = 2 * sum(len(run.points) > 0 for run in result.runs) < len(result.runs)
    return name_of(result) + ": most runs found nothing" * lost


def _best_median_worst(result: Result) -> list[Floats]:
    total = len(result.runs)
    return [attained(result, runs) for runs in (1, math.ceil(total / 2), total)]


def _draw_runs(
    axes: Axes, k: int, spaces: Floats, best: Floats, median: Floats, worst: Floats
) -> Line2D:
    axes.fill_between(spaces, best, worst, step="post", color=colour(k), alpha=0.15, lw=0)
    drawn = spaces[np.isfinite(median)]
    # Each line has its markers at other places, so that lines which coincide all show.
    shares = (np.arange(_MARKERS_ON_A_LINE) + k * 0.27 % 1) / _MARKERS_ON_A_LINE
    places = np.searchsorted(spaces, drawn[0] + shares * np.ptp(drawn)) if len(drawn) else []
    style = {**line_style(k), "markevery": np.unique(places).tolist()}
    return axes.step(spaces, median, where="post", zorder=6, **style)[0]
