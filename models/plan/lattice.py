"""Space in whole steps, so that totals add up and compare exactly."""

from fractions import Fraction
from math import floor, gcd
from typing import TypeVar

import numpy as np

from .._arrays import Floats, Ints
from .fields import SPACE_DECIMALS
from .instance import Instance

EXACT_STEPS = 2**51
"""Up to here a float tells each lattice point from its neighbours, with a bit to spare."""

_PER_UNIT = 10**SPACE_DECIMALS
_WHOLE_FLOATS = 2**53  # below it, floats add and multiply whole numbers without rounding
_Steps = TypeVar("_Steps", float, Floats)


class Lattice:
    """The step is the largest amount that divides every product's `space`."""

    def __init__(self, instance: Instance) -> None:
        fine = [round(product.space * _PER_UNIT) for product in instance.products]
        step: int = gcd(*fine) or _PER_UNIT
        self.weights: Ints = np.array(fine) // step
        """The steps that one unit of each product takes."""
        self._column = self.weights[:, None].astype(float)
        self._step = Fraction(step, _PER_UNIT)
        self._numerator, self._denominator = self._step.as_integer_ratio()
        self._most_units = _WHOLE_FLOATS // (max(sum(self.weights.tolist()), 1) * self._numerator)

    def occupied(self, units: Ints, most: int | None = None) -> Floats:
        """The steps that units (..., product, plan) take, in a type that sums them exactly over
        the products: floats, or Python's integers where floats would round.

        `most`, if it is known that no entry is larger, saves looking.
        """
        if (most or self._most_units) < self._most_units or np.abs(units).max(
            initial=0
        ) < self._most_units:
            return np.asarray(units * self._column)
        return np.asarray(units.astype(object) * self.weights[:, None].astype(object))

    def space(self, steps: _Steps) -> _Steps:
        """Steps as space: the float nearest to the exact decimal."""
        space = steps if self._numerator == 1 else steps * self._numerator
        space = space / self._denominator
        return space.astype(float, copy=False) if isinstance(space, np.ndarray) else space

    def steps(self, space: float) -> int:
        """The lattice point nearest to `space`."""
        return round(Fraction(space) / self._step)

    def steps_within(self, space: float) -> int:
        """The last lattice point at or below `space`, read as the decimal that was typed."""
        return floor(Fraction(repr(float(space))) / self._step)
