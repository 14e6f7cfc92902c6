"""The command line. Commands import the library when they run, so that `--help` is instant."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from ...models.errors import InputError, InputWarning, LotfrontError, UnfinishedError
from . import check, fronts, instances, judge, options, run, score, study
from .terminal import print_json, tell

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(judge.validate, score.score, check.check, check.stress, run.run),
    *(study.compare, study.tune),
    *(fronts.front, fronts.verify, fronts.model, fronts.evaluate, fronts.order),
    *(instances.list_, instances.generate, instances.import_),
):
    app.command(_command.__name__.rstrip("_"), cls=options.Command)(options.with_groups(_command))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lotfront {version('lotfront')}")
        raise typer.Exit


@app.callback()
def _lotfront(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Exact Pareto fronts for bi-objective lot sizing, and a gate for heuristics.

    Exit status: 0 done or passed; 1 a check failed, or the instance is infeasible; 2 bad input;
    3 out of time or memory, or undecided; 130 interrupted.

    \b
    Example:
      lotfront validate -H my_search.py:search
    """


def configured_arguments(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `validate`: those that are `given`, and the rest from `[tool.lotfront]`.

    The keys that name outputs are for commands alone.
    """
    from ..runs.execution import Execution

    root: Any = typer.main.get_command(app)
    command = root.commands["validate"]
    context = typer.Context(command, typer.Context(root))
    command.parse_with_configuration(context, [], set(given), folder)
    values = {name: context.params[name] for name in context.meta["configured"]}
    running = {name: values.pop(name) for name in options.Running().keywords() if name in values}
    if running:
        values["execution"] = Execution(**running)
    outputs = judge.Outputs().keywords()
    return {name: value for name, value in values.items() if name not in outputs} | given


def run_command(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"note: {message}")
            app(list(arguments), prog_name="lotfront", obj=list(arguments))
    except SystemExit as ending:
        if ending.code == 130:
            tell("lotfront: interrupted")
        return int(ending.code or 0)
    except (LotfrontError, MemoryError) as error:
        message = (
            str(error) if isinstance(error, LotfrontError) else "the machine ran out of memory"
        )
        tell(f"lotfront: {message}")
        if isinstance(error, InputError):
            return 2
        if "--json" in arguments:
            print_json({"passed": False, "reasons": [message], "results": []})
        return 3 if isinstance(error, UnfinishedError | MemoryError) else 1
    return 0


def main() -> NoReturn:
    """The `lotfront` command."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = run_command(sys.argv[1:])
    except KeyboardInterrupt:
        status = 130
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os._exit(status)
    if status == 130 or any(thread.name == "lotfront engine" for thread in threading.enumerate()):
        with contextlib.suppress(OSError):
            sys.stderr.flush()
        os._exit(status)  # an engine that is inside a native call could hold up or upset the exit
    sys.exit(status)
