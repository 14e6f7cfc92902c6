"""The layout of a table (wide, long or transposed), and the columns to use."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, takewhile
from typing import NamedTuple, TypeAlias

from ...errors import InputError
from ...problem.instance import Discount
from ...problem.sizes import MAX_PERIODS
from ..grid import Grid, Place
from ..periods import Calendar, Span, calendar, full_label, is_dated, is_period, meanings
from ..tokens import Words, listed, one_line, spelling, split_brackets, split_unit, words
from ..units import is_unit, unit_within
from .headers import BY_PERIOD, BY_TIER, VALUES, Header, Rank
from .hints import Hints, ignore_flag

_SEARCHED = 30  # lines in which the headers may stand
_SAMPLED = 60  # cells at each end of a line that show whether it holds headers
_LINES_BELOW = 2  # one of periods, and one of units
_UNIT_LABELS = {(), ("unit",), ("units",), ("uom",)}
_WEAK = 0.25  # `a`, `7` and `Total` also stand among products, so they count for less than a word


class Column(NamedTuple):
    """One position along the lines. In a table with a column for each product, it is a row."""

    position: int
    label: str
    header: Header


@dataclass(frozen=True)
class Layout:
    """The grid as lines, one of headers and one for each product, with positions along them."""

    grid: Grid
    hints: Hints
    by_column: bool
    header_line: int

    @property
    def kind(self) -> str:
        """What a line is called."""
        return "column" if self.by_column else "row"

    @property
    def lines(self) -> list[int]:
        """The lines that hold anything."""
        return self.grid.filled_columns if self.by_column else self.grid.filled_rows

    @property
    def positions(self) -> list[int]:
        """The positions that hold anything."""
        return self.grid.filled_rows if self.by_column else self.grid.filled_columns

    def place(self, line: int, position: int) -> Place:
        """A cell of the grid."""
        return (position, line) if self.by_column else (line, position)

    def text(self, line: int, position: int) -> str:
        """A cell as a name or a header."""
        return one_line(self.grid.text(self.place(line, position)))

    def texts(self, column: Column, lines: list[int]) -> list[str]:
        """A column's cells in some lines."""
        return [self.text(line, column.position) for line in lines]

    def error(self, cause: str, column: Column | None = None) -> InputError:
        """An error of the whole table, or of one header."""
        if column:
            return self.grid.error(self.place(self.header_line, column.position), cause)
        return InputError(f"{self.grid.source}: {cause}")

    @cached_property
    def evidence(self) -> float:
        """How many fields the header line names. A title names none, and a run of dates demand."""
        sample = dict.fromkeys(self.positions[:_SAMPLED] + self.positions[-_SAMPLED:])
        filled = [position for position in sample if self.text(self.header_line, position)]
        headers = [header for header in map(self._header, filled) if header.field and filled[1:]]
        sure = {h.field for h in headers if len(h.phrase) > 2 and h.field != "total"}
        periods = [h.period for h in headers if h.period and (sure or is_dated(h.period))]
        sure |= {"demand"} if len(set(periods)) == len(periods) > 1 else set()
        return sum(1 if field in sure else _WEAK for field in {h.field for h in headers})

    @cached_property
    def lines_below(self) -> list[int]:
        """Further lines of the header: periods under a wide cell, or units."""
        after = [line for line in self.lines if line > self.header_line][:_LINES_BELOW]
        return list(takewhile(self._continues_header, after))

    @cached_property
    def body(self) -> list[int]:
        """The lines after the header."""
        return [line for line in self.lines if line > self.header_line][len(self.lines_below) :]

    @cached_property
    def columns(self) -> list[Column]:
        """Each position, with all that its header cells say together."""
        return [self._column(position, cells) for position, cells in self._stacks()]

    def _shown(self, position: int) -> str:
        """A cell of the header line. Its format may show 52 as `Wk 52`."""
        text = self.text(self.header_line, position)
        shown = f"{self.grid.units.get(self.place(self.header_line, position), '')} {text}".strip()
        return shown if is_period(words(shown)) else text

    def _header(self, position: int) -> Header:
        return self.hints.vocabulary.read(self._shown(position))

    def _continues_header(self, line: int) -> bool:
        """It has no amounts or, if it lacks a name, only scales or a wide cell's periods."""
        texts = {p: words(self.text(line, p)) for p in self.positions if self.text(line, p)}
        fields = {p: self._header(p).field for p in texts}
        names = [texts[p] for p in texts if fields[p] == "name" or p == self.positions[0]]
        is_named = not _UNIT_LABELS.issuperset(names)
        unheaded = [p for p in texts if not self.text(self.header_line, p)]
        read = [p for p in texts if fields[p] in VALUES or p in unheaded]
        if amounts := [p for p in read if self._is_amount(self.place(line, p))]:
            are_scales = all(texts[p][:1] in (("1000",), ("thousand",)) for p in amounts)
            are_periods = unheaded and all(is_period(texts[p]) for p in amounts)
            return not is_named and bool(are_scales or are_periods)
        return any(not is_named or is_unit(texts[p] or ("-",)) or is_period(texts[p]) for p in read)

    def _is_amount(self, place: Place) -> bool:
        text = self.grid.text(place)
        starts_so = bool(re.match(r"\W*\d", text)) and not is_period(words(text))
        return starts_so or self.grid.is_number(place) or self.grid.is_lost_number(place)

    def _stacks(self) -> Iterator[tuple[int, list[str]]]:
        """Header cells from the top. One over a period reaches as far as the periods do."""
        read, band, wide = self.hints.vocabulary.read, "", ""
        above = [line for line in self.lines if line < self.header_line][-1:]
        for position in self.positions:
            over = self.text(above[0], position) if above else ""
            below = [text for line in self.lines_below if (text := self.text(line, position))]
            wide = self._shown(position) or (wide if below and self._is_period(below[0]) else "")
            band = (over or band) if self._is_period(wide) else ""
            if not wide and read(over).field:  # a tall cell
                cells = [over, *below]
            elif read(wide).symbol and read(band).field not in BY_PERIOD:
                cells = [wide, *below]
            else:
                cells = [band, wide, *below]
            yield position, [cell for cell in cells if cell]

    def _is_period(self, text: str) -> bool:
        header = self.hints.vocabulary.read(text)
        return bool(header.period and not header.phrase)

    def _column(self, position: int, cells: list[str]) -> Column:
        """Cells under the first count as in its brackets. Periods under a title may be demand."""
        read, label = self.hints.vocabulary.read, _stacked(cells)
        header = read(label)
        if header.field not in VALUES and cells[1:] and self._is_period(cells[1]):
            title, remarks = split_brackets(cells[0])
            unit = "" if header.field else unit_within(words(title))
            header = read(_stacked([*cells[1:], *remarks, unit]))
            period = full_label(header.period, words(title), ())
            header = header._replace(rank=Rank.LOOSE, period=period)
        return Column(position, label, header)


def _stacked(cells: list[str]) -> str:
    parts = (part for outer, inner in map(split_brackets, cells[1:]) for part in (outer, *inner))
    return " ".join([*cells[:1], *(f"({part.strip()})" for part in parts if words(part))])


def find_layout(grid: Grid, hints: Hints) -> Layout | None:
    """The row or column that names the most fields, unless that is only one weak sign."""
    layouts = [Layout(grid, hints, False, line) for line in grid.filled_rows[:_SEARCHED]]
    layouts += [Layout(grid, hints, True, line) for line in grid.filled_columns[:_SEARCHED]]
    layouts = [layout for layout in layouts if layout.evidence > _WEAK]
    return max(layouts, key=lambda layout: layout.evidence, default=None)


Columns: TypeAlias = dict[str, list[Column]]
"""The columns of each field: by period or tier, or for a label the surest first."""


def choose_columns(layout: Layout) -> Columns:
    """Settle the rivals for each field, and put periods and tiers in order."""
    rivals: Columns = {}
    wanted = [c for c in layout.columns if c.header.field and not layout.hints.ignores(c.label)]
    for column in sorted(_with_symbols(wanted), key=lambda column: column.header.rank):
        if column.header.field != "discount" or is_kind_of_discount(layout, column):
            rivals.setdefault(column.header.field, []).append(column)
    periods = [c for c in rivals.get("demand", ()) if c.header.period]
    lone = [c for c in rivals.get("demand", ()) if not c.header.period]
    is_mapped = any(column.header.rank is Rank.MAPPED for column in lone)
    if sum(column.header.rank < Rank.LOOSE for column in periods) > 1 and not is_mapped:
        rivals |= {"demand": periods, "total": rivals.get("total", []) + lone}
    elif len(periods) == 1 and not periods[0].header.phrase:  # it may look like a month by chance
        rivals["demand"] = lone
    chosen = {k: _in_order(layout, k, cs) if k in VALUES else cs for k, cs in rivals.items() if cs}
    demand = calendar_of(chosen.get("demand", []))
    for key in BY_PERIOD:
        if (own := calendar_of(chosen.get(key, []))) and not (demand and own.is_like(demand)):
            raise layout.error(f"{key}: needs one header, or one for each period that demand has")
    return chosen


def calendar_of(columns: list[Column]) -> Calendar | None:
    """That of a field's columns, if they are headed by periods."""
    labels = [column.header.period for column in columns]
    return calendar(labels) if any(labels) else None


def is_kind_of_discount(layout: Layout, column: Column) -> bool:
    """Under our own header it is, unless it holds rebates; under another, only if it says so."""
    texts = layout.texts(column, layout.body)
    if column.header.rank <= Rank.OWN:
        return not any(map(spelling, texts))
    return (Discount.INCREMENTAL,) in map(words, texts)


def _with_symbols(columns: list[Column]) -> list[Column]:
    """`P1` and `Q1` are tiers if our words do not give those. The paper's second π is π′."""
    worded = [column.header for column in columns if not column.header.symbol]
    has_demand = any(header.field == "demand" for header in worded)
    has_tiers = any("prices" in (h.symbol, h.field) and h.period for _, _, h in columns)
    ours = {header.field for header in worded if header.rank <= Rank.OWN}
    tiers = set(BY_TIER) - ours if has_demand and has_tiers else set()
    found, seen = [], set()
    for position, label, header in columns:
        if header.symbol in tiers:
            header = Header(
                header.symbol, Rank.OWN, header.period[0], header.period[1:], header.units
            )
        elif header.phrase in ("π", "pi"):
            is_second = header.period in seen
            seen.add(header.period)
            header = header._replace(field="lost_sale_cost") if is_second else header
        found.append(Column(position, label, header))
    return found


def _in_order(layout: Layout, key: str, ranked: list[Column]) -> list[Column]:
    """The surest columns of a field: one, or one for each period or tier."""
    columns = [column for column in ranked if column.header.rank == ranked[0].header.rank]
    for coarse in (Span.YEAR, Span.QUARTER):  # sums among the months
        finer = [c for c in columns if coarse not in meanings(c.header.period)]
        columns = finer if len(finer) > 1 else columns
    labels, names = [c.header.period for c in columns], [c.label[:60] for c in columns]

    def refuse(k: int, cause: str) -> InputError:
        cure = f"{ignore_flag(columns[k].label)} leaves this one out"
        return layout.error(f"{names[k]!r}: {key} {cause}; {cure}", columns[k])

    is_numbered = all(Span.PERIOD in meanings(label) for label in labels)
    may_be_many = key in BY_PERIOD or (key in BY_TIER and is_numbered)
    if len(columns) > 1 and not all(labels):
        raise refuse(1, f"is given twice, also as {names[0]!r}")
    if not may_be_many and (len(columns) > 1 or is_numbered):
        raise refuse(-1, "is one number, for all periods")
    if not may_be_many or not labels[0]:
        return columns
    if len(columns) > MAX_PERIODS:
        raise layout.error(f"has more than the limit of {MAX_PERIODS:,} periods")
    try:
        found = calendar(labels)
    except InputError as error:
        raise layout.error(f"{key}: the headers {listed(names)} {error}") from None
    if repeat := found.repeat():
        raise refuse(repeat[1], f"is given twice, also as {names[repeat[0]]!r}")
    if is_numbered and key == "demand" and 1 < found.start < 100 and columns[0].header.phrase:
        raise layout.error(f"{key}_1: missing from the headers")
    if gap := found.gap():
        number = found.start + found.slots[gap[0]] + 1
        lost = f"{key}_{number}:" if is_numbered else f"{key}: a period is"
        between = f"between {names[gap[0]]!r} and {names[gap[1]]!r}"
        raise layout.error(f"{lost} missing from the headers, {between}")
    return [columns[k] for k in found.order]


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
