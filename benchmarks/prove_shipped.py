"""Prove each shipped complete front again with `piecewise`, and add that proof to its file.

No point changes: a front that comes out otherwise is an error. The work is kept in a folder, so a
run that is stopped carries on where it was. Fronts that have such a proof already are skipped.
"""

import argparse
import time
from pathlib import Path

from lotfront import models

from harness import heading, row

FRONTS = Path(__file__).parents[1] / "instances" / "fronts"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("proofs"))
    parser.add_argument("--time-limit", type=float, default=1800, help="seconds for each front")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)

    instances = {path: models.load_instance(path.stem) for path in FRONTS.glob("*.json")}
    fronts = {path: models.load_front(path, instance) for path, instance in instances.items()}
    heading("Instance", "Points", "Proved again", "CPU seconds")
    for path, shipped in sorted(fronts.items(), key=lambda item: len(item[1])):
        if shipped.status != "complete" or "piecewise" in shipped.engines:
            continue
        started, output = time.process_time(), options.work / path.name
        front = models.solve_front(
            instances[path], "piecewise", time_limit=options.time_limit, output=output
        )
        if front.status == "complete":
            models.save_front(shipped.with_proofs_of(front), path)
        row(f"`{path.stem}`", len(shipped), len(front), f"{time.process_time() - started:.1f}")


if __name__ == "__main__":
    main()
