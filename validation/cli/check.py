"""The commands `check` and `stress`, which search for the smallest example that fails."""

import shlex
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from ...models.errors import InputError, counted
from . import options as o
from .terminal import print_json, print_lines, working

_Seed = Annotated[int, o.option("N", "Another seed draws other instances.")]
_Without = Annotated[
    list[str] | None, o.option("NAMES", "Variants never to draw, such as deliver,incremental.")
]


def _output(stem: str) -> Any:
    return o.option(
        "FILE", "Where a failing instance goes.", "--output", "-o", default=f"{stem}.toml"
    )


def _unused_path(stem: str) -> Path:
    paths = (Path(f"{stem}-{n}.toml" if n > 1 else f"{stem}.toml") for n in count(1))
    return next(path for path in paths if not path.exists())


def _names(given: list[str] | None) -> list[str]:
    return [name.strip() for names in given or () for name in names.split(",") if name.strip()]


def check(
    instances: Annotated[
        list[str] | None, o.argument("[INSTANCE]...", "Your own instances, instead of drawn ones.")
    ] = None,
    evaluator: Annotated[
        str | None, o.option("file.py:name", "Check that this agrees with lotfront's evaluator.")
    ] = None,
    operator: Annotated[
        str | None, o.option("file.py:name", "Check that this keeps feasible plans feasible.")
    ] = None,
    repair: Annotated[bool, o.option(None, "Give the operator any plans.", "--repair")] = False,
    model: Annotated[
        str | None,
        o.option(
            "file.py:name", "Check this model; or check the evaluator or operator against it."
        ),
    ] = None,
    variants: Annotated[
        list[str] | None,
        o.option(
            "NAMES", "Draw only these besides the paper's model; `none` for none.", default="all"
        ),
    ] = None,
    without: _Without = None,
    tolerance: Annotated[
        float | None, o.option("X", "How far an evaluator may be off, relative.", default="1e-9")
    ] = None,
    solver: Annotated[str, o.option("NAME", "The MILP solver for a model.")] = "highs",
    examples: Annotated[int | None, o.option("N", "Batches of plans to try.")] = None,
    seed: _Seed = 0,
    plans: Annotated[
        str | None, o.option("JSON", "Try only these plans; JSON, or its file.")
    ] = None,
    output: Annotated[Path | None, _output("check-failure")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Check your own evaluator, operator or model on the corners of the problem.

    \b
    Example:
      lotfront check --evaluator fast.py:evaluate
      lotfront check --operator moves.py:crossover --without deliver,incremental
      lotfront check --model joint.py:joint
    """
    from .. import checks
    from ..checks.search import CounterexampleError

    if (evaluator and operator) or not (evaluator or operator or model):
        raise InputError("check: give one of --evaluator, --operator and --model")
    if repair and not operator:
        raise InputError("--repair: goes with --operator")
    if tolerance is not None and not evaluator:
        raise InputError("--tolerance: goes with --evaluator")
    path = output or _unused_path("check-failure")
    o.check_outputs([path], instances, evaluator, operator, model)
    common: dict[str, Any] = {
        "instances": instances or None,
        "variants": [name for name in _names(variants) if name != "none"] if variants else True,
        "without": _names(without),
        "model": model,
        "examples": examples,
        "seed": seed,
        "plans": plans,
        "output": path,
    }
    try:
        with working():
            if evaluator:
                common |= {} if tolerance is None else {"tolerance": tolerance}
                checks.check_evaluator(evaluator, **common)
            elif operator:
                checks.check_operator(operator, repair=repair, **common)
            else:
                checks.check_model(solver=solver, **common)
    except CounterexampleError as error:
        if as_json:
            found = {"instance": str(error.path), "plans": error.plans.tolist()}
            told = {"counterexample": str(error), "replay": error.replay}
            print_json({"passed": False, "reasons": [error.reason], **found, **told})
        else:
            print(f"FAILED: {error}")
        raise typer.Exit(1) from None
    if as_json:
        print_json({"passed": True, "reasons": []})
    else:
        print(f"PASSED: no counterexample for {evaluator or operator or model}")


def stress(
    heuristic: o.HeuristicName,
    model: o.ModelName = None,
    rules: Annotated[
        bool, o.option(None, "Also draw a planner's rules, such as minimum orders.", "--rules")
    ] = False,
    without: _Without = None,
    examples: Annotated[int, o.option("N", "Instances to try.")] = 200,
    evaluations: o.Evaluations = 500,
    seed: _Seed = 0,
    run_timeout: o.RunTimeout = 10,
    output: Annotated[Path | None, _output("stress-failure")] = None,
    as_json: o.AsJson = False,
) -> None:
    """Search for the smallest instance that breaks a heuristic.

    \b
    Example:
      lotfront stress -H my_search.py:search
    """
    from ...models.io.files import write_file
    from ...models.io.instances import instance_to_toml
    from .. import stressing

    path = output or _unused_path("stress-failure")
    o.check_outputs([path], heuristic, model)
    with working() as progress:
        outcome = stressing.stress(
            heuristic,
            model=model,
            rules=rules,
            without=_names(without),
            examples=examples,
            evaluations=evaluations,
            seed=seed,
            execution=o.Running(run_timeout=run_timeout, jobs=1).execution(progress),
        )
    replay = None
    if outcome.instance:
        words = ["lotfront", "run", path, "-H", heuristic, "--seed", outcome.seed]
        words += ["--evaluations", evaluations, "--run-timeout", f"{run_timeout:g}", "--twice"]
        replay = shlex.join(map(str, [*words, "--model", model] if model else words))
        heading = "\n".join([*outcome.reasons, "To replay:", f"  {replay}"])
        write_file(path, instance_to_toml(outcome.instance.without_model(), heading))
    if as_json:
        found = {"instance": replay and str(path), "seed": outcome.seed, "replay": replay}
        print_json(
            {
                "passed": outcome.passed,
                "reasons": outcome.reasons,
                "traceback": outcome.traceback,
                "examples": outcome.examples,
                **found,
            }
        )
    elif outcome.passed:
        print(f"PASSED: {heuristic} kept the contract on {counted(outcome.examples, 'instance')}")
    else:
        print(f"FAILED: {heuristic} breaks the contract")
        print_lines(outcome.reasons)
        if outcome.traceback:
            print(outcome.traceback)
        print(f"The smallest instance that was found is in {path}. To replay:\n  {replay}")
    raise typer.Exit(0 if outcome.passed else 1)
