"""Every way in which a sheet could be meant, given its headers and the flags."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from ...models._arrays import Floats
from ...models.errors import InputError, counted
from ...models.problem.instance import Instance
from . import words
from .columns import product_pattern, splits_of
from .layout import CHOICES, Layout
from .sheets import UNHEADED, Column, Sheet, run_columns

NOISE = 2e-5
"""MILP solvers call a value whole within 1e-5 at the most; as much again is for printing it."""


@dataclass(frozen=True, eq=False)
class Reading:
    """Plans in boxes, which may not be whole, and each set of (cost, space) that is claimed."""

    choices: Mapping[str, str] = field(default_factory=dict)
    """The fields of `Layout` that would choose it."""
    taken: Mapping[str, Any] = field(default_factory=dict)
    """The titles of the columns, and how they are meant."""
    plans: Floats | None = None
    claims: tuple[Floats, ...] = ()
    unused: tuple[Column, ...] = ()
    needs_proof: bool = False

    @property
    def arrays(self) -> tuple[Floats, ...]:
        """All that it means, whatever its choices."""
        return self.claims if self.plans is None else (self.plans, *self.claims)

    def __len__(self) -> int:
        return len(self.arrays[0])

    def __or__(self, other: "Reading") -> "Reading":
        return Reading(
            {**other.choices, **self.choices},
            {**self.taken, **other.taken},
            other.plans if self.plans is None else self.plans,
            self.claims + other.claims,
            self.unused + other.unused,
            self.needs_proof or other.needs_proof,
        )


def readings_of(instance: Instance, sheet: Sheet, layout: Layout) -> list[Reading]:
    """The distinct readings, the most usual first."""
    if not len(sheet.rows):
        return [Reading(plans=np.empty((0, *instance.shape)))]
    readings: list[Reading] = []
    splits = splits_of(instance, sheet, layout)
    for split in splits:
        choices = {"content": split.content}
        if len({rival.content for rival in splits}) < len(splits):
            places = [sheet.columns.index(column) + 1 for column in split.plan]
            choices = {
                "plan_columns": f"{min(places)}-{max(places)}" if places else "none",
                "objective_columns": ",".join(column.title for column in split.values) or "none",
            }
        used = {*split.plan, *split.values, *run_columns(sheet, layout)}
        unused = tuple(column for column in sheet.columns if column not in used)
        for plans, claims in product(
            _plans(instance, sheet, split.plan, layout) if split.plan else [Reading()],
            _claims(sheet, split.values, layout) if split.values else [Reading()],
        ):
            new = Reading(choices, unused=unused, needs_proof=split.needs_proof) | plans | claims
            if not any(all(map(np.array_equal, new.arrays, old.arrays)) for old in readings):
                readings.append(new)
    if not readings:
        raise unexplained(instance, sheet, layout)
    return readings


def unexplained(instance: Instance, sheet: Sheet, layout: Layout) -> InputError:
    """The error for columns that no reading fits."""
    (products, periods), numeric = instance.shape, [x.title for x in sheet.columns if x.is_numeric]
    names = "" if sheet.columns[0].key == UNHEADED else f" ({words.listed(numeric, 12)})"
    return InputError(
        f"{sheet.origin}: has {counted(len(numeric), 'column')} of numbers{names}, but results for "
        f"{instance.name!r} have 2 (cost and space), {products * periods} (a plan of "
        f"{products} products by {periods} periods), or both"
        + (f"; --content says {layout.content}" if layout.content else "")
        + ". If they are among these, name them with --objective-columns and --plan-columns "
        "(or none), and the runs with --run-column"
    )


def _plans(
    instance: Instance, sheet: Sheet, columns: list[Column], layout: Layout
) -> Iterator[Reading]:
    (products, periods), values = instance.shape, sheet.numbers(columns)
    noisy = (values != values.round()) & (np.abs(values - values.round()) <= NOISE)
    values = np.where(noisy, values.round(), values)
    headers = [column.key for column in columns]
    order = _order_by_headers(instance, headers)
    if len(columns) != products * periods:
        if (values != values.round()).any(axis=1).mean() > 0.5:
            return  # it only happens to be as wide as a schedule
        arranged = {"row": (values, "a row for each product")}
    elif order and (layout.cell_order is None or products != periods):
        arranged = {"row": (values[:, order], "as the headers say")}
    else:
        by_period = values.reshape(-1, periods, products).swapaxes(1, 2)
        both = {"row": (values, "product by product"), "column": (by_period, "period by period")}
        arranged = {name: x for name, x in both.items() if layout.cell_order in (None, name)}
    stated = [q for q in CHOICES["quantity"] if all(q[:3] in header for header in headers)]
    quantities = [layout.quantity] if layout.quantity else stated or CHOICES["quantity"]
    for (name, (cells, meaning)), quantity in product(arranged.items(), quantities):
        taken = {
            "plan_columns": [column.title for column in columns],
            "cell_order": meaning,
            "quantity": quantity,
            "rounded": bool(noisy.any()),
        }
        sizes = instance.box_size.reshape(-1, 1) if quantity == "units" else 1
        plans = cells.reshape(-1, products, periods) / sizes
        yield Reading({"cell_order": name, "quantity": quantity}, taken, plans)


def _order_by_headers(instance: Instance, headers: list[str]) -> list[int] | None:
    """Headers such as `boxes_2_3` or `tea_3` name the product and then the period."""
    names = {words.as_key(item.name): i for i, item in enumerate(instance.products)}
    matches = filter(None, map(product_pattern(instance).search, headers))
    by_name, by_number = [(names[m[1]], int(m[2])) for m in matches], []
    for header in headers:
        if len(numbers := re.findall(r"\d{1,9}", header)) == 2:
            period_first = re.search(r"(^|_)(t|period)_?\d+_?\D*\d+", header)
            by_number.append((int(numbers[bool(period_first)]), int(numbers[not period_first])))
    for cells in (own for own in (by_name, by_number) if len(own) == len(headers)):
        first, order = np.min(cells, axis=0), sorted(range(len(cells)), key=cells.__getitem__)
        if [tuple(cells[k] - first) for k in order] == list(np.ndindex(instance.shape)):
            return order
    return None


def _claims(sheet: Sheet, columns: list[Column], layout: Layout) -> Iterator[Reading]:
    orders: tuple[str, ...] = CHOICES["objective_order"]
    first, second = (bool(words.COST.search(column.key)) for column in columns)
    if layout.objective_order:
        orders = (layout.objective_order,)
    elif first != second or layout.objective_columns:
        orders = orders[1:] if second > first else orders[:1]
    for order in orders:
        cost, space = columns if order == "cost,space" else columns[::-1]
        taken = {"cost_column": cost.title, "space_column": space.title}
        yield Reading({"objective_order": order}, taken, claims=(sheet.numbers([cost, space]),))
