"""The bracket's two compiled loops: the shortest path of the pricing problem, and the annealing."""

import numpy as np

from ..._arrays import Floats, Ints
from ..._compiled import compiled

OVERFLOWS = -1.0
"""In place of a weight: the shortest path goes through the overflow level."""

_MOVES_PER_STAGE = 256  # between changes of the temperature and the penalties
_PENALTY_UP, _PENALTY_DOWN = 1.15, 0.95  # so that a quarter of the time is spent outside the limits


@compiled
def shortest_path(
    starts: Ints,
    first_overflow: int,
    came_from: Ints,
    origin: Ints,
    fewest: Ints,
    most: Ints,
    capped: Ints,
    net: Floats,
    level_cost: Floats,
    first_piece: Ints,
    pieces: Ints,
    at_first: Floats,
    per_box: Floats,
    rates: Floats,
    size: int,
    may_overflow: bool,
    schedule: Ints,
) -> float:
    """Fill `schedule` with one product's schedule of least weight, and return that weight.

    The first nine arguments are a `pricing._Network`. The next four are the pieces of the orders'
    weight. `rates` has, by period: the weight of cost, of stock and of shortage, the cost of a unit
    above the demand, and what is on order less the demand.

    Along the listed levels only sums of terms that are not negative are compared, so no digits
    cancel. `docs/brackets.md` argues the overflow level's weights.
    """
    periods = len(schedule)
    per_cost, per_stock, per_shortage = rates[0], rates[1], rates[2]

    # The least weight of a unit that is ordered in a period, and of one that is on hand in it.
    ordered, on_hand = np.empty(periods), np.empty(periods)
    for t in range(first_overflow, periods):
        ordered[t] = np.inf
        for k in range(first_piece[t] + 1, first_piece[t + 1]):
            first, last = pieces[k, 0], pieces[k, 1]
            at_last = at_first[k] + per_box[k] * (last - first)
            ordered[t] = min(ordered[t], at_first[k] / first / size, at_last / last / size)
        on_hand[t] = ordered[t]
        if t > first_overflow:
            held = per_cost[t - 1] * rates[3, t - 1] + per_stock[t - 1]
            on_hand[t] = min(ordered[t], on_hand[t - 1] + held)

    widest = 1
    for t in range(periods):
        widest = max(widest, starts[t + 1, 0] - starts[t, 0], starts[t + 1, 1] - starts[t, 1])
    onward, best = np.empty(widest), np.empty(widest)  # from each level, and from each state
    queue, choice = np.empty(widest, np.int64), np.empty(len(origin), np.int64)
    for j in range(widest):
        onward[j] = 0.0
    for t in range(periods - 1, -1, -1):
        state_0, states = starts[t, 0], starts[t + 1, 0] - starts[t, 0]
        level_0, levels = starts[t, 1], starts[t + 1, 1] - starts[t, 1]
        for j in range(levels):
            left = net[level_0 + j]
            onward[j] += per_cost[t] * level_cost[level_0 + j]
            onward[j] += per_stock[t] * left if left > 0 else per_shortage[t] * -left
        for s in range(states):
            best[s] = np.inf

        for k in range(first_piece[t], first_piece[t + 1]):
            first, last, slope = pieces[k, 0], pieces[k, 1], per_box[k]
            head = tail = entered = start = 0
            for s in range(states):
                zero = origin[state_0 + s]
                low, high = (
                    zero + max(first, fewest[state_0 + s]),
                    zero + min(last, most[state_0 + s]),
                )
                if low > high:
                    continue
                if low < start or high < entered - 1 or low >= entered:
                    head, tail, entered = 0, 0, low
                start = low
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
                weight = at_first[k] + slope * (n - first) + onward[queue[head]]
                if weight < best[s]:
                    best[s], choice[state_0 + s] = weight, n

        from_overflow = np.inf
        if may_overflow and t >= first_overflow:
            for s in range(states):
                if capped[state_0 + s]:
                    weight = ordered[t] * size * most[state_0 + s] + onward[levels - 1]
                    if weight < best[s]:
                        best[s], choice[state_0 + s] = weight, -1
            if t > first_overflow:
                without_order = net[level_0 - 1] + rates[4, t]
                for j in range(levels):
                    units = net[level_0 + j] - without_order
                    if units >= 0 or j == levels - 1:
                        from_overflow = min(from_overflow, on_hand[t] * units + onward[j])
        if t:
            levels = level_0 - starts[t - 1, 1]
            for j in range(levels):
                onward[j] = np.inf
            for s in range(states):
                onward[came_from[state_0 + s]] = best[s]
            if t > first_overflow:
                onward[levels - 1] = from_overflow

    if starts[1, 0] == 0 or best[0] == np.inf:
        return np.inf
    s = 0
    for t in range(periods):
        schedule[t] = choice[s]
        if choice[s] < 0:
            return OVERFLOWS
        if t + 1 < periods:
            level, s = origin[s] + choice[s], starts[t + 1, 0]
            while came_from[s] != level:
                s += 1
    return float(best[0])


@compiled
def anneal(
    cost: Floats,
    use: Floats,
    product: Ints,
    capacity: Floats,
    least_penalty: Floats,
    chosen: Ints,
    temperatures: Floats,
    seed: int,
) -> float:
    """Choose a column for each product, for the least cost within the capacities.

    `chosen` is the start, and becomes the best choice that fits. Its cost is returned, or infinity.
    An overrun is penalised, the more the longer it lasts. Half of the moves change two products,
    since one can seldom take more unless another gives way.
    """
    now = np.empty(len(chosen), np.int64)
    penalty, load = np.empty(len(capacity)), np.empty(len(capacity))
    for i in range(len(now)):
        now[i] = chosen[i]
    for k in range(len(penalty)):
        penalty[k] = least_penalty[k]
    least, bits = np.inf, np.uint64(seed)
    for temperature in temperatures:
        total = paid = 0.0  # summed afresh, so that rounding does not pile up
        for i in range(len(now)):
            total += cost[now[i]]
        for k in range(len(load)):
            load[k] = -capacity[k]
            for i in range(len(now)):
                load[k] += use[now[i], k]
            penalty[k] = max(
                penalty[k] * (_PENALTY_UP if load[k] > 0 else _PENALTY_DOWN), least_penalty[k]
            )
            paid += penalty[k] * max(load[k], 0.0)
        for _ in range(_MOVES_PER_STAGE):
            if paid == 0 and total < least:
                least = total
                for i in range(len(now)):
                    chosen[i] = now[i]
            # Knuth's 64-bit congruential generator: 20 bits a column, and 16 for the threshold.
            bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            draw = np.int64(bits >> np.uint64(7))
            a, b = (draw >> 37) * len(cost) >> 20, (draw >> 17 & 0xFFFFF) * len(cost) >> 20
            old_a, old_b = now[product[a]], now[product[b]]
            if draw & 1 or product[a] == product[b]:
                b = old_b
            extra, after = cost[a] - cost[old_a] + cost[b] - cost[old_b], 0.0
            for k in range(len(load)):
                moved = use[a, k] - use[old_a, k] + use[b, k] - use[old_b, k]
                after += penalty[k] * max(load[k] + moved, 0.0)
            if extra + after - paid <= temperature * (draw >> 1 & 0xFFFF) / 0x8000:
                for k in range(len(load)):
                    load[k] += use[a, k] - use[old_a, k] + use[b, k] - use[old_b, k]
                now[product[b]] = b
                now[product[a]] = a
                total, paid = total + extra, after
    return least
