"""Results in nested data: JSON, and the variables of `.npz` and `.mat` files.

A document is a tree. `_Reader.tables` walks down it until it meets a set of solutions, which has
one of three forms:

- an array of numbers, with a row for each solution;
- a list of records, one for each solution: `[{"x": [...], "cost": 1, "space": 2}, ...]`;
- a record of fields, each with an entry for each solution: `{"X": [...], "F": [...]}`.

Any list or record above those holds runs or heuristics, and its keys become part of their names.
"""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...models._arrays import Floats
from ...models.errors import InputError, counted
from ...models.io.tokens import header_key, listed, squeezed
from ...models.problem.instance import Instance
from . import vocabulary as words
from .inference import column_splits
from .layout import Layout
from .table import UNHEADED, Column, NoResultsError, Origin, Table
from .vocabulary import Role, role_of, without_numbers

Record = dict[str, Any]


@dataclass(frozen=True)
class Unreadable:
    """Stands for objects in a document. They are an error only if the results may be among them."""

    cause: str


def tables_in(instance: Instance, document: Any, origin: Origin, layout: Layout) -> list[Table]:
    """A table for each set of solutions in a document."""
    reader = _Reader(instance, layout)
    try:
        tables = reader.tables(reader.without_pandas(document), origin)
    except RecursionError:
        raise InputError(f"{origin}: is nested too deeply") from None
    if not tables:
        names = f" among {listed(list(document), 8)}" if isinstance(document, dict) else ""
        products, periods = instance.shape
        raise NoResultsError(
            f"{origin}: holds no results{names}: they have a row or a record for each solution, "
            f"with cost and space, a plan of {counted(products, 'product')} by "
            f"{counted(periods, 'period')}, or both"
        )
    return tables


class _Reader:
    """Walks a document, knowing the size of the instance's plans."""

    def __init__(self, instance: Instance, layout: Layout) -> None:
        self.instance, self.layout = instance, layout
        self.size = instance.shape[0] * instance.periods
        self.widths = (2, self.size, self.size + 2)
        """The numbers in a row of values, of a plan, or of both."""

    def without_pandas(self, node: Any) -> Any:
        """The tree with lists of records for pandas' `split`, `index` and `columns` forms."""
        match node:
            case {"columns": list(names), "data": list(rows)} if all(map(_is_list, rows)):
                return [dict(zip(map(str, names), row, strict=False)) for row in rows]
            case dict() if _is_numbered(node):
                items = [node[key] for key in sorted(node, key=int)]
                if len(items) in self.widths and all(map(_is_numbered, items)):
                    return [{key: node[key].get(row) for key in node} for row in items[0]]
                return list(map(self.without_pandas, items))
            case dict():
                return {key: self.without_pandas(item) for key, item in node.items()}
            case [dict(), *_]:
                return list(map(self.without_pandas, node))
        return node

    def tables(self, node: Any, origin: Origin) -> list[Table]:
        """The sets of solutions at or below a node. A null is a run that found none."""
        if isinstance(node, Unreadable):
            raise InputError(f"{origin}: {node.cause}")
        if node is None:
            return [Table.of(origin)]
        if isinstance(node, dict):
            return [_labelled(table, node) for table in self.in_record(node, origin)]
        if not _is_list(node):
            return []
        if (array := _as_numbers(node)) is not None:
            return self.in_array(array, origin)
        return self.in_list(node, origin)

    def in_list(self, items: list[Any], origin: Origin) -> list[Table]:
        """A list holds runs, or else solutions: as records, or as rows of mixed cells."""
        if any(map(self.holds_set, items)) and not all(map(self.is_plan_with_values, items)):
            return [x for k, run in enumerate(items, 1) for x in self.tables(run, origin / k)]
        if all(isinstance(item, dict) for item in items):
            return [self.of_fields({"": items}, origin)]
        if not any(map(_is_list, items)):
            return []
        if not all(map(_is_list, items)) or len(set(map(len, items))) > 1:
            raise InputError(f"{origin}: its rows differ in length")
        fields = {str(k): list(cells) for k, cells in enumerate(zip(*items, strict=True))}
        return [_unheaded(origin, (c.cells for c in self.of_fields(fields, origin).columns))]

    def in_array(self, array: Floats, origin: Origin) -> list[Table]:
        """An array holds plans as matrices, rows of numbers, or runs of either."""
        name, (products, periods) = "/".join(origin.member), self.instance.shape
        if not array.size or self.are_plans(array, name):
            return [self.of_fields({"boxes": array.reshape(-1, products, periods)}, origin)]
        if array.ndim > 2 and not self.are_plans(array.swapaxes(1, 2), name):
            if array.ndim == 3 and array.shape[-1] not in self.widths:
                raise InputError(
                    f"{origin}: has the shape {array.shape}, but must have a row for each "
                    f"solution, or be plans (k, {products}, {periods})"
                )
            return [x for k, run in enumerate(array, 1) for x in self.in_array(run, origin / k)]
        array = array.reshape(len(array) if array.ndim > 1 else 1, -1)
        return [_unheaded(origin, array if _is_transposed(array, name) else array.T)]

    def in_record(self, record: Record, origin: Origin) -> list[Table]:
        """A record is one solution, the fields of one set, or several sets under their names."""
        sets = self.keys_of_sets(record)
        if not sets and any(role_of(key) for key in record if key == without_numbers(key)):
            return [self.of_fields({"": [record]}, origin)]
        if own := [key for key in sets if squeezed(key) == squeezed(self.instance.name)]:
            taken = own
            tables = [x for key in own for x in self.tables(record[key], origin / key)]
        else:
            named = [key for key in sets if role_of(key) and not words.BOOKKEEPING.search(key)]
            taken = self.keys_of_fields(record, named)
            tables = [self.of_fields({key: record[key] for key in taken}, origin)]
            if not self.looks_like_results(tables[0]):
                taken = self.keys_of_runs(record, sets, named, origin)
                tables = [x for key in taken for x in self.tables(record[key], origin / key)]
        if unused := [key for key in sets if key not in taken]:
            return [table.remarking(f"without {listed(unused, 4)}") for table in tables]
        return tables

    def keys_of_sets(self, record: Record) -> list[str]:
        """The members that hold several solutions, then the empty ones that are named like them."""
        keys = [key for key, item in record.items() if self.holds_set(item, key)]
        series = set(map(without_numbers, keys))
        for key, item in record.items():
            is_empty = item is None or (_is_list(item) and not len(item))
            if is_empty and (without_numbers(key) in series or (role_of(key) and not series)):
                keys.append(key)
        return keys

    def keys_of_fields(self, record: Record, named: list[str]) -> list[str]:
        """The members with an entry for each solution, if the record is only one set of them.

        `named` are the members whose names, such as X and F, call them plans or values.
        """
        lists = [key for key, item in record.items() if _is_list(item)]
        arrays = [key for key in lists if self.is_field(record[key], key)]
        vectors = [key for key in lists if not self.holds_set(record[key])]
        lengths = [len(record[key]) for key in named or vectors if key in lists]
        is_one_set = set(named) <= set(arrays) and len(set(map(role_of, named))) == len(named)
        if not is_one_set or not lengths or (named and len(set(lengths)) > 1):
            return []
        length = max(lengths, key=lengths.count)
        return [key for key in lists if key in (*arrays, *vectors) and len(record[key]) == length]

    def keys_of_runs(
        self, record: Record, sets: list[str], named: list[str], origin: Origin
    ) -> list[str]:
        """Which of several sets count: the `named` ones, or else those that look like results.

        The rest of their series count too, so that a run that cannot be read is not missed.
        """
        chosen = named or [
            key
            for key in sets
            if not isinstance(record[key], Unreadable)
            and any(map(self.looks_like_results, self.tables(record[key], origin / key)))
        ]
        series = set(map(without_numbers, chosen)) - {"arr_"}  # NumPy's name for any array
        return [key for key in sets if key in chosen or without_numbers(key) in series] or sets

    def holds_set(self, node: Any, name: str = "") -> bool:
        """Whether there is more in a node than one solution's numbers."""
        if isinstance(node, dict):
            sets = [key for key, item in node.items() if self.holds_set(item, key)]
            return any(map(role_of, sets)) or (bool(sets) and not _is_solution(node))
        if not _is_list(node) or not len(node):
            return isinstance(node, Unreadable)
        if (array := _as_numbers(node)) is None:
            return any(isinstance(item, dict) or np.ndim(_as_numbers(item)) for item in node)
        is_plan = array.shape == self.instance.shape and role_of(name) is Role.PLANS
        return (array.ndim > 1 and not is_plan) or bool(words.SPACE.search(header_key(name)))

    def is_field(self, node: Any, name: str) -> bool:
        """Whether a node is an array with a number, a row or a plan for each solution."""
        array = _as_numbers(node)
        if array is None or _is_transposed(array, name):
            return False
        return array.ndim < 3 or self.are_plans(array, name)

    def is_plan_with_values(self, node: Any) -> bool:
        """Whether a node is `[plan, values]`."""
        if not _is_list(node):
            return False
        return sorted(np.size(_as_numbers(part)) for part in node) == sorted([2, self.size])

    def are_plans(self, array: Floats, name: str) -> bool:
        return array.shape[1:] == self.instance.shape and role_of(name) is not Role.VALUES

    def looks_like_results(self, table: Table) -> bool:
        """Whether a table has the headers or the width of results."""
        if any(role_of(column.key) for column in table.columns):
            return True
        if not len(table.rows):
            return False
        splits = column_splits(self.instance, table, self.layout)
        return any(not split.needs_proof or table.columns[0].key != UNHEADED for split in splits)

    def of_fields(self, fields: Record, origin: Origin) -> Table:
        """The table of fields that each have an entry for every solution."""
        columns = [c for name, cells in fields.items() for c in self.columns(name, cells, origin)]
        return Table.of(origin, columns)

    def columns(self, name: str, cells: Any, origin: Origin) -> Iterator[Column]:
        """A column for each number in a field, or one of words. Records give one for each part."""
        key = header_key(name)
        if isinstance(cells, list) and any(isinstance(cell, dict) for cell in cells):
            records = [cell if isinstance(cell, dict) else {} for cell in cells]
            for part in dict.fromkeys(part for record in records for part in record):
                inner = [record.get(part) for record in records]
                yield from self.columns(f"{name}.{part}" if name else part, inner, origin)
            return
        sample = next(filter(_is_list, cells), None) if isinstance(cells, list) else None
        if sample is not None and (numbers := _as_numbers(sample)) is not None:
            cells = [np.full(numbers.shape, np.nan) if cell is None else cell for cell in cells]
        elif sample is not None and role_of(name) is Role.PLANS:
            cells, name = self.from_gray_code(cells, origin / name), f"{name} (Gray code)"
        elif any(type(cell) in (int, float) for cell in cells) and not words.LABEL.fullmatch(key):
            cells = [None if _as_numbers(cell) is None else cell for cell in cells]
        array = _as_numbers(cells)
        if array is not None and array.ndim > 1:
            for index in np.ndindex(array.shape[1:]):
                place = [str(k + 1) for k in index]
                own = "_".join([without_numbers(key), *place])
                yield Column(f"{name}[{','.join(place)}]", own, array[:, *index])
        elif array is not None and not words.LABEL.fullmatch(key):
            yield Column(name, key, array)
        elif role_of(name) and sample is not None:
            raise InputError(f"{origin}: {name}: must hold as many numbers in each record")
        else:
            yield Column(name, key, np.array([str(cell) for cell in cells], dtype=object))

    def from_gray_code(self, cells: list[Any], origin: Origin) -> Floats:
        """Platypus stores an `Integer(0, max_boxes)` as Gray code, which wraps round its range."""
        most = self.instance.max_boxes
        try:
            bits = np.array(cells).astype(bool, casting="no")
            bits = bits.reshape(len(cells), self.size, most.bit_length())
        except (ValueError, TypeError):
            wanted = counted(self.size, "number")
            raise InputError(f"{origin}: must hold {wanted} for each solution") from None
        boxes = np.logical_xor.accumulate(bits, axis=2) @ 2.0 ** np.arange(bits.shape[2])[::-1]
        return np.asarray(np.where(boxes > most, boxes - most, boxes))


def _labelled(table: Table, record: Record) -> Table:
    """The table with the heuristic, the run and the generation that a record above it states."""
    owners, tags = [], [table.tags]
    for name, value in record.items():
        key = header_key(name)
        if isinstance(value, str) and words.OWNER.fullmatch(key):
            owners.append(value)
        elif isinstance(value, int) and (words.RUN.fullmatch(key) or words.PROGRESS.search(key)):
            tags.append(f"{key} {value}")
    owner = "/".join(filter(None, [*owners, table.owners[0]]))
    return replace(table, owners=(owner,), tags=" ".join(tags))


def _unheaded(origin: Origin, columns: Iterable[Any]) -> Table:
    return Table.of(origin, [Column(str(c), UNHEADED, cells) for c, cells in enumerate(columns, 1)])


def _is_list(node: Any) -> bool:
    """Whether it is a list, or an array that serves as one."""
    return isinstance(node, list) or getattr(node, "ndim", 0) > 0


def _is_numbered(node: Any) -> bool:
    """Whether it is a record whose keys are 0, 1, 2 and so on."""
    return isinstance(node, dict) and bool(node) and all(map(str.isdecimal, node))


def _as_numbers(node: Any) -> Any:
    """A regular array of floats, with NaN for those that are missing; or else `None`."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if (array := np.asarray(node)).dtype.kind in "iufOU":
            return array.astype(float, copy=False)
    return None


def _is_solution(record: Record) -> bool:
    """Whether it has one space, or one pair of values, so that its other fields are extras."""
    shapes = {header_key(key): np.shape(_as_numbers(item)) for key, item in record.items()}
    if "space" in shapes:
        return not shapes["space"]
    return any(shapes.get(key) == (2,) for key in ("f", "objectives", "values", "fitness"))


def _is_transposed(array: Floats, name: str) -> bool:
    """Whether it has a row for each objective, as MATLAB's `[pop.Cost]` gives."""
    return role_of(name) is Role.VALUES and array.ndim == len(array) == 2 != array.shape[1]
