"""`import_table`: from a planner's table of products to an instance.

Each step has its module: `layout` finds the headers and `headers` reads them, `columns` chooses
among them, `rows` gathers the lines by product, `products` reads their numbers, `conversion`
applies their units, and `unused` looks at all that is left over.

One rule holds throughout: where a column that is not used could change the instance, reading
stops, and the message names the flag that resolves it.
"""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from ...errors import (
    InputError,
    counted,
    require_choice,
    require_number,
    require_path,
    require_type,
)
from ...problem.instance import Backlog, Discounting, Instance, Product
from ...problem.sizes import MAX_PERIOD_LENGTH, MAX_QUANTITY, MIN_PERIOD_LENGTH
from ..documents import parse
from ..files import AnyPath
from ..grid import Grid
from ..instances import SHIPPED, instance_to_toml
from ..periods import Span
from ..sheets import TableOptions, read_grid, write_table
from ..tokens import quoted
from ..units import duration
from . import unused
from .columns import choose_columns
from .conversion import Converter
from .headers import VALUES, Hints, Rank, column_flag, field_named, ignore_flag
from .layout import Layout, find_layout
from .products import ProductReader
from .rows import Records, check_totals


def _read_products(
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
    unused.check_headers(layout)
    columns = choose_columns(layout)
    unused.require_complete(layout, columns)
    records = Records(layout, columns)
    left_out = [*unused.columns_left_out(layout, records), *unused.lines_left_out(layout, records)]
    box_header = " ".join(column.label for column in columns.get("box_size", ()))
    converter = Converter(hints, records.calendar, box_header)
    reader = ProductReader(layout, records, converter)
    products = [reader.product(name) for name in records.found]
    notes = [*_what_is_read(layout, records), *converter.finish(grid.source)]
    notes += reader.assumptions.values()
    for key, takers in reader.takers.items():
        given = f"--default {key}={hints.defaults[key]}"
        notes.append(f"{given} filled in for {counted(len(takers), 'product')}")
    return products, [*notes, *check_totals(layout, columns, records.found), *left_out]


def _what_is_read(layout: Layout, records: Records) -> Iterator[str]:
    """The table's form, and each field that is read from headers in other words than ours."""
    if records.long or records.tiers_in_lines:
        yield f"one {layout.kind} for each product and {'period' if records.long else 'price tier'}"
    else:
        yield f"one {layout.kind} for each product"
    yield from (f"read {layout.kind} {n + 1} as part of the header" for n in layout.lines_below)
    if layout.grid.sheet:
        yield f"read the sheet {layout.grid.sheet!r}"
    if records.long:
        yield f"the periods are {quoted(records.long.names)}"
    if records.calendar and records.calendar.span is not Span.PERIOD:
        yield (
            f"a period is {counted(records.calendar.step, records.calendar.span)}; with "
            "period_length = 1, inflation and the costs of holding and shortage are for one period"
        )
    for key, chosen in records.columns.items():
        labels = quoted([column.label for column in chosen])
        if starts := [str(c.header.start) for c in chosen if c.header.start is not None]:
            yield f"read {labels} as the prices from {', '.join(starts)} units"
        elif key == "opening_stock" and chosen[0].header.rank is Rank.LOOSE:
            cure = f"{ignore_flag(chosen[0].label)} starts it without stock"
            yield f"read {labels} as opening_stock, for a plan that starts today; {cure}"
        elif key != "total" and any(c.label and c.header.rank is not Rank.OWN for c in chosen):
            yield f"read {labels} as {key}"


def _promise(grid: Grid, hints: Hints) -> int:
    """A sheet with all fields comes before one with some, and that before one with none."""
    if not (layout := find_layout(grid, hints)):
        return 0
    with contextlib.suppress(InputError):
        return 1 if unused.missing(layout, choose_columns(layout)) else 2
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
    "min_order": "an order is of no units, or of at least this many",
    "lead_time": "periods from placing an order to its arrival",
    "on_order": "units that are already bought, by the period in which they arrive",
    "safety_stock": "the least stock at a period's end; one number, or one per period",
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
    """What `import_table` read.

    Attributes:
        instance: The instance.
        notes: In words, what was read as what, converted, assumed or left out.
    """

    instance: Instance
    notes: tuple[str, ...]

    def to_toml(self) -> str:
        """The text of an instance file, with the notes and an explanation of each key."""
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
    units: Mapping[str, str] | None = None,
    period: str | None = None,
) -> Imported:
    r"""Read a CSV or xlsx table of products as an instance.

    The table has a row for each product, a column for each, or a row for each product and period.

    Args:
        path: The table.
        name: The instance's name. By default it is the file's.
        period_length: A period, in the unit of time of the costs; 1 by default.
        inflation: The discount rate for one unit of time, as `0.08` or `"8%"`; 0 by default.
        max_boxes: The most boxes in one order. By default it is enough for any product's whole
            demand and safety stock, its minimum order and its last price break.
        budget: The money for all purchases.
        truck_capacity: The units that may arrive in a period: one number, or one for each period.
        backlog: What follows from a shortage: `cover`, `deliver`, `ignore` or `forbid`.
        discounting: `double`, as in the paper, or `single`, which is ordinary present value.
        options: The file's encoding, decimal mark and sheet.
        warehouse_capacity: The space that a period may use: one number, or one for each period.
        columns: For a field, the header that holds it: `{"demand": "Sales", "price": "Cost"}`.
        defaults: For a field, its value wherever the table has none: `{"box_size": 1}`.
        ignore: Headers, units or remarks of the table that are to be left out.
        units: For a field, a unit that the table does not state: `{"lead_time": "days"}`.
        period: How long a period is, where the table only numbers them: `"month"`, `"2 weeks"`.

    Returns:
        The instance, with notes on how it was read.

    Raises:
        InputError: If a field is missing, a cell is wrong, or a column or a unit that is not used
            could change the instance. The message names the argument that resolves it, as a flag.

    Examples:
        >>> from pathlib import Path
        >>> from lotfront.models import import_table
        >>> _ = Path("nuts.csv").write_text("Item,Jan,Feb,Price,MOQ\nnut,120,90,2.5,200\n")
        >>> rest = {"box_size": 10, "space": 1, "order_cost": 50, "holding_cost": "24% per year"}
        >>> (nut,) = import_table("nuts.csv", backlog="forbid", defaults=rest).instance.products
        >>> nut.demand, nut.min_order, nut.holding_cost
        ((120, 90), 200, 0.05)
    """
    require_path("path", path)
    for key, given in {"columns": columns, "defaults": defaults, "units": units}.items():
        require_type(key, given, (Mapping, type(None)), "a dict whose keys are fields")
    require_type("ignore", ignore, Collection, "a header, or a list of them")
    if period is not None and not duration(str(period)):
        raise InputError(f"period must be such as 'month' or '2 weeks', not {period!r}")
    require_choice("backlog", backlog, Backlog)
    require_choice("discounting", discounting, Discounting)
    if period_length is not None:
        require_number("period_length", period_length, MIN_PERIOD_LENGTH, MAX_PERIOD_LENGTH)
    hints = Hints(
        columns={key: str(header) for key, header in (columns or {}).items()},
        defaults={_field(key, "--default"): x for key, x in (defaults or {}).items()},
        units={_field(key, "--unit"): str(unit) for key, unit in (units or {}).items()},
        ignore=[ignore] if isinstance(ignore, str) else list(map(str, ignore)),
        period=duration(period or ""),
        period_length=period_length and float(period_length),
        allows_shortage=backlog != Backlog.FORBID,
    )
    products, notes = _read_products(path, options, hints)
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
        needs = map(_boxes_needed, instance.products)
        instance = replace(instance, max_boxes=min(max(1, *needs), MAX_QUANTITY))
    settings = {"period_length": period_length, "inflation": inflation, "max_boxes": max_boxes}
    assumed = [
        f"assumed {key} = {getattr(instance, key):.15g}, as none was given"
        for key, value in settings.items()
        if value is None
    ]
    rules = {"backlog": instance.backlog, "discounting": instance.discounting}
    meanings = [f'wrote {key} = "{rule}": {_MEANINGS[rule]}' for key, rule in rules.items()]
    return Imported(instance, (*notes, *assumed, *meanings, *_certain_shortages(instance)))


def _certain_shortages(instance: Instance) -> Iterator[str]:
    """A note on the products that run short before any new order can arrive, if none may."""
    stock = instance.opening_stock[:, None] + (instance.on_order - instance.demand).cumsum(axis=1)
    products = zip(instance.products, stock, strict=True)
    short = [item.name for item, left in products if (left[: item.lead_time] < 0).any()]
    if short and instance.backlog is Backlog.FORBID:
        yield (
            f"no plan is feasible: {quoted(short)} must run short within the lead time; "
            "choose --backlog deliver, or add stock on order"
        )


def _boxes_needed(product: Product) -> int:
    whole_need = sum(product.demand) + max(product.safety_stock, default=0)
    return -(-max(whole_need, product.min_order, *product.price_breaks) // product.box_size)


def _field(key: str, flag: str) -> str:
    header = field_named(key, flag)
    if header.period or header.field not in VALUES:
        raise InputError(f"{flag}: {key!r} takes no value; choose from {', '.join(VALUES)}")
    return header.field


def save_sample_table(path: AnyPath) -> None:
    """Write a table of products to start from, as `.xlsx` or CSV."""
    grid = read_grid(SHIPPED / "sample-products.csv")
    header, *rows = ([grid.text((r, c)) for c in grid.filled_columns] for r in grid.filled_rows)
    numbers = [
        [name, *(Decimal(cell) if cell else None for cell in cells)] for name, *cells in rows
    ]
    write_table(path, header, numbers)
