"""What counts as a batch of plans."""

import numpy as np

from .._arrays import Ints
from ..errors import InputError
from .instance import Instance
from .sizes import MAX_ORDER


def as_plans(instance: Instance, plans: object) -> Ints:
    """One plan or several as whole numbers (k, products, periods), or an error that says why not.

    Bounds are not checked: a plan outside them is still a plan, and can be priced.
    """
    try:
        array = np.asarray(plans)
        if array.dtype == object and array.ndim:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"plans must be a regular array of numbers, {_shape_of(instance)}"
        ) from None
    if array.dtype.kind not in "iufb":
        raise InputError(f"plans must be an array of numbers, not {type(plans).__name__}")
    if array.shape == (0,):
        array = array.reshape(0, *instance.shape)
    if array.shape[-2:] != instance.shape or array.ndim > 3:
        raise InputError(f"plans have the shape {array.shape}, but must be {_shape_of(instance)}")
    array = array.reshape(-1, *instance.shape)
    if array.dtype.kind == "f":
        wrong = ~np.isfinite(array) | (array != np.round(array))
        _refuse(instance, array, wrong, "is not a whole number")
    if np.count_nonzero(array > instance.max_boxes) or np.count_nonzero(array < 0):
        too_large = np.abs(array.astype(float)) > MAX_ORDER / instance.box_size[:, None]
        _refuse(instance, array, too_large, "is too large to price")
    return array.astype(np.int64, copy=False)


def _shape_of(instance: Instance) -> str:
    products, periods = instance.shape
    return f"(k, {products}, {periods}): k plans of {products} products by {periods} periods"


def _refuse(instance: Instance, plans: np.ndarray, wrong: np.ndarray, cause: str) -> None:
    if wrong.any():
        k, i, t = np.argwhere(wrong)[0]
        raise InputError(
            f"plan {k + 1}, product {instance.products[i].name!r}, period {t + 1}: "
            f"{plans[k, i, t]} boxes {cause}"
        )
