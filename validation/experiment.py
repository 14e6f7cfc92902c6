"""Instances × heuristics × seeds: where `validate`, `compare`, `tune` and `score` get results.

An `Experiment` loads the instances, finds their references and carries out the runs. Its results
are held to the contract alone, until the gate or a study takes them further.
"""

import dataclasses
import shlex
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Self, TypeAlias

from ..models.errors import require_type
from ..models.problem.model import ModelSource
from .formatting import grouped
from .gate.result import Result, numbered
from .references import Instances, Reference, ReferenceOptions, load_instances
from .runs.execution import Execution, Runner
from .runs.run import Run, frames
from .runs.spec import NamedHeuristic

Pair: TypeAlias = tuple[NamedHeuristic, Reference]

_MOST_TRACEBACKS = 3  # for each heuristic; the reasons name the rest in a line each


class Experiment:
    """Some instances with their references, and the workers that run heuristics on them.

    Making one loads and checks the instances, and solves nothing. Workers start with the first
    run, and last until the `with` block ends.
    """

    def __init__(
        self,
        instances: Instances | None,
        *,
        suite: str | None = None,
        model: ModelSource | None = None,
        references: ReferenceOptions | None = None,
        execution: Execution | None = None,
    ) -> None:
        self.execution = Execution() if execution is None else execution
        require_type("execution", self.execution, Execution, "an Execution")
        self._options = references or ReferenceOptions()
        self._sources = load_instances(instances, suite, model)
        self.instances = list(self._sources)
        self._resources = ExitStack()
        self._runs: dict[Pair, list[Run]] = {}

    def __enter__(self) -> Self:
        _ = self._runner  # a bad journal is refused before any front is solved
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @cached_property
    def _runner(self) -> Runner:
        return self._resources.enter_context(Runner(self.execution))

    @cached_property
    def references(self) -> list[Reference]:
        """One for each instance, found or solved on first use."""
        return self._options.find(self.instances, self.execution)

    def run(
        self, budgets: Mapping[NamedHeuristic, int], seeds: Sequence[int], label: str = "runs"
    ) -> dict[NamedHeuristic, list[Result]]:
        """Each heuristic's results under the contract alone, instance by instance."""
        pairs = [(heuristic, ref) for ref in self.references for heuristic in budgets]
        self._runs.clear()
        results = self.add_runs(pairs, budgets, seeds, label)
        return {x: [results[x, reference] for reference in self.references] for x in budgets}

    def add_runs(
        self,
        pairs: Sequence[Pair],
        budgets: Mapping[NamedHeuristic, int],
        seeds: Sequence[int],
        label: str,
        repeat: bool = False,
    ) -> dict[Pair, Result]:
        """Add a run for each pair and seed, and give the results of all the runs so far.

        With `repeat`, the first seed must give its run twice.
        """
        trace = self.execution.trace
        batches = [(x, reference.trials(seeds, budgets[x], trace)) for x, reference in pairs]
        made = self._runner.checked(batches) if repeat else self._runner(batches, label)
        for pair, runs in zip(pairs, made, strict=True):
            self._runs.setdefault(pair, []).extend(runs)
        return {(x, r.reference): r for x in budgets for r in self._results(x, budgets[x])}

    def _results(self, heuristic: NamedHeuristic, budget: int) -> list[Result]:
        """Each exception goes to the first result that it hit."""
        results = [Result.of(heuristic.name, x, self._runs[heuristic, x]) for x in self.references]
        raised = ((result, run) for result in results for run in result.runs if run.traceback)
        alike = grouped(raised, lambda hit: frames(hit[1].traceback))
        texts: dict[Result, list[str]] = {result: [] for result in results}
        for hits in list(alike.values())[:_MOST_TRACEBACKS]:
            result, run = hits[0]
            texts[result].append(
                f"{heuristic.name} raised on {_places(hits)}:\n{run.traceback}\n"
                f"To repeat it:\n  {self._command(heuristic, result.reference, run.seed, budget)}"
            )
        return [dataclasses.replace(r, tracebacks=tuple(own)) for r, own in texts.items()]

    def _command(
        self, heuristic: NamedHeuristic, reference: Reference, seed: int, evaluations: int
    ) -> str:
        """What repeats one run: a command line if everything has a name there, or else a call."""
        source, model = self._sources[reference.instance], reference.instance.model
        if source and heuristic.spec and (model is None or model.spec):
            words = ["lotfront", "run", source, "-H", heuristic.spec, "--seed", str(seed)]
            words += ["--evaluations", str(evaluations)]
            if model is not None:
                words += ["--model", str(model.spec)]
            return shlex.join(words)
        arguments = [repr(source) if source else "instance", f"seeds=[{seed}]", f"{evaluations=}"]
        if model is not None:
            arguments.append("model=model")
        return f"validate(heuristic, {', '.join(arguments)})"


def _places(hits: Sequence[tuple[Result, Run]]) -> str:
    """`seeds 1, 4 of paper-1, paper-2; seed 1 of paper-3`."""
    on = grouped(hits, lambda hit: hit[0].instance)
    alike = grouped(on, lambda name: numbered("seed", [run.seed for _, run in on[name]]))
    return "; ".join(f"{seeds} of {', '.join(names)}" for seeds, names in alike.items())
