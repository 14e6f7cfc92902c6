"""Choosing among a source's candidate layouts, and among its rows.

The evidence for a layout is that its plans are feasible, and that its claims can be true. How good
its points would be never counts, or the instrument would flatter what it measures.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.errors import InputError
from ...models.fronts.dominance import cost_margin, least_cost_within
from ...models.problem.evaluate import evaluate
from ...models.problem.grid import space_grid
from ..indicators import beats_front, distinct_front
from ..references import Reference
from . import vocabulary as words
from .inference import CandidateLayout, no_layout_fits
from .layout import CHOICES, Layout, ambiguous, flags
from .sources import Source
from .table import Column, counts_generations, generation_columns, group_numbers

_CLAIM_TOLERANCE = 1e-6  # relative: another program's arithmetic may differ from ours by this much
_DIGITS = range(4, 16)  # significant ones, from `%.3e` to what a float keeps
_SIX_DIGITS = 5e-6  # the most by which six significant digits are rounded, relative
_OF_A_STEP = 0.01  # rounding that is small beside the step from one point of the front to the next
_BEATEN = 1.25  # points in all groups for each on their joint front, beyond what chance explains


@dataclass(frozen=True, eq=False)
class Solutions:
    """A source under one layout. Each array has an entry for each solution."""

    source: Source
    layout: CandidateLayout
    points: Floats
    """Evaluated from the plans, or else the claims with their rounding undone."""
    valid: Bools
    """The plan is whole and feasible or, without a plan, some plan could have these values."""
    agrees: Bools
    """The claim is what the plan evaluates to. False where either is absent."""
    doubtful: Bools
    """The claim fits a point of the front, but has too few digits to show that it is that point."""
    counts: Bools
    """The solution is part of its run's result."""

    @property
    def evidence(self) -> str:
        """What speaks for the layout."""
        if self.agrees.any():
            return "the claimed values agree"
        return "the values are possible" if self.layout.plans is None else "the plans are feasible"

    @property
    def runs(self) -> Ints:
        """The run of each solution."""
        return self.per_solution(self.source.with_runs.runs)

    @property
    def infeasible(self) -> Bools:
        """By the evaluator or, for values without plans, by the file's own word."""
        if (plans := self.layout.plans) is not None:
            return np.asarray(~self.valid & (plans == plans.round()).all(axis=(1, 2)))
        table, marked = self.source.tables[0], np.zeros(len(self.layout), dtype=bool)
        for column in table.headed(words.VIOLATION):
            marked |= column.is_numeric and np.abs(column.cells) > 0
        for column in table.headed(re.compile("(is_)?feasible")):
            marked |= np.isin(np.char.lower(column.cells.astype(str)), ("false", "no", "0.0"))
        return marked

    def per_solution(self, labels: Ints) -> Ints:
        """Labels of rows as labels of solutions: a plan may take a row for each product."""
        return labels[:: len(labels) // len(self.layout)] if len(labels) else labels


def resolve(reference: Reference, source: Source, layout: Layout) -> Solutions:
    """The one layout that the evidence leaves, or an error with the flags that choose."""
    tried = [_evaluated(reference, source, candidate) for candidate in source.candidates]
    if layout.round is None:
        _require_whole_plans(source)
    tried = [x for x in tried if not x.layout.needs_proof or 2 * x.agrees.sum() > x.counts.sum()]
    if not tried:
        raise no_layout_fits(reference.instance, source.tables[0], layout)
    chosen = max(tried, key=lambda x: (x.agrees.sum(), 0 if x.agrees.any() else x.valid.sum()))
    rivals = []  # none, where it fails under every layout
    if chosen.agrees.all():
        rivals = [x for x in tried if x.agrees.all()]
    elif any(x.valid.all() and len(x.layout.arrays) == 1 for x in tried):
        # One bad plan must not hand the verdict to another layout.
        rivals = [x for x in tried if x.valid.mean() >= 0.5]
    if len(rivals) > 1:
        choices: dict[str, list[str]] = defaultdict(list)
        for key, value in dict.fromkeys(item for x in rivals for item in x.layout.choices.items()):
            choices[key].append(value)
        advice = ", and ".join(flags(key, own) for key, own in choices.items() if len(own) > 1)
        raise ambiguous(source, f"which layout it has, as {chosen.evidence} under several", advice)
    if layout.infeasible == "skip":
        chosen = replace(chosen, counts=chosen.counts & ~chosen.infeasible)
    if columns := [x for table in source.tables for x in generation_columns(table, layout)]:
        chosen = replace(chosen, counts=chosen.counts & _in_last_generation(chosen, columns[0]))
    elif layout.generations not in (None, "all", "last") and len(chosen.layout):
        raise InputError(f"{source}: generations: no column {layout.generations!r}")
    _require_nothing_pooled(chosen, layout)
    return chosen


def _evaluated(reference: Reference, source: Source, layout: CandidateLayout) -> Solutions:
    """Evaluate a layout's plans, and compare its claims with them or with the front."""
    none, finite = np.zeros(len(layout), dtype=bool), np.ones(len(layout), dtype=bool)
    for claimed in layout.claims:
        finite &= np.isfinite(claimed).all(axis=1)
    claims = [np.where(finite[:, None], claimed, 0) for claimed in layout.claims]
    if layout.plans is None:
        points, possible, doubtful = _unrounded(reference, claims[0])
        return Solutions(source, layout, points, possible & finite, none, doubtful, finite)
    boxes = np.clip(layout.plans, 0, reference.instance.max_boxes).round().astype(np.int64)
    scores = evaluate(reference.instance, boxes)
    inside = (layout.plans == boxes).all(axis=(1, 2))
    agrees = inside & finite & bool(claims)
    for claimed in claims:
        allowed = _rounding(claimed) + cost_margin(claimed, _CLAIM_TOLERANCE)
        agrees &= (np.abs(claimed - scores.objectives) <= allowed).all(axis=1)
    valid = inside & scores.feasible
    return Solutions(source, layout, scores.objectives, valid, agrees, none, finite)


def _require_whole_plans(source: Source) -> None:
    """A few plans that are not whole fail their run. If most are not, they are real genes."""
    plans = [x.plans for x in source.candidates if x.choices.get("quantity") == "boxes"]
    is_real = [(x != x.round()).any(axis=(1, 2)).mean() > 0.5 for x in plans if x is not None]
    if is_real and all(is_real) and all(x.plans is not None for x in source.candidates):
        raise InputError(
            f"{source}: its plans are not whole numbers of boxes; if they are real-valued genes, "
            f"say how the heuristic rounded them: {flags('round', CHOICES['round'])}"
        )


def _decimals(values: Floats) -> int:
    """The fewest decimals that spell all the values."""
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


def _unrounded(reference: Reference, claims: Floats) -> tuple[Floats, Bools, Bools]:
    """Claims moved onto the space grid and, where their rounding explains the gap, onto the front.

    Returns:
        The points; which of them some plan could have; and which of them are doubtful.
    """
    front, grid, known = reference.front, space_grid(reference.instance), reference.front.known
    claims = np.clip(claims, -1e100, 1e100)
    slack = _rounding(claims) + cost_margin(claims)
    cost, space = claims.T
    points = np.column_stack((cost, grid.value(np.round(space / grid.unit))))
    on_grid = np.abs(points[:, 1] - space) <= slack[:, 1]

    # Of the front's points whose space fits, the nearest in cost.
    first = np.searchsorted(known.space, space - slack[:, 1])
    last = np.searchsorted(known.space, space + slack[:, 1], side="right") - 1
    by_cost = np.searchsorted(-(known.cost[:-1] + known.cost[1:]) / 2, -cost)
    nearest = known.objectives[np.clip(by_cost, first, last)]
    fits = (np.abs(nearest - claims) <= slack).all(axis=1)
    points[fits] = nearest[fits]

    # A column that meets the front exactly wherever it fits has not been rounded.
    is_rounded = (np.abs(nearest - claims) > cost_margin(claims))[fits].any(axis=0)
    step = np.median(np.abs(np.diff(known.objectives, axis=0)), axis=0) if len(known) > 1 else 0
    negligible = np.maximum(_SIX_DIGITS * np.abs(claims), _OF_A_STEP * step) + cost_margin(claims)
    doubtful = fits & (is_rounded & (slack > negligible)).any(axis=1)

    possible = on_grid & ~beats_front(np.where(fits[:, None], points, points + slack), front)
    if reference.instance.model is None:
        possible &= (claims >= 0).all(axis=1)
    beats = possible & beats_front(points, front)  # only by its rounding
    points[beats, 1] = np.maximum(points[beats, 1], known.space[0])
    points[beats, 0] = least_cost_within(known.cost, known.space, points[beats, 1])
    return points, possible, doubtful | beats


def _in_last_generation(solutions: Solutions, column: Column) -> Bools:
    numbers = np.nan_to_num(column.cells) if column.is_numeric else group_numbers(column.cells)
    generation, runs = solutions.per_solution(numbers), solutions.runs
    last = np.full(runs.max(initial=0) + 1, -np.inf)
    np.maximum.at(last, runs, generation)
    return np.asarray(generation == last[runs])


def _require_nothing_pooled(solutions: Solutions, layout: Layout) -> None:
    """Runs or generations that are pooled score better than any of them, so signs of them stop."""
    source, unused = solutions.source, solutions.layout.unused
    signs = _signs(solutions, source.with_runs.blocks)
    if signs.in_blocks and signs.overlap:
        question = "whether its blank lines separate runs"
        raise ambiguous(source, question, flags("blank_lines", ["runs", "skip"]))
    has_counter = any(map(counts_generations, unused))
    for column in unused:
        is_name = words.HEURISTIC.fullmatch(column.key) or ":" in str(column.cells[0])  # or a time
        if is_name or words.ATTRIBUTE.search(column.key):
            continue
        signs = _signs(solutions, column.groups)
        is_clock = words.BOOKKEEPING.search(column.key) or words.INDEX.fullmatch(column.key)
        is_settled = layout.run_column == "none" or layout.generations == "all"
        if counts_generations(column):
            if layout.generations is None and (signs.in_blocks or signs.overlap):
                _require_same_last_generation(solutions, column)
        elif signs.are_sets and not is_settled and not (has_counter and is_clock):
            raise ambiguous(
                source,
                f"whether column {column.title} tells runs or generations apart",
                flags("run_column", [column.title, "none"]),
                flags("generations", [column.title]),
            )


class _Signs(NamedTuple):
    """How the groups into which a column parts a run's rows lie, in the file and on the front."""

    in_blocks: bool = False
    overlap: bool = False
    """A group has a point that another matches or beats, as parts of one front cannot."""
    are_sets: bool = False
    """They look like sets of solutions, and not like a property of each solution."""


def _signs(solutions: Solutions, labels: Ints) -> _Signs:
    kept = solutions.counts & solutions.valid
    points, runs = solutions.points[kept], solutions.runs[kept]
    groups = group_numbers(runs, solutions.per_solution(labels)[kept])
    if not len(set(runs)) < len(set(groups)) <= len(groups) / 2:
        return _Signs()

    def sizes(parts: Ints) -> int:
        return sum(len(distinct_front(points[parts == k])) for k in set(parts))

    def distinct(parts: Ints) -> int:
        return len(np.unique(np.column_stack((points, parts)), axis=0))

    in_blocks = bool(np.count_nonzero(np.diff(groups)) < len(set(groups)))
    overlap = sizes(groups) > sizes(runs)
    if in_blocks:  # a property comes in blocks too, where the rows go along the front
        steps = np.diff(points[:, 1])[np.diff(runs) == 0]
        return _Signs(in_blocks, overlap, overlap or steps.min() < 0 < steps.max())
    # No property of a solution puts it into several groups, or makes a front of each group.
    across, within = distinct(groups) - distinct(runs), len(points) - distinct(groups)
    are_fronts = sizes(groups) == len(points) >= _BEATEN * sizes(runs) > 2 * len(set(groups))
    return _Signs(in_blocks, overlap, are_fronts or across > max(within, len(set(groups)) - 1))


def _require_same_last_generation(solutions: Solutions, column: Column) -> None:
    points, kept = solutions.points, solutions.counts & solutions.valid
    is_last = _in_last_generation(solutions, column)
    for run in set(solutions.runs):
        rows = kept & (solutions.runs == run)
        if not np.array_equal(distinct_front(points[rows]), distinct_front(points[rows & is_last])):
            raise ambiguous(
                solutions.source,
                f"whether a run's result is its last generation by column {column.title}, or all "
                "its rows, which score better",
                flags("generations", ["last", "all"]),
                f"{flags('run_column', [column.title])} if it numbers runs",
            )
