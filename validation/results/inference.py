"""The candidate layouts of a solution table."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np

from ...models._arrays import Floats
from ...models.errors import InputError, counted
from ...models.problem.instance import Instance
from . import words
from .table import CHOICES, UNHEADED, Column, Layout, Sheet, run_columns

_MOST_UNKNOWN = 8  # columns of unknown meaning are tried as objectives, so their number is bounded


@dataclass(frozen=True)
class Split:
    """Either part may be empty."""

    plan: list[Column]
    values: list[Column]
    content: str = ""
    """As `Layout.content`, if only their places tell the columns."""
    needs_proof: bool = False
    """It passes over numbers of unknown meaning, so it holds only if its claims are true."""


def splits_of(instance: Instance, sheet: Sheet, layout: Layout) -> list[Split]:
    """By the flags, then by the headers, then by the number of columns. The usual one is first."""
    size = instance.shape[0] * instance.periods
    plan = _stated(sheet, layout.plan_columns, "plan_columns", size)
    values = _stated(sheet, layout.objective_columns, "objective_columns", 2)
    known = {
        *(plan or ()),
        *(values or ()),
        *run_columns(sheet, layout),
        *sheet.headed(words.INDEX),
    }
    free = [column for column in sheet.columns if column.is_numeric and column not in known]
    if plan is None:
        found = _plans_by_name(instance, free, size)
        if len(found) > 1:
            return []
        plan = found[0] if found else None
    known.update(plan or ())
    free = [x for x in free if x not in known and not _is_bookkeeping(x)]
    if values is None and (values := _objectives(free)):
        free = [column for column in free if column not in values]
    if plan is None and values is None:
        splits = _by_place(instance, _in_order(free), layout)
        return [split for split in splits if layout.content in (None, split.content)]
    if plan is None:
        plan = [] if layout.content == "objectives" else _plan_in(instance, free, size)
    elif values is None and (len(free) > 1 or any(map(_is_claim, free))):
        pairs = combinations(free[:_MOST_UNKNOWN], 2)
        return [Split(plan, list(pair), needs_proof=True) for pair in pairs]
    return [Split(plan, values or [])] if plan is not None and (plan or values) else []


def product_pattern(instance: Instance) -> re.Pattern[str]:
    """Finds a product's name in a header that ends with the period, such as `boxes_tea_3`."""
    names = sorted((words.as_key(item.name) for item in instance.products), key=len, reverse=True)
    return re.compile(rf"(?:^|_)({'|'.join(map(re.escape, names))})_?(?:t|period)?_?(\d{{1,9}})$")


def _in_order(columns: list[Column]) -> list[Column]:
    """Columns whose headers differ only in their numbers go by them: `x2` before `x10`."""
    keys = [column.key for column in columns]
    numbers = {key: [int(n) for n in re.findall(r"\d{1,18}", key)] for key in keys}
    is_family = len(set(map(words.without_numbers, keys))) == 1 and len(numbers) == len(keys)
    if is_family and (len(numbers[keys[0]]) == 1 or keys == sorted(keys)):
        return sorted(columns, key=lambda column: numbers[column.key])
    return columns


def _stated(sheet: Sheet, flag: str | None, field: str, count: int) -> list[Column] | None:
    found = None if flag is None else sheet.find(flag, field)
    if found and not count == len(found) == len(set(found)):
        cause = f"names {len(set(found))} different columns, not {count}"
        raise InputError(f"{sheet.origin}: {field}: {cause}")
    return _in_order(found) if found and "*" in (flag or "") else found


def _families(instance: Instance, columns: list[Column]) -> list[list[Column]]:
    """Columns whose headers differ only in numbers or in the product."""
    families, product = defaultdict(list), product_pattern(instance)
    for column in columns:
        if re.search(r"\d", column.key):
            families[words.without_numbers(product.sub("", column.key))].append(column)
    return list(map(_in_order, families.values()))


def _plans_by_name(instance: Instance, free: list[Column], size: int) -> list[list[Column]]:
    """The families of headers that have a column for each product and period."""
    found = [family for family in _families(instance, free) if len(family) == size]
    if size == 2:  # as many as the objectives
        found = [family for family in found if len(free) > 2 and not _objectives(family)]
    found = [family for family in found if not _is_bookkeeping(family[0])] or found
    found = [family for family in found if words.role_of(family[0].key)] or found
    return [family for family in found if "box" in family[0].key] or found


def _plan_in(instance: Instance, rest: list[Column], size: int) -> list[Column] | None:
    """What the objectives leave is a plan, or plainly none. `None` if it is of the wrong size."""
    whole = [column for column in rest if np.mean(column.cells.round() == column.cells) > 0.5]
    if size in (len(rest), len(whole)):
        return rest if len(rest) == size else whole
    families = _families(instance, rest)
    has_family = any(len(x) > (1 if words.role_of(x[0].key) else 2) for x in families)
    return None if has_family or len(whole) > size else []


def _is_claim(column: Column) -> bool:
    return bool(words.COST.search(column.key) or words.SPACE.search(column.key))


def _is_bookkeeping(column: Column) -> bool:
    return bool(words.BOOKKEEPING.search(column.key)) and not _is_claim(column)


def _objectives(free: list[Column]) -> list[Column] | None:
    """The two columns whose headers call them objectives. A total goes before its parts."""
    claims = list(filter(_is_claim, free))
    totals = [column for column in claims if re.fullmatch(r"(total_)?[a-z]+", column.key)]
    numbered = [column for column in free if words.OBJECTIVE.fullmatch(column.key)]
    for found in (totals, numbered, claims, [x for x in free if x in claims + numbered]):
        costs = [column for column in found if words.COST.search(column.key)]
        if len(found) == 2 and (found is numbered or len(costs) == 1):
            return _in_order(found)
    return None


def _by_place(instance: Instance, free: list[Column], layout: Layout) -> list[Split]:
    """The objectives stand before or after the plan, and a column that counts may lead."""
    products, periods = instance.shape
    size, splits = products * periods, []

    def both(own: list[Column], *, needs_proof: bool) -> list[Split]:
        return [
            Split(own[:-2], own[-2:], "plans,objectives", needs_proof),
            Split(own[2:], own[:2], "objectives,plans", needs_proof),
        ]

    first = free[0].cells if free else np.empty(0)
    counts = len(first) and first[0] in (0, 1) and (np.diff(first) == 1).all()
    for own in (free, free[1:]) if counts else (free,):
        is_stacked = len(own) == periods and not len(first) % products
        if len(own) == 2:
            splits.append(Split([], own, "objectives"))
        if len(own) == size or (is_stacked and (periods != 2 or layout.content == "plans")):
            splits.append(Split(own, [], "plans"))
        if len(own) == size + 2:
            splits += both(own, needs_proof=False)
    starts = range(min(len(free) - size - 1, _MOST_UNKNOWN))  # labels may lead, constraints follow
    return splits or [x for k in starts for x in both(free[k : k + size + 2], needs_proof=True)]


NOISE = 2e-5
"""MILP solvers call a value whole within 1e-5 at the most; as much again is for printing it."""


@dataclass(frozen=True, eq=False)
class CandidateLayout:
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

    def __or__(self, other: "CandidateLayout") -> "CandidateLayout":
        return CandidateLayout(
            {**other.choices, **self.choices},
            {**self.taken, **other.taken},
            other.plans if self.plans is None else self.plans,
            self.claims + other.claims,
            self.unused + other.unused,
            self.needs_proof or other.needs_proof,
        )


def readings_of(instance: Instance, sheet: Sheet, layout: Layout) -> list[CandidateLayout]:
    """The distinct readings, the most usual first."""
    if not len(sheet.rows):
        return [CandidateLayout(plans=np.empty((0, *instance.shape)))]
    readings: list[CandidateLayout] = []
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
            _plans(instance, sheet, split.plan, layout) if split.plan else [CandidateLayout()],
            _claims(sheet, split.values, layout) if split.values else [CandidateLayout()],
        ):
            new = (
                CandidateLayout(choices, unused=unused, needs_proof=split.needs_proof)
                | plans
                | claims
            )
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
) -> Iterator[CandidateLayout]:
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
        yield CandidateLayout({"cell_order": name, "quantity": quantity}, taken, plans)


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


def _claims(sheet: Sheet, columns: list[Column], layout: Layout) -> Iterator[CandidateLayout]:
    orders: tuple[str, ...] = CHOICES["objective_order"]
    first, second = (bool(words.COST.search(column.key)) for column in columns)
    if layout.objective_order:
        orders = (layout.objective_order,)
    elif first != second or layout.objective_columns:
        orders = orders[1:] if second > first else orders[:1]
    for order in orders:
        cost, space = columns if order == "cost,space" else columns[::-1]
        taken = {"cost_column": cost.title, "space_column": space.title}
        yield CandidateLayout(
            {"objective_order": order}, taken, claims=(sheet.numbers([cost, space]),)
        )
