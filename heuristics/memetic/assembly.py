"""Putting known schedules together into plans. It sums known totals, outside the meter."""

from dataclasses import dataclass

import moocore
import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.fronts.dominance import least_cost_within, non_dominated
from .multipliers import Multipliers
from .pool import COST, SPACE, UNUSABLE, USES, SchedulePool

_SWEEP_WORK = 2e7  # pairs of a plan and a schedule, over all products
_BEAM_WORK = 2e5  # the same, for one pass of one beam
_MOST_SWEEPS, _MOST_SWAPS = 6, 150  # with many products, one sweep is all that time allows


@dataclass(frozen=True, eq=False)
class _Combinations:
    """`picks` (k, products) index each product's schedules; `totals` are their sums."""

    picks: Ints
    totals: Floats

    def take(self, indices: Ints | Bools | np.bool_) -> "_Combinations":
        return _Combinations(self.picks[indices], self.totals[indices])

    def plus(self, other: "_Combinations") -> "_Combinations":
        picks = np.concatenate((self.picks, other.picks))
        return _Combinations(picks, np.concatenate((self.totals, other.totals)))

    def front(self, most: int) -> "_Combinations":
        return self.take(_front(self.totals[:, COST], self.totals[:, SPACE], most))


def _front(cost: Floats, space: Floats, most: int) -> Ints:
    """The non-dominated points, thinned evenly to `most`. Rounding undoes the noise in sums."""
    kept = non_dominated(cost, space.round(5), 1e-12)
    if len(kept) > most:
        kept = kept[np.linspace(0, len(kept) - 1, most).round().astype(np.int64)]
    return kept


def assemble(
    pool: SchedulePool, multipliers: Multipliers, most: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """The cost, space and plans of a front of at most about `most` feasible combinations."""
    usable = pool.totals[:, :, COST] < UNUSABLE
    if not usable.any(axis=1).all():
        return np.empty(0), np.empty(0), pool.boxes[:, :0].swapaxes(0, 1)
    assembler = _Assembler(pool, usable, max(most, 2))
    free = assembler.without_limits(pool.on_own_front() & usable)
    best = free.take((free.totals[:, USES] <= pool.capacity).all(axis=1))
    if len(best.picks) < len(free.picks):
        for weights, typical in zip(multipliers.weights, multipliers.typical, strict=True):
            best = best.plus(assembler.beam(weights, typical, rng))
        best = assembler.polish(best, rng)
    plans = pool.boxes[np.arange(len(pool.boxes)), best.picks]
    return best.totals[:, COST], best.totals[:, SPACE], plans


class _Assembler:
    def __init__(self, pool: SchedulePool, usable: Bools, most: int) -> None:
        self._pool, self._totals, self._capacity = pool, pool.totals, pool.capacity
        self._usable, self._products = usable, len(pool.totals)
        self._most = min(most, max(100, 4_000_000 // self._products**2 * 4))
        self._schedules: list[Ints] = []

    def without_limits(self, on_front: Bools) -> _Combinations:
        """Trying all schedules of one product after another gives the front of sums."""
        front = self._combination(on_front.argmax(axis=1))
        for i in range(self._products):
            front = self._swap(front, front, i, np.flatnonzero(on_front[i]), limited=False)
        return front

    def polish(self, front: _Combinations, rng: np.random.Generator) -> _Combinations:
        """Pareto local search: swap single schedules, within the limits, while the front gains."""
        front = front.front(self._most)
        sweeps = min(_MOST_SWEEPS, 1 + _MOST_SWAPS // self._products)
        for _ in range(sweeps if len(front.picks) else 0):
            before = front.totals
            for i in rng.permutation(self._products):
                affordable = max(10, int(_SWEEP_WORK / 4 / self._products / len(front.picks)))
                front = self._swap(front, front, i, self._useful(i)[:affordable], limited=True)
            if np.array_equal(before, front.totals):
                break
        return front

    def beam(self, weights: Floats, typical: Floats, rng: np.random.Generator) -> _Combinations:
        """Feasible combinations near the best schedules at these multipliers.

        The beam may overfill a limit, at a fine that rises from product to product. So it finds
        exchanges among several products, which single swaps cannot.
        """
        breadth = int(np.sqrt(_BEAM_WORK / self._products))
        values = self._totals @ weights
        beam = self._combination(values.argmin(axis=1))
        found = beam.take((beam.totals[:, USES] <= self._capacity).all(axis=1))
        fines = weights[USES] + 0.05 * typical
        for pressure, i in zip(
            np.geomspace(0.05, 3, 2 * self._products),
            [*rng.permutation(self._products).tolist(), *rng.permutation(self._products).tolist()],
            strict=True,
        ):
            schedules = self._useful(i)
            schedules = schedules[
                np.argsort(values[i, schedules], kind="stable")[: max(8, breadth // 2)]
            ]
            found = self._swap(found, beam, i, schedules, limited=True)
            rest = beam.totals - self._totals[i, beam.picks[:, i]]
            _, distinct = np.unique((rest @ np.sqrt(np.arange(2, len(weights) + 2))).round(6), True)
            totals = (rest[distinct, None] + self._totals[i, schedules]).reshape(-1, len(weights))
            self._pool.combinations += len(totals)
            over = totals[:, USES] - self._capacity
            merit = totals @ weights + np.maximum(over, 0) @ (pressure * fines)
            merit += np.maximum(-over, 0) @ (min(pressure, 1) * weights[USES])
            kept = np.argsort(merit, kind="stable")[:breadth]
            picks = beam.picks[distinct[kept // len(schedules)]]
            picks[:, i] = schedules[kept % len(schedules)]
            beam = _Combinations(picks, totals[kept])
        return found

    def _useful(self, i: int) -> Ints:
        """The schedules of a product that no other beats in every column, by rising regret."""
        if not self._schedules:
            masks = (moocore.is_nondominated(totals) for totals in self._totals)
            self._schedules = [
                np.flatnonzero(a & b) for a, b in zip(masks, self._usable, strict=True)
            ]
        return self._schedules[i]

    def _combination(self, picks: Ints) -> _Combinations:
        totals = self._totals[np.arange(self._products), picks].sum(axis=0)
        return _Combinations(picks[None], totals[None])

    def _swap(
        self, front: _Combinations, bases: _Combinations, i: int, schedules: Ints, *, limited: bool
    ) -> _Combinations:
        """`front`, improved by the `bases` with each of `schedules` for product i."""
        rest = bases.totals - self._totals[i, bases.picks[:, i]]
        step = max(1, 2**16 // len(rest))
        pieces = -(-len(schedules) // step)
        for piece in range(
            pieces
        ):  # each takes schedules from all over, so the front is soon sharp
            totals = self._totals[i, schedules[piece::pieces]]
            cost, space = (totals[:, k, None] + rest[:, k] for k in (COST, SPACE))
            self._pool.combinations += cost.size
            known = front.totals[:, COST], front.totals[:, SPACE] - 1e-6
            better = cost * (1 + 1e-12) < least_cost_within(*known, space)
            schedule, base = np.nonzero(better)
            new = totals[schedule] + rest[base]
            if limited:
                fits = (new[:, USES] <= self._capacity).all(axis=1)
                schedule, base, new = schedule[fits], base[fits], new[fits]
            if len(schedule):
                kept = _front(new[:, COST], new[:, SPACE], len(new))
                picks = bases.picks[base[kept]]
                picks[:, i] = schedules[piece::pieces][schedule[kept]]
                front = front.plus(_Combinations(picks, new[kept])).front(self._most)
        return front
