"""Checking a parsed document against its type, with pydantic's errors put in plain words."""

import dataclasses
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ..errors import InputError, suggestion
from ..problem.instance import Instance, Product

_Parsed = TypeVar("_Parsed")
_UNKNOWN_KEY = ("unexpected_keyword_argument", "extra_forbidden")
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
    """A path into the document in words, counting from 1 and calling products by name."""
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
        elif words == ["products"]:
            name = node.get("name") if isinstance(node, dict) else None
            words = [f"product {name[:80]!r}" if isinstance(name, str) else f"product {step + 1}"]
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
    in_product = kind is Instance and len(path) > 1
    owner = Product if in_product else kind
    if not dataclasses.is_dataclass(owner) or (len(path) > 1 and not in_product):
        return ""
    if in_product and path[-1] in {field.name for field in dataclasses.fields(Instance)}:
        return "; it belongs above the first [[products]]"
    return f"; {suggestion(str(path[-1]), (field.name for field in dataclasses.fields(owner)))}"
