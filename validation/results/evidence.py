"""Choosing a reading by what speaks for it: plans that are feasible, and claims that can be true.

How good its points would be never counts, or the instrument would flatter what it measures.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.errors import InputError
from ...models.fronts.dominance import cost_margin, least_cost_within
from ...models.problem.evaluate import evaluate
from ...models.problem.inventory import Lattice
from ..indicators import beats_front, distinct_front
from ..references import Reference
from . import words
from .layout import Layout, flags, in_doubt
from .readings import Reading, unexplained
from .sheets import labels_of
from .sources import Source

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
    reading: Reading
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


def _check(reference: Reference, source: Source, reading: Reading) -> Checked:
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
    front, lattice = reference.front, Lattice(reference.instance)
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
