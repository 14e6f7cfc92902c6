"""A table's lines, gathered by product: one line each or, in the long form, one for each period."""

from collections import Counter
from itertools import takewhile

from ...errors import InputError
from ...problem.sizes import MAX_CELLS, MAX_PRODUCTS
from ..labels.words import folded
from ..numbers import spelling
from .columns import Columns, calendar_of
from .headers import VALUES, Header, Rank
from .hints import column_flag
from .layout import Column, Layout
from .long_form import long_form
from .sums import sums_among


class Records:
    """The products of a table."""

    def __init__(self, layout: Layout, columns: Columns) -> None:
        self._layout = layout
        self.columns = {key: columns[key] for key in (*VALUES, "total") if key in columns}
        """All that are read, with the labels that turn out to be."""
        keys = [key for key in ("name", "period", *VALUES) if key in columns]
        lines = [n for n in layout.body if self._holds_data(n, [columns[key] for key in keys])]
        self.lines = sorted(set(lines) - sums_among(layout, columns, lines))
        if not self.lines:
            raise layout.error("has headers but no products")
        self.long = long_form(layout, columns, self.lines)
        self.calendar = self.long.calendar if self.long else calendar_of(columns.get("demand", []))
        if self.long:
            years = [c for c in columns.get("year", [])[:1] if c != self.long.column]
            self.columns["period"] = [self.long.column, *years]
        slots = self.long.slots if self.long else [0] * len(self.lines)
        names = self._names(self._name_columns(columns.get("name", [])), slots)
        self.found = dict[str, dict[int, int]]()
        """For each name its lines, by period. The wide form has one, under 0."""
        for line, name, slot in zip(self.lines, names, slots, strict=True):
            if (first := self.found.setdefault(name, {}).setdefault(slot, line)) != line:
                raise self._twice(name, first, line, slot)
        if len(self.found) > min(MAX_PRODUCTS, MAX_CELLS // len(self.calendar or [0])):
            limits = f"{MAX_PRODUCTS:,} products, or of {MAX_CELLS:,} demands"
            raise layout.error(f"has more than the limit of {limits}")

    def _holds_data(self, line: int, fields: list[list[Column]]) -> bool:
        """Titles, footnotes and repeated headers do not."""
        layout, grid = self._layout, self._layout.grid
        places = (layout.place(line, column.position) for field in fields for column in field)
        filled = [place for place in places if grid[place] != ""]
        if len(filled) <= 1 and not any(map(grid.is_number, filled)):
            return False
        header = layout.header_line
        return any(layout.text(line, p) != layout.text(header, p) for p in layout.positions)

    def _name_columns(self, named: list[Column]) -> list[Column]:
        """Words before the table are names, under any header. So is an index, for want of one."""
        if named and named[0].header.rank <= Rank.OWN:
            return named
        layout, taken = self._layout, {c.position for cs in self.columns.values() for c in cs}
        leading = [*takewhile(lambda c: c.position not in taken and c not in named, layout.columns)]
        index = list[Column]()
        for column in (c for c in leading if not layout.hints.ignores(c.label)):
            texts, name = layout.texts(column, self.lines), column._replace(header=Header("name"))
            is_words = any(texts) and not any(map(spelling, texts))
            is_category = self.calendar and not self.long and len({*texts} - {""}) < len(texts)
            if is_words and not is_category and not (named and column.label):
                return [name, *named]
            if not column.label and all(texts) and not self.long:
                index.append(name)
        return named or index

    def _names(self, columns: list[Column], slots: list[int]) -> list[str]:
        """In the long form a name holds until the next. An id tells equal names apart."""
        layout, names = self._layout, list[str]()
        if not columns:
            return [f"product {1 if self.long else k + 1}" for k in range(len(slots))]
        self.columns["name"] = columns[:1]
        for line, name in zip(self.lines, layout.texts(columns[0], self.lines), strict=True):
            place = layout.place(line, columns[0].position)
            layout.grid.refuse_error(place, "name")
            if not name and not (self.long and names):
                raise layout.grid.error(place, "name: is empty")
            names.append(name or names[-1])

        def clashes(names: list[str]) -> set[str]:
            return {
                n for (n, _), uses in Counter(zip(names, slots, strict=True)).items() if uses > 1
            }

        if self.long and not clashes([*map(folded, names)]):
            usual = {folded(name): name for name, _ in reversed(Counter(names).most_common())}
            return [usual[folded(name)] for name in names]
        shared = clashes(names)
        for other in columns[1:] if shared and self.calendar else ():
            ids = layout.texts(other, self.lines)
            both = [f"{n} ({i})" if n in shared else n for n, i in zip(names, ids, strict=True)]
            counts_lines = self.long and len(set(ids)) == len(ids)
            if not clashes(both) and not counts_lines:
                self.columns["name"].append(other)
                return both
        return names

    def _twice(self, name: str, first: int, second: int, slot: int) -> InputError:
        kind = self._layout.kind
        where = f"in {kind}s {first + 1} and {second + 1}"
        cause = f"name: is used twice, {where}; each product needs its own"
        if self.long:
            cause = f"period {self.long.names[slot]!r} is given twice, {where}; make one {kind} of "
            cause += f"them or, if they are two products, add {column_flag('name')}"
        elif self.calendar is None:
            cause += f". If a {kind} is one period, say where it stands: {column_flag('period')}"
        return self._layout.error(f"product {name[:80]!r}: {cause}")
