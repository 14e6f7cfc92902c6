"""Which of a table's columns are read, for which field and period."""

from typing import TypeAlias

from ...errors import InputError
from ...problem.instance import Discount
from ...problem.sizes import MAX_PERIODS
from ..labels.calendars import Calendar, calendar
from ..labels.periods import Span, meanings
from ..labels.words import listed, words
from ..numbers import spelling
from .headers import BY_PERIOD, BY_TIER, VALUES, Header, Rank
from .hints import ignore_flag
from .layout import Column, Layout

Columns: TypeAlias = dict[str, list[Column]]
"""The columns of each field: by period or tier, or for a label the surest first."""


def choose_columns(layout: Layout) -> Columns:
    """Settle the rivals for each field, and put periods and tiers in order."""
    rivals: Columns = {}
    wanted = [c for c in layout.columns if c.header.field and not layout.hints.ignores(c.label)]
    for column in sorted(_with_symbols(wanted), key=lambda column: column.header.rank):
        if column.header.field != "discount" or is_kind_of_discount(layout, column):
            rivals.setdefault(column.header.field, []).append(column)
    periods = [c for c in rivals.get("demand", ()) if c.header.period]
    lone = [c for c in rivals.get("demand", ()) if not c.header.period]
    is_mapped = any(column.header.rank is Rank.MAPPED for column in lone)
    if sum(column.header.rank < Rank.LOOSE for column in periods) > 1 and not is_mapped:
        rivals |= {"demand": periods, "total": rivals.get("total", []) + lone}
    elif len(periods) == 1 and not periods[0].header.phrase:  # it may look like a month by chance
        rivals["demand"] = lone
    chosen = {k: _in_order(layout, k, cs) if k in VALUES else cs for k, cs in rivals.items() if cs}
    demand = calendar_of(chosen.get("demand", []))
    for key in BY_PERIOD:
        if (own := calendar_of(chosen.get(key, []))) and not (demand and own.is_like(demand)):
            raise layout.error(f"{key}: needs one header, or one for each period that demand has")
    return chosen


def calendar_of(columns: list[Column]) -> Calendar | None:
    """That of a field's columns, if they are headed by periods."""
    labels = [column.header.period for column in columns]
    return calendar(labels) if any(labels) else None


def is_kind_of_discount(layout: Layout, column: Column) -> bool:
    """Under our own header it is, unless it holds rebates; under another, only if it says so."""
    texts = layout.texts(column, layout.body)
    if column.header.rank <= Rank.OWN:
        return not any(map(spelling, texts))
    return (Discount.INCREMENTAL,) in map(words, texts)


def _with_symbols(columns: list[Column]) -> list[Column]:
    """`P1` and `Q1` are tiers if our words do not give those. The paper's second π is π′."""
    worded = [column.header for column in columns if not column.header.symbol]
    has_demand = any(header.field == "demand" for header in worded)
    has_tiers = any("prices" in (h.symbol, h.field) and h.period for _, _, h in columns)
    ours = {header.field for header in worded if header.rank <= Rank.OWN}
    tiers = set(BY_TIER) - ours if has_demand and has_tiers else set()
    found, seen = [], set()
    for position, label, header in columns:
        if header.symbol in tiers:
            header = Header(
                header.symbol, Rank.OWN, header.period[0], header.period[1:], header.units
            )
        elif header.phrase in ("π", "pi"):
            is_second = header.period in seen
            seen.add(header.period)
            header = header._replace(field="lost_sale_cost") if is_second else header
        found.append(Column(position, label, header))
    return found


def _in_order(layout: Layout, key: str, ranked: list[Column]) -> list[Column]:
    """The surest columns of a field: one, or one for each period or tier."""
    columns = [column for column in ranked if column.header.rank == ranked[0].header.rank]
    for coarse in (Span.YEAR, Span.QUARTER):  # sums among the months
        finer = [c for c in columns if coarse not in meanings(c.header.period)]
        columns = finer if len(finer) > 1 else columns
    labels, names = [c.header.period for c in columns], [c.label[:60] for c in columns]

    def refuse(k: int, cause: str) -> InputError:
        cure = f"{ignore_flag(columns[k].label)} leaves this one out"
        return layout.error(f"{names[k]!r}: {key} {cause}; {cure}", columns[k])

    is_numbered = all(Span.PERIOD in meanings(label) for label in labels)
    may_be_many = key in BY_PERIOD or (key in BY_TIER and is_numbered)
    if len(columns) > 1 and not all(labels):
        raise refuse(1, f"is given twice, also as {names[0]!r}")
    if not may_be_many and (len(columns) > 1 or is_numbered):
        raise refuse(-1, "is one number, for all periods")
    if not may_be_many or not labels[0]:
        return columns
    if len(columns) > MAX_PERIODS:
        raise layout.error(f"has more than the limit of {MAX_PERIODS:,} periods")
    try:
        found = calendar(labels)
    except InputError as error:
        raise layout.error(f"{key}: the headers {listed(names)} {error}") from None
    if repeat := found.repeat():
        raise refuse(repeat[1], f"is given twice, also as {names[repeat[0]]!r}")
    if is_numbered and key == "demand" and 1 < found.start < 100 and columns[0].header.phrase:
        raise layout.error(f"{key}_1: missing from the headers")
    if gap := found.gap():
        number = found.start + found.slots[gap[0]] + 1
        lost = f"{key}_{number}:" if is_numbered else f"{key}: a period is"
        between = f"between {names[gap[0]]!r} and {names[gap[1]]!r}"
        raise layout.error(f"{lost} missing from the headers, {between}")
    return [columns[k] for k in found.order]
