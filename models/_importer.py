"""Importing a user's `file.py:name` or `module:name` from its text, as it is now.

Python keeps one module of each name for good, and trusts a `.pyc` file by its source's size and
second. After a quick edit, either would run the old code. So the user's modules are compiled from
their text into an `ImportScope`, and libraries are imported as usual. A model enters its scope for
each call; a heuristic gets a fresh worker, which stays in its scope for good.
"""

import contextlib
import importlib
import os
import pickle
import re
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ._user_code import (
    Code,
    Finder,
    Import,
    Source,
    describe_error,
    is_library,
    is_user_module,
    ordinary_spec,
)
from .errors import InputError, suggestion

_RELATIVE_IMPORT = re.compile(rb"^[ \t]*from[ \t]+(\.+)[\w.]*[ \t]+import\b", re.MULTILINE)
_STUB = f"from {__name__} import import_in_child\nimport_in_child(__name__, __file__)\n"
_CODE_FILE = "code.pickle"
_IMPORTING = threading.RLock()

_for_good = contextlib.ExitStack()
_of_this_process: list["ImportScope"] = []
_working_tree: list[Path] = []

by_value: dict[str, Mapping[str, object]] = {}
"""In a worker, the functions and classes that came by value, under their module and name. They take
the place of that module's own, so that a heuristic can pickle them."""


class _TextLoader(SourceFileLoader):
    """Python's loader, but with a text of its own: the file may have changed, or be elsewhere."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, source.path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return self._source.compiled()

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).update(by_value.get(self.name, {}))


class ImportScope:
    """Serves some code's modules, and any other of the user's that it turns out to need.

    They are in `sys.modules` only while the scope is open. Code that has `folders` was named, and
    does not see the user's modules that were loaded before. A scope can be pickled, and then loads
    the same text in another process.
    """

    def __init__(self, code: Code) -> None:
        self._finder = Finder(code, sys.path)
        self._unforeseen: dict[str, Source] = {}
        self._served: set[str] = set()
        self._modules: dict[str, ModuleType] = {}
        self._serves_children = False
        self._hidden = {source.name for source in code.sources if not source.is_extension}
        if code.folders:
            self._hidden |= {name for name, m in sys.modules.copy().items() if is_user_module(m)}
        importlib.invalidate_caches()

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportScope, (replace(self._finder.code, sources=self._sources),)

    @property
    def texts(self) -> dict[str, bytes]:
        """The text of each module that has been read, by its path."""
        return {source.path: source.text for source in self._sources}

    @property
    def imports(self) -> tuple[Import, ...]:
        """What was loaded from this machine's files, and not from the code that was given."""
        return tuple(Import(s.name, s.path, s.digest) for s in self._unforeseen.values() if s.text)

    def whole_code(self, imports: Iterable[str]) -> Code:
        """All that has been loaded, with all that it and `imports` may import later."""
        self._finder.known |= self._unforeseen
        self._unforeseen = {name: s for name, s in self._unforeseen.items() if s.is_extension}
        return self._finder.whole_code(imports)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Open the scope for one call, unless it is open. Other threads' calls wait meanwhile.

        A worker that runs a git revision goes back to the working tree for it, since a model and
        its data files are today's on both sides.
        """
        with _IMPORTING, contextlib.ExitStack() as stack:
            if self not in sys.meta_path:
                if _working_tree:
                    stack.enter_context(contextlib.chdir(_working_tree[0]))
                stack.enter_context(self.opened())
            yield

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Let imports see this scope's modules, in place of any that the caller has loaded."""
        code, ordinary = self._finder.code, SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            """`spec_from_file_location` passes no import hook."""
            path = str(Path(loader.path).absolute())
            if not path.endswith(".py") or not self._finder.owns(name, path):
                return ordinary(loader, name)
            if not (source := self._source(path := code.moved(path))):
                source = self._unforeseen[path] = Source.read(path, path)
            return source.compiled()

        names = self._hidden | self._served
        callers = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self._modules)
        sys.meta_path.insert(0, self)
        SourceFileLoader.get_code = get_code  # type: ignore[assignment]
        try:
            yield
        finally:
            SourceFileLoader.get_code = ordinary  # type: ignore[method-assign]
            sys.meta_path.remove(self)
            self._modules = {n: sys.modules.pop(n) for n in self._served if n in sys.modules}
            for package, _, member in (name.rpartition(".") for name in self._modules):
                if package in sys.modules:  # or `from package import member` would still find it
                    vars(sys.modules[package]).pop(member, None)
            sys.modules.update(callers)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        """Python's import hook."""
        source = self._source(name)
        if source is None or source.is_extension:
            if (source := self._finder.read(name, path)) is None:
                return None
            self._unforeseen[name] = source
        if source.is_extension:
            return spec_from_file_location(name, source.path)
        self._served.add(name)
        if source.path.endswith(".py"):
            return spec_from_file_location(name, source.path, loader=_TextLoader(source))
        spec, own = ModuleSpec(name, None), ordinary_spec(name, path)  # a namespace package
        spec.submodule_search_locations = [source.path]
        if own and own.submodule_search_locations:
            spec.submodule_search_locations += map(
                self._finder.code.moved, own.submodule_search_locations
            )
        return spec

    def serve_children(self, folder: str) -> None:
        """Let a process that `multiprocessing` spawns import the same text under the same names.

        It inherits only `sys.path`, so a stub for each top-level module goes first on that path.
        """
        if not self._serves_children:
            self._serves_children = True
            stubs = Path(tempfile.mkdtemp(dir=folder))
            (stubs / _CODE_FILE).write_bytes(pickle.dumps(self._finder.whole_code(())))
            for source in self._sources:
                if "." not in source.name and not source.is_extension:
                    (stubs / f"{source.name}.py").write_text(_STUB)
            sys.path.insert(0, str(stubs))

    @property
    def _sources(self) -> tuple[Source, ...]:
        return tuple((self._finder.known | self._unforeseen).values())

    def _source(self, name: str) -> Source | None:
        return self._finder.known.get(name) or self._unforeseen.get(name)


def dedicate_process(code: Code) -> ImportScope:
    """The scope of this worker, which is given to the first code that it meets."""
    if not _of_this_process:
        if code.checkout:
            sys.path[:] = map(code.moved, sys.path)
            _working_tree.append(Path.cwd())
            with contextlib.suppress(OSError):  # the revision, or this machine, lacks the folder
                os.chdir(code.checkout.moved(Path.cwd()))
        _of_this_process.append(scope := ImportScope(code))
        sys.path += [folder for folder in code.folders if folder not in sys.path]
        _for_good.enter_context(scope.opened())
    return _of_this_process[0]


def import_in_child(name: str, stub: str) -> None:
    """Put the user's module in the place of its stub."""
    del sys.modules[name]
    dedicate_process(pickle.loads(Path(stub).with_name(_CODE_FILE).read_bytes()))
    importlib.import_module(name)


def code_of_file(path: Path, text: bytes) -> Code:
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
    taken = [] if packages else Source("", str(path), text).imports()
    while is_library(parts[0]) or parts[0] in taken:
        parts[0] += "_"
    sources = []
    for k, step in enumerate(chain, 1):
        file = step / "__init__.py" if (step / "__init__.py").is_file() else step
        name = ".".join(parts[:k])
        sources.append(
            Source(name, str(path), text) if file == path else Source.read(name, str(file))
        )
    return Code(tuple(sources), tuple(folders), (parts[0],))


def member_of(module: object, name: str, place: str) -> Any:
    """What a dotted name means in the module that the user called `place`."""
    found = module
    for part in name.split("."):
        if not hasattr(found, part):
            known = [key for key in dir(found) if not key.startswith("_")]
            raise InputError(f"{place}: defines no {part!r}; {suggestion(part, known)}")
        found = getattr(found, part)
    return found


class NamedObject(NamedTuple):
    """`file.py:name` or `module:name`, with the name of its module. Any process can load it."""

    text: str
    module: str
    scope: ImportScope

    @classmethod
    def parse(cls, text: str, what: str) -> "NamedObject":
        """Read the file as it is now. `what` is the argument's name, for messages."""
        place, _, name = text.rpartition(":")
        if not place or not name or name.endswith(".py"):
            raise InputError(f"{what}: must be file.py:name or module:name, not {text!r}")
        code, module = Code(), place
        if place.endswith(".py"):
            try:
                code = code_of_file(Path(place).resolve(), Path(place).read_bytes())
            except OSError as error:
                raise InputError(f"{place}: cannot be read: {error.strerror}") from None
            module = code.sources[-1].name
        return cls(text, module, ImportScope(Code(code.sources, (*code.folders, str(Path.cwd())))))

    def load(self) -> Any:
        """Import the module, and look the name up in it."""
        place, _, name = self.text.rpartition(":")
        try:
            with self.scope.entered():
                found = importlib.import_module(self.module)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place}: cannot be loaded:\n{describe_error(error)}") from error
        return member_of(found, name, place)
