"""What a header of a product table names: a field, its period or tier, and its unit.

That depends on our words, and on what the user has said about the table (`Hints`).
"""

import re
import shlex
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from enum import IntEnum
from functools import lru_cache, reduce
from typing import NamedTuple

from ...errors import InputError, suggestion
from ...problem.instance import SHORTAGE_KEYS
from ..periods import MONTHS, Span, full_label, is_dated, is_period, meanings, period_in
from ..tokens import Words, split_brackets, stretches, words
from ..units import Aspect, is_unit, read_unit, unit_within


class Rank(IntEnum):
    """How surely a header names its field. Of rivals, the surest is read."""

    MAPPED = 0
    OWN = 1
    TRADE = 2
    LOOSE = 3


# For each field: our own words and the paper's symbols | the trade's words | loose ones.
_SYNONYMS = {
    "name": "name product_name item_name product products item i | sku_name article_name part_name"
    " sku id code product_id product_code product_no product_number item_id item_code item_no"
    " item_number sku_id sku_code sku_no part part_no part_number article article_no"
    " article_number material material_no material_number"
    " | description product_description item_description",
    "period": "period | periode periodo date week month quarter day week_no week_number month_no"
    " period_no wk week_starting week_ending week_commencing week_start year_month year_week"
    " | t time bucket",
    "year": "| year yr fy fiscal_year",
    "demand": "demand demands d | forecast fcst demand_forecast forecast_demand requirement"
    " requirements | quantity qty units sales usage actual actuals",
    "box_size": "box_size units_per_box b | pack_size case_size carton_size case_pack pack_qty"
    " box_qty case_qty carton_qty units_per_case units_per_carton units_per_pack pcs_per_box"
    " qty_per_box pieces_per_box items_per_box",
    "space": "space space_per_unit s | storage_space",
    "holding_cost": "holding_cost h | carrying_cost storage_cost inventory_holding_cost holding"
    " holding_rate carrying_rate holding_cost_rate",
    "order_cost": "order_cost ordering_cost o a | setup_cost cost_per_order fixed_order_cost",
    "backorder_cost": "backorder_cost π pi | backlog_cost backordering_cost",
    "lost_sale_cost": "lost_sale_cost lost_sales_cost π_prime pi_prime",
    "backorder_share": "backorder_share β beta | backorder_fraction",
    "price_breaks": "price_breaks price_break break breaks q | break_qty",
    "prices": "prices price unit_price p | unit_cost purchase_price purchase_cost cost_price"
    " buy_price cost_per_unit | cost",
    "opening_stock": "opening_stock | opening_inventory initial_stock initial_inventory"
    " starting_stock starting_inventory beginning_inventory | on_hand stock_on_hand qty_on_hand"
    " on_hand_qty inventory_on_hand on_hand_inventory on_hand_stock current_stock soh"
    " units_on_hand current_inventory",
    "min_order": "min_order minimum_order | moq min_order_qty minimum_order_qty min_order_quantity"
    " minimum_order_quantity min_order_size minimum_order_size min_lot_size minimum_lot_size"
    " supplier_moq",
    "lead_time": "lead_time | lt supplier_lead_time delivery_time delivery_lead_time",
    "on_order": "on_order | qty_on_order on_order_qty stock_on_order open_orders open_order_qty"
    " open_po open_po_qty open_pos in_transit incoming inbound scheduled_receipts",
    "safety_stock": "safety_stock | safety_stock_qty safety_stock_level buffer_stock",
    "due": "| due due_date eta arrival arrival_date arrival_period po_due po_due_date"
    " delivery_date expected_delivery on_order_due on_order_date on_order_period arrives"
    " due_month due_week due_period arrival_month arrival_week expected_date expected_arrival",
    "discount": "discount | discount_type",
    "total": "total sum grand_total total_demand demand_total total_forecast total_units",
}
LABELS = ("name", "period", "year", "due", "discount")
"""The fields that hold no amount, and so have no unit."""
VALUES = tuple(key for key in _SYNONYMS if key not in ("name", "period", "year", "due", "total"))
"""The keys of a product, apart from its name."""
BY_PERIOD = ("demand", "order_cost", "backorder_cost", "lost_sale_cost", "on_order", "safety_stock")
BY_TIER = ("price_breaks", "prices")
OPTIONAL = (
    *("price_breaks", "discount", "opening_stock"),
    *("min_order", "lead_time", "on_order", "safety_stock"),
)
_OTHER_THINGS = re.compile(
    r"^(supplier|vendor|buyer|planner|store|site|plant|warehouse|market|size|line)$|"
    r"\b(id|no|nr|number|code)$|(nummer|gewicht|gruppe)\b|\b("
    r"ref|ean|upc|gtin|barcode|row|index|rev|revision|version|phone|zip|account|dept|department|"
    r"rank|class|category|group|type|status|active|flag|promo|priority|rating|score|"
    r"location|zone|aisle|bin|rack|shelf|life|expiry|age|warranty|temp|temperature|"
    r"weight|poids|peso|g|lb|oz|length|width|height|depth|diameter|cm|mm|ml|"
    r"last|previous|prior|ly|ytd|sold|sale|customer|return|"
    r"std|deviation|error|mape|accuracy|growth|share|service|point|reorder level|rop|eoq|"
    r"max|maximum|price|cost|rrp|msrp|retail|value|revenue|turnover|profit|margin|markup|"
    r"vat|mw ?st|tva|iva|btw|tax|duty|freight)s?\b"
)
"""Words for what a sheet tells of a product, and the model has no field for."""
_OTHER_AMOUNTS = re.compile(r"\b(total|sum|average|avg|mean|year|annual|pallet|kg)s?\b")
"""The same, unless they are said of stock or of an order."""

_NEARNESS = 0.8  # one slip in a word of five letters
_MONTH_NEARNESS = 0.85  # `market` is no March
_NO_PERIOD = re.compile(r"1[,.]?0{2,}.*|000.*|m ?[23]|.*[\^²³].*")  # though they look like one
_QUANTITY = r"\d{1,3}(?:[,.' ]\d{3})+|\d{1,9}k?"
_TIER = re.compile(
    rf"(?i)(?P<before>from|at|for|qty|@|>=|≥|>)?[ _]*(?P<start>{_QUANTITY}) *(?:\+|"
    rf"(?:-|\u2013|to) *(?:{_QUANTITY}))? *(?:units|pcs|pieces)? *(?:or more|and up)?"
)


class Header(NamedTuple):
    """What a header says. One that we cannot read has no field."""

    field: str = ""
    rank: Rank = Rank.LOOSE
    phrase: str = ""
    """The words that named the field, joined. A period that stands alone has none."""
    period: Words = ()
    """The label of a period or a tier."""
    units: tuple[str, ...] = ()
    start: int | None = None
    """The order size from which a price holds, where the header itself gives it."""

    @property
    def symbol(self) -> str:
        """`P1` and `Q1` are read as periods, but may be the paper's price and break."""
        is_bare = not self.phrase and len(self.period) == 2
        return {"p": "prices", "q": "price_breaks"}.get(self.period[0], "") if is_bare else ""


_PHRASES = {
    phrase: Header(field, Rank(rank), phrase)
    for field, line in _SYNONYMS.items()
    for rank, phrases in enumerate(line.split("|"), Rank.OWN)
    for phrase in phrases.replace("_", "").split()
}


def phrase_of(text: str) -> str:
    """The words outside brackets, joined."""
    return "".join(words(split_brackets(text)[0]))


@dataclass(frozen=True)
class Hints:
    """The arguments of `import_table` that bear on how headers and cells are read."""

    columns: Mapping[str, str]
    defaults: Mapping[str, object]
    units: Mapping[str, str]
    ignore: Collection[str]
    period: tuple[int, Span] | None
    period_length: float | None
    allows_shortage: bool

    def is_optional(self, key: str) -> bool:
        """Whether a product needs no value for a field."""
        return key in OPTIONAL or (key in SHORTAGE_KEYS and not self.allows_shortage)

    def can_do_without(self, key: str) -> bool:
        """Whether a table needs no column for a field."""
        return self.is_optional(key) or key in self.defaults

    def ignores(self, text: str) -> bool:
        """Whether a header, a unit, a remark or a line's title is to be left out."""
        spellings = {"".join(words(text)), phrase_of(text)} - {""}
        return any("".join(words(ignored)) in spellings for ignored in self.ignore)

    def read(self, text: str) -> Header:
        """What a header says, in our words or in those that the user has mapped to fields."""
        return _read(text, tuple(self.columns.items()))

    def read_tier(self, text: str) -> Header | None:
        """`Price 100+`, `Price (100-499)` or `price100` as the price from 100 units."""
        if not (found := _TIER.search(text)):
            return None
        before, after = text[: found.start()], text[found.end() :]
        if re.search(r"(?i)\d|[<≤]|(per|/)\W*$", before) or re.search(r"\d", after):
            return None
        header = self.read(f"{before} {after}")
        if header.field != "prices" or header.period:
            return None
        start = int(re.sub(r"\D", "", found["start"].lower().replace("k", "000")))
        return header._replace(start=start + 1 if found["before"] == ">" else start)


@lru_cache(maxsize=2**14)
def _read(text: str, columns: tuple[tuple[str, str], ...] = ()) -> Header:
    """A header is a field, a period and a unit, in any order. A period alone is demand."""
    (outer, inner), mapped = split_brackets(text), {}
    for key, label in columns:
        meant, (own, needed) = field_named(key, "--column"), split_brackets(label)
        if set(map(words, needed)) <= set(map(words, inner)):
            rank = Rank.OWN if meant.period else Rank.MAPPED  # the other periods are still read
            phrase, units = phrase_of(label), (unit_within(words(own)),)
            mapped[phrase] = Header(meant.field, rank, phrase, meant.period, units)
    header = next(_readings(words(outer), mapped), Header())
    if header.field in VALUES:
        header = reduce(_with_remark, filter(None, inner), header)
    return _ranked(header)


def _readings(line: Words, mapped: Mapping[str, Header]) -> Iterator[Header]:
    ours = {} if is_period(line) else _PHRASES
    for found, rest in (*_fields_in(line, mapped), *_fields_in(line, ours)):
        period, unit = ((), rest) if found.field in LABELS else period_in(rest)
        is_sure = found.rank < Rank.LOOSE and len(found.phrase) > 2 and found.field not in LABELS
        if not unit or (is_unit(unit) and (is_sure or found.rank is Rank.MAPPED)):
            if unit and not period and found.rank is not Rank.MAPPED:
                found = found._replace(rank=Rank(found.rank + 1))  # `Price` beats `Price per box`
            units = tuple(filter(None, (*found.units, " ".join(unit))))
            yield found._replace(period=found.period or period, units=units)
    period, unit = period_in(line)
    if period and (not unit or (is_unit(unit) and not all(map(str.isdecimal, period)))):
        yield Header("demand", Rank.TRADE, "", period, (" ".join(unit),) if unit else ())


def _with_remark(header: Header, remark: str) -> Header:
    """What stands in brackets is the period, its year, the field's symbol, or else a unit."""
    label, period = words(remark), header.period
    is_year, is_time = Span.YEAR in meanings(label), is_period(label)
    is_time &= is_year or header.field in (*BY_PERIOD, *BY_TIER, "opening_stock")
    if is_time and not _NO_PERIOD.fullmatch(remark):
        if not period or Span.YEAR in meanings(period):
            return header._replace(period=full_label(label, (), period))
        if is_year:
            return header._replace(period=full_label(period, (), label))
        if not remark.isdecimal():  # the finer comes last, but a number is surer
            return header._replace(period=label) if is_dated(period) else header
    named = _PHRASES.get("".join(label), Header())
    if named.field == header.field and named.rank < Rank.LOOSE and remark != "p":  # pence
        return header
    return header._replace(units=(*header.units, remark))


def _ranked(header: Header) -> Header:
    """`Demand Jan` is of one family with `Feb`, and `Jan (€)` is more likely a turnover."""
    if not header.phrase and any(Aspect.CURRENCY in dict(read_unit(u)) for u in header.units):
        return header._replace(rank=Rank.LOOSE)
    if header.rank is Rank.OWN and is_dated(header.period):
        return header._replace(rank=Rank.TRADE)
    return header


def _fields_in(line: Words, phrases: Mapping[str, Header]) -> Iterator[tuple[Header, Words]]:
    """Each field that some of the words name, with the other words. The longest comes first."""
    for start, end in stretches(line):
        phrase = "p" if line[start:end] == ("p", "i") else "".join(line[start:end])  # and not π
        indices = ["", "i"]
        if end < len(line) and line[end].isdecimal():
            indices += ["period", "tier", "t", "p"]
        for index in indices:
            if found := phrases.get(phrase.removesuffix(index)):
                yield found, line[:start] + line[end:]


def field_named(key: str, flag: str) -> Header:
    """The field that the user names in a flag."""
    header = _read(str(key))
    if header.field == "total" or header.units or not header.phrase:
        known = ["name", "period", *VALUES]
        raise InputError(f"{flag}: {key!r} is no field; {suggestion(str(key), known)}")
    return header


def names_no_field(text: str) -> bool:
    """Whether a header is known to be of something else, such as a weight or a code."""
    line = " ".join(words(text))
    if "#" in text or _OTHER_THINGS.search(line):
        return True
    return bool(_OTHER_AMOUNTS.search(line)) and not re.search("stock|inventory|order", line)


def misspelt(text: str) -> Header:
    """The header that an unknown one is a slip of the keys, or a stray word, away from."""
    line = words(split_brackets(text)[0])
    period, rest = period_in(line)
    months = [get_close_matches(word, MONTHS, 1, _MONTH_NEARNESS) or [word] for word in line]
    if is_period(month := tuple(word for (word,) in months)):
        return Header("demand", period=month)
    if period and ("demand" in rest or (is_dated(period) and line[0] == period[0])):
        return Header("demand", period=period)
    phrase = "".join(rest)
    own = [p for p, h in _PHRASES.items() if h.rank is Rank.OWN and abs(len(p) - len(phrase)) < 2]
    nearest = get_close_matches(phrase, own, n=1, cutoff=_NEARNESS)
    return _PHRASES[nearest[0]]._replace(period=period) if nearest else Header()


def ignore_flag(text: str) -> str:
    """The flag that leaves a text out, ready for a shell."""
    return f"--ignore {shlex.quote(text)}"


def column_flag(key: str, header: str = "HEADER") -> str:
    """The flag that maps a column, ready for a shell."""
    return f"--column {key}={shlex.quote(header)}"
