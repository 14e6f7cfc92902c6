"""Shares as people type and read them: `1%` or `0.01`, and "within 1.2%"."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from ..models.errors import InputError, require_number

_NOISE = Context(prec=10)  # so that 0.012000000000000002 is not rounded up to 1.3%


def as_share(name: str, given: float | str) -> float:
    """A number, or text such as `1%` or `0.01`."""
    if isinstance(given, str):
        text = given.strip()
        try:
            given = float(Decimal(text.removesuffix("%")) / (100 if text.endswith("%") else 1))
        except (ArithmeticError, ValueError):
            raise InputError(f"{name} must be a share such as 1% or 0.01, not {text!r}") from None
        if 1 <= given < math.inf and not text.endswith("%"):  # a limit that hardly anything fails
            meant = f"{100 * given:g}%"
            raise InputError(f"{name} would be {meant}; write {text}%, or {meant} if you mean it")
    require_number(name, given, 0)
    return float(given)


def percent(share: float) -> str:
    """A limit or a setting, as it would be typed."""
    return f"{_digits(share, 10, ROUND_CEILING)}%"


def span(low: float, high: float | None = None) -> str:
    """`1.2%`, or `0.81 to 0.87%`. It is rounded outwards, so that it stays true."""
    high = low if high is None else high
    if math.isinf(low):
        return "∞"
    lower = _digits(low, 2, ROUND_FLOOR)
    if math.isinf(high):
        return f"{lower}% at best"
    upper = _digits(high, 2, ROUND_CEILING)
    return f"{upper}%" if low == high or lower == upper else f"{lower} to {upper}%"


def within(low: float, high: float | None = None) -> str:
    """A `relative_epsilon`, or its interval, in words: `within 1.2%`."""
    return "no feasible plan" if math.isinf(low) else f"within {span(low, high)}"


def _digits(share: float, digits: int, rounding: str) -> str:
    hundredths = _NOISE.create_decimal_from_float(100.0 * share)
    return f"{Context(prec=digits, rounding=rounding).normalize(hundredths):,f}"
