"""`compare`: run heuristics side by side, and set saved runs among them."""

import dataclasses
from collections.abc import Iterable, Sequence

from ...heuristics.catalogue import PAPER_ALGORITHMS
from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import InputError, require_choice, require_whole
from ...models.io.sheets import TableOptions
from ..experiment import Bench
from ..gate.diagnosis import diagnose
from ..gate.judging import DEFAULT_SEEDS
from ..gate.result import Result
from ..references import Fronts, Instances, ReferenceOptions, with_sources
from ..results.layout import Layout
from ..runs.execution import Execution, Runner, as_seeds
from ..runs.spec import Entrant, Heuristics, listed, named_apart
from .comparison import Comparison
from .measures import MEASURES, TABLED, population_of, whole_allowance
from .saved import Saved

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
    given: list[Saved | Entrant] = [Saved.of(*x) or Entrant.of(*x) for x in listed(heuristics)]
    entries = named_apart(given)
    names = [entry.name for entry in entries]
    if against is not None:
        require_choice("against", against, names)
    live = [_as_in_paper(e) if paper else e for e in entries if isinstance(e, Entrant)]
    allowance = _allowances(live, evaluations, paper)

    results, taken = {}, []
    with Runner(execution) as runner:
        references = finding.find(list(loaded), execution)
        for saved in (entry for entry in entries if isinstance(entry, Saved)):  # before any run
            for reference, read in saved.read(references, layout, options).items():
                results[reference, saved.name] = Result.of(saved.name, reference, read.runs, "run")
                taken += [f"{saved.name} on {reference.instance.name}: {x}" for x in read.notes]
        bench = Bench(references, loaded, execution.trace)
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
    entrants: Sequence[Entrant], evaluations: int | None, paper: bool
) -> dict[str, int]:
    if evaluations is not None:
        require_whole("evaluations", evaluations, 1)
    if not paper:
        return {entrant.name: evaluations or DEFAULT_EVALUATIONS for entrant in entrants}
    if evaluations is not None:
        raise InputError("evaluations: the paper's protocol sets them, by its generations")
    largest = max(whole_allowance(_as_in_paper(Entrant.of(name))) or 0 for name in PAPER_ALGORITHMS)
    return {entrant.name: whole_allowance(entrant) or largest for entrant in entrants}


def _as_in_paper(entrant: Entrant) -> Entrant:
    generations = PAPER_GENERATIONS.get(entrant.built_in or "")
    if generations is None or entrant.setting("generations") is not None:
        return entrant
    return dataclasses.replace(entrant.varied({"generations": generations}), name=entrant.name)
