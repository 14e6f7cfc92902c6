"""New schedules: first guesses from the demand, then moves from good schedules."""

import numpy as np

from ...models._arrays import Ints
from ...models.problem.instance import Instance
from ...models.problem.inventory import Stock
from ..operators.repair import cover_owed
from .pool import SchedulePool

_MEMORY_BITS = 22  # 32 MB of hashes, which is room for 50,000 evaluations of 80 products
_CHILDREN = 6  # of one parent in a batch, so that a batch draws on many parents
_ONE_BOX, _SHIFT, _PRICE_BREAK, _DROP, _MERGE, _COPY, _REDRAW = range(7)
_MOVES = np.repeat(
    np.arange(7), [7, 5, 1, 2, 1, 3, 1]
)  # in twentieths; small steps gain most often


class Mover:
    """Makes batches of plans in which, as far as it can tell, every schedule is new."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        size = instance.box_size[:, None]
        self._demand, self._most = instance.demand / size, Stock(instance).most_boxes[:, :, 0].T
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
        wear = (pool.regret + 0.3) * (1 + pool.tries / 2) ** 2
        parents = np.argsort(wear, kind="stable")[:, : -(-drawn // _CHILDREN)]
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
        chance, reach = rng.random((2, *shape))
        other = np.where(chance < 0.8, t + sign, chance * 1e6).astype(np.int64) % periods
        here = schedules[i, j, t]
        # Mostly one box; otherwise any number up to the size of the order or of the demand.
        boxes = ((1 + np.maximum(here, self._demand[i, t])) ** np.maximum(2 * reach - 1, 0)).round()
        boxes = boxes.astype(np.int64)
        moved = np.where(move == _MERGE, here, np.minimum(boxes, here))
        donor = (reach**3 * pool.regret.shape[1]).astype(np.int64)
        tier = (reach * self._breaks.shape[1]).astype(np.int64)
        schedules[i, j, t] = np.choose(
            move,
            [
                here + sign * boxes,
                here - moved,
                self._breaks[i, tier] - (chance < 0.2),
                0,
                0,
                pool.boxes[i, donor, t],
                (reach * (self._most[i, t] + 1)).astype(np.int64),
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
