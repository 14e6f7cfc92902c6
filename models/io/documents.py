"""JSON documents as lotfront reads and writes them, and their check against a schema.

Unknown and infinite values are written as `null`. Pydantic's errors are put in plain words.
"""

import dataclasses
import json
import math
import reprlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import orjson
from pydantic import TypeAdapter, ValidationError

from ..errors import InputError, suggestion
from ..problem.instance import Constraint, Instance, Product
from ..problem.sizes import MAX_RESULT_BYTES
from .files import AnyPath, read_text

_Parsed = TypeVar("_Parsed")
_UNKNOWN_KEY = ("unexpected_keyword_argument", "extra_forbidden")
_NAMED_TABLES = {"products": Product, "constraints": Constraint}
_NOT_A_TABLE = "must be a table of keys and values"
_CAUSES = {
    "missing": "is missing",
    "greater_than_equal": "must be at least {ge:,.15g}",
    "less_than_equal": "must be at most {le:,.15g}",
    "too_short": "must not be empty",
    "too_long": "must have at most {max_length:,} entries",
    "string_too_long": "must have at most {max_length:,} characters",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "dataclass_type": _NOT_A_TABLE,
    "model_type": _NOT_A_TABLE,
    "enum": "must be {expected}",
    "literal_error": "must be {expected}",
    "value_error": "{error}",
}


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
    last_line = b"" if indent else b"\n"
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
        yield json.dumps(plain(value), allow_nan=False).encode() + last_line
        return
    for k, pieces in enumerate(items):
        yield (b"," if k else ends[:1]) + b"\n" + inner
        yield from pieces
    yield b"\n" + indent + ends[1:] + last_line


def _holds_records(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(isinstance(item, Mapping) or _holds_records(item) for item in value.values())
    return isinstance(value, _LISTS) and bool(value) and isinstance(value[0], Mapping)


def check_format(document: object, newest: int, kind: str, source: object) -> dict[str, Any]:
    """A stored document without its `format` key, once that is a version which we can read."""
    if not isinstance(document, dict) or "format" not in document:
        raise InputError(f"{source}: format: is missing; {kind} states its format, now {newest}")
    version = document["format"]
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise InputError(f"{source}: format: must be {newest}, not {reprlib.repr(version)}")
    if version not in range(1, newest + 1):
        raise InputError(
            f"{source}: format: {reprlib.repr(version)} is newer than this lotfront, "
            f"which reads up to format {newest}; upgrade lotfront"
        )
    return {key: value for key, value in document.items() if key != "format"}


def parse(kind: type[_Parsed], document: object, source: object) -> _Parsed:
    """`document` as a `kind`, or an error that names the source, the place and the cause."""
    try:
        return TypeAdapter(kind).validate_python(document)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the misspelling is the better message.
        error = min(failure.errors(), key=lambda error: error["type"] not in _UNKNOWN_KEY)
        place = _place(document, error["loc"])
        raise InputError(": ".join([str(source), *place, _cause(kind, error)])) from None


def _place(document: object, path: Iterable[int | str]) -> list[str]:
    """A path into the document in words, counting from 1 and with products and the like by name."""
    words: list[str] = []
    node: Any = document
    for step in path:
        try:
            node = node[step]
        except (LookupError, TypeError):
            node = None
            if isinstance(step, int):  # one number that stands for every period
                continue
        if isinstance(step, str):
            words.append(step if step.isprintable() else repr(step))
        elif len(words) == 1 and words[0] in _NAMED_TABLES:
            name = node.get("name") if isinstance(node, dict) else None
            noun = words[0].removesuffix("s")
            words = [f"{noun} {name[:80]!r}" if isinstance(name, str) else f"{noun} {step + 1}"]
        else:
            words.append(f"entry {step + 1}")
    return words


def _cause(kind: type, error: Mapping[str, Any]) -> str:
    if error["type"] in _UNKNOWN_KEY:
        return f"unknown key{_hint(kind, error['loc'])}"
    template = _CAUSES.get(error["type"])
    cause = template.format(**error.get("ctx", {})) if template else str(error["msg"]).lower()
    if isinstance(error["input"], dict) or error["type"] in ("missing", "too_short", "too_long"):
        return cause
    return f"{cause} (found {reprlib.repr(error['input'])})" if error["loc"] else cause


def _hint(kind: type, path: tuple[int | str, ...]) -> str:
    key, owner = str(path[-1]), kind if len(path) == 1 else None
    if kind is Instance and len(path) > 1:
        owner = _NAMED_TABLES.get(str(path[0]))
        if key in {field.name for field in dataclasses.fields(Instance)}:
            return f"; it belongs above the first [[{path[0]}]]"
    if owner is None or not dataclasses.is_dataclass(owner):
        return ""
    return f"; {suggestion(key, (field.name for field in dataclasses.fields(owner)))}"
