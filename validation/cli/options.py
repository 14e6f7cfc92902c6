"""The arguments that several commands share, and the checks that go with them.

Flags that belong together are a `Group`: a dataclass whose fields are named as the keyword
arguments in Python. A command takes a group as one parameter, and `with_groups` shows Typer the
flags in its place.
"""

import dataclasses
import functools
import inspect
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from os.path import isfile  # unlike Path.is_file, it takes a name of any length
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from ...models.errors import InputError
from ..formatting import as_share
from .configuration import Configuration, parts_of_name
from .terminal import Progress, tell

if TYPE_CHECKING:
    from ...models import TableOptions
    from ..references import Instances
    from ..runs.execution import Execution

_MOST_DEFAULT_JOBS = 8  # each worker takes some 60 MB and a moment to start, and runs are short
_CHOOSE_THE_WORK = {"instance", "instances", "suite", "paper", "model", "heuristics", "evaluations"}


class Command(TyperCommand):
    """A command with defaults from `[tool.lotfront]`, and help that shows arguments plainly."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        parsed = self.make_parser(ctx).parse_args(list(args))[0]
        given = {name for name, value in parsed.items() if value not in (None, (), [])}
        if "help" in given:
            return super().parse_args(ctx, args)
        return self.parse_with_configuration(ctx, args, given, Path.cwd())

    def parse_with_configuration(
        self, ctx: Any, args: list[str], given: set[str], folder: Path
    ) -> list[str]:
        """Parse `args`, and the keys of the nearest `pyproject.toml` that they leave open."""
        configuration, configured = Configuration.nearest(folder), {}
        if configuration is not None:
            commands = ctx.find_root().command.commands
            configured = configuration.arguments(commands, str(self.name), given)
        ctx.meta.update(given=given, configuration=configuration, configured=configured)
        try:
            return super().parse_args(ctx, [*chain(*configured.values()), *args])
        except typer.BadParameter as error:
            if configuration is None or error.param is None or error.param.name not in configured:
                raise
            key = error.param.opts[0].lstrip("-")
            raise InputError(configuration.place(f"{key}: {error.message}")) from None

    def invoke(self, ctx: Any) -> Any:
        """A file from `pyproject.toml` is set aside if the command line asks for other work."""
        try:
            return super().invoke(ctx)
        except InputError as error:
            from ..references import MismatchError

            configured = ctx.meta["configured"]
            other_work = ctx.meta["given"] & _CHOOSE_THE_WORK
            if isinstance(error, MismatchError) and error.keyword in configured and other_work:
                tell(f"note: {error}. So it is not used, though pyproject.toml names it")
                value, others = ctx.params[error.keyword], None
                if isinstance(value, list | tuple):
                    others = tuple(path for path in value if Path(path) != error.path)
                ctx.params[error.keyword] = others
                return self.invoke(ctx)
            if str(error).partition(" ")[0].rstrip(":") in configured:
                raise InputError(ctx.meta["configuration"].place(str(error))) from None
            raise

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(metavar for metavar, _ in self._arguments())]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = (p for p in self.get_params(ctx) if p.param_type_name == "option")
        records = [record for p in options if (record := p.get_help_record(ctx))]
        for title, rows in (("Arguments", self._arguments()), ("Options", records)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[tuple[str, str]]:
        arguments: list[Any] = [p for p in self.params if p.param_type_name == "argument"]
        return [(p.metavar, p.help) for p in arguments]


@dataclass(frozen=True)
class Group:
    """Flags that belong together. Each field is annotated as a Typer parameter, or is a group."""

    def keywords(self) -> dict[str, Any]:
        """The values, as keyword arguments for the function behind the command."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer must see it: with the flags of each group in that group's place."""

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in _flattened(command)]
    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {p.name: p.annotation for p in parameters}
    return flat


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and issubclass(parameter.annotation, Group)


def _flattened(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        if _is_group(parameter):
            yield from _flattened(parameter.annotation)
        else:
            yield parameter


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    parameters = inspect.signature(function).parameters.items()
    return function(
        **{k: _call(p.annotation, values) if _is_group(p) else values[k] for k, p in parameters}
    )


def option(metavar: str | None, help: str, *names: str, default: str | None = None) -> Any:
    """An option, named after its parameter unless `names` are given.

    `default` says in words what leaving it out means, in the form that Typer gives to a value.
    """
    stated = f"{help}  [default: {default}]" if default else help
    return typer.Option(*names, metavar=metavar, help=stated)


def share(help: str) -> Any:
    """An option that is typed as `1%` or `0.01`, and arrives as a float."""

    def parse(text: str) -> float:
        try:
            return as_share("it", text)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(metavar="SHARE", help=help, parser=parse)


def argument(metavar: str, help: str) -> Any:
    """A positional argument."""
    return typer.Argument(metavar=metavar, help=help, show_default=False)


_HEURISTIC = (
    "A built-in, file.py:name, module:name or a result of tune, with any :key=value,...; "
    "or exec:COMMAND, a program. LABEL= in front names it."
)

InstanceName = Annotated[str, argument("INSTANCE", "A shipped name or a path.")]
InstanceNames = Annotated[
    list[str] | None, argument("[INSTANCE]...", "Shipped names or paths, instead of a suite.")
]
Suite = Annotated[
    str | None, option("NAME", "Shipped instances: small, edges, paper or large.", default="small")
]
ModelName = Annotated[
    str | None, option("FILE.py:NAME", "A Model of your own, in place of lotfront's.", "--model")
]
HeuristicName = Annotated[str, option("H", _HEURISTIC, "--heuristic", "-H")]
HeuristicNames = Annotated[
    list[str] | None,
    option("H", f"{_HEURISTIC} Repeatable.", "--heuristic", "-H", default="nsga2, nrga, mopso"),
]
AsJson = Annotated[bool, option(None, "Print one JSON document.", "--json")]
FirstSeed = Annotated[int, option("N", "The seed of the first run.")]
Evaluations = Annotated[int, option("N", "The evaluation budget of each run.")]
TimeLimit = Annotated[float | None, option("S", "Seconds for solving a front.")]
Gap = Annotated[
    float | None, share("Stop once the front is bracketed this narrowly, as 0.05% or 0.0005.")
]
SaveFront = Annotated[
    Path | None,
    option(
        "PATH",
        "Write the reference, with any better plans that runs found; a folder, for several.",
    ),
]
Jobs = Annotated[
    int | None, option("N", "Processes.", default=f"one for each core, up to {_MOST_DEFAULT_JOBS}")
]
RunTimeout = Annotated[float | None, option("S", "Seconds after which a run counts as hung.")]
SaveBaseline = Annotated[Path | None, option("FILE", "Store these results as a baseline.")]
JunitFile = Annotated[Path | None, option("FILE", "Write JUnit XML.")]
MarkdownFile = Annotated[Path | None, option("FILE", "Write a summary for a pull request.")]
ReportFile = Annotated[Path | None, option("FILE", "Write a self-contained HTML page.")]
PlotFile = Annotated[Path | None, option("FILE", "Draw it, as .png, .svg or .pdf.")]


@dataclass(frozen=True)
class Seeding(Group):
    """Which seeds are run."""

    seeds: Annotated[int, option("N", "Runs for each heuristic and instance.")] = 10
    first_seed: FirstSeed = 0

    def range(self) -> range:
        """The seeds themselves."""
        from ..runs.execution import as_seeds

        return range(self.first_seed, self.first_seed + len(as_seeds(self.seeds)))


@dataclass(frozen=True)
class References(Group):
    """How reference fronts are found."""

    engine: Annotated[
        str | None, option("E", "Solve fronts afresh: auto, piecewise, milp, dp or brute.")
    ] = None
    fronts: Annotated[
        list[Path] | None, option("FILE", "A reference front. Repeatable.", "--front")
    ] = None
    front_cache: Annotated[
        Path | None, option("FOLDER", "Keep solved fronts there, and find them by fingerprint.")
    ] = None
    time_limit: TimeLimit = None
    gap: Gap = None


@dataclass(frozen=True)
class Running(Group):
    """Where runs happen."""

    run_timeout: RunTimeout = None
    jobs: Jobs = None
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None
    journal: Annotated[
        Path | None, option("FILE", "Save runs as they finish, and resume from them.")
    ] = None

    def execution(self, progress: Progress, trace: bool = False) -> "Execution":
        """Commands always run heuristics in workers, where they can harm nothing."""
        from ..runs.execution import Execution

        settings: dict[str, Any] = self.keywords() | {"jobs": job_count(self.jobs)}
        return Execution(isolate=True, progress=progress, trace=trace, **settings)


@dataclass(frozen=True)
class Criteria(Group):
    """What the quality of runs is held to."""

    within: Annotated[
        str | None, option("SHARE", "The most distance from the exact front, as 1% or 0.01.")
    ] = None
    max_error_ratio: Annotated[float | None, option("X", "The most error ratio.")] = None
    max_igd_plus: Annotated[float | None, option("X", "The most IGD+.")] = None
    cheapest_within: Annotated[
        str | None,
        option("SHARE", "The most that a run's cheapest plan may exceed the least cost, as 1%."),
    ] = None
    quantile: Annotated[
        float, option("Q", "Hold this quantile of the runs to the thresholds; 1 is the worst.")
    ] = 0.5
    baseline: Annotated[Path | None, option("FILE", "Fail what is worse than this.")] = None


@dataclass(frozen=True)
class TableFormat(Group):
    """How a table's file is read."""

    encoding: Annotated[str | None, option("NAME", "The table's code page, such as cp1251.")] = None
    decimal: Annotated[str | None, option("MARK", "Its decimal mark: point or comma.")] = None
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None

    def options(self) -> "TableOptions":
        """The same, for the readers."""
        from ...models import TableOptions

        return TableOptions(**self.keywords())


def job_count(jobs: int | None) -> int:
    """`--jobs`, or its default."""
    from ...models._workers import available_cores

    return min(available_cores(), _MOST_DEFAULT_JOBS) if jobs is None else jobs


def command_line(context: typer.Context) -> str:
    """The command as it was typed."""
    return shlex.join(["lotfront", *context.obj])


def check_save_front(
    path: Path | None,
    instances: "Instances | None",
    suite: str | None = None,
    model: str | None = None,
) -> None:
    """Before any work: `--save-front` can be written, and replaces nothing but these fronts."""
    if path is not None:
        from ..references import front_paths, load_instances

        with warnings.catch_warnings(action="ignore"):  # the command reads the instances again
            front_paths(load_instances(instances, suite, model), path)


def check_outputs(
    outputs: Iterable[Path | None], *inputs: object, plot: Path | None = None
) -> None:
    """Before any work: each output can be written, and is neither an input nor another output.

    An input is a path, a name that may hold one, or a list of those.
    """
    from ...models.io.files import check_writable

    if plot is not None:
        from ..report.style import plot_format

        plot_format(plot)
    names = [
        str(x) for given in inputs for x in (given if isinstance(given, list) else [given]) if x
    ]
    names += [part for name in names for part in parts_of_name(name) if isfile(part)]  # noqa: PTH113
    taken = {Path(name).resolve(): "an input" for name in names}
    for path in filter(None, [*outputs, plot]):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: cannot be written: it is also {taken[path.resolve()]}")
        taken[path.resolve()] = "another output"
