"""What the user is told of a product table: what is missing, what is read, what is left out."""

import re
from collections.abc import Iterator

from ...errors import counted, suggestion
from ...problem.instance import SHORTAGE_KEYS
from ..periods import Span, continues
from ..tokens import quoted, split_brackets, words
from ..units import Aspect, is_factor, read_unit, tells_of_scale
from .columns import Columns, has_amounts, is_kind_of_discount
from .headers import VALUES, Rank, column_flag, ignore_flag, misspelt, phrase_of
from .layout import Column, Layout
from .rows import Records

_LISTED_LINES = 20  # a long table may have a sum for each of thousands of products
_UNIT_COLUMNS = {"unit", "uom", "unitofmeasure", "measure", "scale", "currency", "priceunit", "per"}
_SIGNS = {
    "safety_stock": r"\b(safety|buffer|ss\b|sicherheit|min(imum)? (stock|inventory|level))",
    "min_order": r"\b(mo[qv]\b|mindest|min(imum)?\b($|.*(order|qty|quantity|lot|buy|purch)))",
    "lead_time": r"\b(lead\b|leadtime|lt\b|lieferzeit|(delivery|transit|shipping) (time|day|week))",
    "on_order": r"\b((on|open) (po|order|purch)|transit|incoming|inbound|receipts|ordered)",
    "opening_stock": r"^(in )?(stock|inventory|available)( qty| level)?$|\bon hand\b|\bopening\b",
    "space": r"\b(volume|cube|cbm|footprint)\b",
}
"""Words by which a header that we cannot read may still be a field's."""
_TIER_SIGN = r"\b(discount|rebate)\b|\b(bulk|tier|volume|break)\b.*\b(price|qty|quantity)\b"
_PURCHASE_SIGN = (
    r"^(?!.*\b(total|annual|ship|freight|transport|handling|order|hold|stor|short|stockout|"
    r"sell|sale|resale|retail|list|price unit))"
    r".*\b(cost|price|cogs|ek|purchase|buy|buying|wholesale|margin|markup)\b"
)
"""Beside such a column, a plain `Price` may be the selling price."""


def check_headers(layout: Layout) -> None:
    """Refuse a mapped header that is not there, and a slip in a header that would lose numbers."""
    hints, headers = layout.hints, [column.header for column in layout.columns]
    for key, text in hints.columns.items():
        if phrase_of(text) not in {header.phrase for header in headers if header.field}:
            hint = suggestion(text, [column.label for column in layout.columns if column.label])
            raise layout.error(f"{column_flag(key, text)}: there is no such header; {hint}")
    for column in (c for c in layout.columns if not c.header.field and not hints.ignores(c.label)):
        near = misspelt(column.label)
        if near.field == "discount" and not is_kind_of_discount(layout, column):
            continue
        periods = [header.period for header in headers if header.field == near.field]
        is_new_period = near.field in VALUES and continues([*filter(None, periods)], near.period)
        if is_new_period or (not periods and hints.can_do_without(near.field)):
            cause = f"unknown header {column.label[:60]!r}; did you mean {near.field!r}?"
            cure = f"If so, correct it; if not, add {ignore_flag(column.label)}"
            raise layout.error(f"{cause} {cure}", column)


def missing(layout: Layout, columns: Columns) -> list[str]:
    """The fields that neither the table nor the user gives."""
    return [key for key in VALUES if key not in columns and not layout.hints.can_do_without(key)]


def require_complete(layout: Layout, columns: Columns) -> None:
    """Refuse a table that lacks fields, with all of them and the flags that supply them."""
    if not (lacking := missing(layout, columns)):
        return
    unused = [column.label for column in _unused(layout, columns) if column.label]
    nearest = {c.label: misspelt(c.label) for c in layout.columns if not c.header.field}
    guesses = {h.field: x for x, h in nearest.items() if h.field in lacking and not h.period}
    guesses = {_sign_in(label): label for label in unused if _sign_in(label) in lacking} | guesses
    lines = [f"{', '.join(lacking)}: missing from the headers"]
    lines += [f"by {label!r}, did you mean {key!r}?" for key, label in guesses.items()]
    if values := [f"--default {key}=X" for key in lacking if key != "demand"]:
        lines.append(f"to give one value for every product: {' '.join(values)}")
    flags = [column_flag(key, label) for key, label in guesses.items()] or [column_flag(lacking[0])]
    lines.append(f"to read a column that has another header: {' '.join(flags)}")
    if short := [key for key in lacking if key in SHORTAGE_KEYS]:
        lines.append(f"if nothing may run short, --backlog forbid does without {', '.join(short)}")
    if unused:
        lines.append(f"not used so far: {', '.join(repr(label[:60]) for label in unused)}")
    raise layout.error("\n  ".join(lines))


def require_nothing_passed_over(layout: Layout, columns: Columns) -> None:
    """Refuse, in one message, all unused columns of numbers that could change the instance."""
    prices, hints, causes = columns.get("prices", []), layout.hints, []
    header = prices[0].header if len(prices) == 1 else None
    may_be_selling = header and header.rank is Rank.OWN and header.phrase != "p"
    for column in _unused(layout, columns):
        label, text = column.label, " ".join(words(split_brackets(column.label)[0]))
        if hints.ignores(label) or column.header.field in columns:
            continue
        if (key := _sign_in(label)) and key not in columns and key not in hints.defaults:
            cause = f"may be {key}: {column_flag(key, label)} reads it"
        elif header and re.search(_TIER_SIGN, text):
            cause = "may lower the price: write tiers as price_break_2 and price_2"
        elif may_be_selling and re.search(_PURCHASE_SIGN, text):
            use = column_flag("prices", label)
            cause = f"suggests that {prices[0].label!r} is not what you pay: {use} reads it"
        else:
            continue
        if has_amounts(layout, column):
            causes.append(f"{label[:60]!r} {cause}, or {ignore_flag(label)} leaves it out")
    if causes:
        raise layout.error("\n  ".join(["a column that is not used could matter", *causes]))


def _sign_in(label: str) -> str:
    """The field that some word of a header points to, if any."""
    text = " ".join(words(split_brackets(label)[0]))
    return next((key for key, sign in _SIGNS.items() if re.search(sign, text)), "")


def what_is_read(layout: Layout, records: Records) -> Iterator[str]:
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


def lines_left_out(layout: Layout, records: Records) -> Iterator[str]:
    """A note on each. A title or a footnote such as `in thousands` names no column: refused."""
    lines = sorted(set(layout.body) - set(records.lines))
    for line in (*(line for line in layout.lines if line < layout.header_line), *lines):
        for position, label, header in layout.columns:
            text = layout.text(line, position)
            is_above = line < layout.header_line and position != layout.positions[0]
            has_unit = tells_of_scale(text) or (is_above and is_factor(text))
            if has_unit and not (header.field and text in label) and not layout.hints.ignores(text):
                cause = f"the unit in {text[:80]!r} belongs to no header; put it in those it means"
                place = layout.place(line, position)
                raise layout.grid.error(place, f"{cause}, or add {ignore_flag(text)}")
    for line in lines[:_LISTED_LINES]:
        label = next(filter(None, (layout.text(line, p) for p in layout.positions)), "")
        yield f"ignored {layout.kind} {line + 1} ({label[:40]!r}): it is not a product"
    if more := lines[_LISTED_LINES:]:
        yield f"ignored {counted(len(more), f'more such {layout.kind}')}"


def columns_left_out(layout: Layout, columns: Columns) -> Iterator[str]:
    """A note on each. After the first header, a number under none is a slip."""
    grid, first = layout.grid, min(c.position for c in layout.columns if c.header.field)
    for column in _unused(layout, columns):
        ignored, key = f"ignored {column.label[:60]!r}", column.header.field
        if not column.label:
            places = (layout.place(line, column.position) for line in layout.body)
            filled = [place for place in places if grid[place] != ""]
            if column.position > first and (stray := next(filter(grid.is_number, filled), None)):
                raise grid.error(stray, "this number stands under no header")
            yield from (f"ignored {grid.text(p)[:40]!r}, which has no header" for p in filled[:1])
        elif layout.hints.ignores(column.label):
            yield f"{ignored}, as asked"
        elif phrase_of(column.label) in _UNIT_COLUMNS:
            yield _units_by_product(layout, column)
        elif key in columns:
            yield f"{ignored}: {key} is read from {quoted([c.label for c in columns[key]])}"
        elif key == "discount":
            yield f"{ignored}: it does not say all-units or incremental"
        else:
            yield f"{ignored}: it names no field"


def _units_by_product(layout: Layout, column: Column) -> str:
    """A product may be counted in anything, but a scale or a second currency changes the sums."""
    texts = list(dict.fromkeys(filter(None, layout.texts(column, layout.body))))
    stated = [aspect for aspect, _ in {pair for text in texts for pair in read_unit(text)}]
    has_count = "10" in texts  # larger powers of ten are scales wherever they stand
    if has_count or Aspect.SCALE in stated or stated.count(Aspect.CURRENCY) > 1:
        cause = f"{column.label!r}: the unit {quoted(texts)} cannot be applied from a column"
        cure = f"put it in the headers that it means, or add {ignore_flag(column.label)}"
        raise layout.error(f"{cause}; {cure}", column)
    return f"ignored {column.label!r} ({quoted(texts)}): all of a product's numbers must be in it"


def _unused(layout: Layout, columns: Columns) -> list[Column]:
    taken = {column.position for field in columns.values() for column in field}
    return [column for column in layout.columns if column.position not in taken]
