"""Which files hold results, and of which heuristic."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from ...models.errors import InputError
from ...models.io.files import AnyPath
from ...models.io.instances import shipped_instances
from ...models.problem.instance import Instance
from . import words
from .table import Origin, stem

_NO_DATA = re.compile(
    r"(?i)\.(png|jpg|svg|pdf|eps|fig|html|md|tex|log|toml|ya?ml|pyc?|ipynb|m|r|java|sh)$|"
    r"/(readme|reference.?fronts/)[^/]*$"
)
_JMETAL = re.compile(r"(?<![A-Z])(FUN|VAR)(?![A-Z])")
_JMETAL_FIGURES = re.compile(r"TIME.*|[A-Z+]+|QualityIndicator.*")


@dataclass(frozen=True)
class Selection:
    """The files to read."""

    paths: list[Path]
    walked: set[Path]
    """Those that were found in a folder, and not named."""
    left_out: dict[str, list[Path]] = field(default_factory=dict)

    def leave_out(self, paths: Iterable[Path], why: str) -> None:
        """Note some of the files as not to be read."""
        if unwanted := set(paths):
            self.left_out.setdefault(why, []).extend(x for x in self.paths if x in unwanted)
            self.paths[:] = [path for path in self.paths if path not in unwanted]


def select(instance: Instance, files: AnyPath | Iterable[AnyPath]) -> Selection:
    """The files that some paths, folders and patterns stand for, each once."""
    found, walked = dict[str, Path](), set[Path]()
    for name in [files] if isinstance(files, str | PathLike) else files:
        for path in _matches(Path(name)):
            inside = [path]
            if path.is_dir():
                inside = [x for x in _glob(f"{glob.escape(str(path))}/**") if x.is_file()]
                walked.update(inside)
            for file in inside:
                found.setdefault(os.path.realpath(file), file)
    if not found:
        raise InputError("files: name at least one, or a folder that is not empty")
    selection, paths = Selection(list(found.values()), walked), set(found.values())
    selection.leave_out(_of_other_problems(instance, paths), "of other problems")

    # Beside and above jMetal's runs lie its indicators, and copies of some runs.
    jmetal = {path for path in paths if _JMETAL.search(path.name)}
    above = {folder for path in jmetal for folder in path.parents}
    selection.leave_out(
        (
            path
            for path in set(selection.paths) - jmetal
            if (path.parent in above and (path in walked or _JMETAL_FIGURES.fullmatch(path.name)))
            or (path in walked and _NO_DATA.search(f"/{path.as_posix()}"))
        ),
        "no results",
    )
    chosen = {path for path in selection.paths if path.name.startswith(("BEST_", "MEDIAN_"))}
    with_runs = {path.parent for path in jmetal - chosen}
    exported = {x for x in walked if x.suffix == ".mat" and x.with_suffix(".csv") in paths}
    selection.leave_out({x for x in chosen if x.parent in with_runs} | exported, "copies of runs")
    if not selection.paths:
        raise InputError(f"no result files among {words.listed(list(map(str, found.values())))}")
    return selection


def _glob(pattern: str) -> list[Path]:
    """Without hidden files, and with `run2` before `run10`."""
    found = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
    return sorted(found, key=lambda x: re.sub(r"\d+", lambda m: m[0].zfill(20), "\0".join(x.parts)))


def _matches(path: Path) -> list[Path]:
    """Patterns are expanded here too, for Windows and for Python."""
    if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
        return [path]
    if found := _glob(str(path)):
        return found
    raise InputError(f"{path}: no file matches")


def _of_other_problems(instance: Instance, paths: set[Path]) -> Iterable[Path]:
    """Where some paths name the instance, those that have another name in its place are not its."""
    own = words.squeezed(instance.name)
    others = set(map(words.squeezed, shipped_instances())) - {own}
    name = re.compile(rf"(?i)(?<![a-z]){'[-_. ]?'.join(map(re.escape, own))}(?![a-z\d])")
    folders = {x.parent for path in paths for x in path.parents if words.squeezed(x.name) == own}
    patterns = defaultdict(set)
    for path in paths if own else ():
        around = name.split(stem(path), maxsplit=1)
        if len(around) == 2 and re.search("[a-zA-Z]", "".join(around)):
            shape = [re.sub(r"\d+", r"\\d+", re.escape(part)) for part in around]
            patterns[path.parent].add("(.*[a-zA-Z].*)".join(shape))
    for path in paths:
        rivals = [x.name for x in path.parents if x.parent in folders and x.name]
        rivals += [m[1] for x in patterns[path.parent] if (m := re.fullmatch(x, stem(path)))]
        if any(own not in rival or rival in others for rival in map(words.squeezed, rivals)):
            yield path


def series_of(name: str) -> tuple[str, str]:
    """A name without its role and the number of its run, and that number."""
    name = words.without_roles(name)
    masked = words.ALGORITHM.sub(lambda m: "_" * len(m[0]), name)  # the 2 of NSGA2 is no run
    found = words.RUN_NUMBER.search(name) or re.search(r"(?<!\d)(\d+)(?=\D*$)", masked)
    if not found:
        return name, ""
    return words.without_roles(name[: found.start()] + name[found.end() :]), found[1]


def heuristics_of(origins: list[Origin], group: str | None, *, walked: bool) -> list[str]:
    """For each, the parts of its path that tell its heuristic from the others."""
    if group == "runs":
        return [""] * len(origins)
    homes, series = [], defaultdict(set)
    for origin in origins:
        folders = Path(os.path.abspath(origin.path)).parts[:-1]  # noqa: PTH100
        homes.append(tuple(words.RUN_NUMBER.sub("", x).strip("-_. ") for x in folders))
        name, number = series_of(stem(origin.path))
        run = words.RUN_NUMBER.search(folders[-1])
        series[homes[-1]].add((name, number or (run[0] if run else "")))
    apart = group == "heuristics" or any(_differ(own, walked=walked) for own in series.values())
    # Two arrays such as F and pf, which differ only in the word for their role, are not two runs.
    twins = Counter((x.path, *map(words.without_roles, x.member)) for x in origins)
    labels = []
    for origin, home in zip(origins, homes, strict=True):
        names = [series_of(x)[0] for x in (stem(origin.path) * apart, *origin.member)]
        if twins[origin.path, *map(words.without_roles, origin.member)] > 1:
            names.append(origin.member[-1])
        labels.append(tuple(part for part in (*home, *names) if part not in ("", "arr")))
    # A folder with a number for a name is a run, unless it holds several: then it is a setting.
    if len(set(labels)) == len(set(zip(labels, (x.path for x in origins), strict=True))):
        labels = [tuple(x for x in label if re.search(r"[^\W\d_]", x)) for label in labels]
    if group == "heuristics" and len(set(labels)) == 1:
        labels = [origin.names for origin in origins]
    for end in (0, -1):
        while min(map(len, labels)) > 1 and len({label[end] for label in labels}) == 1:
            labels = [label[1:] if end == 0 else label[:-1] for label in labels]
    return ["/".join(label) if len(set(labels)) > 1 else "" for label in labels]


def _differ(series: set[tuple[str, str]], *, walked: bool) -> bool:
    """Whether the names in one folder, each with its run's number, are several heuristics'."""
    names, numbers = {name for name, _ in series}, [number for _, number in series if number]
    lettered = len({words.without_numbers(words.squeezed(name)) for name in names}) > 1
    algorithms = {m[0].lower() if (m := words.ALGORITHM.search(name)) else "" for name in names}
    counts_twice = len(set(numbers)) < len(numbers) and (lettered or len(numbers) > len(names))
    return counts_twice or len(algorithms) > 1 or (lettered and walked)
