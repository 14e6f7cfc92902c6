"""The instance: immutable, and checked whenever one is made."""

import dataclasses
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sized
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.dataclasses import dataclass

from .._arrays import read_only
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


_NO_UNKNOWN_KEYS = ConfigDict(extra="forbid")

# The keys of format 1, in the order of the fingerprint. These lists never change.
_PRODUCT_KEYS = (
    *("demand", "box_size", "space", "holding_cost", "order_cost", "backorder_cost"),
    *("lost_sale_cost", "backorder_share", "price_breaks", "prices"),
)
_KEYS = (
    ("max_boxes", "budget", "truck_capacity"),
    ("period_length", "inflation", "backlog", "discounting"),
)
_ShortageCosts = Annotated[tuple[Amount, ...], Field(validate_default=True)]
_ZERO: Any = 0  # validation repeats it for every period

SHORTAGE_KEYS = ("backorder_cost", "lost_sale_cost", "backorder_share")
"""Under `backlog = "forbid"` they may be left out, and are then 0."""

FIRST_KEYS = frozenset({"name", "products", *_PRODUCT_KEYS, *_KEYS[0], *_KEYS[1]})


class Backlog(StrEnum):
    """What a shortage obliges the next period's order to do."""

    COVER = "cover"
    """The order is at least the shortage, and all of it goes into stock (assumption 7)."""
    DELIVER = "deliver"
    """The backordered share of the shortage is shipped out of the order."""
    IGNORE = "ignore"
    """Nothing is owed (model 18 alone)."""
    FORBID = "forbid"
    """No period may run short, the last included."""


class Discount(StrEnum):
    """Which units of an order get the price of a tier."""

    ALL_UNITS = "all-units"
    """All of them, once the order reaches the tier's break (Eqs. 6, 7)."""
    INCREMENTAL = "incremental"
    """Only those from the tier's break up to the next."""


class Discounting(StrEnum):
    """How often holding and shortage costs are discounted."""

    DOUBLE = "double"
    """Inside and outside the integral (Eq. 18)."""
    SINGLE = "single"
    """Once: ordinary present value."""


def later_keys(owner: "Instance | Product") -> dict[str, Any]:
    """The keys that came after the first release, where they are not at their defaults."""
    return {
        field.name: value
        for field in dataclasses.fields(owner)
        if field.name not in FIRST_KEYS and (value := getattr(owner, field.name)) != field.default
    }


def _per_period(value: Any, periods: int | None) -> Any:
    """Repeat one number for every period; hold a list to the number of periods."""
    if isinstance(value, str) or not isinstance(value, Sized):
        return (value,) * (periods or 1)
    if periods is not None and len(value) != periods:
        raise ValueError(f"needs one number, or one for each of the {periods} periods")
    return value


@dataclass(frozen=True, kw_only=True, config=_NO_UNKNOWN_KEYS)
class Product:
    """One product. The three costs by period may be given as one number.

    In the paper's symbols: D, B, S, h, A, π, π′, β, q and P.
    """

    name: Name
    demand: Annotated[tuple[Quantity, ...], Field(min_length=1, max_length=sizes.MAX_PERIODS)]
    box_size: BoxSize
    space: Space
    holding_cost: Amount
    order_cost: tuple[Amount, ...]
    backorder_cost: _ShortageCosts = _ZERO
    lost_sale_cost: _ShortageCosts = _ZERO
    backorder_share: Share = 0.0
    price_breaks: Annotated[
        tuple[Quantity, ...], Field(min_length=1, max_length=sizes.MAX_PRICE_BREAKS)
    ]
    prices: tuple[Amount, ...]
    discount: Discount = Discount.ALL_UNITS
    opening_stock: Quantity = 0

    @model_validator(mode="wrap")
    @classmethod
    def _note_keys_left_out(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        """Only the instance knows whether the shortage keys are needed."""
        product, given = build(data), getattr(data, "kwargs", data)
        if isinstance(given, Mapping) and (keys := [k for k in SHORTAGE_KEYS if k not in given]):
            object.__setattr__(product, "_left_out", keys)
        return product

    @field_validator("order_cost", "backorder_cost", "lost_sale_cost", mode="before")
    @classmethod
    def _one_for_each_period(cls, value: Any, info: ValidationInfo) -> Any:
        demand = info.data.get("demand")
        return _per_period(value, len(demand) if demand else None)

    @field_validator("price_breaks")
    @classmethod
    def _rise_from_zero(cls, breaks: tuple[int, ...]) -> tuple[int, ...]:
        if any(low >= high for low, high in pairwise(breaks)):
            raise ValueError("must be sorted, each larger than the last")
        if breaks[0] != 0:
            raise ValueError("must start at 0, so that every order has a price")
        return breaks

    @field_validator("prices")
    @classmethod
    def _one_for_each_break(
        cls, prices: tuple[float, ...], info: ValidationInfo
    ) -> tuple[float, ...]:
        breaks = info.data.get("price_breaks", prices)
        if len(prices) != len(breaks):
            raise ValueError(f"needs one price for each of the {len(breaks)} price_breaks")
        return prices


class _ByProduct:
    """One key of every product, as an array."""

    def __set_name__(self, owner: type, key: str) -> None:
        self._key = key

    def __get__(self, instance: "Instance | None", owner: type) -> NDArray[Any]:
        rows = [getattr(product, self._key) for product in instance.products] if instance else []
        if rows and isinstance(rows[0], tuple):
            width = max(map(len, rows))
            rows = [row + row[-1:] * (width - len(row)) for row in rows]
        return read_only(np.array(rows))


@dataclass(frozen=True, kw_only=True, config=_NO_UNKNOWN_KEYS)
class Instance:
    """A lot-sizing problem. The two capacities may each be given as one number.

    In the paper's symbols `inflation` is f and `budget` is C. Each number of a product is also
    here under its own key, as a read-only array whose first axis is the product. In `price_breaks`
    and `prices`, a product with fewer tiers repeats its last.
    """

    name: Name
    products: Annotated[tuple[Product, ...], Field(min_length=1, max_length=sizes.MAX_PRODUCTS)]
    period_length: Duration
    inflation: Rate
    max_boxes: Quantity
    budget: Amount | None = None
    truck_capacity: tuple[Amount, ...] | None = None
    backlog: Backlog = Backlog.COVER
    discounting: Discounting = Discounting.DOUBLE
    warehouse_capacity: tuple[Amount, ...] | None = None

    demand = _ByProduct()
    box_size = _ByProduct()
    space = _ByProduct()
    holding_cost = _ByProduct()
    order_cost = _ByProduct()
    backorder_cost = _ByProduct()
    lost_sale_cost = _ByProduct()
    backorder_share = _ByProduct()
    price_breaks = _ByProduct()
    prices = _ByProduct()
    opening_stock = _ByProduct()

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.products[0].demand)

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of one plan: products by periods."""
        return len(self.products), self.periods

    @property
    def fingerprint(self) -> str:
        """A hash of the data. Names, comments and the spelling of numbers do not change it.

        Stored files hold this value, so the recipe is part of their format: the keys of format 1
        in a fixed order, then by name each later key that is not at its default.
        """
        products = [[getattr(product, key) for key in _PRODUCT_KEYS] for product in self.products]
        data: list[Any] = [products, *([getattr(self, key) for key in keys] for keys in _KEYS)]
        later = [later_keys(self), *map(later_keys, self.products)]
        text = json.dumps([*data, later] if any(later) else data, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @field_validator("truck_capacity", "warehouse_capacity", mode="before")
    @classmethod
    def _one_for_each_period(cls, value: Any, info: ValidationInfo) -> Any:
        products = info.data.get("products")
        periods = len(products[0].demand) if products else None
        return None if value is None else _per_period(value, periods)

    @model_validator(mode="after")
    def _has_the_shortage_keys_it_needs(self) -> Self:
        for product in self.products:
            for key in getattr(product, "_left_out", ()):
                if self.backlog is not Backlog.FORBID:
                    raise ValueError(f"product {product.name!r}: {key}: is missing")
                # From here on the zeros count as given, so that `backlog` can be replaced.
                object.__setattr__(self, "products", tuple(map(dataclasses.replace, self.products)))
                return self
        return self

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        first = self.products[0]
        uses = Counter(product.name for product in self.products)
        for product in self.products:
            place = f"product {product.name!r}"
            if uses[product.name] > 1:
                raise ValueError(f"{place}: name: is used twice; each product needs its own")
            if len(product.demand) != self.periods:
                raise ValueError(
                    f"{place}: demand: has {len(product.demand)} periods, "
                    f"but {first.name!r} has {self.periods}"
                )
            if product.box_size * self.max_boxes > sizes.MAX_ORDER:
                raise ValueError(
                    f"{place}: box_size × max_boxes must be at most {sizes.MAX_ORDER:,} units"
                )
        if len(self.products) * self.periods > sizes.MAX_CELLS:
            raise ValueError(f"products: products × periods must be at most {sizes.MAX_CELLS:,}")
        if abs(self.inflation) * self.period_length * self.periods > sizes.MAX_DISCOUNT_EXPONENT:
            raise ValueError(
                "inflation: |inflation| × period_length × periods must be at most "
                f"{sizes.MAX_DISCOUNT_EXPONENT}; write 8% as 0.08"
            )
        return self
