"""Plots of fronts, plans and attainment surfaces.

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
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ...models._arrays import Floats
from ...models.errors import counted
from ...models.fronts.front import Front, Points
from ...models.io.files import AnyPath, write_file
from ...models.problem.explain import Explanation, explain
from ...models.problem.instance import Instance
from ..formatting import span
from ..gate.result import Result
from ..indicators import beats_known, on_front
from .overview import name_of
from .style import (
    BAND,
    BAND_LABEL,
    LINE_HEIGHT,
    WIDTH,
    colour,
    draw_front,
    legend_below,
    line_style,
    new_figure,
    plot_format,
    read_off,
    render,
    say,
    short,
    shorten_ticks,
    steps,
    stretch_near_zero,
    styled,
    whole,
)

_MOST_PRODUCTS = 24  # panels that fit a page
# Marks differ in shape, dashes or hatching as well as in colour, so that they read in grey.
_UNPROVED = "#e0e0e0"
_USED: dict[str, Any] = {"fill": True, "fc": "white", "ec": "#555555", "hatch": "..", "lw": 0.8}
_STOCK: dict[str, Any] = {"fc": (colour(0), 0.35), "lw": 0}
_SHORTAGE: dict[str, Any] = {"fc": (colour(1), 0.2), "ec": colour(1), "hatch": "////", "lw": 0}
_ORDER: dict[str, Any] = {"color": "black", "marker": "^", "ms": 5, "ls": ""}
_OPENING: dict[str, Any] = {"color": "black", "marker": "o", "mfc": "white", "ms": 6, "ls": ""}


def plot_front(front: Front, path: AnyPath) -> None:
    """Draw a front as a staircase, to `.png`, `.svg` or `.pdf`.

    A bracket shows the band in which the true front lies; any other unproved space is shaded.
    """
    kind = plot_format(path)
    with styled():
        if front.gap and front.floor:
            figure = new_figure(7, 5.8)
            _draw_bracket(figure, front, front.floor)
        else:
            figure = new_figure(7, 4.4)
            _draw_proved(figure, front)
        write_file(path, render(figure, kind))


def _draw_proved(figure: Figure, front: Front) -> None:
    axes = figure.subplots()
    draw_front(axes, front)
    size = counted(len(front), "point")
    axes.set_title(f"{short(front.instance_name)}: {front.status} front, {size}")
    if not front.known:
        say(axes, "no points")
    elif front.open_intervals:
        left, right = axes.get_xlim()
        for low, high in front.open_intervals:
            axes.axvspan(max(low, left), min(high, right), color=_UNPROVED, zorder=0)
        axes.set_xlim(left, right)
        legend_below(figure, [Patch(color=_UNPROVED)], ["not proved: more points may lie here"])


def _draw_bracket(figure: Figure, front: Front, floor: Points) -> None:
    """The band, and under it its height, since a good band is thinner than a line."""
    axes, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    legend, known = draw_front(axes, front), front.known
    title = f"a bracket of {counted(len(known), 'plan')}, gap {span(front.gap or 0)}"
    axes.set(title=f"{short(front.instance_name, 32)}: {title}", xlabel="")
    spaces = steps(known.space, floor.space)
    low, high = read_off(floor.objectives, spaces), read_off(known.objectives, spaces)
    below.fill_between(spaces, 100 * (high / np.where(low > 0, low, np.nan) - 1), **BAND)
    below.set(xlabel="space", ylabel="the band's height,\n% of cost")
    below.set_ylim(bottom=0)
    legend_below(figure, list(legend.values()), list(legend))


def plot_plan(instance: Instance, plan: ArrayLike, path: AnyPath) -> None:
    """Draw each product's stock over time, as in the paper's Fig. 1, and any warehouse's use.

    It shows the first 24 products.
    """
    kind, full = plot_format(path), explain(instance, plan)
    count = min(instance.shape[0], _MOST_PRODUCTS)
    panels = count + (instance.warehouse_capacity is not None)
    columns = min(panels, 2 if panels <= 4 else 3)
    rows = math.ceil(panels / columns)
    with styled():
        figure = new_figure(max(6.5, 3.6 * columns), 1.1 + 2.1 * rows)
        legend: dict[str, Any] = {
            "stock": Patch(**_STOCK),
            "shortage": Patch(**_SHORTAGE),
            "an order arrives": Line2D([], [], **_ORDER),
        }
        for i in range(count):
            _draw_stock(figure.add_subplot(rows, columns, i + 1), full, i)
        if instance.opening_stock[:count].any():
            legend["opening stock"] = Line2D([], [], **_OPENING)
        if instance.warehouse_capacity is not None:
            axes = figure.add_subplot(rows, columns, panels)
            legend |= _draw_warehouse(axes, full, instance.warehouse_capacity)
        shown = f" (the first {count} products)" if count < instance.shape[0] else ""
        state = "" if full.feasible else ", infeasible"
        title = f"{short(instance.name)}: cost {full.cost:,.2f}, space {full.space:,.15g}"
        figure.suptitle(title + state + shown)
        legend_below(figure, list(legend.values()), list(legend))
        write_file(path, render(figure, kind))


def _draw_warehouse(axes: Axes, full: Explanation, capacity: tuple[float, ...]) -> dict[str, Any]:
    edges = full.instance.period_length * np.arange(len(capacity) + 1)
    used = axes.stairs(full.space_used.sum(axis=0), edges, **_USED)
    limit = axes.stairs(capacity, edges, baseline=None, color="black", lw=1.5, ls="--")
    axes.set(title="the warehouse, all products", xlabel="time", ylabel="space")
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    return {"space used": used, "capacity": limit}


def _draw_stock(axes: Axes, full: Explanation, i: int) -> None:
    product, length = full.instance.products[i], full.instance.period_length
    starts = length * np.arange(full.instance.periods)
    time = np.column_stack((starts, starts + length)).ravel()
    stock = np.column_stack((full.level[i], full.level[i] - product.demand)).ravel()
    axes.fill_between(time, stock, where=stock >= 0, interpolate=True, **_STOCK)
    axes.fill_between(time, stock, where=stock <= 0, interpolate=True, **_SHORTAGE)
    axes.plot(time, stock, color="black", lw=1)
    ordered = full.units[i] > 0
    axes.plot(starts[ordered], full.level[i][ordered], **_ORDER)
    if product.opening_stock:
        axes.plot([0, 0], [product.opening_stock, stock[0]], color="black", lw=1)
        axes.plot(0, product.opening_stock, **_OPENING)
    axes.axhline(0, color="#888888", lw=0.6)
    axes.set(title=short(product.name, 32), xlabel="time", ylabel="units")


_KINDS: dict[str, tuple[str, dict[str, Any]]] = {
    "hit": ("on the line, above this tick", {"marker": "|", "ms": 6, "c": colour(0)}),
    "missed": ("off the line", {"marker": "x", "ms": 3, "c": colour(1)}),
    "new": ("beats the line", {"marker": "^", "ms": 3, "c": colour(2)}),
}
_MOST_MARKERS = 400  # beyond this they are drawn as a picture, or the page would be huge
_TITLE_WIDTH = {1: 48, 2: 21}  # characters, by the number of columns


def points_figure(results: Sequence[Result]) -> Figure:
    """A panel for each heuristic, so that none hides another's points."""
    columns, groups = min(len(results), 2), [_sorted_points(result) for result in results]
    titles = [
        "\n".join(whole(line, _TITLE_WIDTH[columns]) for line in (name_of(result), _counts(own)))
        for result, own in zip(results, groups, strict=True)
    ]
    rows, lines = math.ceil(len(results) / columns), max(title.count("\n") for title in titles)
    figure = new_figure(WIDTH, 0.7 + rows * (3.1 - 0.65 * columns + LINE_HEIGHT * lines))
    entries = {}
    for k, (own, title) in enumerate(zip(groups, titles, strict=True)):
        axes = figure.add_subplot(rows, columns, k + 1)
        for kind, points in own.items():
            (cost, space), style = points.T, dict(_KINDS[kind][1])
            if kind == "hit":  # on the line they would lie under the near misses
                cost, style["transform"] = np.full(len(cost), 0.04), axes.get_xaxis_transform()
            axes.plot(space, cost, ls="", mew=0.8, rasterized=len(cost) > _MOST_MARKERS, **style)
        axes.margins(y=0.12)
        entries = draw_front(axes, results[0].reference.front)
        axes.set_title(title, size="medium")
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8)
        axes.set_xlabel("space" if k + columns >= len(results) else "")
        axes.set_ylabel("" if k % columns else "cost")
    for kind, (meaning, style) in _KINDS.items():
        if any(kind in own for own in groups):
            entries[f"{kind}: {meaning}"] = Line2D([], [], ls="", **style)
    legend_below(figure, list(entries.values()), list(entries))
    return figure


def _sorted_points(result: Result) -> dict[str, Floats]:
    """The distinct points of each kind. Only a front that is not complete can be beaten."""
    front, points = result.reference.front, result.points
    hit, new = on_front(points, front), beats_known(points, front)
    kinds = {"hit": points[hit], "missed": points[~hit & ~new]}
    return kinds | {"new": points[new]} if new.any() else kinds


def _counts(kinds: dict[str, Floats]) -> str:
    counts = ", ".join(f"{len(points):,} {kind}" for kind, points in kinds.items())
    return counts if any(map(len, kinds.values())) else "nothing feasible"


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
