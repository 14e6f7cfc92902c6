"""`validate`: run heuristics, and judge them against true fronts."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...heuristics.catalogue import PAPER_ALGORITHMS
from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import require_number, require_whole
from ...models.io.files import AnyPath
from ...models.problem.instance import Instance
from ..experiment import Experiment
from ..formatting import as_share
from ..references import Fronts, Instances, ReferenceOptions, suite_named, with_sources
from ..runs.execution import Execution, Runner, as_seeds
from ..runs.spec import Heuristics, as_entrants
from .baseline import Baseline
from .diagnosis import diagnose
from .holding import held_to
from .remarks import remarks, ungated_note
from .result import Result
from .terms import Limits, Outcome
from .thresholds import find_limits, judge, limit_notes
from .verdict import Verdict

DEFAULT_SEEDS = 10  # enough for a change from a baseline to be significant


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """What a heuristic's quality is held to. `validate` describes each."""

    within: float | str | None = None
    max_error_ratio: float | None = None
    max_igd_plus: float | None = None
    baseline: AnyPath | None = None
    suite: str | None = None

    def limits(self) -> Limits:
        """The limits that are stated here or by the suite, checked."""
        if self.max_error_ratio is not None:
            require_number("max_error_ratio", self.max_error_ratio, 0, 1)
        if self.max_igd_plus is not None:
            require_number("max_igd_plus", self.max_igd_plus, 0)
        within = None if self.within is None else as_share("within", self.within)
        given = Limits(self.max_error_ratio, self.max_igd_plus, "given", within)
        if within is not None or self.suite is None:
            return given
        origin = "given" if given.stated() else "shipped"
        return dataclasses.replace(
            given, relative_epsilon=suite_named(self.suite).within, origin=origin
        )


class Gate:
    """Make it before any work: it checks the criteria, and that the baseline covers the names."""

    def __init__(
        self,
        criteria: Criteria,
        instances: Iterable[Instance],
        heuristics: Iterable[str],
        evaluations: int,
    ) -> None:
        require_whole("evaluations", evaluations, 1)
        self._given, self._evaluations = criteria.limits(), evaluations
        self._baseline = None if criteria.baseline is None else Baseline(criteria.baseline)
        if self._baseline:
            self._baseline.require_covers(instances, heuristics, evaluations)

    def verdict(
        self,
        results: Sequence[Result],
        execution: Execution,
        *,
        seeds: Sequence[int] | None = None,
        notes: Iterable[str] = (),
    ) -> Verdict:
        """Judge what `Result.of` made. Runs that were made elsewhere have no `seeds`."""
        bar_seeds, evaluations = seeds or range(DEFAULT_SEEDS), self._evaluations
        limits = {
            reference: find_limits(reference, self._given, bar_seeds, evaluations, execution)
            for reference in dict.fromkeys(result.reference for result in results)
        }
        notes = [*notes, *limit_notes(limits), *remarks(results)]
        shipped = any(own.origin == "shipped" for own in limits.values())
        if shipped and evaluations < DEFAULT_EVALUATIONS:
            notes.append(
                f"the shipped limits are meant for {DEFAULT_EVALUATIONS:,} evaluations or more"
            )
        verdict = Verdict(
            results=tuple(judge(result, limits[result.reference]) for result in results),
            seeds=tuple(seeds or dict.fromkeys(run.seed for r in results for run in r.runs)),
            evaluations=evaluations,
            notes=tuple(notes),
        )
        if self._baseline:
            verdict = held_to(self._baseline, verdict)
        return dataclasses.replace(verdict, results=tuple(map(self._explained, verdict.results)))

    def _explained(self, result: Result) -> Result:
        if result.outcome is Outcome.UNGATED:
            return dataclasses.replace(result, notes=(ungated_note(result), *result.notes))
        if result.outcome is Outcome.FAILED and not any(run.breaches for run in result.runs):
            return dataclasses.replace(result, diagnosis=diagnose(result, self._evaluations))
        return result


def validate(
    heuristics: Heuristics = PAPER_ALGORITHMS,
    instances: Instances | None = None,
    *,
    suite: str | None = None,
    seeds: int | Iterable[int] = DEFAULT_SEEDS,
    evaluations: int = DEFAULT_EVALUATIONS,
    within: float | str | None = None,
    max_error_ratio: float | None = None,
    max_igd_plus: float | None = None,
    baseline: AnyPath | None = None,
    fronts: Fronts | None = None,
    engine: str | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    execution: Execution | None = None,
) -> Verdict:
    """Judge heuristics on instances, or on a suite: by default the small one.

    A heuristic passes an instance when every run keeps the contract, its medians are within the
    limits, and it is not worse than the baseline.

    Args:
        suite: `small`, `paper` or `large`: shipped instances, with the suite's own limits.
        seeds: A number of seeds, counted from 0, or the seeds themselves.
        within: The limit on the median `relative_epsilon`, as 0.01 or "1%".
        max_error_ratio: With `max_igd_plus`, replaces a shipped instance's limit. Where there is
            no limit at all, a heuristic must do as well as random search.
        baseline: A file that `save_baseline` wrote.
        fronts: Reference fronts or their files, matched to the instances by fingerprint.
        engine: Solve every front afresh with this engine.
        time_limit: Seconds for each front that has to be solved.
        gap: A bracket this narrow will do as a reference.

    Raises:
        WrongReferenceError: If a feasible plan beats a reference front.
    """
    execution, seeds = execution or Execution(), as_seeds(seeds)
    criteria = Criteria(
        within=within,
        max_error_ratio=max_error_ratio,
        max_igd_plus=max_igd_plus,
        baseline=baseline,
        suite=suite,
    )
    options = ReferenceOptions(fronts=fronts, engine=engine, time_limit=time_limit, gap=gap)
    loaded, entrants = with_sources(instances, suite), as_entrants(heuristics)
    gate = Gate(criteria, loaded, [entrant.name for entrant in entrants], evaluations)
    with Runner(execution) as runner:
        bench = Experiment(options.find(list(loaded), execution), loaded, execution.trace)
        results = bench.run(runner.checked, dict.fromkeys(entrants, evaluations), seeds)
    by_instance = [result for row in zip(*results.values(), strict=True) for result in row]
    return gate.verdict(by_instance, execution, seeds=seeds)
