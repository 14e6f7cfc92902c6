"""The command `run`."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...models.errors import counted, require_whole
from . import options as o
from .fronts import print_points
from .terminal import print_json, print_lines, working

if TYPE_CHECKING:
    from ..runs.run import Run, Trial


def run(
    instance: o.InstanceName,
    heuristic: o.HeuristicName,
    model: o.ModelName = None,
    seed: Annotated[int, o.option("N", "The seed of the run.")] = 0,
    evaluations: o.Evaluations = 10_000,
    run_timeout: o.RunTimeout = None,
    twice: Annotated[bool, o.option(None, "Check that the seed repeats.", "--twice")] = False,
    as_json: o.AsJson = False,
) -> None:
    """Run a heuristic once. It is scored only where a front is shipped, so not under a --model.

    \b
    Example:
      lotfront run paper-1 -H memetic --evaluations 50000
    """
    from ...models import shipped_front
    from ...models.io.instances import as_instance
    from ..gate.result import breach_reasons
    from ..runs.execution import Runner
    from ..runs.run import Trial
    from ..runs.spec import NamedHeuristic

    require_whole("seed", seed, 0)
    require_whole("evaluations", evaluations, 1)
    loaded = as_instance(instance, model)
    trial = Trial(loaded, shipped_front(loaded), seed, evaluations)
    running = o.Running(run_timeout=run_timeout, jobs=1)
    with working() as progress, Runner(running.execution(progress)) as runner:
        named = NamedHeuristic.of(heuristic)
        carry_out = runner.checked if twice else runner
        ((done,),) = carry_out([(named, [trial])])
    reasons = list(breach_reasons(loaded.name, [done]))
    if as_json:
        print_json(_record(named.name, trial, done, reasons))
    elif reasons:
        print(f"FAILED: {named.name} breaks the contract")
        print_lines(reasons)
        if done.traceback:
            print(f"\n{done.traceback}")
    else:
        print_points("Points", done.points[:, 0], done.points[:, 1])
        found = counted(len(done.points), "point") if len(done.points) else "nothing feasible"
        effort = f"{done.evaluations:,} of {evaluations:,} evaluations, {done.seconds:.2f} s"
        print(f"{named.name} found {found} in {effort}")
        print_lines(_findings(trial, done))
    raise typer.Exit(1 if reasons else 0)


def _record(name: str, trial: "Trial", done: "Run", reasons: list[str]) -> dict[str, Any]:
    from ...models.io.fronts import point_records

    return {
        "instance": trial.instance.name,
        "fingerprint": trial.instance.fingerprint,
        "heuristic": name,
        "seed": trial.seed,
        "evaluations": done.evaluations,
        "allowance": trial.evaluations,
        "seconds": done.seconds,
        "unmetered": done.unmetered,
        "outside_work": done.outside_work,
        "reasons": reasons,
        "indicators": dataclasses.asdict(done.indicators) if done.indicators else None,
        "points": point_records(done.points[:, 0], done.points[:, 1], done.plans),
    }


def _findings(trial: "Trial", done: "Run") -> Iterator[str]:
    from ..formatting import figure, within
    from ..indicators import LABELS

    if done.indicators and trial.reference is not None:
        if len(done.points) and (nearness := done.indicators.interval("relative_epsilon")):
            yield f"{within(*nearness)} of the exact front"
        for key in ("error_ratio", "igd_plus", "hypervolume_ratio", "coverage"):
            if interval := done.indicators.interval(key):
                yield f"{LABELS[key]}: {' to '.join(dict.fromkeys(map(figure, interval)))}"
    if done.unmetered:
        yield "uncounted: it returned a plan that it never evaluated through its Problem"
    if done.outside_work is not None:
        yield f"grey-box: it weighed {counted(done.outside_work, 'uncounted combination')}"
