"""Which columns of a sheet could be the plan, and which the objective values."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...models.errors import InputError
from ...models.problem.instance import Instance
from . import words
from .layout import Layout
from .sheets import Column, Sheet, run_columns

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
