"""How often `--seeds auto` catches each fault in `nsga2-sbx`, and how often it fails the sound one.

Every trial takes seeds of its own, a block of 200 from one counter. A baseline costs as much as
five trials of sound code or fifty of a fault, so the trials take turns among `--baselines` of them;
give as many baselines as trials, and nothing at all is shared.

A fault's first trial runs the whole suite, for its seeds and its time. The others run one instance
after another, each at its share of the suite's error rate, and end at the first that fails. Each
instance is decided by its own runs, so the outcome is the suite's, for a fraction of the work.

A fault is *measurably worse* if a trial fails, or if 100 runs of it differ from the baseline by a
large and material amount. The last row resamples the baselines' runs, so its trials do share seeds.
It is there because thousands of trials are needed to see a rate of 0.2%.
"""

import argparse
import statistics
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from lotfront.heuristics import Heuristic
from lotfront.validation import Outcome, Verdict, save_baseline, validate
from lotfront.validation.gate import sequential
from lotfront.validation.gate.permutation import Sample, evident_changes
from lotfront.validation.gate.regression import QUALITY
from lotfront.validation.indicators import NO_PLAN
from lotfront.validation.references import suite_named

from faults import FAULTS, SOUND
from harness import heading, row

SLIGHT = (
    "rounding down",
    "repair written back",
    "tournament reversed",
    "parents crossed with themselves",
)
"""The faults that ten seeds often miss."""

CAP = sequential.LOOKS[-1]


class Trials:
    """Verdicts on one suite, each on seeds that no other has used."""

    def __init__(self, suite: str, first_seed: int, baselines: int, folder: Path) -> None:
        self._suite, self._blocks = suite_named(suite), count(first_seed, CAP)
        self._order = list(self._suite.instances[::-1])  # the larger ones show more
        self.baselines = [self._validate(SOUND, None, next(self._blocks)) for _ in range(baselines)]
        self._paths = [folder / f"{number}.json" for number in range(baselines)]
        for verdict, path in zip(self.baselines, self._paths, strict=True):
            save_baseline(verdict, path)
        self._turns = cycle(self._paths)

    def _validate(self, heuristic: Heuristic, baseline: Path | None, first: int) -> Verdict:
        settings = {"seeds": "auto", "first_seed": first, "baseline": baseline}
        return validate({"it": heuristic}, suite=self._suite.name, **settings)

    def whole(self, heuristic: Heuristic, same_seeds: bool = False) -> tuple[Outcome, float, float]:
        """The outcome, the mean number of seeds on an instance, and the CPU seconds."""
        first, baseline = next(self._blocks), next(self._turns)
        if same_seeds:
            first, baseline = self.baselines[0].seeds[0], self._paths[0]
        started = time.process_time()
        verdict = self._validate(heuristic, baseline, first)
        seeds = statistics.fmean(len(result.runs) for result in verdict.results)
        return verdict.outcome, seeds, time.process_time() - started

    def caught(self, heuristic: Heuristic) -> bool:
        """Whether some instance fails. The one that does is tried first the next time."""
        first, baseline = next(self._blocks), next(self._turns)
        settings = {"seeds": "auto", "first_seed": first, "within": self._suite.within}
        with patch.object(sequential, "FALSE_ALARMS", sequential.FALSE_ALARMS / len(self._order)):
            for name in self._order:
                verdict = validate({"it": heuristic}, name, baseline=baseline, **settings)
                if verdict.outcome is Outcome.FAILED:
                    self._order.sort(key=lambda other, name=name: other != name)
                    return True
        return False

    def measurably_worse(self, heuristic: Heuristic) -> bool:
        """By 100 runs against those of all the baselines."""
        settings = {"suite": self._suite.name, "seeds": 100, "first_seed": next(self._blocks)}
        samples = [
            Sample(result.instance, key, self.sound_values(k, key), result.values(key))
            for k, result in enumerate(validate(heuristic, **settings).results)
            for key in QUALITY
        ]
        return any(change.worse for change in evident_changes(samples))

    def sound_values(self, instance: int, key: str) -> list[float]:
        """One figure of every run of the baselines on an instance."""
        return [x for verdict in self.baselines for x in verdict.results[instance].values(key)]


def resampled(trials: Trials, repeats: int) -> Iterator[Outcome]:
    """The sequential test alone, on sound runs that are drawn without replacement."""
    rng, instances = np.random.default_rng(0), range(len(trials.baselines[0].results))
    pools = [
        {key: np.array(trials.sound_values(k, key)) for key in (*QUALITY, NO_PLAN)}
        for k in instances
    ]

    def outcome(pool: dict[str, np.ndarray], order: np.ndarray) -> Outcome:
        for seeds in sequential.LOOKS:
            old, new = order[:CAP], order[CAP : CAP + seeds]
            samples = [Sample("", key, x[old].tolist(), x[new].tolist()) for key, x in pool.items()]
            if any(x.worse for x in sequential.significant_changes(samples, len(pools))):
                return Outcome.FAILED
            if all(map(sequential.rules_out_a_loss, samples)):
                return Outcome.PASSED
        return Outcome.UNDECIDED

    for _ in range(repeats):
        order = rng.permutation(CAP * len(trials.baselines))
        yield min((outcome(pool, order) for pool in pools), key=list(Outcome).index)


def sound_row(name: str, outcomes: Sequence[Outcome], *effort: str) -> None:
    counts = Counter(outcomes)
    failed = f"{counts[Outcome.FAILED]} of {len(outcomes):,}"
    row(name, f"{failed}, and {counts[Outcome.UNDECIDED]} undecided", *effort)


def report(trials: Trials, options: argparse.Namespace) -> None:
    heading(f"`--suite {options.suite}`", "Failed", "Mean seeds", "CPU seconds")
    for name, repeats in (("unchanged", 1), ("sound", options.sound_trials)):
        each = [trials.whole(SOUND, same_seeds=name == "unchanged") for _ in range(repeats)]
        outcomes, seeds, seconds = zip(*each, strict=True)
        time_taken = f"{statistics.fmean(seconds):.1f}, at most {max(seconds):.1f}"
        sound_row(name, outcomes, f"{statistics.fmean(seeds):.0f}", time_taken)
    for name, fault in FAULTS.items():
        outcome, seeds, seconds = trials.whole(fault)
        caught = [outcome is Outcome.FAILED]
        if caught[0] or trials.measurably_worse(fault):
            repeats = options.slight_trials if name in SLIGHT else options.trials
            caught += [trials.caught(fault) for _ in range(repeats - 1)]
            failed = f"{sum(caught)} of {len(caught)}"
        else:
            failed = "not measurably worse"
        row(name, failed, f"{seeds:.0f}", f"{seconds:.1f}")
    if len(trials.baselines) > 1:
        sound_row("sound, resampled", list(resampled(trials, options.resamples)), "", "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", default="small")
    parser.add_argument("--trials", type=int, default=10, help="of each gross fault")
    parser.add_argument("--slight-trials", type=int, default=100, help="of each slight fault")
    parser.add_argument("--sound-trials", type=int, default=30)
    parser.add_argument("--resamples", type=int, default=3000)
    parser.add_argument("--baselines", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=10_000_000, help="no rule was set on it")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        report(Trials(options.suite, options.first_seed, options.baselines, Path(folder)), options)


if __name__ == "__main__":
    main()
