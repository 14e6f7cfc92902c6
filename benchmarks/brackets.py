"""Brackets and limits, as whole commands. The arguments are the first seed, and words that pick
cases by their names."""

import dataclasses
import json
import resource
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lotfront import models

from harness import heading, lotfront, row

SEEDS = 2
TIME_LIMIT = 300


def generated(products: int, periods: int, seed: int, **settings: object) -> models.Instance:
    """With trucks and a budget that bind, unless the settings say otherwise."""
    limits = {"budget": 0.5, "truck": 0.5, **settings}
    return models.generate_instance(products, periods, seed, **limits)


def unit_boxes(products: int, seed: int, budget: float | None = None) -> models.Instance:
    """Some hundreds of units a period, in boxes of one, with deep price breaks.

    `budget` is from 0, all at the lowest prices, to 1, all at the highest.
    """
    rng = np.random.default_rng(seed)
    periods, items = int(rng.integers(8, 13)), []
    for i in range(products):
        mean, price = int(rng.integers(200, 600)), float(rng.integers(200, 2000))
        items.append(
            models.Product(
                name=f"item {i + 1}",
                demand=rng.integers(0.7 * mean, 1.3 * mean, periods).tolist(),
                box_size=1,
                space=int(rng.integers(1, 4)),
                holding_cost=round(price * rng.uniform(0.0003, 0.003), 2),
                order_cost=round(price * rng.uniform(1, 3)),
                price_breaks=[0, *(mean * rng.uniform([2, 4], [3, 5])).round().tolist()],
                prices=[price, *(price * rng.uniform([0.8, 0.7], [0.9, 0.78])).round().tolist()],
            )
        )
    instance = models.Instance(
        name="unit boxes",
        products=items,
        period_length=1,
        inflation=0,
        max_boxes=5000,
        backlog="forbid",
        discounting="single",
    )
    if budget is None:
        return instance
    low, high = (sum(sum(x.demand) * x.prices[tier] for x in items) for tier in (-1, 0))
    return dataclasses.replace(instance, budget=round(low + budget * (high - low)))


CASES: dict[str, tuple[Callable[[int], models.Instance], str]] = {
    "10 × 4": (partial(generated, 10, 4), "--gap 0.05%"),
    "30 × 6": (partial(generated, 30, 6), "--gap 0.05%"),
    "30 × 6, deliver": (partial(generated, 30, 6, backlog="deliver"), "--gap 0.05%"),
    "200 × 12": (partial(generated, 200, 12), "--gap 0.1%"),
    "6 × 3, demand × 1,000": (partial(generated, 6, 3, demand_scale=1000), "--gap 0.1%"),
    "6 × 3, demand × 100,000": (partial(generated, 6, 3, demand_scale=100_000), "--gap 0.1%"),
    "6 × 365, no limits": (partial(generated, 6, 365, budget=None, truck=None), "--gap 1%"),
    "6 × 365, both limits": (partial(generated, 6, 365), "--gap 1%"),
    "4 in unit boxes, no limit": (partial(unit_boxes, 4), "--gap 0.05%"),
    "3 in unit boxes, tight budget": (partial(unit_boxes, 3, budget=0.2), "--gap 0.05%"),
    "5 in unit boxes, budget": (partial(unit_boxes, 5, budget=0.5), "--gap 0.05%"),
    "6 × 400": (partial(generated, 6, 400), "--time-limit 10 --memory-limit 300"),
}


def cpu_seconds() -> float:
    """Of the commands that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(first_seed: int, words: list[str]) -> None:
    heading("Case", "Flags", "CPU seconds, by seed", "Wall seconds", "Widest gap", "Most MB")
    for name, (make, flags) in CASES.items():
        if words and not any(word in name for word in words):
            continue
        runs, seconds = [], []
        for seed in range(first_seed, first_seed + SEEDS):
            with TemporaryDirectory() as folder:
                models.save_instance(make(seed), path := Path(folder, "instance.toml"))
                before, arguments = cpu_seconds(), ["--time-limit", TIME_LIMIT, *flags.split()]
                runs.append(lotfront("front", path, *arguments, "--json"))
                seconds.append(cpu_seconds() - before)
        gaps = [json.loads(run.output)["gap"] for run in runs]
        row(
            name,
            f"`{flags}`",
            ", ".join(f"{cpu:.1f}" for cpu in seconds),
            ", ".join(f"{run.seconds:.1f}" for run in runs),
            "none" if None in gaps else f"{max(gaps):.3%}",
            f"{max(run.megabytes for run in runs):.0f}",
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0, sys.argv[2:])
