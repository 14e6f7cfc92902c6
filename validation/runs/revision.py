"""The same heuristic as it was at a git revision.

The revision's files are written to a temporary folder, through an index of their own, so neither
the working tree nor the repository changes. The old heuristic is loaded from there by workers of
its own, to which every path in the working tree means its counterpart in that folder.
"""

import contextlib
import inspect
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlparse
from urllib.request import url2pathname

from ...models._user_code import Checkout, is_user_file
from ...models.errors import InputError, require_type
from .external import Program
from .loader import Given, Loader, Named
from .spec import NamedHeuristic, loader_of

_SETTINGS = ("core.splitIndex=false", "core.fsmonitor=false", f"core.hooksPath={os.devnull}")
_OF_A_HOOK = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_PREFIX")
_SUBMODULE = "160000"


class Revision(NamedTuple):
    """The short hash of a commit, and heuristics as they were then."""

    commit: str
    heuristics: list[NamedHeuristic]


@contextlib.contextmanager
def at_revision(heuristics: Sequence[NamedHeuristic], revision: str) -> Iterator[Revision]:
    """Each heuristic as it was at a revision of its repository. They can run inside the block.

    Raises:
        InputError: If there is no such revision, or it lacks a heuristic or cannot load it.
    """
    require_type("against", revision, str, "a git revision, such as 'main'")
    with contextlib.ExitStack() as stack:
        checkouts: dict[Path, Checkout] = {}
        commits, old = [], []
        for heuristic in heuristics:
            text = _text_of(heuristic)
            root = _repository_of(heuristic)
            if root not in checkouts:
                commits.append(_commit_of(root, revision))
                scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="lotfront-"))
                checkouts[root] = _check_out(root, commits[-1], Path(scratch).resolve())
            name, checkout = f"{heuristic.name} at {revision}", checkouts[root]
            try:
                loader = _old_loader(heuristic.loader, text, checkout)
            except InputError as error:
                cause = str(error).replace(f"{checkout.folder}{os.sep}", "")
                raise InputError(f"{name}: {cause}") from None
            if loader.workers:
                stack.callback(loader.workers.close)
            old.append(NamedHeuristic(name, loader))
        yield Revision(commits[0][:10], old)


def _text_of(heuristic: NamedHeuristic) -> str:
    """What `-H` would take. A function at the top of one of the user's files has a name too."""
    loader = heuristic.loader
    if heuristic.spec and not isinstance(loader, Given):
        is_built_in = isinstance(loader, Named) and not loader.spec.module
        if not is_built_in or heuristic.spec.lower().endswith(".json"):
            return heuristic.spec
    elif inspect.isfunction(function := loader.heuristic) and function.__module__ != "__main__":
        module = sys.modules.get(function.__module__)
        if getattr(module, function.__qualname__, None) is function:
            return f"{getattr(module, '__file__', '')}:{function.__qualname__}"
    what = "is built in" if heuristic.spec else "is an object with no name in a file"
    raise InputError(
        f"against: {heuristic.name} {what}, so no revision of your repository holds it; name your "
        "own heuristic, as file.py:name, module:name or exec:COMMAND"
    )


def _repository_of(heuristic: NamedHeuristic) -> Path:
    """The working tree that holds the heuristic's own file, or else the current folder."""
    loader, files = heuristic.loader, []
    if isinstance(loader, Named):
        files = [Path(s.path) for s in loader.code.sources if s.name == loader.spec.module]
    elif isinstance(loader, Given):
        files = [Path(_text_of(heuristic).rpartition(":")[0])]
    elif isinstance(loader, Program):
        files = loader.own_files()[:1]
    folders = [*(file.parent for file in files if is_user_file(str(file))), Path.cwd()]
    for folder in folders:
        if (found := _git(folder, "rev-parse", "--show-toplevel")).returncode == 0:
            return Path(found.stdout.rstrip("\n")).resolve()
    raise InputError(f"against: {heuristic.name} is in no git repository: {_complaint(found)}")


def _commit_of(root: Path, revision: str) -> str:
    def commit(name: str) -> str:
        found = _git(root, "rev-parse", "-q", "--verify", "--end-of-options", f"{name}^{{commit}}")
        return found.stdout.strip()

    if found := commit(revision):
        return found
    if commit(f"origin/{revision}"):
        advice = f"did you mean 'origin/{revision}'?"
    elif _git(root, "rev-parse", "--is-shallow-repository").stdout.strip() == "true":
        advice = (
            "this is a shallow clone, which holds only the latest commits. Fetch the rest, with "
            "`git fetch --unshallow origin '+refs/heads/*:refs/remotes/origin/*'`; on GitHub "
            "Actions set `fetch-depth: 0`, and on GitLab `GIT_DEPTH: 0`"
        )
    else:
        advice = "give a branch, a tag or a commit, and fetch it first if it is another's"
    raise InputError(f"against: {revision!r} is an unknown revision in {root}; {advice}")


def _check_out(root: Path, commit: str, scratch: Path) -> Checkout:
    folder = scratch / "tree" / root.name
    _write_tree(root, commit, folder, scratch / "index")
    if (root / "node_modules").is_dir() and not (folder / "node_modules").exists():
        (folder / "node_modules").symlink_to(root / "node_modules")  # libraries, as in a venv
    checkout, projects, packages = Checkout(root, folder), [root], set()
    for installed in distributions():
        url = urlparse(json.loads(installed.read_text("direct_url.json") or "{}").get("url", ""))
        origin = Path(url2pathname(url.path)).resolve()
        if url.scheme == "file" and origin.is_relative_to(root):
            projects.append(origin)
            packages |= {file.parts[0].removesuffix(".py") for file in installed.files or ()}
    places = (checkout.moved(project) / inner for project in projects for inner in ("src", ""))
    found = tuple(dict.fromkeys(str(place) for place in places if place.is_dir()))
    return Checkout(root, folder, found, tuple(sorted(packages)))


def _write_tree(root: Path, commit: str, folder: Path, index: Path) -> None:
    """Write a commit's files, with those of each submodule that the working tree has."""
    folder.mkdir(parents=True, exist_ok=True)
    steps = (("read-tree", commit), ("checkout-index", "-a", f"--prefix={folder}/"))
    for step in (*steps, ("ls-files", "--stage", "-z")):
        if (done := _git(root, *step, GIT_INDEX_FILE=str(index))).returncode:
            raise InputError(f"against: cannot read {commit[:10]} in {root}: {_complaint(done)}")
    index.unlink(missing_ok=True)
    for line in done.stdout.split("\0"):
        stage, _, path = line.partition("\t")
        if stage.startswith(_SUBMODULE) and (root / path / ".git").exists():
            _write_tree(root / path, stage.split()[1], folder / path, index)


def _old_loader(new: Loader, text: str, checkout: Checkout) -> Loader:
    if isinstance(new, Program):
        return new.at(checkout)
    old = loader_of(text, checkout)
    if isinstance(old, Named) and old.spec.module:
        paths = [s.path for s in old.code.sources if s.name == old.spec.module]
        if not any(Path(path).is_relative_to(checkout.folder) for path in paths):
            raise InputError(f"{old.spec.place} is not in the repository {checkout.root}")
    return old


def _git(folder: Path, *words: str, **variables: str) -> subprocess.CompletedProcess[str]:
    settings = [word for setting in _SETTINGS for word in ("-c", setting)]
    inherited = {key: value for key, value in os.environ.items() if key not in _OF_A_HOOK}
    try:
        return subprocess.run(
            ["git", "-C", str(folder), *settings, *words],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="surrogateescape",
            env=inherited | variables,
        )
    except (OSError, ValueError) as error:
        raise InputError(f"against: needs git, which cannot be run: {error}") from None


def _complaint(done: subprocess.CompletedProcess[str]) -> str:
    return " ".join(done.stderr.removeprefix("fatal: ").split())
