"""The solution table: a row for each solution, whatever the format of the file was.

Every reader of a format gives `Table`s. Their columns then say which rows are of which problem,
heuristic and run (`split_into_runs`).
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.errors import InputError, counted
from ...models.io.tokens import folded, listed, squeezed
from ...models.problem.instance import Instance
from . import vocabulary as words
from .layout import Layout

UNHEADED = "?"
"""The key of each column where there are no headers."""

_FORMAT = re.compile(r"(?i)\.(csv|tsv|txt|dat|out|set|xlsx|jsonl?|ndjson|np[yz]|mat)$")
_UNFINISHED = ("fail", "failed", "pruned", "running", "waiting")  # the states of Optuna's trials


class NoResultsError(InputError):
    """A file holds nothing like results, as settings and notes do not."""


def stem(path: Path) -> str:
    """A file's name without the suffix of its format: that of `FUN.3` is no such suffix."""
    return _FORMAT.sub("", path.name)


@dataclass(frozen=True)
class Origin:
    """A file, and the names that lead to an array inside it."""

    path: Path
    member: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its folders, of the file, and inside it."""
        return *self.path.parts[:-1], stem(self.path), *self.member

    def __truediv__(self, name: object) -> "Origin":
        return Origin(self.path, (*self.member, str(name)))

    def __str__(self) -> str:
        return str(self.path) + "".join(f"[{name}]" for name in self.member)


@dataclass(frozen=True, eq=False)
class Column:
    """Floats or texts. A cell that is no number is NaN, and matters only if its column is used."""

    title: str
    key: str
    """The header as `header_key` spells it."""
    cells: np.ndarray[Any, Any]
    reread: Callable[[int], float] | None = None
    """Raises the error that names the cell of a row, and says why it is no number."""

    @property
    def is_numeric(self) -> bool:
        """Whether it could be part of a plan, or an objective."""
        return bool(self.cells.dtype.kind == "f")

    @property
    def groups(self) -> Ints:
        """The group of each row: a new one begins where an index restarts, or a label changes."""
        if self.is_numeric and words.INDEX.fullmatch(self.key):
            steps = np.diff(self.cells, prepend=-np.inf)
            if np.mean(steps == 1) >= 0.5:
                return np.cumsum(steps <= 0)
        return group_numbers(self.cells)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, and what the file says about their rows."""

    origin: Origin
    columns: Sequence[Column]
    rows: Ints
    """The place of each row in the file."""
    runs: Ints
    """The run of each row, counted from 0."""
    blocks: Ints
    """The block of each row, between blank lines that were taken to mean nothing."""
    owners: tuple[str, ...] = ("",)
    """For each run, which may be empty, the heuristic that the file names."""
    remarks: tuple[str, ...] = ()
    tags: str = ""
    """The run and the generation that its record states, as in `seed 3 gen 50`."""
    is_export: bool = False
    """Whether the file says that it is a front computed by lotfront."""

    @classmethod
    def of(cls, origin: Origin, columns: Sequence[Column] = ()) -> Self:
        """A table of one run."""
        rows = np.arange(len(columns[0].cells) if columns else 0)
        return cls(origin, columns, rows, runs=np.zeros_like(rows), blocks=np.zeros_like(rows))

    def remarking(self, *remarks: str) -> Self:
        """The table with more to tell of how it was read."""
        return replace(self, remarks=(*self.remarks, *remarks))

    def only(self, kept: Bools, why: str) -> Self:
        """The table without some rows, and with a remark on them."""
        if kept.all():
            return self
        columns = [replace(column, cells=column.cells[kept]) for column in self.columns]
        rows, runs, blocks = self.rows[kept], self.runs[kept], self.blocks[kept]
        fewer = replace(self, columns=columns, rows=rows, runs=runs, blocks=blocks)
        return fewer.remarking(f"without {counted(len(kept) - len(rows), 'row')} {why}")

    def numbers(self, columns: Sequence[Column], *, finite: bool = True) -> Floats:
        """Some columns side by side, which must hold numbers, and by default `finite` ones."""
        for column in columns:
            if not column.is_numeric:
                raise InputError(f"{self.origin}: column {column.title}: holds no numbers")
        values = np.column_stack([column.cells for column in columns])
        if finite and not np.isfinite(values).all():
            k, c = np.argwhere(~np.isfinite(values))[0]
            if reread := columns[c].reread:
                reread(self.rows[k])
            where = f"solution {self.rows[k] + 1}, column {columns[c].title}"
            raise InputError(f"{self.origin}: {where}: is not a finite number")
        return values

    def headed(self, word: re.Pattern[str]) -> list[Column]:
        """The columns whose whole header is such a word."""
        return [column for column in self.columns if word.fullmatch(column.key)]

    def matching(self, name: str) -> list[Column]:
        """The columns with this header or pattern or, failing that, this number or range."""
        name = folded(name)
        titles = {column: folded(column.title) for column in self.columns}
        found = [c for c, title in titles.items() if title == name or fnmatchcase(title, name)]
        if not found and (span := re.fullmatch(r"([1-9]\d{0,8})(?:-(\d{1,9}))?", name)):
            return list(self.columns[int(span[1]) - 1 : int(span[2] or span[1])])
        return found

    def find(self, wanted: str, field: str) -> list[Column]:
        """The columns that the flag of a `field` names, all of which must exist."""
        found: list[Column] = []
        if wanted == "none":
            return found
        for name in re.split(r",(?![^\[(]*[\])])", wanted):
            if not (columns := self.matching(name)):
                known = listed([column.title for column in self.columns], 30)
                raise InputError(f"{self.origin}: {field}: no column {name!r}; there are {known}")
            found += columns
        return found


def group_numbers(*columns: np.ndarray[Any, Any]) -> Ints:
    """Rows that are equal in all the columns get one number, in the order of first appearance."""
    seen: dict[tuple[str, ...], int] = {}
    rows = zip(*(map(str, column.tolist()) for column in columns), strict=True)
    return np.array([seen.setdefault(row, len(seen)) for row in rows], dtype=np.int64)


def run_columns(table: Table, layout: Layout) -> list[Column]:
    """The columns that tell runs apart."""
    if layout.run_column is None:
        return table.headed(words.RUN)
    return table.find(layout.run_column, "run_column")


def generation_columns(table: Table, layout: Layout) -> list[Column]:
    """The column, if any, of whose generations only the last is to count."""
    if layout.generations in (None, "all"):
        return []
    if layout.generations != "last":
        return table.matching(str(layout.generations))[:1]
    columns = [column for column in table.columns if words.GENERATION.search(column.key)]
    columns += filter(counts_generations, table.columns)
    return sorted(columns, key=lambda column: -len(set(column.cells.tolist())))[:1]


def counts_generations(column: Column) -> bool:
    """Whether it counts a run's progress, with several solutions at each count."""
    if not words.PROGRESS.search(column.key) or (column.is_numeric and any(column.cells < 0)):
        return False
    return 1 < len(set(column.cells.tolist())) <= len(column.cells) / 2


def split_into_runs(instance: Instance, table: Table, layout: Layout) -> Table:
    """The rows of this instance and of finished trials, by heuristic and run."""
    if not len(table.rows):
        return table
    table = _of_instance(instance, table)
    columns = run_columns(table, layout)
    groups = [column.groups for column in columns]
    if not columns:
        groups = [table.runs, *map(_restarts, generation_columns(table, layout))]
    owners = np.array(table.owners)[table.runs]
    if layout.run_column != "none" and (named := table.headed(words.HEURISTIC)):
        owners = named[0].cells
        table = replace(table, owners=(owners[0],) * len(table.owners))
    runs = group_numbers(np.array([folded(owner) for owner in owners]), *groups)
    if columns or runs.max() > group_numbers(table.runs).max():
        firsts = np.unique(runs, return_index=True)[1]
        table = replace(table, runs=runs, blocks=runs, owners=tuple(owners[firsts].tolist()))
        table = table.remarking(*(f"runs by column {column.title}" for column in columns))
    if states := table.headed(re.compile("state|status")):
        is_unfinished = np.isin(np.char.lower(states[0].cells.astype(str)), _UNFINISHED)
        table = table.only(~is_unfinished, "of unfinished trials")
    return table


def _of_instance(instance: Instance, table: Table) -> Table:
    if not (columns := table.headed(words.PROBLEM)):
        return table
    problems = columns[0].cells
    is_own = np.array([squeezed(name) == squeezed(instance.name) for name in problems])
    if is_own.any():
        return table.only(is_own, "of other problems")
    if len(set(problems)) > 1:
        raise InputError(
            f"{table.origin}: column {columns[0].title}: names several problems, and none is "
            f"{instance.name!r}; keep the rows of that one"
        )
    return table


def _restarts(generations: Column) -> Ints:
    """The run of each row, where generations only rise, or start again from the first."""
    cells = generations.cells
    if generations.is_numeric:
        falls = np.diff(cells, prepend=cells[0]) < 0
        in_blocks = 2 * np.count_nonzero(np.diff(cells)) < len(cells)
        if in_blocks and (cells[falls] == cells[0]).all():
            return np.cumsum(falls)
    return np.zeros(len(cells), dtype=np.int64)
