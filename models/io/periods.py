"""The labels of periods: `3`, `Jan-26`, `Wk 52`, `2025Q4`, `06/01/2026`.

One label can have several `meanings`: `Jan-26` is a month, or a day. `calendar` takes the meaning
under which all the labels of a table follow one another best, and so puts them in order.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import StrEnum
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from ..errors import InputError
from .tokens import Words, stretches


class Span(StrEnum):
    """What a label counts."""

    PERIOD = "period"
    WEEKDAY = "weekday"
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"


class Moment(NamedTuple):
    """The `number`-th span of a year, if the label states one."""

    year: int | None
    number: int


class Style(NamedTuple):
    """What a date may leave open."""

    day_first: bool
    leap: bool


STYLES = [Style(day_first, leap) for day_first in (True, False) for leap in (False, True)]

SPAN_WORDS = {
    word: span
    for span, spellings in {
        Span.PERIOD: "period p t tier",
        Span.DAY: "day",
        Span.WEEK: "week wk w cw kw ww 週 周",
        Span.MONTH: "month mth mo m 月",
        Span.QUARTER: "quarter qtr q",
    }.items()
    for word in spellings.split()
}
_YEAR_WORDS = {"year", "yr", "y", "fy", "cy", "年"}
_FILLERS = {"/", "of", "no", "st", "nd", "rd", "th", "日", "wc", "we", "ending", "starting"}
_FILLERS |= {"commencing", "beginning"}
_MONTH_NAMES = (  # English, German, French, Spanish, Dutch, Italian, Portuguese and Scandinavian
    "january januar janvier enero januari gennaio janeiro",
    "february februar fevrier febrero februari febbraio fevereiro",
    "march marz mrz mars marzo maart mrt marco marts",
    "april avril abril aprile",
    "may mai mayo mei maggio maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS, _WEEKDAYS = (
    {name[:n]: k for k, line in enumerate(lines, 1) for name in line.split() for n in (3, 4, None)}
    for lines in (_MONTH_NAMES, _WEEKDAY_NAMES)
)
del MONTHS["out"]  # more often a stock sheet's word than October
_LAST_IN_A_YEAR = {Span.PERIOD: 13, Span.WEEK: 53, Span.MONTH: 12, Span.QUARTER: 4}
_DAYS = {Span.WEEKDAY: 1, Span.DAY: 1, Span.WEEK: 7}
_PER_YEAR = {Span.WEEKDAY: 365, Span.DAY: 365, Span.WEEK: 52, Span.MONTH: 12, Span.QUARTER: 4}
_PER_YEAR[Span.YEAR] = 1
_YEARS = range(1900, 2200)
_SERIALS = range(36526, 73051)  # a spreadsheet's numbers for the days from 2000 to 2099
_SERIAL_ZERO = date(1899, 12, 30)


def is_period(label: Words) -> bool:
    """Whether a label can name a period."""
    return any(meanings(label, style) for style in STYLES)


def is_dated(label: Words) -> bool:
    """Whether a label names a period, and is more than its number."""
    return is_period(label) and Span.PERIOD not in meanings(label)


def period_in(line: Words) -> tuple[Words, Words]:
    """The longest period among some words, and the other words. `per 100` holds none."""
    for start, end in stretches(line):
        is_below = "per" in line[:start] or "/" in (*line[start - 1 : start + 1], line[start])
        if not is_below and line[end - 1] != "/" and is_period(line[start:end]):
            return line[start:end], line[:start] + line[end:]
    return (), line


def spans_in(count: int, span: Span, other: Span) -> Fraction:
    """How many of the `other` span make `count` of this one. A year has 52 weeks, or 365 days."""
    if span is Span.DAY and count % 7 == 0:
        count, span = count // 7, Span.WEEK
    if span in _DAYS and other in _DAYS:
        return Fraction(count * _DAYS[span], _DAYS[other])
    return Fraction(count * _PER_YEAR[other], _PER_YEAR[span])


def full_label(label: Words, header: Words, year: Words) -> Words:
    """A label with what its `header` counts and the `year` beside it, where it lacks them."""
    kind = [word for word in header if SPAN_WORDS.get(word, Span.PERIOD) != Span.PERIOD][-1:]
    if label and all(map(str.isdecimal, label)) and meanings((*kind, *label)):
        label = label if Span.DAY in meanings(label) and len(label) != 2 else (*kind, *label)
    has_year = any(moment.year or span is Span.YEAR for span, moment in meanings(label).items())
    return (*label, *year) if label and not has_year and meanings((*label, *year)) else label


@lru_cache(maxsize=2**14)
def meanings(label: Words, style: Style = STYLES[0]) -> dict[Span, Moment]:
    """Each span that a label may count, with its place in time."""
    if len(label) == 1 and label[0] in _WEEKDAYS:
        return {Span.WEEKDAY: Moment(None, _WEEKDAYS[label[0]])}
    label = tuple(word for word in label if word not in _FILLERS and word not in _WEEKDAYS)
    numbers = [word for word in label if word.isdecimal() and len(word) <= 8]
    months = [MONTHS[word] for word in label if word in MONTHS]
    kinds = [word for word in label if word in SPAN_WORDS]
    of_years = [word for word in label if word in _YEAR_WORDS]
    known = len(numbers) + len(months) + len(kinds) + len(of_years)
    if known < len(label) or max(len(months), len(kinds), len(of_years)) > 1:
        return {}
    if months:
        return _named_month(months[0], numbers, style)
    if len(numbers) == 1 and len(numbers[0]) in (6, 8):  # 202552, 20251231
        digits = numbers[0]
        parts = [digits[:4], digits[4:6], digits[6:]][: len(digits) // 2 - 1]
        if found := meanings((*kinds, *parts), style):
            return found
    match numbers:
        case [a, b, c] if len(a) == 4:
            return _date(_year(a), int(b), int(c), style)
        case [a, b, c] if year := _year(c):
            day, month = (a, b) if style.day_first else (b, a)
            return _date(year, int(month), int(day), style)
        case [a, b] if len(a) == 4 or (kinds and len(b) < 4 and label[0] not in kinds):
            return _in_year(_year(a), int(b), kinds)
        case [a, b] if kinds or len(b) == 4:
            return _in_year(_year(b), int(a), kinds)
        case [a, b]:
            day, month = (a, b) if style.day_first else (b, a)
            return _date(None, int(month), int(day), style) | _in_year(_year(b), int(a), ["month"])
        case [a] if kinds:
            return {SPAN_WORDS[kinds[0]]: Moment(None, int(a))}
        case [a] if of_years or int(a) in _YEARS:
            return {Span.YEAR: Moment(None, int(a))}
        case [a] if int(a) in _SERIALS:
            serial = _SERIAL_ZERO + timedelta(int(a))
            return _date(serial.year, serial.month, serial.day, style)
        case [a]:
            return {Span.PERIOD: Moment(None, int(a))}
    return {}


def _year(digits: str) -> int:
    """0 if the digits are no year."""
    year = 2000 + int(digits) if len(digits) == 2 else int(digits)
    return year if year in _YEARS else 0


def _in_year(year: int, number: int, kinds: list[str]) -> dict[Span, Moment]:
    spans = [SPAN_WORDS[kinds[0]]] if kinds else [Span.MONTH, Span.WEEK]
    return {
        s: Moment(year, number) for s in spans if year and 1 <= number <= _LAST_IN_A_YEAR.get(s, 0)
    }


def _named_month(month: int, numbers: list[str], style: Style) -> dict[Span, Moment]:
    match numbers:
        case []:
            return {Span.MONTH: Moment(None, month)}
        case [a]:  # Jan 26 is a month of 2026, or a day
            return _in_year(_year(a), month, ["month"]) | _date(None, month, int(a), style)
        case [a, b]:
            year, day = (a, b) if len(a) == 4 else (b, a)
            return _date(_year(year), month, int(day), style)
    return {}


def _date(year: int | None, month: int, day: int, style: Style) -> dict[Span, Moment]:
    """A date stands for its day, or its month. Without a year, only a month's first day does."""
    with suppress(ValueError):
        when = date(2001 + 3 * style.leap if year is None else year, month, day)
        found = {Span.DAY: Moment(year, when.timetuple().tm_yday)}
        return found | {Span.MONTH: Moment(year, month)} if year or day == 1 else found
    return {}


_CYCLES = {Span.WEEKDAY: 7, Span.WEEK: 52, Span.MONTH: 12, Span.QUARTER: 4, Span.PERIOD: 12}
_STEPS = {Span.DAY: (28, 14, 7), Span.MONTH: (12, 6, 3)}
"""Dates may stand for weeks or quarters. Any other distance between them is a gap."""


@dataclass(frozen=True)
class Calendar:
    """The period of each label, from 0. One period lasts `step` times `span`."""

    slots: tuple[int, ...]
    span: Span
    step: int
    start: int
    """Where the first period lies, in its span's own count."""
    labels: tuple[Words, ...]

    def __len__(self) -> int:
        return max(self.slots) + 1

    @property
    def order(self) -> list[int]:
        """The labels, by time."""
        return sorted(range(len(self.slots)), key=self.slots.__getitem__)

    def is_like(self, other: "Calendar") -> bool:
        """Whether both have the same periods, as far as their labels tell."""
        return len(self) == len(other) and (self.span != other.span or self.start == other.start)

    def slots_of(self, label: Words) -> set[int]:
        """The periods that a further label can name, or that a date can fall in."""
        found = set()
        for style in STYLES:
            moment = meanings(label, style).get(self.span)
            for own, slot in zip(self.labels, self.slots, strict=True):
                other = meanings(own, style).get(self.span)
                if not (moment and other and moment.number == other.number):
                    continue
                if moment.year == other.year or None in (moment.year, other.year):
                    found.add(slot)
        return found

    def gap(self) -> tuple[int, int] | None:
        """The first two labels that lack a period between them."""
        pairs = pairwise(self.order)
        return next(((a, b) for a, b in pairs if self.slots[b] - self.slots[a] > 1), None)

    def repeat(self) -> tuple[int, int] | None:
        """The first two labels that name one period."""
        return next(
            ((a, b) for a, b in pairwise(self.order) if self.slots[a] == self.slots[b]), None
        )


def calendar(labels: Sequence[Words], *, in_order: bool = True) -> Calendar:
    """The reading with the fewest repeats, and then the fewest gaps.

    Labels without a year run on across its end: as they stand if they are `in_order` and follow
    one another, and otherwise from after their widest gap.
    """

    def flaws(reading: Calendar) -> tuple[int, int, bool]:
        is_shuffled = in_order and list(reading.slots) != sorted(reading.slots)
        return -len(set(reading.slots)), len(reading), is_shuffled

    readings = [found for style in STYLES for found in _readings(labels, style, in_order)]
    if not readings:
        raise InputError("are not all periods of one kind, such as months, weeks or dates")
    best = min(readings, key=flaws)
    equals = [reading for reading in readings if flaws(reading) == flaws(best)]
    if any(reading.slots != best.slots for reading in equals):
        raise InputError("may have the day or the month first; write dates as 2026-01-31")
    is_sure = all((reading.span, reading.step) == (best.span, best.step) for reading in equals)
    return best if is_sure else replace(best, span=Span.PERIOD, step=1)


def _readings(labels: Sequence[Words], style: Style, in_order: bool) -> Iterator[Calendar]:
    meant = [meanings(label, style) for label in labels]
    for span in Span:
        if meant and all(span in options for options in meant):
            counts = _counts([options[span] for options in meant], span, style, in_order)
            start = min(counts)
            distance = math.gcd(*(count - start for count in counts))
            # Two labels show no rhythm, unless they are a week apart.
            steps = [s for s in _STEPS.get(span, ()) if len(counts) > 2 or s == 7]
            step = next((s for s in steps if distance and distance % s == 0), 1)
            slots = tuple((count - start) // step for count in counts)
            yield Calendar(slots, span, step, start, tuple(labels))


def _counts(moments: list[Moment], span: Span, style: Style, in_order: bool) -> list[int]:
    """Each moment as a count of spans."""
    years, numbers = [m.year or 0 for m in moments], [m.number for m in moments]
    cycle = 365 + style.leap if span is Span.DAY else _CYCLES.get(span, 0)
    is_fiscal = (  # January follows December, and the year stays
        in_order
        and span is Span.MONTH
        and all(b == a % cycle + 1 for a, b in pairwise(numbers))
        and any(a.year == b.year and b.number == 1 for a, b in pairwise(moments))
    )
    if all(years) and not is_fiscal:
        if span is Span.DAY:
            return [date(y, 1, 1).toordinal() + n for y, n in zip(years, numbers, strict=True)]
        long_years = {year for year, number in moments if year and number > cycle}  # week 53
        return [
            cycle * year + sum(long < year for long in long_years) + number
            for year, number in zip(years, numbers, strict=True)
        ]
    cycle += span is Span.WEEK and 53 in numbers
    if span is Span.PERIOD or not 1 <= min(numbers) <= max(numbers) <= cycle:
        return numbers
    distances = [(b - a) % cycle for a, b in pairwise(numbers)]
    if in_order and set(distances) <= {1}:
        return list(accumulate(distances, initial=numbers[0]))
    rising = sorted(set(numbers))
    gaps = zip([rising[-1] - cycle, *rising], rising, strict=False)
    start = max(gaps, key=lambda gap: gap[1] - gap[0])[1]
    return [start + (number - start) % cycle for number in numbers]


def continues(labels: Sequence[Words], label: Words) -> bool:
    """Whether a label names a new period, among or next to those of the others."""
    try:
        before, after = calendar(labels), calendar([*labels, label])
    except InputError:
        return False
    return len(set(after.slots)) > len(set(before.slots)) and len(after) <= len(before) + 1
