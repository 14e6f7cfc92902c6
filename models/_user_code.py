"""The user's code: which modules are theirs and not a library's, where they are, and their text."""

import contextlib
import dis
import hashlib
import importlib.util
import os
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import NamedTuple, Self

from .errors import InputError

_LIBRARIES = [
    *(Path(__file__).resolve().parents[1] / n for n in ("models", "heuristics", "validation")),
    *(Path(sysconfig.get_path(k)).resolve() for k in ("stdlib", "platstdlib")),
]
_ALWAYS_LIBRARIES = frozenset({"lotfront", "numpy", "pymoo", "pyomo", "hypothesis"})
"""These share their classes with the user's code, so even a checkout is never loaded twice."""
_MAIN = ("__main__", "__mp_main__")


class ChangedCodeError(InputError):
    """What would run, or has run, is not the code that was named."""


@cache
def is_user_file(path: str) -> bool:
    """Whether a file belongs neither to Python, nor to lotfront, nor to an installed package."""
    if path.startswith("<"):
        return not path.startswith("<frozen")
    file = Path(path).resolve()
    if {"site-packages", "dist-packages"} & set(file.parts):
        return False
    if any(map(file.is_relative_to, _LIBRARIES)):
        return False
    # `pip install --target` leaves a package anywhere, with its record beside it.
    return not any(folder.name.lower() in _installed_in(folder.parent) for folder in file.parents)


@cache
def _installed_in(folder: Path) -> set[str]:
    return {record.name.partition("-")[0].lower() for record in folder.glob("*.dist-info")}


def is_users(name: str, path: str | None) -> bool:
    """Whether a module is neither part of Python nor installed."""
    top = name.partition(".")[0]
    return path is not None and top not in _ALWAYS_LIBRARIES and is_user_file(path)


def is_user_module(module: object) -> bool:
    """Whether a loaded module is the user's own Python code, which can be loaded again."""
    if (path := loaded_path(module)) is None:
        return False
    name = str(object.__getattribute__(module, "__dict__").get("__name__"))
    is_python = path.endswith(".py") or not Path(path).is_file()
    return name not in _MAIN and is_users(name, path) and is_python


def is_library(name: str) -> bool:
    """Whether Python or an installed package has this top-level name."""
    if name in _MAIN or name in _ALWAYS_LIBRARIES:
        return True
    spec = ordinary_spec(name)
    return spec is not None and not is_users(name, _path_of(spec))


def describe_error(error: BaseException) -> str:
    """An exception from the user's code: their own frames, and then its message."""
    report = traceback.TracebackException.from_exception(error)
    frames = [frame for frame in report.stack if is_user_file(frame.filename)]
    return "".join([*traceback.format_list(frames), *report.format_exception_only()]).rstrip()


def spec_of(value: object, function: object) -> str | None:
    """The `file.py:name` of a value, if it has a name in the module of a function."""
    members = getattr(function, "__globals__", {})
    names = [name for name, member in members.items() if member is value]
    if not names or not members.get("__file__"):
        return None
    path = Path(members["__file__"]).absolute()
    return f"{path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path}:{names[0]}"


@dataclass(frozen=True)
class Source:
    """One module. A namespace package has a folder as its `path`, and no `text`."""

    name: str
    path: str
    text: bytes

    @classmethod
    def read(cls, name: str, path: str) -> Self:
        """The module as its file is now. That of a compiled extension is known by its hash."""
        if path.endswith(".py"):
            return cls(name, path, Path(path).read_bytes())
        return cls(name, path, b"" if Path(path).is_dir() else file_digest(path).encode())

    @property
    def is_extension(self) -> bool:
        """Whether it is machine code, which only Python's own loaders can load."""
        return bool(self.text) and not self.path.endswith(".py")

    @property
    def folder(self) -> str | None:
        """Where its submodules are, if it is a package."""
        path = Path(self.path)
        if path.name.startswith("__init__."):
            return str(path.parent)
        return None if self.text or path.suffix == ".py" else self.path

    @property
    def digest(self) -> str:
        """A hash of the text."""
        return hashlib.sha256(self.text).hexdigest()

    def compiled(self) -> CodeType:
        """Its code, from the text alone."""
        return compile(self.text, self.path, "exec", dont_inherit=True)

    def imports(self) -> list[str]:
        """All that it may import. A file that does not compile will say so when it is loaded."""
        package = self.name if self.folder else self.name.rpartition(".")[0]
        with contextlib.suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            if not self.is_extension:
                return list(imports_of(self.compiled(), package))
        return []


class Import(NamedTuple):
    """A module that a run loaded though no import statement names it, or that is machine code."""

    name: str
    path: str
    digest: str


@dataclass(frozen=True)
class Checkout:
    """A git revision's files, in a temporary `folder` that stands in for the working tree `root`.

    `packages` are the top-level names that were installed from the working tree, and `projects` the
    revision's folders from which such names are imported.
    """

    root: Path
    folder: Path
    projects: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()

    def moved(self, path: str | Path) -> Path:
        """The revision's counterpart of a path. One in an environment, or outside, stays."""
        given = Path(os.path.abspath(path))  # noqa: PTH100  (a venv's python is a link)
        real = given.resolve() if given.is_dir() else given.parent.resolve() / given.name
        if not real.is_relative_to(self.root) or real.is_relative_to(self.folder):
            return given
        inside = real.relative_to(self.root)
        marks = (self.root / p / m for p in inside.parents for m in ("pyvenv.cfg", "conda-meta"))
        if not is_user_file(str(real / "_")) or any(mark.exists() for mark in marks):
            return given
        return self.folder / inside


@dataclass(frozen=True)
class Code:
    """The user's modules behind a heuristic or a model, with the text that they had at the start.

    `folders` hold a named file's neighbours: they shadow no library, but any other module.
    `packages` count as the user's even if they are installed. Once the code has been read whole,
    `libraries` are the other top-level names that it imports, and `search_path` is `sys.path` as
    it left it.
    """

    sources: tuple[Source, ...] = ()
    folders: tuple[str, ...] = ()
    packages: tuple[str, ...] = ()
    checkout: Checkout | None = None
    libraries: tuple[str, ...] = field(default=(), compare=False)
    search_path: tuple[str, ...] = field(default=(), compare=False)

    def moved(self, path: str) -> str:
        """A path as this code sees it."""
        return str(self.checkout.moved(path)) if self.checkout else path

    def differing(self, imports: Iterable[Import]) -> Import | None:
        """The first of a run's imports that is not what this machine would load now."""
        for loaded in imports:
            finder = Finder(self, self.search_path or sys.path)
            known = finder.find(loaded.name)
            if not known and Path(loaded.path).is_file():
                known = Source.read(loaded.name, loaded.path)
            if not known or known.digest != loaded.digest:
                return loaded
        return None


class Finder:
    """Finds the user's modules where Python would, but in the code's folders before the caller's.

    `known` has the modules whose text is fixed. One that was loaded by its path is named by it.
    """

    def __init__(self, code: Code, search_path: Sequence[str]) -> None:
        self.code, self._search_path = code, search_path
        self.known = {source.name: source for source in code.sources}
        self._packages = set(code.packages) - _ALWAYS_LIBRARIES - sys.stdlib_module_names
        self._inherited = {Path(code.moved(entry)).resolve() for entry in sys.path}

    def owns(self, name: str, path: str | None) -> bool:
        """Whether a module is the user's."""
        return is_users(name, path) or (bool(path) and name.partition(".")[0] in self._packages)

    def read(self, name: str, search: Sequence[str] | None) -> Source | None:
        """The user's module of this name, as it is now; `search` is the path of its package."""
        top = [*self._search_path, *self.code.folders]
        path = _path_of(spec := ordinary_spec(name, search, top))
        if spec is not None and not self.owns(name, path):
            return None
        if search is None and (not path or self._is_inherited(path)):
            near = PathFinder.find_spec(name, list(self.code.folders))
            path = near.origin if near and near.origin else path
        if path and self.code.checkout:
            path = self.code.moved(path)
            if not Path(path).exists() or not is_user_file(path):  # Python would find today's
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        return Source.read(name, path) if path and Path(path).exists() else None

    def find(self, name: str) -> Source | None:
        """A module that is known, or else the same as `read`, without running its packages."""
        if name in self.known or Path(name).is_absolute():
            return self.known.get(name)
        with contextlib.suppress(ModuleNotFoundError):
            if not (package := name.rpartition(".")[0]):
                return self.read(name, None)
            if (parent := self.find(package)) and parent.folder:
                return self.read(name, [parent.folder])
        return None

    def whole_code(self, imports: Iterable[str]) -> Code:
        """Read now all that the known modules, and `imports`, may import later, at any depth."""
        waiting = [*imports, *(name for s in self.known.values() for name in s.imports())]
        seen = set(self.known)
        for name in waiting:
            if name not in seen and (source := self.find(name)):
                self.known[name] = source
                waiting += source.imports()
            seen.add(name)
        libraries = {"numpy", *(name.partition(".")[0] for name in waiting)} - set(self.known)
        return replace(
            self.code,
            sources=tuple(source for _, source in sorted(self.known.items())),
            libraries=tuple(sorted(libraries)),
            search_path=tuple(self._search_path),
        )

    def _is_inherited(self, path: str) -> bool:
        """Whether the caller's search path led here, and not one that the heuristic added."""
        file = Path(path)
        return file.parents[file.name.startswith("__init__.")].resolve() in self._inherited


def ordinary_spec(
    name: str, search: Sequence[str] | None = None, top: Sequence[str] | None = None
) -> ModuleSpec | None:
    """What Python would find without lotfront's import hooks, if `top` were `sys.path`."""
    try:
        for finder in sys.meta_path:
            path = top if search is None and finder is PathFinder else search
            is_ours = type(finder).__module__.startswith("lotfront.")
            if not is_ours and (spec := finder.find_spec(name, path)):
                return spec
    except KeyError:  # for a nested namespace package, Python wants the parent to be loaded
        spec, member = ModuleSpec(name, None), name.rpartition(".")[2]
        spec.submodule_search_locations = [str(Path(folder, member)) for folder in search or ()]
        return spec
    return None


def loaded_path(module: object) -> str | None:
    """A loaded module's file or folder, without waking one that loads lazily."""
    try:
        members = object.__getattribute__(module, "__dict__")
        path = members.get("__file__") or _path_of(members.get("__spec__"))
    except (AttributeError, KeyError):  # no module, or a namespace package whose parent is gone
        return None
    return path if isinstance(path, str) else None


def _path_of(spec: ModuleSpec | None) -> str | None:
    """A module's file, or a namespace package's folder."""
    if spec is None:
        return None
    if spec.has_location:
        return spec.origin
    return next(iter(spec.submodule_search_locations or ()), None)


def file_digest(path: str) -> str:
    """A hash of a file's bytes; empty if it cannot be read."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def nested(code: CodeType) -> Iterator[CodeType]:
    """Some code, and that of each function and class inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def imports_of(code: CodeType, package: str | None) -> Iterator[str]:
    """The full name of all that its import statements may load, each after its packages."""
    for inner in nested(code):
        steps = [step for step in dis.get_instructions(inner) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with contextlib.suppress(ImportError):
                    name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                    parts = name.split(".")
                    yield from (".".join(parts[: k + 1]) for k in range(len(parts)))
                    yield from (f"{name}.{member}" for member in members.argval or ())
