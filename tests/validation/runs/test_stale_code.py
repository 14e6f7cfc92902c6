"""A verdict is about the code as it is now, and the journal knows one code from another."""

import dataclasses
import functools
import importlib
import os
import py_compile
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from lotfront.models import InputError, InputWarning
from lotfront.validation import Execution, compare
from lotfront.validation.runs.spec import NamedHeuristic

SOUND, BROKEN = "BOXES = 40 // 2\n", "BOXES = 40 // 0\n"
SEARCH = "{}\ndef search(problem, rng):\n    {}\n    return [[helper.BOXES] * 2] * 2\n"
COMPUTED = "import importlib; helper = importlib.import_module('hel' + 'per')"
BY_PATH = (
    "import importlib.util as u; spec = u.spec_from_file_location('any', 'lib/helper.py'); "
    "spec.loader.exec_module(helper := u.module_from_spec(spec))"
)
LAYOUTS = {
    "by path, at the top": ("mine.py", BY_PATH, "", "lib/helper.py"),
    "by path, inside the function": ("mine.py", "", BY_PATH, "lib/helper.py"),
    "at the top": ("mine.py", "import helper", "", "helper.py"),
    "through another": ("mine.py", "from between import helper", "", "helper.py"),
    "inside the function": ("mine.py", "", "import helper", "helper.py"),
    "by a computed name": ("mine.py", "", COMPUTED, "helper.py"),
    "in a package": ("pack/mine.py", "", "from .deep import helper", "pack/deep/helper.py"),
    "on a path of its own": (
        *("mine.py", "import sys; sys.path.insert(0, 'lib')", "import helper", "lib/helper.py"),
    ),
}


@pytest.fixture(autouse=True)
def _own_imports(folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("mine", "helper", "between"):
        sys.modules.pop(name, None)


def write(name, text):
    """An edit that keeps the file's time, and leaves the old text compiled beside it."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        py_compile.compile(name)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def lay_out(layout):
    main, top, inside, helper = LAYOUTS[layout]
    write(main, SEARCH.format(top, inside))
    write("between.py", "import helper")
    write(helper, SOUND)
    return main, helper


def outcome(heuristic, **execution):
    """Whether the run came from the journal, and whether it kept the contract."""
    steps = []
    settings = Execution(journal="runs.jsonl", progress=lambda *s: steps.append(s), **execution)
    try:
        reasons = compare(heuristic, "small-basic", seeds=1, execution=settings).reasons
    except InputError as error:
        reasons = [str(error)]
    assert all("ZeroDivisionError" in reason for reason in reasons)
    return "fails" if reasons else "resumed" if steps[0][1] else "ran"


def assert_an_edit_is_seen(heuristic, helper, **execution):
    assert [outcome(heuristic, **execution), outcome(heuristic, **execution)] == ["ran", "resumed"]
    write(helper, BROKEN)
    assert outcome(heuristic, **execution) == "fails"
    write(helper, SOUND)
    assert outcome(heuristic, **execution) == "resumed"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("by", ["file", "module"])
def test_in_an_interpreter_that_lives_on(layout, by):
    main, helper = lay_out(layout)
    if helper == "helper.py":
        sys.path.insert(0, str(Path.cwd()))
        importlib.import_module("mine").search(None, None)
    before = dict(sys.modules)
    name = main if by == "file" else main.removesuffix(".py").replace("/", ".")
    assert_an_edit_is_seen(f"{name}:search", helper)
    assert all(sys.modules.get(name) is before.get(name) for name in ("mine", "helper", "pack"))


@pytest.mark.parametrize("layout", ["by a computed name", "in a package"])
def test_in_local_workers(layout):
    main, helper = lay_out(layout)
    assert_an_edit_is_seen(f"{main}:search", helper, isolate=True)


def test_on_a_cluster_that_lives_on_and_has_another_copy(folder):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings |= {"protocol": "tcp", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        there = {"scheduler": cluster.scheduler_address}
        lay_out("inside the function")
        assert_an_edit_is_seen("mine:search", "helper.py", **there)

        def swap_copies(label, done, total):
            write("helper.py", SOUND if done else SOUND.replace("40", "38"))

        found = compare(
            "mine:search",
            "small-basic",
            seeds=1,
            execution=Execution(progress=swap_copies, **there),
        )
        assert found.results[0].runs[0].plans.max() == 20

        # No import statement names it, so it cannot travel; afterwards, our copy is another.
        write("mine.py", SEARCH.format("", f"{COMPUTED}; open('helper.py', 'a').write('#')"))
        with pytest.raises(InputError, match="a worker has another copy"):
            compare("mine:search", "small-basic", seeds=1, execution=Execution(**there))


def test_two_heuristics_each_get_their_own_module_of_one_name():
    for folder, boxes in (("a", "40"), ("b", "38")):
        write(f"{folder}/mine.py", SEARCH.format("", "import helper"))
        write(f"{folder}/helper.py", SOUND.replace("40", boxes))
    results = compare(["a/mine.py:search", "b/mine.py:search"], "small-basic", seeds=1).results
    assert [result.runs[0].plans.max() for result in results] == [20, 19]


def test_a_worker_with_another_lotfront_is_refused(monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.executors.OWN_DIGEST", "another")
    with pytest.raises(InputError, match="a worker's lotfront is not the one"):
        compare("random", "small-basic", seeds=1, execution=Execution(isolate=True))


OBJECTS = """
import dataclasses, enum, functools, logging, threading
import numpy as np
import helper
from lotfront.heuristics import NSGA2
from lotfront.validation import Execution, compare

class Mood(enum.Enum):
    CALM, WILD = 1, 2

@functools.cache
def boxes():
    return helper.BOXES

class Plain:
    log, lock = logging.getLogger("mine"), threading.Lock()
    def __init__(self, less):
        self.less, self.words, self.me = less, {"a", "b", "c", *Mood}, self
    @property
    def plan(self):
        return np.full((2, 2), boxes() - self.less)
    def __call__(self, problem, rng):
        return self.plan

@dataclasses.dataclass(frozen=True, slots=True)
class Data:
    inner: object = dataclasses.field(default_factory=lambda: Plain(0))
    def __call__(self, problem, rng):
        return self.inner(problem, rng)

def closure(less):
    return lambda problem, rng: Plain(less).plan

def keyed(problem, rng, less):
    return Plain(less).plan

for heuristic in (
    *(Plain(0), Plain(1), Data(), Plain(2).__call__, closure(0), closure(1)),
    *(functools.partial(keyed, less=0), functools.partial(keyed, less=1), NSGA2(population=8)),
):
    steps = []
    execution = Execution(journal="runs.jsonl", progress=lambda *step: steps.append(step))
    done = compare(heuristic, "small-basic", seeds=1, evaluations=16, execution=execution)
    assert not done.reasons
    print(steps[0][1], end="")
"""


def test_objects_resume_in_another_process_until_what_they_reach_changes():
    def resumed(hash_seed):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "study.py"]
        return subprocess.check_output(command, env=environment, text=True, timeout=120)

    write("study.py", OBJECTS)
    Path("helper.py").write_text(SOUND)
    assert resumed("1") == "000000000"
    write("study.py", "# a comment changes nothing\n" + OBJECTS)
    assert resumed("2") == "111111111"
    Path("helper.py").write_text(SOUND + "# but a module's whole text counts")
    assert resumed("3") == "000000001"


def test_an_object_is_what_the_interpreter_holds_and_not_what_its_file_says():
    lay_out("at the top")
    sys.path.insert(0, str(Path.cwd()))
    mine = importlib.import_module("mine")
    assert [outcome(mine.search), outcome(mine.search)] == ["ran", "resumed"]
    mine.helper.BOXES = 19
    assert outcome(mine.search) == "ran"


PICKLING = """
import multiprocessing, pickle
class Node: pass
def same(x): return x
def search(problem, rng):
    pickle.dumps(Node())
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return [pool.map(same, [20, 20])] * 2
"""


def test_an_object_can_pickle_its_own_functions_and_classes_in_a_worker():
    write("mine.py", PICKLING)
    sys.path.insert(0, str(Path.cwd()))
    assert outcome(importlib.import_module("mine").search, isolate=True) == "ran"


def keyed(problem, rng, less=0):
    return less


@pytest.mark.parametrize(
    "made",
    [
        lambda k: functools.update_wrapper(functools.partial(keyed, less=k), keyed),
        lambda k: functools.wraps(functools.singledispatchmethod.register)(lambda p, r: k),
        lambda k: dataclasses.make_dataclass("H", [], namespace={"__call__": lambda s, p, r: k})(),
    ],
)
def test_a_borrowed_name_hides_no_state(made):
    first, again, other = (NamedHeuristic.of(made(k)).maker.identity for k in (0, 0, 1))
    assert first == again != other


def test_a_library_counts_under_any_name_and_when_it_is_installed_anew_from_a_folder():
    info = "site-packages/other_name-1.0.dist-info"
    write("site-packages/helper.py", SOUND)
    for name, text in {
        "METADATA": "Name: other-name\nVersion: 1.0",
        "direct_url.json": "{}",
    }.items():
        write(f"{info}/{name}", text)
    sys.path.insert(0, str(Path("site-packages").absolute()))
    write("mine.py", SEARCH.format("", "import helper"))
    outcomes = []
    for digest in "aab":
        Path(info, "RECORD").write_text(f"helper.py,sha256={digest},1")
        outcomes.append(outcome("mine.py:search"))
    assert outcomes == ["ran", "resumed", "ran"]


def test_an_object_whose_state_cannot_be_read_is_never_resumed():
    boxes = (20 for _ in range(9))
    for _ in range(2):
        with pytest.warns(InputWarning, match="holds a generator"):
            assert outcome(lambda problem, rng: [[next(boxes)] * 2] * 2) == "ran"
