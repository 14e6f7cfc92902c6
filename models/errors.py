"""The errors that lotfront raises on purpose, and the checks of arguments."""

import os
import reprlib
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from importlib.util import find_spec
from numbers import Integral, Real
from typing import Any


class LotfrontError(Exception):
    """The base of every error that lotfront raises on purpose."""


class InputError(LotfrontError, ValueError):
    """A file, argument or setting is wrong."""


class _WrongTypeError(InputError, TypeError):
    """An argument is of the wrong type."""


class InputWarning(UserWarning):
    """A file was read under an assumption that its owner should know of."""


class InfeasibleError(LotfrontError):
    """The instance has no feasible plan, so there is nothing to compare with."""


class UnfinishedError(LotfrontError):
    """Time or memory ran out before there was an answer."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else the list of them."""
    known = list(known)
    nearest = get_close_matches(word.strip().lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"


def is_finite(number: Any) -> bool:
    """Whether a number is neither NaN nor too large for a float. It never overflows."""
    return bool(number == number and abs(number) < 1e300)


def require_type(name: str, value: object, kind: Any, wanted: str) -> None:
    """Refuse an argument that is not an instance of `kind`, and say in words what is `wanted`."""
    if not isinstance(value, kind):
        raise _WrongTypeError(f"{name} must be {wanted}, not {_described(value)}")


def _described(value: object) -> str:
    if value is None or isinstance(value, str | bytes | Real):
        return reprlib.repr(value)
    if isinstance(value, type):
        return f"the class {value.__name__}"
    kind = type(value).__name__
    return f"{'an' if kind[0] in 'aeiouAEIOU' else 'a'} {kind}"


def require_flag(name: str, value: object) -> None:
    """Refuse an argument that is not true or false."""
    if getattr(value, "dtype", None) != "bool" or getattr(value, "ndim", 0):  # NumPy's own
        require_type(name, value, bool, "true or false")


def require_callable(name: str, value: object, wanted: str = "a function") -> None:
    """Refuse an argument that cannot be called."""
    require_type(name, value, Callable, wanted)


def require_path(name: str, value: object) -> None:
    """Refuse an argument that is not the path of a file."""
    require_type(name, value, (str, os.PathLike), "a path")


def require_whole(name: str, value: object, least: int, most: float = float("inf")) -> None:
    """Refuse an argument that is not a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    require_number(name, value, least, most)


def require_number(name: str, value: object, least: float, most: float = float("inf")) -> None:
    """Refuse an argument that is not a finite number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not least <= float(value) <= most:
        span = f"at least {least:,}" if most == float("inf") else f"from {least:,} to {most:,}"
        raise InputError(f"{name} must be {span}, not {value!r}")


def require_choice(name: str, value: object, known: Iterable[str]) -> None:
    """Refuse an argument that is not one of the `known` words."""
    known = [str(word) for word in known]
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name}: {value!r} is unknown; {suggestion(str(value), known)}")


def require_extra(module: str, extra: str) -> None:
    """Say how to get an optional dependency that is missing."""
    if find_spec(module) is None:
        raise InputError(missing_extra(module, extra))


def missing_extra(module: str, extra: str) -> str:
    """The advice for a missing optional dependency."""
    return (
        f"{module} is not installed. It comes with the extra lotfront[{extra}]: run "
        f'`pip install ".[{extra}]"` in a clone of lotfront, or `pip install {module}`'
    )


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """`1 point`, or `2,016 points`. Give the `plural` unless it only adds an s."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + 's'}"
