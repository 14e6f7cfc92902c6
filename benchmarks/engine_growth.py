"""How the engines' time and memory grow with products, periods and demand, as whole commands.

The DP is asked for the whole front, and the MILP for five points. Each gets 20 seconds. The second
table stops the DP by each of its limits, which are to hold to within 20%, or 3 s.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from lotfront.models import generate_instance, save_instance

from exact_fronts import tight_trucks, unit_boxes
from harness import heading, lotfront, row

SECONDS = 20
CASES = [
    (6, 3, {}),
    (20, 3, {}),
    (60, 3, {}),
    (100, 3, {}),
    (6, 10, {}),
    (6, 20, {}),
    (6, 40, {}),
    (6, 3, {"demand_scale": 10}),
    (6, 3, {"demand_scale": 1000}),
    (6, 3, {"budget": 0.5}),
    (20, 3, {"budget": 0.5}),
    (60, 3, {"budget": 0.5}),
    (6, 3, {"truck": 0.5}),
    (10, 4, {"truck": 0.5}),
]


def outcome(path: Path, *options: object) -> str:
    run = lotfront("front", path, "--time-limit", SECONDS, "--jobs", 1, "--json", *options)
    front = json.loads(run.output)
    stop = front["stop_reason"].replace("_", " ")
    ending = f"**{stop}**" if "limit" in stop or "failed" in stop else f"{run.seconds:.1f} s"
    return f"{len(front['points']):,} points, {ending}, {run.megabytes:.0f} MB"


def limits(path: Path) -> None:
    heading("Instance", "Limit", "Stopped by", "Seconds", "MB")
    instances = {
        "unit boxes, 5 products": unit_boxes(2, 5),
        "tight trucks": tight_trucks(1),
        "6 × 100": generate_instance(6, 100),
        "6 × 400": generate_instance(6, 400),
    }
    for label, instance in instances.items():
        save_instance(instance, path)
        for limit in ("--time-limit 4", "--memory-limit 300"):
            run = lotfront("front", path, "--engine", "dp", "--json", *limit.split())
            stop = json.loads(run.output)["stop_reason"].replace("_", " ")
            row(label, f"`{limit}`", stop, f"{run.seconds:.1f}", f"{run.megabytes:.0f}")


def main() -> None:
    heading("Products × periods", "Setting", "`dp`, whole front", "`milp`, five points")
    with TemporaryDirectory() as folder:
        path = Path(folder, "instance.toml")
        for products, periods, settings in CASES:
            save_instance(generate_instance(products, periods, **settings), path)
            row(
                f"{products} × {periods}",
                " ".join(f"`--{key.replace('_', '-')} {x}`" for key, x in settings.items()),
                outcome(path, "--engine", "dp"),
                outcome(path, "--engine", "milp", "--points", 5),
            )
        limits(path)


if __name__ == "__main__":
    main()
