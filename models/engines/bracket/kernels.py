"""The bracket's two compiled loops."""

import numpy as np

from ..._arrays import Floats, Ints
from ..._compiled import compiled

_MOVES_PER_STAGE = 256  # between changes of the temperature and the fines
_FINE_UP, _FINE_DOWN = 1.15, 0.95  # so that the search spends about a quarter of its time outside


@compiled
def shortest_paths(
    starts: Ints,
    came_from: Ints,
    origin: Ints,
    fewest: Ints,
    most: Ints,
    carried: Floats,
    level_cost: Floats,
    tiers: Floats,
    per_cost: float,
    per_held: Floats,
    boxes: Ints,
) -> float:
    """Fill `boxes` with each product's lightest schedule, and return the sum of their weights.

    The arrays are those of `paths._Cell`, joined; `starts` has each cell's first state, level and
    tier. A tier is its first and last boxes, its weight at the first, and that of each box more.
    Only sums of terms that are not negative are compared, so no digits cancel.
    """
    products, periods = boxes.shape
    room = 1
    for i in range(products):
        for kind in range(2):
            room = max(room, starts[(i + 1) * periods, kind] - starts[i * periods, kind] + 1)
    onward, best = np.empty(room), np.empty(room)
    choice, place, queue = (
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
    )
    total = 0.0
    for i in range(products):
        state_0, level_0 = starts[i * periods, 0], starts[i * periods, 1]
        if starts[(i + 1) * periods - 1, 0] == starts[(i + 1) * periods, 0]:
            return np.inf
        for j in range(starts[(i + 1) * periods, 1] - level_0):
            onward[j] = np.inf if j + level_0 < starts[(i + 1) * periods - 1, 1] else 0.0
        for cell in range((i + 1) * periods - 1, i * periods - 1, -1):
            here = starts[cell, 1] - level_0
            for j in range(here, starts[cell + 1, 1] - level_0):
                onward[j] += per_cost * level_cost[level_0 + j]
            for s in range(starts[cell, 0], starts[cell + 1, 0]):
                best[s - state_0] = np.inf
            for k in range(starts[cell, 2], starts[cell + 1, 2]):
                first, last, slope = int(tiers[k, 0]), int(tiers[k, 1]), tiers[k, 3]
                head = tail = entered = left = 0
                for s in range(starts[cell, 0], starts[cell + 1, 0]):
                    zero = here + origin[s]
                    low, high = zero + max(first, fewest[s]), zero + min(last, most[s])
                    if low > high:
                        continue
                    if low < left or high < entered - 1 or low >= entered:
                        head, tail, entered = 0, 0, low
                    left = low
                    while entered <= high:
                        while tail > head and onward[queue[tail - 1]] > (
                            onward[entered] + slope * (entered - queue[tail - 1])
                        ):
                            tail -= 1
                        queue[tail] = entered
                        tail, entered = tail + 1, entered + 1
                    while queue[head] < low:
                        head += 1
                    n = queue[head] - zero
                    weight = tiers[k, 2] + slope * (n - first) + onward[queue[head]]
                    if weight < best[s - state_0]:
                        best[s - state_0], choice[s - state_0] = weight, n
            for s in range(starts[cell, 0], starts[cell + 1, 0]):
                best[s - state_0] += per_held[cell] * carried[s]
                if cell > i * periods:
                    j = starts[cell - 1, 1] - level_0 + came_from[s]
                    onward[j], place[j] = best[s - state_0], s
        if best[0] == np.inf:
            return np.inf
        total += best[0]
        s = state_0
        for t in range(periods):
            boxes[i, t] = choice[s - state_0]
            s = place[starts[i * periods + t, 1] - level_0 + origin[s] + boxes[i, t]]
    return total


@compiled
def anneal(
    cost: Floats,
    use: Floats,
    owner: Ints,
    capacity: Floats,
    fines: Floats,
    chosen: Ints,
    temperatures: Floats,
    seed: int,
) -> float:
    """Choose a column for each product, for the least cost within the capacities.

    `chosen` is the start, and becomes the best choice that fits. Its cost is returned, or infinity.
    An overrun is fined, the more the longer it lasts. Half of the moves change two products, since
    one can seldom take more unless another gives way.
    """
    now, fine, load = np.empty(len(chosen), np.int64), np.empty(len(fines)), np.empty(len(fines))
    for i in range(len(now)):
        now[i] = chosen[i]
    for k in range(len(fine)):
        fine[k] = fines[k]
    least, bits = np.inf, np.uint64(seed)
    for temperature in temperatures:
        total = fined = 0.0  # summed afresh, so that rounding does not pile up
        for i in range(len(now)):
            total += cost[now[i]]
        for k in range(len(load)):
            load[k] = -capacity[k]
            for i in range(len(now)):
                load[k] += use[now[i], k]
            fine[k] = max(fine[k] * (_FINE_UP if load[k] > 0 else _FINE_DOWN), fines[k])
            fined += fine[k] * max(load[k], 0.0)
        for _ in range(_MOVES_PER_STAGE):
            if fined == 0 and total < least:
                least = total
                for i in range(len(now)):
                    chosen[i] = now[i]
            # Knuth's 64-bit congruential generator: 20 bits a column, and 16 for the threshold.
            bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            draw = np.int64(bits >> np.uint64(7))
            a, b = (draw >> 37) * len(cost) >> 20, (draw >> 17 & 0xFFFFF) * len(cost) >> 20
            old_a, old_b = now[owner[a]], now[owner[b]]
            if draw & 1 or owner[a] == owner[b]:
                b = old_b
            dearer, after = cost[a] - cost[old_a] + cost[b] - cost[old_b], 0.0
            for k in range(len(load)):
                moved = use[a, k] - use[old_a, k] + use[b, k] - use[old_b, k]
                after += fine[k] * max(load[k] + moved, 0.0)
            if dearer + after - fined <= temperature * (draw >> 1 & 0xFFFF) / 0x8000:
                for k in range(len(load)):
                    load[k] += use[a, k] - use[old_a, k] + use[b, k] - use[old_b, k]
                now[owner[b]] = b
                now[owner[a]] = a
                total, fined = total + dearer, after
    return least
