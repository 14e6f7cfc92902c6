"""The one place where a user's file becomes text, and where our results become files.

Writing leaves an existing file either whole and old, or whole and new.
"""

import codecs
import errno
import os
import re
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError, InputWarning
from ..problem.sizes import MAX_FILE_BYTES

AnyPath: TypeAlias = str | PathLike[str]

_CANNOT_REPLACE = (errno.EBUSY, errno.EXDEV, errno.EACCES, errno.EPERM, errno.EROFS)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile(r"\r(?:\r{0,3}\n)?")
"""A file written in text mode on Windows has CR CR LF, and one more CR for each such copy."""
_CODE_PAGES = [f"cp{n}" for n in (1251, 1250, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
_WESTERN_LETTERS = frozenset("àáâãäåæçèéêëìíîïñòóôõöøùúûüß")
_WESTERN_SIGNS = frozenset("€£¥°×–—‘’“”«»…·®™©§µ½¼¾²\xa0")  # noqa: RUF001


def read_bytes(path: AnyPath, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes."""
    content = bytearray()
    try:
        with Path(path).open("rb") as file:
            size = Path(path).stat().st_size  # a pipe or a device states none
            while size <= limit and (piece := file.read(2**20)):
                content += piece
                size = max(size, len(content))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if size > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MiB")
    return bytes(content)


def read_text(path: AnyPath, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file."""
    return decode(read_bytes(path, limit), path)


def decode(content: bytes, source: object, encoding: str | None = None) -> str:
    """Bytes as text, with line ends as `\\n`.

    A byte-order mark decides, then `encoding`, then whatever form of Unicode fits. No code page
    can be proved, so text that looks like Windows-1252 is read with a warning, and other text is
    refused.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is unknown; an example is cp1251") from None
    except UnicodeError as error:
        if stated:
            raise InputError(f"{source}: is not valid {stated} text: {error}") from None
        text = _as_code_page(content, source)
    _refuse_binary("\0" in text, source)
    return _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > 2 * min(even, odd) + min(len(content), 4096) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(is_binary: bool, source: object) -> None:
    if is_binary:
        raise InputError(f"{source}: is not a text file")


def _as_code_page(content: bytes, source: object) -> str:
    _refuse_binary(b"\0" in content, source)
    text = content.decode("cp1252", errors="replace")
    words = [
        word for word in re.finditer(r"[A-Za-z\x80-\U0010ffff]+", text) if not word[0].isascii()
    ]
    odd = next((word for word in words if not _looks_western(word[0])), None)
    word = odd or words[0]
    line = text.count("\n", 0, word.start()) + 1
    cure = "save it as UTF-8, or for a table name the code page with --encoding"
    if odd is None:
        note = f"is not UTF-8, and is read as Windows-1252 (line {line}: {word[0][:40]!r})"
        warnings.warn(f"{source}: {note}; if that is wrong, {cure}", InputWarning, stacklevel=1)
        return text

    from charset_normalizer import from_bytes

    guess = from_bytes(content[: 2**20], cp_isolation=_CODE_PAGES).best()
    raw = content[word.start() : word.end()][:40]
    reading = (
        f"; in {guess.encoding} it is {raw.decode(guess.encoding, 'replace')!r}" if guess else ""
    )
    raise InputError(
        f"{source}: line {line}: the encoding is not UTF-8, and the code page of "
        f"{word[0][:40]!r} is ambiguous{reading}. To resolve it, {cure}"
    )


def _looks_western(word: str) -> bool:
    """Western words have few accented letters, and signs only at their ends."""
    letters = re.sub("[’–—×\xa0]", "", word.strip("".join(_WESTERN_SIGNS))).lower()  # noqa: RUF001
    accented = [letter for letter in letters if not letter.isascii()]
    few = len(accented) <= 1 or len(accented) <= 2 * (len(letters) - len(accented))
    return few and _WESTERN_LETTERS.issuperset(accented)


@contextmanager
def _draft_for(path: AnyPath) -> Iterator[tuple[Path, Path]]:
    """A scratch name, in the folder of `path` if possible, and the real file behind any links."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"{path}: cannot be written: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: its folder does not exist")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot be written: it is read-only, or not a plain file")
        draft = target.with_name(f".lotfront-{secrets.token_hex(6)}.tmp")
        if target.exists() and not os.access(target.parent, os.W_OK):
            draft = Path(tempfile.gettempdir(), draft.name)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def check_writable(path: AnyPath) -> None:
    """Raise now, before any long work, the error that `write_file` would raise later."""
    with _draft_for(path) as (draft, _):
        draft.touch()


def write_file(path: AnyPath, content: str | bytes | Iterable[bytes]) -> None:
    """Replace a file atomically. Text is written as UTF-8, and pieces as they come.

    A file that can be written but not replaced, such as one that is mounted into a container, is
    overwritten once the whole content is ready.
    """
    with _draft_for(path) as (draft, target):
        with draft.open("wb") as file:
            content = content.encode(errors="replace") if isinstance(content, str) else content
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        try:
            draft.replace(target)
        except OSError as error:
            if error.errno not in _CANNOT_REPLACE or not target.is_file():
                raise
            shutil.copyfile(draft, target)


@contextmanager
def locked(path: AnyPath, wait: bool = False) -> Iterator[None]:
    """Keep other runs from `path` meanwhile, by a lock on a hidden file beside it.

    The system releases the lock however this process ends. Where there are no such locks (on
    Windows, in a read-only folder, on some network drives), the work goes on without one.

    Raises:
        InputError: If another run has the lock, unless we are to `wait` for it.
    """
    target = Path(os.path.realpath(path))
    marker = target.with_name(f".{target.name}.lock")
    with ExitStack() as stack:
        try:
            import fcntl

            while True:
                file = stack.enter_context(marker.open("ab"))
                fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
                if os.fstat(file.fileno()).st_nlink:  # or else its last holder has just deleted it
                    break
            stack.callback(marker.unlink, missing_ok=True)
        except BlockingIOError:
            raise InputError(
                f"{path}: another run is writing it; wait for that to end, or choose another file"
            ) from None
        except (ImportError, OSError):
            pass
        yield


def append_to_file(path: AnyPath, text: str) -> None:
    """Add to the end of a file. What it held before stays whole, whatever happens."""
    try:
        with Path(path).open("ab") as file:
            file.write(text.encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
