"""Array types, arrays that must not change, and a store that grows."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(array: _Array) -> _Array:
    """Lock an array that the caller owns, and return it."""
    array.setflags(write=False)
    return array


class PlanStore:
    """Arrays of one shape, with entries from 0 to `most`, kept in the smallest type that fits."""

    def __init__(self, shape: tuple[int, ...], most: int) -> None:
        self._items = np.empty((0, *shape), dtype=np.min_scalar_type(most))
        self._count = 0

    def put(self, items: Ints) -> Ints:
        """Store some, and return their places."""
        start, self._count = self._count, self._count + len(items)
        if self._count > len(self._items):
            room = np.empty(
                (max(self._count, 2 * start), *self._items.shape[1:]), self._items.dtype
            )
            room[:start] = self._items[:start]
            self._items = room
        if len(items):
            self._items[start : self._count] = items
        return np.arange(start, self._count)

    def get(self, places: Ints) -> Ints:
        """The arrays at these places."""
        return self._items[places].astype(np.int64)
