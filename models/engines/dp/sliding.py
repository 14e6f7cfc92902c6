"""One product's front by a sliding minimum, for a network with too many arcs to list.

Labels are cost and space here, and are taken by rising space. A new label of a state is then
non-dominated exactly if it is cheaper than all before it, so one number for each state is enough.

A label does not try every order. Within a piece the cost of an order is linear, so if two labels
can both reach some states, the one that reaches the first of them more cheaply does so for all. To
use that, each run of arcs is cut in two at a *pivot* state that it shares with many other runs.
Each half is walked from its far end towards the pivot, along a *track*: an array of the least cost
at which earlier labels have passed. Once the label is no cheaper than the track, it is no cheaper
anywhere further on, and stops. This is pruning 4.

The loops are compiled. Loading Numba takes most of a second, so small networks do without it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from ..._compiled import compiled
from ...fronts.dominance import non_dominated
from ..master import COST, SPACE, Columns
from .labels import CHUNK, SLACK, Predecessors, backtrack, distinct
from .memory import MemoryBudget
from .network import CompactNetwork, CompactPeriod

_HALVINGS = 4  # of the front, in the search for supported points; they give up to 17
_BLOCKS = 2**7  # parts of the range of space, each with its own bound
_BUCKETS = 2**5  # the most parts of a block, each with its own incumbent
_SAMPLE = 2**12  # labels of a period that are completed to incumbents
_BYTES_PER_LABEL, _BYTES_PER_RUN = 56, 240  # at the peak of a period's work
_STEPS_PER_CALL = 2**24  # of the compiled loop between looks at the limits: a tenth of a second


def product_front(network: CompactNetwork, memory: MemoryBudget) -> Columns:
    """The non-dominated schedules, by rising space, of a network with labels of two columns."""
    runs = []
    for period in network.periods:
        memory.need(period.length.size * _BYTES_PER_RUN)
        runs.append(_half_runs(period))
        memory.hold(runs[-1].length)
    bound = _Bound(network, runs, memory)
    labels, state, stages = np.zeros((1, 2)), np.zeros(1, np.int32), list[Predecessors]()
    for t, period in enumerate(network.periods):
        bound.learn_from(t, labels, state)
        parent, order, state = _extend(period, runs[t], labels, state, bound.after(t), memory)
        labels = labels.take(parent, axis=0)
        labels += period.order_labels.take(order, axis=0)
        labels += period.state_labels.take(state, axis=0)
        if stages:  # most labels have no successor, and need not be remembered
            extended, parent = distinct(parent)
            stages[-1] = memory.hold(stages[-1].only(extended))
        stages.append(memory.hold(Predecessors(parent, order)))
    kept = non_dominated(labels[:, COST], labels[:, SPACE], 0)
    orders = zip(network.periods, backtrack(stages, kept), strict=True)
    boxes = np.column_stack([period.boxes[order] for period, order in orders])
    return Columns(np.zeros(len(kept), np.int64), labels[kept], boxes)


class _HalfRuns(NamedTuple):
    """The runs of a period, cut at their pivots. The arrays have the axes (side, piece, state).

    Side 0 is walked upwards from the run's first arc to the pivot, and side 1 downwards from its
    last arc to just above the pivot. The tracks lie in one array, each with its pivot last.
    """

    order: Ints  # where the walk starts
    end: Ints  # the same, as an end state
    length: Ints  # which may be 0
    track_end: Ints  # the place just after its track


def _half_runs(period: CompactPeriod) -> _HalfRuns:
    arrays = period.first_order, period.first_end, period.length
    order, first, length = (np.ascontiguousarray(array.T, np.int64) for array in arrays)
    last = first + length - 1
    pivot, track = _pivots(first, last, last.argsort(axis=1, kind="stable"))
    lengths = np.array([pivot - first + 1, last - pivot])
    tracks = np.array([2 * track, 2 * track + 1])
    longest = np.zeros(tracks.max() + 1, np.int64)
    np.maximum.at(longest, tracks.ravel(), lengths.ravel())
    orders, ends = np.array([order, order + length - 1]), np.array([first, last])
    return _HalfRuns(orders, ends, lengths, longest.cumsum()[tracks])


@compiled
def _pivots(first: Ints, last: Ints, by_last: Ints) -> tuple[Ints, Ints]:
    """The fewest end states such that each run of a piece holds one: that one, and its number."""
    pivot, number, count = last.copy(), last.copy(), 0
    for piece in range(len(first)):
        current = -1
        for state in by_last[piece]:
            if first[piece, state] <= last[piece, state]:
                if first[piece, state] > current:
                    current, count = last[piece, state], count + 1
                pivot[piece, state] = current
            number[piece, state] = count
    return pivot, number


class _CostLimits(NamedTuple):
    """What `_most_cost` needs for the end states of one period. Each slope gives a state a line."""

    slopes: Floats  # the weights of space, with 1 for cost; falling
    least: Floats  # by state and line: the least weight of the periods that remain
    takes_over: Floats  # by state and line: the space of those periods from which it is used
    heaviest: Floats  # by line, first and last block: the most that a wanted schedule weighs there
    start: float  # the space at which the first block begins
    width: float  # of a block


class _Completions(NamedTuple):
    """For one weighting, by period and start state: the least weight from there, and its label."""

    least: list[Floats]
    labels: list[Floats]

    @property
    def point(self) -> Floats:
        return np.asarray(self.labels[0][0])


class _Bound:
    """Pruning 5: a label is dropped if, however it goes on, a known schedule beats the result.

    Shortest paths under several weightings give each state some lines, under which none of its
    completions lies. They also complete labels to whole schedules, which are the incumbents.
    """

    def __init__(
        self, network: CompactNetwork, runs: list[_HalfRuns], memory: MemoryBudget
    ) -> None:
        self._network, self._runs, self._memory = network, runs, memory
        self._by_track = [np.lexsort((r.length.ravel(), r.track_end.ravel())) for r in runs]
        self._leanest, cheapest = self._shortest(0.0, 1.0), self._shortest(1.0, 0.0)
        lines, known = {0.0: cheapest}, [self._leanest.point, cheapest.point]
        for _ in range(_HALVINGS):
            for left, right in pairwise(known.copy()):
                saved, added = left[COST] - right[COST], right[SPACE] - left[SPACE]
                if saved > 0 and added > 0 and saved / added not in lines:
                    lines[saved / added] = line = self._shortest(1.0, saved / added)
                    known.append(line.point)
            known.sort(key=lambda point: (point[SPACE], -point[COST]))
        self._slopes = np.array(sorted(lines, reverse=True))
        self._lines = [lines[slope] for slope in self._slopes]

        # No point of the front needs more space than a cheapest schedule.
        self._start = self._leanest.point[SPACE]
        extent = cheapest.point[SPACE] * (1 + SLACK) - self._start + 1
        buckets = _BLOCKS * min(math.ceil(extent / _BLOCKS), _BUCKETS)
        self._width = float(math.ceil(extent / buckets))
        self._known_cost = np.full(buckets + 1, np.inf)  # at no more than each bucket's start

    def _shortest(self, per_cost: float, per_space: float) -> _Completions:
        weights, states = (
            np.array([per_cost, per_space]),
            len(self._network.periods[-1].state_labels),
        )
        least, labels = [np.zeros(states)], [np.zeros((states, 2))]
        for t, period in reversed(list(enumerate(self._network.periods))):
            from_end = period.state_labels @ weights + least[0]
            of_order = period.order_labels @ weights
            weight, order, end = _best_arcs(self._runs[t], self._by_track[t], of_order, from_end)
            onward = (period.state_labels + labels[0]).take(end, axis=0)
            least.insert(0, self._memory.hold(weight))
            labels.insert(0, self._memory.hold(period.order_labels.take(order, axis=0) + onward))
            labels[0][weight == np.inf] = np.inf
        return _Completions(least, labels)

    def learn_from(self, t: int, labels: Floats, state: np.ndarray) -> None:
        """Complete some of the labels that period t starts with, in each known way."""
        some = np.random.default_rng(0).integers(len(labels), size=min(len(labels), _SAMPLE))
        for line in (self._leanest, *self._lines):
            cost, space = (labels[some] + line.labels[t][state[some]]).T
            bucket = np.ceil((space - self._start) / self._width).clip(0, len(self._known_cost) - 1)
            np.minimum.at(self._known_cost, bucket.astype(np.int64), cost)

    def after(self, t: int) -> _CostLimits:
        """The limits for the labels that period t ends with."""
        known = np.minimum.accumulate(self._known_cost[:-1])
        last_space = self._start + self._width * np.arange(1, len(known) + 1) - 1
        weight = (known + self._slopes[:, None] * last_space) * (1 + SLACK)
        by_block = weight.reshape(len(weight), 1, _BLOCKS, -1).max(axis=3)
        heaviest = np.maximum.accumulate(np.triu(by_block.repeat(_BLOCKS, axis=1)), axis=2)

        # Every line holds at any space. Each is used where it is the highest.
        least = np.column_stack([line.least[t + 1] for line in self._lines])
        with np.errstate(invalid="ignore", over="ignore"):  # at dead ends
            crossings = np.diff(least, axis=1) / np.diff(self._slopes)
        leanest = self._leanest.least[t + 1][:, None]
        takes_over = np.fmax(np.column_stack((leanest, crossings)), leanest)
        width = self._width * (len(known) // _BLOCKS)
        return _CostLimits(self._slopes, least, takes_over, heaviest, self._start, width)


@compiled
def _best_arcs(
    runs: _HalfRuns, by_track: Ints, of_order: Floats, from_end: Floats
) -> tuple[Floats, Ints, Ints]:
    """The recurrence for one weighting: by start state, its least weight and an arc that has it.

    The half-runs of a track come by rising length. Each holds the one before, so it looks only at
    that one's best arc and at the arcs that it adds.
    """
    _, pieces, states = runs.length.shape
    least = np.full(states, np.inf)
    best_order, best_end = np.full(states, 0), np.full(states, 0)
    track, seen, best = -1, 0, 0
    for run in by_track:
        side, piece, state = run // (pieces * states), run // states % pieces, run % states
        length, own_track = runs.length[side, piece, state], runs.track_end[side, piece, state]
        if length == 0:
            continue
        step, first_end = 1 - 2 * side, runs.end[side, piece, state]
        shift = runs.order[side, piece, state] - first_end  # from an end state to its order
        if own_track != track:
            track, seen, best = own_track, 0, first_end
        weight = of_order[best + shift] + from_end[best]
        for end in range(first_end, first_end + step * (length - seen), step):
            if of_order[end + shift] + from_end[end] < weight:
                weight, best = of_order[end + shift] + from_end[end], end
        seen = length
        if weight < least[state]:
            least[state], best_order[state], best_end[state] = weight, best + shift, best
    return least, best_order, best_end


@compiled
def _most_cost(limits: _CostLimits, state: int, space: float) -> float:
    """The most that a label of this state may cost, with this much space or more."""
    most, lines, blocks = -np.inf, len(limits.slopes), limits.heaviest.shape[1]
    for line in range(lines):
        first = (space + limits.takes_over[state, line] - limits.start) / limits.width
        last = np.inf
        if line + 1 < lines:
            last = (space + limits.takes_over[state, line + 1] - limits.start) / limits.width
        if first <= last and first < blocks:
            heaviest = limits.heaviest[line, int(max(first, 0)), int(min(max(last, 0), blocks - 1))]
            most = max(most, heaviest - limits.slopes[line] * space - limits.least[state, line])
    return most


class _Sweep(NamedTuple):
    """What the compiled loop works on in one period.

    The labels come by rising *rank*, and then by state. That is a label's space less its state's
    base space: the lower it is, the less space the label has in whichever state it reaches.
    """

    cost: Floats
    space: Floats
    state: np.ndarray
    rank: Floats
    order_labels: Floats
    state_labels: Floats
    track_cost: Floats
    track_label: Ints  # the label that set each cost
    to_beat: Floats  # by end state: what a new label has to undercut, before the state's own cost


def _extend(
    period: CompactPeriod,
    runs: _HalfRuns,
    labels: Floats,
    state: np.ndarray,
    limits: _CostLimits,
    memory: MemoryBudget,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The labels that a period ends with: the parent, the order and the end state of each."""
    rank = labels[:, SPACE] - period.base_space[state]
    # Ranks are whole numbers, so adding a fraction sorts by state as well, in a single sort.
    by_rank = np.argsort(rank + state / (2 * len(period.base_space))).astype(np.int32)
    ends, places = len(period.state_labels), int(runs.track_end.max())
    sweep = _Sweep(
        cost=labels[by_rank, COST],
        space=labels[by_rank, SPACE],
        state=state[by_rank],
        rank=rank[by_rank],
        order_labels=period.order_labels,
        state_labels=period.state_labels,
        track_cost=np.full(places, np.inf),
        track_label=np.full(places, -1),
        to_beat=np.full(ends, np.inf),
    )
    del rank
    chunks, done, count = [], 0, 0
    while done < len(labels):
        memory.need((len(labels) + count + ends) * _BYTES_PER_LABEL)
        new = np.empty((CHUNK + ends, 3), np.int32)
        done, made = _sweep(sweep, runs, limits, done, new)
        chunks.append(new[:made].copy())
        count += made
    del sweep
    parent, order, end = np.concatenate(chunks).T
    return by_rank[parent], order.copy(), end.copy()


@compiled
def _sweep(
    sweep: _Sweep, runs: _HalfRuns, limits: _CostLimits, first: int, new: np.ndarray
) -> tuple[int, int]:
    """Extend the labels from `first` on, rank by rank, until `new` is nearly full.

    Returns the label at which to go on, and how many rows of `new` hold parent, order and end.
    """
    cost, space, states, rank, order_labels, state_labels, track_cost, track_label, to_beat = sweep
    newest = np.full(len(to_beat), -1)  # by end state: the row of its last new label
    made = steps = 0
    while first < len(cost) and made + len(newest) <= len(new) and steps < _STEPS_PER_CALL:
        stop, made_before = first + 1, made
        while stop < len(cost) and rank[stop] == rank[first]:
            stop += 1
        for side in range(2):
            step = 1 - 2 * side
            for piece in range(runs.length.shape[1]):
                lengths, track_ends = runs.length[side, piece], runs.track_end[side, piece]
                orders, ends = runs.order[side, piece], runs.end[side, piece]
                # All labels of this rank enter their tracks before any walks. Each walk then stops
                # at the next better label, and the longest go first, so no place is passed twice.
                for label in range(first, stop):
                    state = states[label]
                    if lengths[state]:
                        place = track_ends[state] - lengths[state]
                        total = cost[label] + order_labels[orders[state], COST]
                        if total < track_cost[place]:
                            track_cost[place], track_label[place] = total, label
                for nth in range(stop - first):
                    label = stop - 1 - nth if side else first + nth
                    state = states[label]
                    place, order, end = (
                        track_ends[state] - lengths[state],
                        orders[state],
                        ends[state],
                    )
                    while place < track_ends[state]:
                        total = cost[label] + order_labels[order, COST]
                        if total >= track_cost[place] and track_label[place] != label:
                            break
                        track_cost[place], track_label[place] = total, label
                        if total < to_beat[end]:
                            wide = space[label] + order_labels[order, SPACE]
                            most = _most_cost(limits, end, wide + state_labels[end, SPACE])
                            to_beat[end] = min(total, most - state_labels[end, COST])
                            if total == to_beat[end]:
                                if newest[end] < made_before:  # else it replaces one of its rank
                                    newest[end], made = made, made + 1
                                row = new[newest[end]]
                                row[0], row[1], row[2] = label, order, end
                        place, order, end, steps = place + 1, order + step, end + step, steps + 1
        first = stop
    return first, made
