"""Exact fronts as whole commands, with their peak memory.

Arguments are instance files. Where one has its published front beside it, as NAME.front.csv, the
run fails if ours differs; and so it does if ours differs from that of the other lotfront.

Targets on two cores: one product in boxes of one unit takes at most 15 s and 1 GB. Tight trucks
take 30 s as a rule, and never 60 s. `--first-seed` gives fresh instances of every class.
"""

import argparse
import dataclasses
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lotfront import models
from lotfront.models import Instance, Product, generate_instance

from harness import heading, lotfront, row
from plain_sweep import knapsack

Case = tuple[str, Callable[[], Instance]]


def with_halfway_budget(seed: int) -> Instance:
    settings = {"backlog": "deliver", "discounting": "single", "shortage_scale": 1}
    instance = generate_instance(20, 4, seed, **settings)
    spend = models.evaluate(instance, models.solve_front(instance).plans).spend
    return dataclasses.replace(instance, budget=float(spend.min() + spend.max()) / 2)


def unit_boxes(seed: int, products: int = 1) -> Instance:
    """8 to 12 periods of some hundreds of units, in boxes of one, with two price breaks."""
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(8, 13))

    def product(name: str) -> Product:
        mean, price = int(rng.integers(200, 700)), rng.uniform(10, 100)
        shares = 1, rng.uniform(0.88, 0.97), rng.uniform(0.75, 0.87)
        return Product(
            name=name,
            demand=rng.integers(mean // 2, mean * 3 // 2, periods).tolist(),
            box_size=1,
            space=int(rng.integers(1, 4)),
            holding_cost=round(price * rng.uniform(0.001, 0.02), 3),
            order_cost=round(price * rng.uniform(2, 40)),
            price_breaks=[0, int(mean * rng.uniform(1.5, 3)), int(mean * rng.uniform(4, 6))],
            prices=[round(price * share, 2) for share in shares],
            backorder_cost=round(3 * price, 2),
            lost_sale_cost=round(4 * price, 2),
            backorder_share=0.6,
        )

    return Instance(
        name=f"unit-boxes-{seed}",
        products=[product(f"product {i + 1}") for i in range(products)],
        period_length=1,
        inflation=[0, 0.01][seed % 2],
        max_boxes=10_000,
        backlog=["forbid", "deliver", "cover"][seed % 3],
        discounting="single",
    )


def tight_trucks(seed: int) -> Instance:
    """10 × 4 under `deliver`, with trucks for 55, 60, 65 or 70% of the mean demand."""
    instance = generate_instance(10, 4, seed, backlog="deliver", discounting="single")
    share = 0.55 + 0.05 * (seed % 4)
    return dataclasses.replace(instance, truck_capacity=round(share * instance.demand.sum() / 4))


def generated(products: int, periods: int, seed: int, **settings: object) -> Case:
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in settings.items())
    label = f"{products} × {periods}, {f'`{flags}`' if flags else 'no limit'}, seed {seed}"
    return label, partial(generate_instance, products, periods, seed, **settings)


def cases(files: list[Path], first: int) -> Iterator[Case]:
    for name in models.shipped_instances():
        if name.startswith("paper"):
            yield f"`{name}`", partial(models.load_instance, name)
    for path in files:
        yield path.stem, partial(models.load_instance, path)
    for seed in range(first, first + 3):
        yield f"knapsack of 80 items, seed {seed}", partial(knapsack, 80, seed)
    for seed in range(first, first + 3):
        yield f"20 × 4, `deliver`, halfway budget, seed {seed}", partial(with_halfway_budget, seed)
    for seed in range(first, first + 6):
        yield f"unit boxes, 1 product, seed {seed}", partial(unit_boxes, seed)
    for seed in range(first, first + 2):
        yield f"unit boxes, 5 products, seed {seed}", partial(unit_boxes, seed, 5)
    for seed in range(first, first + 8):
        yield f"tight trucks, seed {seed}", partial(tight_trucks, seed)
    for scale in (1, 4):
        yield generated(50, 6, first, shortage_scale=scale)
    yield generated(100, 3, first)
    for products in (5, 6):
        for budget in ({}, {"budget": 0.5}):
            for seed in range(first, first + 10):
                yield generated(products, 3, seed, backlog="deliver", truck=0.3, **budget)
    for backlog in ("cover", "deliver"):
        for seed in range(first, first + 5):
            yield generated(10, 4, seed, backlog=backlog, truck=0.5)


def measure(
    program: Path | None, path: Path, *flags: object
) -> tuple[list[str], np.ndarray | None]:
    """The cells of the table, and the front if it is complete."""
    run = lotfront("front", path, "--json", *flags, program=program)
    front = json.loads(run.output)
    points = np.array([(point["cost"], point["space"]) for point in front["points"]])
    complete = front["status"] == "complete"
    count = f"{len(points):,}" + ("" if complete else f", **{front['status']}**")
    cells = [count, f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.megabytes:.0f}"]
    return cells, points if complete else None


def published(path: Path) -> np.ndarray | None:
    if not (beside := path.with_suffix(".front.csv")).exists():
        return None
    table = np.genfromtxt(beside, delimiter=",", names=True, ndmin=1)
    return np.column_stack((table["cost"], table["space"]))[table["space"].argsort()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    parser.add_argument("--beside", type=Path, help="another lotfront program, to run as well")
    parser.add_argument("--beside-seconds", type=float, default=120, help="its time limit")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--flags", default="", help="more flags for both, such as '--jobs 1'")
    options = parser.parse_args()
    known = {path.stem: published(path) for path in options.files}

    flags = options.flags.split()
    columns = ["Points", "Seconds", "CPU seconds", "MB"]
    heading("Instance", *columns, *(f"Other: {name}" for name in columns if options.beside))
    with TemporaryDirectory() as folder:
        path = Path(folder, "instance.toml")
        for label, build in cases(options.files, options.first_seed):
            if not re.search(options.only, label):
                continue
            models.save_instance(build(), path)
            cells, ours = measure(None, path, *flags)
            more, theirs = [], None
            if options.beside:
                limit = "--time-limit", options.beside_seconds
                more, theirs = measure(options.beside, path, *flags, *limit)
            row(label, *cells, *more)
            for expected in (known.get(label), theirs):
                if expected is not None:
                    np.testing.assert_allclose(ours, expected, rtol=1e-9, err_msg=label)


if __name__ == "__main__":
    main()
