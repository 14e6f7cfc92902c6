"""From rows to products."""

import contextlib
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from numbers import Real
from typing import Any, NamedTuple

from ...errors import InputError, is_finite
from ...problem.instance import Discount
from ...problem.sizes import MAX_CELLS, MAX_PRODUCTS
from ..grid import Grid, Place, cell_name
from ..tokens import EMPTY, TOTAL_WORDS, folded, is_total, spelling, split_list, split_unit, words
from .conversion import Converter, Stated
from .headers import BY_PERIOD, BY_TIER, VALUES, Header, Rank
from .hints import column_flag, ignore_flag
from .layout import Column, Columns, Layout, calendar_of, long_form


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
        for name, lines in products.items() if len(demand) > 1 else ():
            stated, found = (
                _amounts(layout, [total], lines[0]),
                sum(_amounts(layout, demand, lines[0])),
            )
            if stated and not math.isclose(stated[0], found):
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


_WHOLE = ("demand", "box_size", "price_breaks", "opening_stock")
_FIRST = ("box_size", "demand", "prices")  # the units of other fields may depend on these
_DISCOUNTS = {"".join(words(kind)): kind for kind in Discount} | {"allunit": Discount.ALL_UNITS}


class _Entry(NamedTuple):
    """A cell, and the header above it."""

    grid: Grid
    place: Place
    label: str
    units: tuple[str, ...] = ()


class _Flag(Grid):
    """The value of a flag, as a table of one cell."""

    def error(self, place: Place, cause: str) -> InputError:
        return InputError(f"{self.source}: {cause}")


class ProductReader:
    """Reads records as the products of an instance file."""

    def __init__(self, layout: Layout, records: Records, converter: Converter) -> None:
        self._layout, self._records, self._converter = layout, records, converter
        self._defaults = {
            key: _Entry(_Flag("--default", [[_cell(value)]], ",", layout.grid.decimal), (0, 0), key)
            for key, value in layout.hints.defaults.items()
        }
        self.takers = {key: set[str]() for key in self._defaults}
        """For each default, the products that took it."""

    def product(self, name: str) -> dict[str, Any]:
        """All keys of one product."""
        found: dict[str, list[Any]] = {}
        for key in dict.fromkeys((*_FIRST, *VALUES)):
            found[key] = self._values(name, key, found)
        breaks = found["price_breaks"]
        if len(breaks) == len(found["prices"]) - 1 and breaks[:1] != [0]:
            breaks.insert(0, 0)
        single = {k: v[0] for k, v in found.items() if len(v) == 1}
        several = {k: v for k, v in found.items() if len(v) > 1 or k in ("demand", *BY_TIER)}
        return {"name": name, **single, **several}

    def _values(self, name: str, key: str, product: Mapping[str, list[float]]) -> list[Any]:
        """The numbers of one field: one, or one for each period or tier."""
        what, slots = f"product {name[:80]!r}: {key}", self._slots(name, key)
        filled = [[e for e in slot if e.grid[e.place] not in EMPTY] for slot in slots]
        if not any(filled) and key in self._defaults and (key != "demand" or not slots):
            self.takers[key].add(name)
            return self._read(self._defaults[key], key, key, product, key in BY_PERIOD + BY_TIER)
        if not any(filled) and self._layout.hints.is_optional(key):
            return []
        while key in BY_TIER and len(filled) > 1 and not filled[-1]:
            filled.pop()
        is_list = len(slots) == 1 and key in BY_PERIOD + BY_TIER
        values: list[Any] = []
        for t, entries in enumerate(filled):
            if not entries and key in self._defaults and key in BY_PERIOD:
                self.takers[key].add(name)
                entries = [self._defaults[key]]
            elif not entries:
                raise self._empty(slots[t], what, key, t)
            first, *others = (self._read(entry, what, key, product, is_list) for entry in entries)
            for entry, other in zip(entries[1:], others, strict=True):
                if other != first:
                    cause = f"differs from cell {cell_name(entries[0].place)}, but is one value"
                    raise entry.grid.error(entry.place, f"{what}: {cause} for all periods")
            values += first
        return values

    def _slots(self, name: str, key: str) -> list[list[_Entry]]:
        """For each period or tier, the cells that state it. The long form may repeat a value."""
        grid, place, long = self._layout.grid, self._layout.place, self._records.long
        lines = sorted(self._records.found[name].items())
        slots = [
            [_Entry(grid, place(line, position), label, header.units) for _, line in lines]
            for position, label, header in self._records.columns.get(key, ())
        ]
        if not long or len(slots) != 1:
            return slots
        filled = [entry for entry in slots[0] if grid[entry.place] != ""]
        if key == "opening_stock":  # those of later periods follow from the plan
            return [slots[0][:1] if len(filled) > 1 else filled]
        if key == "demand" or (key in BY_PERIOD and len({grid[e.place] for e in filled}) > 1):
            by_period = {t: [entry] for (t, _), entry in zip(lines, slots[0], strict=True)}
            return [by_period.get(t, []) for t in range(len(long.names))]
        return slots

    def _empty(self, slot: list[_Entry], what: str, key: str, period: int) -> InputError:
        cure = f"; --default {key}={0 if key == 'demand' else 'X'} fills such gaps"
        if not slot and self._records.long:
            label = self._records.long.names[period]
            cause = f"there is no {self._layout.kind} for period {label!r}"
            return self._layout.error(f"{what}: {cause}{cure}")
        grid, place, *_ = slot[0]
        cause = f"{grid[place]!r} is not a finite number" if grid[place] else "is empty"
        return grid.error(place, f"{what}: {cause}{'' if key in BY_TIER and period else cure}")

    def _read(
        self, entry: _Entry, what: str, key: str, product: Mapping[str, list[float]], is_list: bool
    ) -> list[Any]:
        """A cell's number or, where it is a list's only cell, the numbers in it."""
        grid, place, cell = entry.grid, entry.place, entry.grid[entry.place]
        if key == "discount":
            if kind := _DISCOUNTS.get("".join(words(str(cell)))):
                return [kind]
            grid.refuse_error(place, what)
            cure = "" if isinstance(grid, _Flag) else f"; {ignore_flag(entry.label)} leaves it out"
            cause = f"must be all-units or incremental (found {cell!r})"
            raise grid.error(place, f"{what}: {cause}{cure}")
        values = []
        for part in split_list(cell) if is_list else [cell if isinstance(cell, str) else ""]:
            digits, unit = split_unit(part) if part else ("", grid.units.get(place, ""))
            stated = Stated(key, entry.label, entry.units, unit, not part and "%" in unit)
            is_whole = key in _WHOLE and not unit and not self._converter.is_scaled(stated)
            if not part and isinstance(cell, str):
                raise grid.error(place, f"{what}: the list {cell[:40]!r} has an empty place")
            value = grid.number(place, what, whole=is_whole, part=digits)
            if value < 0:
                raise grid.error(place, f"{what}: must not be negative (found {cell!r})")
            values.append(self._converter.convert(value, stated, product))
        return values


def _cell(value: object) -> str | float:
    if isinstance(value, Real) and not isinstance(value, bool) and is_finite(value):
        return float(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return "; ".join(map(str, value))
    return str(value).strip()
