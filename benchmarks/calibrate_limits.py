"""Set the small suite's thresholds, and write `instances/limits.json`.

Each of the paper's algorithms runs on 200 seeds that the gate does not use. Medians of ten are
drawn from those runs. A threshold is 1.5 times the 99.9th percentile of those medians for the
worst algorithm, plus a floor, rounded up to two digits.
"""

import math

import numpy as np

from lotfront.heuristics.problem import DEFAULT_EVALUATIONS
from lotfront.models.io.documents import to_json
from lotfront.models.io.files import write_file
from lotfront.validation import Execution, Result, compare
from lotfront.validation.gate.thresholds import LIMITS_FILE

from harness import heading, row

SEEDS = range(1_000_000, 1_000_200)
MARGIN = 1.5
FLOOR = {"error_ratio": 0.05, "igd_plus": 0.002}


def threshold(results: list[Result], indicator: str) -> float:
    rng = np.random.default_rng(0)
    medians = [np.median(rng.choice(r.values(indicator), (100_000, 10)), axis=1) for r in results]
    value = MARGIN * np.quantile(medians, 0.999, axis=1).max() + FLOOR[indicator]
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    rounded = round(math.ceil(round(value / step, 6)) * step, 10)
    return min(rounded, 1.0) if indicator == "error_ratio" else rounded


def main() -> None:
    names = ["nsga2", "nrga", "mopso", "random"]
    results = compare(names, seeds=SEEDS, execution=Execution(jobs=2)).results
    heading("Instance", "Indicator", "Threshold", *(f"`{name}`" for name in names))
    entries = []
    for start in range(0, len(results), len(names)):
        group = list(results[start : start + len(names)])
        limits = {indicator: threshold(group[:3], indicator) for indicator in FLOOR}
        fingerprint = group[0].reference.front.fingerprint
        entries.append({"instance": group[0].instance, **limits, "fingerprint": fingerprint})
        for key, value in limits.items():
            row(f"`{group[0].instance}`", key, value, *(f"{r.median(key):.2g}" for r in group))
    document = {"format": 1, "evaluations": DEFAULT_EVALUATIONS, "limits": entries}
    write_file(LIMITS_FILE, to_json(document))


if __name__ == "__main__":
    main()
