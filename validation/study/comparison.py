"""A comparison: replications of several heuristics, and tests of their differences (§5.2)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...models.io.documents import plain
from ..formatting import Table, to_text, versions
from ..gate.remarks import remarks
from ..gate.result import Result, reasons_of, run_record
from ..report.overview import median_text, name_of
from .measures import MEASURES, TABLED, known_values, measure
from .standings import Sample, Standings
from .statistics import Anova, RankTest, anova, mean_and_deviation, rank_test

_PRINTED = {"Within": "relative_epsilon", "IGD+": "igd_plus", "HV ratio": "hypervolume_ratio"}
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
    """The runs of every heuristic on every instance. It prints as a short table."""

    results: tuple[Result, ...]
    seeds: tuple[int, ...]
    evaluations: Mapping[str, int | None]
    """Each heuristic's allowance; `None` for saved runs."""
    populations: Mapping[str, int | None]
    against: str | None = None
    """The heuristic that the others are marked against; `None` is the first."""
    indicators: tuple[str, ...] = TABLED
    """The measures that have `standings`."""
    taken: tuple[str, ...] = ()
    """What was read from the files of saved runs."""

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
                note += "; it is unverified: objective values without plans cannot be re-priced"
            notes.append(note)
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

    @cached_property
    def tests(self) -> tuple[Tests, ...]:
        """The tests for every instance and measure."""
        tests = []
        for instance in self.instances:
            for name in MEASURES:
                samples = (self._sample(result, name) for result in self.on(instance))
                groups = {s.result.heuristic: s.independent for s in samples if s.independent}
                tests.append(Tests(instance, name, anova(list(groups.values())), rank_test(groups)))
        return tuple(tests)

    @cached_property
    def standings(self) -> Mapping[str, Standings]:
        """For each of `indicators`: medians, marks and ranks across the instances."""
        against = self.against or self.results[0].heuristic
        return {
            name: Standings.of(name, against, [self._sample(r, name) for r in self.results])
            for name in self.indicators
        }

    def findings(self) -> tuple[str, ...]:
        """For each instance, which heuristics come significantly nearer the true front."""
        by = {r.instance: "≈ IGD+" if r.is_estimate("igd_plus") else "IGD+" for r in self.results}
        return tuple(
            f"{test.instance}: by {by[test.instance]}, {test.ranks.outcome}"
            for test in self.tests
            if test.measure == "igd_plus" and test.ranks
        )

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
                *(median_text(r, k) for k in _PRINTED.values()),
            ]
            for r in self.results
        ]
        header = ["Instance", "Heuristic", "Runs", *_PRINTED]
        return to_text(Table("Medians", header, rows, 2, (*self.notes, *self.reasons)))

    __repr__ = __str__

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""

        def summary(result: Result, name: str) -> dict[str, float | None]:
            mean, deviation = mean_and_deviation(self.values(result, name))
            return {"mean": mean, "sd": deviation}

        results = [
            {
                **{key: value for key, value in result.to_dict().items() if key not in _JUDGED},
                "summary": {name: summary(result, name) for name in MEASURES},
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
                "versions": versions(),
                "results": results,
                "tests": [dataclasses.asdict(tests) for tests in self.tests],
                "against": self.against or self.results[0].heuristic,
                "tables": [standings.to_dict() for standings in self.standings.values()],
            }
        )
        return document
