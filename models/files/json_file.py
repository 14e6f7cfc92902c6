"""JSON as lotfront reads and writes it: unknown and infinite values are `null`."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import orjson

from ..errors import InputError
from ..problem.sizes import MAX_RESULT_BYTES
from .text import AnyPath, read_text


class Records(Sequence[dict[str, Any]]):
    """A list of records that stays in arrays, one for each key, until it is written."""

    def __init__(self, **columns: Any) -> None:
        self._columns = columns

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __getitem__(self, index: Any) -> Any:
        return {key: values[index] for key, values in self._columns.items()}

    def lines(self) -> Iterator[bytes]:
        """Each record as JSON. orjson reads arrays in place, which is many times faster."""
        for record in self:
            for key, value in record.items():
                record[key] = value.copy() if value.ndim else value  # orjson needs C order
            yield orjson.dumps(record, option=orjson.OPT_SERIALIZE_NUMPY)


_LISTS = (list, tuple, Records)


def read_json(path: AnyPath, limit: int = MAX_RESULT_BYTES, arrays: Collection[str] = ()) -> Any:
    """The document in a JSON file."""
    return parse_json(read_text(path, limit), path, arrays)


def parse_json(text: str, path: object, arrays: Collection[str] = ()) -> Any:
    """The document in a text. A key that is given twice would hide a value, and is refused.

    Under the keys in `arrays`, a matrix of counts becomes a small array as soon as it is read.
    """

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(merged := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: {key[:80]!r}: is given twice")
        for key in merged.keys() & arrays:
            with suppress(ValueError):
                array = np.array(merged[key])
                if array.ndim == 2 and array.dtype.kind == "i" and array.min() >= 0:
                    merged[key] = array.astype(np.min_scalar_type(array.max()))
        return merged

    try:
        return json.loads(text, object_pairs_hook=table)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: {place}: is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or holds too long a number") from None


def plain(value: Any) -> Any:
    """`value` in JSON's own types."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iub":
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, _LISTS):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(document: Any) -> str:
    """A document as text, indented down to its records: a point or a run takes one line."""
    return b"".join(json_pieces(document)).decode()


def json_pieces(value: Any, indent: bytes = b"") -> Iterator[bytes]:
    """The same a piece at a time: all of a large front at once would take gigabytes."""
    inner, ends = indent + b"  ", b"[]"
    items: Iterable[Iterable[bytes]]
    if isinstance(value, Records) and value:
        items = zip(value.lines(), strict=True)
    elif isinstance(value, list | tuple) and _holds_records(value):
        items = (json_pieces(item, inner) for item in value)
    elif isinstance(value, Mapping) and value and (not indent or _holds_records(value)):
        keys, ends = (f"{json.dumps(str(key))}: ".encode() for key in value), b"{}"
        items = (
            chain([k], json_pieces(x, inner)) for k, x in zip(keys, value.values(), strict=True)
        )
    else:
        yield json.dumps(plain(value), allow_nan=False).encode() + b"\n" * (not indent)
        return
    for k, pieces in enumerate(items):
        yield (b"," if k else ends[:1]) + b"\n" + inner
        yield from pieces
    yield b"\n" + indent + ends[1:] + b"\n" * (not indent)


def _holds_records(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(isinstance(item, Mapping) or _holds_records(item) for item in value.values())
    return isinstance(value, _LISTS) and bool(value) and isinstance(value[0], Mapping)
