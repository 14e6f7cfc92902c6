"""The solution table, and the `Layout` that says how to read it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.errors import InputError, counted, require_choice
from ...models.problem.instance import Instance
from . import words

CHOICES = {
    "content": ("objectives", "plans", "plans,objectives", "objectives,plans"),
    "cell_order": ("row", "column"),
    "quantity": ("boxes", "units"),
    "objective_order": ("cost,space", "space,cost"),
    "blank_lines": ("runs", "skip", "last"),
    "header": ("yes", "no"),
    "group": ("runs", "heuristics"),
    "infeasible": ("fail", "skip"),
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What result files may leave in doubt. `None` leaves it to the files to show."""

    content: str | None = None
    """`objectives`, `plans`, `plans,objectives` or `objectives,plans`."""
    cell_order: str | None = None
    """`row` (product by product, as NumPy flattens) or `column` (period by period, as MATLAB)."""
    quantity: str | None = None
    """`boxes` or `units`."""
    objective_order: str | None = None
    """`cost,space` or `space,cost`."""
    blank_lines: str | None = None
    """Lines between sets of rows part `runs`, mean nothing (`skip`), or part snapshots (`last`)."""
    plan_columns: str | None = None
    """Headers, patterns such as `x*`, numbers from 1 or ranges, parted by commas; or `none`."""
    objective_columns: str | None = None
    """The columns of cost and of space, named in the same way."""
    run_column: str | None = None
    """The column that tells the runs apart, named in the same way."""
    header: str | None = None
    """`yes` if a first row such as `0,1,2,3` numbers the columns, `no` if it is a plan."""
    group: str | None = None
    """`runs` if all files are of one heuristic; `heuristics` if each name is another's."""
    infeasible: str | None = None
    """`skip` leaves infeasible solutions out, as from a log of all that was tried."""

    def __post_init__(self) -> None:
        for name, known in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                require_choice(name, value, known)


def flags(field: str, values: Iterable[str]) -> str:
    """A field of `Layout` as the command line has it, with each of some values."""
    return " or ".join(f"--{field.replace('_', '-')} {value}" for value in values)


def in_doubt(source: object, what: str, field: str, *values: str) -> InputError:
    """The error for two readings that both remain."""
    return InputError(f"{source}: it is in doubt {what}; settle it with {flags(field, values)}")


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
        """Those of its folders, of the file, and inside it."""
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
    """The header as `words.as_key` has it."""
    cells: np.ndarray[Any, Any]
    reread: Callable[[int], float] | None = None
    """Raises the error that names the cell of a row, and says why it is no number."""

    @property
    def is_numeric(self) -> bool:
        """Whether it could be part of a plan, or an objective."""
        return bool(self.cells.dtype.kind == "f")

    @property
    def stretches(self) -> Ints:
        """The runs that it would stand for: an index starts afresh, and a label changes."""
        if self.is_numeric and words.INDEX.fullmatch(self.key):
            steps = np.diff(self.cells, prepend=-np.inf)
            if np.mean(steps == 1) >= 0.5:
                return np.cumsum(steps <= 0)
        return labels_of(self.cells)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of equal length."""

    origin: Origin
    columns: Sequence[Column]
    rows: Ints
    """The place of each row in the file."""
    runs: Ints
    """The run of each row, counted from 0."""
    blocks: Ints
    """The stretch of each row between blank lines that were taken to mean nothing."""
    owners: tuple[str, ...] = ("",)
    """For each run, which may be empty, the heuristic that the file names."""
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, origin: Origin, columns: Sequence[Column] = ()) -> Self:
        """One run."""
        rows = np.arange(len(columns[0].cells) if columns else 0)
        return cls(origin, columns, rows, runs=0 * rows, blocks=0 * rows)

    def remarking(self, *remarks: str) -> Self:
        """The sheet with more to tell of how it was read."""
        return replace(self, remarks=(*self.remarks, *remarks))

    def only(self, kept: Bools, why: str) -> Self:
        """The sheet without some rows, and a remark on them."""
        if kept.all():
            return self
        columns = [replace(column, cells=column.cells[kept]) for column in self.columns]
        rows, runs, blocks = self.rows[kept], self.runs[kept], self.blocks[kept]
        fewer = replace(self, columns=columns, rows=rows, runs=runs, blocks=blocks)
        return fewer.remarking(f"without {counted(len(kept) - len(rows), 'row')} {why}")

    def numbers(self, columns: Sequence[Column]) -> Floats:
        """Some columns side by side, which must hold finite numbers."""
        for column in columns:
            if not column.is_numeric:
                raise InputError(f"{self.origin}: column {column.title}: holds no numbers")
        values = np.column_stack([column.cells for column in columns])
        for k, c in np.argwhere(~np.isfinite(values))[:1]:
            if reread := columns[c].reread:
                reread(self.rows[k])
            where = f"solution {self.rows[k] + 1}, column {columns[c].title}"
            raise InputError(f"{self.origin}: {where}: is not a finite number")
        return values

    def headed(self, word: re.Pattern[str]) -> list[Column]:
        """The columns whose whole header is such a word."""
        return [column for column in self.columns if word.fullmatch(column.key)]

    def find(self, wanted: str, field: str) -> list[Column]:
        """The columns that a flag names. A header that is a number goes before a position."""
        found: list[Column] = []
        for item in re.split(r",(?![^\[(]*[\])])", wanted) if wanted != "none" else ():
            name = item.strip().casefold()
            named = [
                column
                for column in self.columns
                if column.title.casefold() == name or fnmatchcase(column.title.casefold(), name)
            ]
            if not named and (span := re.fullmatch(r"([1-9]\d{0,8})(?:-(\d{1,9}))?", name)):
                named = list(self.columns[int(span[1]) - 1 : int(span[2] or span[1])])
            if not named:
                known = words.listed([column.title for column in self.columns], 30)
                raise InputError(f"{self.origin}: {field}: no column {item!r}; there are {known}")
            found += named
        return found


def labels_of(*columns: np.ndarray[Any, Any]) -> Ints:
    """Rows that are equal in all the columns get one number, in the order of first appearance."""
    seen: dict[tuple[str, ...], int] = {}
    rows = zip(*(map(str, column.tolist()) for column in columns), strict=True)
    return np.array([seen.setdefault(row, len(seen)) for row in rows], dtype=np.int64)


def run_columns(sheet: Sheet, layout: Layout) -> list[Column]:
    """The columns that tell runs apart."""
    flag = layout.run_column
    return sheet.headed(words.RUN) if flag is None else sheet.find(flag, "run_column")


def parted(instance: Instance, sheet: Sheet, layout: Layout) -> Sheet:
    """The sheet with what its columns say of problems, heuristics, runs and unfinished trials."""
    if not len(sheet.rows):
        return sheet
    for column in sheet.headed(words.PROBLEM)[:1]:
        own = np.array([words.squeezed(x) == words.squeezed(instance.name) for x in column.cells])
        if own.any():
            sheet = sheet.only(own, "of other problems")
        elif len(set(column.cells)) > 1:
            raise InputError(
                f"{sheet.origin}: column {column.title}: names several problems, and none is "
                f"{instance.name!r}; keep the rows of that one"
            )
    by = run_columns(sheet, layout)
    named = [] if layout.run_column == "none" else sheet.headed(words.HEURISTIC)
    names = named[0].cells if named else np.array(sheet.owners)[sheet.runs]
    if by or (named and len(set(names)) > 1):
        runs = labels_of(names, *([column.stretches for column in by] or [sheet.runs]))
        owners = tuple(names[np.unique(runs, return_index=True)[1]].tolist())
        sheet = replace(sheet, runs=runs, blocks=runs, owners=owners)
        sheet = sheet.remarking(*(f"runs by column {column.title}" for column in by))
    elif named:
        sheet = replace(sheet, owners=(names[0],) * len(sheet.owners))
    for column in sheet.headed(re.compile("state|status"))[:1]:
        states = np.char.lower(column.cells.astype(str))
        sheet = sheet.only(~np.isin(states, _UNFINISHED), "of unfinished trials")
    return sheet
