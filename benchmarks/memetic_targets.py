"""`memetic` with more evaluations: medians of ten seeds, at 50,000 evaluations unless stated."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lotfront.models import Instance, generate_instance, save_instance
from lotfront.validation import Result, compare
from lotfront.validation.formatting import span
from lotfront.validation.references import suite_named

from harness import heading, lotfront, row

FIRST_FRESH_SEED = 9_000  # the algorithm was never tried on these while it was designed


def fresh(k: int) -> Instance:
    """A quarter have no linking constraint, a quarter a budget, a quarter trucks, the rest both."""
    rng = np.random.default_rng(FIRST_FRESH_SEED + k)
    return generate_instance(  # with trucks, larger fronts take long to prove
        int(rng.integers(3, 6 if k % 4 > 1 else 11)),
        int(rng.integers(2, 4 if k % 4 > 1 else 5)),
        FIRST_FRESH_SEED + k,
        backlog=("cover", "deliver", "ignore")[k % 3],
        discounting=("double", "single")[k // 4 % 2],
        budget=rng.uniform(0.2, 0.8) if k % 2 else None,
        truck=rng.uniform(0.3, 0.8) if k % 4 > 1 else None,
    )


def show(label: str, results: tuple[Result, ...]) -> None:
    def medians(indicator: str) -> list[float]:
        return [result.median(indicator) for result in results]

    row(
        label,
        span(max(medians("relative_epsilon"))),
        f"{min(medians('hypervolume_ratio')):.4f}",
        f"{max(medians('error_ratio')):.3f}",
        f"{min(medians('coverage')):.3f}",
    )


def main() -> None:
    heading("The worst of", "Within", "Hypervolume ratio", "Error ratio", "Coverage")
    show("the small suite, 10,000 evaluations", compare("memetic").results)
    for label, instances in (
        ("the paper suite", suite_named("paper").instances),
        ("20 freshly generated", [fresh(k) for k in range(20)]),
    ):
        show(label, compare("memetic", instances, evaluations=50_000).results)

    heading("200 products × 12 periods, one run", "Points", "Seconds", "MB")
    with TemporaryDirectory() as folder:
        for label, constraints in (
            ("no linking constraint", {}),
            ("budget and trucks", {"budget": 0.5, "truck": 0.5}),
        ):
            save_instance(
                generate_instance(200, 12, **constraints), path := Path(folder, "large.toml")
            )
            run = lotfront("run", path, "-H", "memetic", "--evaluations", 50_000, "--json")
            points = len(json.loads(run.output)["points"])
            row(label, points, f"{run.seconds:.0f}", f"{run.megabytes:.0f}")


if __name__ == "__main__":
    main()
