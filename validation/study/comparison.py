"""The outcome of `compare`: its runs, tests, summaries and findings."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

from ...models.io.documents import plain
from ..formatting import Table, to_text, versions
from ..gate.remarks import remarks
from ..gate.result import Result, reasons_of, run_record
from ..indicators import HIGHER_IS_BETTER, INDICATORS
from ..overview import estimated, heading, median_text, name_of, usual_digits, value_text
from .archive import Archive, may_win_by_size, scored_points
from .statistics import (
    Anova,
    Pair,
    RankTest,
    anova,
    mean_and_deviation,
    pair_tests,
    rank_test,
    significant_wins,
    who_beats_whom,
)
from .summary import MEASURES, TABLED, Sample, SummaryTable, known_values, measure
from .targets import TARGETS, RunningTimes

_PRINTED = ("relative_epsilon", "igd_plus", "hypervolume_ratio")
_MOST_DIGITS = 6
_JUDGED = ("limits", "outcome")  # the keys of a result that only a verdict fills


@dataclass(frozen=True)
class Tests:
    """Whether the heuristics differ in one measure on one instance."""

    instance: str
    measure: str
    anova: Anova | None
    ranks: RankTest | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """The runs of every heuristic on every instance. It prints as a short table.

    Attributes:
        results: One for each instance and heuristic.
        seeds: Those of every heuristic that was run.
        evaluations: Each heuristic's evaluation budget; `None` for saved runs.
        populations: Each heuristic's setting `population`, which the paper's measures need.
        against: The heuristic that the others are tested against; `None` is the first.
        indicators: The measures that have `standings`.
        taken: What was read from the files of saved runs.
        archive: Which points of each run are scored: `returned`, `all`, or a number of them.
    """

    results: tuple[Result, ...]
    seeds: tuple[int, ...]
    evaluations: Mapping[str, int | None]
    populations: Mapping[str, int | None]
    against: str | None = None
    indicators: tuple[str, ...] = TABLED
    taken: tuple[str, ...] = ()
    archive: Archive = "returned"

    @property
    def instances(self) -> list[str]:
        """Their names, in the order given."""
        return list(dict.fromkeys(result.instance for result in self.results))

    def on(self, instance: str) -> list[Result]:
        """The result of each heuristic on one instance."""
        return [result for result in self.results if result.instance == instance]

    def is_saved(self, heuristic: str) -> bool:
        """Whether its runs were made elsewhere, with unknown seeds, evaluations and time."""
        return self.evaluations[heuristic] is None

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know before setting the heuristics side by side."""
        notes = list(remarks(self.results))
        for name in filter(self.is_saved, self.evaluations):
            note = f"{name} was read from files, so its evaluations, time and seeds are unknown"
            if not all(result.verified for result in self.results if result.heuristic == name):
                note += "; it is unverified: objective values without plans cannot be evaluated"
            if self.archive != "returned":
                note += "; the points in its files stand for all that it evaluated"
            notes.append(note)
        if self.archive != "returned" and any(result.unmetered for result in self.results):
            notes.append("a plan that a run returned but never evaluated is not scored")
        return tuple(notes)

    @property
    def reasons(self) -> tuple[str, ...]:
        """The breaches of the contract. A run with one stays in the statistics, as the worst."""
        return reasons_of(self.results)

    @property
    def tracebacks(self) -> tuple[str, ...]:
        """Each exception once, with the seeds that it hit and the way to repeat one."""
        return tuple(text for result in self.results for text in result.tracebacks)

    def values(self, result: Result, name: str) -> list[float]:
        """A measure for each run in which it is known."""
        return known_values(result.runs, name, self.populations[result.heuristic])

    def _sample(self, result: Result, name: str) -> Sample:
        independent = known_values(result.samples, name, self.populations[result.heuristic])
        return Sample(result, self.values(result, name), independent)

    def _groups(self, instance: str, name: str) -> dict[str, list[float]]:
        """The values that count in a test, of each heuristic that has any."""
        samples = (self._sample(result, name) for result in self.on(instance))
        return {s.result.heuristic: list(s.independent) for s in samples if s.independent}

    def tests_of(self, instance: str, name: str) -> Tests:
        """Whether the heuristics differ in one measure on one instance."""
        groups = self._groups(instance, name)
        return Tests(instance, name, anova(list(groups.values())), rank_test(groups))

    @cached_property
    def tests(self) -> tuple[Tests, ...]:
        """The tests for every instance and measure."""
        return tuple(self.tests_of(x, name) for x in self.instances for name in MEASURES)

    @cached_property
    def standings(self) -> Mapping[str, SummaryTable]:
        """For each of `indicators`: medians, tests and ranks across the instances."""
        against = self.against or self.results[0].heuristic
        return {
            name: SummaryTable.of(name, against, [self._sample(r, name) for r in self.results])
            for name in self.indicators
        }

    @cached_property
    def running_times(self) -> Mapping[tuple[str, str], RunningTimes]:
        """By instance and heuristic: the evaluations needed to hit each target, where known."""
        times = {(r.instance, r.heuristic): RunningTimes.of(r) for r in self.results}
        return {key: own for key, own in times.items() if own}

    def digits(self, name: str) -> int:
        """A measure's significant digits in all output: as few as show each instance's best."""
        return self._digits[name]

    @cached_property
    def _digits(self) -> dict[str, int]:
        digits = {name: usual_digits(name) for name in MEASURES}
        for name in digits.keys() & INDICATORS:
            for instance in self.instances:
                medians = {result.median(name) for result in self.on(instance)}
                best = sorted(x for x in medians if x is not None)
                best = best[-2:] if name in HIGHER_IS_BETTER else best[:2]
                for count in range(digits[name], _MOST_DIGITS + 1):
                    if len({value_text(name, median, count) for median in best}) == len(best):
                        digits[name] = count
                        break
        return digits

    @cached_property
    def _igd_plus_pairs(self) -> dict[str, tuple[Pair, ...]]:
        groups = {instance: self._groups(instance, "igd_plus") for instance in self.instances}
        return {x: pair_tests(own, list(combinations(own, 2))) for x, own in groups.items()}

    def _size_caveat(self, instance: str) -> str:
        """Which wins on an instance may come from returning more points; empty if none may."""
        results, cases = {result.heuristic: result for result in self.on(instance)}, []
        for winner, loser in significant_wins(self._igd_plus_pairs[instance]):
            if self.archive == "returned" and may_win_by_size(results[winner], results[loser]):
                more, fewer = (f"{results[name].median('nps'):,g}" for name in (winner, loser))
                cases.append(f"{winner} returns {more} points and {loser} {fewer}")
        if not cases:
            return ""
        return (
            f"But in the median {'; '.join(cases)}, and more points score better with no better "
            "search: compare on equal terms with --archive all, or --archive N"
        )

    def findings(self) -> tuple[str, ...]:
        """For each instance, which heuristics come significantly nearer the true front.

        A finding says so where a win may come from the number of points that each side returns.
        """
        findings = []
        for instance, pairs in self._igd_plus_pairs.items():
            if pairs:
                by = estimated("IGD+", self.on(instance)[0].is_estimate("igd_plus"))
                finding = f"{instance}: by {by}, {who_beats_whom(pairs)}"
                findings.append(". ".join(filter(None, (finding, self._size_caveat(instance)))))
        return tuple(findings)

    def run_records(self, result: Result) -> list[dict[str, Any]]:
        """Each run with every measure."""
        population, saved = self.populations[result.heuristic], self.is_saved(result.heuristic)
        return [
            {
                **run_record(run),
                **{name: measure(run, name, population) for name in MEASURES},
                "seed": None if saved else run.seed,
                "run": number,
            }
            for number, run in enumerate(result.runs, 1)
        ]

    def records(self) -> list[dict[str, Any]]:
        """A flat record of each run, for `pandas.DataFrame`. `None` is unknown."""
        records = []
        for result in self.results:
            shared = {
                "allowance": self.evaluations[result.heuristic],
                "same_run": result.same_run,
                "verified": result.verified,
                "bracket": result.reference.is_bracket,
            }
            for record in self.run_records(result):
                for name, (low, high) in record.pop("intervals", {}).items():
                    record |= {f"{name}_low": low, f"{name}_high": high}
                record["breaches"] = "; ".join(record["breaches"])
                names = {"instance": result.instance, "heuristic": result.heuristic}
                records.append({**names, **record, **shared})
        return records

    def __str__(self) -> str:
        rows = [
            [
                r.instance,
                name_of(r),
                str(len(r.runs)),
                *(median_text(r, name, self.digits(name)) for name in _PRINTED),
            ]
            for r in self.results
        ]
        header = ["Instance", "Heuristic", "Runs", *map(heading, _PRINTED)]
        return to_text(
            Table(
                f"Medians, scoring {scored_points(self.archive)}",
                header,
                rows,
                2,
                (*self.notes, *self.reasons),
            )
        )

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

        def summary(result: Result, name: str) -> dict[str, float | None]:
            mean, deviation = mean_and_deviation(self.values(result, name))
            return {"mean": mean, "sd": deviation}

        times = {key: own.to_dict() for key, own in self.running_times.items()}
        results = [
            {
                **{key: value for key, value in result.to_dict().items() if key not in _JUDGED},
                "summary": {name: summary(result, name) for name in MEASURES},
                "running_times": times.get((result.instance, result.heuristic)),
                "runs": self.run_records(result),
            }
            for result in self.results
        ]
        document: dict[str, Any] = plain(
            {
                "passed": not self.reasons,
                "reasons": self.reasons,
                "findings": self.findings(),
                "notes": self.notes,
                "taken": self.taken,
                "tracebacks": self.tracebacks,
                "seeds": self.seeds,
                "evaluations": self.evaluations,
                "archive": self.archive,
                "targets": TARGETS,
                "versions": versions(),
                "results": results,
                "tests": [dataclasses.asdict(tests) for tests in self.tests],
                "against": self.against or self.results[0].heuristic,
                "tables": [summary.to_dict() for summary in self.standings.values()],
            }
        )
        return document
