"""Plots of fronts, plans and attainment surfaces.

The plots of runs take the results of one instance, and give a figure for each group of heuristics.
"""

import math
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ...models._arrays import Floats
from ...models.errors import counted, require_type
from ...models.fronts.dominance import Points
from ...models.fronts.front import Front
from ...models.io.files import AnyPath, write_file
from ...models.problem.explain import Explanation, explain
from ...models.problem.instance import Instance
from ..formatting import span
from ..gate.result import Result
from ..indicators import cheaper_than, on_front
from ..overview import name_of
from .style import (
    BAND,
    BAND_LABEL,
    LINE_HEIGHT,
    WIDTH,
    colour,
    draw_front,
    in_groups,
    legend_below,
    line_style,
    new_figure,
    plot_format,
    read_off,
    render,
    say,
    scale_from_zero,
    short,
    shorten_ticks,
    split_plot,
    steps,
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
    """Draw a front as a staircase.

    A bracket shows the band in which the true front lies; any other unproved space is shaded.

    Args:
        front: Complete, partial or a bracket.
        path: A `.png`, `.svg` or `.pdf` file.

    Raises:
        InputError: If the suffix is another, or the file cannot be written.
    """
    require_type("front", front, Front, "a Front")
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
    below.fill_between(spaces, 100 * (high - low) / np.where(low != 0, np.abs(low), np.nan), **BAND)
    below.set(xlabel="space", ylabel="the band's height,\n% of cost")
    below.set_ylim(bottom=0)
    legend_below(figure, list(legend.values()), list(legend))


def plot_plan(instance: Instance, plan: ArrayLike, path: AnyPath) -> None:
    """Draw each product's stock over time, as in the paper's Fig. 1, and any warehouse's use.

    Args:
        instance: Its first 24 products are shown.
        plan: Boxes, shaped (products, periods).
        path: A `.png`, `.svg` or `.pdf` file.

    Raises:
        InputError: If the plan does not fit the instance, or the file cannot be written.
    """
    kind, full = plot_format(path), explain(instance, plan)
    instance = full.instance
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


def points_figures(results: Sequence[Result]) -> list[Figure]:
    """A panel for each heuristic, so that none hides another's points. All share their axes."""
    figures: list[Figure] = []
    for group in in_groups(results):
        figures.append(
            _points_figure(list(group.values()), figures[0].axes[0] if figures else None)
        )
    return figures


def _points_figure(results: Sequence[Result], shared: Axes | None) -> Figure:
    columns, groups = min(len(results), 2), [_sorted_points(result) for result in results]
    titles = [
        "\n".join(whole(line, _TITLE_WIDTH[columns]) for line in (name_of(result), _counts(own)))
        for result, own in zip(results, groups, strict=True)
    ]
    rows, lines = math.ceil(len(results) / columns), max(title.count("\n") for title in titles)
    figure = new_figure(WIDTH, 0.7 + rows * (3.1 - 0.65 * columns + LINE_HEIGHT * lines))
    entries = {}
    for k, (own, title) in enumerate(zip(groups, titles, strict=True)):
        axes = figure.add_subplot(rows, columns, k + 1, sharex=shared, sharey=shared)
        shared = shared or axes
        for kind, points in own.items():
            (cost, space), style = points.T, dict(_KINDS[kind][1])
            if kind == "hit":  # on the line they would lie under the near misses
                cost, style["transform"] = np.full(len(cost), 0.04), axes.get_xaxis_transform()
            axes.plot(space, cost, ls="", mew=0.8, rasterized=len(cost) > _MOST_MARKERS, **style)
        axes.margins(y=0.12)
        entries = draw_front(axes, results[0].reference.front)
        axes.set_title(title, size="medium")
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8, labelleft=k % columns == 0)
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
    hit, new = on_front(points, front), cheaper_than(points, front.known)
    kinds = {"hit": points[hit], "missed": points[~hit & ~new]}
    return kinds | {"new": points[new]} if new.any() else kinds


def _counts(kinds: dict[str, Floats]) -> str:
    counts = ", ".join(f"{len(points):,} {kind}" for kind, points in kinds.items())
    return counts if any(map(len, kinds.values())) else "nothing feasible"


_MARKERS_ON_A_LINE = 5  # enough to tell lines apart in grey
_MESH = 300  # cells along each axis of a shaded plot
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


def attainment_figures(results: Sequence[Result]) -> list[Figure]:
    """What the median run attains, shaded from the best run to the worst."""
    front, parts = results[0].reference.front, split_plot(results)
    curves = [_best_median_worst(result) for result in results]
    right = _beyond(front, *(curve[-1:, 1] for own in curves for curve in own))
    for part in parts:
        entries = draw_front(part.axes, front)
        for k, result in part.lines.items():
            spaces = steps(*(curve[:, 1] for curve in curves[k]), np.array([right]))
            costs = (read_off(curve, spaces) for curve in curves[k])
            entries[_line_label(result)] = _draw_runs(part.axes, k, spaces, *costs)
        part.axes.set_title("Attainment over the runs")
        legend_below(part.figure, list(entries.values()), list(entries))
    return [part.figure for part in parts]


def attainment_function(result: Result, spaces: Floats, costs: Floats) -> Floats:
    """The share of the runs that attain each point. `costs` has a column for each of `spaces`.

    It is read from moocore's attainment surfaces, since its `eafdiff` is right only for equal
    numbers of runs that all have points.
    """
    levels = range(1, len(result.runs) + 1)
    return np.asarray(np.mean([read_off(attained(result, k), spaces) <= costs for k in levels], 0))


def difference_figure(first: Result, second: Result) -> Figure:
    """Where more runs of one heuristic attain a point than of the other, in a panel for each.

    Cost is drawn above the front's, since the two often differ by less than the width of a line.
    """
    front, pair = first.reference.front, (first, second)
    medians = [_best_median_worst(result)[1] for result in pair]
    right = _beyond(front, *(median[:1, 1] for median in medians))
    edges = np.linspace(front.known.space[0], right, _MESH + 1)
    spaces = (edges[:-1] + edges[1:]) / 2
    least = read_off((front.floor or front.known).objectives, spaces)
    unit = _cost_unit(least) / 100

    figure = new_figure(WIDTH, 4.8)
    panels = figure.subplots(2, sharex=True, sharey=True)
    highest = [0.0]
    for result in pair:
        excess = [(read_off(run.points, spaces) - least) / unit for run in result.runs]
        if len(drawn := np.extract(np.isfinite(excess), excess)):
            highest += np.quantile(drawn, [0.5, 0.99]).clip(0).tolist()
    scale_from_zero(panels[0], highest, "%")
    scale = panels[0].yaxis.get_transform()
    bottom, top = scale.transform(np.array(panels[0].get_ylim()))
    heights = scale.inverted().transform(np.linspace(bottom, top, _MESH + 1))
    costs = least + unit * ((heights[:-1] + heights[1:]) / 2)[:, None]
    lead = attainment_function(first, spaces, costs) - attainment_function(second, spaces, costs)

    shades = {"cmap": colormaps["Greys"], "norm": BoundaryNorm(np.linspace(0, 1, 6), 256)}
    for axes, result, ahead in zip(panels, pair, (lead, -lead), strict=True):
        mesh = axes.pcolormesh(edges, heights, ahead + 1e-9, rasterized=True, **shades)
        axes.set_title(whole(f"In favour of {name_of(result)}", 40), size="medium")
        axes.set_ylabel(_excess_label(front))
    panels[1].set_xlabel("space")
    panels[1].locator_params(axis="x", nbins=4)
    shorten_ticks(panels[1].xaxis)
    figure.colorbar(
        mesh, ax=panels, aspect=35, label="lead in the share of runs that attain a point"
    )
    return figure


def _cost_unit(least: Floats) -> Floats:
    """What an excess over each least cost is a share of."""
    return np.where(least != 0, np.abs(least), 1.0)


def _excess_label(front: Front) -> str:
    return "cost above the proved bound" if front.gap else "cost above the front"


def excess_costs(points: Floats, front: Front, edges: Floats) -> Floats:
    """From each edge to the next: the greatest share by which the cheapest of some points within a
    space exceeds the least cost there. On a bracket, that is the proved bound.

    It is NaN where none of the points fits all the way.
    """
    floor = (front.floor or front.known).objectives
    # The excess rises only where the floor steps down.
    spaces = np.union1d(edges, floor[(edges[0] < floor[:, 1]) & (floor[:, 1] < edges[-1]), 1])
    least = read_off(floor, spaces)
    excess = ((read_off(points, spaces) - least) / _cost_unit(least)).clip(0)
    return np.asarray(np.maximum.reduceat(excess, np.searchsorted(spaces, edges)))


def excess_figures(results: Sequence[Result]) -> list[Figure]:
    """The excess cost along the front, where runs lie too near it for other plots to part them."""
    front, parts = results[0].reference.front, split_plot(results)
    known, highest = front.known, []
    curves = [_best_median_worst(result) for result in results]
    # Past the front's end its cost stays the same. Go on until every median has begun.
    left, right = known.space[0], _beyond(front, *(median[:1, 1] for _, median, _ in curves))
    even = np.linspace(left, right, _STRETCHES + 1)
    edges = np.union1d(known.space if len(known) <= _STRETCHES else [known.space[-1]], even)
    for part in parts:
        axes, entries = part.axes, dict[str, Any]()
        for k, result in part.lines.items():
            spaces = np.union1d(edges, curves[k][1][:1, 1])
            best, median, worst = (100 * excess_costs(curve, front, spaces) for curve in curves[k])
            entries[_line_label(result)] = _draw_runs(axes, k, spaces, best, median, worst)
            if np.isfinite(median).any():
                highest.append(np.nanmax([*median, *worst]))
        if front.gap:
            band = 100 * excess_costs(known.objectives, front, edges)
            entries[BAND_LABEL] = axes.fill_between(edges, 0, band, zorder=1, **BAND)
            highest.append(np.nanmax([0, *band]))
        axes.axvline(known.space[-1], color="#555555", lw=0.8)
        entries["the front's end"] = Line2D([], [], color="#555555", ls="", marker="|", ms=10)
        axes.set(title="Excess cost along the front", xlabel="space", ylabel=_excess_label(front))
        axes.set_xlim(left, right)  # also where no run reaches the least-space end
        axes.locator_params(axis="x", nbins=5)
        shorten_ticks(axes.xaxis)
        legend_below(part.figure, list(entries.values()), list(entries))
    for part in parts:
        if highest:
            scale_from_zero(part.axes, highest, "%")
        else:
            say(part.axes, "the median run found nothing feasible")
    return [part.figure for part in parts]


def _beyond(front: Front, *spaces: Floats) -> float:
    """Where a plot ends: a little past the front and these spaces, so that a last step shows."""
    start, end = front.known.space[0], np.concatenate([front.known.space, *spaces]).max()
    return float(end + 0.06 * ((end - start) or 0.1 * abs(end) or 1))


def _line_label(result: Result) -> str:
    lost = 2 * sum(len(run.points) > 0 for run in result.runs) < len(result.runs)
    return f"{name_of(result)}: most runs found nothing" if lost else name_of(result)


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
