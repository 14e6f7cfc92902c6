"""The numbers of one product, from its cells and from the user's defaults."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from ...errors import InputError, is_finite
from ...problem.instance import Discount
from ..grid import Grid, Place, cell_name
from ..labels.words import words
from ..numbers import EMPTY, split_list, split_unit
from .conversion import Converter, Stated
from .headers import BY_PERIOD, BY_TIER, VALUES
from .hints import ignore_flag
from .layout import Layout
from .records import Records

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
