"""The schedules that `memetic` knows, and how it puts them together into plans.

`SchedulePool` keeps each product's best schedules with their totals: cost, space and the use of
each linking constraint. `Multipliers` weighs those totals, in several directions along the front.
`assemble` picks one schedule for each product, by adding up known totals.
"""

from dataclasses import dataclass

import moocore
import numpy as np

from ...models._arrays import Bools, Floats, Ints
from ...models.fronts.dominance import least_cost_within, non_dominated
from ...models.problem.data import problem_data
from ...models.problem.evaluate import Evaluation
from ...models.problem.instance import Instance

COST, SPACE = 0, 1
USES = slice(2, None)
"""The columns of what a schedule takes from each linking constraint."""

UNUSABLE = 1e250
"""The cost of a schedule that has a shortfall, or copies another."""

_NEAR = 20  # the schedule of this place, in some direction, has a regret of 1
_FRONT_REGRET = 0.5  # at most, on the product's own front: no direction finds its hollows


class SchedulePool:
    """Arrays whose first axes are (product, schedule); after `cut`, by rising regret."""

    def __init__(self, instance: Instance, size: int) -> None:
        self._size = size
        self._data = problem_data(instance)
        # A truck keeps its fraction of a unit: that admits no more plans, but seeded runs see it.
        self.capacity: Floats = np.array(
            [
                c.stated if c.name == "truck_capacity" else c.capacity
                for c in self._data.constraints
            ],
            dtype=float,
        )
        self.combinations = 0
        """The plans whose totals have been summed from these schedules, without an evaluation."""

        products, periods = instance.shape
        self.boxes: Ints = np.empty((products, 0, periods), dtype=np.int64)
        self.totals: Floats = np.empty((products, 0, 2 + len(self.capacity)))
        self.tries: Floats = np.empty((products, 0))
        """How often the schedule has been a parent."""
        self.regret: Floats = np.empty((products, 0))
        """How far the schedule is from being the best in any direction."""

    def add(self, plans: Ints, scores: Evaluation) -> None:
        """Learn one schedule for each product from each plan."""
        cost = np.where(scores.shortfall > 0, UNUSABLE, scores.product_cost)
        columns = [cost, scores.product_space]
        if self._data.constraints:
            uses = self._data.uses(self._data.inventory.flow(plans.T))
            columns += [use.T.astype(float) for use in uses]
        self.boxes = np.concatenate((self.boxes, plans.swapaxes(0, 1)), axis=1)
        self.totals = np.concatenate((self.totals, np.dstack(columns).swapaxes(0, 1)), axis=1)
        self.tries = np.concatenate((self.tries, np.zeros(cost.T.shape)), axis=1)

    def cut(self, weights: Floats) -> None:
        """Keep the best in each direction of `weights`, and those on their product's front."""
        self._mark_copies()
        values = weights @ self.totals.swapaxes(1, 2)
        values -= values.min(axis=2, keepdims=True)
        near = min(_NEAR, values.shape[2] - 1)
        scale = np.partition(values, near, axis=2)[:, :, near, None]
        usable = self.totals[:, :, COST] < UNUSABLE
        scale = np.where((scale > 1e-30) & (scale < UNUSABLE / 2), scale, 1.0)
        regret = (values / scale).min(axis=1)
        regret = np.where(self.on_own_front(), np.minimum(regret, _FRONT_REGRET), regret)
        regret = np.where(usable, regret, UNUSABLE)

        kept = np.arange(len(regret))[:, None], np.argsort(regret, kind="stable")[:, : self._size]
        self.boxes, self.totals = self.boxes[kept], self.totals[kept]
        self.tries, self.regret = self.tries[kept], regret[kept]

    def _mark_copies(self) -> None:
        """Schedules are tried again once new ones run out. Copies would crowd out the rest."""
        products = np.arange(len(self.totals))[:, None]
        order = self._by_space_then_cost()
        totals = self.totals[products, order]
        product, place = np.nonzero((totals[:, 1:] == totals[:, :-1]).all(axis=2))
        self.totals[product, order[product, place + 1], COST] = UNUSABLE

    def _by_space_then_cost(self) -> Ints:
        return np.argsort(self.totals[:, :, SPACE] + 1j * self.totals[:, :, COST], kind="stable")

    def on_own_front(self) -> Bools:
        """Whether no other schedule of the product beats the schedule in cost and space."""
        cost, order = self.totals[:, :, COST], self._by_space_then_cost()
        best = np.minimum.accumulate(np.take_along_axis(cost, order, axis=1), axis=1)
        on_front = np.empty(cost.shape, dtype=bool)
        np.put_along_axis(on_front, order, np.diff(best, prepend=np.inf) < 0, axis=1)
        return on_front


_STEPS = 40  # of one ascent; the next goes on from where it ended
_HIGHEST = 1e3  # times the typical multiplier: an unmet constraint must not drown the cost
_GROWTH, _SHRINKAGE = 1.3, 0.6  # of a step that keeps its sign or turns; the product is below 1


class Multipliers:
    """`weights` is (direction, column), over the columns of the pool's totals."""

    def __init__(self, capacity: Floats, directions: int) -> None:
        self._capacity = capacity
        # Relative to the slope of the whole front: nearly cost alone, a fan, nearly space alone.
        self._slopes = np.array([1e-5, *np.geomspace(1 / 20, 20, directions - 2), 1e3])
        self.weights: Floats = np.zeros((directions, 2 + len(capacity)))
        self.weights[:, COST] = 1
        self.typical: Floats = np.zeros((directions, len(capacity)))
        """The size that each constraint's multiplier would have if it bound firmly."""

    def update(self, pool: SchedulePool) -> None:
        """Fit the multipliers to the schedules that are known now."""
        totals = pool.totals
        products = np.arange(len(totals))
        space = np.where(totals[:, :, COST] < UNUSABLE, totals[:, :, SPACE], np.inf)
        cheapest = totals[products, totals[:, :, COST].argmin(axis=1)].sum(axis=0)
        smallest = totals[products, space.argmin(axis=1)].sum(axis=0)
        if cheapest[COST] >= UNUSABLE:
            return
        # The least ranges give a front of one point a slope too.
        cost_range = max(smallest[COST] - cheapest[COST], 1e-3 * cheapest[COST], 1e-12)
        space_range = max(cheapest[SPACE] - smallest[SPACE], 1e-3 * cheapest[SPACE], 1e-4)
        self.weights[:, SPACE] = self._slopes * cost_range / space_range
        stake = smallest[COST] + cost_range + self.weights[:, SPACE] * cheapest[SPACE]
        self.typical = stake[:, None] / np.maximum(np.maximum(self._capacity, cheapest[USES]), 1e-9)
        if len(self._capacity):
            self._ascend(pool)

    def _ascend(self, pool: SchedulePool) -> None:
        """Raise a constraint's multiplier while the best schedules overfill it: a dual ascent."""
        totals = pool.totals
        products, by_column = np.arange(len(totals))[:, None], totals.swapaxes(1, 2).copy()
        weights, best = self.weights.copy(), np.full(len(self.weights), -np.inf)
        step, last = 0.02 * self.typical + 0.1 * weights[:, USES], np.zeros(self.typical.shape)
        for _ in range(_STEPS):
            chosen = totals[products, (weights @ by_column).argmin(axis=2)].sum(axis=0)
            pool.combinations += len(chosen)
            chosen[:, USES] -= self._capacity
            bound = (chosen * weights).sum(axis=1)
            self.weights[bound > best] = weights[bound > best]
            best = np.maximum(best, bound)
            push = np.sign(chosen[:, USES]) * ((chosen[:, USES] > 0) | (weights[:, USES] > 0))
            if not push.any():
                return
            step *= np.where(push * last > 0, _GROWTH, np.where(push * last < 0, _SHRINKAGE, 1.0))
            weights[:, USES] = np.clip(weights[:, USES] + push * step, 0, _HIGHEST * self.typical)
            last = push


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
    free = assembler.unconstrained(pool.on_own_front() & usable)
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

    def unconstrained(self, on_front: Bools) -> _Combinations:
        """Trying all schedules of one product after another gives the front of sums."""
        front = self._combination(on_front.argmax(axis=1))
        for i in range(self._products):
            front = self._swap(front, front, i, np.flatnonzero(on_front[i]), constrained=False)
        return front

    def polish(self, front: _Combinations, rng: np.random.Generator) -> _Combinations:
        """Pareto local search: swap single schedules, within capacity, while the front gains."""
        front = front.front(self._most)
        sweeps = min(_MOST_SWEEPS, 1 + _MOST_SWAPS // self._products)
        for _ in range(sweeps if len(front.picks) else 0):
            before = front.totals
            for i in rng.permutation(self._products):
                affordable = max(10, int(_SWEEP_WORK / 4 / self._products / len(front.picks)))
                front = self._swap(front, front, i, self._useful(i)[:affordable], constrained=True)
            if np.array_equal(before, front.totals):
                break
        return front

    def beam(self, weights: Floats, typical: Floats, rng: np.random.Generator) -> _Combinations:
        """Feasible combinations near the best schedules at these multipliers.

        The beam may pass a capacity, at a penalty that rises from product to product. So it finds
        exchanges among several products, which single swaps cannot.
        """
        breadth = int(np.sqrt(_BEAM_WORK / self._products))
        values = self._totals @ weights
        beam = self._combination(values.argmin(axis=1))
        found = beam.take((beam.totals[:, USES] <= self._capacity).all(axis=1))
        penalties = weights[USES] + 0.05 * typical
        for pressure, i in zip(
            np.geomspace(0.05, 3, 2 * self._products),
            [*rng.permutation(self._products).tolist(), *rng.permutation(self._products).tolist()],
            strict=True,
        ):
            schedules = self._useful(i)
            schedules = schedules[
                np.argsort(values[i, schedules], kind="stable")[: max(8, breadth // 2)]
            ]
            found = self._swap(found, beam, i, schedules, constrained=True)
            rest = beam.totals - self._totals[i, beam.picks[:, i]]
            _, distinct = np.unique((rest @ np.sqrt(np.arange(2, len(weights) + 2))).round(6), True)
            totals = (rest[distinct, None] + self._totals[i, schedules]).reshape(-1, len(weights))
            self._pool.combinations += len(totals)
            over = totals[:, USES] - self._capacity
            merit = totals @ weights + np.maximum(over, 0) @ (pressure * penalties)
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
        self,
        front: _Combinations,
        bases: _Combinations,
        i: int,
        schedules: Ints,
        *,
        constrained: bool,
    ) -> _Combinations:
        """`front`, improved by the `bases` with each of `schedules` for product i."""
        rest = bases.totals - self._totals[i, bases.picks[:, i]]
        step = max(1, 2**16 // len(rest))
        pieces = -(-len(schedules) // step)
        # Each piece takes schedules from all over, so that the front soon filters well.
        for piece in range(pieces):
            totals = self._totals[i, schedules[piece::pieces]]
            cost, space = (totals[:, k, None] + rest[:, k] for k in (COST, SPACE))
            self._pool.combinations += cost.size
            known = front.totals[:, COST], front.totals[:, SPACE] - 1e-6
            better = cost * (1 + 1e-12) < least_cost_within(*known, space)
            schedule, base = np.nonzero(better)
            new = totals[schedule] + rest[base]
            if constrained:
                fits = (new[:, USES] <= self._capacity).all(axis=1)
                schedule, base, new = schedule[fits], base[fits], new[fits]
            if len(schedule):
                kept = _front(new[:, COST], new[:, SPACE], len(new))
                picks = bases.picks[base[kept]]
                picks[:, i] = schedules[piece::pieces][schedule[kept]]
                front = front.plus(_Combinations(picks, new[kept])).front(self._most)
        return front
