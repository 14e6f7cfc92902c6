"""Importing the user's modules from their text, and noting which ones a run loaded.

Python trusts a `.pyc` file by its source's size and second, and Numba trusts its cache whatever
has become of the other files and the globals that it compiled in. Neither will do for a verdict.
So a named heuristic gets a fresh worker, in which one `Importer` serves its modules for good, and
Numba caches into a folder that starts empty.
"""

import contextlib
import importlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from .sources import Code, Finder, Import, Source, ordinary_spec

_STUB = f"from {__name__} import import_in_child\nimport_in_child(__name__, __file__)\n"
_CODE_FILE = "code.pickle"

_for_good = contextlib.ExitStack()
_of_this_process: list["Importer"] = []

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


class Importer:
    """Serves some code's modules, and any other of the user's that a run turns out to need."""

    def __init__(self, code: Code) -> None:
        self._finder = Finder(code, sys.path)
        self._unforeseen: dict[str, Source] = {}
        self._served: set[str] = set()
        self._serves_children = False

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
    def active(self, cache: str | None) -> Iterator[None]:
        """Serve imports, with Numba's cache in a folder. Python then forgets what was served."""
        code, ordinary = self._finder.code, SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            """`spec_from_file_location` passes no import hook."""
            path = str(Path(loader.path).absolute())
            if not path.endswith(".py") or not self._finder.owns(name, path):
                return ordinary(loader, name)
            if not (source := self._source(path := code.moved(path))):
                source = self._unforeseen[path] = Source.read(path, path)
            return source.compiled()

        names = [s.name for s in code.sources if not s.is_extension]
        callers = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.path += [folder for folder in code.folders if folder not in sys.path]
        sys.meta_path.insert(0, self)
        SourceFileLoader.get_code = get_code  # type: ignore[assignment]
        before = os.environ.get("NUMBA_CACHE_DIR")
        _set_numba_cache(cache or before)
        importlib.invalidate_caches()
        try:
            yield
        finally:
            _set_numba_cache(before)
            SourceFileLoader.get_code = ordinary  # type: ignore[method-assign]
            sys.meta_path.remove(self)
            for name in self._served:
                sys.modules.pop(name, None)
            for package, _, member in (name.rpartition(".") for name in self._served):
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
        known = self._finder.known.values()
        if known and not self._serves_children:
            self._serves_children = True
            stubs = Path(tempfile.mkdtemp(dir=folder))
            (stubs / _CODE_FILE).write_bytes(pickle.dumps(self._finder.whole_code(())))
            for source in known:
                if "." not in source.name and not source.is_extension:
                    (stubs / f"{source.name}.py").write_text(_STUB)
            sys.path.insert(0, str(stubs))

    def _source(self, name: str) -> Source | None:
        return self._finder.known.get(name) or self._unforeseen.get(name)


def dedicate_process(code: Code, cache: str | None) -> Importer:
    """The importer of this worker, which is given to the first code that it meets."""
    if not _of_this_process:
        if code.checkout:
            sys.path[:] = map(code.moved, sys.path)
            with contextlib.suppress(OSError):  # the revision, or this machine, lacks the folder
                os.chdir(code.checkout.moved(Path.cwd()))
        _of_this_process.append(importer := Importer(code))
        _for_good.enter_context(importer.active(cache))
    return _of_this_process[0]


def import_in_child(name: str, stub: str) -> None:
    """Put the user's module in the place of its stub."""
    del sys.modules[name]
    dedicate_process(pickle.loads(Path(stub).with_name(_CODE_FILE).read_bytes()), None)
    importlib.import_module(name)


def _set_numba_cache(folder: str | None) -> None:
    os.environ.pop("NUMBA_CACHE_DIR", None)
    if folder is not None:
        os.environ["NUMBA_CACHE_DIR"] = folder
    if config := sys.modules.get("numba.core.config"):
        config.reload_config()
