"""A table with a line for each product and period: where the periods stand, and their order."""

from itertools import pairwise
from typing import NamedTuple

from ...errors import InputError
from ...problem.sizes import MAX_PERIODS
from ..labels.calendars import Calendar, calendar
from ..labels.periods import full_label, is_dated, is_period
from ..labels.words import Words, listed, words
from ..numbers import spelling, split_unit
from .columns import Columns
from .headers import Rank
from .layout import Column, Layout


class LongForm(NamedTuple):
    """The periods of a table's lines."""

    column: Column
    calendar: Calendar
    slots: list[int]
    """For each line, its period from 0."""
    names: list[str]
    """For each period, its label; one that no line has is called by its number."""


def long_form(layout: Layout, columns: Columns, lines: list[int]) -> LongForm | None:
    """`None` for a table in the wide form."""
    if not (column := _period_column(layout, columns, lines)):
        return None
    labels = _labels(layout, columns, column, lines)
    texts = dict(zip(labels, layout.texts(column, lines), strict=True))
    for line, label in zip(lines, labels, strict=True):
        if not is_period(label):
            place = layout.place(line, column.position)
            layout.grid.refuse_error(place, "period")
            cause = f"{texts[label][:40]!r} is no number, month, week or date"
            raise layout.grid.error(place, f"period: {cause if label else 'is empty'}")
    shown, index = list(texts.values()), {label: k for k, label in enumerate(texts)}
    # Lines that are in order go by product and then by time, or the other way round.
    in_order = all(index[b] - index[a] in (0, 1, 1 - len(index)) for a, b in pairwise(labels))
    try:
        found = calendar(list(texts), in_order=in_order)
    except InputError as error:
        raise layout.error(f"the periods {listed(shown)} {error}") from None
    if (gap := found.gap()) and "demand" not in layout.hints.defaults:
        raise layout.error(
            f"a period is missing between {shown[gap[0]]!r} and {shown[gap[1]]!r}; "
            "if it has no demand, say so with --default demand=0"
        )
    if len(found) > MAX_PERIODS:
        raise layout.error(f"has more than the limit of {MAX_PERIODS:,} periods")
    by_slot = dict(zip(found.slots, shown, strict=True))
    names = [by_slot.get(t, f"no. {t + 1}") for t in range(len(found))]
    return LongForm(column, found, [found.slots[index[label]] for label in labels], names)


def _period_column(layout: Layout, columns: Columns, lines: list[int]) -> Column | None:
    """The finest of the columns that name each line's period, where demand has one column."""
    demand, candidates = columns.get("demand", []), columns.get("period", [])
    if not demand or demand[0].header.period:
        return None
    if candidates and candidates[0].header.rank is Rank.MAPPED:
        return candidates[0]
    if not any(spelling(split_unit(text)[0]) for text in layout.texts(demand[0], lines)):
        return None  # each cell lists all periods
    names = layout.texts(columns["name"][0], lines) if "name" in columns else []
    if not candidates and len(set(names)) < len(lines):
        unknown = (c for c in layout.columns if not c.header.field)
        dated = [c for c in unknown if all(is_dated(words(x)) for x in layout.texts(c, lines))]
        candidates = dated or columns.get("year", [])

    def fineness(column: Column) -> int:
        return len(set(filter(is_period, _labels(layout, columns, column, lines))))

    return max(candidates, key=fineness, default=None)


def _labels(layout: Layout, columns: Columns, column: Column, lines: list[int]) -> list[Words]:
    """A bare number counts what its header says, in the year that stands beside it."""
    years = layout.texts(columns["year"][0], lines) if "year" in columns else [""] * len(lines)
    pairs = zip(layout.texts(column, lines), years, strict=True)
    return [full_label(words(text), words(column.label), words(year)) for text, year in pairs]
