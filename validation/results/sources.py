"""From files to sources: tables of results, with plans and their claimed values paired.

Files that hold no results are left out here, and so are earlier generations. Nothing needs a
reference front yet, so a file that cannot be read is reported before any front is computed.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from ...models.errors import InputError, counted
from ...models.io.sheets import TableOptions
from ...models.io.tokens import listed
from ...models.problem.instance import Instance
from ..formatting import grouped
from . import vocabulary as words
from .discovery import Selection
from .formats import read_tables
from .inference import CandidateLayout, candidate_layouts, cannot_be_results, no_layout_fits
from .layout import Layout
from .table import NoResultsError, Table, split_into_runs, stem
from .vocabulary import Role, role_of, series_of, without_roles

_LEAST_INTERVAL = 5  # generations between two snapshots whose names do not say what they count


@dataclass(frozen=True, eq=False)
class Source:
    """A table, or one of plans with one of the values that they claim."""

    tables: tuple[Table, ...]
    candidates: list[CandidateLayout]

    def __str__(self) -> str:
        return " with ".join(str(table.origin) for table in self.tables)

    @property
    def path(self) -> Path:
        """The file of its first table."""
        return self.tables[0].origin.path

    @property
    def with_runs(self) -> Table:
        """The table that tells the runs apart."""
        return max(self.tables, key=lambda table: len(table.owners))

    @property
    def role(self) -> Role | None:
        """Whether it holds only plans, or only values."""
        if all(candidate.plans is None for candidate in self.candidates):
            return Role.VALUES
        return Role.PLANS if all(len(x) and not x.claims for x in self.candidates) else None


def read_sources(
    instance: Instance, selection: Selection, layout: Layout, options: TableOptions | None
) -> list[Source]:
    """The results in the selected files. `selection` notes the files that hold none."""
    tables = _result_tables(instance, selection, layout, options)
    if layout.generations == "last":
        earlier = {table for series in snapshots(tables) for table in series[:-1]}
        tables = [table for table in tables if table not in earlier]
        remarked = {table.origin.path for table in earlier}
        for k, table in enumerate(tables):
            if table.origin.path in remarked:
                tables[k] = table.remarking("without earlier generations")
        selection.leave_out(remarked - {x.origin.path for x in tables}, "earlier generations")
    sources = _paired(instance, tables, layout)
    used = {table.origin.path for source in sources for table in source.tables}
    selection.leave_out({table.origin.path for table in tables} - used, "encoded plans")
    return sources


def snapshots(tables: Iterable[Table]) -> list[list[Table]]:
    """Each series of tables whose names or tags differ only in their generation, the last last.

    A word such as `gen` says which number that is. Without one, it goes as 50, 100, 150 do.
    """
    worded, bare = (
        defaultdict[str, dict[Table, str]](dict),
        defaultdict[str, dict[Table, int]](dict),
    )
    for table in tables:
        names = list(table.origin.names)
        if words.PROGRESS_NUMBER.search(table.tags):  # then its place in a list says nothing more
            places = [k for k, name in enumerate(names) if name.isdecimal()]
            names = [table.tags, *(name for k, name in enumerate(names) if k not in places[-1:])]
        name = "/".join([*names, table.owners[0], table.origin.path.suffix])
        if words.PROGRESS_NUMBER.search(name):
            worded[words.PROGRESS_NUMBER.sub("", name)][table] = name
        elif number := re.search(r"\d{1,18}$", words.RUN_NUMBER.sub("", names[-1])):
            bare["".join(name.rsplit(number[0], 1))][table] = int(number[0])
    series = []
    for own in worded.values():
        ordered = sorted(own, key=lambda table: words.progress_in(own[table]))
        if words.is_later(own[ordered[-1]], own[ordered[0]]):
            series.append(ordered)
    for numbers in bare.values():
        counts = sorted(set(numbers.values()) - {0})
        is_regular = counts == [counts[0] * (k + 1) for k in range(len(counts))]
        if len(counts) > 2 and is_regular and counts[0] >= _LEAST_INTERVAL:
            series.append(sorted(numbers, key=numbers.__getitem__))
    return series


def _result_tables(
    instance: Instance, selection: Selection, layout: Layout, options: TableOptions | None
) -> list[Table]:
    """The tables of all files but those that plainly hold something else."""
    read, errors = dict[Path, list[Table]](), dict[Path, InputError]()
    first = selection.paths[0]
    sides = {path for path in selection.paths if words.names_side_file(path.stem)}
    for path in selection.paths:
        try:
            read[path] = read_tables(instance, path, options, layout)
        except InputError as error:
            if not isinstance(error, NoResultsError) and path not in sides:
                raise
            errors[path] = error
    full = {path for path, tables in read.items() if any(table.columns for table in tables)}
    for path in full & selection.walked:
        if all(cannot_be_results(instance, table, layout) for table in read[path]):
            full.remove(path)
            errors[path] = no_layout_fits(instance, read[path][0], layout)
    if not full:
        raise errors[min(errors)] if errors else InputError(f"{first}: holds no rows of numbers")

    sides |= {x for x in errors if words.SIDE_FILE.search(x.stem) or "param" in x.stem}
    folders = {folder for path in full - sides for folder in path.parents}
    selection.leave_out((path for path in sides if path.parent in folders), "side files")

    # A file without solutions is a run that found none, or broke down, if it is named like a run.
    series, suffixes = {"", *(series_of(stem(x))[0] for x in full)}, {x.suffix for x in full}
    for path in sorted(selection.walked - full):
        name, number = series_of(stem(path))
        if not (number or name in series or (path.suffix in suffixes and not path.stat().st_size)):
            selection.leave_out([path], "no results")
    if broken := sorted(errors.keys() & selection.paths):
        raise errors[broken[0]]
    return [table for path in selection.paths for table in read[path]]


def _paired(instance: Instance, tables: list[Table], layout: Layout) -> list[Source]:
    """Pairs go by their names, such as `VAR.3` and `FUN.3`; failing that, by their content."""

    def source(table: Table, layout: Layout) -> Source:
        table = split_into_runs(instance, table, layout)
        return Source((table,), candidate_layouts(instance, table, layout))

    def common_name(table: Table) -> Hashable:
        return tuple(map(without_roles, table.origin.names))

    roles = {table: role_of("/".join(table.origin.names)) for table in tables}
    encoded = {table for table in tables if words.ENCODED.search(table.origin.names[-1])}
    decoded = {common_name(x) for x in tables if roles[x] is Role.PLANS and x not in encoded}
    roles = {
        x: role for x, role in roles.items() if not (x in encoded and common_name(x) in decoded)
    }
    found: dict[Table, Source | None] = {}
    for plans, values in _couples(roles, common_name):
        first = source(plans, replace(layout, content=None, objective_columns=None))
        second = source(values, replace(layout, content=None, plan_columns=None))
        if pair := _joined(first, second):
            found[plans], found[values] = pair, None
    single = {table: source(table, layout) for table in roles if table not in found}

    def numbers_and_length(table: Table) -> Hashable:
        *folder, name = table.origin.names
        numbers = re.findall(r"\d{1,18}", re.sub(r"^arr_\d+", "", name))  # as NumPy names them
        return *folder, *map(int, numbers), len(single[table].candidates[0])

    roles = {x: own.role for x, own in single.items() if not layout.group or x.origin.member}
    for plans, values in _couples(roles, numbers_and_length):
        found[plans], found[values] = _joined(single[plans], single[values]), None
    return [own for table in tables if (own := found.get(table, single.get(table)))]


def _couples(
    roles: dict[Table, Role | None], key: Callable[[Table], Hashable]
) -> Iterator[tuple[Table, Table]]:
    """Each table of plans with the table of values that has the same key."""
    for tables in grouped(sorted(roles, key=lambda table: table.origin.names), key).values():
        plans, values = ([x for x in tables if roles[x] is role] for role in Role)
        if plans and values and len(plans) != len(values):
            raise InputError(
                f"{listed([str(table.origin) for table in plans + values], 4)}: it is ambiguous "
                "which values belong to which plans; keep one set of values for each set of "
                "plans, and leave other files out with --ignore"
            )
        yield from zip(plans, values, strict=False)


def _joined(plans: Source, values: Source) -> Source | None:
    """The pair, unless their content contradicts their names."""
    first = [x for x in plans.candidates if x.plans is not None]
    second = [x for x in values.candidates if x.plans is None or not len(x)]
    candidates = [a | b for a, b in product(first, second) if len(a) == len(b)]
    if first and second and not candidates:
        raise InputError(
            f"{values}: has {counted(len(second[0]), 'row')}, but must have two columns, and a row "
            f"for each of the {counted(len(first[0]), 'plan')} in {plans}"
        )
    return Source(plans.tables + values.tables, candidates) if candidates else None
