"""The points of all runs on one instance, around its front."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...models._arrays import Floats
from ..gate.result import Result
from ..indicators import beats_known, on_front
from .canvas import LINE_HEIGHT, WIDTH, colour, legend_below, new_figure, whole
from .overview import name_of
from .staircase import draw_front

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
