"""Capacitated lot sizing with one objective: `lotfront front` beside HiGHS on the strongest plain
model, that of facility location. The target is to be no slower.

Arguments are instance files in which no product takes space, has a price or ever runs short, and
the trucks bind. Each is also solved with its products' demands shuffled, for fresh instances. The
run fails if the two optima differ.
"""

import argparse
import json
import sys
import time
import tomllib
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy

from harness import heading, lotfront, measured, row


def solve(path: Path) -> tuple[float, float]:
    """The least cost, and the CPU seconds of HiGHS's solve alone."""
    data = tomllib.loads(path.read_text(encoding="utf-8"))
    highs, periods = highspy.Highs(), range(len(data["truck_capacity"]))
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    loads, constant = [0 for _ in periods], 0.0
    for item in data["products"]:
        demand, holding, fee = item["demand"], item["holding_cost"], item["order_cost"]
        fees = fee if isinstance(fee, list) else [fee] * len(periods)
        ordered = [highs.addBinary(obj=fees[s]) for s in periods]
        served = [0 for _ in periods]
        for s, t in product(periods, periods):
            if s <= t and demand[t]:  # the share of period t's demand that arrives in period s
                share = highs.addVariable(0, 1, holding * (t - s) * demand[t])
                highs.addConstr(share <= ordered[s])
                served[t] += share
                loads[s] += demand[t] * share
        highs.addConstrs(served[t] == 1 for t in periods if demand[t])
        constant += holding * sum(demand) / 2  # stock falls evenly within a period
    highs.addConstrs(loads[s] <= data["truck_capacity"][s] for s in periods)
    started = time.process_time()
    highs.run()
    return highs.getObjectiveValue() + constant, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--shuffles", type=int, default=3)
    parser.add_argument("--highs", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.highs:
        print(*solve(options.files[0]))
        return

    import dataclasses  # not above, so that the command that runs HiGHS loads nothing of ours

    import numpy as np

    from lotfront.models import load_instance, save_instance

    heading("Instance", "Cost", "lotfront: s, CPU s", "HiGHS: s, CPU s", "Its solve alone: CPU s")
    with TemporaryDirectory() as folder:
        path = Path(folder, "instance.toml")
        for source, seed in product(options.files, range(options.shuffles + 1)):
            instance = load_instance(source)
            if seed:
                demands = np.random.default_rng(seed).permutation(instance.demand).tolist()
                pairs = zip(instance.products, demands, strict=True)
                items = [dataclasses.replace(item, demand=demand) for item, demand in pairs]
                instance = dataclasses.replace(instance, products=items)
            save_instance(instance, path)
            ours = lotfront("front", path, "--json")
            theirs = measured(sys.executable, __file__, "--highs", path)
            cost, alone = map(float, theirs.output.split())
            (point,) = json.loads(ours.output)["points"]
            np.testing.assert_allclose(point["cost"], cost, rtol=1e-6)
            times = (f"{run.seconds:.1f}, {run.cpu_seconds:.1f}" for run in (ours, theirs))
            label = f"{source.stem}, shuffle {seed}" if seed else source.stem
            row(label, f"{cost:.0f}", *times, f"{alone:.1f}")


if __name__ == "__main__":
    main()
