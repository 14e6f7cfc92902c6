"""`compare`: several heuristics on several instances."""

import dataclasses
import glob
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ...heuristics.catalogue import PAPER_ALGORITHMS
from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import InputError, require_choice, require_whole
from ...models.io.documents import plain
from ...models.io.sheets import TableOptions
from ..experiment import Experiment
from ..formatting import Table, to_text, versions
from ..gate.diagnosis import diagnose
from ..gate.judging import DEFAULT_SEEDS
from ..gate.remarks import remarks
from ..gate.result import Result, reasons_of, run_record
from ..references import Fronts, Instances, Reference, ReferenceOptions, with_sources
from ..report.overview import median_text, name_of
from ..results.runs import FileRuns, read_runs
from ..results.table import Layout
from ..runs.execution import Execution, Runner, as_seeds
from ..runs.spec import Heuristics, NamedHeuristic, listed, named_apart, split_label
from .statistics import Anova, RankTest, anova, mean_and_deviation, rank_test
from .summary import (
    MEASURES,
    TABLED,
    Sample,
    SummaryTable,
    known_values,
    measure,
    population_of,
    whole_allowance,
)

_PREFIX, _PLACEHOLDER = "files:", "{instance}"


@dataclass(frozen=True)
class Saved:
    """`{instance}` in the pattern stands for each instance's name."""

    name: str
    pattern: str

    @classmethod
    def of(cls, given: Any, name: str | None = None) -> Self | None:
        """From what `-H` takes; `None` if that is a heuristic to run."""
        if not isinstance(given, str):
            return None
        label, text = split_label(given)
        if not text.startswith(_PREFIX):
            return None
        if not (pattern := text.removeprefix(_PREFIX).strip()):
            raise InputError(f"{given}: name the files, as in {_PREFIX}runs/{_PLACEHOLDER}/FUN*")
        return cls(name or label or text, str(Path(pattern).expanduser()))

    def matches(self) -> list[str]:
        """Every path that the pattern may mean, for any instance."""
        return glob.glob(self.pattern.replace(_PLACEHOLDER, "*"), recursive=True)  # noqa: PTH207

    def read(
        self, references: Sequence[Reference], layout: Layout | None, options: TableOptions | None
    ) -> dict[Reference, FileRuns]:
        """The runs on each instance. No file serves two: its values would pass for either's."""
        found, owners = {}, dict[Path, str]()
        for reference in references:
            instance = reference.instance.name
            pattern = self.pattern.replace(_PLACEHOLDER, glob.escape(instance))
            try:
                found[reference] = read_runs(reference, pattern, layout, options)
            except InputError as error:
                raise InputError(f"{self.name} on {instance}: {error}") from error
            for path in found[reference].paths:
                if (owner := owners.setdefault(path.resolve(), instance)) != instance:
                    raise InputError(
                        f"{self.name}: {path} would count for both {owner} and {instance}; write "
                        f"{_PLACEHOLDER} where the name of the instance stands, as in "
                        f"{_PREFIX}runs/{_PLACEHOLDER}/FUN*"
                    )
        return found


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
    def standings(self) -> Mapping[str, SummaryTable]:
        """For each of `indicators`: medians, marks and ranks across the instances."""
        against = self.against or self.results[0].heuristic
        return {
            name: SummaryTable.of(name, against, [self._sample(r, name) for r in self.results])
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


PAPER_INSTANCES = ("paper-1", "paper-2", "paper-3")
PAPER_GENERATIONS = {"nsga2": 200, "nrga": 100, "mopso": 500}
"""NOG in Table 5."""


def compare(
    heuristics: Heuristics = PAPER_ALGORITHMS,
    instances: Instances | None = None,
    *,
    suite: str | None = None,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    evaluations: int | None = None,
    paper: bool = False,
    against: str | None = None,
    indicators: str | Iterable[str] | None = None,
    layout: Layout | None = None,
    options: TableOptions | None = None,
    fronts: Fronts | None = None,
    engine: str | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    execution: Execution | None = None,
) -> Comparison:
    """Run heuristics side by side, by default on the small suite with 10,000 evaluations each.

    A heuristic may be `files:GLOB`: saved runs, with `{instance}` for each instance's name.

    Args:
        paper: The instances default to the paper's three examples, and its three algorithms run
            for Table 5's generations. Any other heuristic gets the largest of their allowances.
        against: The name of the heuristic that the others are marked against; by default the first.
        indicators: The measures that get a table across instances; by default every indicator.
        layout: With `options`, how to read saved runs, as in `score`.
    """
    execution, seeds = execution or Execution(), as_seeds(seeds)
    finding = ReferenceOptions(fronts=fronts, engine=engine, time_limit=time_limit, gap=gap)
    tabled = _measures(indicators)
    loaded = with_sources(studied(instances, suite, paper), suite)
    given: list[Saved | NamedHeuristic] = [
        Saved.of(*x) or NamedHeuristic.of(*x) for x in listed(heuristics)
    ]
    entries = named_apart(given)
    names = [entry.name for entry in entries]
    if against is not None:
        require_choice("against", against, names)
    live = [_as_in_paper(e) if paper else e for e in entries if isinstance(e, NamedHeuristic)]
    allowance = _allowances(live, evaluations, paper)

    results, taken = {}, []
    with Runner(execution) as runner:
        references = finding.find(list(loaded), execution)
        for saved in (entry for entry in entries if isinstance(entry, Saved)):  # before any run
            for reference, read in saved.read(references, layout, options).items():
                results[reference, saved.name] = Result.of(saved.name, reference, read.runs, "run")
                taken += [f"{saved.name} on {reference.instance.name}: {x}" for x in read.notes]
        bench = Experiment(references, loaded, execution.trace)
        for own in bench.run(runner, {e: allowance[e.name] for e in live}, seeds).values():
            results |= {(result.reference, result.heuristic): result for result in own}
    in_order = (results[reference, name] for reference in references for name in names)
    return Comparison(
        results=tuple(_diagnosed(r, allowance.get(r.heuristic)) for r in in_order),
        seeds=seeds if live else (),
        evaluations={name: allowance.get(name) for name in names},
        populations=dict.fromkeys(names) | {e.name: population_of(e) for e in live},
        against=against,
        indicators=tabled,
        taken=tuple(taken),
    )


def studied(instances: Instances | None, suite: str | None, paper: bool) -> Instances | None:
    """The instances, or those that the paper's protocol brings when none are named."""
    return PAPER_INSTANCES if paper and instances is None and suite is None else instances


def _diagnosed(result: Result, allowance: int | None) -> Result:
    return dataclasses.replace(result, diagnosis=diagnose(result, allowance or DEFAULT_EVALUATIONS))


def _measures(given: str | Iterable[str] | None) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([given] if isinstance(given, str) else given or TABLED))
    for name in names:
        require_choice("indicator", name, MEASURES)
    return names


def _allowances(
    entrants: Sequence[NamedHeuristic], evaluations: int | None, paper: bool
) -> dict[str, int]:
    if evaluations is not None:
        require_whole("evaluations", evaluations, 1)
    if not paper:
        return {entrant.name: evaluations or DEFAULT_EVALUATIONS for entrant in entrants}
    if evaluations is not None:
        raise InputError("evaluations: the paper's protocol sets them, by its generations")
    largest = max(
        whole_allowance(_as_in_paper(NamedHeuristic.of(name))) or 0 for name in PAPER_ALGORITHMS
    )
    return {entrant.name: whole_allowance(entrant) or largest for entrant in entrants}


def _as_in_paper(entrant: NamedHeuristic) -> NamedHeuristic:
    generations = PAPER_GENERATIONS.get(entrant.built_in or "")
    if generations is None or entrant.setting("generations") is not None:
        return entrant
    return dataclasses.replace(entrant.varied({"generations": generations}), name=entrant.name)
