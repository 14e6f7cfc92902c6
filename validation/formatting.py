"""Numbers, percentages and tables as text."""

import dataclasses
import math
import platform
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from importlib.metadata import version
from typing import TypeVar

from ..models.errors import InputError, require_number

_NOISE = Context(prec=10)  # so that 0.012000000000000002 is not rounded up to 1.3%


def as_share(name: str, given: float | str) -> float:
    """A number, or text such as `1%` or `0.01`."""
    if isinstance(given, str):
        text = given.strip()
        try:
            given = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
        except (ArithmeticError, ValueError):
            raise InputError(f"{name} must be a share such as 1% or 0.01, not {text!r}") from None
        if 1 <= given < math.inf and not text.endswith("%"):  # a limit that hardly anything fails
            meant = f"{100 * given:g}%"
            raise InputError(f"{name} would be {meant}; write {text}%, or {meant} if you mean it")
    require_number(name, given, 0)
    return float(given)


def percent(share: float) -> str:
    """A limit or a setting, as it would be typed."""
    return f"{_digits(share, 10, ROUND_CEILING)}%"


def span(low: float, high: float | None = None, digits: int = 2) -> str:
    """`1.2%`, or `0.81 to 0.87%`. It is rounded outwards, so that it stays true."""
    high = low if high is None else high
    if math.isinf(low):
        return "∞"
    lower = _digits(low, digits, ROUND_FLOOR)
    if math.isinf(high):
        return f"{lower}% at best"
    upper = _digits(high, digits, ROUND_CEILING)
    return f"{upper}%" if low == high or lower == upper else f"{lower} to {upper}%"


def within(low: float, high: float | None = None) -> str:
    """A `relative_epsilon`, or its interval, in words: `within 1.2%`."""
    return "no feasible plan" if math.isinf(low) else f"within {span(low, high)}"


def _digits(share: float, digits: int, rounding: str) -> str:
    hundredths = _NOISE.create_decimal_from_float(100.0 * share)
    return f"{Context(prec=digits, rounding=rounding).normalize(hundredths):,f}"


_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items with each key. Unlike `itertools.groupby`, it needs no sorting."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


HEADING_WIDTH = 16
"""Characters on a line of a column's heading: about those of a figure below it."""


class Bold(str):
    """A cell that stands out."""


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are words, and the rest are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    notes: Sequence[str] = ()
    """Lines under the table."""
    legend: str = ""
    """How to read it: the rest of its caption."""
    totals: int = 0
    """The last rows, which are ruled off."""
    key: str = ""
    """What a paper cites it by."""


def figure(value: float | None, digits: int = 3) -> str:
    """A number to read: `digits` significant ones, and all of a large whole part."""
    if value is None:
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if 10**digits - 1 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"  # adding zero turns -0.0 into 0.0


def panels(table: Table, width: int, heading: int | None = HEADING_WIDTH) -> list[Table]:
    """The table in as few equal parts as fit `width` characters, each with the columns of words.

    Headings are taken to be wrapped at `heading` characters.
    """
    columns = zip((name[:heading] for name in table.header), *table.rows, strict=True)
    widths = [max(map(len, column)) + 2 for column in columns]
    words, figures = list(range(table.labels)), range(table.labels, len(widths))
    room = max(width - sum(widths[: table.labels]), width // 2)  # long words cannot be helped
    parts = [list(figures)]
    for count in range(2, len(figures) + 1):
        if all(sum(widths[k] for k in part) <= room for part in parts):
            break
        size = math.ceil(len(figures) / count)
        parts = [list(figures[k : k + size]) for k in range(0, len(figures), size)]
    parts = [words + part for part in parts]
    return [
        dataclasses.replace(
            table,
            header=[table.header[k] for k in part],
            rows=[[row[k] for k in part] for row in table.rows],
            notes=table.notes if part is parts[-1] else (),
        )
        for part in parts
    ]


def to_text(table: Table) -> str:
    """A table in plain columns."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if k < table.labels else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in (table.header, *table.rows)
    )
    return "\n".join([table.title, *lines, *(f"- {note}" for note in table.notes)])


def versions() -> dict[str, str]:
    """Python's, and those of the libraries that results depend on."""
    names = ("lotfront", "numpy", "moocore", "scipy", "pyomo", "highspy")
    return {"python": platform.python_version(), **{name: version(name) for name in names}}
