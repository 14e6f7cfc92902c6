"""From a number in the table's unit to the model's. A unit is applied or refused, never dropped."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError
from ..grid import IN_FULL
from ..periods import Calendar, Span, spans_in
from ..tokens import listed, quoted
from ..units import Aspect, UnitError, boxes_named, distinct, field_unit
from .headers import Hints, ignore_flag

ROUNDED_UP = ("min_order", "lead_time", "safety_stock")
"""Least amounts, which the next whole number meets."""

_BEYOND_LIMITS = Fraction(10**299)  # refused by the instance, but still a float


class Stated(NamedTuple):
    """A number's field, and the units that its header and its own cell state."""

    key: str
    label: str
    header: tuple[str, ...]
    cell: str = ""
    is_fraction: bool = False
    """A workbook holds 0.4 where it shows 40%."""

    @property
    def texts(self) -> list[str]:
        """Each unit, once."""
        texts = (*self.header, self.cell.removesuffix(IN_FULL).strip())
        return list(dict.fromkeys(filter(None, texts)))

    def __str__(self) -> str:
        return repr(", ".join(self.texts))


class _Rule(NamedTuple):
    """The value is multiplied by `factor`, by the box size to a power, and perhaps by the price."""

    factor: Fraction = Fraction(1)
    boxes: int = 0
    of_price: bool = False

    def __str__(self) -> str:
        steps = {
            f"× {self.factor}": self.factor != 1,
            "× the price": self.of_price,
            "× box_size": self.boxes == 1,
            "/ box_size": self.boxes == -1,
        }
        return " ".join(step for step, applies in steps.items() if applies)


_AS_IT_STANDS = _Rule()


class Converter:
    """Converts a table's numbers, and then refuses in one message all the units that it cannot."""

    def __init__(self, hints: Hints, calendar: Calendar | None, box_header: str) -> None:
        self._hints, self._boxes = hints, boxes_named(box_header)
        labelled = (calendar.step, calendar.span) if calendar else (1, Span.PERIOD)
        self._step, self._span = hints.period or labelled
        self._rules = dict[Stated, _Rule]()
        self._notes, self._refused, self._flags = list[str](), dict[object, str](), list[str]()
        # What must be one thing throughout the table, with each that was stated, and where first.
        self._shared = dict[str, dict[str, Stated]]()
        self._measures = dict[str, list[Stated]]()
        self._largest_percentage = dict[Stated, float]()
        self._rounded_up = dict[str, dict[str, None]]()

    def is_scaled(self, stated: Stated) -> bool:
        """Whether the number as written is not yet the model's."""
        return self._rule(stated) != _AS_IT_STANDS

    def convert(self, value: float, stated: Stated, product: Mapping[str, list[float]]) -> float:
        """A number in the model's unit. `product` has its box size, and for a cost its prices."""
        rule = self._rule(stated)
        if rule == _AS_IT_STANDS and stated.key not in ROUNDED_UP:
            return value
        if stated in self._largest_percentage:
            self._largest_percentage[stated] = max(self._largest_percentage[stated], value)
        exact = Fraction(repr(value)) * rule.factor
        if rule.boxes:
            exact *= Fraction(product["box_size"][0] or 1) ** rule.boxes
        if rule.of_price:
            exact *= Fraction(repr(product["prices"][0]))
            if len(set(product["all_prices"])) > 1:
                self._notes.append(
                    f"assumed that {stated.key} is a share of the first tier's price, or of its "
                    "mean over the periods"
                )
        if stated.key in ROUNDED_UP and exact != math.ceil(exact):
            exact = Fraction(math.ceil(exact))
            written = " ".join([f"{value:.15g}", *stated.texts])
            self._rounded_up.setdefault(stated.key, {})[f"{written} to {exact}"] = None
        return float(min(exact, _BEYOND_LIMITS))

    def finish(self, source: str) -> list[str]:
        """What was applied, in words, once all units are known to fit together."""
        for kind, uses in self._shared.items():
            first, *others = (uses[word] for word in distinct(uses))
            for stated in others:
                self._refuse(stated, f"is another {kind} than {first} of {first.label[:60]!r}")
        for measure, stating in self._measures.items():
            is_shared = {"demand", "prices"} <= {stated.key for stated in stating}
            if measure != "unit" and not (is_shared and len(self._measures) == 1):
                for stated in stating:
                    self._refuse(stated, "is not known to be what both demand and price count")
        for stated, most in self._largest_percentage.items():
            if 0 < most <= 1:
                self._refuse(
                    stated, f"leaves open whether {most:g} is {most:g}% or {most * 100:g}%"
                )
        applied = dict[str, list[str]]()
        for stated, rule in self._rules.items():
            if rule != _AS_IT_STANDS and (stated.key, str(stated)) not in self._refused:
                applied.setdefault(f"{stated} to {stated.key}: {rule}", []).append(stated.label)
        if self._refused:
            flags = " ".join(dict.fromkeys(self._flags))
            cure = f"convert those numbers or, to take them as they stand, add {flags}"
            lines = [f"{source}: a unit cannot be applied", *self._refused.values(), cure]
            raise InputError("\n  ".join(lines + [f"will apply {unit}" for unit in applied]))
        notes = [f"applied the unit {unit}, in {quoted(where)}" for unit, where in applied.items()]
        for key, changes in self._rounded_up.items():
            whole = "periods" if key == "lead_time" else "units"
            notes.append(f"rounded {key} up to whole {whole}: {listed(list(changes), 6)}")
        return [*notes, *dict.fromkeys(self._notes)]

    def _refuse(self, stated: Stated, cause: str) -> None:
        if (once := (stated.key, str(stated))) not in self._refused:
            self._refused[once] = f"{stated.label[:60]!r}: the unit {stated} {cause}"
            self._flags += map(ignore_flag, stated.texts)

    def _rule(self, stated: Stated) -> _Rule:
        if stated not in self._rules:
            try:
                self._rules[stated] = self._new_rule(stated)
            except UnitError as error:
                self._rules[stated] = _AS_IT_STANDS
                self._refuse(stated, str(error))
        return self._rules[stated]

    def _new_rule(self, stated: Stated) -> _Rule:
        key, texts = stated.key, stated.texts
        ignored = list(filter(self._hints.ignores, texts))
        self._notes += (f"ignored the unit {text!r} of {key}, as asked" for text in ignored)
        unit = field_unit(key, [text for text in texts if text not in ignored], self._boxes)
        factor = 1 / Fraction(unit.get(Aspect.PER_SCALE, 1))
        if not stated.cell.endswith(IN_FULL):
            factor *= Fraction(unit.get(Aspect.SCALE, 1))
        if Aspect.PER_TIME in unit and key == "lead_time":
            factor /= self._length_of_period(Span(unit[Aspect.PER_TIME]))
        elif Aspect.PER_TIME in unit:
            factor *= self._time_factor(stated, Span(unit[Aspect.PER_TIME]))
        of_price = Aspect.PERCENT in unit and key != "backorder_share"
        if Aspect.PERCENT in unit and not stated.is_fraction:
            factor /= 100
            if not stated.cell:
                self._largest_percentage[stated] = 0
        for aspect, kind in ((Aspect.CURRENCY, "currency"), (Aspect.ROOM, "measure of space")):
            if aspect in unit:
                self._shared.setdefault(kind, {}).setdefault(unit[aspect], stated)
                self._notes.append(f"the {kind} is {unit[aspect]}")
        above, below = unit.get(Aspect.MEASURE), unit.get(Aspect.PER_MEASURE)
        for measure in {above, None if below == "unit" else below} - {"box"}:
            if measure:
                self._measures.setdefault(measure, []).append(stated)
        return _Rule(factor, (above == "box") - (below == "box"), of_price)

    def _time_factor(self, stated: Stated, span: Span) -> Fraction:
        """Demand is for a period. A cost is for a unit of time, of which a period has some."""
        if self._span is Span.PERIOD and stated.key == "demand":
            self._span = span
            self._notes.append(f"demand is per {span}, so each of its numbers is for one {span}")
        is_unknown = self._span is Span.PERIOD and span is not Span.PERIOD
        if is_unknown and self._hints.period_length is None:
            length = f"--period-length, as the number of {span}s in a period"
            raise UnitError(f"needs {length}, or --period month or the like")
        if is_unknown:
            self._shared.setdefault("unit of time", {}).setdefault(span, stated)
            self._notes.append(f"period_length and inflation count {span}s, as the costs do")
            return Fraction(1)
        in_a_period = self._length_of_period(span)
        if stated.key != "demand":
            return in_a_period / Fraction(repr(self._hints.period_length or 1))
        if in_a_period != 1:
            raise UnitError("does not fit the periods")
        return in_a_period

    def _length_of_period(self, span: Span) -> Fraction:
        """A period in some span: by its labels or `--period`, or else by the unit of the costs."""
        if span is Span.PERIOD:
            return Fraction(1)
        if self._span is not Span.PERIOD:
            return spans_in(self._step, self._span, span)
        if not (units := self._shared.get("unit of time")):
            raise UnitError("needs the length of a period: --period month, '2 weeks' or the like")
        length = Fraction(self._hints.period_length or 1).limit_denominator(366)  # 0.0833 is 1/12
        return max(length, Fraction(1, 366)) * spans_in(1, Span(next(iter(units))), span)
