"""`import_table`: from a planner's table of products to an instance.

Each step has its module: `layout` finds the headers, `columns` chooses among them, `records`
gathers the lines by product, `cells` reads their numbers, and `conversion` applies their units.
"""

import contextlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...errors import InputError, counted, require_choice, require_number
from ...problem.instance import Backlog, Discounting, Instance
from ...problem.sizes import MAX_PERIOD_LENGTH, MAX_QUANTITY, MIN_PERIOD_LENGTH
from ..documents import parse
from ..files import AnyPath
from ..grid import Grid
from ..instances import SHIPPED, instance_to_toml
from ..sheets import TableOptions, read_grid, write_table
from . import messages as account
from .conversion import Converter
from .headers import VALUES, field_named
from .hints import Hints, column_flag
from .layout import choose_columns, find_layout
from .rows import ProductReader, Records, check_totals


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


_COMMENTS = {
    "period_length": "in the time unit of inflation and of the costs per unit of time",
    "inflation": "the continuous rate at which money is discounted",
    "max_boxes": "the most boxes in one order",
    "budget": "limits the sum of all purchases",
    "truck_capacity": "units in each period; one number, or one per period",
    "backlog": "cover, deliver, ignore or forbid: what follows from a shortage",
    "warehouse_capacity": "space in each period; one number, or one per period",
    "discounting": "double (as in the paper) or single (ordinary present value)",
    "demand": "units in each period",
    "box_size": "units in a box",
    "space": "storage space per unit",
    "holding_cost": "per unit and unit of time",
    "order_cost": "per order; one number, or one per period",
    "backorder_cost": "per unit and unit of time, for demand that waits",
    "lost_sale_cost": "per unit and unit of time, for demand that leaves",
    "backorder_share": "the share of a shortage that waits",
    "price_breaks": "the order size, in units, from which each price holds",
    "prices": "per unit; paid on the whole order, unless the discount is incremental",
    "discount": "all-units, or incremental: each price is for the units in its own tier",
    "opening_stock": "units in stock before the first order",
}
_REAL_BACKLOG = "a real warehouse would choose --backlog deliver, or forbid"
_MEANINGS = {
    Backlog.COVER: "as in the paper, the order after a shortage is at least as large, but those "
    f"who waited get none of it, so a plan may buy far less than the demand; {_REAL_BACKLOG}",
    Backlog.IGNORE: f"a shortage costs money, but is never made up; {_REAL_BACKLOG}",
    Backlog.DELIVER: "the backorder_share of a shortage is shipped from the next order, and the "
    "rest is lost, as in a real warehouse; --backlog forbid meets all demand on time",
    Backlog.FORBID: "all demand is met on time, as in a real warehouse that may not run short",
    Discounting.DOUBLE: "as in the paper, holding and shortage costs are discounted twice; "
    "a real warehouse would choose --discounting single, ordinary present value",
    Discounting.SINGLE: "every cost is at its ordinary present value, as in a real warehouse",
}


@dataclass(frozen=True)
class Imported:
    """An instance, and in words what was assumed or left out."""

    instance: Instance
    notes: tuple[str, ...]

    def to_toml(self) -> str:
        """The text of a commented instance file."""
        heading = "\n".join(["Imported from a table:", *(f"- {note}" for note in self.notes)])
        return instance_to_toml(self.instance, heading, _COMMENTS)


def import_table(
    path: AnyPath,
    *,
    name: str | None = None,
    period_length: float | None = None,
    inflation: float | str | None = None,
    max_boxes: int | None = None,
    budget: float | None = None,
    truck_capacity: float | Sequence[float] | None = None,
    backlog: Backlog | str = Backlog.COVER,
    discounting: Discounting | str = Discounting.DOUBLE,
    options: TableOptions | None = None,
    warehouse_capacity: float | Sequence[float] | None = None,
    columns: Mapping[str, str] | None = None,
    defaults: Mapping[str, object] | None = None,
    ignore: str | Collection[str] = (),
) -> Imported:
    """Read a CSV or xlsx table of products. The settings are those of an instance file.

    By default periods have length 1, there is no inflation, and `max_boxes` is enough for any
    product's whole demand and for its last price break.

    Args:
        columns: For a field, the header that holds it: `{"demand": "Sales", "price": "Cost"}`.
        defaults: For a field, its value wherever the table has none: `{"box_size": 1}`.
        ignore: Headers, units or remarks of the table that are to be left out.
    """
    require_choice("backlog", backlog, Backlog)
    require_choice("discounting", discounting, Discounting)
    if period_length is not None:
        require_number("period_length", period_length, MIN_PERIOD_LENGTH, MAX_PERIOD_LENGTH)
    hints = Hints(
        columns={key: str(header) for key, header in (columns or {}).items()},
        defaults={_value_key(key): value for key, value in (defaults or {}).items()},
        ignore=[ignore] if isinstance(ignore, str) else ignore,
        period_length=period_length and float(period_length),
        allows_shortage=backlog != Backlog.FORBID,
    )
    products, notes = read_products(path, options, hints)
    document = {
        "name": Path(path).stem if name is None else name,
        "products": products,
        "period_length": 1 if period_length is None else period_length,
        "inflation": 0 if inflation is None else inflation,
        "max_boxes": 0 if max_boxes is None else max_boxes,
        "budget": budget,
        "truck_capacity": truck_capacity,
        "warehouse_capacity": warehouse_capacity,
        "backlog": backlog,
        "discounting": discounting,
    }
    instance = parse(Instance, document, path)
    if max_boxes is None:
        needs = (-(-max(sum(p.demand), *p.price_breaks) // p.box_size) for p in instance.products)
        instance = replace(instance, max_boxes=min(max(1, *needs), MAX_QUANTITY))
    given = {"period_length": period_length, "inflation": inflation, "max_boxes": max_boxes}
    assumed = [
        f"assumed {key} = {getattr(instance, key):.15g}, as none was given"
        for key, value in given.items()
        if value is None
    ]
    rules = {"backlog": instance.backlog, "discounting": instance.discounting}
    meanings = [f'wrote {key} = "{rule}": {_MEANINGS[rule]}' for key, rule in rules.items()]
    return Imported(instance, (*notes, *assumed, *meanings))


def _value_key(key: str) -> str:
    header = field_named(key, "--default")
    if header.period or header.field not in VALUES:
        raise InputError(f"--default: {key!r} takes no value; choose from {', '.join(VALUES)}")
    return header.field


def save_sample_table(path: AnyPath) -> None:
    """Write a table of products to start from, as `.xlsx` or CSV."""
    grid = read_grid(SHIPPED / "sample-products.csv")
    header, *rows = ([grid.text((r, c)) for c in grid.filled_columns] for r in grid.filled_rows)
    numbers = [
        [name, *(Decimal(cell) if cell else None for cell in cells)] for name, *cells in rows
    ]
    write_table(path, header, numbers)
