"""The numbers of one product, from its cells and from the user's defaults.

A field has a *slot* for each of its periods or tiers, or else one. A slot is all the cells that
state its value: a product with several lines may repeat it, or give it once.
"""

from collections.abc import Iterable, Mapping
from numbers import Real
from statistics import fmean
from typing import Any, NamedTuple, TypeAlias

from ...errors import InputError, is_finite
from ...problem.instance import Discount
from ..grid import Grid, Place, cell_name
from ..periods import Span, meanings
from ..tokens import EMPTY, Words, split_list, split_unit, squeezed, words
from .columns import has_prices_by_period
from .conversion import ROUNDED_UP, Converter, Stated
from .headers import BY_PERIOD, BY_TIER, OPTIONAL, VALUES, column_flag, ignore_flag
from .layout import Layout
from .rows import Records

_WHOLE = ("demand", "box_size", "price_breaks", "opening_stock", "on_order", *ROUNDED_UP)
_FIRST = ("box_size", "demand", "prices")  # the units of other fields may depend on these
_DISCOUNTS = {squeezed(kind): kind for kind in Discount} | {"allunit": Discount.ALL_UNITS}
_A_WORKING_WEEK = 5  # a lead time of this much, without a unit, may well be in days


class _Entry(NamedTuple):
    """A cell, and the header above it."""

    grid: Grid
    place: Place
    label: str
    units: tuple[str, ...] = ()

    @property
    def cell(self) -> str | float:
        return "" if self.grid[self.place] in EMPTY else self.grid[self.place]


_Slot: TypeAlias = list[_Entry]
_Known: TypeAlias = Mapping[str, list[float]]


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
        self._on_order_varies = any(
            len({entry.cell for entry in slot}) > 1
            for name in records.found
            for slot in self._cells(name, "on_order")
        )
        self.takers = {key: set[str]() for key in self._defaults}
        """For each default, the products that took it."""
        self.assumptions: dict[str, str] = {}
        """For each field, what was assumed of it, in words."""

    def product(self, name: str) -> dict[str, Any]:
        """All keys of one product."""
        found: dict[str, list[Any]] = {}
        for key in dict.fromkeys((*_FIRST, *VALUES)):
            if key == "prices":
                breaks, prices = self._tariff(name, found)
                found[key] = [fmean(tiers[0] for tiers in prices)]  # what a percentage is of
                found["all_prices"] = [price for tiers in prices for price in tiers]
            elif key == "on_order":
                found[key] = self._on_order(name, found)
            elif key != "price_breaks":
                found[key] = self._values(name, key, self._slots(name, key), found)
        product: dict[str, Any] = {"name": name}
        for key in VALUES:
            if values := found.get(key):
                is_one = len(values) == 1 and key not in ("demand", "on_order")
                product[key] = values[0] if is_one else values
        is_constant = all(tiers == prices[0] for tiers in prices)
        return {**product, "price_breaks": breaks, "prices": prices[0] if is_constant else prices}

    def _cells(self, name: str, key: str) -> list[_Slot]:
        """For each column of a field, its cells in the product's lines."""
        grid, place = self._layout.grid, self._layout.place
        lines = sorted(self._records.found[name].items())
        return [
            [_Entry(grid, place(line, position), label, header.units) for _, line in lines]
            for position, label, header in self._records.columns.get(key, ())
        ]

    def _slots(self, name: str, key: str) -> list[_Slot]:
        """A slot for each column or, where a field's one column varies, for each line."""
        columns = self._cells(name, key)
        if self._records.tiers_in_lines and key in BY_TIER:
            return [[entry] for entry in columns[0]]
        if self._records.tiers_in_lines and key == "demand":  # further tiers may have 0 for it
            return [[x for x in slot if x.cell not in ("", "0", 0)] or slot for slot in columns]
        if not self._records.long or len(columns) != 1:
            return columns
        filled = [entry for entry in columns[0] if entry.cell != ""]
        if key == "opening_stock":  # those of later periods follow from the plan
            return [columns[0][:1] if len(filled) > 1 else filled]
        varies = self._on_order_varies if key == "on_order" else _varies(filled)
        if key == "demand" or (key in BY_PERIOD and varies):
            return self._by_period(name, columns[0])
        return columns

    def _by_period(self, name: str, cells: _Slot) -> list[_Slot]:
        """A column of the long form, as a slot for each period."""
        by_period = dict(zip(sorted(self._records.found[name]), cells, strict=True))
        periods = range(len(self._records.calendar or ()))
        return [[by_period[t]] if t in by_period else [] for t in periods]

    def _tariff(self, name: str, known: _Known) -> tuple[list[float], list[list[float]]]:
        """The breaks from 0, and the prices of those tiers: once, or for each period."""
        records, tiers = self._records, self._slots(name, "prices")
        breaks = self._values(name, "price_breaks", self._slots(name, "price_breaks"), known)
        starts = [column.header.start for column in records.columns.get("prices", ())]
        if starts and None not in starts:
            used = [k for k, slot in enumerate(tiers) if any(x.cell != "" for x in slot)] or [0]
            breaks, tiers = [starts[k] for k in used], [tiers[k] for k in used]
        by_period = [tiers]
        if has_prices_by_period(self._layout, records.columns):
            by_period = [[slot] for slot in tiers]
        elif records.long and any(map(_varies, tiers)):
            periods = len(records.long.names)
            spread = [self._by_period(name, x) if _varies(x) else [x] * periods for x in tiers]
            by_period = [list(slots) for slots in zip(*spread, strict=True)]
        prices = [self._values(name, "prices", x, known, t) for t, x in enumerate(by_period)]
        if len(by_period) > 1:
            self.assumptions["prices"] = "the prices differ by period"
        if records.tiers_in_lines and len(breaks) == len(prices[0]):
            prices = [[price for _, price in sorted(zip(breaks, prices[0], strict=True))]]
            breaks.sort()
        if len(breaks) == len(prices[0]) - 1 and breaks[:1] != [0]:
            return [0, *breaks], prices
        if breaks[:1] == [1]:
            breaks[0] = 0
        is_lone_break = len(breaks) == 1 and not any(starts)  # a tier that has lost its product?
        if len(breaks) != len(prices[0]) or breaks[0] == 0 or is_lone_break:
            return breaks, prices
        self.assumptions["price_breaks"] = (
            f"assumed that the first price also holds below its break ({breaks[0]:.15g} for "
            f"{name[:40]!r}); --default min_order={breaks[0]:.15g} would forbid such orders"
        )
        return [0, *breaks], [[tiers[0], *tiers] for tiers in prices]

    def _on_order(self, name: str, known: _Known) -> list[float]:
        """For each period, what arrives. A single figure does when it is due, if a column says."""
        values = self._values(name, "on_order", self._slots(name, "on_order"), known)
        columns, periods = self._records.columns.get("on_order", []), len(known["demand"])
        if not any(values):
            return []
        due = [entry for slot in self._cells(name, "due") for entry in slot if entry.cell != ""]
        if len(values) == len(columns) and columns[0].header.period:
            when = [(column.header.period, column.label) for column in columns]
        elif len(values) > 1:
            return values
        elif due:
            when = [(words(due[0].grid.text(due[0].place)), due[0].label)]
        else:
            # Within the lead time, a backlog can be covered only by what arrives after it.
            period, told = 1, "in period 1"
            if self._layout.hints.allows_shortage:
                period = int(min(max([1, *known["lead_time"]]), periods))
                told = "in the last period of its lead time, or in period 1 without one"
            flag = column_flag("on_order_2", *(column.label for column in columns))
            self.assumptions["on_order"] = (
                f"assumed that stock on order arrives {told}; a column 'Due', or {flag}, says "
                "otherwise"
            )
            return [values[0] if t + 1 == period else 0 for t in range(periods)]
        arrivals = [0.0] * periods
        for value, (label, header) in zip(values, when, strict=True):
            if (t := self._period_of(label, periods)) is None:
                raise self._layout.error(
                    f"product {name[:80]!r}: on_order: {' '.join(label)!r} under {header[:60]!r} "
                    f"is not one of the periods; write its number, or add {ignore_flag(header)}"
                )
            arrivals[t] += value
        return arrivals

    def _period_of(self, label: Words, periods: int) -> int | None:
        """The one period that a label names. A number counts from 1, unless it heads a period."""
        calendar = self._records.calendar
        slots = calendar.slots_of(label) if calendar else set()
        if not slots and (moment := meanings(label).get(Span.PERIOD)):
            slots = {moment.number - 1} & set(range(periods))
        return slots.pop() if len(slots) == 1 else None

    def _values(
        self, name: str, key: str, slots: list[_Slot], known: _Known, period: int = 0
    ) -> list[Any]:
        """The numbers in some slots. A field's only cell may hold a list of them."""
        what, default = f"product {name[:80]!r}: {key}", self._defaults.get(key)
        filled = [[entry for entry in slot if entry.cell != ""] for slot in slots]
        if not any(filled) and default and (key != "demand" or not slots):
            self.takers[key].add(name)
            return self._read(default, key, key, known, key in BY_PERIOD + BY_TIER)
        if not any(filled) and self._layout.hints.is_optional(key):
            return []
        while key in BY_TIER and len(filled) > 1 and not filled[-1]:
            filled.pop()
        is_list = len(slots) == 1 and key in BY_PERIOD + BY_TIER
        values: list[Any] = []
        for k, entries in enumerate(filled):
            if entries:
                values += self._agreed(entries, what, key, known, is_list)
            elif default and key in BY_PERIOD:
                self.takers[key].add(name)
                values += self._read(default, key, key, known, is_list)
            elif key in OPTIONAL and (
                key in BY_PERIOD or (k == 0 and self._records.tiers_in_lines)
            ):
                values.append(0)
            else:
                raise self._empty(slots[k], what, key, k, period)
        return values

    def _agreed(self, slot: _Slot, what: str, key: str, known: _Known, is_list: bool) -> list[Any]:
        """What all the cells of a slot state."""
        first, *others = (self._read(entry, what, key, known, is_list) for entry in slot)
        for entry, other in zip(slot[1:], others, strict=True):
            if other != first:
                cause = f"differs from cell {cell_name(slot[0].place)}, but is one value"
                raise entry.grid.error(entry.place, f"{what}: {cause} for the product")
        return first

    def _empty(self, slot: _Slot, what: str, key: str, k: int, period: int) -> InputError:
        cure = f"; --default {key}={0 if key == 'demand' else 'X'} fills such gaps"
        if not slot and self._records.long:
            label = self._records.long.names[period if key in BY_TIER else k]
            cause = f"there is no {self._layout.kind} for period {label!r}"
            return self._layout.error(f"{what}: {cause}{cure}")
        grid, place, *_ = slot[0]
        cause = f"{grid[place]!r} is not a finite number" if grid[place] else "is empty"
        return grid.error(place, f"{what}: {cause}{'' if key in BY_TIER and k else cure}")

    def _read(self, entry: _Entry, what: str, key: str, known: _Known, is_list: bool) -> list[Any]:
        """A cell's value or, if it `is_list`, the values in it."""
        cell = entry.grid[entry.place]
        try:
            if key == "discount":
                return [_discount(entry, what)]
            parts = split_list(cell) if is_list or not isinstance(cell, str) else [cell]
            return [self._number(entry, part, what, key, known) for part in parts]
        except InputError as error:
            if key not in OPTIONAL or key in BY_TIER or isinstance(entry.grid, _Flag):
                raise
            raise InputError(f"{error}; {ignore_flag(entry.label)} leaves the column out") from None

    def _number(self, entry: _Entry, part: str, what: str, key: str, known: _Known) -> float:
        """One number of a cell, in the model's unit. A workbook's number has no text as `part`."""
        grid, place, cell = entry.grid, entry.place, entry.grid[entry.place]
        if not part and isinstance(cell, str):
            raise grid.error(place, f"{what}: the list {cell[:40]!r} has an empty place")
        digits, unit = split_unit(part) if part else ("", grid.units.get(place, ""))
        units = (*entry.units, self._layout.hints.units.get(key, ""))
        stated = Stated(key, entry.label, units, unit, not part and "%" in unit)
        is_whole = key in _WHOLE and not unit and not self._converter.is_scaled(stated)
        try:  # to know that it is whole tells `1,200` from 1.2
            value = grid.number(place, what, whole=is_whole, part=digits)
        except InputError:
            if key not in ROUNDED_UP:
                raise
            value = grid.number(place, what, part=digits)
        if value < 0:
            raise grid.error(place, f"{what}: must not be negative (found {cell!r})")
        if key == "lead_time" and not stated.texts and entry.label != key:
            choice = "--unit lead_time=days, or weeks, or periods"
            if value >= min(_A_WORKING_WEEK, len(known["demand"])):
                raise grid.error(place, f"{what}: {value:.15g} has no unit; give it with {choice}")
            self.assumptions[key] = f"assumed that lead_time counts periods; if not, add {choice}"
        return self._converter.convert(value, stated, known)


def _varies(slot: _Slot) -> bool:
    return len({entry.cell for entry in slot} - {""}) > 1


def _discount(entry: _Entry, what: str) -> Discount:
    if kind := _DISCOUNTS.get(squeezed(str(entry.cell))):
        return kind
    entry.grid.refuse_error(entry.place, what)
    cause = f"must be all-units or incremental (found {entry.cell!r})"
    raise entry.grid.error(entry.place, f"{what}: {cause}")


def _cell(value: object) -> str | float:
    if isinstance(value, Real) and not isinstance(value, bool) and is_finite(value):
        return float(value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        return "; ".join(map(str, value))
    return str(value).strip()
