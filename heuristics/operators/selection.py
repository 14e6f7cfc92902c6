"""Choosing among plans: non-dominated sorting, crowding, survival, mating and an archive.

Each takes O(n log n) for n points.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import moocore
import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.fronts.dominance import least_cost_within, non_dominated
from ...models.problem.evaluate import Evaluation

Sort: TypeAlias = Callable[[Floats], Ints]
Crowd: TypeAlias = Callable[[Floats, Ints], Floats]


class Ranking(NamedTuple):
    """How good each member of a population is.

    Attributes:
        rank: Its front, counted from 0; lower is better.
        crowding: Its crowding distance; within a rank, larger is better.
    """

    rank: Ints
    crowding: Floats


def dominates(a: Floats, b: Floats) -> Bools:
    """Whether each point (k, 2) of `a` dominates the one in its place in `b`."""
    return np.asarray((a <= b).all(axis=1) & (a < b).any(axis=1))


def pareto_rank(objectives: Floats) -> Ints:
    """Sort points into fronts (§4.1.2).

    Args:
        objectives: Points (k, 2) of cost and space.

    Returns:
        The front of each point, counted from 0.
    """
    return np.asarray(moocore.pareto_rank(objectives), dtype=np.int64)


def crowding_distance(objectives: Floats, rank: Ints) -> Floats:
    """Add the sides of the box between a point's neighbours in its front, unscaled (§4.1.3).

    Args:
        objectives: Points (k, 2) of cost and space.
        rank: The front of each.

    Returns:
        The distance of each point; infinite at the ends of a front.
    """
    order = np.lexsort((objectives[:, 0], rank))
    points, fronts = objectives.take(order, axis=0), rank[order]
    return _between_neighbours(np.abs(points[2:] - points[:-2]), order, fronts)


def scaled_crowding_distance(objectives: Floats, rank: Ints) -> Floats:
    """As `crowding_distance`, with each objective divided by its range in the point's front.

    Args:
        objectives: Points (k, 2) of cost and space.
        rank: The front of each.

    Returns:
        The distance of each point; infinite at the ends of a front.
    """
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
    """Keep the best of parents and offspring (§4.1.7).

    Args:
        ranking: Of the parents, and then of the offspring.
        count: How many survive.

    Returns:
        Their indices, best first.
    """
    return np.lexsort((-ranking.crowding, ranking.rank))[:count]


Select: TypeAlias = Callable[[Ranking, int, np.random.Generator], Ints]


def crowded_tournament(ranking: Ranking, count: int, rng: np.random.Generator) -> Ints:
    """Choose the winners of tournaments of two (§4.1.4).

    Args:
        ranking: Of the population.
        count: How many to choose.
        rng: The source of chance.

    Returns:
        Their indices. One may be chosen several times.
    """
    rank, crowding = ranking
    a, b = (rng.random((2, count)) * len(rank)).astype(np.int64)
    lead = rank[b] - rank[a]
    winners: Ints = np.where((lead > 0) | ((lead == 0) & (crowding[a] > crowding[b])), a, b)
    return winners


def tournament_of_four(ranking: Ranking, count: int, rng: np.random.Generator) -> Ints:
    """Choose the winners of tournaments of four. The ends of a front win more of these.

    Args:
        ranking: Of the population.
        count: How many to choose.
        rng: The source of chance.

    Returns:
        Their indices. One may be chosen several times.
    """
    best_first = np.lexsort((rng.random(len(ranking.rank)), -ranking.crowding, ranking.rank))
    places: Ints = (rng.random((4, count)).min(axis=0) * len(best_first)).astype(np.int64)
    return best_first[places]


def rank_roulette(ranking: Ranking, count: int, rng: np.random.Generator) -> Ints:
    """Choose a front with a chance in proportion to its place, then a member so (Eqs. 22, 23).

    Args:
        ranking: Of the population.
        count: How many to choose.
        rng: The source of chance.

    Returns:
        Their indices. One may be chosen several times.
    """
    worst_first = np.lexsort((ranking.crowding, -ranking.rank))
    sizes = np.bincount(ranking.rank)[::-1]
    sizes = sizes[sizes > 0]
    for_front, for_member = rng.random((2, count))
    front = _spin(len(sizes), for_front)
    return worst_first[(np.cumsum(sizes) - sizes)[front] + _spin(sizes[front], for_member)]


def from_first_front(
    select: Select, ranking: Ranking, count: int, rng: np.random.Generator
) -> Ints:
    """Select among the members of the best rank alone."""
    first = np.flatnonzero(ranking.rank == ranking.rank.min())
    return first[select(Ranking(ranking.rank[first], ranking.crowding[first]), count, rng)]


def along_front(objectives: Floats, spread: float, rng: np.random.Generator) -> Ints:
    """Order points roughly by rising space, so that neighbours can be partners.

    Plans from opposite ends of a front have poor children.

    Args:
        objectives: Points (k, 2) of cost and space.
        spread: Each point is displaced by about this share of their number.
        rng: The source of chance.

    Returns:
        The points' indices in that order.
    """
    order = np.argsort(objectives[:, 1], kind="stable")
    places = np.arange(len(order)) + spread * len(order) * rng.standard_normal(len(order))
    return order[places.argsort()]


def _spin(n: int | Ints, chance: Floats) -> Ints:
    """j from 0 to n − 1 with probability 2(j + 1) / (n(n + 1)), by inverting the distribution."""
    return np.minimum((np.sqrt(0.25 + chance * n * (n + 1)) - 0.5).astype(np.int64), n - 1)


class Archive:
    """The distinct, feasible, non-dominated plans of all that it was offered.

    Args:
        shape: Of one plan: products by periods.

    Attributes:
        plans: By rising space.
        cost: Of each plan.
        space: Of each plan.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.plans: Ints = np.empty((0, *shape), dtype=np.int64)
        self.cost: Floats = np.empty(0)
        self.space: Floats = np.empty(0)

    def add(self, plans: Ints, scores: Evaluation) -> None:
        """Offer `plans` (k, products, periods), with their `scores`."""
        new = scores.feasible & (
            scores.cost < least_cost_within(self.cost, self.space, scores.space)
        )
        if new.any():
            cost = np.append(self.cost, scores.cost[new])
            space = np.append(self.space, scores.space[new])
            kept = non_dominated(cost, space, tolerance=0)
            self.plans = np.concatenate((self.plans, np.asarray(plans, np.int64)[new]))[kept]
            self.cost, self.space = cost[kept], space[kept]
