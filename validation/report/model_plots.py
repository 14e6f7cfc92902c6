"""Plots of what is true: a front, and the stock under a plan."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ...models.errors import counted
from ...models.fronts.front import Front, Points
from ...models.io.files import AnyPath, write_file
from ...models.problem.explain import Explanation, explain
from ...models.problem.instance import Instance
from ..formatting import span
from .canvas import colour, legend_below, new_figure, plot_format, render, say, short, styled
from .staircase import BAND, draw_front, read_off, steps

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
