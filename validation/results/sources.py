"""From files to sources: sheets with their readings, plans paired with their claimed values."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product

from ...models.errors import InputError
from ...models.io.files import AnyPath
from ...models.io.sheets import TableOptions
from ...models.problem.instance import Instance
from .files import read_sheets
from .folders import Selection, select
from .grouping import heuristics_of, series_of
from .layout import Layout, in_doubt
from .readings import Reading, readings_of
from .sheets import NoResultsError, Sheet, parted, stem
from .words import Role, listed, role_of, without_roles


@dataclass(frozen=True, eq=False)
class Source:
    """A sheet, or one of plans with one of the values that they claim."""

    sheets: tuple[Sheet, ...]
    readings: list[Reading]
    owners: tuple[str, ...] = ()
    """The heuristic of each run."""

    def __str__(self) -> str:
        return " with ".join(str(sheet.origin) for sheet in self.sheets)

    @property
    def parts(self) -> Sheet:
        """The sheet that tells the runs apart."""
        return max(self.sheets, key=lambda sheet: len(sheet.owners))


@dataclass(frozen=True, eq=False)
class Results:
    """All that can be known of some files without a reference front."""

    selection: Selection
    sources: list[Source]
    layout: Layout

    @property
    def heuristics(self) -> list[str]:
        """Their names. That of a single one means nothing."""
        return list(dict.fromkeys(name for source in self.sources for name in source.owners))

    def require_one_heuristic(self) -> None:
        """Refuse files that look like several heuristics where one was announced."""
        if len(names := self.heuristics) > 1:
            what = f"whether the files are of one heuristic, or of {len(names)} ({listed(names)})"
            error = in_doubt(self.selection.paths[0], what, "group", "runs")
            raise InputError(f"{error}, or give one heuristic's files at a time")


def read_results(
    instance: Instance,
    files: AnyPath | Iterable[AnyPath],
    layout: Layout,
    options: TableOptions | None,
) -> Results:
    """Read some files, folders or patterns."""
    selection = select(instance, files)
    sources = _paired(instance, _sheets(instance, selection, layout, options), layout)
    origins = [source.sheets[0].origin for source in sources]
    labels = heuristics_of(origins, layout.group, walked=bool(selection.walked))
    named = {owner for source in sources for owner in source.parts.owners}
    by_owner = len(named) > 1 and layout.group != "runs"
    for k, (source, label) in enumerate(zip(sources, labels, strict=True)):
        parts = (dict.fromkeys([label, owner * by_owner]) for owner in source.parts.owners)
        owners = tuple("/".join(filter(None, own)) or "unnamed" for own in parts)
        sources[k] = replace(source, owners=owners)
    halves = {(x.owners[0], _content(x)): x for x in sources}
    for (owner, role), plans in halves.items() if layout.group is None else ():
        if role is Role.PLANS and (values := halves.get((owner, Role.VALUES))):
            what = f"whether {values} claims the values of these plans, or is another run"
            error = in_doubt(plans, what, "group", "runs")
            raise InputError(f"{error}, or name the two alike, as X_1 and F_1")
    return Results(selection, sources, layout)


def _sheets(
    instance: Instance, selection: Selection, layout: Layout, options: TableOptions | None
) -> list[Sheet]:
    """A file without solutions that lies in a folder is left out, unless it is named like a run."""
    sheets, errors, first = list[Sheet](), {}, selection.paths[0]
    for path in selection.paths:
        try:
            sheets += read_sheets(instance, path, options, layout)
        except NoResultsError as error:
            errors[path] = error
    full = {sheet.origin.path for sheet in sheets if sheet.columns}
    series, suffixes = {"", *(series_of(stem(x))[0] for x in full)}, {x.suffix for x in full}
    strays = set()
    for path in selection.walked.intersection(selection.paths) - full:
        name, number = series_of(stem(path))
        if not (number or name in series or (path.suffix in suffixes and not path.stat().st_size)):
            strays.add(path)
    for path in sorted(errors.keys() - strays):
        raise errors[path]
    if not full:
        raise InputError(f"{first}: holds no rows of numbers")
    selection.leave_out(strays, "no results")
    return [sheet for sheet in sheets if sheet.origin.path not in strays]


def _paired(instance: Instance, sheets: list[Sheet], layout: Layout) -> list[Source]:
    """Pairs go by their names, such as `VAR.3` and `FUN.3`; failing that, by their content."""

    def source(sheet: Sheet, layout: Layout) -> Source:
        sheet = parted(instance, sheet, layout)
        return Source((sheet,), readings_of(instance, sheet, layout))

    found: dict[Sheet, Source | None] = {}
    roles = {sheet: role_of("/".join(sheet.origin.names)) for sheet in sheets}
    for plans, values in _couples(roles, lambda x: tuple(map(without_roles, x.origin.names))):
        first = source(plans, replace(layout, content=None, objective_columns=None))
        second = source(values, replace(layout, content=None, plan_columns=None))
        if pair := _joined(first, second):
            found[plans], found[values] = pair, None
    single = {sheet: source(sheet, layout) for sheet in sheets if sheet not in found}

    def likeness(sheet: Sheet) -> Hashable:
        *folder, name = sheet.origin.names
        numbers = re.findall(r"\d{1,18}", re.sub(r"^arr_\d+", "", name))  # as NumPy names them
        return *folder, *map(int, numbers), len(single[sheet].readings[0])

    roles = {x: _content(own) for x, own in single.items() if not layout.group or x.origin.member}
    for plans, values in _couples(roles, likeness):
        found[plans], found[values] = _joined(single[plans], single[values]), None
    return [own for sheet in sheets if (own := found.get(sheet, single.get(sheet)))]


def _content(source: Source) -> Role | None:
    if all(reading.plans is None for reading in source.readings):
        return Role.VALUES
    return Role.PLANS if all(len(x) and not x.claims for x in source.readings) else None


def _couples(
    roles: dict[Sheet, Role | None], key: Callable[[Sheet], Hashable]
) -> Iterator[tuple[Sheet, Sheet]]:
    alike = defaultdict(list)
    for sheet in sorted(roles, key=lambda sheet: sheet.origin.names):
        alike[key(sheet)].append(sheet)
    for sheets in alike.values():
        plans, values = ([x for x in sheets if roles[x] is role] for role in Role)
        if plans and values and len(plans) != len(values):
            raise InputError(
                f"{listed([str(sheet.origin) for sheet in plans + values])}: it is in doubt which "
                "values belong to which plans; keep one set of values for each set of plans"
            )
        yield from zip(plans, values, strict=False)


def _joined(plans: Source, values: Source) -> Source | None:
    """The pair, unless their content belies their names."""
    first = [x for x in plans.readings if x.plans is not None]
    second = [x for x in values.readings if x.plans is None or not len(x)]
    readings = [a | b for a, b in product(first, second) if len(a) == len(b)]
    if first and second and not readings:
        raise InputError(
            f"{values}: has {len(second[0])} rows, but must have two columns, and a row for each "
            f"of the {len(first[0])} plans in {plans}"
        )
    return Source(plans.sheets + values.sheets, readings) if readings else None
