"""NumPy's files. Nothing is unpickled, and sizes are checked before anything is unpacked."""

import io
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.problem.sizes import MAX_RESULT_BYTES
from .documents import Unreadable


def require_small(source: object, *, size: int = 0, values: int = 0) -> None:
    """Refuse too many bytes, or too many values: each of those becomes a float of 8 bytes."""
    if max(size, 8 * values) > MAX_RESULT_BYTES:
        limit = MAX_RESULT_BYTES // 2**20
        raise InputError(f"{source}: unpacks to more than the limit of {limit} MiB")


def load_numpy(content: bytes, path: Path) -> Any:
    """An array, or the arrays of an archive by name."""
    kind = ".npz archive" if content.startswith(b"PK") else ".npy array"
    try:
        if kind == ".npy array":
            return _array(content, path)
        archive, arrays = zipfile.ZipFile(io.BytesIO(content)), {}
        require_small(path, size=sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("NumPy does not compress in this way")
            unpacked = archive.open(member).read(member.file_size)  # no more than it states
            arrays[member.filename.removesuffix(".npy")] = _array(unpacked, path)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser and zipfile raise many kinds
        raise InputError(f"{path}: is not a readable {kind} of numbers: {error}") from None
    require_small(path, values=sum(getattr(array, "size", 0) for array in arrays.values()))
    return arrays


def _array(content: bytes, path: Path) -> Any:
    file, npy = io.BytesIO(content), np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        return Unreadable(
            "is not a readable .npy array: it holds pickled objects, which are never opened, "
            "since that can run any code; save each run as a plain array of numbers"
        )
    if math.prod(shape) * dtype.itemsize > len(content):
        raise ValueError("it is cut short")
    require_small(path, values=math.prod(max(size, 1) for size in shape))
    array = np.load(io.BytesIO(content), allow_pickle=False)
    return {name: array[name] for name in dtype.names} if dtype.names else array
