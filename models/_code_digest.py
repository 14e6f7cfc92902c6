"""What a user's functions are made of: their code, the values that it names, and their files.

The description is the same on another machine, under another version of Python, and whether the
functions were imported or named as `file.py:name`. Comments, docstrings, layout, and other
functions in the same file are no part of it.
"""

import ast
import contextlib
import dis
import hashlib
import importlib
import json
import os
import sys
import threading
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from ._importer import ImportScope
from ._user_code import imports_of, is_library, is_user_file, is_user_module, nested

Description: TypeAlias = "str | dict[str, Description]"

_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_CODE_FILES = (".py", ".pyc", ".nbi", ".nbc")  # the last two are Numba's cache
_watching = threading.local()


def digest(value: object) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def unchanged_part(before: Description, after: Description) -> Description:
    """What two descriptions share. The rest is the functions' own caches and counters."""
    if isinstance(before, dict) and isinstance(after, dict) and before.keys() == after.keys():
        return {key: unchanged_part(before[key], after[key]) for key in before}
    return before if before == after else "changes with each call"


@contextlib.contextmanager
def files_read() -> Iterator[list[str]]:
    """Give, once the block has ended, a hash of each of the user's data files that it read."""
    _watch_opened_files()
    hashes: list[str] = []
    _watching.paths = paths = set[str]()
    try:
        yield hashes
    finally:
        _watching.paths = None
    for path in paths:
        is_data = not path.endswith(_CODE_FILES) and not path.startswith(("/proc/", "/sys/"))
        if is_data and is_user_file(path) and Path(path).is_file():
            hashes.append(
                hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()
            )
    hashes.sort()


@cache
def _watch_opened_files() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (paths := getattr(_watching, "paths", None)) is not None:
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                paths.add(os.fsdecode(path))

    sys.addaudithook(note)


class CodeWalk:
    """Describes some values with all that they can reach, short of libraries.

    `description` is a tree of names, whose leaves are hashes. `modules` are the user's modules that
    were met, and `caches` the functions under `functools.cache`.
    """

    def __init__(self, *roots: object, scope: ImportScope | None = None) -> None:
        self.modules: set[str] = set()
        self.caches: list[Any] = []
        self._texts = scope.texts if scope else {}
        # The roots' own package is the user's even if it is installed.
        homes = {str(getattr(root, "__module__", "")).partition(".")[0] for root in roots}
        self._packages = homes - {"lotfront", "numpy", *sys.stdlib_module_names}
        self._within: set[int] = set()
        self._functions: dict[int, tuple[object, Description]] = {}
        self.description: Description = {str(n): self._of(root) for n, root in enumerate(roots)}

    def _of(self, value: Any, names: frozenset[str] = frozenset()) -> Description:
        """`names` are the attributes that the code at hand may ask of a module."""
        if isinstance(value, os.PathLike) or (isinstance(value, str) and Path(value).is_absolute()):
            return "a path"  # it differs between machines; `files_read` has what it leads to
        if type(value) in _ATOMS:
            return ascii(value)
        if id(value) in self._functions:
            return self._functions[id(value)][1]
        if id(value) in self._within:
            return "a cycle"
        self._within.add(id(value))
        try:
            return self._parts(value, names)
        except Exception:  # such as a lock or a connection, which has no state to read
            return type(value).__name__
        finally:
            self._within.remove(id(value))

    def _parts(self, value: Any, names: frozenset[str]) -> Description:
        kind = type(value)
        if kind in (list, tuple, dict):
            return digest([self._of(x, names) for x in (value.items() if kind is dict else value)])
        if kind in (set, frozenset):
            return digest(sorted(digest(self._of(member)) for member in value))
        if isinstance(value, np.ndarray | np.generic):
            if value.dtype.hasobject:
                return self._of(value.tolist())
            return digest(
                [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
            )
        if isinstance(value, ModuleType):
            if not (is_user_module(value) or value.__name__.partition(".")[0] in self._packages):
                return "a library"
            self.modules.add(value.__name__)
            return {
                key: self._of(vars(value)[key], names) for key in sorted(names & {*vars(value)})
            }
        if kind is FunctionType:
            self._functions[id(value)] = value, self._function(value)
            return self._functions[id(value)][1]
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return self._of(value.fget)
        if hasattr(value, "__wrapped__"):  # a cached, compiled, static or class function
            if hasattr(value, "cache_clear"):
                self.caches.append(value)
            return self._of(value.__wrapped__)
        if hasattr(value, "__self__") and hasattr(value, "__func__"):
            return {"method": self._of(value.__func__), "of": self._of(value.__self__)}
        is_plain = hasattr(value, "__dict__") and not isinstance(value, dict | list)
        if is_plain and self._is_users(kind.__module__):
            return {"a": self._of(kind), **{f".{k}": self._of(v) for k, v in vars(value).items()}}
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return reduced
        return self._of([*reduced[:3], *(list(items or ()) for items in reduced[3:5])])

    def _function(self, function: FunctionType) -> Description:
        code, scope = function.__code__, function.__globals__
        values: dict[str, Any] = {
            "defaults": function.__defaults__,
            "keywords": function.__kwdefaults__,
        }
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is empty
                values[f"outer {name}"] = cell.cell_contents
        package = str(scope.get("__name__")).partition(".")[0]
        if not is_user_file(code.co_filename) and package not in self._packages:
            # A library's decorator may still hold the user's code.
            held = [v for v in values.values() if isinstance(v, FunctionType)]
            return digest([function.__name__, self._of(held)])
        self.modules.add(function.__module__)
        nodes = _syntax_of(code, self._texts.get(code.co_filename))
        for name in imports_of(code, scope.get("__package__")):
            with contextlib.suppress(ImportError):  # a member of a module, or an optional one
                if not is_library(name.partition(".")[0]):
                    values[f"import {name}"] = importlib.import_module(name)
        for inner in nested(code):
            for step in dis.get_instructions(inner):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
                    values[f"global {step.argval}"] = scope[step.argval]
        for name in ("__name__", "__file__"):
            values.pop(f"global {name}", None)
        values |= {f".{name}": value for name, value in vars(function).items()}
        names = frozenset(name for inner in nested(code) for name in inner.co_names)
        text = digest(_plain(nodes)) if nodes else self._bytecode(code)
        return {"code": text, **{key: self._of(values[key], names) for key in sorted(values)}}

    def _bytecode(self, code: CodeType) -> Description:
        constants = [self._bytecode(c) if isinstance(c, CodeType) else c for c in code.co_consts]
        return self._of([code.co_code, code.co_names, constants])

    def _class(self, kind: type) -> Description:
        if not self._is_users(kind.__module__):
            return kind.__name__
        self.modules.add(kind.__module__)
        members = {"bases": self._of(kind.__bases__)}
        for name, member in vars(kind).items():
            # Python's own members differ between its versions.
            file = member.__code__.co_filename if isinstance(member, FunctionType) else "<string>"
            if not name.startswith("__") or (file != "<string>" and is_user_file(file)):
                members[f".{name}"] = self._of(member)
        return members

    def _is_users(self, module: str) -> bool:
        if module == "__main__" or module not in sys.modules:
            return True
        return module.partition(".")[0] in self._packages or is_user_module(sys.modules[module])


@lru_cache(maxsize=16)
def _parsed(text: bytes) -> tuple[ast.Module, CodeType]:
    tree = ast.parse(text)
    return tree, compile(tree, "<text>", "exec", dont_inherit=True)


def _syntax_of(code: CodeType, text: bytes | None) -> list[ast.AST]:
    """The functions that start on this code's line; none if its file no longer compiles to it."""
    try:
        tree, compiled = _parsed(text or Path(code.co_filename).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return []
    if code not in nested(compiled):
        return []
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and [*getattr(node, "decorator_list", ()), node][0].lineno == code.co_firstlineno
    ]


def _plain(node: Any) -> Any:
    """Syntax as lists, without docstrings and without the empty fields that Pythons differ in."""
    if isinstance(node, list):
        is_text = [isinstance(x, ast.Expr) and isinstance(x.value, ast.Constant) for x in node]
        return [_plain(x) for x, skip in zip(node, is_text, strict=True) if not skip]
    if isinstance(node, ast.AST):
        fields = {
            key: _plain(value) for key, value in ast.iter_fields(node) if value not in (None, [])
        }
        return [type(node).__name__, fields]
    return ascii(node)
