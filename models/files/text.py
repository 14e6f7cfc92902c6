"""The one place where a user's file becomes text."""

from os import PathLike
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError
from ..sizes import MAX_FILE_BYTES

AnyPath: TypeAlias = str | PathLike[str]


def read_bytes(path: AnyPath, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            content = b"" if Path(path).stat().st_size > limit else file.read(limit + 1)
            if len(content) > limit or Path(path).stat().st_size > limit:
                raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MiB")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return content


def read_text(path: AnyPath, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file, with line ends as `\\n`."""
    try:
        return read_bytes(path, limit).decode("utf-8-sig").replace("\r\n", "\n")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not UTF-8 text: {error.reason}") from None
