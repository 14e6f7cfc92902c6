"""Writing files so that an existing one is either whole and old, or whole and new."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError
from .text import AnyPath


@contextmanager
def _draft_beside(path: AnyPath) -> Iterator[tuple[Path, Path]]:
    """A scratch name in the folder of `path`, and the real file behind any links."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: its folder does not exist")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot be written: it is read-only, or not a plain file")
        draft = target.with_name(f".lotfront-{secrets.token_hex(6)}.tmp")
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def check_writable(path: AnyPath) -> None:
    """Raise now, before any long work, the error that `write_file` would raise later."""
    with _draft_beside(path) as (draft, _):
        draft.touch()


def write_file(path: AnyPath, content: str | bytes | Iterable[bytes]) -> None:
    """Replace a file atomically. Text is written as UTF-8, and pieces as they come."""
    with _draft_beside(path) as (draft, target):
        with draft.open("wb") as file:
            content = content.encode(errors="replace") if isinstance(content, str) else content
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def append_to_file(path: AnyPath, text: str) -> None:
    """Add to the end of a file. What it held before stays whole, whatever happens."""
    try:
        with Path(path).open("ab") as file:
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
