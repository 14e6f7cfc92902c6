"""Choosing parents."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ...models._arrays import Floats, Ints
from .ranking import Ranking

Select: TypeAlias = Callable[[Ranking, int, np.random.Generator], Ints]


def crowded_tournament(ranking: Ranking, count: int, rng: np.random.Generator) -> Ints:
    """The winners of `count` tournaments of two (§4.1.4)."""
    rank, crowding = ranking
    a, b = (rng.random((2, count)) * len(rank)).astype(np.int64)
    lead = rank[b] - rank[a]
    winners: Ints = np.where((lead > 0) | ((lead == 0) & (crowding[a] > crowding[b])), a, b)
    return winners


def tournament_of_four(ranking: Ranking, count: int, rng: np.random.Generator) -> Ints:
    """The winners of `count` crowded tournaments of four. The ends of a front win more of these."""
    best_first = np.lexsort((rng.random(len(ranking.rank)), -ranking.crowding, ranking.rank))
    places: Ints = (rng.random((4, count)).min(axis=0) * len(best_first)).astype(np.int64)
    return best_first[places]


def rank_roulette(ranking: Ranking, count: int, rng: np.random.Generator) -> Ints:
    """A front with a chance in proportion to its place, then a member likewise (Eqs. 22, 23)."""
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
    """The points' indices by rising space, each displaced by about `spread` of their number.

    Plans from opposite ends of a front have poor children, so partners are taken in this order.
    """
    order = np.argsort(objectives[:, 1], kind="stable")
    places = np.arange(len(order)) + spread * len(order) * rng.standard_normal(len(order))
    return order[places.argsort()]


def _spin(n: int | Ints, chance: Floats) -> Ints:
    """j from 0 to n − 1 with probability 2(j + 1) / (n(n + 1)), by inverting the distribution."""
    return np.minimum((np.sqrt(0.25 + chance * n * (n + 1)) - 0.5).astype(np.int64), n - 1)
