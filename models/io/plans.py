"""Plan files: an order sheet, a matrix of boxes in a table, or JSON.

An order sheet has a row for each product and period. Only its orders are read back: the other
columns follow from them.
"""

import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Ints
from ..errors import InputError, counted, require_path, suggestion
from ..problem.evaluate import as_plans
from ..problem.explain import Explanation, explain
from ..problem.instance import Instance, require_instance
from .documents import check_format, read_json
from .files import AnyPath
from .fronts import FORMAT
from .grid import IN_FULL, Grid, Place
from .periods import calendar, is_dated, period_in
from .sheets import TableOptions, read_grid, write_table
from .tokens import folded, header_key, is_total, split_brackets, words
from .units import Aspect, read_unit, tells_of_scale


class _Names:
    """Finds products by name: exactly or, where that is as clear, in any case and spacing."""

    def __init__(self, instance: Instance) -> None:
        self._exact = {product.name: i for i, product in enumerate(instance.products)}
        loose = {folded(name): i for name, i in self._exact.items()}
        self._folded = loose if len(loose) == len(self._exact) else {}

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._folded.get(folded(name)))

    def order(self, names: Sequence[str], source: object) -> list[int]:
        """For each product in turn, where in `names` it stands."""
        found = [self.index(name, source) for name in names]
        for name, i in self._exact.items():
            if found.count(i) != 1:
                raise InputError(f"{source}: product {name!r} is given {found.count(i)} times")
        return sorted(range(len(found)), key=found.__getitem__)

    def index(self, name: str, source: object) -> int:
        if (i := self.find(name)) is None:
            raise InputError(f"{source}: no product {name[:80]!r}; {suggestion(name, self._exact)}")
        return i


_SEARCHED = 30  # rows in which the headers may stand
_READ = ("product", "period", "boxes", "units")


def fill_rate(demand: ArrayLike, shortage: ArrayLike) -> float:
    """The share of the demand that is met on time; 1 if there is none."""
    total = int(np.sum(demand))
    return (total - int(np.sum(shortage))) / total if total else 1.0


def closing_stock(full: Explanation) -> Ints:
    """What is left at the end of each period."""
    return np.asarray(np.maximum(full.level - full.instance.demand, 0))


def order_sheet(full: Explanation) -> list[dict[str, Any]]:
    """The rows of an order sheet. The last two columns are there if the instance needs them."""
    instance, closing, rows = full.instance, closing_stock(full), []
    has_on_order, has_lead_times = instance.on_order.any(), instance.lead_time.any()
    for i, product in enumerate(instance.products):
        for t, demand in enumerate(product.demand):
            row = {
                "product": product.name,
                "period": t + 1,
                "boxes": int(full.boxes[i, t]),
                "units": int(full.units[i, t]),
                "demand": demand,
                "closing_stock": int(closing[i, t]),
                "shortage": int(full.shortage[i, t]),
                "fill_rate": fill_rate(demand, full.shortage[i, t]),
            }
            if has_on_order:
                row["on_order"] = product.on_order[t] if product.on_order else 0
            if has_lead_times:
                row["place_in_period"] = t + 1 - product.lead_time if row["boxes"] else None
            rows.append(row)
    return rows


def save_order_sheet(instance: Instance, plan: ArrayLike, path: AnyPath) -> None:
    """Write a plan with a row for each product and period, which `load_plan` reads back.

    Beside the boxes and units that arrive in a period stand its demand, closing stock, shortage
    and fill rate. With lead times, `place_in_period` says when to place each order.

    Args:
        instance: The instance.
        plan: Boxes, of the shape (products, periods).
        path: An `.xlsx` workbook; any other name gets CSV.

    Raises:
        InputError: If the plan does not fit the instance, or the file cannot be written.

    Examples:
        >>> from lotfront.models import load_instance, load_plan, save_order_sheet
        >>> basic = load_instance("small-basic")
        >>> save_order_sheet(basic, [[10, 5], [7, 5]], "orders.csv")
        >>> load_plan(basic, "orders.csv").tolist()
        [[10, 5], [7, 5]]
    """
    require_path("path", path)
    rows = order_sheet(explain(instance, plan))
    write_table(path, list(rows[0]), [list(row.values()) for row in rows], shares=["fill_rate"])


def _read_order_sheet(instance: Instance, grid: Grid) -> list[list[float]] | None:
    """The boxes, if the grid is an order sheet. An order that it does not list is no order."""
    for header in grid.filled_rows[:_SEARCHED]:
        column = {header_key(grid.text((header, c))): c for c in range(len(grid.rows[header]))}
        if {"product", "period"} <= set(column) and {"boxes", "units"} & set(column):
            break
    else:
        return None
    column = {key: column[key] for key in _READ if key in column}
    amounts = [key for key in ("boxes", "units") if key in column]
    _refuse_scale(grid, [(header, column[key]) for key in amounts])
    names, orders = _Names(instance), dict[tuple[int, int], float]()

    def is_order(r: int) -> bool:
        """A footnote, a row of units and a total are none."""
        name = (r, column["product"])
        is_remark = not any(grid.is_number((r, c)) for c in column.values())
        is_extra = is_remark or grid[r, column["period"]] == "" or is_total(grid.text(name))
        if is_extra:
            _refuse_scale(grid, [(r, column[key]) for key in amounts])
        return not is_extra or names.find(grid.text(name)) is not None

    rows = [r for r in grid.filled_rows if r > header and is_order(r)]
    periods = _periods(grid, [(r, column["period"]) for r in rows], instance.periods)
    for r, t in zip(rows, periods, strict=True):
        i = names.index(grid.text((r, column["product"])), f"{grid.source}: row {r + 1}")
        if not 0 <= t < instance.periods or (i, t) in orders:
            cause = f"must be from 1 to {instance.periods}, and once for each product"
            raise grid.error((r, column["period"]), f"period: {cause}")
        size = instance.products[i].box_size
        stated = {_boxes_in(grid, (r, column[k]), size if k == "units" else None) for k in amounts}
        if len(stated) > 1:
            raise grid.error((r, column["units"]), f"units: must be the boxes times {size}")
        orders[i, t] = stated.pop()
    if not orders:
        raise InputError(f"{grid.source}: has the headers of an order sheet, but no orders")
    return [
        [orders.get((i, t), 0) for t in range(instance.periods)] for i in range(instance.shape[0])
    ]


def _periods(grid: Grid, places: list[Place], count: int) -> list[int]:
    """Periods from 0. An instance has no dates, so months or weeks must span all its periods."""
    labels = [words(grid.text(place)) for place in places]
    distinct = list(dict.fromkeys(labels))
    if labels and all(map(is_dated, distinct)):
        try:
            found = calendar(distinct)
            if len(found) != count:
                raise InputError(
                    f"span {counted(len(found), 'period')}, and not {count}; number them"
                )
        except InputError as error:
            raise grid.error(places[0], f"the periods {error}") from None
        slots = dict(zip(distinct, found.slots, strict=True))
        return [slots[label] for label in labels]
    return [int(grid.number(place, "period", whole=True)) - 1 for place in places]


def _boxes_in(grid: Grid, place: Place, box_size: int | None) -> float:
    """A cell of boxes or, given a `box_size`, of units."""
    what, unit = "units" if box_size else "boxes", grid.units.get(place, "")
    expected = (Aspect.MEASURE, "unit" if box_size else "box")
    if set(read_unit(unit.removesuffix(IN_FULL))) - {expected}:
        raise grid.error(place, f"{what}: its format has the unit {unit!r}; give plain {what}")
    value = grid.number(place, what, whole=True)
    if box_size and value % box_size:
        raise grid.error(place, f"units: {value:.15g} is not a whole number of boxes of {box_size}")
    return value / (box_size or 1)


def _refuse_scale(grid: Grid, headers: list[Place]) -> None:
    """Orders are whole boxes or units, never thousands of them."""
    for place in (place for place in headers if not grid.is_number(place)):
        text = grid.text(place)
        units = [text] if tells_of_scale(text) else split_brackets(text)[1]
        for unit in (unit for unit in units if Aspect.SCALE in dict(read_unit(unit))):
            raise grid.error(place, f"the unit in {unit[:80]!r} cannot be applied to a plan")


def _read_matrix(instance: Instance, grid: Grid) -> list[list[float]]:
    """A row a product or, under a header of product names, a column a product."""
    products, periods = instance.shape
    names, rows, columns = _Names(instance), grid.filled_rows, grid.filled_columns
    remarks = {r for r in rows if grid.is_comment(r) and names.find(grid.text((r, 0))) is None}
    table = [[(r, c) for c in columns] for r in rows if r not in remarks]
    for k, line in enumerate(table[:30]):
        named = [p for p in line if not grid.is_number(p) and names.find(grid.text(p)) is not None]
        if len(named) == products > 1:
            table = [list(column) for column in zip(*table[k:], strict=True)]
            break

    _refuse_scale(grid, [p for line in table for p in line if names.find(grid.text(p)) is None])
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
            f"{grid.source}: holds {counted(len(data), 'row')} of "
            f"{counted(width - has_labels, 'number')}, but a plan of {instance.name!r} has the "
            f"shape {counted(products, 'product')} by {counted(periods, 'period')}"
        )
    if named_rows or (has_labels and not _counts_up(labels)):
        data = [data[k] for k in names.order(labels, grid.source)]
    above = {place: grid.text(place).casefold() for place in header}
    titles = [next((x for p, x in above.items() if p[0] == r or p[1] == c), "") for r, c in data[0]]
    titles = titles[has_labels:]
    in_units = all("unit" in title for title in titles)
    return [
        [
            _boxes_in(grid, line[has_labels + k], product.box_size if in_units else None)
            for k in _period_order(titles)
        ]
        for product, line in zip(instance.products, data, strict=True)
    ]


def _without_total_column(grid: Grid, names: _Names, table: list[list[Place]]) -> list[list[Place]]:
    """A last column that is headed as a total, where the label of a row of totals cannot be."""
    ends = [line[-1] for line in table if grid[line[-1]] != ""]
    is_sum = len(ends) > 1 and is_total(grid.text(ends[0])) and all(map(grid.is_number, ends[1:]))
    is_sum = is_sum and names.find(grid.text(ends[0])) is None
    return [line[:-1] for line in table] if is_sum else table


def _names_then_numbers(grid: Grid, names: _Names, data: list[list[Place]]) -> list[list[Place]]:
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


def load_plan(instance: Instance, path: AnyPath, options: TableOptions | None = None) -> Ints:
    """Read one plan from an order sheet, from a matrix of boxes, or from JSON.

    Args:
        instance: The instance that the plan is for.
        path: A CSV, xlsx or JSON file.
        options: A table's encoding, decimal mark and sheet.

    Returns:
        The boxes, of the shape (products, periods).

    Raises:
        InputError: If the file does not hold exactly one plan of whole boxes for this instance.
    """
    require_instance(instance)
    require_path("path", path)
    if Path(path).suffix.lower() == ".json":
        boxes = _from_json(instance, read_json(path), path)
    else:
        grid = read_grid(path, options)
        boxes = _read_order_sheet(instance, grid) or _read_matrix(instance, grid)
    try:
        plans = as_plans(instance, boxes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(plans) != 1:
        raise InputError(f"{path}: holds {len(plans)} plans, not one; `score` takes several")
    return np.asarray(plans[0])


def _from_json(instance: Instance, document: Any, path: AnyPath) -> Any:
    if isinstance(document, dict) and "format" in document and "points" in document:
        check_format(document, FORMAT, "a front file", path)
    if isinstance(document, dict) and isinstance(points := document.get("points"), list):
        if len(points) != 1:
            raise InputError(
                f"{path}: holds {len(points)} plans, not one; `lotfront order` picks one by space"
            )
        document = points[0]
    if isinstance(document, dict) and "boxes" in document:
        document = document["boxes"]
    if isinstance(document, dict):
        rows = list(document.values())
        document = [rows[k] for k in _Names(instance).order(list(document), path)]
    if isinstance(document, list):
        rows = [row if isinstance(row, list) else [] for row in document]
        for r, row in enumerate(rows, 1):
            for c, cell in enumerate(row, 1):
                if cell is None or isinstance(cell, bool | str):
                    raise InputError(
                        f"{path}: row {r}, column {c}: boxes must be a whole number, "
                        f"not {json.dumps(cell, ensure_ascii=False)[:40]}"
                    )
    return document
