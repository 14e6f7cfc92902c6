"""Which code a run was. A journal uses a run again only while this fingerprint is the same.

It is a hash of the user's source files, of the versions of the libraries that they import, and of
the heuristic itself: its name and settings or, for an object that has no name, an `ObjectDigest`.
Journals hold these hashes, so their recipe is part of that format. Where a change might go unseen
there is no fingerprint, and the runs are made again.
"""

import contextlib
import copyreg
import hashlib
import io
import re
import sys
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.metadata import distributions, packages_distributions
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ...models._user_code import (
    Code,
    imports_of,
    is_library,
    is_user_file,
    is_users,
    loaded_path,
    nested,
)
from ...models.errors import InputWarning

_CACHING = re.compile(rb"""\bcache["']?\]?\s*[=:](?!\s*False)|enable_caching""")
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_STATELESS = (type(threading.Lock()), type(threading.RLock()), threading.local, io.IOBase)
_BOOKKEEPING = frozenset(
    {"__dict__", "__weakref__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"}
    | {"__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__"}
    | {"__pydantic_validator__", "__pydantic_serializer__", "__pydantic_core_schema__"}
    | {"__pydantic_parent_namespace__", "__signature__"}
)
"""Members of a class that are derived from the others, or that no run can depend on."""
_OF_CODE = (
    *("code", "consts", "names", "varnames", "exceptiontable"),
    *("argcount", "kwonlyargcount", "flags"),
)
"""All that decides what compiled code does. Its file and its lines do not."""
_IMMUTABLE = 1 << 8  # the flag of a type that is written in C
_IMPORTERS = frozenset({"import_module", "__import__"})
_MODULES_IN_0_2_0 = {
    **{name: f"heuristics.{name.lower()}" for name in ("NSGA2", "NRGA", "MOPSO", "SMPSO")},
    "NSGA2SBX": "heuristics.nsga2_sbx",
    "NRGASBX": "heuristics.nrga_sbx",
    "Archive": "heuristics.operators.archive",
    **dict.fromkeys(("cover_owed", "repair_limits"), "heuristics.operators.repair"),
    **dict.fromkeys(("Ranking", "elitist_survival", "pareto_rank"), "heuristics.operators.ranking"),
    **dict.fromkeys(
        ("crowding_distance", "scaled_crowding_distance"), "heuristics.operators.ranking"
    ),
    **dict.fromkeys(("Backlog", "Discount", "Instance", "Product"), "models.plan.instance"),
    **dict.fromkeys(("Evaluation", "evaluate"), "models.plan.evaluation"),
    "explain": "models.plan.explanation",
}
"""A digest names lotfront's functions and classes by the modules that they were first in."""


def fingerprint(parts: Sequence[str], code: Code) -> str:
    """The fingerprint of the heuristic that `parts` describe, with this code."""
    sources = [(source.name, source.path, source.digest) for source in code.sources]
    libraries = [(name, edition) for name in code.libraries if (edition := _edition_of(name))]
    return hashlib.sha256(ascii([list(parts), sources, libraries]).encode()).hexdigest()


def unknown(name: str, cause: str) -> str | None:
    """Warn that a heuristic has no fingerprint, and give `None` in its place."""
    warnings.warn(f"{name}: its runs cannot be resumed, since {cause}", InputWarning, stacklevel=3)
    return None


def mentions_numba_cache(texts: Sequence[bytes]) -> bool:
    """Whether some source texts use Numba, and may turn its cache on."""
    return any(b"numba" in text for text in texts) and any(map(_CACHING.search, texts))


def rebuilt_extension(code: Code) -> str | None:
    """A compiled module whose file may not be what this process loaded. None can be reloaded."""
    for source in code.sources:
        if source.is_extension:
            import psutil

            if Path(source.path).stat().st_ctime > psutil.Process().create_time():
                return source.path
    return None


def _edition_of(library: str) -> str:
    """What changes when a library is installed anew; empty for Python's and lotfront's."""
    if library in (*sys.stdlib_module_names, "lotfront") or not is_library(library):
        return ""
    names = [library] if any(distributions(name=library)) else _owners().get(library, [])
    edition = ""
    for found in (found for name in names for found in distributions(name=name)):
        edition += found.version
        if found.read_text("direct_url.json"):  # from a folder, it can change and keep its version
            edition += found.read_text("RECORD") or ""
    return edition


_owners = cache(packages_distributions)  # slow, so only for names like `sklearn`


def _own_digest() -> str:
    root = Path(__file__).parents[2]
    files = [*(root / "heuristics").rglob("*.py"), *(root / "models" / "problem").rglob("*.py")]
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()


OWN_DIGEST = _own_digest()
"""Of the built-ins, the operators and the evaluator, which a clone's owner may edit too."""


class ObjectDigest:
    """A hash of all that an object can reach: state, code, and the globals that the code names.

    Pickled bytes will not do. They name functions without their code, order sets by chance, and
    give a class that goes by value a random id.

    Attributes:
        digest: The hash. It is equal in another process if nothing has changed.
        modules: The path of each of the user's modules that was met.
        imports: What the code may import when it runs, and the libraries that were met.
        opaque: The type of something whose state cannot be read, if the digest is blind for that.
        uses_numba_cache: Whether it met a function of the user's that Numba may load from disk.
    """

    def __init__(self, root: object) -> None:
        self.modules: dict[str, str] = {}
        self.imports: set[str] = set()
        self.opaque: str | None = None
        self.uses_numba_cache = False
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._names: set[str] = set()
        self._opened: dict[str, ModuleType] = {}
        whole, members = self._of(root), dict[tuple[str, str], bytes]()
        while new := sorted(self._named_members() - set(members)):
            members |= {(m, key): self._of(vars(self._opened[m])[key]) for m, key in new}
        self.digest = hashlib.sha256(whole + repr(sorted(members.items())).encode()).hexdigest()
        if self._names & _IMPORTERS:  # a computed name may mean any module that is loaded
            for name in list(sys.modules):
                self._is_users(name, note_library=False)

    def defined_in(self, module: str) -> dict[str, object]:
        """Those of a module's own functions and classes that were met."""
        return {
            name: value
            for name, value in vars(sys.modules[module]).items()
            if id(value) in self._seen
            and isinstance(value, FunctionType | type)
            and value.__module__ == module
        }

    def _named_members(self) -> set[tuple[str, str]]:
        """Of a module, only the members that some code names are state that a run can read."""
        for name in self.imports & set(sys.modules):
            if self._is_users(name):
                self._opened.setdefault(name, sys.modules[name])
        return {
            (name, key)
            for name, module in self._opened.items()
            for key in self._names & set(vars(module))
        }

    def _of(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return _hashed(ascii(hex(value) if type(value) is int else [value]).encode())
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"a cycle"  # held, so that its id is not used again
            try:
                kind, parts = self._parts(value)
                hashes = [self._of(part) for part in parts]
            except Exception:
                kind, hashes, self.opaque = "opaque", [], type(value).__name__
            whole = b"".join([kind.encode(), *(sorted(hashes) if kind == "set" else hashes)])
            self._seen[id(value)] = value, _hashed(whole)
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> tuple[str, Any]:
        kind = type(value)
        if kind in (list, tuple, dict):
            return kind.__name__, list(value.items() if kind is dict else value)
        if kind in (set, frozenset):
            return "set", value
        if kind is np.ndarray and not value.dtype.hasobject:
            return "array", [str(value.dtype), value.shape, _hashed(value.tobytes())]
        if isinstance(value, _STATELESS):
            return kind.__name__, []
        if isinstance(value, ModuleType):
            if self._is_users(value.__name__) or sys.modules.get(value.__name__) is not value:
                self._opened[value.__name__] = value
            return "module", [value.__name__]
        if kind is CodeType:
            return "code", [getattr(value, f"co_{part}") for part in _OF_CODE]
        if isinstance(value, FunctionType | type) and self._is_a_librarys(value):
            module, name = value.__module__, value.__qualname__
            if module.startswith("lotfront.") and name in _MODULES_IN_0_2_0:
                module = f"lotfront.{_MODULES_IN_0_2_0[name]}"
            return "library", [module, name]
        if kind is FunctionType:
            return "function", self._function(value)
        if isinstance(value, type):
            members = {key: v for key, v in sorted(vars(value).items()) if key not in _BOOKKEEPING}
            return "class", [value.__qualname__, value.__bases__, members]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped and kind.__module__.startswith("numba."):  # its pickle has a random id
            is_cached = not hasattr(value, "stats") or value.stats.cache_path is not None
            if is_cached and is_user_file(wrapped.__code__.co_filename):
                self.uses_numba_cache = True
            return "compiled", [kind, wrapped, getattr(value, "targetoptions", None)]
        reduce = cloudpickle.Pickler.dispatch_table.get(kind) or copyreg.dispatch_table.get(kind)
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            self._is_users(module := getattr(value, "__module__", None) or "")
            return "global", [module, reduced, wrapped]
        return "object", [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]

    def _function(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        cells = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # it is empty
                cells.append(cell.cell_contents)
        parts = [code, function.__defaults__, function.__kwdefaults__, cells, vars(function)]
        home = scope.get("__name__") or ""
        if self._is_users(home) or home == "__main__" or home not in sys.modules:
            names = {name for inner in nested(code) for name in inner.co_names}
            self._names |= names
            self.imports.update(imports_of(code, scope.get("__package__")))
            parts.append({name: scope[name] for name in sorted(names) if name in scope})
        return parts

    def _is_a_librarys(self, value: Any) -> bool:
        """Whether a library's module and a name say all about a function or a class."""
        module = value.__module__ or ""
        if module == "__main__" or module not in sys.modules or self._is_users(module):
            return False
        if isinstance(value, type) and value.__flags__ & _IMMUTABLE:
            return True
        # A wrapper, or a class that a library makes to order, only borrows the library's name.
        found: object = sys.modules[module]
        for part in value.__qualname__.split("."):
            found = getattr(found, part, None)
        return found is value and (
            module in sys.stdlib_module_names or bool(loaded_path(sys.modules[module]))
        )

    def _is_users(self, name: str, *, note_library: bool = True) -> bool:
        path = loaded_path(sys.modules.get(name))
        if name == "__main__":  # a script is mostly the study around the heuristic
            return True
        if path and is_users(name, path):
            self.modules[name] = path
            self._is_users(name.rpartition(".")[0], note_library=False)
            return True
        if path and note_library:
            self.imports.add(name.partition(".")[0])
        return False


def _hashed(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
