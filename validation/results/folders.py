"""Which files are results for an instance."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from ...models.errors import InputError
from ...models.io.files import AnyPath
from ...models.io.instances import shipped_instances
from ...models.problem.instance import Instance
from . import words
from .sheets import stem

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
