"""The variables that MATLAB and Octave save."""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.problem.instance import Instance
from .arrays import require_small
from .documents import Unreadable

# The level 5 format: the length of its header, the types of its elements, and classes of matrices.
_HEADER = 128
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_ARRAYS, _SPARSE, _OPAQUE = range(4, 16), 5, 17


def load_mat(instance: Instance, content: bytes, path: Path) -> Any:
    """Structs become dicts, and cells lists."""
    from scipy.io import loadmat

    name, stem = (str(x).replace("'", "''") for x in (path, path.with_suffix("")))
    export = f"load('{name}'); P = result{{end}}; writematrix([P.decs P.objs], '{stem}.csv')"
    platemo = f"For PlatEMO's results, run in MATLAB:\n  {export}"
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")) or b"HDF5" in content[:_HEADER]:
        raise InputError(
            f"{path}: is a version 7.3 file (HDF5), which is not read. For matrices, run in MATLAB:"
            f"\n  S = load('{name}'); save('{stem}-v7.mat', '-struct', 'S', '-v7')\n{platemo}"
        )
    objects = Unreadable(
        f"holds objects that only MATLAB reads; a table needs writetable. {platemo}"
    )

    def plain(node: Any) -> Any:
        if type(node) is not np.ndarray:  # SciPy has its own types for all that is no plain data
            return objects
        require_small(path, values=node.size)
        items: list[Any]
        if names := node.dtype.names:
            items = [{name: plain(record[name]) for name in names} for record in node.flat]
        elif node.dtype == object:
            items = [plain(item) for item in node.ravel("F")]
        elif node.ndim == 3 and node.shape[1:] != instance.shape:
            return np.moveaxis(node, 2, 0)  # MATLAB counts its pages last
        else:
            return node.item() if node.size == 1 else node.squeeze()
        if any(item is objects for item in items):
            return objects
        return items[0] if len(items) == 1 else items

    try:
        if b"\0" not in content[:4]:  # else it is of level 4, which has no tags
            order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
            _Inspection(path, order).check(memoryview(content)[_HEADER:])
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(content))
        return {name: plain(x) for name, x in variables.items() if not name.startswith("__")}
    except InputError:
        raise
    except Exception as error:  # SciPy's parser raises many kinds
        raise InputError(f"{path}: is not a readable .mat file: {error}") from None


@dataclass
class _Inspection:
    """SciPy trusts a file's tags: it unpacks any size, and a damaged one can end the process."""

    path: Path
    order: str
    size: int = 0
    values: int = 0

    def check(self, data: memoryview) -> None:
        for kind, body in self.elements(data):
            if kind == _COMPRESSED:
                self.check(self.unpacked(body))
            elif kind == _MATRIX and len(body):
                self.check_matrix(body)
            elif kind not in (*_PLAIN, _MATRIX):
                raise ValueError("it is damaged")

    def check_matrix(self, body: memoryview) -> None:
        kinds, (flags, shape, *_) = zip(*self.elements(body), strict=True)
        (bits,) = struct.unpack_from(f"{self.order}I", flags)
        form, is_complex = bits & 0xFF, bool(bits & 0x800)
        if form not in (_SPARSE, _OPAQUE):
            self.values += abs(math.prod(np.frombuffer(shape, f"{self.order}i4").tolist()))
            require_small(self.path, values=self.values)
        parts = (6 if form == _SPARSE else 4) + is_complex  # flags, shape, name, and the numbers
        if form not in _ARRAYS:
            self.check(body)
        elif len(kinds) != parts or not set(kinds) <= _PLAIN:
            raise ValueError("it is damaged")

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        start = 0
        while start + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, start)
            if kind >> 16:  # up to four bytes share the tag's eight
                yield kind & 0xFFFF, data[start + 4 : start + 4 + (kind >> 16)]
                start += 8
            else:
                yield kind, data[start + 8 : start + 8 + size]
                start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def unpacked(self, packed: bytes | memoryview) -> memoryview:
        data, stream = bytearray(), zlib.decompressobj()
        while packed and not stream.eof:
            data += stream.decompress(packed, 2**24)
            packed = stream.unconsumed_tail
            require_small(self.path, size=self.size + len(data))
        self.size += len(data)
        return memoryview(data)


def load_octave_text(text: str, path: Path) -> dict[str, Any]:
    """The matrices that Octave's plain `save` writes, by name."""
    variables: dict[str, Any] = {}
    for name, kind, body in re.findall(
        r"(?ms)^# name: (\S*)\s+# type: (\w*)(.*?)(?=^# name|\Z)", text
    ):
        rows = [line.split() for line in re.findall(r"(?m)^ *[^#\s].*", body)]
        if kind not in ("matrix", "scalar") or "# ndims:" in body:
            raise InputError(f"{path}: {name} is no plain matrix; in Octave, use save -v7")
        variables[name] = rows
    return variables
