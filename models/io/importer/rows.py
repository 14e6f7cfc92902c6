"""A table's lines, gathered by product.

A product has one line or, in the long form, one for each period, or one for each price tier. Lines
of totals are no products, and a column of totals checks the periods.
"""

import contextlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import takewhile

from ...errors import InputError
from ...problem.sizes import MAX_CELLS, MAX_PRODUCTS
from ..tokens import EMPTY, TOTAL_WORDS, folded, is_total, spelling, split_list, words
from .columns import Columns, calendar_of, long_form
from .headers import VALUES, Header, Rank, column_flag, ignore_flag
from .layout import Column, Layout


def sums_among(layout: Layout, columns: Columns, lines: list[int]) -> set[int]:
    """The lines that speak of a total, unless they are a product's.

    A product may be called Total too, but it has a price, and a demand that is not that of the
    other lines. In the long form, or a table without prices, it needs more of a name: `Total Care`.
    """
    grid, demand, prices = layout.grid, columns.get("demand", []), columns.get("prices", [])
    periods = [] if len(demand) > 1 else columns.get("period", [])
    name = {n: layout.text(n, columns.get("name", layout.columns)[0].position) for n in lines}
    time = {n: tuple(layout.text(n, column.position) for column in periods) for n in lines}

    def speaks_of_total(line: int) -> bool:
        labels = [name[line], *time[line]]
        labels += (layout.text(line, p) for p in layout.positions[: 1 if all(labels) else None])
        return any(TOTAL_WORDS.intersection(words(label)) for label in labels)

    if not (suspects := set(filter(speaks_of_total, lines))):
        return set()
    places = ((n, layout.place(n, column.position)) for n in suspects for column in prices)
    priced = {name[n] for n, p in places if grid[p] != "" and not grid.is_lost_number(p)}
    amounts = {line: _amounts(layout, demand, line) for line in lines}
    # For each period, all ordinary lines, and those since the last sum.
    everything, group = (defaultdict[object, list[int]](list) for _ in range(2))
    for line in amounts.keys() - suspects:
        everything[time[line]].append(line)

    def adds_up(line: int, parts: list[int]) -> bool:
        """To equal one other line proves nothing, unless the name ends as a total's does."""
        is_enough = len(parts) > 1 or TOTAL_WORDS.intersection(words(name[line])[-1:])
        totals = [*map(sum, zip(*(amounts[part] for part in parts), strict=False))]
        return bool(is_enough) and amounts[line] == totals

    def is_sum(line: int) -> bool:
        labels = [name[line], *time[line]]
        if not all(labels) or (prices and name[line] not in priced):
            return True
        if (periods or not prices) and any(map(is_total, labels)):
            return True
        return adds_up(line, everything[time[line]]) or adds_up(line, group[time[line]])

    sums = set[int]()
    for line in lines:
        if line in suspects and is_sum(line):
            sums.add(line)
            group.clear()
        else:
            group[time[line]].append(line)
    return sums


def check_totals(
    layout: Layout, columns: Columns, products: dict[str, dict[int, int]]
) -> Iterator[str]:
    """A note on each total. One that is too large may show a period that was not recognised."""
    demand = columns.get("demand", [])
    for total in columns.get("total", ()):
        note, label = ": it is a total", total.label
        for name, lines in products.items():
            line = min(lines.values())
            stated, found = _amounts(layout, [total], line), sum(_amounts(layout, demand, line))
            if len(demand) > 1 and stated and not math.isclose(stated[0], found):
                cause = f"is {stated[0]:.15g} for {name!r}, whose periods add up to {found:.15g}"
                if words(label) == ("demand",):
                    cure = f"choose with {ignore_flag(label)} or {column_flag('demand', label)}"
                    raise layout.error(f"demand is given twice: {label!r} {cause}; {cure}", total)
                note = f", though it {cause}"
                break
        yield f"ignored {label[:60]!r}{note}"


def _amounts(layout: Layout, columns: list[Column], line: int) -> list[float]:
    """The numbers in some cells of a line, as they are written. An empty cell among others is 0."""
    grid, places = layout.grid, [layout.place(line, column.position) for column in columns]
    with contextlib.suppress(InputError):  # what is no number checks nothing
        if len(places) == 1:
            return [grid.number(places[0], "", part=part) for part in split_list(grid[places[0]])]
        return [grid.number(place, "") if grid[place] not in EMPTY else 0 for place in places]
    return []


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
        due = [c for c in columns.get("due", ()) if c not in self.columns.get("period", ())]
        if due and len(columns.get("on_order", ())) == 1:
            self.columns["due"] = due[:1]
        name_columns = self._name_columns(columns.get("name", []))
        self.tiers_in_lines = self._tiers_in_lines(name_columns)
        """The column of names, if it repeats them for each price tier."""
        if self.tiers_in_lines:
            slots, name_columns = self.lines, [self.tiers_in_lines]
        else:
            slots = self.long.slots if self.long else [0] * len(self.lines)
        names = self._names(name_columns, slots)
        self.found = dict[str, dict[int, int]]()
        """For each name its lines. In the long form, their keys are their periods."""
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

    def _tiers_in_lines(self, named: list[Column]) -> Column | None:
        """The sign is lines of one name that have the same demand, or none, at another price."""
        layout, prices = self._layout, self.columns.get("prices", [])
        if self.long or len(prices) != 1:
            return None
        if named and named[0].header.rank is Rank.MAPPED:
            named = named[:1]
        for column in named:
            firsts, name = dict[str, int](), ""
            for line in self.lines:
                name = layout.text(line, column.position) or name
                first = firsts.setdefault(folded(name), line)
                if name and first != line and self._is_another_tier(first, line):
                    if len(self.columns.get("price_breaks", ())) == 1:
                        return column
                    raise self._tiers_without_breaks(name, first, line, named)
        return None

    def _is_another_tier(self, first: int, line: int) -> bool:
        def cells(key: str, line: int) -> list[str]:
            return [self._layout.text(line, c.position) for c in self.columns.get(key, ())]

        own, earlier = (
            [text if text != "0" else "" for text in cells("demand", n)] for n in (line, first)
        )
        has_no_other_demand = any(earlier) and (own == earlier or not any(own))
        return has_no_other_demand and cells("prices", line) != cells("prices", first)

    def _tiers_without_breaks(
        self, name: str, first: int, line: int, named: list[Column]
    ) -> InputError:
        layout = self._layout
        differing = [
            column
            for column in layout.columns
            if spelling(text := layout.text(line, column.position))
            and text != layout.text(first, column.position)
        ]
        breaks = [c.label for c in differing if c not in named and c.header.field != "prices"]
        ids = [c.label for c in named if len(set(layout.texts(c, [first, line]))) > 1]
        return layout.error(
            f"product {name[:80]!r}: {layout.kind}s {first + 1} and {line + 1} have one demand at "
            f"two prices. If they are price tiers, add {column_flag('price_breaks', *breaks[:1])}; "
            f"if they are two products, {column_flag('name', *ids[:1])}"
        )

    def _names(self, columns: list[Column], slots: list[int]) -> list[str]:
        """Where a product has several lines, its name holds until the next.

        An id tells equal names apart.
        """
        layout, names = self._layout, list[str]()
        if not columns:
            return [f"product {1 if self.long else k + 1}" for k in range(len(slots))]
        self.columns["name"] = columns[:1]
        for line, name in zip(self.lines, layout.texts(columns[0], self.lines), strict=True):
            place = layout.place(line, columns[0].position)
            layout.grid.refuse_error(place, "name")
            if not name and not (names and (self.long or self.tiers_in_lines)):
                raise layout.grid.error(place, "name: is empty")
            names.append(name or names[-1])

        def clashes(names: list[str]) -> set[str]:
            uses = Counter(zip(names, slots, strict=True))
            return {name for (name, _), count in uses.items() if count > 1}

        if (self.long or self.tiers_in_lines) and not clashes([*map(folded, names)]):
            usual = {folded(name): name for name, _ in reversed(Counter(names).most_common())}
            return [usual[folded(name)] for name in names]
        shared = clashes(names)
        if not (shared and self.calendar):
            return names
        for other in columns[1:]:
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
