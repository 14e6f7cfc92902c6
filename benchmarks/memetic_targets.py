"""`memetic` against its targets: medians of ten seeds, at 50,000 evaluations unless stated."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lotfront.models import Instance, generate_instance, save_instance, shipped_instances
from lotfront.validation import Result, compare

from harness import heading, lotfront, row, verdict

FIRST_FRESH_SEED = 9_000  # the algorithm was never tried on these while it was designed


def fresh(k: int) -> Instance:
    """A quarter have no limit, a quarter a budget, a quarter trucks, and a quarter both."""
    rng = np.random.default_rng(FIRST_FRESH_SEED + k)
    return generate_instance(
        int(
            rng.integers(3, 6 if k % 4 > 1 else 11)
        ),  # with trucks, larger fronts take long to prove
        int(rng.integers(2, 4 if k % 4 > 1 else 5)),
        FIRST_FRESH_SEED + k,
        backlog=("cover", "deliver", "ignore")[k % 3],
        discounting=("double", "single")[k // 4 % 2],
        budget=rng.uniform(0.2, 0.8) if k % 2 else None,
        truck=rng.uniform(0.3, 0.8) if k % 4 > 1 else None,
    )


def show(
    label: str, results: tuple[Result, ...], least: dict[str, float], most_errors: float
) -> None:
    worst = {key: min(r.median(key) for r in results) for key in ("hypervolume_ratio", "coverage")}
    errors = max(result.median("error_ratio") for result in results)
    feasible = all(len(run.points) for result in results for run in result.runs)
    met = verdict([feasible, errors <= most_errors, *(worst[key] >= least[key] for key in least)])
    row(
        label, f"{worst['hypervolume_ratio']:.4f}", f"{errors:.3f}", f"{worst['coverage']:.3f}", met
    )


def main() -> None:
    heading(
        "Instances", "Least hypervolume ratio", "Greatest error ratio", "Least coverage", "Target"
    )
    show("the small suite, 10,000 evaluations", compare("memetic").results, {"coverage": 0.95}, 0)
    for label, instances, most_errors in (
        ("the six of the paper", [n for n in shipped_instances() if n.startswith("paper")], 0.2),
        ("20 freshly generated", [fresh(k) for k in range(20)], 1),
    ):
        results = compare("memetic", instances, evaluations=50_000).results
        show(label, results, {"hypervolume_ratio": 0.99}, most_errors)

    heading("200 products × 12 periods, one run", "Points", "Seconds", "MB", "Target")
    with TemporaryDirectory() as folder:
        for label, limits in (
            ("no limit", {}),
            ("budget and trucks", {"budget": 0.5, "truck": 0.5}),
        ):
            save_instance(generate_instance(200, 12, **limits), path := Path(folder, "large.toml"))
            run = lotfront("run", path, "-H", "memetic", "--evaluations", 50_000, "--json")
            points = len(json.loads(run.output)["points"])
            met = verdict([points > 0, run.seconds <= 60, run.megabytes <= 2000])
            row(label, points, f"{run.seconds:.0f}", f"{run.megabytes:.0f}", met)


if __name__ == "__main__":
    main()
