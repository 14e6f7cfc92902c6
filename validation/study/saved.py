"""Runs that were made elsewhere, as a heuristic of a comparison: `files:GLOB`."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...models.errors import InputError
from ...models.io.sheets import TableOptions
from ..references import Reference
from ..results.layout import Layout
from ..results.runs import FileRuns, read_runs
from ..runs.spec import split_label

_PREFIX, _PLACEHOLDER = "files:", "{instance}"


@dataclass(frozen=True)
class Saved:
    """`{instance}` in the pattern stands for each instance's name."""

    name: str
    pattern: str

    @classmethod
    def of(cls, given: Any, name: str | None = None) -> Self | None:
        """From what `-H` takes; `None` if that is a heuristic to run."""
        if not isinstance(given, str):
            return None
        label, text = split_label(given)
        if not text.startswith(_PREFIX):
            return None
        if not (pattern := text.removeprefix(_PREFIX).strip()):
            raise InputError(f"{given}: name the files, as in {_PREFIX}runs/{_PLACEHOLDER}/FUN*")
        return cls(name or label or text, str(Path(pattern).expanduser()))

    def matches(self) -> list[str]:
        """Every path that the pattern may mean, for any instance."""
        return glob.glob(self.pattern.replace(_PLACEHOLDER, "*"), recursive=True)  # noqa: PTH207

    def read(
        self, references: Sequence[Reference], layout: Layout | None, options: TableOptions | None
    ) -> dict[Reference, FileRuns]:
        """The runs on each instance. No file serves two: its values would pass for either's."""
        found, owners = {}, dict[Path, str]()
        for reference in references:
            instance = reference.instance.name
            pattern = self.pattern.replace(_PLACEHOLDER, glob.escape(instance))
            try:
                found[reference] = read_runs(reference, pattern, layout, options)
            except InputError as error:
                raise InputError(f"{self.name} on {instance}: {error}") from error
            for path in found[reference].paths:
                if (owner := owners.setdefault(path.resolve(), instance)) != instance:
                    raise InputError(
                        f"{self.name}: {path} would count for both {owner} and {instance}; write "
                        f"{_PLACEHOLDER} where the name of the instance stands, as in "
                        f"{_PREFIX}runs/{_PLACEHOLDER}/FUN*"
                    )
        return found
