"""Heuristics by name: a built-in, `file.py:name` or `module:name`, with settings."""

import importlib
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ... import heuristics
from ...heuristics.catalogue import BUILT_IN
from ...heuristics.problem import Heuristic
from ...models.errors import InputError, suggestion
from ...models.io.files import read_bytes
from .code.finding import is_library, ordinary_spec
from .code.scope import Code
from .code.sources import Source
from .settings import as_heuristic, parse_settings, spell_settings, user_code

_WITH_SETTINGS = re.compile(r"(?P<target>.+?):\s*(?P<settings>[\w-]+\s*=.*)")
_RELATIVE_IMPORT = re.compile(rb"^[ \t]*from[ \t]+(\.+)[\w.]*[ \t]+import\b", re.MULTILINE)


@dataclass(frozen=True)
class Recipe:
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
