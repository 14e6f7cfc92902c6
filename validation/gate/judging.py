"""`validate`: run heuristics, and judge them by the contract, their thresholds and a baseline."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ...heuristics.catalogue import PAPER_ALGORITHMS
from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import InputError, require_number, require_type, require_whole
from ...models.io.files import AnyPath
from ...models.problem.instance import Instance
from ...models.problem.model import ModelSource
from ..experiment import Experiment, Pair
from ..indicators import CHEAPEST, NO_PLAN
from ..references import Fronts, Instances, Reference, ReferenceOptions, suite_named
from ..runs.execution import Execution, as_seeds
from ..runs.run import Run
from ..runs.spec import Heuristics, NamedHeuristic, as_entrants
from .baseline import Baseline, BaselineRuns
from .diagnosis import diagnose, diagnose_cheapest
from .regression import (
    QUALITY,
    BaselineComparison,
    Finding,
    baseline_notes,
    compare_once,
    compare_so_far,
    could_fail,
    with_comparison,
)
from .remarks import remarks
from .result import Limits, Outcome, Result
from .sequential import LOOKS
from .thresholds import cheapest_text, find_limits, judge, limit_notes, share_threshold
from .verdict import NOT_GATED, Verdict

DEFAULT_SEEDS = 10  # enough for a change from a baseline to be significant

Comparisons = Mapping[Result, BaselineComparison]


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """What a heuristic's quality is held to. `validate` describes each field."""

    within: float | str | None = None
    max_error_ratio: float | None = None
    max_igd_plus: float | None = None
    cheapest_within: float | str | None = None
    quantile: float = 0.5
    baseline: AnyPath | None = None
    max_slowdown: float | None = None
    suite: str | None = None

    def limits(self) -> Limits:
        """The thresholds that are stated here, checked."""
        if self.max_error_ratio is not None:
            require_number("max_error_ratio", self.max_error_ratio, 0, 1)
        if self.max_igd_plus is not None:
            require_number("max_igd_plus", self.max_igd_plus, 0)
        if self.max_slowdown is not None:
            require_number("max_slowdown", self.max_slowdown, 0.01)
        require_number("quantile", self.quantile, 0, 1)
        return Limits(
            error_ratio=self.max_error_ratio,
            igd_plus=self.max_igd_plus,
            relative_epsilon=share_threshold("within", self.within),
            cheapest_gap=share_threshold("cheapest_within", self.cheapest_within),
            quantile=float(self.quantile),
        )


class Gate:
    """Make it before any work: it checks the criteria, and that the baseline covers the names."""

    def __init__(
        self,
        criteria: Criteria,
        instances: Sequence[Instance],
        heuristics: Iterable[str],
        evaluations: int,
    ) -> None:
        require_whole("evaluations", evaluations, 1)
        self._given, self._evaluations = criteria.limits(), evaluations
        self._max_slowdown = criteria.max_slowdown
        self._suite_within = None if criteria.suite is None else suite_named(criteria.suite).within
        self._limits: dict[Reference, Limits] = {}
        self._baseline = None
        if criteria.baseline is not None:
            self._baseline = Baseline(criteria.baseline, evaluations)
            self._baseline.require_covers(instances, heuristics)

    def judged(self, result: Result, execution: Execution, seeds: Sequence[int] | None) -> Result:
        """A result under its thresholds."""
        if result.reference not in self._limits:
            random_search = (seeds or range(DEFAULT_SEEDS), self._evaluations, execution)
            self._limits[result.reference] = find_limits(
                result.reference, self._given, self._suite_within, random_search
            )
        return judge(result, self._limits[result.reference])

    def paired(self, result: Result, earlier: Result | None = None) -> BaselineComparison | None:
        """A result beside its runs at another revision, or else its entry in the baseline file."""
        if earlier is not None:
            before = None if earlier.breached else BaselineRuns.of(earlier)
        else:
            before = self._baseline.runs_for(result) if self._baseline else None
        if before is None or result.breached:
            return None
        stated, figures = self._given.stated(), [NO_PLAN]
        if CHEAPEST in stated:
            figures.insert(0, CHEAPEST)
            if before.values(CHEAPEST) is None:
                raise InputError(
                    f"the baseline does not hold the cheapest plans of {result.instance}, which "
                    "cheapest_within compares; save it again"
                )
        if list(stated) != [CHEAPEST]:
            figures[-1:-1] = QUALITY
        return BaselineComparison.of(result, before, figures)

    def verdict(
        self,
        results: Sequence[Result],
        execution: Execution,
        *,
        seeds: Sequence[int] | None = None,
        notes: Iterable[str] = (),
    ) -> Verdict:
        """Judge runs that are all made. Those that were made elsewhere have no `seeds`."""
        judged = [self.judged(result, execution, seeds) for result in results]
        pairs = {result: pair for result in judged if (pair := self.paired(result))}
        return self.concluded(judged, compare_once(pairs), notes)

    def concluded(
        self,
        results: Sequence[Result],
        comparisons: Comparisons,
        notes: Iterable[str] = (),
        cautions: Iterable[str] = (),
    ) -> Verdict:
        """The verdict on results that are `judged`, and compared with their baselines."""
        ungated = not all(result.gated for result in comparisons)
        gated_by_baseline = could_fail(comparisons) if ungated else set()
        failed = self.failed(results, comparisons)
        final = []
        for result in results:
            if comparison := comparisons.get(result):
                gated = result.gated or result in gated_by_baseline
                stopped = result.heuristic in failed
                result = with_comparison(result, comparison, self._max_slowdown, stopped)
                result = dataclasses.replace(result, gated=gated)
            final.append(self._explained(result))
        compared, untested = baseline_notes(final)
        cautions = (*cautions, *untested)
        thresholds = limit_notes(self._limits, self._evaluations, self._suite_within is not None)
        return Verdict(
            results=tuple(final),
            seeds=tuple(dict.fromkeys(run.seed for result in final for run in result.runs)),
            evaluations=self._evaluations,
            notes=(*notes, *thresholds, *remarks(final), *compared, *cautions),
            cautions=cautions,
        )

    def _explained(self, result: Result) -> Result:
        stated = self._given.stated()
        if result.outcome is Outcome.UNGATED:
            note = (
                f"{result.instance}: {NOT_GATED}: the median run is {result.nearness}; "
                "a threshold such as --within 2% (in Python, within=0.02) would gate it"
            )
            return dataclasses.replace(result, notes=(note, *result.notes))
        if result.passed and CHEAPEST in stated:
            note = f"{result.instance}: {cheapest_text(result, self._given.quantile)}"
            return dataclasses.replace(result, notes=(note, *result.notes))
        only_slow = all(": slower than" in x or x in result.doubts for x in result.reasons)
        if result.breached or only_slow:
            return result
        if list(stated) == [CHEAPEST]:
            return dataclasses.replace(result, diagnosis=diagnose_cheapest(result))
        return dataclasses.replace(result, diagnosis=diagnose(result, self._evaluations))

    def failed(self, results: Sequence[Result], comparisons: Comparisons) -> set[str]:
        """The heuristics that have failed on some instance."""
        failed = {result.heuristic for result in results if result.outcome is Outcome.FAILED}
        for result, comparison in comparisons.items():
            if comparison.finding is Finding.WORSE or comparison.is_slower(self._max_slowdown):
                failed.add(result.heuristic)
        return failed


def validate(
    heuristics: Heuristics = PAPER_ALGORITHMS,
    instances: Instances | None = None,
    *,
    suite: str | None = None,
    model: ModelSource | None = None,
    seeds: int | Iterable[int] | Literal["auto"] = DEFAULT_SEEDS,
    first_seed: int = 0,
    evaluations: int = DEFAULT_EVALUATIONS,
    within: float | str | None = None,
    max_error_ratio: float | None = None,
    max_igd_plus: float | None = None,
    cheapest_within: float | str | None = None,
    quantile: float = 0.5,
    baseline: AnyPath | None = None,
    against: str | None = None,
    max_slowdown: float | None = None,
    fronts: Fronts | None = None,
    front_cache: AnyPath | None = None,
    engine: str | None = None,
    time_limit: float | None = None,
    gap: float | str | None = None,
    execution: Execution | None = None,
) -> Verdict:
    """Judge heuristics against the exact fronts of some instances.

    A heuristic passes an instance when every run keeps the contract, its runs are within the
    thresholds, and it is not worse than the baseline. Where there is no threshold at all, it must
    do as well as random search.

    Args:
        heuristics: One or several, each a callable or what `-H` takes. A mapping names them.
        instances: One or several, each an `Instance`, a shipped name or a path.
        suite: In place of `instances`: `small`, the default, `edges`, `paper` or `large`. Each has
            thresholds of its own.
        model: A `Model` of your own, or `"file.py:name"`. The shipped fronts and thresholds are
            then left out.
        seeds: A number of seeds, the seeds themselves, or `"auto"`, which adds seeds until the
            comparison with the baseline is decided. Without a baseline, `"auto"` runs the 200
            seeds that one should hold.
        first_seed: Where a number of seeds, or `"auto"`, starts counting.
        evaluations: The evaluation budget of each run.
        within: The threshold on `relative_epsilon`, as 0.01 or `"1%"`.
        max_error_ratio: The threshold on the error ratio, in place of the shipped one.
        max_igd_plus: The threshold on IGD+, in place of the shipped one.
        cheapest_within: The most that a run's cheapest plan may cost above the least cost, as 0.01
            or `"1%"`. It replaces the shipped thresholds, and is what the baseline compares.
        quantile: Which quantile of the runs is held to the thresholds; 1 is the worst run.
        baseline: A file that `save_baseline` wrote.
        against: A git revision. The same heuristics at that revision are the baseline.
        max_slowdown: The most CPU time of the median run, as a ratio to that at `against`.
        fronts: Reference fronts or their files, matched to the instances by fingerprint.
        front_cache: A folder in which solved fronts are kept, and found again by fingerprint.
        engine: Solve every front afresh with this engine.
        time_limit: Seconds for each front that has to be solved.
        gap: A bracket this narrow will do as a reference, as 0.001 or `"0.1%"`.
        execution: Where the runs happen. By default, one by one in this process.

    Returns:
        The verdict, which is true if it passed, and prints as its reasons.

    Raises:
        InputError: If an argument is wrong, or a baseline or front was made for something else.
        InfeasibleError: If an instance has no feasible plan.
        UnfinishedError: If the time limit leaves neither a front nor a bracket.
        WrongReferenceError: If a feasible plan beats a reference front.

    Examples:
        >>> print(validate("nsga2-sbx", "small-basic", seeds=3))
        PASSED: 1 of 1
        >>> validate("random", "small-wide", seeds=3, within="1%").passed
        False
    """
    looks = _looks(seeds, first_seed, compared=baseline is not None or against is not None)
    if against is not None:
        require_type("against", against, str, "a git revision, such as 'main'")
        if baseline is not None:
            raise InputError("give a baseline or a revision to run against, not both")
    elif max_slowdown is not None:
        raise InputError("max_slowdown needs --against REF: CPU times compare only side by side")
    criteria = Criteria(
        within=within,
        max_error_ratio=max_error_ratio,
        max_igd_plus=max_igd_plus,
        cheapest_within=cheapest_within,
        quantile=quantile,
        baseline=baseline,
        max_slowdown=max_slowdown,
        suite=suite,
    )
    references = ReferenceOptions(
        fronts=fronts, front_cache=front_cache, engine=engine, time_limit=time_limit, gap=gap
    )
    if max_slowdown is not None and isinstance(execution, Execution):
        execution = dataclasses.replace(execution, journal=None)  # its times are of another day
    experiment = Experiment(
        instances, suite=suite, model=model, references=references, execution=execution
    )
    named = as_entrants(heuristics)
    gate = Gate(criteria, experiment.instances, [x.name for x in named], evaluations)
    with ExitStack() as stack:
        earlier = {}
        if against is not None:
            raise InputError("against: is not available yet")
        stack.enter_context(experiment)
        return _Validation(experiment, gate, named, earlier, evaluations).verdict(looks, against)


def _looks(seeds: object, first: int, compared: bool) -> list[tuple[int, ...]]:
    """The seeds to add before each look at the results."""
    require_whole("first_seed", first, 0)
    if isinstance(seeds, str):
        if seeds != "auto":
            raise InputError(f"seeds must be a whole number, some seeds or 'auto', not {seeds!r}")
        ends = (0, *LOOKS) if compared else (0, LOOKS[-1])
        return [tuple(range(first + low, first + high)) for low, high in pairwise(ends)]
    if first and isinstance(seeds, Iterable):
        raise InputError("give first_seed with a number of seeds, not with the seeds themselves")
    return [tuple(first + seed for seed in as_seeds(seeds))]  # type: ignore[arg-type]


class _Validation:
    """The runs of one call of `validate`, which grow from look to look."""

    def __init__(
        self,
        experiment: Experiment,
        gate: Gate,
        heuristics: Sequence[NamedHeuristic],
        earlier: Mapping[NamedHeuristic, NamedHeuristic],
        evaluations: int,
    ) -> None:
        self._experiment, self._gate, self._earlier = experiment, gate, earlier
        self._budgets = dict.fromkeys([*heuristics, *earlier.values()], evaluations)
        self._pairs = [(x, reference) for reference in experiment.references for x in heuristics]
        self._runs: dict[Pair, list[Run]] = {}

    def verdict(self, looks: Sequence[Sequence[int]], against: str | None) -> Verdict:
        """Add the seeds of each look where the comparison is still open, and then conclude."""
        results: dict[Pair, Result] = {}
        comparisons: dict[Result, BaselineComparison] = {}
        open_pairs = self._pairs
        for seeds in looks:
            self._run(open_pairs, seeds, repeat=not results)
            untested = {}
            for pair in open_pairs:
                result = self._gate.judged(self._result(pair), self._experiment.execution, looks[0])
                results[pair] = result
                if comparison := self._gate.paired(result, self._result_before(pair)):
                    untested[result] = comparison
            if len(looks) == 1:
                comparisons = compare_once(untested)
            else:
                comparisons |= compare_so_far(untested, len(self._pairs))
            comparisons = {r: comparisons[r] for r in results.values() if r in comparisons}
            failed = self._gate.failed(list(results.values()), comparisons)
            open_pairs = [
                pair
                for pair, result in results.items()
                if result.heuristic not in failed and _needs_seeds(result, comparisons.get(result))
            ]
            if not open_pairs:
                break
        cautions = [
            f"{heuristic.name} was not compared with {against} on {reference.instance.name}, where "
            f"it broke the contract at that revision: {before.reasons[0].partition(': ')[2]}"
            for heuristic, reference in self._pairs
            if (before := self._result_before((heuristic, reference))) and before.breached
        ]
        return self._gate.concluded(list(results.values()), comparisons, cautions=cautions)

    def _run(self, pairs: Sequence[Pair], seeds: Sequence[int], repeat: bool) -> None:
        """Each heuristic's runs are next to those at the other revision, so both meet one load."""
        both = []
        for heuristic, reference in pairs:
            both.append((heuristic, reference))
            if heuristic in self._earlier:
                both.append((self._earlier[heuristic], reference))
        label = f"runs of seeds {seeds[0]} to {seeds[-1]}"
        for pair, runs in self._experiment.runs(both, self._budgets, seeds, label, repeat).items():
            self._runs[pair] = [*self._runs.get(pair, ()), *runs]

    def _result(self, pair: Pair) -> Result:
        heuristic, reference = pair
        results = self._experiment.results(heuristic, self._budgets[heuristic], self._runs)
        return results[self._experiment.references.index(reference)]

    def _result_before(self, pair: Pair) -> Result | None:
        heuristic, reference = pair
        if heuristic not in self._earlier:
            return None
        return Result.of(heuristic.name, reference, self._runs[self._earlier[heuristic], reference])


def _needs_seeds(result: Result, comparison: BaselineComparison | None) -> bool:
    """Beyond three times a small baseline's seeds, more of them tell next to nothing."""
    if comparison is None or comparison.finding is not Finding.UNDECIDED:
        return False
    return len(result.runs) < 3 * len(comparison.before.seeds) or comparison.before.same_run
