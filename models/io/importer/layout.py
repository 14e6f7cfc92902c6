"""Where a product table has its headers, which may take several lines, and what each says.

A table has a row for each product, or a column for each. `Layout` hides the difference: a *line* is
a product's row or column, and a *position* is a place along it.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from ...errors import InputError
from ..grid import Grid, Place
from ..periods import full_label, is_dated, is_period
from ..tokens import one_line, spelling, split_brackets, split_list, split_unit, words
from ..units import is_unit, unit_within
from .headers import BY_PERIOD, VALUES, Header, Hints, Rank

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

    def title(self, line: int) -> str:
        """The first thing that a line holds."""
        return next(filter(None, (self.text(line, p) for p in self.positions)), "")

    def amounts(self, columns: list[Column], line: int) -> list[float]:
        """The numbers in some cells of a line, without their units. Anything else counts as 0."""
        places = [self.place(line, column.position) for column in columns]
        return [self._amount(p, part) for p in places for part in split_list(self.grid[p])]

    def has_amounts(self, column: Column) -> bool:
        """Whether a column holds any number but 0."""
        return any(all(self.amounts([column], line)) for line in self.body)

    def _amount(self, place: Place, part: str) -> float:
        digits = split_unit(part)[0]
        if spelling(digits) or self.grid.is_number(place):
            for whole in (True, False):  # to know that it is whole tells `1,200` from 1.2
                with suppress(InputError):
                    return self.grid.number(place, "", whole=whole, part=digits)
        return 0.0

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
        return self.hints.read(self._shown(position))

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
        read, band, wide = self.hints.read, "", ""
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
        header = self.hints.read(text)
        return bool(header.period and not header.phrase)

    def _column(self, position: int, cells: list[str]) -> Column:
        """Cells under the first count as in its brackets. Periods under a title may be demand."""
        read, label = self.hints.read, _stacked(cells)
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
