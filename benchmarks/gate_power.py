"""How often the gate with a baseline catches each fault, and how often it fails a sound heuristic.

Every trial makes a baseline of its own from ten fresh seeds, and judges on ten other fresh seeds,
on the small suite. A trial takes about a minute and a half of processor time.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from faults import FAULTS
from harness import heading, row

from lotfront.validation import Verdict, save_baseline, validate

SOUND = ("nsga2", "nrga", "mopso")
FIRST_SEED = 2_000_000


def findings(name: str, verdict: Verdict) -> Counter[tuple[str, str]]:
    runs = [run for result in verdict.results for run in result.runs]
    found = {
        "failed": not verdict.passed,
        "contract": any(run.breaches for run in runs),
        "limits": any("the limit" in reason or "no feasible" in reason for reason in verdict.reasons),
        "baseline": any("worse than the baseline" in reason for reason in verdict.reasons),
    }
    return Counter({(name, kind): int(happened) for kind, happened in found.items()})


def trial(number: int) -> Counter[tuple[str, str]]:
    first = FIRST_SEED + 20 * number
    before, now = range(first, first + 10), range(first + 10, first + 20)
    counts: Counter[tuple[str, str]] = Counter()
    with TemporaryDirectory() as folder:
        for name in SOUND:
            save_baseline(validate(name, seeds=before), Path(folder, name))
            counts += findings(name, validate(name, seeds=now, baseline=Path(folder, name)))
        for name, fault in FAULTS.items():
            counts += findings(name, validate(fault, seeds=now, baseline=Path(folder, "nsga2")))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--first-trial", type=int, default=0)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        numbers = range(options.first_trial, options.first_trial + options.trials)
        counts = sum(pool.map(trial, numbers), Counter())
    heading("Heuristic", f"Failed, of {options.trials}", "By the contract", "The limits", "The baseline")
    for name in (*SOUND, *FAULTS):
        label = f"sound `{name}`" if name in SOUND else name
        row(label, *(counts[name, kind] for kind in ("failed", "contract", "limits", "baseline")))


if __name__ == "__main__":
    main()
