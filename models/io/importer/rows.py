"""A table's lines, gathered by product.

A product has one line or, in the long form, one for each period, or one for each price tier. Lines
of totals are no products, and a column of totals checks the periods.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import takewhile

from ...errors import InputError
from ...problem.sizes import MAX_CELLS, MAX_PRODUCTS
from ..tokens import TOTAL_WORDS, folded, is_total, spelling, words
from .columns import Columns, calendar_of, long_form
from .headers import VALUES, Header, Rank, column_flag, ignore_flag, names_no_field
from .layout import Column, Layout

_DEEPEST_DISCOUNT = 0.5  # one tier's price is at least this share of the first tier's


def _sums_among(layout: Layout, columns: Columns, lines: list[int]) -> set[int]:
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
    amounts = {line: layout.amounts(demand, line) for line in lines}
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


def _without_unnamed_total(layout: Layout, columns: Columns, lines: list[int]) -> list[int]:
    """A first or last line with the demand of all others may be their total, in any language."""
    if len(lines) < 3 or _is_mapped(columns.get("name", [])):
        return lines
    table = [layout.amounts(columns.get("demand", []), line) for line in lines]
    sums = [sum(period) for period in zip(*table, strict=False)]
    if len({a / total for a, total in zip(table[1], sums, strict=False) if total}) < 2:
        return lines  # figures in fixed proportions, such as 10, 20 and 30, add up by chance
    for k in (0, -1):
        if [2 * amount for amount in table[k]] == sums:
            if layout.hints.ignores(title := layout.title(lines[k])):
                return [line for line in lines if line != lines[k]]
            product = column_flag("name", columns.get("name", layout.columns)[0].label)
            raise layout.error(
                f"{layout.kind} {lines[k] + 1} has the demand of all others together. If it is "
                f"their total, add {ignore_flag(title)}; if it is a product, {product}"
            )
    return lines


def check_totals(
    layout: Layout, columns: Columns, products: dict[str, dict[int, int]]
) -> Iterator[str]:
    """A note on each total. One that is too large may show a period that was not recognised."""
    demand = columns.get("demand", [])
    for total in columns.get("total", ()):
        note, label = ": it is a total", total.label
        for name, lines in products.items():
            line = min(lines.values())
            stated, found = (sum(layout.amounts(own, line)) for own in ([total], demand))
            if len(demand) > 1 and stated and not math.isclose(stated, found):
                cause = f"is {stated:.15g} for {name!r}, whose periods add up to {found:.15g}"
                if words(label) == ("demand",):
                    cure = f"choose with {ignore_flag(label)} or {column_flag('demand', label)}"
                    raise layout.error(f"demand is given twice: {label!r} {cause}; {cure}", total)
                note = f", though it {cause}"
                break
        yield f"ignored {label[:60]!r}{note}"


def _is_mapped(columns: list[Column]) -> bool:
    return bool(columns) and columns[0].header.rank is Rank.MAPPED


class Records:
    """The products of a table."""

    def __init__(self, layout: Layout, columns: Columns) -> None:
        self._layout = layout
        self.columns = {key: columns[key] for key in (*VALUES, "total") if key in columns}
        """All that are read, with the labels that turn out to be."""
        keys = [key for key in ("name", "period", *VALUES) if key in columns]
        lines = [n for n in layout.body if self._holds_data(n, [columns[key] for key in keys])]
        lines = sorted(set(lines) - _sums_among(layout, columns, lines))
        self.lines = _without_unnamed_total(layout, columns, lines)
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
        named = self._name_columns(columns.get("name", []))
        names, slots = self._tier_names(named), self.lines
        self.tiers_in_lines = bool(names)
        """Whether a product has a line for each price tier."""
        if not names:
            slots = self.long.slots if self.long else [0] * len(self.lines)
            names = self._names(named, slots, repeat=bool(self.long))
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

    def _tier_names(self, named: list[Column]) -> list[str]:
        """Each line's product, if some lines are further price tiers.

        Such a line has its product's demand, or none, at another price. It has the same name too,
        or else it is somewhat cheaper from a larger quantity.
        """
        layout, demand = self._layout, self.columns.get("demand", [])
        if self.long or len(self.columns.get("prices", ())) != 1:
            return []
        for column in named[:1] if _is_mapped(named) else named:
            firsts = self._firsts([folded(name) for name in layout.texts(column, self.lines)])
            for line, first in firsts.items():
                if self._is_another_tier(first, line):
                    self._require_breaks(first, line, named)
                    return self._names([column], self.lines, repeat=True)
        if _is_mapped(named) and "price_breaks" not in self.columns:
            return []
        firsts = self._firsts(
            [" ".join(layout.text(n, c.position) for c in demand) for n in self.lines]
        )
        tiers = {n: first for n, first in firsts.items() if self._is_bulk_offer(first, n)}
        if not tiers:
            return []
        self._require_breaks(tiers[min(tiers)], min(tiers), named)
        names = dict(zip(self.lines, self._names(named, self.lines, repeat=False), strict=True))
        return [names[tiers.get(line, line)] for line in self.lines]

    def _firsts(self, keys: list[str]) -> dict[int, int]:
        """For each line that repeats a key, the first with it. An empty key is the one above."""
        seen, key, firsts = dict[str, int](), "", {}
        for line, own in zip(self.lines, keys, strict=True):
            if (key := own or key) and seen.setdefault(key, line) != line:
                firsts[line] = seen[key]
        return firsts

    def _is_another_tier(self, first: int, line: int) -> bool:
        layout, demand = self._layout, self.columns.get("demand", [])
        own, earlier = layout.amounts(demand, line), layout.amounts(demand, first)
        prices = set(layout.texts(self.columns["prices"][0], [first, line]))
        return any(earlier) and (own == earlier or not any(own)) and len(prices) > 1

    def _is_bulk_offer(self, first: int, line: int) -> bool:
        if not self._is_another_tier(first, line):
            return False
        usual, lower = (self._layout.amounts(self.columns["prices"], n)[0] for n in (first, line))
        return _DEEPEST_DISCOUNT * usual <= lower < usual and bool(self._breaks(first, line))

    def _breaks(self, first: int, line: int) -> list[Column]:
        """The columns that could be price breaks, as they rise by more than a count would."""
        layout, fields = self._layout, ("", "price_breaks", "min_order", "demand")
        return [
            column
            for column in layout.columns
            if column.header.field in fields and not layout.hints.ignores(column.label)
            if layout.amounts([column], line)[0] > layout.amounts([column], first)[0] + 1
            if not names_no_field(column.label)
        ]

    def _require_breaks(self, first: int, line: int, named: list[Column]) -> None:
        if len(self.columns.get("price_breaks", ())) == 1:
            return
        layout = self._layout
        breaks = [c.label for c in self._breaks(first, line) or self._breaks(line, first)]
        ids = [c.label for c in named if len(set(layout.texts(c, [first, line]))) > 1]
        product = f"product {layout.text(first, named[0].position)[:80]!r}: " if named else ""
        apart = column_flag("name", *ids[:1]) if named else ignore_flag(breaks[0])
        raise layout.error(
            f"{product}{layout.kind}s {first + 1} and {line + 1} have one demand at "
            f"two prices. If they are price tiers, add {column_flag('price_breaks', *breaks[:1])}; "
            f"if they are two products, {apart}"
        )

    def _names(self, columns: list[Column], slots: list[int], *, repeat: bool) -> list[str]:
        """If names `repeat`, each holds until the next. An id tells equal names apart."""
        layout, names = self._layout, list[str]()
        if not columns:
            return [f"product {1 if self.long else k + 1}" for k in range(len(slots))]
        self.columns["name"] = columns[:1]
        for line, name in zip(self.lines, layout.texts(columns[0], self.lines), strict=True):
            place = layout.place(line, columns[0].position)
            layout.grid.refuse_error(place, "name")
            if not name and not (names and repeat):
                raise layout.grid.error(place, "name: is empty")
            names.append(name or names[-1])

        def clashes(names: list[str]) -> set[str]:
            uses = Counter(zip(names, slots, strict=True))
            return {name for (name, _), count in uses.items() if count > 1}

        if repeat and not clashes([*map(folded, names)]):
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
