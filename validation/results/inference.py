"""Every layout that a table could have, given its headers and the flags.

`column_splits` lists which columns could be the plan, and which the objective values.
`candidate_layouts` adds the order of the cells, their unit and the order of the objectives.
Nothing is evaluated here: `resolve.py` chooses among the candidates.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np

from ...models._arrays import Floats
from ...models.errors import InputError, counted
from ...models.io.tokens import header_key, listed
from ...models.problem.instance import Instance
from ..formatting import grouped
from . import vocabulary as words
from .layout import CHOICES, Layout
from .table import UNHEADED, Column, Table, generation_columns, run_columns

_NOISE = 2e-5
"""MILP solvers call a value whole within 1e-5 at the most; as much again is for printing it."""

_MOST_UNKNOWN = 8  # columns of unknown meaning are tried as objectives, so their number is bounded
_ROUNDINGS: dict[str, Any] = {"nearest": np.rint, "down": np.floor, "up": np.ceil}


@dataclass(frozen=True)
class Split:
    """The columns of the plan, and those of the objective values. Either may be none."""

    plan: list[Column]
    values: list[Column]
    content: str = ""
    """As `Layout.content`, if only their places tell the columns."""
    needs_proof: bool = False
    """It passes over numbers of unknown meaning, so it holds only if its claims are true."""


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

    def means_the_same(self, other: "CandidateLayout") -> bool:
        """Whether both give the same plans and claims."""
        pairs = zip(self.arrays, other.arrays, strict=False)
        return all(np.array_equal(own, theirs, equal_nan=True) for own, theirs in pairs)


def candidate_layouts(instance: Instance, table: Table, layout: Layout) -> list[CandidateLayout]:
    """The distinct layouts that fit a table, the most usual first."""
    if not len(table.rows):
        return [CandidateLayout(plans=np.empty((0, *instance.shape)))]
    found: list[CandidateLayout] = []
    splits = column_splits(instance, table, layout)
    for split in splits:
        choices = {"content": split.content}
        if len({rival.content for rival in splits}) < len(splits):
            places = [table.columns.index(column) + 1 for column in split.plan]
            choices = {
                "plan_columns": f"{min(places)}-{max(places)}" if places else "none",
                "objective_columns": ",".join(column.title for column in split.values) or "none",
            }
        used = {*split.plan, *split.values, *_label_columns(table, layout)}
        unused = tuple(column for column in table.columns if column not in used)
        base = CandidateLayout(choices, unused=unused, needs_proof=split.needs_proof)
        for plans, claims in product(
            _plan_layouts(instance, table, split.plan, layout),
            _claim_layouts(table, split.values, layout),
        ):
            if not any(map((new := base | plans | claims).means_the_same, found)):
                found.append(new)
    if not found:
        raise no_layout_fits(instance, table, layout)
    return found


def no_layout_fits(instance: Instance, table: Table, layout: Layout) -> InputError:
    """The error for a table whose columns fit no layout."""
    products, periods = instance.shape
    numeric = [column.title for column in table.columns if column.is_numeric]
    has = f"{counted(len(numeric), 'column')} of numbers"
    if table.columns[0].key != UNHEADED:
        has += f" ({listed(numeric, 12)})"
    stated = f"; --content says {layout.content}" if layout.content else ""
    return InputError(
        f"{table.origin}: has {has}, but results for {instance.name!r} have 2 (cost and space), "
        f"{products * periods} (a plan of {counted(products, 'product')} by "
        f"{counted(periods, 'period')}), or both{stated}. If they are among these, name them with "
        "--objective-columns and --plan-columns (or none), and the runs with --run-column. If the "
        "file holds no results, leave it out with --ignore"
    )


def cannot_be_results(instance: Instance, table: Table, layout: Layout) -> bool:
    """Whether a table has too few columns of numbers, apart from times, counters and the like."""
    labels = table.headed(words.INDEX)
    free = [c for c in table.columns if c.is_numeric and c not in labels and not _is_bookkeeping(c)]
    return len(free) < 2 and not column_splits(instance, table, Layout(content=layout.content))


def column_splits(instance: Instance, table: Table, layout: Layout) -> list[Split]:
    """By the flags, then by the headers, then by the number of columns. The usual one is first."""
    size = instance.shape[0] * instance.periods
    plan = _stated(table, layout.plan_columns, "plan_columns", size)
    values = _stated(table, layout.objective_columns, "objective_columns", 2)
    known = {*(plan or ()), *(values or ()), *_label_columns(table, layout)}
    known.update(table.headed(words.INDEX))
    free = [column for column in table.columns if column.is_numeric and column not in known]
    if plan is None and (families := _plans_by_header(instance, free, size)):
        if len(families) > 1:
            return []
        plan = families[0]
        known.update(plan)
    free = [column for column in free if column not in known and not _is_bookkeeping(column)]
    if values is None and (values := _objectives(free)):
        free = [column for column in free if column not in values]
    if plan is None and values is None:
        splits = _by_place(instance, _in_order(free), layout)
        return [split for split in splits if layout.content in (None, split.content)]
    if plan is None:
        plan = [] if layout.content == "objectives" else _plan_among(instance, free, size)
    elif values is None and (len(free) > 1 or any(map(_is_claim, free))):
        pairs = combinations(free[:_MOST_UNKNOWN], 2)
        return [Split(plan, list(pair), needs_proof=True) for pair in pairs]
    return [Split(plan, values or [])] if plan is not None and (plan or values) else []


def _label_columns(table: Table, layout: Layout) -> list[Column]:
    return run_columns(table, layout) + generation_columns(table, layout)


def _product_pattern(instance: Instance) -> re.Pattern[str]:
    """Finds a product's name in a header that ends with the period, such as `boxes_tea_3`."""
    names = sorted((header_key(item.name) for item in instance.products), key=len, reverse=True)
    return re.compile(rf"(?:^|_)({'|'.join(map(re.escape, names))})_?(?:t|period)?_?(\d{{1,9}})$")


def _in_order(columns: list[Column]) -> list[Column]:
    """Columns whose headers differ only in their numbers go by them: `x2` before `x10`."""
    keys = [column.key for column in columns]
    numbers = {key: [int(n) for n in re.findall(r"\d{1,18}", key)] for key in keys}
    is_family = len(set(map(words.without_numbers, keys))) == 1 and len(numbers) == len(keys)
    if is_family and (len(numbers[keys[0]]) == 1 or keys == sorted(keys)):
        return sorted(columns, key=lambda column: numbers[column.key])
    return columns


def _stated(table: Table, flag: str | None, field: str, count: int) -> list[Column] | None:
    """The `count` columns that a flag names; `None` without the flag."""
    if flag is None:
        return None
    found = table.find(flag, field)
    if found and not count == len(found) == len(set(found)):
        cause = f"names {counted(len(set(found)), 'different column')}, not {count}"
        raise InputError(f"{table.origin}: {field}: {cause}")
    return _in_order(found) if "*" in flag else found


def _families(instance: Instance, columns: list[Column]) -> list[list[Column]]:
    """Columns whose headers differ only in numbers or in the product."""
    product = _product_pattern(instance)
    numbered = (column for column in columns if re.search(r"\d", column.key))
    families = grouped(numbered, lambda column: words.without_numbers(product.sub("", column.key)))
    return list(map(_in_order, families.values()))


def _plans_by_header(instance: Instance, free: list[Column], size: int) -> list[list[Column]]:
    """The likeliest families of headers that have a column for each product and period."""
    found = [family for family in _families(instance, free) if len(family) == size]
    if size == 2:  # as many as the objectives
        found = [family for family in found if len(free) > 2 and not _objectives(family)]
    found = [family for family in found if not _is_bookkeeping(family[0])] or found
    found = [family for family in found if words.role_of(family[0].key)] or found
    return [family for family in found if "box" in family[0].key] or found


def _plan_among(instance: Instance, rest: list[Column], size: int) -> list[Column] | None:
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
    """The objectives stand before or after the plan. An index or a length may stand before each."""
    products, periods = instance.shape
    size, splits = products * periods, []
    if not free:
        return []

    def both(own: list[Column], *, needs_proof: bool) -> list[Split]:
        return [
            Split(own[:-2], own[-2:], "plans,objectives", needs_proof),
            Split(own[2:], own[:2], "objectives,plans", needs_proof),
        ]

    first, choices = free[0].cells, [free]
    if len(first) and first[0] in (0, 1) and (np.diff(first) == 1).all():
        choices.append(free[1:])
    if len(free) not in (2, size, size + 2):
        choices.append(_without_lengths(free, size))
    for own in choices:
        is_stacked = len(own) == periods and not len(first) % products
        if len(own) == 2:
            splits.append(Split([], own, "objectives"))
        if len(own) == size or (is_stacked and (periods != 2 or layout.content == "plans")):
            splits.append(Split(own, [], "plans"))
        if len(own) == size + 2:
            splits += both(own, needs_proof=False)
    starts = range(min(len(free) - size - 1, _MOST_UNKNOWN))  # labels may lead, constraints follow
    return splits or [x for k in starts for x in both(free[k : k + size + 2], needs_proof=True)]


def _without_lengths(columns: list[Column], size: int) -> list[Column]:
    """Without the length that C++ libraries print before a vector, as in `3 10 5 7`."""
    for k, column in enumerate(columns):
        for length in (size, 2):
            end = k + 1 + length
            if end <= len(columns) and (column.cells == length).all():
                return columns[:k] + columns[k + 1 : end] + _without_lengths(columns[end:], size)
    return columns


def _plan_layouts(
    instance: Instance, table: Table, columns: list[Column], layout: Layout
) -> Iterator[CandidateLayout]:
    """The plans in some columns, for each order of the cells and each unit that is possible."""
    if not columns:
        yield CandidateLayout()
        return
    (products, periods), cells = instance.shape, table.numbers(columns)
    is_noise = (cells != cells.round()) & (np.abs(cells - cells.round()) <= _NOISE)
    if not layout.round:
        cells = np.where(is_noise, cells.round(), cells)
    headers = [column.key for column in columns]
    order = _order_by_headers(instance, headers)
    if len(columns) != products * periods:
        if not layout.round and (cells != cells.round()).any(axis=1).mean() > 0.5:
            return  # it only happens to be as wide as a schedule
        orders = {"row": (cells, "a row for each product")}
    elif order and (layout.cell_order is None or products != periods):
        orders = {"row": (cells[:, order], "as the headers say")}
    else:
        by_period = cells.reshape(-1, periods, products).swapaxes(1, 2)
        both = {"row": (cells, "product by product"), "column": (by_period, "period by period")}
        orders = {name: x for name, x in both.items() if layout.cell_order in (None, name)}
    quantities = [q for q in CHOICES["quantity"] if all(q[:3] in header for header in headers)]
    if layout.quantity:
        quantities = [layout.quantity]
    elif not quantities:  # once they are rounded, any numbers would pass for units
        quantities = ["boxes"] if layout.round else ["boxes", "units"]
    for (name, (ordered, meaning)), quantity in product(orders.items(), quantities):
        plans = ordered.reshape(-1, products, periods)
        if quantity == "units":
            plans = plans / instance.box_size.reshape(-1, 1)
        if layout.round:
            plans = _ROUNDINGS[layout.round](plans)
        taken = {
            "plan_columns": [column.title for column in columns],
            "cell_order": meaning,
            "quantity": quantity,
            "rounded": bool(is_noise.any()) and not layout.round,
            "round": layout.round,
        }
        yield CandidateLayout({"cell_order": name, "quantity": quantity}, taken, plans)


def _order_by_headers(instance: Instance, headers: list[str]) -> list[int] | None:
    """Headers such as `boxes_2_3` or `tea_3` name the product and then the period."""
    names = {header_key(item.name): i for i, item in enumerate(instance.products)}
    matches = filter(None, map(_product_pattern(instance).search, headers))
    by_name, by_number = [(names[m[1]], int(m[2])) for m in matches], []
    for header in headers:
        if len(numbers := re.findall(r"\d{1,9}", header)) == 2:
            if re.search(r"(^|_)(t|period)_?\d+_?\D*\d+", header):
                numbers.reverse()
            by_number.append((int(numbers[0]), int(numbers[1])))
    for cells in (by_name, by_number):
        if len(cells) == len(headers):
            first, order = np.min(cells, axis=0), sorted(range(len(cells)), key=cells.__getitem__)
            if [tuple(cells[k] - first) for k in order] == list(np.ndindex(instance.shape)):
                return order
    return None


def _claim_layouts(
    table: Table, columns: list[Column], layout: Layout
) -> Iterator[CandidateLayout]:
    """The values in two columns, for each order of cost and space that is possible."""
    if not columns:
        yield CandidateLayout()
        return
    orders: tuple[str, ...] = CHOICES["objective_order"]
    first_is_cost, second_is_cost = (bool(words.COST.search(column.key)) for column in columns)
    if layout.objective_order:
        orders = (layout.objective_order,)
    elif second_is_cost and not first_is_cost:
        orders = ("space,cost",)
    elif first_is_cost != second_is_cost or layout.objective_columns:
        orders = ("cost,space",)
    for order in orders:
        cost, space = columns if order == "cost,space" else columns[::-1]
        try:
            claims = table.numbers([cost, space], finite=layout.infeasible != "skip")
        except InputError as error:
            advice = "if that marks an infeasible solution, add --infeasible skip"
            raise InputError(f"{error}; {advice}") from None
        taken = {"cost_column": cost.title, "space_column": space.title}
        yield CandidateLayout({"objective_order": order}, taken, claims=(claims,))
