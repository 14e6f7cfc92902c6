"""Numbers and words as people type them.

`spelling` reads a number: `1.234,5`, `1 200`, `40%`, `€ 12`, `1.2E+04`. Every header is compared in
one normal form, without case, accents or camel case, of which `words`, `header_key` and `squeezed`
are three views. Names keep their accents, and are compared as `folded`.
"""

import re
import unicodedata
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple, TypeAlias

EMPTY = ("", "-", "–", "—")
"""Cells that hold no value."""

_FULL_WIDTH = {0xFEE0 + code: chr(code) for code in range(ord("!"), ord("~") + 1)}
_PLAIN = {
    **_FULL_WIDTH,
    **str.maketrans("−’\uffe5\uffe1\xa0\u202f\u2009\u3000", "-'¥£    ", "\u200b\u200e"),  # noqa: RUF001
}
_CURRENCY = "(?:[$€£¥₹]|EUR|USD|GBP|CHF)"
_NUMBER = re.compile(
    rf"""(?:'|=")?(?P<sign>[-+]?)(?:{_CURRENCY}\ ?)?(?P<inner_sign>-?)
    (?P<digits>[.,]?\d(?:[\d.,'\ ]{{0,400}}[\d.,])?)(?P<exponent>[eE][-+]?\d{{1,4}})?
    \ ?(?:(?P<percent>%)|{_CURRENCY})?"?""",
    re.VERBOSE,
)
_AMOUNT = re.compile(
    r"""(?:'|=")?(?P<before>[A-Z]{0,3}[$€£¥₹]?)\ ?
    (?P<number>[-+]?[.,]?\d(?:[\d.,'\ ]{0,400}[\d.,])?(?:[eE][-+]?\d{1,4})?)
    \ ?(?P<after>(?:[%/$€£¥₹¢]|[^\W\d_])[^;|"]{0,40})?"?""",
    re.VERBOSE,
)


def _with_mark(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other}' ])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(rf"(?P<whole>\d*|{grouped})(?:[{mark}](?P<fraction>\d*))?")


_BY_MARK = {".": _with_mark(".", ","), ",": _with_mark(",", ".")}


class Spelling(NamedTuple):
    """The value of a text if the decimal mark is a point, and if it is a comma."""

    with_point: float | None
    with_comma: float | None
    percent: bool = False


@lru_cache(maxsize=2**16)
def spelling(text: str) -> Spelling | None:
    """What a text can mean as a number, or `None` if it is no number."""
    match = _NUMBER.fullmatch(text.translate(_PLAIN).strip())
    if not match or (match["sign"] and match["inner_sign"]):
        return None
    values = [_value(match, mark) for mark in ".,"]
    return (
        None if values == [None, None] else Spelling(values[0], values[1], bool(match["percent"]))
    )


def split_unit(text: str) -> tuple[str, str]:
    """The number in a text such as `€ 12 per box`, and what stands round it."""
    match = _AMOUNT.fullmatch(text.translate(_PLAIN))
    if not match or not spelling(match["number"]):
        return text, ""
    return match["number"], " ".join(f"{match['before']} {match['after'] or ''}".split())


def split_list(cell: str | float) -> list[str]:
    """The numbers in a text such as `0; 20; 50`. A workbook's number has one part, with no text."""
    if not isinstance(cell, str):
        return [""]
    parts = re.split(r"\s*[;|]\s*|,\s+|\s+", cell.strip("[]() "))
    return [cell] if len(parts) == 1 or spelling(cell) or split_unit(cell)[1] else parts


def _value(match: re.Match[str], mark: str) -> float | None:
    parts = _BY_MARK[mark].fullmatch(match["digits"])
    if not parts or (parts["group"] and match["exponent"]):
        return None
    whole = parts["whole"].replace(parts["group"] or " ", "")
    digits = f"{whole or 0}.{parts['fraction'] or 0}{match['exponent'] or ''}"
    return float(match["sign"] + match["inner_sign"] + digits)


Words: TypeAlias = tuple[str, ...]

_TOTALS = "total totals subtotal sum average gesamt summe gesamtergebnis totale totaal 合計 合计"
TOTAL_WORDS = frozenset(_TOTALS.split())

_MOST_WORDS = 14  # more make a sentence, and the search through them is slow
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_RESPELT = [
    (re.compile(pattern), spelling)
    for pattern, spelling in {
        r"(?<=\d)[ t]\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m|z)?$": "",  # a date's time of day
        r"^(\d+)[.,]00?$": r"\1",
        r"(π|pi)['′]": r"\1 prime ",
        r"\bp\.a\b\.?": " per year ",
        r"\bw/[ce]\b": " week ",  # commencing, ending
        r"\bus ?\$": " usd ",
        r"(?<!\d)10\^3\b": " thousand ",
        r"(?<!\d)10\^6\b": " million ",
        r"\b1[,.']000": "1000",
        r"([x×*]|\bin) ?1 ?000\b|(?<!\d)(1000'?s|000('?s)?)(?!\d)": " thousand ",
    }.items()
]


def _normal(text: str) -> str:
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()


@lru_cache(maxsize=2**14)
def words(text: str) -> Words:
    """`HoldingCost €/unit` is `holding`, `cost`, `€`, `/`, `unit`."""
    text = _normal(text.replace("²", "^2").replace("³", "^3").replace("⁶", "^6"))
    for pattern, spelling in _RESPELT:
        text = pattern.sub(spelling, text)
    return tuple(re.findall(r"(?:[cd]?m|ft)\^[23]|[^\W\d_]+|\d+|[%‰/$¢-¥₠-₿]", text))


def header_key(text: str) -> str:
    """`TotalCost (EUR)` is `total_cost`: a unit in brackets is dropped, but `x[3]` is `x_3`."""
    text = re.sub(r"[(\[](?:[^\d()\[\]]|(?<=m)[23]|(?<=ft)[23])*[)\]]", "", _normal(text))
    return re.sub(r"[\W_]+", "_", text).strip("_")


def squeezed(text: str) -> str:
    """Only the letters and digits: `SmallBasic` and `small-basic` are `smallbasic`."""
    return re.sub(r"[\W_]+", "", _normal(text))


def stretches(line: Words) -> list[tuple[int, int]]:
    """The start and the end of each run of words, the longest first."""
    ends = combinations(range(len(line) + 1), 2) if len(line) <= _MOST_WORDS else ()
    return sorted(ends, key=lambda ends: ends[0] - ends[1])


def split_brackets(text: str) -> tuple[str, list[str]]:
    """A text without what it has in brackets, and what it has there."""
    text = text.translate(str.maketrans("\uff08\uff09", "()"))
    return _BRACKETS.sub(" ", text), [inner.strip() for inner in _BRACKETS.findall(text)]


def is_total(text: str) -> bool:
    """`Grand total` is one, and `Total Care shampoo` is not."""
    return bool(core := {*words(text)} - {"grand", "sub", "general"}) and core <= TOTAL_WORDS


def one_line(text: str) -> str:
    """A name with a space for each line break or tab."""
    return re.sub(r"(?: ?(?:[\t-\r\x85\u2028\u2029]|_x000D_) *)+", " ", text).strip()


def folded(name: str) -> str:
    """A name without its case, its spacing and the form of its letters."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def listed(names: list[str], most: int) -> str:
    """Some names for a message: `a, b and 7 more`."""
    if len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more"


def quoted(labels: list[str]) -> str:
    """Some headers for a message: all of a few, and the ends of many."""
    shown = [repr(label[:40]) for label in labels]
    return ", ".join(shown if len(shown) < 9 else [*shown[:6], "…", shown[-1]])
