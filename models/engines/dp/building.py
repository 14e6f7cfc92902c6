"""The graphs of an instance: the only part of the DP that knows about stock and costs."""

from dataclasses import replace

import numpy as np

from ..._arrays import Floats
from ...problem.instance import Instance
from ...problem.inventory import Lattice, Stock
from ...problem.terms import Costs, Limit, Usage, shared_limits
from .graph import Graph, Period, distinct
from .labels import FIRST_LIMIT
from .meter import Meter

_BYTES_WHILE_BUILDING = 48
"""For each pair of a state and an option: its level, and the copies that NumPy makes of that."""

_BYTES_PER_LABEL = 32
"""For each entry of an option's or a state's label: itself, and the arrays that it is made from."""

_BATCH_EDGES = 2**18
"""Small products share a graph of about this size: fewer calls, and it still fits in cache."""


def build_graphs(instance: Instance, meter: Meter) -> list[Graph]:
    """Graphs that hold all products in order; none if one of them has no schedule."""
    costs, limits = Costs(instance), shared_limits(instance)
    graphs, batch, edges = [], [], 0
    for i, steps in enumerate(Lattice(instance).weights.tolist()):
        graph = _graph(instance, i, costs, float(steps), limits, meter)
        if graph is None:
            return []
        batch.append(meter.held(graph))
        edges += graph.edges
        if edges >= _BATCH_EDGES or i + 1 == len(instance.products):
            graphs.append(meter.held(Graph.joining(batch)) if batch[1:] else graph)
            batch, edges = [], 0
    return graphs


def _graph(
    instance: Instance, i: int, costs: Costs, steps: float, limits: tuple[Limit, ...], meter: Meter
) -> Graph | None:
    """Follow one product's states forwards. One unit of it takes `steps` of space."""
    product = instance.products[i]
    stock, size = Stock(instance, [product]), product.box_size
    tier_starts = sorted({-(-start // size) for start in product.price_breaks})
    carried, owed = stock.opening, np.zeros_like(stock.opening)
    periods: list[Period] = []
    built, label = 0, _BYTES_PER_LABEL * (FIRST_LIMIT + len(limits))
    for t in range(instance.periods):
        # Pruning 1: past what is owed and all remaining demand, only the start of a tier can pay.
        fewest, most = stock.fewest_boxes(t, carried, owed), stock.most_boxes[t].item()
        enough = np.maximum(stock.boxes_to_reach(stock.demand[t:].sum(), carried, owed), fewest)
        plain = min(int(enough.max()), most) + 1
        building = built + (plain + len(tier_starts)) * (
            _BYTES_WHILE_BUILDING * len(carried) + label
        )
        meter.need(building)
        tiers = np.array([start for start in tier_starts if start <= most])
        boxes = np.append(np.arange(plain), tiers[tiers >= plain])
        starts_tier = np.zeros(len(boxes), dtype=bool)
        starts_tier[np.searchsorted(boxes, tiers)] = True
        allowed = (boxes >= fewest) & ((boxes <= enough) | starts_tier)
        if not allowed.any():
            return None

        units = boxes * size
        levels, end = distinct(stock.level(carried, owed, units)[allowed])
        meter.need(building + len(levels) * label)
        option = np.broadcast_to(np.arange(len(boxes), dtype=np.int32), allowed.shape)[allowed]
        spend, cost = costs.order(units, (t, i))
        arriving = steps * (units if t else units + product.opening_stock)
        ordered = _labels(cost, Usage(spend, units, arriving), t, limits)
        carried, owed = stock.after(t, levels[:, None])
        staying = steps * carried[:, 0] * (t + 1 < instance.periods)
        held = Usage(np.zeros(len(levels)), np.zeros_like(levels), staying)
        stocked = _labels(costs.level(levels, (t, i)), held, t + 1, limits)
        by_option, by_state = (np.zeros_like(boxes), boxes, ordered), (0 * levels, stocked)
        periods.append(Period(allowed.sum(axis=1), option, end, *by_option, *by_state))
        built += Graph((periods[-1],)).nbytes
    return _without_dead_ends(periods)


def _labels(cost: Floats, usage: Usage, period: int, limits: tuple[Limit, ...]) -> Floats:
    """The labels of what is paid and used in one period."""
    uses = [getattr(usage, limit.resource) * limit.covers(period) for limit in limits]
    return np.array([cost, usage.steps, *uses]).T.copy()


def _without_dead_ends(periods: list[Period]) -> Graph:
    """Drop the states that owe more than one order can bring, and the edges that lead there."""
    for t in reversed(range(1, len(periods))):
        alive, before = periods[t].degree > 0, periods[t - 1]
        if not alive.all():
            kept = alive[before.end]
            starts = np.arange(len(before.degree)).repeat(before.degree)
            periods[t] = replace(periods[t], degree=periods[t].degree[alive])
            periods[t - 1] = replace(
                before,
                degree=np.bincount(starts[kept], minlength=len(before.degree)),
                option=before.option[kept],
                end=(np.cumsum(alive, dtype=np.int32) - 1)[before.end[kept]],
                holder=before.holder[alive],
                stocked=before.stocked[alive],
            )
    return Graph(tuple(periods))
