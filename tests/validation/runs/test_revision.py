"""The same heuristic at a git revision: all of it is old, and the working tree is left alone."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from lotfront.models import InputError, load_instance
from lotfront.validation import Execution
from lotfront.validation.runs.execution import Runner
from lotfront.validation.runs.revision import at_revision
from lotfront.validation.runs.run import Trial
from lotfront.validation.runs.spec import as_named_heuristics

SEARCH = """
import importlib, pathlib
import shared
def search(problem, rng):
    from tools import inner
    computed = importlib.import_module("comp" + "uted")
    data = int(pathlib.Path("data.txt").read_text())
    return [[shared.BOXES, inner.BOXES], [computed.BOXES, data]]
if __name__ == "__main__":
    print("return 1")
    print(*sum(search(None, None), []))
"""


def git(*words):
    settings = ["-c", "user.name=t", "-c", "user.email=t@example.org", "-c", "commit.gpgsign=false"]
    return subprocess.check_output(["git", *settings, *words], text=True, stderr=subprocess.DEVNULL)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def with_boxes(boxes):
    modules = ("../src/shared.py", "tools/inner.py", "computed.py")
    write({"data.txt": str(boxes)} | dict.fromkeys(modules, f"BOXES = {boxes}"))


@pytest.fixture(autouse=True)
def repository(folder, monkeypatch):
    """The commit orders 20 boxes everywhere, and the working tree 19. Work is in a subfolder."""
    for name in ("repo/work", "temporary"):
        (folder / name).mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "temporary"))
    monkeypatch.chdir(folder / "repo/work")
    monkeypatch.syspath_prepend(folder / "repo/src")
    monkeypatch.setenv("PYTHONPATH", str(folder / "repo/src"))
    git("init", "-b", "main", "..")
    with_boxes(20)
    write({"mine.py": SEARCH, "full.sh": f"exec {sys.executable} {Path.cwd()}/mine.py"})
    for step in (["init"], ["add", "."], ["commit", "-m", "a submodule"]):
        git("-C", "tools", *step)
    git("add", "..")
    git("commit", "-m", "first")
    with_boxes(19)
    git("add", "data.txt")
    return folder / "repo"


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_files_modules_and_programs_are_old_throughout(repository, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    program = f"exec:{sys.executable} {Path.cwd()}/mine.py"
    new = as_named_heuristics(["mine.py:search", "Mine=mine:search", program])
    before, trial = contents(repository), Trial(load_instance("small-basic"), None, 0, 10)
    journal = repository.parent / "runs.jsonl"
    with at_revision(new, "main") as old, Runner(Execution(journal=journal)) as runner:
        runs = runner([(heuristic, [trial]) for heuristic in (*new, *old.heuristics)])
    assert [run.plans.ravel().tolist() for (run,) in runs] == [[19] * 4] * 3 + [[20] * 4] * 3
    assert (old.heuristics[1].name, git("rev-parse", "main")[:10]) == ("Mine at main", old.commit)
    assert contents(repository) == before
    assert len(journal.read_text().splitlines()) == 1 + len(new)
    assert list(Path(tempfile.gettempdir()).iterdir()) == []


def test_a_package_that_was_installed_from_the_repository_is_old_too(repository, monkeypatch):
    site = repository.parent / "site-packages"
    record = {"METADATA": "Name: shared\nVersion: 1", "RECORD": "shared.py,,"}
    record["direct_url.json"] = json.dumps({"url": repository.as_uri()})
    write({site / "shared-1.dist-info" / name: text for name, text in record.items()})
    write({site / "shared.py": "BOXES = 19"})
    monkeypatch.setattr(sys, "path", [str(site), *sys.path[1:]])
    new = as_named_heuristics("mine.py:search")
    with at_revision(new, "HEAD") as old, Runner(Execution()) as runner:
        ((run,),) = runner([(*old.heuristics, [Trial(load_instance("small-basic"), None, 0, 10)])])
    assert run.plans.ravel().tolist() == [20] * 4


MODEL = """
import pathlib, shared
from lotfront.models import Model
def score(instance, plans):
    boxes = plans.sum(axis=(1, 2))
    return 0 * boxes + shared.BOXES + int(pathlib.Path("data.txt").read_text()), boxes, 0 * boxes
mine = Model(score, lambda instance: None)
"""


def test_but_a_users_model_is_todays_on_both_sides():
    write({"model.py": MODEL})
    trial = Trial(load_instance("small-basic").with_model("model.py:mine"), None, 0, 10)
    new = as_named_heuristics("mine.py:search")
    with at_revision(new, "main") as old, Runner(Execution()) as runner:
        ((run,),) = runner([(*old.heuristics, [trial])])
    assert run.points.tolist() == [[19 + 19, 4 * 20]]


def test_nothing_is_left_after_ctrl_c():
    with (
        pytest.raises(KeyboardInterrupt),
        at_revision(as_named_heuristics("exec:sh mine.py"), "main"),
    ):
        raise KeyboardInterrupt
    assert list(Path(tempfile.gettempdir()).iterdir()) == []


@pytest.mark.parametrize(
    ("heuristic", "revision", "message"),
    [
        ("exec:sh mine.py", "mian", "'mian' is an unknown revision"),
        ("exec:sh mine.py", "--all", "'--all' is an unknown revision"),
        ("nsga2", "main", "nsga2 is built in"),
        (lambda problem, rng: [], "main", "is an object with no name in a file"),
        ("new.py:search", "main", "^new.py:search at main: work/new.py: is not in that revision"),
        ("exec:sh new.py", "main", "work/new.py is not in that revision"),
        ("exec:./built", "main", "work/built is not in that revision: it needs a build"),
        ("exec:sh full.sh", "main", "mine.py by its full path"),
        ("exec:true", "main", "no file that it names is in the repository"),
    ],
)
def test_what_cannot_be_done_is_explained(heuristic, revision, message):
    write({"new.py": "search = lambda problem, rng: []", "built": "\0"})
    Path("built").chmod(0o755)
    with pytest.raises(InputError, match=message):
        at_revision(as_named_heuristics(heuristic), revision).__enter__()


def test_a_clone_is_told_what_to_fetch(repository):
    git("commit", "-m", "second")
    git("branch", "other")
    git("clone", "--depth=1", "--no-single-branch", repository.as_uri(), "../../clone")
    os.chdir("../../clone/work")
    for revision, message in (("HEAD~1", "a shallow clone"), ("other", "mean 'origin/other'")):
        with pytest.raises(InputError, match=message):
            at_revision(as_named_heuristics("exec:sh mine.py"), revision).__enter__()
