"""Exact fronts as whole commands, against their targets.

Further arguments are instance files, each with its published front beside it as NAME.front.csv.
"""

import dataclasses
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lotfront import models

from harness import heading, lotfront, row, verdict


def measure(label: str, source: object, seconds: float, megabytes: float) -> np.ndarray:
    run = lotfront("front", source, "--json")
    front = json.loads(run.output)
    met = [front["status"] == "complete", run.seconds <= seconds, run.megabytes <= megabytes]
    target = f"{seconds} s, {megabytes} MB: {verdict(met)}"
    row(label, len(front["points"]), f"{run.seconds:.1f}", f"{run.megabytes:.0f}", target)
    return np.array([(point["cost"], point["space"]) for point in front["points"]])


def with_halfway_budget(instance: models.Instance) -> models.Instance:
    spend = models.evaluate(instance, models.solve_front(instance).plans).spend
    return dataclasses.replace(instance, budget=float(spend.min() + spend.max()) / 2)


def main() -> None:
    heading("Instance", "Points", "Seconds", "MB", "Target")
    for name in models.shipped_instances():
        if name.startswith("paper"):
            measure(f"`{name}`", name, 5, 500)
    for path in map(Path, sys.argv[1:]):
        found = measure(path.stem, path, 30, 2000)
        published = np.genfromtxt(path.with_suffix(".front.csv"), delimiter=",", names=True)
        expected = np.column_stack((published["cost"], published["space"]))
        np.testing.assert_allclose(found, expected[expected[:, 1].argsort()], rtol=1e-9)
    with TemporaryDirectory() as folder:
        path = Path(folder, "instance.toml")
        for seed in range(3):
            settings = {"backlog": "deliver", "discounting": "single", "shortage_scale": 1}
            budgeted = with_halfway_budget(models.generate_instance(20, 4, seed, **settings))
            models.save_instance(budgeted, path)
            measure(f"20 × 4, `deliver`, halfway budget, seed {seed}", path, 30, 2000)
        for scale in (1, 4):
            models.save_instance(models.generate_instance(50, 6, shortage_scale=scale), path)
            measure(f"50 × 6, `cover`, no limit, shortage costs × {scale}", path, 15, 2000)


if __name__ == "__main__":
    main()
