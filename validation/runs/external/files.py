"""The files that a command consists of, as far as can be told without running it.

They are the program, each file that its arguments name, and in turn the code that those name: the
binary behind a script, a Java class's neighbours, a function in a folder that a script names.
"""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from pathlib import Path

from ....models._user_code import file_digest, is_user_file

_CODE = re.compile(
    r"\.(py|m|p|mex\w*|oct|jl|r|[mc]?js|ts|wasm|java|class|jar|so|dylib|dll|sh|pl|rb|lua)"
)
_WORD = re.compile(r"[\w./$+-]+")
_LARGE_BYTES = 2**22  # a larger file is not searched for names, and is hashed only when touched


def files_of(words: Sequence[str], program: Path, folder: Path) -> list[Path]:
    """All the files of a command that runs in `folder`."""
    pieces = [piece for word in words[1:] for piece in (word, *re.split("[=:,]", word)) if piece]
    folders, found = [folder], {program: None}
    for piece in [*pieces, *_WORD.findall(" ".join(words[1:]))]:
        path = folder / piece.removesuffix("*")
        if os.path.isdir(path):  # noqa: PTH112  (unlike Path's, it takes a name that is too long)
            folders.append(path)
            found |= dict.fromkeys(sorted(path.glob("*.jar")) if piece.endswith("*") else ())
        elif os.path.isfile(path):  # noqa: PTH113
            found[path] = None
    search = _Search(folders)
    found |= dict.fromkeys(search.code_named(" ".join(words[1:]), folder))
    waiting = list(found)
    for file in waiting:
        # The neighbours of an interpreter such as /bin/sh are the system's, not the user's.
        is_own = file.parent in folders or not is_on_the_path(file)
        if (
            is_own
            and is_code(file)
            and file.stat().st_size < _LARGE_BYTES
            and os.access(file, os.R_OK)
        ):
            text = file.read_bytes().decode(errors="replace")
            new = dict.fromkeys(f for f in search.code_named(text, file.parent) if f not in found)
            found |= new
            waiting += new
    return list(dict.fromkeys(Path(os.path.normpath(file)) for file in found))


def is_on_the_path(file: Path) -> bool:
    """Whether it lies among the system's commands."""
    return str(file.parent) in (*os.get_exec_path(), *os.defpath.split(":"))


def is_code(file: Path) -> bool:
    """Whether it is a program or a part of one, and so no file that a run may write."""
    if file.suffix in ("", ".out", ".exe", ".bin"):
        return os.access(file, os.X_OK)
    return bool(_CODE.fullmatch(file.suffix.lower()))


def is_installed(file: Path) -> bool:
    """Whether it is an interpreter, a system's command or a library, and not the user's own."""
    in_a_venv = (file.parents[1] / "pyvenv.cfg").exists() if len(file.parents) > 1 else False
    return in_a_venv or is_on_the_path(file) or not is_user_file(str(file))


def is_built(file: Path) -> bool:
    """Whether it is what a compiler makes."""
    if not is_code(file):
        return False
    with file.open("rb") as opened:
        return b"\0" in opened.read(1024)


def digest_of(file: Path) -> str:
    """A hash of its bytes; empty if it is not there."""
    try:
        stat = file.stat()
    except OSError:
        return ""
    if stat.st_size < _LARGE_BYTES:
        return file_digest(str(file))
    return _digest_while(str(file), stat.st_ino, stat.st_size, stat.st_ctime_ns)


@lru_cache(maxsize=64)
def _digest_while(path: str, *unchanged: int) -> str:
    return file_digest(path)


class _Search:
    """Looks for code in the command's folders, and in each that some code has named."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders, self._listing = dict.fromkeys(folders), cache(_listing)

    def code_named(self, text: str, home: Path) -> Iterator[Path]:
        """Each word may be a path or a dotted name, with or without its suffix."""
        words = set(_WORD.findall(text))
        for word in sorted(word for word in words if word.startswith("/")):
            if is_code(file := Path(word)) and os.path.isfile(word) and not is_on_the_path(file):  # noqa: PTH113
                yield file
        names = {name for w in words for name in (w, w.replace(".", "/"), w.partition(".")[0])}
        names |= {word.rpartition("/")[2] for word in words}  # as in "$HERE/search"
        names |= {"__init__", "__main__"}  # a Python package runs them unasked
        places = [name.rpartition("/") for name in sorted(names) if not name.startswith("/")]
        for folder in (near := list({home: None, **self._folders})):
            for head, _, stem in places:
                for path in self._listing(f"{folder}/{head}").get(stem, ()):
                    if not path.is_dir():
                        yield from filter(is_code, [path])
                    elif path.name == stem and path not in self._folders and not path.is_symlink():
                        self._folders[path] = None
                        near.append(path)


def _listing(folder: str) -> dict[str, list[Path]]:
    """What is in a folder, under its name with and without the suffix."""
    files: dict[str, list[Path]] = {}
    try:
        for file in sorted(filter(Path.exists, Path(os.path.normpath(folder)).iterdir())):
            for name in {file.name, file.stem}:
                files.setdefault(name, []).append(file)
    except OSError:
        pass
    return files
