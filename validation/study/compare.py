"""`compare`: several heuristics, live or from files, on several instances."""

import dataclasses
import glob
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...heuristics.catalogue import PAPER_ALGORITHMS
from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import InputError, require_choice, require_type, require_whole
from ...models.io.files import AnyPath
from ...models.io.sheets import TableOptions
from ...models.problem.model import ModelSource
from ..experiment import Experiment
from ..gate.diagnosis import diagnose
from ..gate.judging import DEFAULT_SEEDS
from ..gate.result import Result
from ..references import Fronts, Instances, Reference, ReferenceOptions
from ..results import FileRuns, Layout, read_runs
from ..runs.execution import Execution, as_seeds
from ..runs.spec import Heuristics, NamedHeuristic, listed, named_apart, split_label
from .archive import as_archive, rescored
from .comparison import Comparison
from .summary import MEASURES, TABLED, budget_of_generations, population_of

_PREFIX, _PLACEHOLDER = "files:", "{instance}"


@dataclass(frozen=True)
class Saved:
    """Runs that were made elsewhere. `{instance}` in the pattern stands for each instance."""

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
    archive: str | int = "returned",
    front_cache: AnyPath | None = None,
    model: ModelSource | None = None,
) -> Comparison:
    """Run heuristics side by side, with the same seeds and evaluation budget.

    Args:
        heuristics: A callable, a name as for `-H`, a list of those, or a dict from labels to them.
            `files:GLOB` is saved runs, with `{instance}` for each instance's name.
        instances: Objects, shipped names or paths, alone or in a list; by default the small suite.
        suite: A shipped suite, in place of `instances`.
        seeds: How many, from 0; or the seeds themselves.
        evaluations: The evaluation budget of each run; by default 10,000.
        paper: Follow the paper: its three examples by default, and Table 5's generations for its
            three algorithms. Any other heuristic gets the largest of their budgets.
        against: The name of the heuristic that the others are tested against; by default the first.
        indicators: The measures that get a table across instances; by default every indicator.
        archive: Which points of a run are scored: those that it `"returned"`, `"all"` that it
            evaluated, or at most this many of those, spread along its front.
        layout: How to read saved runs, as in `score`.
        options: The encoding, decimal mark and sheet of saved runs.
        fronts: Reference fronts or their files, in place of shipped or solved ones.
        front_cache: A folder in which solved fronts are kept, and found again by fingerprint.
        engine: Solve the references afresh with this engine.
        time_limit: Seconds for solving each reference.
        gap: A bracket this narrow will do as a reference, as `"0.1%"` or 0.001.
        model: A `Model` of your own, or `"file.py:name"`, in place of lotfront's.
        execution: Where and how the runs are made; by default in this process.

    Returns:
        All runs, with their statistics. A run that breaks the contract stays in, as the worst.

    Raises:
        InputError: If an argument, a heuristic or a file is wrong.
        InfeasibleError: If an instance has no feasible plan.
        UnfinishedError: If time or memory runs out before there is a reference.

    Examples:
        >>> from lotfront.validation import compare
        >>> study = compare(["smpso", "random"], "small-wide", seeds=5, evaluations=999, archive=20)
        >>> study.findings()
        ('small-wide: by IGD+, smpso beats random',)
    """
    seeds, tabled, archive = as_seeds(seeds), _measures(indicators), as_archive(archive)
    finding = ReferenceOptions(
        fronts=fronts, front_cache=front_cache, engine=engine, time_limit=time_limit, gap=gap
    )
    experiment = Experiment(
        studied(instances, suite, paper),
        suite=suite,
        model=model,
        references=finding,
        execution=execution,
    )
    if archive != "returned":
        experiment.execution = dataclasses.replace(experiment.execution, archive=True)
    given: list[Saved | NamedHeuristic] = [
        Saved.of(*x) or NamedHeuristic.of(*x) for x in listed(heuristics)
    ]
    entries = named_apart(given)
    names = [entry.name for entry in entries]
    if against is not None:
        require_choice("against", against, names)
    live = [_as_in_paper(e) if paper else e for e in entries if isinstance(e, NamedHeuristic)]
    budgets = _budgets(live, evaluations, paper)

    results, taken = {}, []
    with experiment:
        for saved in (entry for entry in entries if isinstance(entry, Saved)):  # before any run
            for reference, read in saved.read(experiment.references, layout, options).items():
                results[reference, saved.name] = Result.of(saved.name, reference, read.runs, "run")
                taken += [f"{saved.name} on {reference.instance.name}: {x}" for x in read.notes]
        for own in experiment.run({x: budgets[x.name] for x in live}, seeds).values():
            results |= {(result.reference, result.heuristic): result for result in own}
    scored = (rescored(results[x, name], archive) for x in experiment.references for name in names)
    return Comparison(
        results=tuple(_diagnosed(result, budgets.get(result.heuristic)) for result in scored),
        seeds=seeds if live else (),
        evaluations={name: budgets.get(name) for name in names},
        populations=dict.fromkeys(names) | {x.name: population_of(x) for x in live},
        against=against,
        indicators=tabled,
        taken=tuple(taken),
        archive=archive,
    )


def studied(instances: Instances | None, suite: str | None, paper: bool) -> Instances | None:
    """The instances, or those that the paper's protocol brings when none are named."""
    return PAPER_INSTANCES if paper and instances is None and suite is None else instances


def _diagnosed(result: Result, budget: int | None) -> Result:
    return dataclasses.replace(result, diagnosis=diagnose(result, budget or DEFAULT_EVALUATIONS))


def _measures(given: str | Iterable[str] | None) -> tuple[str, ...]:
    if given is not None:
        require_type("indicators", given, Iterable, "a measure's name, or a list of them")
    names = tuple(dict.fromkeys([given] if isinstance(given, str) else given or TABLED))
    for name in names:
        require_choice("indicator", name, MEASURES)
    return names


def _budgets(
    heuristics: Sequence[NamedHeuristic], evaluations: int | None, paper: bool
) -> dict[str, int]:
    if evaluations is not None:
        require_whole("evaluations", evaluations, 1)
    if not paper:
        return {heuristic.name: evaluations or DEFAULT_EVALUATIONS for heuristic in heuristics}
    if evaluations is not None:
        raise InputError("evaluations: the paper's protocol sets them, by its generations")
    largest = max(
        budget_of_generations(_as_in_paper(NamedHeuristic.of(name))) or 0
        for name in PAPER_ALGORITHMS
    )
    return {heuristic.name: budget_of_generations(heuristic) or largest for heuristic in heuristics}


def _as_in_paper(heuristic: NamedHeuristic) -> NamedHeuristic:
    generations = PAPER_GENERATIONS.get(heuristic.built_in or "")
    if generations is None or heuristic.setting("generations") is not None:
        return heuristic
    return dataclasses.replace(heuristic.varied({"generations": generations}), name=heuristic.name)
