"""The columns and lines that a product table has beyond those that are read.

Each is left out with a note, unless it could change the instance. A header's words decide that
where we know them. Under any other header the numbers do, so that a word we lack costs a stop and
never a wrong instance.
"""

import math
import re
from collections.abc import Iterator

from ...errors import counted, suggestion
from ...problem.instance import SHORTAGE_KEYS
from ..periods import continues
from ..tokens import EMPTY, quoted, spelling, split_brackets, split_unit, words
from ..units import Aspect, is_factor, is_unit, read_unit, tells_of_scale
from .columns import Columns, is_kind_of_discount
from .headers import VALUES, Rank, column_flag, ignore_flag, misspelt, names_no_field, phrase_of
from .layout import Column, Layout
from .rows import Records

_LISTED_LINES = 20  # a long table may have a sum for each of thousands of products
_LEAST_COST_SHARE = 0.2  # of a selling price, the least that one may expect to pay
_LEAST_CODE = 10**5  # numbers of one length, from here on, are codes and not amounts
_UNIT_COLUMNS = {"unit", "uom", "unitofmeasure", "measure", "scale", "currency", "priceunit", "per"}
_SIGNS = {
    "safety_stock": r"\b(safety|buffer|ss\b|sicherheit|se[cg]uri|sicurezza|veiligheid|"
    r"min(imum)? (stock|inventory|level)|mindestbestand|(stock|scorta) min)",
    "min_order": r"\b(mo[qv]\b|mindest|minim[aoe]|mini\b|"
    r"min(imum)?\b($|.*(order|qty|quantity|lot|buy|purch|batch)))",
    "lead_time": r"\b(lead\b|leadtime|lt\b|lieferzeit|levertijd|delai|plazo|prazo|"
    r"(delivery|transit|shipping|replenishment) (time|day|week))",
    "on_order": r"\b((on|open) (po|order|purch)|transit|incoming|inbound|receipts|ordered)",
    "opening_stock": r"^(in )?(stock|inventory|available)( qty| level)?$|\bon hand\b|\bopening\b",
    "space": r"\b(volume|cube|cbm|footprint)\b",
}
"""Words by which a header that we cannot read may still be a field's."""
_TIER_SIGN = r"\b(discount|rebate|rabat)|\b(bulk|tier|volume|break)\b.*\b(price|qty|quantity)\b"
_PURCHASE_SIGN = (
    r"^(?!.*\b(total|annual|ship|freight|transport|handling|order|hold|stor|short|stockout|"
    r"sell|sale|resale|retail|list|price unit))"
    r".*\b(cost|price|cogs|ek|purchase|buy|buying|wholesale|margin|markup|profit|"
    r"(unit|book|standard) value)\b"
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


def columns_left_out(layout: Layout, records: Records) -> list[str]:
    """A note on each. All that could change the instance are refused, in one message."""
    notes, causes = list[str](), list[str]()
    for column in _unused(layout, records.columns):
        label, key = column.label, column.header.field
        ignored = f"ignored {label[:60]!r}"
        texts = [x for x in dict.fromkeys(layout.texts(column, layout.body)) if x not in EMPTY]
        if not label:
            _refuse_stray_number(layout, column)
            notes += (f"ignored {text[:40]!r}, which has no header" for text in texts[:1])
        elif layout.hints.ignores(label):
            notes.append(f"{ignored}, as asked")
        elif _holds_units(layout, column, texts):
            notes.append(f"{ignored} ({quoted(texts)}): all of a product's numbers must be in it")
        elif key in records.columns:
            read = quoted([other.label for other in records.columns[key]])
            notes.append(f"{ignored}: {key} is read from {read}")
        elif layout.has_amounts(column) and (cause := _why_it_matters(layout, records, column)):
            causes.append(f"{label[:60]!r} {cause}, or {ignore_flag(label)} leaves it out")
        elif key == "discount":
            notes.append(f"{ignored}: it does not say all-units or incremental")
        else:
            notes.append(f"{ignored}: it names no field")
    if causes:
        raise layout.error("\n  ".join(["a column that is not used could matter", *causes]))
    return notes


def _why_it_matters(layout: Layout, records: Records, column: Column) -> str:
    """What a column of numbers may be, with the flag that reads it so. Empty if it is nothing."""
    label, text, prices = column.label, _text(column.label), records.columns.get("prices", [])
    price = prices[0] if len(prices) == 1 else None
    may_be_selling = price and price.header.rank is Rank.OWN and price.header.phrase != "p"
    lowers_price = "may lower the price: write tiers as price_break_2 and price_2"
    is_paid = f"may be what you pay: {column_flag('prices', label)} reads it as the price"
    if (key := _sign_in(label)) and key not in (*records.columns, *layout.hints.defaults):
        return f"may be {key}: {column_flag(key, label)} reads it"
    if price and re.search(_TIER_SIGN, text):
        return lowers_price
    if may_be_selling and re.search(_PURCHASE_SIGN, text):
        return is_paid

    first = next(filter(None, layout.texts(column, records.lines)), "")
    unit = layout.grid.units.get(layout.place(records.lines[0], column.position), "")
    unit = f"{unit} {split_unit(first)[1]}"
    is_known = key or column.header.field or names_no_field(label) or names_no_field(unit)
    amounts = {line: x for line in records.lines if (x := sum(layout.amounts([column], line)))}
    if is_known or not amounts or _tells_nothing_new(layout, records, column, amounts):
        return ""
    if (
        price
        and price.header.rank is not Rank.MAPPED
        and all(
            _LEAST_COST_SHARE * paid <= amount < paid
            for line, amount in amounts.items()
            for paid in layout.amounts(prices, line)
        )
    ):
        return is_paid
    if _is_in_our_words(records.columns):
        return ""
    if "%" in label + unit:
        return (
            f"may be a discount, or a holding cost: {column_flag('holding_cost', label)} reads it"
        )
    if all(amount > 0 and amount.is_integer() for amount in amounts.values()):
        flag = column_flag("FIELD", label)
        return f"may be a field such as min_order or lead_time: {flag} reads it"
    return ""


def _tells_nothing_new(
    layout: Layout, records: Records, column: Column, amounts: dict[int, float]
) -> bool:
    """Whether a column holds an index, codes, mostly words or dates, or sums of the demand."""
    texts = list(filter(None, layout.texts(column, records.lines)))
    is_leading = all(column.position < own[0].position for own in records.columns.values())
    is_code = min(amounts.values()) >= _LEAST_CODE and len(set(map(len, texts))) == 1
    if is_leading or is_code or 2 * sum(map(_is_quantity, texts)) < len(texts):
        return True

    def follows_from_demand(line: int) -> bool:
        demand = layout.amounts(records.columns.get("demand", []), line) or [0]
        factors = [1, 1 / len(demand), *layout.amounts(records.columns.get("prices", []), line)]
        return any(math.isclose(amounts[line], sum(demand) * x, abs_tol=0.5) for x in factors)

    return all(map(follows_from_demand, amounts))


def _is_quantity(text: str) -> bool:
    """`12` and `3 weeks` are, but not `2 suppliers`, `10x20` or `5 Jan`."""
    digits, unit = split_unit(text)
    has_plain_unit = is_unit(words(unit)) and not re.search(r"\d", unit)
    return text in EMPTY or (bool(spelling(digits)) and has_plain_unit)


def _is_in_our_words(columns: Columns) -> bool:
    """A table that was written for this model would have its other fields in our words too."""
    keys = ("box_size", "space", "holding_cost", "order_cost")
    return all(key in columns and columns[key][0].header.rank is Rank.OWN for key in keys)


def _holds_units(layout: Layout, column: Column, texts: list[str]) -> bool:
    """A product may be counted in anything, but a scale or a second currency changes the sums."""
    stated = [aspect for aspect, _ in {pair for text in texts for pair in read_unit(text)}]
    if phrase_of(column.label) not in _UNIT_COLUMNS and set(stated) != {Aspect.CURRENCY}:
        return False
    has_count = "10" in texts  # larger powers of ten are scales wherever they stand
    if has_count or Aspect.SCALE in stated or stated.count(Aspect.CURRENCY) > 1:
        cause = f"{column.label!r}: the unit {quoted(texts)} cannot be applied from a column"
        cure = f"put it in the headers that it means, or add {ignore_flag(column.label)}"
        raise layout.error(f"{cause}; {cure}", column)
    return True


def _refuse_stray_number(layout: Layout, column: Column) -> None:
    """After the first header, a number under none is a slip."""
    if any(other.header.field and other.position < column.position for other in layout.columns):
        places = (layout.place(line, column.position) for line in layout.body)
        if stray := next(filter(layout.grid.is_number, places), None):
            raise layout.grid.error(stray, "this number stands under no header")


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
        yield f"ignored {layout.kind} {line + 1} ({layout.title(line)[:40]!r}): it is not a product"
    if more := lines[_LISTED_LINES:]:
        yield f"ignored {counted(len(more), f'more such {layout.kind}')}"


def _text(label: str) -> str:
    return " ".join(words(split_brackets(label)[0]))


def _sign_in(label: str) -> str:
    """The field that some word of a header points to, if any."""
    return next((key for key, sign in _SIGNS.items() if re.search(sign, _text(label))), "")


def _unused(layout: Layout, columns: Columns) -> list[Column]:
    taken = {column.position for field in columns.values() for column in field}
    return [column for column in layout.columns if column.position not in taken]
