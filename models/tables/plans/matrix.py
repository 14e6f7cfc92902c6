"""A plan as a matrix of boxes, with or without names and a header."""

import contextlib

from ...errors import InputError
from ...problem.instance import Instance
from ..grid import Grid, Place
from ..labels.calendars import calendar
from ..labels.periods import period_in
from ..labels.words import is_total, words
from .names import Names
from .order_sheet import boxes_in, refuse_scale


def read_matrix(instance: Instance, grid: Grid) -> list[list[float]]:
    """A row a product or, under a header of product names, a column a product."""
    products, periods = instance.shape
    names, rows, columns = Names(instance), grid.filled_rows, grid.filled_columns
    remarks = {r for r in rows if grid.is_comment(r) and names.find(grid.text((r, 0))) is None}
    table = [[(r, c) for c in columns] for r in rows if r not in remarks]
    for k, line in enumerate(table[:30]):
        named = [p for p in line if not grid.is_number(p) and names.find(grid.text(p)) is not None]
        if len(named) == products > 1:
            table = [list(column) for column in zip(*table[k:], strict=True)]
            break

    refuse_scale(grid, [p for line in table for p in line if names.find(grid.text(p)) is None])
    table = _without_total_column(grid, names, table)

    def is_data(line: list[Place]) -> bool:
        is_sum = any(is_total(grid.text(p)) and names.find(grid.text(p)) is None for p in line)
        return any(map(grid.is_number, line)) and not is_sum

    data = list(filter(is_data, table))
    header = table[table.index(data[0]) - 1] if data and data[0] != table[0] else []
    if len(data) == products + 1 and _counts_up([grid.text(p) for p in data[0][-periods:]]):
        header, *data = data
    data = _names_then_numbers(grid, names, data)
    width = len(data[0]) if data else 0
    labels = [grid.text(line[0]) for line in data]
    named_rows = any(names.find(label) is not None for label in labels) and width == periods + 1
    has_labels = named_rows or (width == periods + 1 and _counts_up(labels) and bool(header))
    has_labels = has_labels or any(not grid.is_number(line[0]) for line in data[:1])
    if (len(data), width - has_labels) != instance.shape:
        raise InputError(
            f"{grid.source}: holds {len(data)} rows of {width - has_labels} numbers, but a plan of "
            f"{instance.name!r} has the shape {products} products by {periods} periods"
        )
    if named_rows or (has_labels and not _counts_up(labels)):
        data = [data[k] for k in names.order(labels, grid.source)]
    above = {place: grid.text(place).casefold() for place in header}
    titles = [next((x for p, x in above.items() if p[0] == r or p[1] == c), "") for r, c in data[0]]
    titles = titles[has_labels:]
    in_units = all("unit" in title for title in titles)
    return [
        [
            boxes_in(grid, line[has_labels + k], product.box_size if in_units else None)
            for k in _period_order(titles)
        ]
        for product, line in zip(instance.products, data, strict=True)
    ]


def _without_total_column(grid: Grid, names: Names, table: list[list[Place]]) -> list[list[Place]]:
    """A last column that is headed as a total, where the label of a row of totals cannot be."""
    ends = [line[-1] for line in table if grid[line[-1]] != ""]
    is_sum = len(ends) > 1 and is_total(grid.text(ends[0])) and all(map(grid.is_number, ends[1:]))
    is_sum = is_sum and names.find(grid.text(ends[0])) is None
    return [line[:-1] for line in table] if is_sum else table


def _names_then_numbers(grid: Grid, names: Names, data: list[list[Place]]) -> list[list[Place]]:
    """The lines without empty columns. Beside a column of names, other words are remarks."""
    columns = [c for c in zip(*data, strict=True) if any(grid[place] != "" for place in c)]
    words = [c for c in columns if not any(grid.is_number(p) or grid.is_lost_number(p) for p in c)]
    for column in words:
        if all(names.find(grid.text(place)) is not None for place in column):
            columns = [column, *(c for c in columns if c not in words)]
            break
    return [list(line) for line in zip(*columns, strict=True)]


def _counts_up(texts: list[str]) -> bool:
    return any(texts == [str(n + start) for n in range(len(texts))] for start in (0, 1))


def _period_order(titles: list[str]) -> list[int]:
    """Headers that name or number the periods put them in order."""
    with contextlib.suppress(InputError):
        found = calendar([period_in(words(title))[0] for title in titles])
        if not (found.gap() or found.repeat()):
            return found.order
    return list(range(len(titles)))
