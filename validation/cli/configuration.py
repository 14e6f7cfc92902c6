"""`[tool.lotfront]` in `pyproject.toml`: defaults for every command, and for the pytest fixture.

A key is a long flag without its dashes, or `instances`. Paths are relative to that file. What the
call itself says wins, and so a key is ignored where the call rules it out.
"""

import os
import shlex
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from os.path import isfile  # unlike Path.is_file, it takes a name of any length
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from ...models.errors import InputError, suggestion

_OVERRULED_BY = {
    "instances": {"suite", "paper"},
    "suite": {"instances", "paper"},
    "evaluations": {"paper"},
    "baseline": {"against", "save_baseline"},
    "against": {"baseline", "save_baseline"},
}
"""For a parameter, the others that stand in its place if the call gives one."""

_NAMES_CODE_OR_DATA = {"instances", "heuristic", "model", "evaluator", "operator"}


@dataclass(frozen=True)
class Configuration:
    """The table, and the file that holds it."""

    path: Path
    table: Mapping[str, Any]

    @classmethod
    def nearest(cls, folder: Path) -> "Configuration | None":
        """From the first `pyproject.toml` with such a table, up to the root of the repository."""
        for parent in (folder, *folder.parents):
            path = Path(os.path.relpath(parent / "pyproject.toml"))
            if os.access(path, os.R_OK) and path.is_file() and (table := _read(path)) is not None:
                return cls(path, table)
            if (parent / ".git").exists():
                break
        return None

    def place(self, key: str) -> str:
        """Where a key stands, for a message."""
        return f"{self.path}: [tool.lotfront]: {key}"

    def arguments(
        self, commands: Mapping[str, Any], name: str, given: Collection[str]
    ) -> dict[str, list[str]]:
        """What applies to a call of the command `name` that has `given` those parameters.

        Returns:
            For the name of each parameter, the words that would set it on a command line.
        """
        known = {key for command in commands.values() for key in _parameters(command)}
        for key in self.table.keys() - known:
            raise InputError(f"{self.place(key)}: is unknown; {suggestion(key, sorted(known))}")
        values, types = {}, get_type_hints(commands[name].callback)
        for key, parameter in _parameters(commands[name]).items():
            overruled = {parameter.name, *_OVERRULED_BY.get(parameter.name, ())} & set(given)
            if key not in self.table or overruled:
                continue
            if words := self._words(key, parameter, types[parameter.name]):
                values[parameter.name] = words

        present = {*values, *given}
        if name != "validate":
            values.pop("against", None)  # to `compare` it means a heuristic, not a revision
        if "against" not in present:
            values.pop("max_slowdown", None)
        compares = name == "validate" and present & {"baseline", "against", "save_baseline"}
        if values.get("seeds") == ["--seeds=auto"] and not compares:
            del values["seeds"]
        return values

    def _words(self, key: str, parameter: Any, kind: Any) -> list[str]:
        """A key as a command line has it. Several heuristics are none, to a command of one."""
        value = self.table[key]
        if _holds(kind, bool):
            if not isinstance(value, bool):
                raise InputError(f"{self.place(key)}: must be true or false, not {value!r}")
            return [f"--{key}"] if value else list(parameter.secondary_opts[:1])
        items = value if isinstance(value, list) else [value]
        if any(isinstance(item, bool) or not isinstance(item, str | int | float) for item in items):
            raise InputError(f"{self.place(key)}: must be text or a number, not {value!r}")
        if len(items) > 1 and not _holds(kind, list):
            if key in ("heuristic", "front"):
                return []
            raise InputError(f"{self.place(key)}: must be one value, not {value!r}")
        texts = [self._located(str(item), key, _holds(kind, Path)) for item in items]
        return texts if parameter.param_type_name == "argument" else [f"--{key}={x}" for x in texts]

    def _located(self, text: str, key: str, is_path: bool) -> str:
        """A value whose paths are relative to the working folder, and no longer to the file."""
        folder = self.path.parent
        if is_path:
            return str(folder / text)
        if key not in _NAMES_CODE_OR_DATA or folder == Path():
            return text
        head, is_program, command = text.partition("exec:")
        if is_program:
            words = [str(folder / x) if isfile(folder / x) else x for x in shlex.split(command)]  # noqa: PTH113
            return f"{head}exec:{shlex.join(words)}"
        for part in (text, *parts_of_name(text)):
            if isfile(folder / part):  # noqa: PTH113
                return text.replace(part, str(folder / part), 1)
        return text


def parts_of_name(name: str) -> list[str]:
    """What may be a file in a heuristic's name: after a label, before settings, in a command."""
    ends = [name, *(name[k + 1 :].strip() for k, sign in enumerate(name) if sign in "=:")]
    scripts = [end.partition(".py:")[0] + ".py" for end in ends if ".py:" in end]
    words = [word.strip("'\"") for word in name.partition("exec:")[2].split()]
    return [*ends[1:], *scripts, *words]


def _holds(kind: Any, wanted: type) -> bool:
    """Whether an annotation such as `list[Path] | None` has that type anywhere in it."""
    return wanted in (kind, get_origin(kind)) or any(_holds(x, wanted) for x in get_args(kind))


def _read(path: Path) -> Mapping[str, Any] | None:
    """A file that does not mention lotfront's table is not lotfront's to find fault with."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    try:
        tools = tomllib.loads(text).get("tool")
    except tomllib.TOMLDecodeError as error:
        if "tool.lotfront" in text:
            raise InputError(f"{path}: is not valid TOML: {error}") from None
        return None
    table = tools.get("lotfront") if isinstance(tools, dict) else None
    if table is not None and not isinstance(table, dict):
        raise InputError(f"{path}: tool.lotfront: must be a table")
    return table


def _parameters(command: Any) -> dict[str, Any]:
    """A command's parameters that a file can set, by their keys."""
    found = {}
    for parameter in command.params:
        flags = [flag for flag in parameter.opts if flag.startswith("--")]
        if flags or parameter.name == "instances":
            found[flags[0].removeprefix("--") if flags else "instances"] = parameter
    return found
