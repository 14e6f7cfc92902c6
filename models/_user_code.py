"""Loading a user's `file.py:name`, and reporting what goes wrong in it.

Python keeps one module of each name for good, and trusts a `.pyc` file by its source's size and
second. After a quick edit, either would run the old code. So the user's modules are compiled from
their text, into an `ImportScope` of their own. Libraries are imported as usual.
"""

import contextlib
import importlib
import re
import sys
import sysconfig
import threading
import traceback
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from .errors import InputError, suggestion

_LOTFRONT = [
    Path(__file__).resolve().parents[1] / n for n in ("models", "heuristics", "validation")
]
_LIBRARIES = [
    *_LOTFRONT,
    *(Path(sysconfig.get_path(k)).resolve() for k in ("stdlib", "platstdlib")),
]
_NEVER_RELOADED = frozenset({"__main__", "__mp_main__", "lotfront", "numpy", "pyomo", "hypothesis"})
"""These share their classes with the user's code, so even a checkout is never loaded twice."""

_RELATIVE_IMPORT = re.compile(rb"^\s*from\s+\.", re.MULTILINE)
_IMPORTING = threading.RLock()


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


def is_user_module(module: object) -> bool:
    """Whether a loaded module is the user's own Python code. A lazy module is not woken."""
    if not issubclass(type(module), ModuleType):
        return False
    members = object.__getattribute__(module, "__dict__")
    if str(members.get("__name__")).partition(".")[0] in _NEVER_RELOADED:
        return False
    if isinstance(file := members.get("__file__"), str):
        return file.endswith(".py") and is_user_file(file)
    with contextlib.suppress(KeyError, TypeError):  # a namespace package has only folders
        return any(map(is_user_file, members["__path__"]))
    return False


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


class Source(NamedTuple):
    """A module's file, and the text that it had when it was read."""

    path: str
    text: bytes


class ImportScope:
    """The modules of one `file.py:name`. They are in `sys.modules` only while it is entered.

    It can be pickled, and then loads the same text in another process.

    Attributes:
        folders: Where the user's modules are looked for first. They shadow no library.
        sources: Each module that has been read, by name.
    """

    def __init__(self, folders: Sequence[str], sources: dict[str, Source]) -> None:
        self.folders, self.sources = list(folders), sources
        self._modules: dict[str, ModuleType] = {}
        self._hidden = {
            name for name, module in sys.modules.copy().items() if is_user_module(module)
        }
        importlib.invalidate_caches()

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportScope, (self.folders, self.sources)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Let imports see this scope's modules, in place of any that the caller has loaded."""
        with _IMPORTING:
            if self in sys.meta_path:
                yield
                return
            names = {*self._hidden, *self._modules}
            callers = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update(self._modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self._modules = {n: sys.modules.pop(n) for n in self._modules if n in sys.modules}
                sys.modules.update(callers)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        """Python's import hook: take over the user's modules."""
        if name not in self.sources:
            found = _ordinary_spec(name, path)
            if _is_library(name, found):
                return None
            if path is None:
                found = PathFinder.find_spec(name, self.folders) or found
            if found is None or (found.origin and not found.origin.endswith(".py")):
                return found
            if found.origin is None:  # a namespace package
                spec = ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
                spec.submodule_search_locations = list(found.submodule_search_locations or ())
                return spec
            self.sources[name] = Source(found.origin, Path(found.origin).read_bytes())
        file = Path(self.sources[name].path)
        spec = ModuleSpec(name, self, origin=str(file))  # type: ignore[arg-type]
        spec.has_location = True
        if file.name == "__init__.py":
            spec.submodule_search_locations = [str(file.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's import hook: an ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        """Python's import hook: run the text."""
        self._modules[module.__name__] = module
        if source := self.sources.get(module.__name__):
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def get_data(self, path: str) -> bytes:
        """Python's hook for `pkgutil.get_data`."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> object:
        """Python's hook for `importlib.resources`."""
        loader = importlib.machinery.SourceFileLoader(name, self.sources[name].path)
        return loader.get_resource_reader(name)


def _ordinary_spec(name: str, path: Sequence[str] | None = None) -> ModuleSpec | None:
    """What Python itself would import. Other hooks of lotfront's are passed over."""
    for finder in sys.meta_path:
        is_ours = type(finder).__module__.startswith("lotfront.")
        if not is_ours and (spec := finder.find_spec(name, path)):
            return spec
    return None


def _is_library(name: str, spec: ModuleSpec | None) -> bool:
    if spec is None:
        return False
    if name.partition(".")[0] in _NEVER_RELOADED:
        return True
    places = [spec.origin] if spec.has_location else spec.submodule_search_locations
    return not any(is_user_file(str(place)) for place in places or ())


def is_library(name: str) -> bool:
    """Whether Python or an installed package has this top-level name."""
    return name in _NEVER_RELOADED or _is_library(name, _ordinary_spec(name))


class NamedObject(NamedTuple):
    """What `file.py:name` or `module:name` means. Any process can load it.

    Attributes:
        text: As the user wrote it.
        module: The name of its module in the scope.
        scope: The user's modules, as they were when they were first read.
    """

    text: str
    module: str
    scope: ImportScope

    @classmethod
    def parse(cls, text: str, what: str) -> "NamedObject":
        """Read the file as it is now. `what` is the argument's name, for messages."""
        place, _, name = text.rpartition(":")
        if not place or not name or name.endswith(".py"):
            raise InputError(f"{what}: must be file.py:name or module:name, not {text!r}")
        if not place.endswith(".py"):
            return cls(text, place, ImportScope([str(Path.cwd())], {}))
        path = Path(place).absolute()
        try:
            source = Source(str(path), path.read_bytes())
        except OSError as error:
            raise InputError(f"{place}: cannot be read: {error.strerror}") from None
        root, parts = path.parent, [path.stem.replace(".", "_")]
        if _RELATIVE_IMPORT.search(source.text):
            while root.name and (len(parts) == 1 or (root / "__init__.py").is_file()):
                root, parts = root.parent, [root.name, *parts]
        while len(parts) == 1 and is_library(parts[0]):
            parts[0] += "_"
        module = ".".join(parts)
        folders = [str(root), str(path.parent), str(Path.cwd())]
        return cls(text, module, ImportScope(folders, {module: source}))

    def load(self) -> Any:
        """Import the module, and look the name up in it."""
        place, _, name = self.text.rpartition(":")
        try:
            with self.scope.entered():
                found = importlib.import_module(self.module)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place}: cannot be loaded:\n{describe_error(error)}") from error
        for part in name.split("."):
            if not hasattr(found, part):
                known = [key for key in dir(found) if not key.startswith("_")]
                raise InputError(f"{place}: defines no {part!r}; {suggestion(part, known)}")
            found = getattr(found, part)
        return found
