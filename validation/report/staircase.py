"""Fronts as staircases: the least cost within each space."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...models._arrays import Floats
from ...models.fronts.dominance import least_cost_within
from ...models.fronts.front import Front
from .canvas import shorten_ticks

BAND: dict[str, Any] = {
    "fc": "#d9d9d9",
    "ec": "#777777",
    "hatch": "////",
    "lw": 0.5,
    "step": "post",
}
"""How the band of a bracket is filled."""
BAND_LABEL = "band that holds the exact front"

_MOST_STEPS = 400  # finer steps cannot be seen, and make a file large
_MOST_DOTS = 40  # more would run into a line


def steps(*spaces: Floats) -> Floats:
    """The spaces at which any of some staircases steps; evenly thinned, if they are very many."""
    every = np.unique(np.concatenate(spaces))
    kept = np.linspace(0, len(every) - 1, min(len(every), _MOST_STEPS)).round().astype(int)
    return np.asarray(every[kept])


def read_off(points: Floats, spaces: Floats) -> Floats:
    """The least cost of rows of (cost, space) within each space; NaN, a gap, where none fits."""
    least = least_cost_within(points[:, 0], points[:, 1], spaces)
    least[np.isinf(least)] = np.nan
    return least


def draw_front(axes: Axes, front: Front) -> dict[str, Any]:
    """The known points in black, over a bracket's band. It returns the entries for a legend."""
    known, floor = front.known, front.floor
    dot = "." if len(known) <= _MOST_DOTS else ""
    (line,) = axes.step(
        known.space, known.cost, "k", where="post", lw=1, marker=dot, ms=3, zorder=5
    )
    axes.set(xlabel="space", ylabel="cost")
    axes.locator_params(nbins=5)
    shorten_ticks(axes.xaxis)
    shorten_ticks(axes.yaxis)
    if floor is None or not front.gap:
        return {"exact front" if floor else "proved points": line}
    spaces = steps(known.space, floor.space)
    low, high = read_off(floor.objectives, spaces), read_off(known.objectives, spaces)
    high = np.where(np.isnan(high), max(known.cost[0], floor.cost[0]), high)
    return {"best known plans": line, BAND_LABEL: axes.fill_between(spaces, low, high, **BAND)}
