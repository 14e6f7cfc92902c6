"""The kinds of value that an instance holds, each with its checks."""

from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from ..errors import is_finite
from . import sizes

SPACE_DECIMALS = 4  # a cubic metre to a tenth of a litre; more would shorten the lattice's reach


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ValueError("must be a number")
    if not is_finite(value):
        raise ValueError("must be a finite number")
    return float(value) + 0.0  # adding zero turns -0.0 into 0.0


def _whole(value: object) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def _number_or_percentage(value: object) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        try:
            return _number(float(Decimal(value.strip()[:-1]).scaleb(-2)))
        except (InvalidOperation, ArithmeticError):
            raise ValueError('must be a number, or a percentage such as "7.5%"') from None
    return _number(value)


def _few_decimals(value: float) -> float:
    if round(value, SPACE_DECIMALS) != value:
        raise ValueError(f"must have at most {SPACE_DECIMALS} decimals, so that totals are exact")
    return value


def _visible(value: str) -> str:
    if not value.strip():
        raise ValueError("must not be empty")
    if any(ord(character) < 32 or 127 <= ord(character) < 160 for character in value):
        raise ValueError("must not hold line breaks or control characters")
    return value


Name = Annotated[
    str, Field(strict=True, max_length=sizes.MAX_NAME_LENGTH), AfterValidator(_visible)
]
Quantity = Annotated[int, Field(ge=0, le=sizes.MAX_QUANTITY), BeforeValidator(_whole)]
BoxSize = Annotated[int, Field(ge=1, le=sizes.MAX_QUANTITY), BeforeValidator(_whole)]
Amount = Annotated[float, Field(ge=0, le=sizes.MAX_AMOUNT), BeforeValidator(_number)]
Rate = Annotated[float, BeforeValidator(_number_or_percentage)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_number_or_percentage)]
Duration = Annotated[
    float, Field(ge=sizes.MIN_PERIOD_LENGTH, le=sizes.MAX_PERIOD_LENGTH), BeforeValidator(_number)
]
Space = Annotated[
    float, Field(ge=0, le=sizes.MAX_SPACE), BeforeValidator(_number), AfterValidator(_few_decimals)
]
