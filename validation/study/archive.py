"""Which points of a run a comparison scores.

A result of more points scores better on most indicators, with no better search. A heuristic that
returns an unbounded archive thus beats the same search when it returns only its population. Scoring
all that each run evaluated, as COCO does, or the same number of points from each, removes that.
"""

import dataclasses
from typing import Literal, TypeAlias

import numpy as np

from ...models._arrays import Floats, Ints
from ...models.errors import InputError, counted
from ...models.fronts.dominance import objective_scale
from ..gate.result import Result
from ..indicators import compute_indicators, distinct_front

Archive: TypeAlias = Literal["returned", "all"] | int


def as_archive(given: object) -> Archive:
    """The value of `--archive`: `returned`, `all`, or a number of points."""
    if given in ("returned", "all"):
        return "all" if given == "all" else "returned"
    if isinstance(given, str | int | np.integer) and str(given).isdecimal() and int(given) > 0:
        return int(given)
    raise InputError(f"archive must be returned, all, or a number of points from 1, not {given!r}")


def scored_points(archive: Archive) -> str:
    """What is scored, in words."""
    if archive == "returned":
        return "the points that each run returned"
    if archive == "all":
        return "all points that each run evaluated"
    return f"at most {counted(archive, 'point')} from all that each run evaluated"


def rescored(result: Result, archive: Archive) -> Result:
    """The result with other points scored. A run that broke the contract stays the worst.

    Files do not show what a run evaluated, so the points of a saved run stand for that.
    """
    if archive == "returned":
        return result
    runs = []
    for run in result.runs:
        points, plans = run.points, run.plans
        if run.history is not None and not run.breaches:
            points, plans = distinct_front(run.history.points), run.history.plans
        kept = np.arange(len(points)) if archive == "all" else spread_subset(points, archive)
        runs.append(
            dataclasses.replace(
                run,
                points=points[kept],
                plans=None if plans is None else plans[kept],
                indicators=compute_indicators(points[kept], result.reference.front),
            )
        )
    return dataclasses.replace(result, runs=tuple(runs))


def spread_subset(points: Floats, count: int) -> Ints:
    """The indices of `count` points of a front, chosen with no knowledge of the reference.

    It begins at the least-space end, and adds the point farthest from those already chosen, with
    each objective scaled by its range: greedy distance-based subset selection.
    """
    if len(points) <= count:
        return np.arange(len(points))
    scaled = points / objective_scale(points)
    chosen, distance = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.hypot(*(scaled - scaled[chosen[-1]]).T))
        chosen.append(int(distance.argmax()))
    return np.sort(chosen)


def may_win_by_size(winner: Result, loser: Result) -> bool:
    """Whether the winner returns more points, and the loser may have found more than it returns."""
    if (winner.median("nps") or 0) <= (loser.median("nps") or 0):
        return False
    return any(
        run.history is None or len(distinct_front(run.history.points)) > len(run.points)
        for run in loser.runs
    )
