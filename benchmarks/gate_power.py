"""How often the gate with a baseline catches each fault, and how often it fails a sound heuristic.

A trial judges every heuristic on the small suite with ten fresh seeds. Its baseline is the sound
heuristic's runs of the trial before. Joining four trials into one shows the power of forty seeds.
"""

import argparse
import dataclasses
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from lotfront.heuristics.problem import DEFAULT_EVALUATIONS
from lotfront.validation import Result, Verdict, save_baseline, validate
from lotfront.validation.gate.baseline import Baseline
from lotfront.validation.gate.judging import held_to
from lotfront.validation.references import SMALL_SUITE

from faults import FAULTS
from harness import heading, row

SOUND = "nsga2"
FIRST_SEED = 2_000_000

Trial = dict[str, list[Result]]

_failed_last: dict[str, str] = {}


def trial(number: int) -> Trial:
    """One failed instance fails the gate, so a fault's other instances need not be run."""
    seeds = range(FIRST_SEED + 10 * number, FIRST_SEED + 10 * number + 10)
    results: Trial = {SOUND: list(validate(SOUND, seeds=seeds).results)}
    for name, fault in FAULTS.items():
        results[name] = []
        for instance in sorted(SMALL_SUITE, key=lambda x: x != _failed_last.get(name)):
            results[name] += validate({name: fault}, instance, seeds=seeds).results
            if not results[name][-1].passed:
                _failed_last[name] = instance
                break
        results[name].sort(key=lambda result: result.instance)
    return results


def joined(trials: list[Trial], name: str) -> Verdict:
    results = tuple(
        dataclasses.replace(parts[0], runs=sum((part.runs for part in parts), ()), reasons=())
        for parts in zip(*(trial[name] for trial in trials), strict=True)
    )
    return Verdict(results=results, seeds=(), evaluations=DEFAULT_EVALUATIONS)


def worse_than_baseline(trials: list[Trial], name: str, start: int, size: int) -> bool:
    before = [trials[k] for k in range(start - size, start)]
    with TemporaryDirectory() as folder:
        save_baseline(joined(before, SOUND), path := Path(folder, "b"))
        return not held_to(Baseline(path), joined(trials[start : start + size], name)).passed


def report(trials: list[Trial]) -> None:
    heading(
        "Heuristic",
        f"Failed, of {len(trials)}",
        "Contract",
        "Limits",
        "Baseline only",
        "With 40 seeds",
    )
    for name in (SOUND, *FAULTS):
        contract = limits = baseline = 0
        for k, results in enumerate(trial[name] for trial in trials):
            if any(run.breaches for result in results for run in result.runs):
                contract += 1
            elif not all(result.passed for result in results):
                limits += 1
            else:
                baseline += worse_than_baseline(trials, name, k, 1)
        forty = ""
        if len(trials) >= 8 and all(len(trial[name]) == len(SMALL_SUITE) for trial in trials):
            starts = range(0, len(trials) - 3, 4)
            forty = (
                f"{sum(worse_than_baseline(trials, name, k, 4) for k in starts)} of {len(starts)}"
            )
        label = f"sound `{name}`" if name == SOUND else name
        row(label, contract + limits + baseline, contract, limits, baseline, forty)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="at least 2")
    with ProcessPoolExecutor() as pool:
        report(list(pool.map(trial, range(parser.parse_args().trials))))


if __name__ == "__main__":
    main()
