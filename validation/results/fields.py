"""From a field that every solution has, be it a word, a number, a list or a record, to columns."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...models._arrays import Floats
from ...models.errors import InputError
from ...models.problem.instance import Instance
from . import words
from .sheets import Column, Origin
from .words import Role, role_of, without_numbers


def is_list(node: Any) -> bool:
    """A list, or an array that serves as one."""
    return isinstance(node, list) or getattr(node, "ndim", 0) > 0


def as_numbers(node: Any) -> Any:
    """A regular array of floats, with NaN for those that are missing; or else `None`."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if (array := np.asarray(node)).dtype.kind in "iufOU":
            return array.astype(float, copy=False)
    return None


def columns_of(instance: Instance, name: str, cells: Any, origin: Origin) -> Iterator[Column]:
    """A column for each number in the field, or one of words."""
    key = words.as_key(name)
    if isinstance(cells, list) and any(isinstance(cell, dict) for cell in cells):
        records = [cell if isinstance(cell, dict) else {} for cell in cells]
        for part in dict.fromkeys(part for record in records for part in record):
            inner = [record.get(part) for record in records]
            yield from columns_of(instance, f"{name}.{part}" if name else part, inner, origin)
        return
    some = next(filter(is_list, cells), None) if isinstance(cells, list) else None
    if some is not None and (known := as_numbers(some)) is not None:
        cells = [np.full(known.shape, np.nan) if cell is None else cell for cell in cells]
    elif some is not None and role_of(name) is Role.PLANS:
        cells, name = _from_gray_code(instance, cells, origin / name), f"{name} (Gray code)"
    elif any(type(cell) in (int, float) for cell in cells) and not words.LABEL.fullmatch(key):
        cells = [None if as_numbers(cell) is None else cell for cell in cells]
    array = as_numbers(cells)
    if array is not None and (array.ndim > 1 or not words.LABEL.fullmatch(key)):
        for index in np.ndindex(array.shape[1:]):
            place = [str(k + 1) for k in index]
            title = f"{name}[{','.join(place)}]" if place else name
            own = "_".join([without_numbers(key), *place]) if place else key
            yield Column(title, own, array[:, *index])
    elif role_of(name) and some is not None:
        raise InputError(f"{origin}: {name}: must hold as many numbers in each record")
    else:
        yield Column(name, key, np.array([str(cell) for cell in cells], dtype=object))


def _from_gray_code(instance: Instance, cells: list[Any], origin: Origin) -> Floats:
    """Platypus stores an `Integer(0, max_boxes)` as Gray code, which wraps round its range."""
    most, size = instance.max_boxes, instance.shape[0] * instance.periods
    try:
        bits = (
            np.array(cells).astype(bool, casting="no").reshape(len(cells), size, most.bit_length())
        )
    except (ValueError, TypeError):
        raise InputError(f"{origin}: must hold {size} numbers for each solution") from None
    boxes = np.logical_xor.accumulate(bits, axis=2) @ 2.0 ** np.arange(bits.shape[2])[::-1]
    return np.asarray(np.where(boxes > most, boxes - most, boxes))
