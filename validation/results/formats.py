"""Opening a result file, by its format.

JSON, NumPy and MATLAB files become nested data, and all else is a table. Nothing is unpickled, and
sizes are checked before anything is unpacked.
"""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import InputError
from ...models.io.documents import check_format, parse_json
from ...models.io.files import decode, read_bytes
from ...models.io.fronts import FORMAT
from ...models.io.sheets import TableOptions, read_grid
from ...models.problem.instance import Instance
from ...models.problem.sizes import MAX_RESULT_BYTES
from .layout import Layout
from .nested import Unreadable, tables_in
from .table import Origin, Table
from .text import table_of


def _require_small(source: object, *, size: int = 0, values: int = 0) -> None:
    """Refuse too many bytes, or too many values: each of those becomes a float of 8 bytes."""
    if max(size, 8 * values) > MAX_RESULT_BYTES:
        limit = MAX_RESULT_BYTES // 2**20
        raise InputError(f"{source}: unpacks to more than the limit of {limit} MiB")


def _load_numpy(content: bytes, path: Path) -> Any:
    """An array, or the arrays of an archive by name."""
    kind = ".npz archive" if content.startswith(b"PK") else ".npy array"
    try:
        if kind == ".npy array":
            return _array(content, path)
        archive, arrays = zipfile.ZipFile(io.BytesIO(content)), {}
        _require_small(path, size=sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("NumPy does not compress in this way")
            unpacked = archive.open(member).read(member.file_size)  # no more than it states
            arrays[member.filename.removesuffix(".npy")] = _array(unpacked, path)
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser and zipfile raise many kinds
        raise InputError(f"{path}: is not a readable {kind} of numbers: {error}") from None
    _require_small(path, values=sum(getattr(array, "size", 0) for array in arrays.values()))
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
    _require_small(path, values=math.prod(max(size, 1) for size in shape))
    array = np.load(io.BytesIO(content), allow_pickle=False)
    return {name: array[name] for name in dtype.names} if dtype.names else array


# The level 5 format: the length of its header, the types of its elements, and classes of matrices.
_HEADER = 128
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_ARRAYS, _SPARSE, _OPAQUE = range(4, 16), 5, 17


def _load_mat(instance: Instance, content: bytes, path: Path) -> Any:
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
        _require_small(path, values=node.size)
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
            _require_small(self.path, values=self.values)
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
            _require_small(self.path, size=self.size + len(data))
        self.size += len(data)
        return memoryview(data)


def _load_octave_text(text: str, path: Path) -> dict[str, Any]:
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


_BLANKS = b" \t\r\n\0\xef\xbb\xbf\xff\xfe"  # and byte-order marks
_FRONT_FILE_KEYS = (b'"fingerprint"', b'"status"', b'"proofs"')
_OCTAVE = re.compile(rb"(#.*\n)?# name: .*\n# type: ")
_FOREIGN = {
    r"pkl|pickle|joblib|dill": "is a pickle, which is never opened, since that can run any code",
    r"rds|rda|rdata|parquet|feather|h5|hdf5|db|sqlite3?": "is in a format that is not read",
    r"zip|gz|bz2|xz|tar|7z": "is packed; unpack it",
}


def read_tables(
    instance: Instance, path: Path, options: TableOptions | None, layout: Layout
) -> list[Table]:
    """The sets of solutions in a file."""
    suffix, origin = path.suffix.lower()[1:], Origin(path)
    for pattern, cause in _FOREIGN.items():
        if re.fullmatch(pattern, suffix):
            known = "text, xlsx, JSON, .npy, .npz or .mat"
            advice = f"Results are read as {known}; --ignore leaves a file out"
            raise InputError(f"{path}: {cause}. {advice}")
    if path.is_file():  # a pipe can be read only once, and holds a table
        content = read_bytes(path, MAX_RESULT_BYTES)
        if not content.strip(_BLANKS):
            return [Table.of(origin)]
        if (document := _document(instance, content, path)) is not None:
            tables = tables_in(instance, document, origin, layout)
            is_export = suffix == "json" and all(key in content for key in _FRONT_FILE_KEYS)
            return [replace(table, is_export=is_export) for table in tables]
    grid = read_grid(path, options, limit=MAX_RESULT_BYTES // 4)
    return [table_of(instance, grid, origin, layout)]


def _document(instance: Instance, content: bytes, path: Path) -> Any:
    """Nested data, or `None` for a table. `save -ascii` writes one with the suffix `.mat`."""
    match path.suffix.lower():
        case ".npy" | ".npz":
            return _load_numpy(content, path)
        case ".json" | ".jsonl" | ".ndjson":
            document = _json(instance, decode(content, path), path)
            return [] if document is None else document
        case ".mat" if content.startswith(b"MATLAB") or b"\0" in content:
            return _load_mat(instance, content, path)
    return _load_octave_text(decode(content, path), path) if _OCTAVE.match(content) else None


def _json(instance: Instance, text: str, path: Path) -> Any:
    if re.match(r"[{\[].*[}\]] *\n\s*[{\[]", text):  # a record on each line
        lines = enumerate(text.split("\n"), 1)
        return [parse_json(line, f"{path}: record {k}") for k, line in lines if line.strip()]
    document = parse_json(text, path)
    if isinstance(document, dict):
        if document.get("fingerprint", instance.fingerprint) != instance.fingerprint:
            raise InputError(f"{path}: fingerprint: the file belongs to another instance")
        if isinstance(points := document.get("points"), list):
            if "format" in document:
                check_format(document, FORMAT, "a front file", path)
            known = document.get("best_known")
            return points + known if isinstance(known, list) else points
    return document
