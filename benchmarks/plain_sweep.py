"""Knapsacks by `auto` and `milp`, beside a textbook ε-sweep in plain highspy; one thread each.

The sweep works on the natural model, one binary an item, with HiGHS's own settings and a gap of 0.
Its time leaves out start-up, while lotfront's is that of the whole command. Arguments are instance
files in which ordering a product in period 2 instead of period 1 packs an item.
"""

import argparse
import json
import math
import os
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np

from lotfront.models import (
    Instance,
    Model,
    Product,
    evaluate,
    generate_instance,
    load_instance,
    save_instance,
)
from lotfront.models.fronts.dominance import non_dominated

from harness import heading, lotfront, row


def knapsack(items: int, seed: int) -> Instance:
    """Two profits and two weights from 10 to 100 an item, and room for half of each weight.

    Packing saves the first profit in cost and the second in space. It puts twice the first weight
    on the second truck and, as money doubles in each period, the second weight on the budget.
    """
    saves_cost, saves_space, load, spend = np.random.default_rng(seed).integers(10, 101, (4, items))
    products = [
        Product(
            name=f"item {i + 1}",
            demand=(2 * int(load[i]) - 1, 0),
            box_size=2 * int(load[i]),
            space=int(saves_space[i]),
            holding_cost=0,
            order_cost=((saves_cost[i] + spend[i] + 1) / 2, 0.25),
            backorder_cost=0,
            lost_sale_cost=0,
            backorder_share=1,
            price_breaks=(0,),
            prices=(spend[i] / (4 * load[i]),),
        )
        for i in range(items)
    ]
    return Instance(
        name=f"knapsack-{items}-{seed}",
        products=tuple(products),
        period_length=1,
        inflation=-math.log(2),
        max_boxes=1,
        truck_capacity=(2 * int(load.sum()), int(load.sum())),
        budget=int(spend.sum() + spend.sum() // 2) + 0.5,
        discounting="single",
    )


def _items(instance: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """What packing each item adds to the objectives and to the weights; the room for each weight;
    and the objectives of the empty knapsack."""
    items = len(instance.products)
    plans = np.tile([1, 0], (items + 1, items, 1))
    plans[range(1, items + 1), range(items)] = [0, 1]
    scores = evaluate(instance, plans)
    weights, room = [instance.box_size], [instance.truck_capacity[1]]
    if instance.budget is not None:
        weights.append((scores.spend[1:] - scores.spend[0]).round(6))
        room.append(instance.budget - scores.spend[0])
    added = (scores.objectives[1:] - scores.objectives[0]).round(6).T
    return added, np.array(weights), np.array(room), scores.objectives[0]


def natural_knapsack(instance: Instance) -> tuple[Instance, Model]:
    """The knapsack as a user would state it: one binary an item, and two negative objectives."""
    (cost, space), weights, room, _ = _items(instance)

    def score(_, plans):
        packed = plans[:, :, 0]
        return packed @ cost, packed @ space, (packed @ weights.T - room).clip(0).sum(axis=1)

    def build(_):
        import pyomo.environ as pyo

        m = pyo.ConcreteModel()
        m.boxes = pyo.Var(range(len(cost)), [0], domain=pyo.Binary)

        def total(values):
            return sum(value * m.boxes[i, 0] for i, value in enumerate(values.tolist()))

        m.fits = pyo.Constraint(range(len(room)), rule=lambda _, n: total(weights[n]) <= room[n])
        m.cost, m.space = pyo.Expression(expr=total(cost)), pyo.Expression(expr=total(space))
        return m

    return replace(generate_instance(len(cost), 1), max_boxes=1), Model(score, build, step=1)


def plain_sweep(instance: Instance) -> np.ndarray:
    """Rows of (cost, space) by rising space."""
    (cost, space), weights, room, empty = _items(instance)
    highs = highspy.Highs()
    highs.resetGlobalScheduler(True)  # or an earlier solve would have fixed the number of threads
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "threads": 1}.items():
        highs.setOptionValue(name, value)
    packed = highs.addBinaries(len(cost))
    for weight, most in zip(weights, room, strict=True):
        highs.addConstr((packed * weight).sum() <= most)
    max_space = highs.addConstr((packed * space).sum() <= 0)
    points = []
    while True:
        highs.minimize((packed * cost).sum())
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        chosen = np.rint(highs.vals(packed))
        points.append((chosen @ cost, chosen @ space))
        highs.changeRowBounds(max_space.index, -np.inf, chosen @ space - 1)
    found = np.array(points) + empty
    return found[non_dominated(*found.T)]


def compare(path: Path, engines: list[str], time_limit: float) -> None:
    instance, started = load_instance(path), time.perf_counter()
    expected = plain_sweep(instance)
    seconds = time.perf_counter() - started
    row(instance.name, "plain sweep", len(expected), "", f"{seconds:.1f}", "")
    for engine in engines:
        limit = ["--time-limit", time_limit] if time_limit else []
        run = lotfront("front", path, "--engine", engine, "--jobs", 1, *limit, "--json")
        ours = np.array([(p["cost"], p["space"]) for p in json.loads(run.output)["points"]])
        same = ours.shape == expected.shape and np.allclose(ours, expected, rtol=1e-9)
        faster = f"{seconds / run.seconds:.1f}"
        row(instance.name, f"`{engine}`", len(ours), same, f"{run.seconds:.1f}", faster)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--seeds", nargs="*", type=int, default=[0, 1, 2], help="fresh knapsacks")
    parser.add_argument("--items", type=int, default=80)
    parser.add_argument("--engines", nargs="+", default=["auto", "milp"])
    parser.add_argument("--time-limit", type=float, help="seconds for each of lotfront's engines")
    options = parser.parse_args()
    os.environ.update(dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

    heading("Instance", "Method", "Points", "Same as the sweep's", "Seconds", "Times faster")
    with TemporaryDirectory() as folder:
        fresh = [Path(folder, f"{seed}.toml") for seed in options.seeds]
        for seed, path in zip(options.seeds, fresh, strict=True):
            save_instance(knapsack(options.items, seed), path)
        for path in (*options.files, *fresh):
            compare(path, options.engines, options.time_limit)


if __name__ == "__main__":
    main()
