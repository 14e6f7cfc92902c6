"""A memetic algorithm that recombines the schedules of single products.

Cost, space and the use of each linking constraint add up over products. So one evaluation tries a
new schedule for every product at once, and any combination of known schedules has known totals.
Those sums cost no evaluation, and are reported as outside work. Here are the search and its moves;
`pool.py` keeps the schedules, and combines them.
"""

from dataclasses import dataclass

import numpy as np

from ...models._arrays import Ints
from ...models.errors import require_number, require_whole
from ...models.fronts.dominance import cost_margin, least_cost_within
from ...models.problem.data import problem_data
from ...models.problem.instance import Instance, require_built_in_model
from ..operators.constraints import cover_owed
from ..operators.selection import Archive
from ..problem import Problem
from .pool import Multipliers, SchedulePool, assemble

_MEMORY_BITS = 22  # 32 MB of hashes, which is room for 50,000 evaluations of 80 products
_CHILDREN = 6  # of one parent in a batch, so that a batch draws on many parents
_ONE_BOX, _SHIFT, _PRICE_BREAK, _DROP, _MERGE, _COPY, _REDRAW = range(7)
_MOVES = np.repeat(np.arange(7), [7, 5, 1, 2, 1, 3, 1])  # in twentieths: small moves gain most


class Mover:
    """Makes batches of plans in which, as far as it can tell, every schedule is new."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        size = instance.box_size[:, None]
        self._demand = instance.demand / size
        self._most = problem_data(instance).inventory.most_boxes[:, :, 0].T
        tiers = max(len(product.price_breaks) for product in instance.products)
        breaks = [np.resize(p.price_breaks[1:] or [0], tiers) for p in instance.products]
        self._breaks = -(-np.array(breaks) // size)
        # Tried schedules, by hash. A slot holds one, so they may be forgotten but never invented.
        salts = np.random.default_rng(0).integers(2**63, size=sum(instance.shape), dtype=np.uint64)
        self._by_period, self._by_product = np.split(2 * salts + np.uint64(1), [instance.periods])
        self._tried = np.zeros(2**_MEMORY_BITS, dtype=np.uint64)

    def first_plans(self, count: int, rng: np.random.Generator) -> Ints:
        """Plans that serve shares of the demand, from none of it to all that may be ordered."""
        shape = (count, *self._instance.shape)
        even = np.linspace(0, 1.1, count)[:, None, None]
        uneven = rng.random(shape) * (rng.random(shape) < 0.7) * 1.2
        plans = np.where(np.arange(count)[:, None, None] % 2, uneven, even) * self._demand
        plans[1:2] = self._most
        return cover_owed(self._instance, np.minimum(plans, self._most))

    def neighbours(self, pool: SchedulePool, count: int, rng: np.random.Generator) -> Ints:
        """Plans made of moves from the schedules that are good and have not been tried much."""
        products = np.arange(len(pool.boxes))[:, None]
        drawn = count + 3 * count * min(len(products), 20) // len(products)  # some were tried
        priority = (pool.regret + 0.3) * (1 + pool.tries / 2) ** 2
        parents = np.argsort(priority, kind="stable")[:, : -(-drawn // _CHILDREN)]
        pool.tries[products, parents] += 1
        parents = parents[:, np.arange(drawn) % parents.shape[1]]
        schedules = pool.boxes[products, parents]
        self._move(schedules, pool, rng)
        self._move(schedules[:, drawn // 2 :], pool, rng)
        self._move(schedules[:, drawn * 7 // 8 :], pool, rng)
        schedules = np.minimum(schedules[:, rng.permutation(drawn)], self._most[:, None])
        return self._newest(cover_owed(self._instance, schedules.swapaxes(0, 1)), count)

    def _move(self, schedules: Ints, pool: SchedulePool, rng: np.random.Generator) -> None:
        """Apply one random move to each schedule (product, schedule, period), in place."""
        shape, periods = schedules.shape[:2], schedules.shape[2]
        i, j = np.arange(shape[0])[:, None], np.arange(shape[1])
        move = _MOVES[rng.integers(len(_MOVES), size=shape)]
        t, sign = rng.integers(periods, size=shape), 2 * rng.integers(2, size=shape) - 1
        chance, size = rng.random((2, *shape))
        other = np.where(chance < 0.8, t + sign, chance * 1e6).astype(np.int64) % periods
        here = schedules[i, j, t]
        # Mostly one box; otherwise any number up to the size of the order or of the demand.
        boxes = ((1 + np.maximum(here, self._demand[i, t])) ** np.maximum(2 * size - 1, 0)).round()
        boxes = boxes.astype(np.int64)
        moved = np.where(move == _MERGE, here, np.minimum(boxes, here))
        donor = (size**3 * pool.regret.shape[1]).astype(np.int64)
        tier = (size * self._breaks.shape[1]).astype(np.int64)
        schedules[i, j, t] = np.choose(
            move,
            [
                here + sign * boxes,
                here - moved,
                self._breaks[i, tier] - (chance < 0.2),
                0,
                0,
                pool.boxes[i, donor, t],
                (size * (self._most[i, t] + 1)).astype(np.int64),
            ],
        )
        schedules[i, j, other] += np.where((move == _SHIFT) | (move == _MERGE), moved, 0)

    def _newest(self, plans: Ints, count: int) -> Ints:
        """`count` plans of each product's untried schedules, and of others if those run out."""
        keys = (plans.astype(np.uint64) * self._by_period).sum(axis=2) + self._by_product
        keys = np.ascontiguousarray(keys.T)
        keys = (keys ^ (keys >> np.uint64(31))) * self._by_period[0]
        slots = keys >> np.uint64(64 - _MEMORY_BITS)
        products, order = np.arange(len(keys))[:, None], np.argsort(keys, kind="stable")
        repeated = self._tried[slots] == keys
        repeated[products, order[:, 1:]] |= np.diff(keys[products, order]) == 0
        picks = np.argsort(repeated, kind="stable")[:, :count]
        self._tried[slots[products, picks]] = keys[products, picks]
        return plans[picks, products].swapaxes(0, 1)


_BATCHES = 100  # rounds of search in a run: enough to learn, and few enough for large arrays
_CHECKPOINTS = ((0.01, 100), (0.35, 1000))
"""Shares of the evaluations at which an early front is put together, each with its most points."""
_MOST_CELLS_AT_ONCE = 2**21  # 16 MB of boxes


@dataclass(frozen=True, kw_only=True)
class Memetic:
    """A grey-box matheuristic: it searches each product's schedules, and combines them into plans.

    It reads the instance's data, learns costs from `problem.evaluate` alone, and returns only plans
    that it has evaluated. It has a front from early on. It cannot search a user's model.

    Attributes:
        pool_size: The schedules that are kept for each product; fewer when products are many.
        directions: The trade-offs between cost and space that steer the search.
        front_share: The most of the evaluations that are kept back for the final front.

    Raises:
        InputError: If a setting is of the wrong type, or out of range.
    """

    pool_size: int = 1000
    directions: int = 16
    front_share: float = 0.3

    def __post_init__(self) -> None:
        require_whole("pool_size", self.pool_size, 30, 30_000)
        require_whole("directions", self.directions, 3, 1000)
        require_number("front_share", self.front_share, 0.01, 0.9)

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        instance, evaluations = problem.instance, problem.evaluations_left
        require_built_in_model(instance, "memetic, which adds up costs product by product,")
        products, periods = problem.shape
        pool = SchedulePool(instance, min(self.pool_size, max(30, 50_000 // products)))
        multipliers, mover = Multipliers(pool.capacity, self.directions), Mover(instance)
        archive = Archive(problem.shape)
        batch = min(
            max(evaluations // _BATCHES, 10), 500, _MOST_CELLS_AT_ONCE // products // periods
        )
        most_kept_back = kept_back = int(self.front_share * evaluations)

        def learn(plans: Ints) -> None:
            scores = problem.evaluate(plans)
            archive.add(plans, scores)
            pool.add(plans, scores)

        def recombine(spare: int, most: int) -> int:
            """Evaluate the best combinations that are new, and return how many there are in all."""
            cost, space, plans = assemble(pool, multipliers, min(most, most_kept_back), rng)
            known = least_cost_within(archive.cost, archive.space, space * (1 + 1e-12))
            new = np.flatnonzero(cost < known - cost_margin(cost, 1e-12))
            picks = np.linspace(0, len(new) - 1, min(len(new), spare)).round().astype(int)
            for start in range(0, len(picks), 4 * batch):
                chosen = plans[new[picks[start : start + 4 * batch]]]
                archive.add(chosen, problem.evaluate(chosen))
            return len(cost)

        learn(mover.first_plans(min(batch, evaluations), rng))
        checkpoints, rounds = list(_CHECKPOINTS), 0
        while problem.evaluations_left > kept_back:
            if rounds % (4 + products // 40) == 0:
                multipliers.update(pool)
            pool.cut(multipliers.weights)
            if checkpoints and problem.evaluations_left < (1 - checkpoints[0][0]) * evaluations:
                _, most = checkpoints.pop(0)
                spare = min(evaluations // 100, problem.evaluations_left - kept_back)
                if (size := recombine(spare, most)) < most / 2 and not checkpoints:
                    kept_back = min(most_kept_back, 2 * size + evaluations // 50)
            else:
                learn(mover.neighbours(pool, min(batch, problem.evaluations_left - kept_back), rng))
            rounds += 1
        multipliers.update(pool)
        pool.cut(multipliers.weights)
        recombine(problem.evaluations_left, most_kept_back)
        problem.report_outside_work(pool.combinations)
        return archive.plans
