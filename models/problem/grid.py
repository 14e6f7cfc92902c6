"""Grids: amounts counted in whole multiples of one unit, so that sums compare exactly.

Space has at most four decimals, and so have the weights of a constraint. Every total is therefore
a whole multiple of their greatest common divisor, which is the *grid unit*.
"""

from collections.abc import Iterable
from fractions import Fraction
from math import floor, gcd
from typing import Self, TypeVar

import numpy as np

from .._arrays import Floats
from .instance import DECIMALS, Instance

MAX_EXACT = 2**51
"""Up to this many grid units a float tells each point from its neighbours, with a bit to spare."""

_Count = TypeVar("_Count", float, Floats)


class Grid:
    """The whole multiples of one amount, `exact_unit`. `unit` is the float nearest to it."""

    def __init__(self, unit: Fraction) -> None:
        self.exact_unit, self.unit = unit, float(unit)
        self._numerator, self._denominator = unit.as_integer_ratio()

    @classmethod
    def dividing(cls, amounts: Iterable[float]) -> Self:
        """The coarsest grid that holds all the amounts, which have at most four decimals."""
        scale = 10**DECIMALS
        return cls(Fraction(gcd(*(round(amount * scale) for amount in amounts)) or scale, scale))

    def value(self, count: _Count) -> _Count:
        """So many grid units as an amount: the float nearest to the exact decimal."""
        amount = count if self._numerator == 1 else count * self._numerator
        if amount is not count and isinstance(count, np.ndarray) and count.dtype == float:
            rounded = np.abs(amount) >= 2**53  # these products have lost digits, so use integers
            if rounded.any():
                rounded &= np.isfinite(count)
                amount = amount / self._denominator
                amount[rounded] = [self.value(int(n)) for n in count[rounded]]
                return amount
        if self._denominator != 1 or not isinstance(amount, np.ndarray):
            amount = amount / self._denominator
        return amount.astype(float, copy=False) if isinstance(amount, np.ndarray) else amount

    def nearest(self, amount: float) -> int:
        """The number of grid units nearest to an amount."""
        return round(Fraction(amount) / self.exact_unit)

    def at_most(self, amount: float) -> int:
        """The most grid units within an amount, which is read as the decimal that was typed."""
        return floor(Fraction(repr(float(amount))) / self.exact_unit)


def space_grid(instance: Instance) -> Grid:
    """The grid of the second objective: that of the products' `space`, or a user's model's own."""
    if instance.model is not None and instance.model.step is not None:
        return Grid(instance.model.step)
    return Grid.dividing(product.space for product in instance.products)
