"""A digest of an object in this interpreter: equal in another process if nothing has changed.

Pickled bytes will not do. They name functions without their code, order sets by chance, and give a
class that goes by value a random id.
"""

import contextlib
import copyreg
import hashlib
import io
import sys
import threading
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .finding import is_users, loaded_path
from .sources import imports_of, nested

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


class ObjectDigest:
    """Walks all that an object can reach: state, code, and the globals that the code names."""

    def __init__(self, root: object) -> None:
        self.modules: dict[str, str] = {}
        """The path of each of the user's modules that was met."""
        self.imports: set[str] = set()
        """What the code may import when it runs, and the libraries that were met."""
        self.opaque: str | None = None
        """The type of something whose state cannot be read, if the digest is blind for that."""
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
            return "library", [value.__module__, value.__qualname__]
        if kind is FunctionType:
            return "function", self._function(value)
        if isinstance(value, type):
            members = {key: v for key, v in sorted(vars(value).items()) if key not in _BOOKKEEPING}
            return "class", [value.__qualname__, value.__bases__, members]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")
        if wrapped and kind.__module__.startswith("numba."):  # its pickle has a random id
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
