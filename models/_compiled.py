"""Inner loops that Numba compiles. Importing this costs a good part of a second."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on the first call, and keep the result on disk wherever a folder can be written."""
    try:
        dispatcher = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True)(function))
    if cache := getattr(dispatcher, "_cache", None):  # there is none under NUMBA_DISABLE_JIT
        # A full disk should only cost the next start its time.
        save = cache.save_overload

        def save_if_possible(*arguments: Any) -> None:
            with contextlib.suppress(OSError):
                save(*arguments)

        cache.save_overload = save_if_possible
    return cast(_Function, dispatcher)
