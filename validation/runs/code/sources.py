"""A module's text, and what it imports."""

import contextlib
import dis
import hashlib
import importlib.util
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import Self

from ....models.errors import InputError
from ....models.io.files import read_bytes


class ChangedCodeError(InputError):
    """What would run, or has run, is not the code that was named."""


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
            return cls(name, path, read_bytes(path))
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


def _own_digest() -> str:
    root = Path(__file__).parents[3]
    files = [*(root / "heuristics").rglob("*.py"), *(root / "models" / "problem").rglob("*.py")]
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"".join(texts)).hexdigest()


OWN_DIGEST = _own_digest()
"""Of the built-ins, the operators and the evaluator, which a clone's owner may edit too."""
