"""`memetic`: a grey-box matheuristic. It searches each product's schedules, and combines them.

Cost, space and the use of each shared limit add up over products. So one evaluation tries a new
schedule for every product at once, and any combination of known schedules has known totals. Those
sums cost no evaluation, and are reported as work outside the meter.
"""

from dataclasses import dataclass

import numpy as np

from ...models._arrays import Ints
from ...models.errors import require_number, require_whole
from ...models.fronts.dominance import cost_margin, least_cost_within
from ..operators.archive import Archive
from ..problem import Problem
from .assembly import assemble
from .moves import Mover
from .multipliers import Multipliers
from .pool import SchedulePool

_BATCHES = 100  # rounds of search in a run: enough to learn, and few enough for large arrays
_CHECKPOINTS = ((0.01, 100), (0.35, 1000))
"""Shares of the allowance at which an early front is put together, each with its most points."""
_MOST_CELLS_AT_ONCE = 2**21  # 16 MB of boxes


@dataclass(frozen=True, kw_only=True)
class Memetic:
    """It reads the instance's data, learns costs from `problem.evaluate` alone, and returns only
    plans that it has evaluated. It has a front from early on, whatever the allowance."""

    pool_size: int = 1000
    """The schedules that are kept for each product; fewer when products are many."""
    directions: int = 16
    """The trade-offs between cost and space that steer the search."""
    front_share: float = 0.3
    """The most of the allowance that is kept back to evaluate the final front."""

    def __post_init__(self) -> None:
        require_whole("pool_size", self.pool_size, 30, 30_000)
        require_whole("directions", self.directions, 3, 1000)
        require_number("front_share", self.front_share, 0.01, 0.9)

    def __call__(self, problem: Problem, rng: np.random.Generator) -> Ints:
        instance, allowance = problem.instance, problem.evaluations_left
        products, periods = problem.shape
        pool = SchedulePool(instance, min(self.pool_size, max(30, 50_000 // products)))
        multipliers, mover = Multipliers(pool.capacity, self.directions), Mover(instance)
        archive = Archive(problem.shape)
        batch = min(max(allowance // _BATCHES, 10), 500, _MOST_CELLS_AT_ONCE // products // periods)
        most_kept_back = kept_back = int(self.front_share * allowance)

        def price(plans: Ints) -> None:
            scores = problem.evaluate(plans)
            archive.add(plans, scores)
            pool.add(plans, scores)

        def put_together(evaluations: int, most: int) -> int:
            """Evaluate the best combinations that are new, and return how many there are in all."""
            cost, space, plans = assemble(pool, multipliers, min(most, most_kept_back), rng)
            known = least_cost_within(archive.cost, archive.space, space * (1 + 1e-12))
            new = np.flatnonzero(cost < known - cost_margin(cost, 1e-12))
            picks = np.linspace(0, len(new) - 1, min(len(new), evaluations)).round().astype(int)
            for start in range(0, len(picks), 4 * batch):
                chosen = plans[new[picks[start : start + 4 * batch]]]
                archive.add(chosen, problem.evaluate(chosen))
            return len(cost)

        price(mover.first_plans(min(batch, allowance), rng))
        checkpoints, rounds = list(_CHECKPOINTS), 0
        while problem.evaluations_left > kept_back:
            if rounds % (4 + products // 40) == 0:
                multipliers.update(pool)
            pool.cut(multipliers.weights)
            if checkpoints and problem.evaluations_left < (1 - checkpoints[0][0]) * allowance:
                _, most = checkpoints.pop(0)
                spare = min(allowance // 100, problem.evaluations_left - kept_back)
                if (size := put_together(spare, most)) < most / 2 and not checkpoints:
                    kept_back = min(most_kept_back, 2 * size + allowance // 50)
            else:
                price(mover.neighbours(pool, min(batch, problem.evaluations_left - kept_back), rng))
            rounds += 1
        multipliers.update(pool)
        pool.cut(multipliers.weights)
        put_together(problem.evaluations_left, most_kept_back)
        problem.report_outside_work(pool.combinations)
        return archive.plans
