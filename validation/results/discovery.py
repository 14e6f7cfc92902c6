"""What paths say: which files are results for an instance, and of which heuristic."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from ...models.errors import InputError, require_path, require_type
from ...models.io.files import AnyPath
from ...models.io.instances import shipped_instances
from ...models.io.tokens import listed, squeezed
from ...models.problem.instance import Instance
from . import vocabulary as words
from .layout import Layout
from .table import Origin, stem
from .vocabulary import series_of

_NO_DATA = re.compile(
    r"(?i)\.(png|jpg|svg|pdf|eps|fig|html|md|tex|log|toml|ya?ml|pyc?|ipynb|m|r|java|sh)$|"
    r"/(readme|reference.?fronts/)[^/]*$"
)
_JMETAL = re.compile(r"(?<![A-Z])(FUN|VAR)(?![A-Z])")
_JMETAL_FIGURES = re.compile(r"TIME.*|[A-Z+]+|QualityIndicator.*")


@dataclass(frozen=True)
class Selection:
    """The files to read, and by reason those that are left out."""

    paths: list[Path]
    walked: set[Path]
    """Those that were found in a folder, and not named."""
    left_out: dict[str, list[Path]] = field(default_factory=dict)

    def leave_out(self, paths: Iterable[Path], why: str) -> None:
        """Note some of the files as not to be read."""
        if unwanted := set(paths).intersection(self.paths):
            self.left_out.setdefault(why, []).extend(x for x in self.paths if x in unwanted)
            self.paths[:] = [path for path in self.paths if path not in unwanted]


def as_paths(files: AnyPath | Iterable[AnyPath]) -> list[Path]:
    """The argument `files` as a list."""
    if isinstance(files, str | PathLike):
        return [Path(files)]
    require_type("files", files, Iterable, "a path, or a list of paths")
    given = list(files)
    for path in given:
        require_path("each of files", path)
    return list(map(Path, given))


def select(instance: Instance, given: list[Path], layout: Layout) -> Selection:
    """The files that some paths, folders and patterns stand for, each once."""
    found, walked = dict[str, Path](), set[Path]()
    for path in (match for pattern in given for match in _matches(pattern)):
        inside = [path]
        if path.is_dir():
            inside = [x for x in _glob(f"{glob.escape(str(path))}/**") if x.is_file()]
            walked.update(inside)
        for file in inside:
            found.setdefault(os.path.realpath(file), file)
    if not found:
        raise InputError("files: name at least one, or a folder that is not empty")
    selection, paths = Selection(list(found.values()), walked), set(found.values())
    for pattern in [layout.ignore] if isinstance(layout.ignore, str) else layout.ignore or ():
        unwanted = [path for path in paths if path == Path(pattern) or path.match(pattern or "/")]
        selection.leave_out(unwanted, "as asked")
    selection.leave_out(_of_other_problems(instance, paths), "of other problems")
    _leave_out_extras(selection)
    if not selection.paths:
        raise InputError(f"no result files among {listed(list(map(str, found.values())), 4)}")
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


def _of_other_problems(instance: Instance, paths: set[Path]) -> Iterator[Path]:
    """Where some paths name the instance, those that have another name in its place are not its."""
    if not (own := squeezed(instance.name)):
        return
    others = set(map(squeezed, shipped_instances())) - {own}
    name = re.compile(rf"(?i)(?<![a-z]){'[-_. ]?'.join(map(re.escape, own))}(?![a-z\d])")
    folders = {x.parent for path in paths for x in path.parents if squeezed(x.name) == own}
    patterns = defaultdict(set)
    for path in paths:
        around = name.split(stem(path), maxsplit=1)
        if len(around) == 2 and re.search("[a-zA-Z]", "".join(around)):
            shape = [re.sub(r"\d+", r"\\d+", re.escape(part)) for part in around]
            patterns[path.parent].add("(.*[a-zA-Z].*)".join(shape))
    for path in paths:
        rivals = [x.name for x in path.parents if x.parent in folders and x.name]
        rivals += [m[1] for x in patterns[path.parent] if (m := re.fullmatch(x, stem(path)))]
        if any(own not in rival or rival in others for rival in map(squeezed, rivals)):
            yield path


def _leave_out_extras(selection: Selection) -> None:
    """Pictures and scripts in a folder, and the indicators and copies beside jMetal's runs."""
    paths, walked = set(selection.paths), selection.walked
    jmetal = {path for path in paths if _JMETAL.search(path.name)}
    above = {folder for path in jmetal for folder in path.parents}
    extras = {path for path in walked if _NO_DATA.search(f"/{path.as_posix()}")}
    for path in paths:
        if path.parent in above and (path in walked or _JMETAL_FIGURES.fullmatch(path.name)):
            extras.add(path)
    selection.leave_out(extras - jmetal, "no results")
    chosen = {path for path in selection.paths if path.name.startswith(("BEST_", "MEDIAN_"))}
    with_runs = {path.parent for path in jmetal - chosen}
    exported = {x for x in walked if x.suffix == ".mat" and x.with_suffix(".csv") in paths}
    selection.leave_out({x for x in chosen if x.parent in with_runs} | exported, "copies of runs")


def heuristics_of(origins: list[Origin], layout: Layout, *, walked: bool) -> list[str]:
    """For each origin, the parts of its path that tell its heuristic from the others."""
    if (group := layout.group) == "runs":
        return [""] * len(origins)
    homes, series = [], defaultdict(set)
    for origin in origins:
        folders = Path(os.path.abspath(origin.path)).parts[:-1]  # noqa: PTH100
        if layout.generations and not group:
            folders = tuple(words.PROGRESS_NUMBER.sub("", folder) for folder in folders)
        homes.append(tuple(words.RUN_NUMBER.sub("", x).strip("-_. ") for x in folders))
        name, number = series_of(stem(origin.path))
        run = words.RUN_NUMBER.search(folders[-1])
        series[homes[-1]].add((name, number or (run[0] if run else "")))
    by_file = group == "heuristics" or any(_differ(own, walked=walked) for own in series.values())
    # Two arrays such as F and pf, which differ only in the word for their role, are not two runs.
    twins = Counter((x.path, *map(words.without_roles, x.member)) for x in origins)
    labels = []
    for origin, home in zip(origins, homes, strict=True):
        parts = [stem(origin.path), *origin.member] if by_file else origin.member
        names = [series_of(part)[0] for part in parts]
        if twins[origin.path, *map(words.without_roles, origin.member)] > 1:
            names.append(origin.member[-1])
        labels.append(tuple(part for part in (*home, *names) if part not in ("", "arr")))
    # A folder with a number for a name is a run, unless it holds several: then it is a setting.
    if len(set(labels)) == len(set(zip(labels, (x.path for x in origins), strict=True))):
        labels = [tuple(x for x in label if re.search(r"[^\W\d_]", x)) for label in labels]
    if group == "heuristics" and len(set(labels)) == 1:
        labels = [origin.names for origin in origins]
    if len(set(labels)) == 1:
        return [""] * len(origins)
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):  # what all have at either end
        while min(map(len, labels)) > 1 and len({label[end] for label in labels}) == 1:
            labels = [label[rest] for label in labels]
    return ["/".join(label) for label in labels]


def _differ(series: set[tuple[str, str]], *, walked: bool) -> bool:
    """Whether the names in one folder, each with its run's number, are several heuristics'."""
    names, numbers = {name for name, _ in series}, [number for _, number in series if number]
    lettered = len({words.without_numbers(squeezed(name)) for name in names}) > 1
    algorithms = {m[0].lower() if (m := words.ALGORITHM.search(name)) else "" for name in names}
    counts_twice = len(set(numbers)) < len(numbers) and (lettered or len(numbers) > len(names))
    return counts_twice or len(algorithms) > 1 or (lettered and walked)
