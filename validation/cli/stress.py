"""The command `stress`."""

import shlex
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from . import options as o
from .terminal import print_json, print_lines, working


def stress(
    heuristic: o.HeuristicName,
    examples: Annotated[int, o.option("N", "Instances to try.")] = 200,
    evaluations: o.Evaluations = 500,
    seed: Annotated[int, o.option("N", "Another seed draws other instances.")] = 0,
    run_timeout: o.RunTimeout = 10,
    output: Annotated[
        Path | None,
        o.option(
            "FILE",
            "Where a failing instance goes.",
            "--output",
            "-o",
            default="stress-failure.toml",
        ),
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Hunt for the smallest instance that breaks a heuristic.

    \b
    Example:
      lotfront stress -H my_search.py:search
    """
    from ...models.io.files import write_file
    from ...models.io.instances import instance_to_toml
    from .. import stressing

    spare = (Path(f"stress-failure{f'-{n}' if n > 1 else ''}.toml") for n in count(1))
    path = output or next(path for path in spare if not path.exists())
    o.check_outputs([path], heuristic)
    with working() as progress:
        execution = o.execution(progress, 1, run_timeout=run_timeout)
        outcome = stressing.stress(
            heuristic, examples=examples, evaluations=evaluations, seed=seed, execution=execution
        )
    replay = None
    if outcome.instance:
        words = ["lotfront", "run", path, "-H", heuristic, "--seed", outcome.seed]
        words += ["--evaluations", evaluations, "--run-timeout", f"{run_timeout:g}", "--twice"]
        replay = shlex.join(map(str, words))
        heading = "\n".join([*outcome.reasons, "To replay:", f"  {replay}"])
        write_file(path, instance_to_toml(outcome.instance, heading))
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
        print(f"PASSED: {heuristic} kept the contract on {outcome.examples} instances")
    else:
        print(f"FAILED: {heuristic} breaks the contract")
        print_lines(outcome.reasons)
        if outcome.traceback:
            print(outcome.traceback)
        print(f"The smallest instance that was found is in {path}. To replay:\n  {replay}")
    raise typer.Exit(0 if outcome.passed else 1)
