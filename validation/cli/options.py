"""The arguments that several commands share, and the checks that go with them."""

import shlex
import warnings
from collections.abc import Iterable
from os.path import isfile  # unlike Path.is_file, it takes a name of any length
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from ...models.errors import InputError
from ..formatting import as_share
from .terminal import Progress

if TYPE_CHECKING:
    from ..references import Instances
    from ..runs.execution import Execution

_MOST_DEFAULT_JOBS = 8  # each worker takes some 60 MB and a moment to start, and runs are short


class Command(TyperCommand):
    """Its help shows each argument as its metavar is written, without Typer's braces and types."""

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
    str | None, option("NAME", "Shipped instances: small, paper or large.", default="small")
]
HeuristicName = Annotated[str, option("H", _HEURISTIC, "--heuristic", "-H")]
HeuristicNames = Annotated[
    list[str] | None,
    option("H", f"{_HEURISTIC} Repeatable.", "--heuristic", "-H", default="nsga2, nrga, mopso"),
]
AsJson = Annotated[bool, option(None, "Print one JSON document.", "--json")]
Seeds = Annotated[int, option("N", "Runs for each heuristic and instance.")]
FirstSeed = Annotated[int, option("N", "The seed of the first run.")]
Evaluations = Annotated[int, option("N", "The allowance of evaluations for each run.")]
ReferenceEngine = Annotated[
    str | None, option("E", "Solve fronts afresh: auto, dp, milp or brute.")
]
FrontFiles = Annotated[
    list[Path] | None, option("FILE", "A reference front. Repeatable.", "--front")
]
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
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")]
JournalFile = Annotated[
    Path | None, option("FILE", "Save runs as they finish, and resume from them.")
]
Within = Annotated[
    float | None, share("The limit on the median distance from the exact front, as 1% or 0.01.")
]
MaxErrorRatio = Annotated[float | None, option("X", "The limit on the median error ratio.")]
MaxIgdPlus = Annotated[float | None, option("X", "The limit on the median IGD+.")]
BaselineFile = Annotated[Path | None, option("FILE", "Fail what is worse than this baseline.")]
SaveBaseline = Annotated[Path | None, option("FILE", "Store these results as a baseline.")]
JunitFile = Annotated[Path | None, option("FILE", "Write JUnit XML.")]
MarkdownFile = Annotated[Path | None, option("FILE", "Write a Markdown summary.")]
ReportFile = Annotated[Path | None, option("FILE", "Write a self-contained HTML page.")]
PlotFile = Annotated[Path | None, option("FILE", "Draw it, as .png, .svg or .pdf.")]
Encoding = Annotated[str | None, option("NAME", "The table's code page, such as cp1251.")]
Decimal = Annotated[str | None, option("MARK", "The table's decimal mark: point or comma.")]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook.")]


def job_count(jobs: int | None) -> int:
    """`--jobs`, or its default."""
    from ...models._workers import available_cores

    return min(available_cores(), _MOST_DEFAULT_JOBS) if jobs is None else jobs


def execution(progress: Progress, jobs: int | None, **settings: Any) -> "Execution":
    """Commands always run heuristics in workers, where they can harm nothing."""
    from ..runs.execution import Execution

    return Execution(jobs=job_count(jobs), isolate=True, progress=progress, **settings)


def seed_range(seeds: int, first: int) -> range:
    """The seeds that `--seeds` and `--first-seed` mean."""
    from ..runs.execution import as_seeds

    return range(first, first + len(as_seeds(seeds)))


def command_line(context: typer.Context) -> str:
    """The command as it was typed."""
    return shlex.join(["lotfront", *context.obj])


def check_save_front(
    path: Path | None, instances: "Instances | None", suite: str | None = None
) -> None:
    """Before any work: `--save-front` can be written, and replaces nothing but these fronts."""
    if path is not None:
        from ..gate.news import front_paths
        from ..references import as_instances

        with warnings.catch_warnings(action="ignore"):  # the command reads the instances again
            front_paths(as_instances(instances, suite), path)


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
    names += [part for name in names for part in _paths_within(name)]
    taken = {Path(name).resolve(): "an input" for name in names}
    for path in filter(None, [*outputs, plot]):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: cannot be written: it is also {taken[path.resolve()]}")
        taken[path.resolve()] = "another output"


def _paths_within(name: str) -> list[str]:
    """What may be a file in a heuristic's name: after a label, before settings, in a command."""
    ends = [name, *(name[k + 1 :].strip() for k, sign in enumerate(name) if sign in "=:")]
    scripts = [end.partition(".py:")[0] + ".py" for end in ends if ".py:" in end]
    words = [word.strip("'\"") for word in name.partition("exec:")[2].split()]
    return [part for part in (*ends[1:], *scripts, *words) if isfile(part)]  # noqa: PTH113
