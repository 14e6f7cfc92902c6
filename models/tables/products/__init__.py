"""A table of products, from the file to the products of an instance and what was understood.

Each step has its module: `layout` finds the headers, `columns` chooses among them, `records`
gathers the lines by product, `cells` reads their numbers, and `conversion` applies their units.
"""

import contextlib
from typing import Any

from ...errors import InputError, counted
from ...files.text import AnyPath
from ..grid import Grid
from ..reading import TableOptions, read_grid
from . import account
from .cells import ProductReader
from .columns import choose_columns
from .conversion import Converter
from .hints import Hints, column_flag
from .layout import find_layout
from .records import Records
from .sums import check_totals


def read_products(
    path: AnyPath, options: TableOptions | None, hints: Hints
) -> tuple[list[dict[str, Any]], list[str]]:
    """The products of a CSV or xlsx table as an instance file holds them, and notes on them."""
    grid = read_grid(path, options, is_wanted=lambda grid: _promise(grid, hints))
    if not (layout := find_layout(grid, hints)):
        raise InputError(
            f"{grid.source}: has no row or column of headers such as name, demand_1, box_size. "
            f"Name yours with {column_flag('name')} {column_flag('demand')}, or start from the "
            "table that `lotfront import --sample FILE` writes"
        )
    account.check_headers(layout)
    columns = choose_columns(layout)
    account.require_complete(layout, columns)
    records = Records(layout, columns)
    left_out = [
        *account.columns_left_out(layout, records.columns),
        *account.lines_left_out(layout, records),
    ]
    box_header = " ".join(column.label for column in columns.get("box_size", ()))
    converter = Converter(hints, records.calendar, box_header)
    reader = ProductReader(layout, records, converter)
    products = [reader.product(name) for name in records.found]
    notes = [*account.what_is_read(layout, records), *converter.finish(grid.source)]
    for key, takers in reader.takers.items():
        given = f"--default {key}={hints.defaults[key]}"
        notes.append(f"{given} filled in for {counted(len(takers), 'product')}")
    return products, [*notes, *check_totals(layout, columns, records.found), *left_out]


def _promise(grid: Grid, hints: Hints) -> int:
    """A sheet with all fields comes before one with some, and that before one with none."""
    if not (layout := find_layout(grid, hints)):
        return 0
    with contextlib.suppress(InputError):
        return 1 if account.missing(layout, choose_columns(layout)) else 2
    return 2  # its fault is to be told, and not passed over
