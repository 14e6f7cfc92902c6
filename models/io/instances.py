"""Instance files: TOML, by path or by shipped name."""

import os
import tomllib
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from ..errors import InputError, require_path, require_type, suggestion
from ..problem.instance import (
    FIRST_KEYS,
    PERIOD_CAPACITIES,
    Instance,
    Product,
    keys_of,
    later_keys,
    require_instance,
)
from ..problem.model import ModelSource
from .documents import check_format, parse
from .files import AnyPath, read_text, write_file

FORMAT = 1
SHIPPED = Path(str(files("lotfront.instances")))
"""The folder of shipped data."""

_ONE_OR_MANY = (
    *PERIOD_CAPACITIES,
    "order_cost",
    "backorder_cost",
    "lost_sale_cost",
    "safety_stock",
)


def shipped_instances() -> tuple[str, ...]:
    """List the instances that come with lotfront.

    Returns:
        The names that `load_instance` knows, sorted.
    """
    return tuple(sorted(path.stem for path in SHIPPED.glob("*.toml")))


def load_instance(source: AnyPath) -> Instance:
    """Read an instance.

    Args:
        source: A shipped name, or the path of a TOML file. A string that is a shipped name means
            the shipped instance; write `./paper-1` for a file.

    Returns:
        The instance. Unless the file names it, it has the file's name.

    Raises:
        InputError: If the file cannot be read, or a value in it is wrong. The message names the
            file, the product and the key.

    Examples:
        >>> from lotfront.models import load_instance
        >>> load_instance("paper-1").shape
        (6, 3)
    """
    require_type("source", source, (str, os.PathLike), "a shipped name or a path")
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


def as_instance(source: Instance | AnyPath, model: ModelSource | None = None) -> Instance:
    """An instance as it is, or loaded from a name or path; and under a user's `model`, if given.

    This is where a command's or a function's `model` is attached. All else reads `instance.model`.
    """
    wanted = "an Instance, a shipped name or a path"
    require_type("instance", source, (Instance, str, os.PathLike), wanted)
    instance = source if isinstance(source, Instance) else load_instance(source)
    return instance if model is None else instance.with_model(model)


def instance_to_toml(
    instance: Instance, heading: str = "", comments: Mapping[str, str] | None = None
) -> str:
    """The text of an instance file, with `comments` beside the first use of their keys."""
    comments = dict(comments or {})

    def assignments(keys: Mapping[str, Any]) -> Iterator[str]:
        for key, value in keys.items():
            same = key in _ONE_OR_MANY and len(set(value)) == 1
            line = f"{key} = {_toml_value(value[0] if same else value)}"
            yield f"{line:<32} # {comments.pop(key)}" if key in comments else line

    lines = [f"# {line}".rstrip() for line in heading.splitlines()]
    lines += [f"format = {FORMAT}", *assignments(_plain_keys(instance))]
    for constraint in instance.constraints:
        lines += ["", "[[constraints]]", *assignments(keys_of(constraint))]
    for product in instance.products:
        lines += ["", "[[products]]", *assignments(_plain_keys(product))]
    return "\n".join(lines) + "\n"


def _plain_keys(owner: Instance | Product) -> dict[str, Any]:
    """The keys that are not tables. A later key is left out at its default, for older readers."""
    written = (FIRST_KEYS | later_keys(owner).keys()) - {"products", "constraints"}
    return {key: x for key, x in keys_of(owner).items() if key in written and x is not None}


def _toml_value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    if isinstance(value, str):
        return tomli_w.dumps({"x": str(value)}).removeprefix("x = ").rstrip("\n")
    return repr(int(value) if value == int(value) else value)


def save_instance(instance: Instance, path: AnyPath) -> None:
    """Write an instance file that `load_instance` reads back as an equal instance.

    Args:
        instance: The instance. A user's model is no part of the file.
        path: Where to write it.

    Raises:
        InputError: If the file cannot be written.
    """
    require_instance(instance)
    require_path("path", path)
    write_file(path, instance_to_toml(instance))
