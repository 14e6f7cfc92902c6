"""Results in nested data."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models._arrays import Floats
from ...models.errors import InputError
from ...models.problem.instance import Instance
from . import words
from .inference import splits_of
from .table import UNHEADED, Column, Layout, NoResultsError, Origin, Sheet
from .words import Role, role_of, without_numbers


def is_list(node: Any) -> bool:
    """A list, or an array that serves as one."""
    return isinstance(node, list) or getattr(node, "ndim", 0) > 0


def as_numbers(node: Any) -> Any:
    """A regular array of floats, with NaN for those that are missing; or else `None`."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if (array := np.asarray(node)).dtype.kind in "iufOU":
            return array.astype(float, copy=False)
    return None


def columns_of(instance: Instance, name: str, cells: Any, origin: Origin) -> Iterator[Column]:
    """A column for each number in the field, or one of words."""
    key = words.as_key(name)
    if isinstance(cells, list) and any(isinstance(cell, dict) for cell in cells):
        records = [cell if isinstance(cell, dict) else {} for cell in cells]
        for part in dict.fromkeys(part for record in records for part in record):
            inner = [record.get(part) for record in records]
            yield from columns_of(instance, f"{name}.{part}" if name else part, inner, origin)
        return
    some = next(filter(is_list, cells), None) if isinstance(cells, list) else None
    if some is not None and (known := as_numbers(some)) is not None:
        cells = [np.full(known.shape, np.nan) if cell is None else cell for cell in cells]
    elif some is not None and role_of(name) is Role.PLANS:
        cells, name = _from_gray_code(instance, cells, origin / name), f"{name} (Gray code)"
    elif any(type(cell) in (int, float) for cell in cells) and not words.LABEL.fullmatch(key):
        cells = [None if as_numbers(cell) is None else cell for cell in cells]
    array = as_numbers(cells)
    if array is not None and (array.ndim > 1 or not words.LABEL.fullmatch(key)):
        for index in np.ndindex(array.shape[1:]):
            place = [str(k + 1) for k in index]
            title = f"{name}[{','.join(place)}]" if place else name
            own = "_".join([without_numbers(key), *place]) if place else key
            yield Column(title, own, array[:, *index])
    elif role_of(name) and some is not None:
        raise InputError(f"{origin}: {name}: must hold as many numbers in each record")
    else:
        yield Column(name, key, np.array([str(cell) for cell in cells], dtype=object))


def _from_gray_code(instance: Instance, cells: list[Any], origin: Origin) -> Floats:
    """Platypus stores an `Integer(0, max_boxes)` as Gray code, which wraps round its range."""
    most, size = instance.max_boxes, instance.shape[0] * instance.periods
    try:
        bits = (
            np.array(cells).astype(bool, casting="no").reshape(len(cells), size, most.bit_length())
        )
    except (ValueError, TypeError):
        raise InputError(f"{origin}: must hold {size} numbers for each solution") from None
    boxes = np.logical_xor.accumulate(bits, axis=2) @ 2.0 ** np.arange(bits.shape[2])[::-1]
    return np.asarray(np.where(boxes > most, boxes - most, boxes))


@dataclass(frozen=True)
class Unreadable:
    """Stands for objects. They are an error only if the results may be among them."""

    cause: str


def sheets_in(instance: Instance, document: Any, origin: Origin, layout: Layout) -> list[Sheet]:
    """Each set of solutions, as a sheet."""
    walk = _Walk(instance, layout)
    try:
        sheets = walk.sheets(walk.tidy(document), origin)
    except RecursionError:
        raise InputError(f"{origin}: is nested too deeply") from None
    if not sheets:
        names = f" among {words.listed(list(document), 8)}" if isinstance(document, dict) else ""
        products, periods = instance.shape
        raise NoResultsError(
            f"{origin}: holds no results{names}: they have a row or a record for each solution, "
            f"with cost and space, a plan of {products} products by {periods} periods, or both"
        )
    return sheets


@dataclass(frozen=True)
class _Walk:
    instance: Instance
    layout: Layout

    @property
    def widths(self) -> tuple[int, ...]:
        size = self.instance.shape[0] * self.instance.periods
        return 2, size, size + 2

    def tidy(self, node: Any) -> Any:
        """Without the wrappings that pandas gives to a table."""
        match node:
            case {"columns": list(names), "data": list(rows)} if all(map(is_list, rows)):
                return [dict(zip(map(str, names), row, strict=False)) for row in rows]
            case dict() if node and all(map(str.isdecimal, node)):
                items = [node[key] for key in sorted(node, key=int)]
                if len(items) in self.widths and all(
                    isinstance(x, dict) and x and all(map(str.isdigit, x)) for x in items
                ):
                    return [{key: node[key].get(row) for key in node} for row in items[0]]
                return list(map(self.tidy, items))
            case dict():
                return {key: self.tidy(item) for key, item in node.items()}
            case [dict(), *_]:
                return list(map(self.tidy, node))
        return node

    def sheets(self, node: Any, origin: Origin) -> list[Sheet]:
        if isinstance(node, Unreadable):
            raise InputError(f"{origin}: {node.cause}")
        if isinstance(node, dict):
            names = [x for key, x in node.items() if words.OWNER.fullmatch(words.as_key(key))]
            owner = "/".join(name for name in names if isinstance(name, str))
            sheets = self.members(node, origin)
            return [replace(x, owners=(f"{owner}/{x.owners[0]}".strip("/"),)) for x in sheets]
        if not is_list(node):
            return [Sheet.of(origin)] if node is None else []
        if (array := as_numbers(node)) is not None:
            return self.array(array, origin)
        if any(map(self.holds_set, node)) and not all(map(self.is_couple, node)):
            return [x for k, run in enumerate(node, 1) for x in self.sheets(run, origin / k)]
        if all(isinstance(item, dict) for item in node):
            return [self.table({"": node}, origin)]
        if not any(map(is_list, node)):
            return []
        if not all(map(is_list, node)) or len(set(map(len, node))) > 1:
            raise InputError(f"{origin}: its rows differ in length")
        fields = {str(k): list(cells) for k, cells in enumerate(zip(*node, strict=True))}
        return [_numbered(origin, [x.cells for x in self.table(fields, origin).columns])]

    def holds_set(self, node: Any, name: str = "") -> bool:
        """Whether there is more in it than one solution's numbers."""
        if isinstance(node, dict):
            sets = [key for key, item in node.items() if self.holds_set(item, key)]
            return any(map(role_of, sets)) or (bool(sets) and not _is_solution(node))
        if not is_list(node) or not len(node):
            return isinstance(node, Unreadable)
        if (array := as_numbers(node)) is None:
            return any(isinstance(x, dict) or np.ndim(as_numbers(x)) for x in node)
        is_plan = array.shape == self.instance.shape and role_of(name) is Role.PLANS
        return (array.ndim > 1 and not is_plan) or bool(words.SPACE.search(words.as_key(name)))

    def is_couple(self, node: Any) -> bool:
        """Whether it is `[plan, values]`."""
        sizes = [np.size(as_numbers(x)) for x in node] if is_list(node) else []
        return sorted(sizes) == sorted(self.widths[:2])

    def are_plans(self, array: Floats, name: str) -> bool:
        return array.shape[1:] == self.instance.shape and role_of(name) is not Role.VALUES

    def members(self, node: dict[str, Any], origin: Origin) -> list[Sheet]:
        """A dict is one solution, the fields of one table, or several sets under their names."""
        sets = [key for key, item in node.items() if self.holds_set(item, key)]
        own = [key for key in sets if words.squeezed(key) == words.squeezed(self.instance.name)]
        series = set(map(without_numbers, sets))
        sets += [
            key
            for key, x in node.items()
            if (x is None or (is_list(x) and not len(x)))
            and (without_numbers(key) in series or (role_of(key) and not series))
        ]
        if not sets and any(role_of(key) for key in node if key == without_numbers(key)):
            return [self.table({"": [node]}, origin)]
        named = own or [key for key in sets if role_of(key) and not words.BOOKKEEPING.search(key)]
        taken = [] if own else self.fields(node, named)
        sheets = [self.table({key: node[key] for key in taken}, origin)]
        if not self.fits(sheets[0]):
            # Names such as X and F say which sets count. Otherwise those that fit do, and with
            # them all of their series: a run that cannot be read must not go missing.
            fit = named or [
                key
                for key in sets
                if not isinstance(node[key], Unreadable)
                and any(map(self.fits, self.sheets(node[key], origin / key)))
            ]
            series = set(map(without_numbers, fit)) - {"arr_", *map(without_numbers, own)}
            taken = [key for key in sets if key in fit or without_numbers(key) in series] or sets
            sheets = [x for key in taken for x in self.sheets(node[key], origin / key)]
        others = words.listed([key for key in sets if key not in taken])
        return [x.remarking(f"without {others}") for x in sheets] if others else sheets

    def fields(self, node: dict[str, Any], named: list[str]) -> list[str]:
        """The members that have an entry for each solution, if there is only one set of those."""
        arrays = {key: as_numbers(item) for key, item in node.items() if is_list(item)}
        regular = [
            key
            for key, x in arrays.items()
            if x is not None and not _is_across(x, key) and (x.ndim < 3 or self.are_plans(x, key))
        ]
        flat = [key for key in arrays if not self.holds_set(node[key])]
        lengths = [len(node[key]) for key in named or flat if key in arrays]
        is_one = set(named) <= set(regular) and len(set(map(role_of, named))) == len(named)
        if not is_one or not lengths or (named and len(set(lengths)) > 1):
            return []
        length = max(lengths, key=lengths.count)
        return [key for key in arrays if key in (*regular, *flat) and len(node[key]) == length]

    def fits(self, sheet: Sheet) -> bool:
        """Whether its headers or its width are those of results."""
        if any(role_of(column.key) for column in sheet.columns):
            return True
        splits = splits_of(self.instance, sheet, self.layout) if len(sheet.rows) else []
        return any(not split.needs_proof or sheet.columns[0].key != UNHEADED for split in splits)

    def array(self, array: Floats, origin: Origin) -> list[Sheet]:
        name, (products, periods) = "/".join(origin.member), self.instance.shape
        if not array.size or self.are_plans(array, name):
            plans = array.reshape(-1, products, periods)
            return [self.table({"boxes": plans}, origin)]
        if array.ndim > 2 and not self.are_plans(array.swapaxes(1, 2), name):
            if array.ndim > 3 or array.shape[-1] in self.widths:
                return [x for k, run in enumerate(array, 1) for x in self.array(run, origin / k)]
            raise InputError(
                f"{origin}: has the shape {array.shape}, but must have a row for each solution, "
                f"or be plans (k, {products}, {periods})"
            )
        array = array.reshape(len(array) if array.ndim > 1 else 1, -1)
        return [_numbered(origin, array if _is_across(array, name) else array.T)]

    def table(self, fields: dict[str, Any], origin: Origin) -> Sheet:
        columns = (columns_of(self.instance, name, cells, origin) for name, cells in fields.items())
        return Sheet.of(origin, [column for own in columns for column in own])


def _is_solution(node: dict[str, Any]) -> bool:
    """Whether it has one space, or one pair of values, so that its other fields are extras."""
    shapes = {words.as_key(key): np.shape(as_numbers(x)) for key, x in node.items()}
    if "space" in shapes:
        return not shapes["space"]
    return any(shapes.get(key) == (2,) for key in ("f", "objectives", "values", "fitness"))


def _numbered(origin: Origin, columns: Any) -> Sheet:
    return Sheet.of(origin, [Column(str(c), UNHEADED, cells) for c, cells in enumerate(columns, 1)])


def _is_across(array: Floats, name: str) -> bool:
    """Whether it has a row for each objective, as MATLAB's `[pop.Cost]` gives."""
    return role_of(name) is Role.VALUES and array.ndim == len(array) == 2 != array.shape[1]
