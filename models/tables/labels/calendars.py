"""The labels of a table's periods, put in the order of time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import accumulate, pairwise

from ...errors import InputError
from .periods import STYLES, Moment, Span, Style, meanings
from .words import Words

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

    def __len__(self) -> int:
        return max(self.slots) + 1

    @property
    def order(self) -> list[int]:
        """The labels, by time."""
        return sorted(range(len(self.slots)), key=self.slots.__getitem__)

    def is_like(self, other: "Calendar") -> bool:
        """Whether both have the same periods, as far as their labels tell."""
        return len(self) == len(other) and (self.span != other.span or self.start == other.start)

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
            yield Calendar(tuple((count - start) // step for count in counts), span, step, start)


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
