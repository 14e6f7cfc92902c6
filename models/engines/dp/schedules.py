"""Step 2, the dynamic program over the periods: every schedule within some bounds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Floats, Ints
from .labels import BYTES_PER_VALUE, Predecessors, Schedules, pairs, trace, undominated
from .memory import MemoryBudget
from .network import Paths, distinct


class Bound(NamedTuple):
    """Only the paths with an excess of at most `gap` are wanted: one gap for each product."""

    paths: Paths
    gap: Floats


def schedules_within(
    bounds: Sequence[Bound], meter: MemoryBudget, effort: float = np.inf, *, sift: bool = True
) -> tuple[Schedules, Floats, float]:
    """The schedules within all bounds, by product; their excess under the first; and its reach.

    A period keeps at most `effort` labels, those of least excess. The *reach* is the least excess
    that was dropped for that reason. With `sift`, dominated labels are dropped too.
    """
    graph = bounds[0].paths.graph
    state = product = np.arange(graph.products)
    labels = np.zeros((len(state), graph.periods[0].ordered.shape[1]))
    excess = np.zeros((len(bounds), len(state)))
    gaps = np.array([bound.gap for bound in bounds])
    trails, reach = [], np.inf
    for t, period in enumerate(graph.periods):
        room = gaps[:, product] - excess
        parent, edge, reach = _extensions(bounds, t, state, room, excess[0], effort, reach, meter)
        meter.need(len(edge) * labels.shape[1] * BYTES_PER_VALUE)
        option, end = period.option.take(edge), period.end.take(edge).astype(np.int64)
        labels = labels.take(parent, axis=0)
        labels += period.ordered.take(option, axis=0)
        labels += period.stocked.take(end, axis=0)
        kept = np.arange(len(labels))
        if sift:
            kept = undominated(labels, end if t + 1 < len(graph.periods) else product[parent])
        trails.append(meter.held(Predecessors(parent, period.boxes.take(option)).only(kept)))
        parent, edge = parent[kept], edge[kept]
        excess = excess[:, parent] + [
            bound.paths.excess(t, edge, state[parent]) for bound in bounds
        ]
        labels, state, product = labels.take(kept, axis=0), end[kept], product[parent]
    boxes = np.column_stack(trace(trails, np.arange(len(labels)))).astype(np.int64)
    return Schedules(product, labels, boxes), excess[0], reach


def _extensions(
    bounds: Sequence[Bound],
    t: int,
    state: Ints,
    room: Floats,
    excess: Floats,
    effort: float,
    reach: float,
    meter: MemoryBudget,
) -> tuple[Ints, Ints, float]:
    """Pruning 3: the pairs (label, edge) that can still end within every bound."""
    states, slot = distinct(state)
    room[0] = np.minimum(room[0], reach - excess)
    period = bounds[0].paths.graph.periods[t]
    meter.need(period.degree[states].sum() * BYTES_PER_VALUE)
    edges, place = period.leaving(states)
    # Most edges serve no label of their state, and are dropped before any pair is made.
    for bound, rooms in zip(bounds, room, strict=True):
        widest = np.full(len(states), -np.inf)
        np.maximum.at(widest, slot, rooms)
        usable = np.flatnonzero(bound.paths.excess(t, edges, states[place]) <= widest[place])
        edges, place = edges[usable], place[usable]
    added = [bound.paths.excess(t, edges, states[place]) for bound in bounds]
    first = np.searchsorted(place, np.arange(len(states) + 1))

    parents, picks = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for parent, nth in pairs(np.diff(first)[slot]):
        pick = first[slot[parent]] + nth
        for rooms, adds in zip(room, added, strict=True):
            fits = np.flatnonzero(adds.take(pick) <= rooms.take(parent))
            parent, pick = parent.take(fits), pick.take(fits)
        parents.append(parent)
        picks.append(pick)
        count = sum(map(len, parents))
        meter.need(count * BYTES_PER_VALUE)
        if count > effort:
            parent, pick = np.concatenate(parents), np.concatenate(picks)
            total = excess[parent] + added[0][pick]
            order = np.argpartition(total, int(effort))
            reach, kept = min(reach, total[order[int(effort)]]), np.sort(order[: int(effort)])
            parents, picks = [parent[kept]], [pick[kept]]
            room[0] = np.minimum(room[0], reach - excess)
    return np.concatenate(parents), edges[np.concatenate(picks)], reach
