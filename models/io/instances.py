"""Instance files: TOML, by path or by shipped name."""

import dataclasses
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from ..errors import InputError, suggestion
from ..problem.instance import FIRST_KEYS, Instance, Product, later_keys
from .documents import check_format, parse
from .files import AnyPath, read_text, write_file

FORMAT = 1
SHIPPED = Path(str(files("lotfront.instances")))
"""The folder of shipped data."""

_ONE_OR_MANY = (
    "truck_capacity",
    "warehouse_capacity",
    "order_cost",
    "backorder_cost",
    "lost_sale_cost",
)


def shipped_instances() -> tuple[str, ...]:
    """The names that `load_instance` knows."""
    return tuple(sorted(path.stem for path in SHIPPED.glob("*.toml")))


def load_instance(source: AnyPath) -> Instance:
    """Read an instance from a shipped name or a path.

    A string that is a shipped name means the shipped instance; write `./paper-1` for a file.
    """
    if isinstance(source, str) and source in shipped_instances():
        source = SHIPPED / f"{source}.toml"
    path = Path(source)
    if not path.suffix and len(path.parts) == 1 and len(path.name) < 100 and not path.exists():
        hint = suggestion(path.name, shipped_instances())
        raise InputError(f"{source}: is neither a file nor a shipped instance; {hint}")
    text = read_text(source)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{source}: is not valid TOML: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: is nested too deeply, or holds too long a number") from None
    data = check_format(document, FORMAT, "an instance file", source)
    return parse(Instance, {"name": path.stem, **data}, source)


def as_instance(source: Instance | AnyPath) -> Instance:
    """An instance as it is, or loaded from a name or path."""
    return source if isinstance(source, Instance) else load_instance(source)


def instance_to_toml(
    instance: Instance, heading: str = "", comments: Mapping[str, str] | None = None
) -> str:
    """The text of an instance file, with `comments` beside the first use of their keys."""
    comments = dict(comments or {})

    def assignments(owner: Instance | Product) -> list[str]:
        lines, later = [], later_keys(owner)
        for key in (field.name for field in dataclasses.fields(owner) if field.name != "products"):
            if (value := getattr(owner, key)) is not None and (key in FIRST_KEYS or key in later):
                same = key in _ONE_OR_MANY and len(set(value)) == 1
                line = f"{key} = {_toml_value(value[0] if same else value)}"
                lines.append(f"{line:<32} # {comments.pop(key)}" if key in comments else line)
        return lines

    lines = [f"# {line}".rstrip() for line in heading.splitlines()]
    lines += [f"format = {FORMAT}", *assignments(instance)]
    for product in instance.products:
        lines += ["", "[[products]]", *assignments(product)]
    return "\n".join(lines) + "\n"


def _toml_value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, str):
        return tomli_w.dumps({"x": str(value)}).removeprefix("x = ").rstrip("\n")
    return repr(int(value) if value == int(value) else value)


def save_instance(instance: Instance, path: AnyPath) -> None:
    """Write an instance file that `load_instance` reads back as an equal instance."""
    write_file(path, instance_to_toml(instance))
