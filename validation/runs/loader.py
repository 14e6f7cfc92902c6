"""A Python heuristic, by name or as an object: which code it is, and how it reaches a worker."""

import dataclasses
import importlib
import pickle
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle

from ... import heuristics
from ...heuristics.catalogue import BUILT_IN
from ...heuristics.problem import Heuristic
from ...models._importer import ImportScope, by_value, code_of_file, dedicate_process, member_of
from ...models._user_code import (
    Checkout,
    Code,
    Finder,
    Source,
    is_users,
    loaded_path,
    ordinary_spec,
)
from ...models._workers import Call, WorkerDiedError
from ...models.errors import InputError, suggestion
from ...models.io.files import read_bytes
from .fingerprint import ObjectDigest, fingerprint, mentions_numba_cache, rebuilt_extension, unknown
from .run import Run, Trial, perform
from .settings import (
    as_heuristic,
    parse_settings,
    setting_of,
    spell_settings,
    user_code,
    with_settings,
)
from .workers import Workers, set_numba_cache

_WITH_SETTINGS = re.compile(r"(?P<target>.+?):\s*(?P<settings>[\w-]+\s*=.*)")
_SETTINGS_SHOWN = ("population", "generations")  # all that a study asks of a heuristic in a worker


class Loader(ABC):
    """A heuristic with its code. One that `needs_worker` can be trusted only in a fresh process."""

    needs_worker = False
    workers: Workers | None = None
    """Those that have loaded it already."""

    @property
    @abstractmethod
    def heuristic(self) -> Heuristic:
        """The callable, in this process."""

    @property
    @abstractmethod
    def fingerprint(self) -> str | None:
        """A hash that changes with its settings and its code; `None` where that is in doubt."""

    @property
    @abstractmethod
    def payload(self) -> bytes:
        """The pickle of a function from which a worker gets something that can `perform`."""

    @abstractmethod
    def varied(self, settings: Mapping[str, Any]) -> "Loader":
        """The same code with some settings changed."""

    @property
    def code(self) -> Code:
        """The user's modules that it may import."""
        return Code(libraries=("numpy",))

    @property
    def built_in(self) -> str | None:
        """The built-in algorithm that this is, or is a variant of."""
        return _built_in_of(self.heuristic)

    def setting(self, key: str) -> Any:
        """The value of a setting, or `None` if the heuristic shows none of that name."""
        return setting_of(self.heuristic, key)

    def may_use_numba_cache(self, *more: bytes) -> bool:
        """Whether its code, with some more, may ask Numba to keep compiled functions on disk."""
        return mentions_numba_cache([*(source.text for source in self.code.sources), *more])

    def perform(self, trial: Trial, timeout: float | None) -> Run:
        """Run it here. Only a program heeds `timeout`; Python is stopped with its worker."""
        return perform(self.heuristic, trial)


@dataclass(frozen=True)
class Spec:
    """How any process makes a heuristic, once it can import its code.

    `place` is the file or module as the user gave it, and `module` the name under which that is
    imported. A built-in has neither.
    """

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    place: str = ""
    module: str = ""

    @classmethod
    def parse(cls, text: str, checkout: Checkout | None = None) -> tuple[Self, Code]:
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
        moved = Code(checkout=checkout).moved
        if place.endswith(".py"):
            file = moved(str(Path(place).resolve()))
            if checkout and not Path(file).exists():
                raise InputError(f"{file}: is not in that revision")
            code = code_of_file(Path(file), read_bytes(file if checkout else place))
            module = code.sources[-1].name
        else:
            code, module = Code((), (moved(str(Path.cwd())),), (place.partition(".")[0],)), place
        if checkout:
            folders, packages = code.folders + checkout.projects, code.packages + checkout.packages
            code = Code(code.sources, folders, packages, checkout)
        return cls(name, settings, place, module), code

    @property
    def has_no_file(self) -> bool:
        """Whether its module lives only in this interpreter, as `__main__` does."""
        if self.place.endswith(".py") or self.module not in sys.modules:
            return False
        top = self.module.partition(".")[0]
        return top == "__main__" or not ordinary_spec(top, top=[*sys.path, str(Path.cwd())])

    def __str__(self) -> str:
        place = self.place
        if place.endswith(".py") and (path := Path(place).resolve()).is_relative_to(Path.cwd()):
            place = str(path.relative_to(Path.cwd()))
        return ":".join(filter(None, [place, self.name, spell_settings(self.settings)]))

    def build(self) -> Heuristic:
        """The heuristic."""
        if not self.module:
            return as_heuristic(getattr(heuristics, BUILT_IN[self.name]), self.name, self.settings)
        module = user_code(self.place, lambda: importlib.import_module(self.module))
        found = member_of(module, self.name, self.place)
        return as_heuristic(found, f"{self.place}:{self.name}", self.settings)


class _Report(NamedTuple):
    """What was found when a named heuristic was loaded."""

    code: Code
    built_in: str | None
    settings: dict[str, Any]


class Named(Loader):
    """A built-in by name, or else `file.py:name` or `module:name`.

    A fresh worker loads the user's code from its files as they are now, and reports which files
    those are. Any later worker is sent their text.
    """

    def __init__(self, spec: Spec, code: Code, workers: Workers | None = None) -> None:
        self.spec, self.needs_worker = spec, bool(spec.module)
        if not self.needs_worker:
            self._report = _Report(super().code, _built_in_of(self.heuristic), {})
            return
        self.workers = workers or Workers()
        call = Call(_load_in_worker, (_pickled(str(spec), spec), code, self.workers.folder))
        ((_, self._report),) = self.workers.pool.stream([call])
        if isinstance(self._report, WorkerDiedError):
            raise InputError(f"{spec.place}: cannot be loaded: {self._report}")

    @cached_property
    def heuristic(self) -> Heuristic:
        if not self.needs_worker:
            return self.spec.build()
        # `tune` hands it to the caller, where it may import outside its scope.
        sys.path += [folder for folder in self.code.folders if folder not in sys.path]
        with ImportScope(self.code).entered():
            return self.spec.build()

    @cached_property
    def fingerprint(self) -> str | None:
        spec, settings = self.spec, ObjectDigest(dict(self.spec.settings))
        if self.code.checkout:
            return None
        if settings.opaque:
            return unknown(str(spec), f"a setting's {settings.opaque} cannot be read")
        return fingerprint([spec.module, spec.name, settings.digest], self.code)

    @cached_property
    def payload(self) -> bytes:
        return _pickled(str(self.spec), partial(_built, self.spec))

    def varied(self, settings: Mapping[str, Any]) -> "Named":
        spec = dataclasses.replace(self.spec, settings={**self.spec.settings, **settings})
        return Named(spec, self.code, self.workers)

    @property
    def code(self) -> Code:
        return self._report.code

    @property
    def built_in(self) -> str | None:
        return self._report.built_in

    def setting(self, key: str) -> Any:
        return self._report.settings[key] if self.needs_worker else super().setting(key)


class Given(Loader):
    """An object in the caller's interpreter. It is what it is there, whatever its file says."""

    def __init__(self, heuristic: Heuristic, name: str) -> None:
        self._heuristic, self._name, self._digest = heuristic, name, ObjectDigest(heuristic)
        self.needs_worker = self._digest.uses_numba_cache  # its pickle leaves the cache behind

    @property
    def heuristic(self) -> Heuristic:
        return self._heuristic

    @cached_property
    def fingerprint(self) -> str | None:
        if self._digest.opaque:
            cause = f"it holds a {self._digest.opaque} whose state cannot be read"
        elif path := rebuilt_extension(self.code):
            cause = f"{path} was built after Python started"
        else:
            return fingerprint([self._digest.digest], self.code)
        return unknown(self._name, f"{cause}; name it as file.py:name")

    @cached_property
    def payload(self) -> bytes:
        """The object's own modules go by value, and those that they import as text."""
        parts = [self.heuristic, getattr(self.heuristic, "func", None)]
        parts += getattr(self.heuristic, "__dict__", {}).values()
        names = {getattr(part, "__module__", None) or "" for part in parts}
        own = [sys.modules[n] for n in names if is_users(n, loaded_path(sys.modules.get(n)))]
        members = {n: self._digest.defined_in(n) for n in ["__main__", *(m.__name__ for m in own)]}
        own = [m for m in own if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
        try:
            for module in own:
                cloudpickle.register_pickle_by_value(module)
            return _pickled(self._name, partial(_InWorker, self.heuristic, members))
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)

    def varied(self, settings: Mapping[str, Any]) -> "Given":
        return Given(with_settings(self.heuristic, settings), self._name)

    @cached_property
    def code(self) -> Code:
        files = {n: path for n, path in self._digest.modules.items() if Path(path).exists()}
        met = Code(tuple(map(Source.read, files, files.values())))
        return Finder(met, sys.path).whole_code(sorted(self._digest.imports))

    def may_use_numba_cache(self, *more: bytes) -> bool:
        return self._digest.uses_numba_cache or super().may_use_numba_cache(*more)


def built_in_name(kind: type) -> str | None:
    """The name that `-H` has for a class, if it is a built-in's."""
    ours = kind.__module__.startswith("lotfront.")
    return next((name for name in BUILT_IN if ours and BUILT_IN[name] == kind.__name__), None)


def _built_in_of(heuristic: Heuristic) -> str | None:
    return next(filter(None, map(built_in_name, type(heuristic).__mro__)), None)


def _pickled(name: str, value: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"{name}: cannot be sent to another process ({error}); name it as file.py:name, or "
            "run it with one job, no timeout and no Numba cache"
        ) from error


def _load_in_worker(pickled: bytes, code: Code, folder: str) -> Iterator[_Report]:
    set_numba_cache(folder)
    scope = dedicate_process(code)
    spec: Spec = pickle.loads(pickled)
    heuristic, settings = spec.build(), {}
    for key in _SETTINGS_SHOWN:
        value = setting_of(heuristic, key)
        settings[key] = value if value is None or type(value) is int else repr(value)
    if not code.libraries:  # it has not been read whole yet
        code = scope.whole_code([spec.module])
    yield _Report(code, _built_in_of(heuristic), settings)


@dataclass(frozen=True)
class _InWorker:
    """A heuristic that has arrived in a worker, with the members of its modules that came too."""

    heuristic: Heuristic
    members: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    def perform(self, trial: Trial, timeout: float | None) -> Run:
        by_value.update(self.members)
        for name in self.members.keys() & sys.modules.keys():
            vars(sys.modules[name]).update(self.members[name])
        return perform(self.heuristic, trial)


def _built(spec: Spec) -> _InWorker:
    return _InWorker(spec.build())
