"""A heuristic's settings: reading them, and making a heuristic with them."""

import ast
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping
from inspect import Parameter
from typing import Any

from ... import heuristics
from ...heuristics.problem import Heuristic
from ...models.errors import InputError, missing_extra, suggestion
from .run import describe

_NAMED = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


def parse_settings(text: str) -> dict[str, Any]:
    """Read `key=value,key=value`."""
    settings = {}
    for piece in re.split(r",\s*(?=[\w-]+\s*=)", text):
        key, _, value = piece.partition("=")
        settings[key.strip().replace("-", "_")] = parse_value(value)
    return settings


def parse_value(text: str) -> Any:
    """A Python literal, or else the text itself."""
    text = text.strip()
    try:
        return ast.literal_eval(text.title() if text in ("true", "false", "none") else text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return text


def spell_settings(settings: Mapping[str, Any]) -> str:
    """The text that `parse_settings` reads back."""

    def spelt(value: Any) -> str:
        return value if isinstance(value, str) and parse_value(value) == value else repr(value)

    return ",".join(f"{key}={spelt(value)}" for key, value in settings.items())


def as_heuristic(candidate: Any, name: str, settings: Mapping[str, Any] | None = None) -> Heuristic:
    """A callable as it is, a class as its instance, or a pymoo algorithm adapted; with settings."""
    settings = dict(settings or {})
    if inspect.isclass(candidate) and not _is_its_own_function(candidate):
        candidate, settings = _constructed(candidate, name, settings)
    if _is_pymoo(type(candidate)):
        candidate = heuristics.Pymoo(candidate)
    if not callable(candidate) or not _binds(candidate, None, None):
        raise InputError(f"{name}: is not a heuristic: it must be callable as (problem, rng)")
    heuristic: Heuristic = with_settings(candidate, settings)
    return heuristic


def with_settings(heuristic: Any, settings: Mapping[str, Any]) -> Any:
    """A variant: an object that is built again, or a call with other keyword arguments."""
    if not settings:
        return heuristic
    of_call, takes_any = _call_keywords(heuristic)
    state = _state(heuristic)
    _require_known(settings, [*state, *of_call], takes_any)
    changed = {key: v for key, v in settings.items() if key in state and key not in of_call}
    if changed:
        kind = type(heuristic)
        heuristic = user_code("the setting", lambda: kind(**state | changed))
    rest = {key: value for key, value in settings.items() if key not in changed}
    return functools.partial(heuristic, **rest) if rest else heuristic


def setting_of(heuristic: Any, key: str) -> Any:
    """The value of a setting, or `None` if the heuristic shows none of that name."""
    if key == "population" and hasattr(heuristic, "algorithm"):
        return getattr(heuristic.algorithm, "pop_size", None)
    if inspect.isfunction(heuristic) or isinstance(heuristic, functools.partial):
        parameter = inspect.signature(heuristic).parameters.get(key)
        if parameter and parameter.default is not parameter.empty:
            return parameter.default
        return getattr(getattr(heuristic, "func", None), key, None)
    return getattr(heuristic, key, None)


def user_code(name: str, call: Callable[[], Any]) -> Any:
    """Make a call that runs the user's code while loading. Its failure is bad input."""
    try:
        return call()
    except (KeyboardInterrupt, InputError):
        raise
    except BaseException as error:
        if isinstance(error, ModuleNotFoundError) and (error.name or "").startswith("pymoo"):
            raise InputError(f"{name}: {missing_extra('pymoo', 'pymoo')}") from error
        raise InputError(f"{name}: cannot be loaded: it {describe(error)}") from error


def _constructed(kind: type, name: str, settings: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """An instance, and the settings that are left for its call."""
    own, takes_any = _init_keywords(kind)
    later, call_takes_any = ["constraints"], False
    if not _is_pymoo(kind):
        later, call_takes_any = _call_keywords(functools.partial(kind.__call__, None))
    _require_known(settings, [*own, *later], takes_any or call_takes_any)
    given = {k: v for k, v in settings.items() if k not in later and (k in own or takes_any)}
    for key, parameter in _parameters(kind).items():
        if parameter.default is parameter.empty and parameter.kind in _NAMED and key not in given:
            if key not in settings:
                raise InputError(f"{name}: needs the setting {key!r}; add :{key}=VALUE to its name")
            given[key] = settings[key]
    rest = {key: value for key, value in settings.items() if key not in given}
    return user_code(name, lambda: kind(**given)), rest


def _state(heuristic: Any) -> dict[str, Any]:
    """The arguments that would build an object again, if it keeps each under its name."""
    if dataclasses.is_dataclass(heuristic):
        keys = [field.name for field in dataclasses.fields(heuristic) if field.init]
    elif inspect.isroutine(heuristic) or isinstance(heuristic, type | functools.partial):
        keys = []
    else:
        keys = _init_keywords(type(heuristic))[0]
    kept = all(hasattr(heuristic, key) for key in keys)
    return {key: getattr(heuristic, key) for key in keys if kept}


def _init_keywords(kind: type) -> tuple[list[str], bool]:
    """A constructor's keywords, with those it hands on to its bases, and whether it takes any."""
    keys: list[str] = []
    for base in kind.__mro__[:-1]:
        if "__init__" in vars(base):
            own, takes_any = _keywords(_parameters(base).values())
            keys += own
            if not takes_any:
                return keys, False
    return keys, any("__init__" in vars(base) for base in kind.__mro__[:-1])


def _call_keywords(heuristic: Any) -> tuple[list[str], bool]:
    keys, takes_any = _keywords(parameters := list(_parameters(heuristic).values()))
    return [key for key in keys if key not in [p.name for p in parameters[:2]]], takes_any


def _keywords(parameters: Iterable[Parameter]) -> tuple[list[str], bool]:
    kinds = {parameter.name: parameter.kind for parameter in parameters}
    return [key for key in kinds if kinds[key] in _NAMED], Parameter.VAR_KEYWORD in kinds.values()


def _parameters(function: Any) -> Mapping[str, Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _require_known(settings: Iterable[str], known: list[str], takes_any: bool) -> None:
    for key in settings:
        if key not in known and not takes_any:
            hint = suggestion(key, known) if known else "this heuristic takes no settings"
            raise InputError(f"setting {key!r} is unknown; {hint}")


def _is_its_own_function(kind: type) -> bool:
    """Whether a class makes the plans when it is called, rather than a heuristic."""
    makes_callables = any("__call__" in vars(base) for base in kind.__mro__)
    return (
        not makes_callables
        and not _is_pymoo(kind)
        and _binds(kind, None, None)
        and not _binds(kind)
    )


def _is_pymoo(kind: type) -> bool:
    return any(base.__module__ == "pymoo.core.algorithm" for base in kind.__mro__)


def _binds(function: Any, *arguments: None) -> bool:
    """Whether a call can begin with these arguments or, given none, needs none."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return True
    try:
        if arguments:
            signature.bind_partial(*arguments)
        else:
            signature.bind()
    except TypeError:
        return False
    return True
