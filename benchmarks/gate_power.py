"""How often the gate catches each fault in `nsga2-sbx`, and how often it fails the sound one.

Each heuristic is run once for each seed of its pool. A trial draws ten of those seeds, and ten of
the sound pool's as its baseline, and hands their runs to the gate. So trials share runs: a rate is
that of the pool, and is less certain than the number of trials suggests.

A fault is *measurably worse* if it breaks the contract, or if on some instance an indicator of its
pool is worse than the sound pool's by an amount that the gate calls large and material, with
p < 1% in a one-sided Mann-Whitney test, after Bonferroni's correction for the suite.
"""

import argparse
import pickle
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.stats import mannwhitneyu

from lotfront.heuristics.problem import DEFAULT_EVALUATIONS
from lotfront.validation import Result, Verdict, validate
from lotfront.validation.gate.baseline import Baseline, write_baseline
from lotfront.validation.gate.holding import held_to
from lotfront.validation.gate.judging import DEFAULT_SEEDS
from lotfront.validation.gate.permutation import LEAST_CHANGE, Sample, evident_changes
from lotfront.validation.gate.thresholds import judge
from lotfront.validation.references import suite_named

from faults import FAULTS, SOUND
from harness import heading, row

FIRST_SEED = 2_000_000  # no setting or limit was chosen on these seeds
SOUND_NAME = "sound `nsga2-sbx`"
SOUND_BLOCKS, FAULT_BLOCKS = 12, 5  # of ten seeds; the gate runs the first of each block twice
SOUND_TRIALS = 20  # for each trial of a fault: it takes thousands to tell 0.5% from 1%
CHECKS = ("Contract", "Limits", "Baseline only")

Pool = list[Result]
"""For each instance, a result with the runs of all seeds."""


class Pools:
    """Makes runs through `validate`, and keeps each block of them in a file."""

    def __init__(self, suite: str, folder: Path) -> None:
        self.suite, self._folder = suite, folder

    def block(self, name: str, instance: str, number: int) -> Result:
        if not (path := self._folder / f"{name} {instance} {number}.pickle").exists():
            first = FIRST_SEED + DEFAULT_SEEDS * (number + SOUND_BLOCKS * (name in FAULTS))
            (result,) = validate(
                {name: FAULTS.get(name, SOUND)},
                instance,
                within=suite_named(self.suite).within,
                seeds=range(first, first + DEFAULT_SEEDS),
            ).results
            (draft := path.with_suffix(".part")).write_bytes(pickle.dumps(result))
            draft.replace(path)
        return pickle.loads(path.read_bytes())

    def pool(self, name: str, instances: Sequence[str]) -> Pool:
        pool, count = [], FAULT_BLOCKS if name in FAULTS else SOUND_BLOCKS
        for instance in instances:
            blocks = [self.block(name, instance, number) for number in range(count)]
            runs = [run for block in blocks for run in block.runs]
            pool.append(judge(Result.of(name, blocks[0].reference, runs), blocks[0].limits))
        return pool


def judged(pool: Pool, picks: Sequence[int]) -> Verdict:
    """The verdict on some seeds of a pool, under the contract and the limits."""
    results = tuple(
        judge(Result.of(x.heuristic, x.reference, [x.runs[k] for k in picks]), x.limits)
        for x in pool
    )
    return Verdict(results=results, seeds=(), evaluations=DEFAULT_EVALUATIONS)


def trials(pool: Pool, sound: Pool | None, count: int, seeds: int) -> Counter[str]:
    """The trials that each check is the first to fail. Without `sound` there is no baseline."""
    rng, failed, size = np.random.default_rng(0), Counter[str](), len(pool[0].runs)
    for _ in range(count):
        first = DEFAULT_SEEDS * rng.integers(size // DEFAULT_SEEDS)  # one that was run twice
        order = [first, *rng.permutation(np.delete(np.arange(size), first))]
        verdict = judged(pool, order[:seeds])
        if any(run.breaches for result in verdict.results for run in result.runs):
            failed["Contract"] += 1
        elif not verdict.passed:
            failed["Limits"] += 1
        elif sound:
            others = order[seeds:] if pool is sound else rng.permutation(len(sound[0].runs))
            with TemporaryDirectory() as folder:
                write_baseline(judged(sound, others[:seeds]), path := Path(folder, "baseline"))
                failed["Baseline only"] += not held_to(Baseline(path), verdict).passed
    return failed


def measurably_worse(pool: Pool, sound: Pool) -> bool:
    if any(run.breaches for result in pool for run in result.runs):
        return True
    before = {result.instance: result for result in sound}
    samples = [
        Sample(result.instance, key, before[result.instance].values(key), result.values(key))
        for result in pool
        for key in LEAST_CHANGE
    ]
    for change in evident_changes(samples):
        old, new = np.split(change.sample.badness(), [len(change.sample.before)])
        if mannwhitneyu(new, old, alternative="greater").pvalue < 0.01 / len(sound) / len(
            LEAST_CHANGE
        ):
            return True
    return False


def enough_of(pools: Pools, name: str, count: int) -> Pool:
    """One instance that fails every trial fails the suite, so the others need not be run."""
    instances = suite_named(pools.suite).instances[::-1]  # the larger ones come last
    for instance in (x for x in instances if not pools.block(name, x, 0).passed):
        pool = pools.pool(name, [instance])
        if trials(pool, None, count, DEFAULT_SEEDS).total() == count:
            return pool
    return pools.pool(name, instances)


def report(pools: Pools, count: int) -> None:
    heading(f"`--suite {pools.suite}`", "Measurably worse", "Failed", *CHECKS, "With 30 seeds")
    sound = pools.pool(SOUND_NAME, suite_named(pools.suite).instances)
    failed = trials(sound, sound, SOUND_TRIALS * count, DEFAULT_SEEDS)
    share = f"{failed.total()} of {SOUND_TRIALS * count:,}"
    row(SOUND_NAME, "", share, *(failed[x] for x in CHECKS), "")
    for name in FAULTS:
        pool = enough_of(pools, name, count)
        failed, worse = trials(pool, sound, count, DEFAULT_SEEDS), measurably_worse(pool, sound)
        more = ""
        if worse and failed.total() < 0.95 * count:
            more = f"{trials(pool, sound, count, 30).total()} of {count}"
        cells = f"{failed.total()} of {count}", *(failed[x] for x in CHECKS), more
        row(name, "yes" if worse else "no", *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", nargs="+", default=["small", "paper"])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--cache", type=Path, help="a folder to resume from; for one version only")
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        (folder := options.cache or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for suite in options.suite:
            report(Pools(suite, folder), options.trials)


if __name__ == "__main__":
    main()
