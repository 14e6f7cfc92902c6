"""What a unit says: `thousands`, `€/box`, `% per year`, `per 100 kg`."""

import re
from collections.abc import Collection
from enum import Enum, auto
from fractions import Fraction
from functools import lru_cache

from .periods import Span
from .tokens import Words, split_brackets, words


class Aspect(Enum):
    """One thing that a unit can state."""

    SCALE = auto()
    PERCENT = auto()
    CURRENCY = auto()
    MEASURE = auto()
    """What is counted: `unit`, `box`, or any other word."""
    ROOM = auto()
    """The measure of space, which no number depends on."""
    PER_MEASURE = auto()
    PER_SCALE = auto()
    PER_TIME = auto()
    """The time that a rate is for, or that a duration counts."""


class UnitError(Exception):
    """Why a unit cannot be applied."""


_QUANTITY = {Aspect.SCALE, Aspect.MEASURE}
_RATE = {Aspect.SCALE, Aspect.PER_MEASURE, Aspect.PER_SCALE}
_CARRYING = _RATE | {Aspect.CURRENCY, Aspect.PER_TIME, Aspect.PERCENT}
_ALLOWED = {
    "demand": _QUANTITY | {Aspect.PER_TIME},
    "price_breaks": _QUANTITY,
    "opening_stock": _QUANTITY,
    "box_size": _QUANTITY,
    "min_order": _QUANTITY,
    "on_order": _QUANTITY,
    "safety_stock": _QUANTITY,
    "lead_time": {Aspect.PER_TIME},
    "space": _RATE | {Aspect.ROOM},
    "prices": _RATE | {Aspect.CURRENCY},
    "order_cost": {Aspect.SCALE, Aspect.CURRENCY},
    "holding_cost": _CARRYING,
    "backorder_cost": _CARRYING,
    "lost_sale_cost": _CARRYING,
    "backorder_share": {Aspect.PERCENT},
}
_IMPLIED = {"box_size": ("box",), "order_cost": ("order", "po", "delivery", "setup")}
"""What a field is per anyway."""


def _by_word(spellings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, line in spellings.items() for word in line.split()}


_SCALES = _by_word(
    {
        "1/100": "cent cents ct pence ¢",
        "12": "dozen dozens doz",
        "100": "hundred hundreds",
        "1000": "thousand thousands k tsd",
        "1000000": "million millions mn mio",
    }
)
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "SGD"}
_CODES = {"JPY", "CNY", "CHF", "SEK", "NOK", "DKK", "PLN", "CZK", "BRL", "MXN", "ZAR"}
_SIGNS = {*map(chr, range(ord("₠"), ord("₿") + 1)), "kr", "zł", "円", "元", "RMB"}
_CURRENCIES = {code.lower(): code for code in _DOLLARS | _CODES | _SIGNS} | _by_word(
    {"€": "€ eur euro euros", "£": "£ gbp", "$": "$ dollar dollars", "¥": "¥", "₹": "₹ inr rs"}
)
_TIMES = _by_word(
    {
        Span.PERIOD: "period periods",
        Span.DAY: "day days daily",
        Span.WEEK: "week weeks wk wks weekly",
        Span.MONTH: "month months mo mth mths monthly",
        Span.QUARTER: "quarter quarters qtr quarterly",
        Span.YEAR: "year years yr annum annual annually yearly pa",
    }
)
_INITIALS = {"d": Span.DAY, "w": Span.WEEK, "m": Span.MONTH}
_MEASURES = _by_word(
    {
        "unit": "unit units u pc pcs piece pieces each ea item items qty quantity stk stuck",
        "box": "box boxes",
        "case": "case cases",
        "carton": "carton cartons ctn",
        "pack": "pack packs",
        "pallet": "pallet pallets",
        "kg": "kg kgs kilo kilos kilogram kilograms",
        "tonne": "ton tons tonne tonnes",
        "litre": "l litre litres liter liters",
        "lb": "lb lbs",
        "m²": "m^2 sqm",
        "m³": "m^3 cbm",
        "ft²": "ft^2 sqft",
        "ft³": "ft^3 cuft",
    }
)
_PERCENT, _PER = ("%", "percent", "pct"), ("per", "/")
_REMARKS = re.compile(
    "in|of|and|a|the|x|0|1|time|currency|money|fraction|share|ratio|number|whole|integer|fixed"
    "|actuals?|forecast|fcst|plan|planned|est|estimated?|expected|net|ex|excl|vat|optional"
    "|required|short|calendar"
)
"""Words that change no number."""
_SCALE_IN_A_SENTENCE = re.compile(
    r"(?i)\b(thousands|millions|(prices?|costs?)( are)? per (box|case|carton|pack|dozen|10+)"
    r"|in (thousand|million|hundreds|dozens|boxes|cases|cartons|packs|pallets|cents|k[$€£]|[$€£]k))"
    r"(?!\w)|(?<![\d,.])(?<!\d[ '\u2019])000s?\b"
)
_KNOWN = {*_SCALES, *_CURRENCIES, *_TIMES, *_MEASURES, *_PERCENT}


@lru_cache(maxsize=2**12)
def read_unit(text: str) -> tuple[tuple[Aspect, str], ...]:
    """All that a unit states. A word that is not known counts as a measure."""
    found, is_below = list[tuple[Aspect, str]](), False
    for word in words(re.sub(r"(?i)\b([cd]?m|ft) ?([23])\b", r"\1^\2", text)):
        if word in (*_PER, "in"):
            is_below = word != "in"
        elif word in _PERCENT:
            found.append((Aspect.PERCENT, "%"))
        elif word in _CURRENCIES:
            found.append((Aspect.CURRENCY, _CURRENCIES[word]))
        elif word in _TIMES:
            found.append((Aspect.PER_TIME, _TIMES[word]))
        elif word in _SCALES or re.fullmatch(r"[1-9]\d{1,8}" if is_below else "10{2,9}", word):
            scale = _SCALES.get(word, word)
            is_per = is_below and Fraction(scale) > 1
            found.append((Aspect.PER_SCALE if is_per else Aspect.SCALE, scale))
        elif word in ("price", "value", "cost") and (Aspect.PERCENT, "%") in found:
            continue  # what the percentage is of
        elif not _REMARKS.fullmatch(word):
            singular = _MEASURES.get(word) or re.sub("(?<=..)s$", "", word)
            found.append((Aspect.PER_MEASURE if is_below else Aspect.MEASURE, singular))
    return tuple(dict.fromkeys(found))


def field_unit(key: str, texts: list[str], boxes: set[str]) -> dict[Aspect, str]:
    """What some texts state together of one field. Stated twice, a thing counts once."""
    found = dict[Aspect, set[str]]()
    for aspect, word in (stated for text in texts for stated in read_unit(text)):
        word = "box" if word in boxes else word
        if aspect in (Aspect.MEASURE, Aspect.PER_MEASURE) and word in _IMPLIED.get(key, ()):
            continue
        if key == "lead_time" and word in _INITIALS:
            aspect, word = Aspect.PER_TIME, _INITIALS[word]
        elif aspect is Aspect.MEASURE and word in ("unit", "box") and _ALLOWED[key] >= _RATE:
            aspect = Aspect.PER_MEASURE  # a box price is a price per box
        elif aspect is Aspect.MEASURE and key == "space":
            aspect = Aspect.ROOM
        if aspect not in _ALLOWED[key]:
            raise UnitError(f"does not fit {key}")
        found.setdefault(aspect, set()).add(word)
    unit = {aspect: " ".join(sorted(distinct(found[aspect]))) for aspect in found}
    is_large = any(Fraction(scale) > 1 for scale in found.get(Aspect.SCALE, ()))
    if (
        any(" " in word for aspect, word in unit.items() if aspect is not Aspect.ROOM)
        or (key == "prices" and is_large and Aspect.CURRENCY not in unit)  # of money, or of units?
        or (Aspect.PER_SCALE in unit and unit.get(Aspect.PER_MEASURE) == "box")
    ):
        raise UnitError("has more than one meaning")
    if Aspect.PERCENT in unit and key != "backorder_share" and Aspect.PER_TIME not in unit:
        raise UnitError(f"does not say for how long; add --unit {key}='per year', or the like")
    return unit


def duration(text: str) -> tuple[int, Span] | None:
    """`month` is one month, and `2 weeks` two weeks."""
    found = re.fullmatch(r"(?:([1-9]\d{0,2}) )?(\w+)", " ".join(words(text)))
    if not found or _TIMES.get(found[2], Span.PERIOD) == Span.PERIOD:
        return None
    return int(found[1] or 1), Span(_TIMES[found[2]])


def distinct(meanings: Collection[str]) -> list[str]:
    """Beside a named dollar, `$` is that one."""
    return [word for word in meanings if word != "$" or _DOLLARS.isdisjoint(meanings)]


def is_unit(rest: Words) -> bool:
    """Whether words are surely a unit: known ones, and then anything after `per` or `in`."""
    end = next((k for k, word in enumerate(rest) if word in (*_PER, "in")), len(rest))
    return _KNOWN.issuperset(rest[:end])


def tells_of_scale(sentence: str) -> bool:
    """Whether a remark says that numbers are in thousands, boxes or the like."""
    return bool(_SCALE_IN_A_SENTENCE.search(sentence))


def is_factor(text: str) -> bool:
    """Whether a text is, or has in brackets, a unit that would change the numbers under it."""
    outer, inner = split_brackets(text)
    stated = [pair for part in (outer, *inner) if is_unit(words(part)) for pair in read_unit(part)]
    return any(aspect in (Aspect.SCALE, Aspect.PERCENT) or word == "box" for aspect, word in stated)


def unit_within(phrase: Words) -> str:
    """The unit among other words: `per box` in `landed cost per box`."""
    end = next((k for k, word in enumerate(phrase) if word in _PER), len(phrase))
    before = (w for w in phrase[:end] if w in _KNOWN and _MEASURES.get(w) != "unit")
    return " ".join((*before, *phrase[end:]))


def boxes_named(header: str) -> set[str]:
    """A case, a carton or a pack is our box only if the header of the box size says so."""
    return {_MEASURES.get(word, "") for word in words(header)} & {"case", "carton", "pack"}
