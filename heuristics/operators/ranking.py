"""Non-dominated sorting, crowding and survival, all O(n log n)."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import moocore
import numpy as np

from ...models._arrays import Bools, Floats, Ints

Sort: TypeAlias = Callable[[Floats], Ints]
Crowd: TypeAlias = Callable[[Floats, Ints], Floats]


class Ranking(NamedTuple):
    """A lower rank is better; within a rank, so is a larger crowding distance."""

    rank: Ints
    crowding: Floats


def dominates(a: Floats, b: Floats) -> Bools:
    """Whether each point (k, 2) of `a` dominates the one in its place in `b`."""
    return np.asarray((a <= b).all(axis=1) & (a < b).any(axis=1))


def pareto_rank(objectives: Floats) -> Ints:
    """The front that each point (k, 2) lies in, counted from 0 (§4.1.2)."""
    return np.asarray(moocore.pareto_rank(objectives), dtype=np.int64)


def crowding_distance(objectives: Floats, rank: Ints) -> Floats:
    """The sides of the box between a point's neighbours in its front; infinite at the ends.

    As in §4.1.3, the objectives are not scaled.
    """
    order = np.lexsort((objectives[:, 0], rank))
    points, fronts = objectives.take(order, axis=0), rank[order]
    return _between_neighbours(np.abs(points[2:] - points[:-2]), order, fronts)


def scaled_crowding_distance(objectives: Floats, rank: Ints) -> Floats:
    """As `crowding_distance`, with each objective divided by its range in the point's front."""
    order = np.lexsort((objectives[:, 0], rank))
    points, fronts = objectives.take(order, axis=0), rank[order]
    first, after = (np.searchsorted(fronts, fronts[1:-1], side) for side in ("left", "right"))
    extent = np.abs(points.take(after - 1, axis=0) - points.take(first, axis=0))
    sides = np.abs(points[2:] - points[:-2]) / np.where(extent > 0, extent, 1)
    return _between_neighbours(sides, order, fronts)


def _between_neighbours(sides: Floats, order: Ints, fronts: Ints) -> Floats:
    distance = np.full(len(order), np.inf)
    distance[order[1:-1]] = np.where(fronts[2:] == fronts[:-2], sides[:, 0] + sides[:, 1], np.inf)
    return distance


def rank_with_copies_last(objectives: Floats, sort: Sort, crowd: Crowd) -> Ranking:
    """Rank the distinct points. Copies come after all of them, or clones would take over."""
    order = np.lexsort(objectives.T)
    points = objectives.take(order, axis=0)
    differs = points[1:] != points[:-1]
    first = np.ones(len(order), dtype=bool)
    first[1:] = differs[:, 0] | differs[:, 1]
    distinct, points = order[first], points.compress(first, axis=0)
    fronts = sort(points)
    rank, crowding = np.full(len(order), fronts.max() + 1), np.zeros(len(order))
    rank[distinct], crowding[distinct] = fronts, crowd(points, fronts)
    return Ranking(rank, crowding)


def elitist_survival(ranking: Ranking, count: int) -> Ints:
    """The `count` best indices among the parents, which come first, and offspring (§4.1.7)."""
    return np.lexsort((-ranking.crowding, ranking.rank))[:count]
