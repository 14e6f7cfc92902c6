"""Running heuristics on every instance, for `validate`, `compare` and `tune`."""

import dataclasses
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ..models.problem.instance import Instance
from .formatting import grouped
from .gate.reasons import numbered
from .gate.result import Result
from .references import Reference
from .runs.execution import Batch
from .runs.run import Run, frames
from .runs.spec import NamedHeuristic

_MOST_TRACEBACKS = 3  # for each heuristic; the reasons name the rest in a line each


@dataclass(frozen=True)
class Experiment:
    """`sources` name the instances as a command line does, if it can."""

    references: Sequence[Reference]
    sources: Mapping[Instance, str | None]
    traced: bool

    def run(
        self,
        runner: Callable[[Sequence[Batch]], list[list[Run]]],
        allowances: Mapping[NamedHeuristic, int],
        seeds: Sequence[int],
    ) -> dict[NamedHeuristic, list[Result]]:
        """The results of each entrant, instance by instance, under the contract alone."""
        pairs = [(reference, entrant) for reference in self.references for entrant in allowances]
        batches = [(e, ref.trials(seeds, allowances[e], self.traced)) for ref, e in pairs]
        results: dict[NamedHeuristic, list[Result]] = {entrant: [] for entrant in allowances}
        for (reference, entrant), runs in zip(pairs, runner(batches), strict=True):
            results[entrant].append(Result.of(entrant.name, reference, runs))
        return {e: self._with_tracebacks(own, e, allowances[e]) for e, own in results.items()}

    def _with_tracebacks(
        self, results: Sequence[Result], entrant: NamedHeuristic, evaluations: int
    ) -> list[Result]:
        """Each exception goes to the first result that it hit, with all the seeds that it did."""
        raised = ((result, run) for result in results for run in result.runs if run.traceback)
        alike = grouped(raised, lambda hit: frames(hit[1].traceback))
        texts: dict[Result, list[str]] = {result: [] for result in results}
        for hits in list(alike.values())[:_MOST_TRACEBACKS]:
            result, run = hits[0]
            repeat = _repeat(entrant, self.sources[result.reference.instance], run, evaluations)
            texts[result].append(
                f"{entrant.name} raised on {_places(hits)}:\n{run.traceback}\n"
                f"To repeat it:\n  {repeat}"
            )
        return [dataclasses.replace(r, tracebacks=tuple(own)) for r, own in texts.items()]


def _places(hits: Sequence[tuple[Result, Run]]) -> str:
    """`seeds 1, 4 of paper-1, paper-2; seed 1 of paper-3`."""
    on = grouped(hits, lambda hit: hit[0].instance)
    alike = grouped(on, lambda name: numbered("seed", [run.seed for _, run in on[name]]))
    return "; ".join(f"{seeds} of {', '.join(names)}" for seeds, names in alike.items())


def _repeat(entrant: NamedHeuristic, source: str | None, run: Run, evaluations: int) -> str:
    if source and entrant.spec:
        words = ["lotfront", "run", source, "-H", entrant.spec, "--seed", run.seed]
        return shlex.join(map(str, [*words, "--evaluations", evaluations]))
    instance = repr(source) if source else "instance"
    return f"validate(heuristic, {instance}, seeds=[{run.seed}], {evaluations=})"
