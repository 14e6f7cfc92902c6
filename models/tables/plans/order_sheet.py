"""The order sheet: a row for each product and period, with what the orders lead to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Ints
from ...errors import InputError
from ...files.text import AnyPath
from ...problem.explain import Explanation, explain
from ...problem.instance import Instance
from ..grid import IN_FULL, Grid, Place
from ..labels.calendars import calendar
from ..labels.periods import is_dated
from ..labels.units import Aspect, read_unit, tells_of_scale
from ..labels.words import is_total, split_brackets, words
from ..writing import write_table
from .names import Names

_SEARCHED = 30  # rows in which the headers may stand
_READ = ("product", "period", "boxes", "units")


class Order(NamedTuple):
    """One row. The fields after `units` follow from the orders, and are not read back."""

    product: str
    period: int
    boxes: int
    units: int
    demand: int
    closing_stock: int
    shortage: int
    fill_rate: float


def fill_rate(demand: ArrayLike, shortage: ArrayLike) -> float:
    """The share of the demand that is met on time; 1 if there is none."""
    total = int(np.sum(demand))
    return (total - int(np.sum(shortage))) / total if total else 1.0


def closing_stock(full: Explanation) -> Ints:
    """What is left at the end of each period."""
    return np.asarray(np.maximum(full.level - full.instance.demand, 0))


def order_rows(full: Explanation) -> list[Order]:
    """The rows of an order sheet."""
    demand, closing = full.instance.demand, closing_stock(full)
    cells = np.stack((full.boxes, full.units, demand, closing, full.shortage), axis=-1).tolist()
    return [
        Order(product.name, t, boxes, units, needed, left, short, fill_rate(needed, short))
        for product, periods in zip(full.instance.products, cells, strict=True)
        for t, (boxes, units, needed, left, short) in enumerate(periods, 1)
    ]


def save_order_sheet(instance: Instance, plan: ArrayLike, path: AnyPath) -> None:
    """Write a plan as `.xlsx` or CSV, with a row for each product and period.

    Beside the boxes and units stand the demand, closing stock, shortage and fill rate.
    """
    write_table(path, Order._fields, order_rows(explain(instance, plan)), shares=["fill_rate"])


def read_order_sheet(instance: Instance, grid: Grid) -> list[list[float]] | None:
    """The boxes, if the grid is an order sheet. An order that it does not list is no order."""
    for header in grid.filled_rows[:_SEARCHED]:
        column = {grid.key((header, c)): c for c in range(len(grid.rows[header]))}
        if {"product", "period"} <= set(column) and {"boxes", "units"} & set(column):
            break
    else:
        return None
    column = {key: column[key] for key in _READ if key in column}
    amounts = [key for key in ("boxes", "units") if key in column]
    refuse_scale(grid, [(header, column[key]) for key in amounts])
    names, orders = Names(instance), dict[tuple[int, int], float]()

    def is_order(r: int) -> bool:
        """A footnote, a row of units and a total are none."""
        name = (r, column["product"])
        is_remark = not any(grid.is_number((r, c)) for c in column.values())
        is_extra = is_remark or grid[r, column["period"]] == "" or is_total(grid.text(name))
        if is_extra:
            refuse_scale(grid, [(r, column[key]) for key in amounts])
        return not is_extra or names.find(grid.text(name)) is not None

    rows = [r for r in grid.filled_rows if r > header and is_order(r)]
    periods = _periods(grid, [(r, column["period"]) for r in rows], instance.periods)
    for r, t in zip(rows, periods, strict=True):
        i = names.index(grid.text((r, column["product"])), f"{grid.source}: row {r + 1}")
        if not 0 <= t < instance.periods or (i, t) in orders:
            cause = f"must be from 1 to {instance.periods}, and once for each product"
            raise grid.error((r, column["period"]), f"period: {cause}")
        size = instance.products[i].box_size
        stated = {boxes_in(grid, (r, column[k]), size if k == "units" else None) for k in amounts}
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
                raise InputError(f"span {len(found)} periods, and not {count}; number them")
        except InputError as error:
            raise grid.error(places[0], f"the periods {error}") from None
        slots = dict(zip(distinct, found.slots, strict=True))
        return [slots[label] for label in labels]
    return [int(grid.number(place, "period", whole=True)) - 1 for place in places]


def boxes_in(grid: Grid, place: Place, box_size: int | None) -> float:
    """A cell of boxes or, given a `box_size`, of units."""
    what, unit = "units" if box_size else "boxes", grid.units.get(place, "")
    expected = (Aspect.MEASURE, "unit" if box_size else "box")
    if set(read_unit(unit.removesuffix(IN_FULL))) - {expected}:
        raise grid.error(place, f"{what}: its format has the unit {unit!r}; give plain {what}")
    value = grid.number(place, what, whole=True)
    if box_size and value % box_size:
        raise grid.error(place, f"units: {value:.15g} is not a whole number of boxes of {box_size}")
    return value / (box_size or 1)


def refuse_scale(grid: Grid, headers: list[Place]) -> None:
    """Orders are whole boxes or units, never thousands of them."""
    for place in (place for place in headers if not grid.is_number(place)):
        text = grid.text(place)
        units = [text] if tells_of_scale(text) else split_brackets(text)[1]
        for unit in (unit for unit in units if Aspect.SCALE in dict(read_unit(unit))):
            raise grid.error(place, f"the unit in {unit[:80]!r} cannot be applied to a plan")
