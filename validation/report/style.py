"""The style that all figures share."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator

from ...models._arrays import Floats
from ...models.errors import InputError
from ...models.fronts.dominance import least_cost_within
from ...models.fronts.front import Front
from ...models.io.files import AnyPath
from .latex import wrapped

PLOT_FORMATS = ("png", "svg", "pdf")
WIDTH = 4.7
"""Inches: a report's plot, which can still be read across a phone or in a journal's column."""
TOGETHER = 4
"""The most heuristics in one plot. More lines than that cannot be told apart in grey."""
UNCLIPPED: dict[str, Any] = {"clip_on": False, "in_layout": False}
"""For what must show whole where it lies on the edge of a plot."""

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
_MARKERS = "os^D"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))

_STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs is a name
    "text.usetex": False,
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "lotfront",
    "svg.fonttype": "none",  # the viewer's fonts draw names in any script
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
_LONGEST_LABEL = 44  # characters that fit across a panel
LINE_HEIGHT = 0.17
"""Inches for a line of text."""
_CHARACTERS_AN_INCH = 13  # in a legend, with room for wide letters
_KEY_WIDTH = 7  # characters that a legend's sample and its margins take


@contextmanager
def styled() -> Iterator[None]:
    """Plots are made and rendered inside this, so that a user's own settings are left alone."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display."""
    return Figure(figsize=(width, height), layout="constrained")


_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Part(Generic[_Item]):
    """One figure of a plot that is split. `lines` gives its heuristics by their place among all."""

    figure: Figure
    axes: Axes
    lines: dict[int, _Item]


def in_groups(heuristics: Sequence[_Item]) -> list[dict[int, _Item]]:
    """The heuristics, by their place, in as few groups of even size as `TOGETHER` allows."""
    size = math.ceil(len(heuristics) / math.ceil(len(heuristics) / TOGETHER))
    starts = range(0, len(heuristics), size)
    return [dict(enumerate(heuristics[start : start + size], start)) for start in starts]


def split_plot(heuristics: Sequence[_Item], height: float = 3.3) -> list[Part[_Item]]:
    """A figure for each group of heuristics. They share their axes, so that they can be compared.

    Two figures of the default height, in inches, fit a page.
    """
    parts: list[Part[_Item]] = []
    for lines in in_groups(heuristics):
        figure, first = new_figure(WIDTH, height), parts[0].axes if parts else None
        parts.append(Part(figure, figure.add_subplot(sharex=first, sharey=first), lines))
    return parts


def colour(k: int) -> str:
    """The colour of the k-th heuristic."""
    return _COLOURS[k % len(_COLOURS)]


def line_style(k: int) -> dict[str, Any]:
    """The line of the k-th heuristic. Without its colour, dashes and markers still name it."""
    dashes, marker = _DASHES[k % TOGETHER], _MARKERS[k % TOGETHER]
    return {
        "color": colour(k),
        "ls": dashes,
        "lw": 1.5,
        "marker": marker,
        "ms": 5,
        "mfc": "white",
    } | UNCLIPPED


def whole(name: str, width: int) -> str:
    """A name on as many lines of `width` characters as it needs."""
    return "\n".join(wrapped(name, width))


def short(name: str, most: int = _LONGEST_LABEL) -> str:
    """A name that fits in a plot."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def legend_below(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """A legend that covers no data and cuts no label. The figure grows by its height."""
    width, height = figure.get_size_inches()
    room = int(width * _CHARACTERS_AN_INCH)
    texts = [wrapped(label, room - _KEY_WIDTH) for label in labels]
    widest = max(len(line) for text in texts for line in text)
    columns = min(max(1, room // (widest + _KEY_WIDTH)), len(labels))
    lines = math.ceil(sum(map(len, texts)) / columns)
    figure.set_size_inches(width, height + LINE_HEIGHT * (lines - 1))
    shown = ["\n".join(text) for text in texts]
    figure.legend(
        handles, shown, loc="outside lower center", ncols=columns, handlelength=3, columnspacing=1
    )


def linear_threshold(highest: Sequence[float]) -> float | None:
    """Where a scale from 0 should turn logarithmic, for heuristics with these `highest` values.

    It is `None` if they are of a size, so that none flattens the others on a linear scale.
    """
    positive = [value for value in highest if value > 0]
    least, top = min(positive, default=0.0), max(positive, default=0.0)
    if top <= 10 * least:
        return None
    return 10.0 ** math.floor(math.log10(max(least, top / 1e4)))


def scale_from_zero(axes: Axes, highest: Sequence[float], unit: str = "") -> None:
    """Scale y from 0 for lines with these `highest` values: by logarithm if they differ widely."""
    top = max(highest) or 1.0
    if threshold := linear_threshold(highest):
        axes.set_yscale("symlog", linthresh=threshold)
        top *= 1.3
    axes.set_ylim(0, 1.05 * top)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}{unit}")


def evaluations_axis(axes: Axes) -> None:
    """Make x a logarithmic count of evaluations."""
    axes.set(xscale="log", xlabel="evaluations spent")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 1000 * low else (1,)))
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    axes.xaxis.set_minor_formatter("")


def shorten_ticks(axis: Axis) -> None:
    """Write large values as 6.75M, since in full they would run into each other."""
    if axis.get_data_interval()[1] >= 1e5:
        axis.set_major_formatter(EngFormatter(sep=""))


def say(axes: Axes, text: str) -> None:
    """Explain why a plot has nothing to show."""
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="#555555")


def plot_format(path: AnyPath) -> str:
    """The format that a file's suffix asks for."""
    suffix = Path(path).suffix.lower()
    if suffix[1:] not in PLOT_FORMATS:
        raise InputError(f"{path}: a plot is written as .png, .svg or .pdf")
    return suffix[1:]


def render(figure: Figure, kind: str) -> bytes:
    """The content of a file. It holds no date, so equal plots give equal files."""
    content = io.BytesIO()
    undated = {
        "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
        "pdf": {"CreationDate": None},
    }
    fit = None if figure.get_layout_engine() else "tight"  # either way, no text is cut off
    figure.savefig(content, format=kind, dpi=150, metadata=undated.get(kind), bbox_inches=fit)
    return content.getvalue()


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
