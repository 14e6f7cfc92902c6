"""Loading the user's code.

Each says which code it is, runs it in this process, and travels to a worker.
"""

import dataclasses
import hashlib
import importlib
import pickle
import re
import secrets
import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

import cloudpickle

from ... import heuristics
from ...heuristics.catalogue import BUILT_IN
from ...heuristics.problem import Heuristic
from ...models.errors import InputError, InputWarning, suggestion
from ...models.io.files import read_bytes
from .code.finding import edition_of, is_library, is_users, loaded_path, ordinary_spec
from .code.objects import ObjectDigest
from .code.scope import Code, Import, Scope
from .code.sources import Source
from .run import Run, Trial, perform
from .settings import as_heuristic, parse_settings, spell_settings, user_code, with_settings

_WITH_SETTINGS = re.compile(r"(?P<target>.+?):\s*(?P<settings>[\w-]+\s*=.*)")
_RELATIVE_IMPORT = re.compile(rb"^[ \t]*from[ \t]+(\.+)[\w.]*[ \t]+import\b", re.MULTILINE)


@dataclass(frozen=True)
class Spec:
    """How any process makes the heuristic, once it is in the scope of its code."""

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    place: str = ""
    """The file or module as the user gave it; empty for a built-in."""
    module: str = ""

    @classmethod
    def parse(cls, text: str) -> tuple[Self, Code]:
        """Read `TARGET` or `TARGET:key=value,key=value`, and say where its code is."""
        match = _WITH_SETTINGS.fullmatch(text)
        target = match["target"] if match else text
        settings = parse_settings(match["settings"]) if match else {}
        if target.lower() in BUILT_IN:
            return cls(target.lower(), settings), Code()
        place, _, name = target.rpartition(":")
        if not place or not name or place.lower() in BUILT_IN:
            raise InputError(
                f"heuristic: {text!r} is unknown; {suggestion(text, BUILT_IN)} (your own is "
                "file.py:name, module:name or exec:COMMAND; settings follow as in "
                "nsga2:population=80)"
            )
        if place.endswith(".py"):
            code = _code_of_file(Path(place).resolve(), read_bytes(place))
            module = code.sources[-1].name
        else:
            code, module = Code((), (str(Path.cwd()),), place.partition(".")[0]), place
        return cls(name, settings, place, module), code

    @property
    def has_no_file(self) -> bool:
        """Whether its module lives only in this interpreter, as `__main__` does."""
        if self.place.endswith(".py") or self.module not in sys.modules:
            return False
        top = self.module.partition(".")[0]
        return top == "__main__" or not (
            ordinary_spec(top) or ordinary_spec(top, [str(Path.cwd())])
        )

    def __str__(self) -> str:
        place = self.place
        if place.endswith(".py") and (path := Path(place).resolve()).is_relative_to(Path.cwd()):
            place = str(path.relative_to(Path.cwd()))
        return ":".join(filter(None, [place, self.name, spell_settings(self.settings)]))

    def build(self) -> Heuristic:
        """The heuristic."""
        if not self.module:
            return as_heuristic(getattr(heuristics, BUILT_IN[self.name]), self.name, self.settings)
        found = user_code(self.place, lambda: importlib.import_module(self.module))
        for part in self.name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if callable(getattr(found, key, None))]
                hint = suggestion(part, [key for key in known if not key.startswith("_")])
                raise InputError(f"{self.place}: defines no {part!r}; {hint}")
            found = getattr(found, part)
        return as_heuristic(found, f"{self.place}:{self.name}", self.settings)


def _code_of_file(path: Path, text: bytes) -> Code:
    """The file as a module, and before it the packages that it lies in, if it needs them."""
    dots = max(map(len, _RELATIVE_IMPORT.findall(text)), default=0)
    packages: list[Path] = []
    for folder in list(path.parents)[:-1]:
        if len(packages) >= dots and not (folder / "__init__.py").is_file():
            break
        packages.insert(0, folder)
    folders = dict.fromkeys([str(path.parent), str((packages or [path])[0].parent)])
    if not dots and b"__package__" not in text and path.name != "__init__.py":
        packages = []
    chain = packages if packages and path.name == "__init__.py" else [*packages, path]
    parts = [(step.stem if step == path else step.name).replace(".", "_") for step in chain]
    # A lone file that imports its own name means another module, which it must not hide.
    taken = ["__main__", *([] if packages else Source("", str(path), text).imports())]
    while is_library(parts[0]) or parts[0] in taken:
        parts[0] += "_"
    sources = []
    for k, step in enumerate(chain, 1):
        file = step / "__init__.py" if (step / "__init__.py").is_file() else step
        name = ".".join(parts[:k])
        sources.append(
            Source(name, str(path), text) if file == path else Source.read(name, str(file))
        )
    return Code(tuple(sources), tuple(folders), parts[0])


class Outcome(NamedTuple):
    """A run, and the code that it loaded beyond its heuristic's identity."""

    run: Run
    imports: tuple[Import, ...] = ()


class Loader(Protocol):
    """A heuristic with its code. It can be pickled, and loads the same code when unpickled."""

    @property
    def heuristic(self) -> Heuristic:
        """The callable."""

    @property
    def identity(self) -> str:
        """A hash that changes with its settings and its code, and with nothing else."""

    def perform(self, trial: Trial, timeout: float | None) -> Outcome:
        """Run it here. Only a program heeds `timeout`; Python is stopped with its worker."""

    def differing(self, imports: Iterable[Import]) -> Import | None:
        """The first of an outcome's imports that is not the code as it is now."""

    def varied(self, settings: Mapping[str, Any]) -> "Loader":
        """The same code with some settings changed."""


class _InScope:
    """A Python heuristic, which runs in the scope of its own modules."""

    def __init__(self, heuristic: Heuristic, scope: Scope) -> None:
        self.heuristic, self._scope = heuristic, scope

    def perform(self, trial: Trial, timeout: float | None) -> Outcome:
        with self._scope.entered():
            run = perform(self.heuristic, trial)
        return Outcome(run, self._scope.unforeseen)

    def differing(self, imports: Iterable[Import]) -> Import | None:
        return self._scope.differing(imports)


class Named(_InScope):
    """A built-in, or a heuristic that is loaded from its files as they are now."""

    def __init__(self, recipe: Spec, scope: Scope, code: Code | None = None) -> None:
        with scope.entered():
            super().__init__(recipe.build(), scope)
        self.recipe = recipe
        self._code = code or scope.seal([recipe.module] if recipe.module else [])

    @cached_property
    def identity(self) -> str:
        """Of the recipe, the text of each module and the version of each library."""
        recipe = self.recipe
        settings = ObjectDigest(dict(recipe.settings)).digest
        return _identity([recipe.module, recipe.name, settings], self._code)

    def varied(self, settings: Mapping[str, Any]) -> "Named":
        """Built anew from the same modules."""
        # `tune` hands it to the caller, where it may import outside its scope.
        sys.path += [folder for folder in self._code.folders if folder not in sys.path]
        recipe = dataclasses.replace(self.recipe, settings={**self.recipe.settings, **settings})
        return Named(recipe, self._scope, self._code)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack_named, (self.recipe, self._code)


class Given(_InScope):
    """An object in the caller's interpreter. It is what it is there, whatever its file says."""

    def __init__(self, heuristic: Heuristic, name: str) -> None:
        self._name, self._survey = name, ObjectDigest(heuristic)
        files = {n: path for n, path in self._survey.modules.items() if Path(path).exists()}
        scope = Scope(Code(tuple(map(Source.read, files, files.values()))))
        super().__init__(heuristic, scope)

    @cached_property
    def identity(self) -> str:
        """Of all that the object can reach, and of the files behind that."""
        if not self._survey.opaque:
            return _identity([self._survey.digest], self._code)
        cause = f"it holds a {self._survey.opaque} whose state cannot be read"
        return unresumable(self._name, f"{cause}; name it as file.py:name")

    def varied(self, settings: Mapping[str, Any]) -> "Given":
        """Another object."""
        return Given(with_settings(self.heuristic, settings), self._name)

    @cached_property
    def _code(self) -> Code:
        return self._scope.seal(sorted(self._survey.imports))

    def __reduce__(self) -> tuple[Any, ...]:
        """The object's own modules go by value, and those that they import as text."""
        parts = [self.heuristic, getattr(self.heuristic, "func", None)]
        parts += getattr(self.heuristic, "__dict__", {}).values()
        names = {getattr(part, "__module__", None) or "" for part in parts}
        own = [sys.modules[n] for n in names if is_users(n, loaded_path(sys.modules.get(n)))]
        originals = {
            n: self._survey.defined_in(n) for n in ["__main__", *(m.__name__ for m in own)]
        }
        own = [m for m in own if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        try:
            for module in own:
                cloudpickle.register_pickle_by_value(module)
            return _unpack_given, (cloudpickle.dumps((self.heuristic, originals)), self._code)
        except Exception as error:
            raise InputError(
                f"{self._name}: cannot be sent to another process ({error}); name it as "
                "file.py:name, or run it with one job and no timeout"
            ) from error
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def unresumable(name: str, cause: str) -> str:
    """An identity that no journal holds, for code whose changes would not be seen."""
    warnings.warn(f"{name}: its runs cannot be resumed, since {cause}", InputWarning, stacklevel=3)
    return secrets.token_hex()


def _identity(parts: list[str], code: Code) -> str:
    sources = [(source.name, source.path, source.digest) for source in code.sources]
    libraries = [(name, edition) for name in code.libraries if (edition := edition_of(name))]
    return hashlib.sha256(ascii([parts, sources, libraries]).encode()).hexdigest()


_scope_of = lru_cache(maxsize=32)(Scope)  # so that a worker loads a file once for all its variants


def _unpack_named(recipe: Spec, code: Code) -> Named:
    return Named(recipe, _scope_of(code), code)


def _unpack_given(pickled: bytes, code: Code) -> _InScope:
    with (scope := Scope(code)).entered():
        heuristic, scope.originals = pickle.loads(pickled)
    return _InScope(heuristic, scope)
