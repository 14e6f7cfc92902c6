"""From what `-H` takes, or from a Python object, to a heuristic with its name."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeVar, cast

from ...heuristics.problem import Heuristic
from ...models._user_code import Checkout
from ...models.errors import InputError
from ...models.io.documents import check_format, read_json
from ...models.io.files import AnyPath
from .external import Program
from .loader import Given, Loader, Named, Spec, built_in_name
from .settings import as_heuristic, spell_settings

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_FILE = re.compile(r".*?\.py(?=:)|.*\.json$", re.IGNORECASE)

TUNING_FORMAT = 1

_Named = TypeVar("_Named")

Heuristics: TypeAlias = (
    Heuristic | AnyPath | Iterable[Heuristic | AnyPath] | Mapping[str, Heuristic | AnyPath]
)
"""One heuristic or several, each a callable or what `-H` takes. A mapping gives them names."""


@dataclass(frozen=True, eq=False)
class NamedHeuristic:
    """A heuristic under the name to show. `spec` is the text for `-H`; an object has none."""

    name: str
    loader: Loader
    spec: str | None = None

    @classmethod
    def of(cls, given: Any, name: str | None = None) -> Self:
        """From a callable, or from what `-H` takes."""
        if not isinstance(given, str | PathLike):
            heuristic = as_heuristic(given, name or repr(given)[:80])
            name = name or _name_of(heuristic)
            return cls(name, Given(heuristic, name), _built_in_spec(heuristic))
        label, text = split_label(given) if isinstance(given, str) else (None, fspath(given))
        return cls(name or label or text, loader_of(text), text)

    @property
    def heuristic(self) -> Heuristic:
        """The callable. Asking for it loads a named heuristic's code into this process."""
        return self.loader.heuristic

    @property
    def built_in(self) -> str | None:
        """The built-in algorithm that this is, or is a variant of."""
        return self.loader.built_in

    def varied(self, settings: Mapping[str, Any]) -> "NamedHeuristic":
        """The same heuristic with some settings changed."""
        loader = self.loader.varied(settings)
        if isinstance(loader, Named):
            return NamedHeuristic(str(loader.spec), loader, str(loader.spec))
        name = f"{self.name}:{spell_settings(settings)}"
        return NamedHeuristic(name, loader, _built_in_spec(loader.heuristic))

    def setting(self, key: str) -> Any:
        """The value of `population` or `generations`, or `None` if the heuristic shows none."""
        return self.loader.setting(key)


def as_named_heuristics(given: Heuristics) -> list[NamedHeuristic]:
    """Each heuristic, under names that differ."""
    return named_apart([NamedHeuristic.of(heuristic, name) for heuristic, name in listed(given)])


def listed(given: Heuristics) -> list[tuple[Any, str | None]]:
    """Each heuristic, with its name if a mapping gave it one."""
    pairs: list[tuple[Any, str | None]] = [(given, None)]
    if isinstance(given, Mapping):
        pairs = [(heuristic, str(name)) for name, heuristic in given.items()]
    elif isinstance(given, Iterable) and not isinstance(given, str) and not callable(given):
        pairs = [(heuristic, None) for heuristic in given]
    if not pairs:
        raise InputError("heuristics: name at least one")
    return pairs


def named_apart(named: Sequence[_Named]) -> list[_Named]:
    """Dataclasses with a `name`, in which a second of one name has become `name (2)`."""
    apart: dict[str, Any] = {}
    for one in cast(Sequence[Any], named):
        names = chain([one.name], (f"{one.name} ({n})" for n in count(2)))
        name = next(name for name in names if name not in apart)
        apart[name] = dataclasses.replace(one, name=name)
    return list(apart.values())


def split_label(text: str) -> tuple[str | None, str]:
    """The label, if there is one, and the rest of what `-H` was given.

    Settings, commands and patterns follow a colon, so a label ends at the last `=` before the first
    colon. Neither sign counts inside brackets, nor does an `=` in the path of a file that exists.
    """
    head = _BRACKETS.sub(lambda match: "_" * len(match[0]), text).partition(":")[0]
    cuts = [-1, *(k for k, sign in enumerate(head) if sign == "=")]
    cut = next((cut for cut in cuts if _starts_with_a_file(text[cut + 1 :].lstrip())), cuts[-1])
    if cut < 0:
        return None, text
    label, rest = text[:cut].strip(), text[cut + 1 :].strip()
    if not label or not rest or not label.isprintable():
        raise InputError(f"heuristic: {text!r} needs a label before the = and a heuristic after it")
    return label, rest


def _starts_with_a_file(text: str) -> bool:
    try:
        return bool((match := _FILE.match(text)) and Path(match[0]).is_file())
    except OSError:
        return False


def loader_of(text: str, checkout: Checkout | None = None) -> Loader:
    """The loader of what `-H` takes after any label, from the working tree or from a revision."""
    kind, _, rest = text.partition(":")
    if kind == "exec":
        return Program.of(rest)
    if kind == "files" and not rest.isidentifier():
        raise InputError(f"heuristic: {text!r}: saved runs are for compare and score")
    named = text
    if text.lower().endswith(".json"):
        named = _tuned(str(checkout.moved(text)) if checkout else text)
    spec, code = Spec.parse(named, checkout)
    return Given(spec.build(), text) if spec.has_no_file else Named(spec, code)


def _tuned(path: str) -> str:
    document = check_format(read_json(path), TUNING_FORMAT, "the result of `tune`", path)
    if not isinstance(chosen := document.get("chosen"), str):
        raise InputError(f"{path}: chosen: is missing; is this a file that `tune -o` wrote?")
    return chosen


def _changed_settings(built_in: Any) -> dict[str, Any]:
    default = type(built_in)()
    return {key: v for key, v in vars(built_in).items() if v != getattr(default, key, v)}


def _built_in_spec(heuristic: Any) -> str | None:
    if built_in_name(type(heuristic)) and not any(
        map(callable, _changed_settings(heuristic).values())
    ):
        return _name_of(heuristic)
    return None


def _name_of(heuristic: Any) -> str:
    """The name that `-H` has for a built-in, so that one baseline serves Python and commands."""
    if isinstance(heuristic, partial):
        return _name_of(heuristic.func)
    kind = type(heuristic)
    if name := built_in_name(kind):
        changed = {
            k: _name_of(v) if callable(v) else v for k, v in _changed_settings(heuristic).items()
        }
        return f"{name}:{spell_settings(changed)}" if changed else name
    if kind.__module__.startswith("lotfront.") and kind.__name__ == "Pymoo":
        return f"pymoo {type(heuristic.algorithm).__name__}"
    return str(getattr(heuristic, "__name__", kind.__name__))
