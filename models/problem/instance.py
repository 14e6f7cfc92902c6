"""The instance: its products, its constraints, and the checks on each of their values.

An instance is immutable, and is checked whenever one is made, by `dataclasses.replace` too.
"""

import dataclasses
import hashlib
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sized
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from functools import cache, cached_property
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any, Literal, Self, TypeGuard

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.dataclasses import dataclass

from .._arrays import read_only
from ..errors import InputError, counted, is_finite, require_type
from . import sizes
from .model import LoadedModel, ModelSource, as_model

DECIMALS = 4
"""Of space and of weights: a cubic metre to a tenth of a litre. More would make grids too fine."""


# The kinds of value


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
    if round(value, DECIMALS) != value:
        raise ValueError(f"must have at most {DECIMALS} decimals, so that totals are exact")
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
_Amounts = Annotated[tuple[Amount, ...], Field(validate_default=True)]
_Quantities = Annotated[tuple[Quantity, ...], Field(validate_default=True)]
_ZERO: Any = 0  # validation repeats it for every period

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def _is_list(value: object) -> TypeGuard[Any]:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sized) and not isinstance(value, str | Mapping)


def _one_or_many(kind: Any) -> PlainValidator:
    """A union of the two would report the errors of both."""

    def validate(value: Any) -> Any:
        return _adapter(tuple[kind, ...] if _is_list(value) else kind).validate_python(value)

    return PlainValidator(validate)


def _per_period(value: Any, periods: int | None) -> Any:
    """Repeat one number for every period; hold a list to the number of periods."""
    if not _is_list(value):
        return (value,) * (periods or 1)
    if periods is not None and len(value) != periods:
        raise ValueError(_needs_one_or(periods, "period"))
    return value


def _needs_one_or(count: int, noun: str) -> str:
    if count == 1:
        return f"needs one number, since there is 1 {noun}"
    return f"needs one number, or one for each of the {counted(count, noun)}"


class Backlog(StrEnum):
    """What a shortage obliges the next period's order to do."""

    COVER = "cover"
    """The order is at least the shortage, and all of it goes into stock (assumption 7)."""
    DELIVER = "deliver"
    """The backordered share of the shortage is shipped out of the order."""
    IGNORE = "ignore"
    """There is no backlog (model 18 alone)."""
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


# Products, constraints and instances

_NO_UNKNOWN_KEYS = ConfigDict(extra="forbid")

# The keys of the first release, in the order of the fingerprint. These lists never change.
_PRODUCT_KEYS = (
    *("demand", "box_size", "space", "holding_cost", "order_cost", "backorder_cost"),
    *("lost_sale_cost", "backorder_share", "price_breaks", "prices"),
)
_KEYS = (
    ("max_boxes", "budget", "truck_capacity"),
    ("period_length", "inflation", "backlog", "discounting"),
)
FIRST_KEYS = frozenset({"name", "products", *_PRODUCT_KEYS, *_KEYS[0], *_KEYS[1]})

PERIOD_CAPACITIES = ("truck_capacity", "warehouse_capacity")
"""The keys that take one number, or one for each period."""
CAPACITIES = ("budget", *PERIOD_CAPACITIES)
"""The keys of an instance that each state a linking constraint, or are `None`."""

SHORTAGE_KEYS = ("backorder_cost", "lost_sale_cost", "backorder_share")
"""Under `backlog = "forbid"` they may be left out, and are then 0."""


@dataclass(frozen=True, kw_only=True, config=_NO_UNKNOWN_KEYS)
class Product:
    """One product. The three costs by period, and `safety_stock`, may be given as one number.

    Attributes:
        name: Its own among the instance's products.
        demand: Whole units for each period (D).
        box_size: The units in a box (B).
        space: The space of one unit, with at most four decimals (S).
        holding_cost: For one unit and one unit of time (h).
        order_cost: For each period: the fee for placing an order (A).
        backorder_cost: For each period: the cost of a unit that waits, for one unit of time (π).
        lost_sale_cost: The same for a unit whose sale is lost (π′).
        backorder_share: The share of a shortage that waits (β).
        price_breaks: The units from which each price holds, rising from 0 (q).
        prices: One for each break (P), or one such list for each period.
        discount: Whether a tier's price holds for all units of the order.
        opening_stock: The units in stock at the start.
        min_order: An order is of no units, or of at least so many.
        lead_time: No order can arrive in the first so many periods.
        on_order: For each period: units that are bought already, and arrive at its start.
        safety_stock: For each period past the lead time: the least stock at its end.

    Raises:
        ValueError: If a value is missing, of the wrong kind, or out of range.
    """

    name: Name
    demand: Annotated[tuple[Quantity, ...], Field(min_length=1, max_length=sizes.MAX_PERIODS)]
    box_size: BoxSize
    space: Space
    holding_cost: Amount
    order_cost: tuple[Amount, ...]
    backorder_cost: _Amounts = _ZERO
    lost_sale_cost: _Amounts = _ZERO
    backorder_share: Share = 0.0
    price_breaks: Annotated[
        tuple[Quantity, ...], Field(min_length=1, max_length=sizes.MAX_PRICE_BREAKS)
    ]
    prices: tuple[float, ...] | tuple[tuple[float, ...], ...]
    discount: Discount = Discount.ALL_UNITS
    opening_stock: Quantity = 0
    min_order: Quantity = 0
    lead_time: Quantity = 0
    on_order: _Quantities = _ZERO
    safety_stock: _Quantities = _ZERO

    @property
    def prices_by_period(self) -> tuple[tuple[float, ...], ...]:
        """`prices`, as one list for each period whether or not they differ."""
        prices: Any = self.prices
        return tuple(prices) if isinstance(prices[0], tuple) else (prices,) * len(self.demand)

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
        return _per_period(value, len(info.data.get("demand", ())) or None)

    @field_validator("on_order", "safety_stock", mode="before")
    @classmethod
    def _none_or_one_for_each_period(cls, value: Any, info: ValidationInfo) -> Any:
        """Zeros suit any number of periods, so that `demand` can be replaced by a longer one."""
        periods = len(info.data.get("demand", ())) or None
        entries = value if _is_list(value) else [value]
        if all(type(entry) is not bool and np.array_equal(entry, 0) for entry in entries):
            return _per_period(0, periods)
        if info.field_name == "on_order" and periods not in (None, len(entries)):
            raise ValueError(
                f"needs a list of the units that arrive in each period ({periods} here)"
            )
        return _per_period(value, periods)

    @field_validator("price_breaks")
    @classmethod
    def _rise_from_zero(cls, breaks: tuple[int, ...]) -> tuple[int, ...]:
        if any(low >= high for low, high in pairwise(breaks)):
            raise ValueError("must be sorted, each larger than the last")
        if breaks[0] != 0:
            raise ValueError("must start at 0, so that every order has a price")
        return breaks

    @field_validator("prices", mode="plain")
    @classmethod
    def _one_for_each_break(cls, value: Any, info: ValidationInfo) -> Any:
        by_period = _is_list(value) and any(map(_is_list, value))
        kind = tuple[tuple[Amount, ...], ...] if by_period else tuple[Amount, ...]
        prices = _adapter(kind).validate_python(value)
        lists = prices if by_period else (prices,)
        periods = len(info.data.get("demand", lists))
        if by_period and len(lists) != periods:
            raise ValueError(f"needs one list of prices, or one for each period ({periods} here)")
        for t, tiers in enumerate(lists):
            breaks = len(info.data.get("price_breaks", tiers))
            if len(tiers) != breaks:
                place = f"period {t + 1}: " if by_period else ""
                raise ValueError(f"{place}needs one price for each of the price_breaks ({breaks})")
        return lists[0] if len(set(lists)) == 1 else lists


@dataclass(frozen=True, kw_only=True, config=_NO_UNKNOWN_KEYS)
class Constraint:
    """A linear constraint over all products, such as a carbon cap or a service level.

    Attributes:
        name: For messages.
        on: What is added up: the `units` ordered, the number of `orders`, or the `stock` or the
            `shortage` at the end of a period.
        weights: One number, or one for each product, with at most four decimals.
        per: `horizon` holds the sum over all periods to the capacity; `period` holds each one's.
        capacity: The most that the sum may be, compared exactly. Under `period` it may be a list.

    Raises:
        ValueError: If a value is missing, of the wrong kind, or out of range.
    """

    name: Name
    on: Literal["units", "orders", "stock", "shortage"]
    weights: Annotated[float | tuple[float, ...], _one_or_many(Space)] = 1.0
    per: Literal["horizon", "period"] = "horizon"
    capacity: Annotated[float | tuple[float, ...], _one_or_many(Amount)]

    def capacities(self, periods: int) -> float | tuple[float, ...]:
        """The capacity of the horizon, or a tuple with one for each of so many `periods`."""
        if self.per == "period" and not isinstance(self.capacity, tuple):
            return (self.capacity,) * periods
        return self.capacity

    def _fault(self, products: int, periods: int) -> str | None:
        if self.name in CAPACITIES:
            return "name: is that of a key of the instance; choose another"
        if isinstance(self.weights, tuple) and len(self.weights) != products:
            return f"weights: {_needs_one_or(products, 'product')}"
        if isinstance(self.capacity, tuple) and self.per == "horizon":
            return 'capacity: needs one number; for one in each period, write per = "period"'
        if isinstance(self.capacity, tuple) and len(self.capacity) != periods:
            return f"capacity: {_needs_one_or(periods, 'period')}"
        return None


class _ByProduct:
    """One key of every product, as an array."""

    def __set_name__(self, owner: type, key: str) -> None:
        self._key = key

    def __get__(self, instance: "Instance | None", owner: type) -> NDArray[Any]:
        products = instance.products if instance else ()
        rows = [getattr(product, self._key) for product in products]
        if self._key == "prices" and any(isinstance(row[0], tuple) for row in rows):
            tiers = _padded([row for product in products for row in product.prices_by_period])
            return read_only(np.array(tiers).reshape(len(rows), -1, len(tiers[0])))
        return read_only(np.array(_padded(rows) if rows and isinstance(rows[0], tuple) else rows))


def _padded(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    width = max(map(len, rows))
    return [row + row[-1:] * (width - len(row)) for row in rows]


@dataclass(frozen=True, kw_only=True, config=_NO_UNKNOWN_KEYS)
class Instance:
    """A lot-sizing problem. The two capacities may each be given as one number.

    Each number of a product is also here under its own key, as a read-only array whose first axis
    is the product: `instance.demand` is (products, periods). In `price_breaks` and `prices`, a
    product with fewer tiers repeats its last. If any prices differ by period, `prices` is
    (products, periods, tiers).

    Attributes:
        name: For messages and reports.
        products: At least one, all with the same number of periods.
        period_length: The time that a period lasts (τ).
        inflation: The continuous rate at which costs are discounted (f).
        max_boxes: The most boxes in one order.
        budget: The most that all purchases may cost (C).
        truck_capacity: For each period: the most units that all its orders may have.
        backlog: What a shortage obliges the next order to do.
        discounting: How often holding and shortage costs are discounted.
        warehouse_capacity: For each period: the most space that all stock may take.
        constraints: Further linear constraints over all products.

    Raises:
        ValueError: If a value is missing, of the wrong kind, or out of range.

    Examples:
        >>> from lotfront.models import Instance, Product
        >>> tea = Product(
        ...     name="tea", demand=[10, 12], box_size=4, space=2, holding_cost=1, order_cost=5,
        ...     price_breaks=[0, 12], prices=[4, 3], min_order=8,
        ... )
        >>> shop = Instance(
        ...     name="shop", products=[tea], period_length=1, inflation=0, max_boxes=6,
        ...     backlog="forbid",
        ... )
        >>> shop.shape, shop.demand.tolist()
        ((1, 2), [[10, 12]])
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
    constraints: Annotated[tuple[Constraint, ...], Field(max_length=sizes.MAX_CONSTRAINTS)] = ()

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
    min_order = _ByProduct()
    lead_time = _ByProduct()
    on_order = _ByProduct()
    safety_stock = _ByProduct()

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

        Stored files hold this value, so the recipe is part of their format: the keys of the first
        release in a fixed order, then by name each later key that is not at its default. A user's
        model adds its own fingerprint.
        """
        products = [[getattr(product, key) for key in _PRODUCT_KEYS] for product in self.products]
        data: list[Any] = [products, *([getattr(self, key) for key in keys] for keys in _KEYS)]
        later = [later_keys(self), *map(later_keys, self.products)]
        if self.constraints:
            later[0]["constraints"] = [
                (
                    c.on,
                    np.broadcast_to(c.weights, len(products)).tolist(),
                    c.capacities(self.periods),
                )
                for c in self.constraints
            ]
        text = json.dumps([*data, later] if any(later) else data, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def model(self) -> LoadedModel | None:
        """The user's model that plans are evaluated by, or `None` for lotfront's own."""
        return None

    def with_model(self, model: ModelSource) -> "Instance":
        """The same data under a user's `model`: the evaluator and the fingerprint follow it."""
        return _WithModel(**keys_of(self), attached=as_model(model))

    def without_model(self) -> "Instance":
        """The same data under lotfront's own model."""
        return self

    @field_validator(*PERIOD_CAPACITIES, mode="before")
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
        for kind, items in (("product", self.products), ("constraint", self.constraints)):
            for name, uses in Counter(item.name for item in items).items():
                if uses > 1:
                    raise ValueError(
                        f"{kind} {name!r}: name: is used twice; each {kind} needs its own"
                    )
        for product in self.products:
            place = f"product {product.name!r}"
            if len(product.demand) != self.periods:
                raise ValueError(
                    f"{place}: demand: has {counted(len(product.demand), 'period')}, "
                    f"but {self.products[0].name!r} has {self.periods}"
                )
            if product.box_size * self.max_boxes > sizes.MAX_ORDER:
                raise ValueError(
                    f"{place}: box_size × max_boxes must be at most {sizes.MAX_ORDER:,} units"
                )
        for constraint in self.constraints:
            if fault := constraint._fault(*self.shape):
                raise ValueError(f"constraint {constraint.name!r}: {fault}")
        if len(self.products) * self.periods > sizes.MAX_CELLS:
            raise ValueError(f"products: products × periods must be at most {sizes.MAX_CELLS:,}")
        if abs(self.inflation) * self.period_length * self.periods > sizes.MAX_DISCOUNT_EXPONENT:
            raise ValueError(
                "inflation: |inflation| × period_length × periods must be at most "
                f"{sizes.MAX_DISCOUNT_EXPONENT}; write 8% as 0.08"
            )
        return self


@dataclass(frozen=True, kw_only=True, config=ConfigDict(extra="forbid", defer_build=True))
class _WithModel(Instance):
    """A class of its own keeps the model out of the keys that a file may have."""

    attached: Annotated[LoadedModel, PlainValidator(as_model)]

    @property
    def model(self) -> LoadedModel:
        return self.attached

    @property
    def fingerprint(self) -> str:
        text = self._data.fingerprint + self.model.fingerprint(self._data)
        return hashlib.sha256(text.encode()).hexdigest()

    def without_model(self) -> Instance:
        return self._data

    @cached_property
    def _data(self) -> Instance:
        return Instance(**keys_of(self))


def keys_of(owner: Instance | Product | Constraint) -> dict[str, Any]:
    """The keys that a file has for an instance or a part of one, with their values."""
    fields = dataclasses.fields(Instance if isinstance(owner, Instance) else owner)
    return {field.name: getattr(owner, field.name) for field in fields}


def later_keys(owner: Instance | Product) -> dict[str, Any]:
    """The keys that came after the first release, where they are not at their defaults."""
    later = {}
    for field in dataclasses.fields(Instance if isinstance(owner, Instance) else owner):
        value = getattr(owner, field.name)
        all_zero = field.default == 0 and isinstance(value, tuple) and not any(value)
        if field.name not in FIRST_KEYS and value != field.default and not all_zero:
            later[field.name] = value
    return later


def require_instance(value: object) -> None:
    """Refuse an argument that is not an `Instance`."""
    require_type("instance", value, Instance, "an Instance, such as load_instance gives")


def require_built_in_model(instance: Instance, what: str) -> None:
    """Refuse by name, for an instance with a user's model, something that rests on lotfront's."""
    if instance.model is not None:
        raise InputError(
            f"{what} rests on lotfront's own model, and cannot be used with the model "
            f"{instance.model.name}"
        )
