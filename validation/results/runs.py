"""From sources to the runs of each heuristic, whose solutions are held to the contract."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from shlex import quote
from typing import Any

import numpy as np

from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models._arrays import Ints
from ...models.errors import InputError
from ...models.io.files import AnyPath
from ...models.io.sheets import TableOptions
from ...models.io.tokens import folded, listed
from ...models.problem.evaluate import as_plans
from ..indicators import compute_indicators, distinct_front, on_front
from ..references import Reference
from ..runs.run import Breach, Run, Trial, infeasible_plans
from . import vocabulary as words
from .discovery import Selection, as_paths, heuristics_of, select
from .layout import Layout, ambiguous, flags
from .notes import describe, record
from .resolve import Solutions, resolve
from .sources import Source, read_sources, snapshots
from .table import stem
from .vocabulary import Role, series_of

_SKIP = "--infeasible skip suits a log of all that was tried"
_EXPORT_HEADER = re.compile(r"cost,space(,boxes_\d+_\d+)+(?P<bracket>,proved)?")
_NAMES_A_REFERENCE = re.compile("(?i)exact|optim|pareto|front|best")


@dataclass(frozen=True, eq=False)
class FileRuns:
    """The runs on one instance that some files hold.

    Attributes:
        by_heuristic: Each heuristic's runs, which count from 1 in the place of seeds.
        notes: What was taken from which files, for people.
        taken: The same in full, in JSON's types.
        paths: The files that were read.
    """

    by_heuristic: dict[str, list[Run]]
    notes: tuple[str, ...]
    taken: dict[str, Any]
    paths: tuple[Path, ...]

    @property
    def runs(self) -> tuple[Run, ...]:
        """The runs of the only heuristic. Files that look like several are refused."""
        if len(names := list(self.by_heuristic)) > 1:
            question = f"whether the files are of one heuristic, or of several ({listed(names, 4)})"
            advice = flags("group", ["runs"]), "give one heuristic's files at a time"
            raise ambiguous(self.paths[0], question, *advice)
        return tuple(self.by_heuristic[names[0]])


def read_runs(
    reference: Reference,
    files: AnyPath | Iterable[AnyPath],
    layout: Layout | None = None,
    options: TableOptions | None = None,
) -> FileRuns:
    """The runs in some files, folders or patterns, which must be those of one heuristic."""
    layout = layout or Layout()
    selection = select(reference.instance, as_paths(files), layout)
    sources = read_sources(reference.instance, selection, layout, options)
    found = take_runs(reference, selection, sources, layout)
    return replace(found, by_heuristic={"": list(found.runs)})


def take_runs(
    reference: Reference, selection: Selection, sources: list[Source], layout: Layout
) -> FileRuns:
    """Resolve and score some sources. A run without solutions stays, and scores worst."""
    resolved = [resolve(reference, source, layout) for source in sources]
    if layout.group is None:
        exports = _exported_fronts(reference, resolved)
        selection.leave_out((x.source.path for x in exports), "a front that lotfront exported")
        resolved = [x for x in resolved if x not in exports]
    owners = _owners([x.source for x in resolved], selection, layout)
    _require_only_runs(reference, dict(zip(resolved, owners, strict=True)), layout)
    runs: dict[str, list[Run]] = defaultdict(list)
    for solutions, names in zip(resolved, owners, strict=True):
        judge = _run_of_values if solutions.layout.plans is None else _run_of_plans
        for number, name in enumerate(names):
            seed = len(runs[name]) + 1
            trial = Trial(reference.instance, reference.front, seed, DEFAULT_EVALUATIONS)
            rows = np.flatnonzero((solutions.runs == number) & solutions.counts)
            runs[name].append(judge(trial, solutions, rows))
    taken = record(selection, resolved, owners, layout)
    return FileRuns(dict(runs), describe(taken), taken, tuple(selection.paths))


def _is_whole_front(reference: Reference, solutions: Solutions) -> bool:
    points, front = solutions.points, reference.front
    return len(points) == len(front.known) and bool(on_front(points, front).all())


def _exported_fronts(reference: Reference, resolved: list[Solutions]) -> list[Solutions]:
    """Our own exports, where they lie among other results and are not named like those."""
    headers = {
        x: _EXPORT_HEADER.fullmatch(",".join(column.title for column in x.source.tables[0].columns))
        for x in resolved
    }
    exports = []
    for solutions, header in headers.items():
        is_export = solutions.source.tables[0].is_export or bool(header and header["bracket"])
        if header and not is_export:  # a heuristic may write our columns too
            is_alone = sum(map(bool, headers.values())) == 1
            is_export = _is_whole_front(reference, solutions) or (
                is_alone and bool(on_front(solutions.points, reference.front).all())
            )
        if is_export and not words.ALGORITHM.search(solutions.source.path.name):
            exports.append(solutions)
    others = [stem(x.source.path) for x in resolved if x not in exports]

    def is_named_like_a_run(name: str) -> bool:
        return words.without_numbers(name) in map(words.without_numbers, others)

    return [x for x in exports if others and not is_named_like_a_run(stem(x.source.path))]


def _owners(sources: list[Source], selection: Selection, layout: Layout) -> list[list[str]]:
    """For each run of each source, its heuristic: by its path, and by what the file names."""
    origins = [source.tables[0].origin for source in sources]
    labels = heuristics_of(origins, layout, walked=bool(selection.walked))
    named = {folded(owner) for source in sources for owner in source.with_runs.owners}
    by_owner = len(named) > 1 and layout.group != "runs"
    spellings: dict[str, str] = {}  # a name keeps the case and Unicode form of its first use

    def name(label: str, owner: str) -> str:
        parts = [label, owner] if by_owner and owner != label else [label]
        text = "/".join(filter(None, parts)) or "unnamed"
        return spellings.setdefault(folded(text), text)

    pairs = zip(sources, labels, strict=True)
    return [[name(label, owner) for owner in source.with_runs.owners] for source, label in pairs]


def _require_only_runs(
    reference: Reference, owners: dict[Solutions, list[str]], layout: Layout
) -> None:
    """Stop where a source would count as a run, though it looks like something else."""
    owner = {solutions.source.tables[0]: names[0] for solutions, names in owners.items()}
    for first, *_, last in snapshots(owner):
        are_apart = owner[first] != owner[last]
        if layout.generations is None and not (are_apart and layout.group):
            question = f"whether this and {last.origin} are runs, or generations of one run"
            choices = [flags("generations", ["last", "all"])]
            if are_apart:
                choices.append(flags("group", ["heuristics"]))
            raise ambiguous(first.origin, question, *choices)
    if layout.group is not None:
        return
    halves = {(names[0], x.source.role): x.source for x, names in owners.items()}
    for (name, role), plans in halves.items():
        if role is Role.PLANS and (values := halves.get((name, Role.VALUES))):
            question = f"whether {values} claims the values of these plans, or is another run"
            advice = flags("group", ["runs"]), "name the two alike, as X_1 and F_1"
            raise ambiguous(plans, question, *advice)
    for solutions in owners:
        if question := _other_meaning(reference, solutions, owners):
            path = solutions.source.path
            advice = flags("ignore", [quote(path.name)]), flags("group", ["runs", "heuristics"])
            raise ambiguous(path, question, *advice)


def _other_meaning(
    reference: Reference, solutions: Solutions, owners: dict[Solutions, list[str]]
) -> str:
    """What a file may be other than a run, as a question. One with a run's number is a run."""
    path = solutions.source.path
    name, number = series_of(stem(path))
    if number or words.ALGORITHM.search(name):
        return ""
    for other in owners:
        theirs = other.source.path
        if theirs.parent != path.parent or series_of(stem(theirs))[0] == name:
            continue
        is_main = not words.without_roles(stem(theirs))  # it is called just `F` or `solutions`
        if (is_main and not words.role_of(path.name)) or _are_the_ends(solutions, other):
            return f"whether it holds results, as {other.source} does, or is a side file"
        is_pooled = owners[other][0] == owners[solutions][0]
        stands_out = series_of(stem(theirs))[1] or _NAMES_A_REFERENCE.search(path.name)
        if is_pooled and stands_out and _is_whole_front(reference, solutions):
            return "whether it is a run, or a copy of the reference front, which it equals"
    return ""


def _are_the_ends(solutions: Solutions, other: Solutions) -> bool:
    """Whether it has only the two ends of another's front, as a payoff table has."""
    if len(solutions.points) != 2 or len(front := distinct_front(other.points)) <= 2:
        return False
    return np.array_equal(distinct_front(solutions.points), front[[0, -1]])


def _run_of_values(trial: Trial, solutions: Solutions, rows: Ints) -> Run:
    assert trial.reference is not None
    marked = solutions.infeasible[rows]
    if len(wrong := np.flatnonzero(marked | ~solutions.valid[rows])):
        cost, space = solutions.layout.claims[0][rows[wrong[0]]]
        cause = (
            f"claims cost {cost:.12g} at space {space:.12g}, which is impossible: it beats "
            "what is proved, or no plan has that space. Give the plans, to have them evaluated"
        )
        if marked[wrong[0]]:
            cause = f"is marked as infeasible; {_SKIP}"
        run = trial.broken(f"{solutions.source}: point {wrong[0] + 1} {cause}")
        return replace(run, plans=None)
    points = solutions.points[rows]
    quality = compute_indicators(points, trial.reference, doubtful=solutions.doubtful[rows])
    return Run(seed=trial.seed, points=distinct_front(points), plans=None, indicators=quality)


def _run_of_plans(trial: Trial, solutions: Solutions, rows: Ints) -> Run:
    source, (plans, *claims) = solutions.source, solutions.layout.arrays
    try:
        boxes = as_plans(trial.instance, plans[rows])
    except InputError as error:
        return trial.broken(f"{source}: {error}; --round suits real-valued genes")
    breaches = [f"{source}: {x}; {_SKIP}" for x in infeasible_plans(trial.instance, boxes)]
    kind = Breach.INFEASIBLE if breaches else Breach.INVALID
    wrong = np.flatnonzero(solutions.valid[rows] & ~solutions.agrees[rows])
    if claims and len(wrong):
        true = solutions.points[row := rows[wrong[0]]]
        claimed = max((x[row] for x in claims), key=lambda claim: np.abs(claim - true).sum())
        breaches.append(
            f"{source}: plan {wrong[0] + 1} claims cost {claimed[0]:.12g} and space "
            f"{claimed[1]:.12g}, but has cost {true[0]:.12g} and space {true[1]:.12g} "
            f"({len(wrong)} of {len(rows)} claims differ)"
        )
    return trial.broken(*breaches, kind=kind) if breaches else trial.scored(boxes)
