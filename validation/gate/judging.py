"""`validate`: run heuristics, and judge them by the contract, their thresholds and a baseline."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ...heuristics.catalogue import PAPER_ALGORITHMS
from ...heuristics.problem import DEFAULT_EVALUATIONS
from ...models.errors import InputError, counted, require_number, require_type, require_whole
from ...models.io.files import AnyPath
from ...models.problem.instance import Instance
from ...models.problem.model import ModelSource
from ..experiment import Experiment, Pair
from ..indicators import CHEAPEST
from ..references import Fronts, Instances, Reference, ReferenceOptions, suite_named
from ..runs.execution import Execution, as_seeds
from ..runs.revision import at_revision
from ..runs.spec import Heuristics, NamedHeuristic, as_named_heuristics
from .baseline import Baseline, BaselineRuns
from .diagnosis import diagnose, diagnose_cheapest
from .regression import (
    SLOWER,
    baseline_notes,
    beside,
    compare_once,
    compare_so_far,
    could_fail,
    is_open,
)
from .remarks import remarks, single_plan_notes
from .result import Limits, Outcome, Result
from .sequential import LOOKS
from .thresholds import cheapest_text, find_limits, judge, limit_notes, share_threshold
from .verdict import NOT_GATED, Verdict

DEFAULT_SEEDS = 10  # enough for a change from a baseline to be significant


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
    sequential: bool = False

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
        self._max_slowdown, self._sequential = criteria.max_slowdown, criteria.sequential
        self._suite_within = None if criteria.suite is None else suite_named(criteria.suite).within
        self._limits: dict[Reference, Limits] = {}
        self._baseline = None
        if criteria.baseline is not None:
            self._baseline = Baseline(criteria.baseline, evaluations)
            self._baseline.require_covers(instances, heuristics)

    def judged(
        self,
        result: Result,
        execution: Execution,
        seeds: Sequence[int] = range(DEFAULT_SEEDS),
        earlier: Result | None = None,
    ) -> Result:
        """A result under its thresholds, and beside its runs at another revision or in a file."""
        reference = result.reference
        if reference not in self._limits:
            random_search = (seeds, self._evaluations, execution)
            limits = find_limits(reference, self._given, self._suite_within, random_search)
            self._limits[reference] = limits
        result = judge(result, self._limits[reference])
        if result.breached:
            return result
        if earlier and not earlier.breached:
            return beside(result, BaselineRuns.of(earlier), self._given, self._max_slowdown)
        if self._baseline:
            return beside(result, self._baseline.runs_for(result), self._given)
        return result

    def verdict(
        self, results: Sequence[Result], execution: Execution, notes: Iterable[str] = ()
    ) -> Verdict:
        """Judge runs that were made elsewhere."""
        return self.concluded(compare_once([self.judged(r, execution) for r in results]), notes)

    def concluded(
        self, results: Sequence[Result], notes: Iterable[str] = (), cautions: Iterable[str] = ()
    ) -> Verdict:
        """The verdict on results that are `judged`, and compared with their baselines."""
        by_baseline = set() if all(result.gated for result in results) else could_fail(results)
        failed, final = _failed(results), []
        for result in results:
            doubts = [self._doubt(result, result.heuristic in failed)] if is_open(result) else []
            result = dataclasses.replace(
                result,
                gated=result.gated or result in by_baseline,
                reasons=(*result.reasons, *doubts),
                doubts=(*result.doubts, *doubts),
            )
            final.append(self._explained(result))
        compared, untested = baseline_notes(final)
        cautions = (*cautions, *untested)
        if self._given.cheapest_gap is None:
            notes = [*notes, *single_plan_notes(final)]
        thresholds = limit_notes(self._limits, self._evaluations, self._suite_within is not None)
        return Verdict(
            results=tuple(final),
            seeds=tuple(dict.fromkeys(run.seed for result in final for run in result.runs)),
            evaluations=self._evaluations,
            notes=(*notes, *thresholds, *remarks(final), *compared, *cautions),
            cautions=cautions,
        )

    def _doubt(self, result: Result, failed_elsewhere: bool) -> str:
        """Why the comparison with the baseline is still open."""
        assert result.baseline is not None
        seeds, before = counted(len(result.runs), "seed"), len(result.baseline.before.seeds)
        if not self._sequential:
            cause = f"{result.baseline.samples[-1].movement}; more runs would tell if by chance"
        elif failed_elsewhere:
            cause = f"the comparison with the baseline ended at {seeds}, as the verdict had failed"
        else:
            cause = f"at the cap of {seeds}, a loss is neither shown nor ruled out"
            if before < len(result.runs):
                cause += f"; the baseline has only {before}: save it again with --seeds auto"
        return f"{result.instance}: undecided: {cause}"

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
        only_slow = all(SLOWER in x or x in result.doubts for x in result.reasons)
        if result.breached or only_slow:
            return result
        if list(stated) == [CHEAPEST]:
            return dataclasses.replace(result, diagnosis=diagnose_cheapest(result))
        return dataclasses.replace(result, diagnosis=diagnose(result, self._evaluations))


def _failed(results: Iterable[Result]) -> set[str]:
    return {result.heuristic for result in results if result.outcome is Outcome.FAILED}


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
        >>> from lotfront.validation import validate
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
        sequential=len(looks) > 1,
    )
    references = ReferenceOptions(
        fronts=fronts, front_cache=front_cache, engine=engine, time_limit=time_limit, gap=gap
    )
    if max_slowdown is not None and isinstance(execution, Execution):
        execution = dataclasses.replace(execution, journal=None)  # its times are of another day
    experiment = Experiment(
        instances, suite=suite, model=model, references=references, execution=execution
    )
    named = as_named_heuristics(heuristics)
    gate = Gate(criteria, experiment.instances, [x.name for x in named], evaluations)
    with ExitStack() as stack:
        earlier = {}
        if against is not None:
            revision = stack.enter_context(at_revision(named, against))
            earlier = dict(zip(named, revision.heuristics, strict=True))
        stack.enter_context(experiment)
        return _look_by_look(experiment, gate, dict.fromkeys(named, evaluations), earlier, looks)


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


def _look_by_look(
    experiment: Experiment,
    gate: Gate,
    budgets: Mapping[NamedHeuristic, int],
    earlier: Mapping[NamedHeuristic, NamedHeuristic],
    looks: Sequence[Sequence[int]],
) -> Verdict:
    """Add the seeds of each look where the comparison is still open, and then conclude.

    A heuristic's runs are next to those at the `earlier` revision, so that both meet one load.
    """
    open_pairs = [(x, reference) for reference in experiment.references for x in budgets]
    total, results = len(open_pairs), dict[Pair, Result]()
    budgets = {**budgets, **{old: budgets[new] for new, old in earlier.items()}}
    for seeds in looks:
        sides = [(x, ref) for new, ref in open_pairs for x in (new, earlier.get(new)) if x]
        label = f"runs of seeds {seeds[0]} to {seeds[-1]}"
        runs = experiment.add_runs(sides, budgets, seeds, label, repeat=not results)
        before = {(new, ref): runs[earlier[new], ref] for new, ref in open_pairs if earlier}
        judged = [
            gate.judged(runs[pair], experiment.execution, looks[0], before.get(pair))
            for pair in open_pairs
        ]
        tested = compare_once(judged) if len(looks) == 1 else compare_so_far(judged, total)
        results |= zip(open_pairs, tested, strict=True)
        failed = _failed(results.values())
        open_pairs = [
            k for k, r in results.items() if r.heuristic not in failed and _needs_seeds(r)
        ]
        if not open_pairs:
            break
    cautions = [
        f"{old.heuristic} broke the contract on {old.instance}, and is no baseline there"
        for (heuristic, _), old in runs.items()
        if heuristic in earlier.values() and old.breached
    ]
    return gate.concluded(list(results.values()), cautions=cautions)


def _needs_seeds(result: Result) -> bool:
    """Beyond three times a small baseline's seeds, more of them tell next to nothing."""
    if result.baseline is None or not is_open(result):
        return False
    before = result.baseline.before
    return before.same_run or len(result.runs) < 3 * len(before.seeds)
