"""Which of a table's columns are read, for which field and for which period or tier."""

from itertools import pairwise
from typing import NamedTuple, TypeAlias

from ...errors import InputError
from ...problem.instance import Discount
from ...problem.sizes import MAX_PERIODS
from ..periods import Calendar, Span, calendar, full_label, is_dated, is_period, meanings
from ..tokens import Words, quoted, spelling, split_unit, words
from .headers import BY_PERIOD, BY_TIER, VALUES, Header, Rank, column_flag, ignore_flag
from .layout import Column, Layout

Columns: TypeAlias = dict[str, list[Column]]
"""The columns of each field: by period or tier, or for a label the surest first."""


def choose_columns(layout: Layout) -> Columns:
    """Choose among the rivals for each field, and put periods and tiers in order."""
    rivals: Columns = {}
    wanted = [c for c in layout.columns if not layout.hints.ignores(c.label)]
    wanted = [c for c in _with_tiers(layout, wanted) if c.header.field]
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
    chosen = {key: columns for key, columns in rivals.items() if columns}
    for key in filter(chosen.__contains__, VALUES):
        chosen[key] = _in_order(layout, key, rivals[key])
        _require_one_answer(layout, key, chosen[key], rivals[key])
    demand = calendar_of(chosen.get("demand", []))
    by_period = [key for key in BY_PERIOD if key != "on_order"]  # which may leave periods out
    if has_prices_by_period(layout, chosen):
        by_period.append("prices")
    for key in by_period:
        if (own := calendar_of(chosen.get(key, []))) and not (demand and own.is_like(demand)):
            tiers = ", or price_breaks" if key == "prices" else ""
            cause = f"needs one header, or one for each period that demand has{tiers}"
            raise layout.error(f"{key}: {cause}")
    return chosen


def calendar_of(columns: list[Column]) -> Calendar | None:
    """The calendar of a field's columns, if they are headed by periods."""
    labels = [column.header.period for column in columns]
    return calendar(labels) if any(labels) else None


def has_prices_by_period(layout: Layout, columns: Columns) -> bool:
    """Whether several columns of prices are those of periods, and not of tiers."""
    labels = [column.header.period for column in columns.get("prices", ())]
    has_breaks = "price_breaks" in columns or "price_breaks" in layout.hints.defaults
    return len(labels) > 1 and all(labels) and (all(map(is_dated, labels)) or not has_breaks)


def is_kind_of_discount(layout: Layout, column: Column) -> bool:
    """Under our own header it is, unless it holds rebates; under another, only if it says so."""
    texts = layout.texts(column, layout.body)
    if column.header.rank <= Rank.OWN:
        return not any(map(spelling, texts))
    return (Discount.INCREMENTAL,) in map(words, texts)


def _with_tiers(layout: Layout, columns: list[Column]) -> list[Column]:
    """The numbers in the headers of prices are their breaks, unless they count 1, 2, 3."""
    tiers = {c: header for c in columns if (header := layout.hints.read_tier(c.label))}
    is_marked = any("+" in column.label for column in tiers)
    for column in columns:  # `Price`, beside `Price 100+`
        is_plain = column.header.field == "prices" and column not in tiers
        if is_plain and column.header.phrase in {header.phrase for header in tiers.values()}:
            tiers[column] = column.header._replace(start=0)
    starts = sorted(header.start or 0 for header in tiers.values())
    is_spaced = all(b - a > 1 for a, b in pairwise(starts))
    has_breaks = any(column.header.field == "price_breaks" for column in columns)
    if has_breaks or not is_spaced or not (is_marked or sum(map(bool, starts)) > 1):
        return columns
    return [c._replace(header=tiers.get(c, c.header)) for c in columns]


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
            symbol, *number = header.period
            header = Header(header.symbol, Rank.OWN, symbol, tuple(number), header.units)
        elif header.phrase in ("π", "pi"):
            if header.period in seen:
                header = header._replace(field="lost_sale_cost")
            seen.add(header.period)
        found.append(Column(position, label, header))
    return found


def _in_order(layout: Layout, key: str, ranked: list[Column]) -> list[Column]:
    """The surest columns of a field: one, or one for each period or tier."""
    if tiers := [column for column in ranked if column.header.start is not None]:
        return sorted(tiers, key=lambda column: column.header.start or 0)
    columns = [column for column in ranked if column.header.rank == ranked[0].header.rank]
    for coarse in (Span.YEAR, Span.QUARTER):  # sums among the months
        finer = [c for c in columns if coarse not in meanings(c.header.period)]
        columns = finer if len(finer) > 1 else columns
    labels, names = [c.header.period for c in columns], [c.label[:60] for c in columns]

    def refuse(k: int, cause: str) -> InputError:
        cure = f"{ignore_flag(columns[k].label)} leaves this one out"
        return layout.error(f"{names[k]!r}: {key} {cause}; {cure}", columns[k])

    is_numbered = all(Span.PERIOD in meanings(label) for label in labels)
    may_be_many = key in (*BY_PERIOD, "prices") or (key in BY_TIER and is_numbered)
    if len(columns) > 1 and not all(labels):
        raise refuse(1, f"is given twice, also as {names[0]!r}")
    if not may_be_many and (len(columns) > 1 or is_numbered):
        raise refuse(-1, "is one number, for all periods")
    if not may_be_many or not labels[0] or key == "on_order":
        return columns
    if len(columns) > MAX_PERIODS:
        raise layout.error(f"has more than the limit of {MAX_PERIODS:,} periods")
    try:
        found = calendar(labels)
    except InputError as error:
        raise layout.error(f"{key}: the headers {quoted(names)} {error}") from None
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


def _require_one_answer(
    layout: Layout, key: str, chosen: list[Column], rivals: list[Column]
) -> None:
    """A rival with other numbers could be the right column, as `Cost` is beside `Price`."""
    first = chosen[0]
    if first.header.rank is Rank.MAPPED or key == "discount":
        return
    for rival in rivals:
        header = rival.header
        is_vague = header.rank is Rank.LOOSE and (key != "prices" or first.header.phrase == "p")
        is_restated = (header.phrase, header.period) == (first.header.phrase, first.header.period)
        if rival in chosen or is_vague or is_restated or (key == "demand" and header.period):
            continue
        is_equal = layout.texts(rival, layout.body) == layout.texts(first, layout.body)
        if layout.has_amounts(rival) and not is_equal:
            use = ignore_flag(first.label) if header.period else column_flag(key, rival.label)
            raise layout.error(
                f"{key}: could be {first.label[:60]!r} or {rival.label[:60]!r}, which differ; "
                f"choose with {use} or {ignore_flag(rival.label)}",
                rival,
            )


class LongForm(NamedTuple):
    """The periods of a table's lines."""

    column: Column
    calendar: Calendar
    slots: list[int]
    """For each line, its period from 0."""
    names: list[str]
    """For each period, its label; one that no line has is called by its number."""


def long_form(layout: Layout, columns: Columns, lines: list[int]) -> LongForm | None:
    """`None` for a table in the wide form."""
    if not (column := _period_column(layout, columns, lines)):
        return None
    labels = _labels(layout, columns, column, lines)
    texts = dict(zip(labels, layout.texts(column, lines), strict=True))
    for line, label in zip(lines, labels, strict=True):
        if not is_period(label):
            place = layout.place(line, column.position)
            layout.grid.refuse_error(place, "period")
            cause = f"{texts[label][:40]!r} is no number, month, week or date"
            raise layout.grid.error(place, f"period: {cause if label else 'is empty'}")
    shown, index = list(texts.values()), {label: k for k, label in enumerate(texts)}
    # Lines that are in order go by product and then by time, or the other way round.
    in_order = all(index[b] - index[a] in (0, 1, 1 - len(index)) for a, b in pairwise(labels))
    try:
        found = calendar(list(texts), in_order=in_order)
    except InputError as error:
        raise layout.error(f"the periods {quoted(shown)} {error}") from None
    if (gap := found.gap()) and "demand" not in layout.hints.defaults:
        raise layout.error(
            f"a period is missing between {shown[gap[0]]!r} and {shown[gap[1]]!r}; "
            "if it has no demand, say so with --default demand=0"
        )
    if len(found) > MAX_PERIODS:
        raise layout.error(f"has more than the limit of {MAX_PERIODS:,} periods")
    by_slot = dict(zip(found.slots, shown, strict=True))
    names = [by_slot.get(t, f"no. {t + 1}") for t in range(len(found))]
    return LongForm(column, found, [found.slots[index[label]] for label in labels], names)


def _period_column(layout: Layout, columns: Columns, lines: list[int]) -> Column | None:
    """The finest of the columns that name each line's period, where demand has one column."""
    demand, candidates = columns.get("demand", []), columns.get("period", [])
    if not demand or demand[0].header.period:
        return None
    if candidates and candidates[0].header.rank is Rank.MAPPED:
        return candidates[0]
    if not any(spelling(split_unit(text)[0]) for text in layout.texts(demand[0], lines)):
        return None  # each cell lists all periods
    names = layout.texts(columns["name"][0], lines) if "name" in columns else []
    if not candidates and len(set(names)) < len(lines):
        unknown = (c for c in layout.columns if c.header.field in ("", "due"))
        dated = [c for c in unknown if all(is_dated(words(x)) for x in layout.texts(c, lines))]
        candidates = dated or columns.get("year", [])

    def fineness(column: Column) -> int:
        return len(set(filter(is_period, _labels(layout, columns, column, lines))))

    return max(candidates, key=fineness, default=None)


def _labels(layout: Layout, columns: Columns, column: Column, lines: list[int]) -> list[Words]:
    """A bare number counts what its header says, in the year that stands beside it."""
    years = layout.texts(columns["year"][0], lines) if "year" in columns else [""] * len(lines)
    pairs = zip(layout.texts(column, lines), years, strict=True)
    return [full_label(words(text), words(column.label), words(year)) for text, year in pairs]
