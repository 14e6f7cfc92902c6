"""Pairing files, choosing a layout, and saying which was chosen.

How good its points would be never counts, or the instrument would flatter what it measures.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.errors import InputError, counted
from ...models.fronts.dominance import cost_margin, least_cost_within
from ...models.io.files import AnyPath
from ...models.io.sheets import TableOptions
from ...models.problem.evaluate import evaluate
from ...models.problem.instance import Instance
from ...models.problem.inventory import SpaceGrid
from ..indicators import beats_front, distinct_front
from ..references import Reference
from . import words
from .discovery import Selection, heuristics_of, select, series_of
from .formats import read_sheets
from .inference import CandidateLayout, readings_of, unexplained
from .table import Layout, NoResultsError, Sheet, flags, in_doubt, labels_of, parted, stem
from .words import Role, listed, role_of, without_roles


@dataclass(frozen=True, eq=False)
class Source:
    """A sheet, or one of plans with one of the values that they claim."""

    sheets: tuple[Sheet, ...]
    readings: list[CandidateLayout]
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


CLAIM_TOLERANCE = 1e-6
"""Relative: another program's arithmetic may differ from ours by this much."""

_DIGITS = range(4, 16)  # significant ones, from `%.3e` to what a float keeps


def _decimals(values: Floats) -> int:
    """The fewest that spell all the values."""
    spelt = (d for d in range(_DIGITS.stop) if np.allclose(values.round(d), values, 1e-14, 0))
    return next(spelt, _DIGITS.stop)


def _rounding(claims: Floats) -> Floats:
    """How far each cost and space may be from the number that was rounded to print it."""
    claims = np.clip(claims, -1e38, 1e38)
    size = 10.0 ** np.floor(np.log10(np.maximum(np.abs(claims), 1e-300)))
    digits = np.array([1 + _decimals(column) for column in (claims / size).T])
    # A round column beside a precise one is not rounded, or at most to MATLAB's five digits.
    digits = np.maximum(digits, np.clip(digits.max(), _DIGITS.start, 5))
    decimals = np.array([_decimals(column) for column in claims.T])
    printed = 0.5 * np.maximum(10.0**-decimals, size * 10.0 ** (1 - digits))
    is_single = (claims.astype(np.float32) == claims).all(axis=0)
    return np.asarray(np.maximum(printed, is_single * 2.0**-24 * np.abs(claims)))


@dataclass(frozen=True, eq=False)
class Checked:
    """A source under one reading, with a truth value for each of its solutions."""

    source: Source
    reading: CandidateLayout
    points: Floats
    """Priced from the plans, or else the claims with their rounding undone."""
    valid: Bools
    """The plan is whole and feasible or, without a plan, some plan could have these values."""
    agrees: Bools
    """The claim is the plan's price. False where either is absent."""

    @property
    def evidence(self) -> str:
        """What speaks for the reading."""
        if self.agrees.any():
            return "the claimed values agree"
        return "the values are possible" if self.reading.plans is None else "the plans are feasible"

    def per_solution(self, labels: Ints) -> Ints:
        """Labels of rows as labels of solutions: a plan may take a row for each product."""
        return labels[:: len(labels) // len(self.reading)] if len(labels) else labels

    @property
    def runs(self) -> Ints:
        """The run of each solution."""
        return self.per_solution(self.source.parts.runs)


def settle(reference: Reference, source: Source, layout: Layout) -> Checked:
    """The one reading that the evidence leaves, or an error with the flags that choose."""
    checked = [_check(reference, source, reading) for reading in source.readings]
    checked = [c for c in checked if not c.reading.needs_proof or c.agrees.mean() > 0.5]
    if not checked:
        raise unexplained(reference.instance, source.sheets[0], layout)
    chosen = max(checked, key=lambda c: (c.agrees.sum(), 0 if c.agrees.any() else c.valid.sum()))
    rivals = []  # none, where it fails under every reading
    if chosen.agrees.all():
        rivals = [c for c in checked if c.agrees.all()]
    elif any(c.valid.all() and len(c.reading.arrays) == 1 for c in checked):
        # One bad plan must not hand the verdict to another reading.
        rivals = [c for c in checked if c.valid.mean() >= 0.5]
    if len(rivals) > 1:
        choices: dict[str, list[str]] = defaultdict(list)
        for key, value in dict.fromkeys(x for c in rivals for x in c.reading.choices.items()):
            choices[key].append(value)
        advice = ", and ".join(flags(key, own) for key, own in choices.items() if len(own) > 1)
        raise InputError(
            f"{source}: its layout is in doubt, as {chosen.evidence} under more than one reading; "
            f"settle it with {advice}"
        )
    _require_no_hidden_runs(chosen, layout)
    return chosen


def _check(reference: Reference, source: Source, reading: CandidateLayout) -> Checked:
    """Price a reading's plans, and compare its claims with them or with the front."""
    if reading.plans is None:
        points, possible = _unrounded(reference, reading.claims[0])
        return Checked(source, reading, points, possible, np.zeros_like(possible))
    boxes = np.clip(reading.plans, 0, reference.instance.max_boxes).round().astype(np.int64)
    scores = evaluate(reference.instance, boxes)
    inside = (reading.plans == boxes).all(axis=(1, 2))
    agrees = inside & bool(reading.claims)
    for claims in reading.claims:
        allowed = _rounding(claims) + cost_margin(claims, CLAIM_TOLERANCE)
        agrees &= (np.abs(claims - scores.objectives) <= allowed).all(axis=1)
    return Checked(source, reading, scores.objectives, inside & scores.feasible, agrees)


def _unrounded(reference: Reference, claims: Floats) -> tuple[Floats, Bools]:
    """Claims moved onto the lattice of space and, where rounding can explain the gap, the front."""
    front, lattice = reference.front, SpaceGrid(reference.instance)
    known = front.known
    cost, space = np.clip(claims, -1e100, 1e100).T
    step = lattice.space(1.0)
    exact = lattice.space(np.round(space / step))
    blur, slack = _rounding(claims).T
    slack = slack + cost_margin(space)
    on_lattice = np.abs(exact - space) <= slack
    nearest = np.searchsorted((known.space[:-1] + known.space[1:]) / 2, space)
    near = np.abs(known.space[nearest] - space) <= slack
    same = near & (np.abs(known.cost[nearest] - cost) <= blur + cost_margin(cost))
    points = np.column_stack((cost, exact))
    points[same] = known.objectives[nearest[same]]
    generous = points + np.column_stack((blur, slack)) * ~same[:, None]
    possible = on_lattice & ~beats_front(generous, front) & (claims >= 0).all(axis=1)
    blurred = possible & beats_front(points, front)  # only by its rounding
    points[blurred, 1] = np.maximum(points[blurred, 1], known.space[0])
    points[blurred, 0] = least_cost_within(known.cost, known.space, points[blurred, 1])
    return points, possible


def _require_no_hidden_runs(one: Checked, layout: Layout) -> None:
    """Runs that are pooled score better than any of them, so a sign of several is not ignored.

    The sign is rows in stretches whose fronts overlap, as those of one front cannot.
    """

    def front_points(labels: Ints) -> int:
        return sum(len(distinct_front(one.points[labels == k])) for k in np.unique(labels))

    signs = [(one.source.parts.blocks, "its blank lines part runs", "blank_lines", "runs", "skip")]
    for column in one.reading.unused if layout.run_column is None else ():
        is_known = words.BOOKKEEPING.search(column.key) or words.HEURISTIC.fullmatch(column.key)
        if not is_known and ":" not in str(column.cells[0]):  # nor a time of day
            what = f"column {column.title} tells runs apart"
            signs.append((column.stretches, what, "run_column", column.title, "none"))
    for labels, what, *choice in signs:
        parts = labels_of(one.runs, one.per_solution(labels))
        in_stretches = np.count_nonzero(np.diff(parts)) < len(np.unique(parts)) <= len(parts) / 2
        if in_stretches and front_points(parts) > front_points(one.runs):
            raise in_doubt(one.source, f"whether {what}", *choice)


def record(results: Results, settled: list[Checked]) -> dict[str, Any]:
    """Every source with its columns, and every file that was left out."""
    sources = [
        {
            "files": [str(sheet.origin) for sheet in one.source.sheets],
            "runs": len(one.source.owners),
            "empty_runs": len(one.source.owners) - len(set(one.runs.tolist())),
            "heuristics": list(one.source.owners),
            "solutions": len(one.reading),
            **one.reading.taken,
            "unused_columns": [column.title for column in one.reading.unused],
            "remarks": _remarks(one)
            + ["without infeasible ones"] * (results.layout.infeasible == "skip"),
        }
        for one in settled
    ]
    left_out = {why: list(map(str, paths)) for why, paths in results.selection.left_out.items()}
    files = list(map(str, results.selection.paths))
    return {"files": files, "sources": sources, "left_out": left_out}


def _remarks(one: Checked) -> list[str]:
    remarks = [remark for sheet in one.source.sheets for remark in sheet.remarks]
    usual = one.source.readings[0].choices
    if unusual := [
        flags(key, [x]) for key, x in one.reading.choices.items() if usual.get(key) != x
    ]:
        why = one.evidence if one.valid.all() else "the most solutions are valid"
        remarks.append(f"it is read as with {' '.join(unusual)}, under which {why}")
    return list(dict.fromkeys(remarks))


def describe(taken: dict[str, Any]) -> tuple[str, ...]:
    """What was taken and how it was read; then, if any, the files that were left out."""
    files, sources = taken["files"], taken["sources"]
    root = os.path.commonpath([Path(file).absolute().parent for file in files])

    def short(paths: list[str]) -> str:
        return listed([os.path.relpath(path, root) for path in paths], 3)

    owners = Counter(owner for source in sources for owner in source["heuristics"])
    runs = counted(owners.total(), "run")
    if len(owners) > 1:
        each = listed([f"{count} of {name}" for name, count in owners.items()], 8)
        runs += f" of {len(owners)} heuristics ({each}; --group runs makes them one)"
    elif len(files) > 1 and len(sources) > 1:
        series = {series_of(stem(Path(file)))[0] for file in files}
        runs += " of one heuristic" + " (--group heuristics parts them)" * (len(series) > 1)
    layouts = defaultdict(list)
    for source in (source for source in sources if source["solutions"]):
        layouts[_layout(source)].append(source["files"][0])
    told = [text + f" (in {short(own)})" * (len(layouts) > 1) for text, own in layouts.items()]
    told = told if len(told) <= 3 else [*told[:2], f"and {len(told) - 2} more layouts, in --json"]
    if empty := sum(source["empty_runs"] for source in sources):
        told.append(f"{counted(empty, 'run')} with no solutions")
    names = short(files) if len(files) == 1 else f"{len(files):,} files ({short(files)})"
    left_out = "; ".join(f"{short(own)} ({why})" for why, own in taken["left_out"].items())
    took = f"took {runs} from {names}: {'; '.join(told)}"
    return (took, f"left out {left_out}") if left_out else (took,)


def _layout(source: dict[str, Any]) -> str:
    parts = []
    if cells := source.get("plan_columns"):
        span = f"columns {cells[0]} to {cells[-1]}" if len(cells) > 1 else f"column {cells[0]}"
        parts.append(f"plans in {span}, {source['cell_order']}, in {source['quantity']}")
        parts += ["rounded to whole numbers from a solver's noise"] * source["rounded"]
    if "cost_column" in source:
        where = " of the values paired with them" * (len(source["files"]) > 1)
        both = f"{source['cost_column']} and {source['space_column']}"
        parts.append(f"cost and space in columns {both}{where}")
    if unused := source["unused_columns"]:
        parts.append(f"unused column{'s' * (len(unused) > 1)} {listed(unused)}")
    return "; ".join(parts + source["remarks"])
