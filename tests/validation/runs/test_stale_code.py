"""A verdict is about the code as it is now, and the journal knows one code from another."""

import dataclasses
import functools
import hashlib
import importlib
import json
import os
import py_compile
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from distributed import LocalCluster

from lotfront.models import InputError, InputWarning, load_instance
from lotfront.validation import Execution, compare
from lotfront.validation.runs.execution import Runner
from lotfront.validation.runs.run import Trial
from lotfront.validation.runs.spec import NamedHeuristic

SOUND, BROKEN = "BOXES = 40 // 2\n", "BOXES = 40 // 0\n"
SEARCH = "{}\ndef search(problem, rng):\n    {}\n    return [[helper.BOXES] * 2] * 2\n"
COMPUTED = "import importlib; helper = importlib.import_module('hel' + 'per')"
EVERY_WAY = """
import importlib, importlib.util, json, sys
import top
from between import indirect
sys.path.insert(0, "lib")

def by_path(name):
    spec = importlib.util.spec_from_file_location("any", f"lib/{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module

early = by_path("early")

def search(problem, rng):
    import inside, own
    from .deep import packaged
    computed = importlib.import_module("comp" + "uted")
    modules = top, indirect, early, by_path("late"), inside, own, packaged, computed
    with open("seen", "w") as file:
        json.dump([module.BOXES for module in modules], file)
    return [[20, 20]] * 2
"""
HELPERS = (
    *("top.py", "indirect.py", "lib/early.py", "lib/late.py", "inside.py", "lib/own.py"),
    *("pack/deep/packaged.py", "computed.py"),
)


@pytest.fixture(autouse=True)
def _own_imports(folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("mine", "helper", "top"):
        sys.modules.pop(name, None)


def write(name, text):
    """An edit that keeps the file's time, and leaves the old text compiled beside it."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists():
        py_compile.compile(name)
    path.write_text(text)
    os.utime(path, (1e9, 1e9))


def lay_out(top="", inside="", helper=SOUND):
    write("mine.py", SEARCH.format(top, inside))
    write("helper.py", helper)


def imported(name):
    sys.path.insert(0, str(Path.cwd()))
    return importlib.import_module(name)


def outcome(heuristic, **execution):
    """Whether the run came from the journal, and whether it kept the contract."""
    steps = []
    settings = Execution(journal="runs.jsonl", progress=lambda *s: steps.append(s), **execution)
    try:
        reasons = compare(heuristic, "small-basic", seeds=1, execution=settings).reasons
    except InputError as error:
        reasons = [str(error)]
    assert all("ZeroDivisionError" in reason for reason in reasons), reasons
    return "fails" if reasons else "resumed" if steps[0][1] else "ran"


@pytest.mark.parametrize("name", ["pack/mine.py:search", "pack.mine:search"])
def test_a_named_heuristic_is_its_files_however_it_imports_them(name):
    write("pack/mine.py", EVERY_WAY)
    write("between.py", "import indirect")
    for helper in HELPERS:
        write(helper, SOUND)
    stale = imported("top")
    for helper in HELPERS:
        write(helper, SOUND.replace("40", "38"))
    named, trial = NamedHeuristic.of(name), Trial(load_instance("small-basic"), None, 0, 1)
    with Runner(Execution(journal="runs.jsonl")) as runner:
        runner([(named, [trial])])
    assert json.loads(Path("seen").read_text()) == [19] * len(HELPERS)
    assert (sys.modules["top"], "pack" in sys.modules) == (stale, False)

    # A worker for each edit would be slow: see that every helper is in the key or in the entry.
    entry = json.loads(Path("runs.jsonl").read_text().splitlines()[1])
    paths = [source.path for source in named.loader.code.sources]
    paths += [path for _, path, _ in entry["imports"]]
    assert {str(Path(helper).absolute()) for helper in HELPERS} <= set(paths)


@pytest.mark.parametrize("inside", ["import helper", COMPUTED])
@pytest.mark.parametrize("given", ["by name", "as an object"])
def test_an_edit_is_seen_and_so_is_its_undoing(inside, given):
    lay_out(inside=inside)
    heuristic = "mine.py:search" if given == "by name" else imported("mine").search
    outcomes = []
    for text in (SOUND, BROKEN, SOUND):
        write("helper.py", text)
        outcomes.append(outcome(heuristic))
    assert outcomes == ["ran", "fails", "resumed"]


def test_on_a_cluster_that_lives_on_and_has_another_copy(folder):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    settings |= {"protocol": "tcp", "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:

        def boxes(**execution):
            there = Execution(scheduler=cluster.scheduler_address, **execution)
            (result,) = compare("mine:search", "small-basic", seeds=1, execution=there).results
            return result.runs[0].plans.max()

        def swap_copies(label, done, total):
            write("helper.py", SOUND if done else SOUND.replace("40", "38"))

        lay_out(inside="import helper")
        assert boxes(progress=swap_copies) == 20
        # No import statement names it, so it cannot travel; afterwards, our copy is another.
        lay_out(inside=f"{COMPUTED}; open('helper.py', 'a').write('#')")
        with pytest.raises(InputError, match="a worker has another copy"):
            boxes()


def test_two_heuristics_each_get_their_own_module_of_one_name():
    for folder, boxes in (("a", "40"), ("b", "38")):
        write(f"{folder}/mine.py", SEARCH.format("", "import helper"))
        write(f"{folder}/helper.py", SOUND.replace("40", boxes))
    results = compare(["a/mine.py:search", "b/mine.py:search"], "small-basic", seeds=1).results
    assert [result.runs[0].plans.max() for result in results] == [20, 19]


def test_a_worker_with_another_lotfront_is_refused(monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.execution.OWN_DIGEST", "another")
    with pytest.raises(InputError, match="a worker's lotfront is not the one"):
        compare("random", "small-basic", seeds=1, execution=Execution(isolate=True))


NUMBA = """
import numba
from helper import BOXES

@numba.njit(cache=True)
def boxes():
    return BOXES

def search(problem, rng):
    return [[boxes()] * 2] * 2

if __name__ == "__main__":
    print("return 1", f"{boxes()} " * 4, sep="\\n")
"""


def test_numbas_cache_hides_no_edit_of_another_file():
    write("mine.py", NUMBA)
    write("helper.py", SOUND)
    assert imported("mine").boxes() == 20
    del sys.modules["mine"], sys.modules["helper"]
    Path("helper.py").write_text("BOXES = 19")
    mine = imported("mine")
    assert mine.boxes() == 20, "this is the stale cache"
    given = ["mine.py:search", mine.search, f"exec:{sys.executable} mine.py"]
    results = compare(given, "small-basic", seeds=1).results
    assert [result.runs[0].plans.max() for result in results] == [19, 19, 19]


def journal_of_0_2_0():
    """A run of `mine.py:search`, under the key that that release gave it."""

    def hashed(data):
        return hashlib.sha256(data).hexdigest()

    files = {name: Path(f"{name}.py").absolute() for name in ("helper", "mine")}
    sources = [(name, str(file), hashed(file.read_bytes())) for name, file in files.items()]
    used = [n for n in ("numba", "numpy") if n == "numpy" or n in files["mine"].read_text()]
    no_settings = hashed(hashlib.sha256(b"dict").digest() + b"[]")
    code = [["mine", "search", no_settings], sources, [(name, version(name)) for name in used]]
    own = "dec3d30d4250f110907d6bc34cf4a5e4c49b8044e673c82b4dcedb20124d7874"
    key = [load_instance("small-basic").fingerprint, 0, 10_000, False]
    key += [hashed(ascii(code).encode()), "0.2.0", own]
    entry = {"key": hashed(json.dumps(key).encode())[:32], "plans": [], "trace": []}
    entry |= {"evaluations": 0, "seconds": 1, "cpu_seconds": 1}
    Path("runs.jsonl").write_text(
        f'{{"format": 1, "kind": "lotfront runs"}}\n{json.dumps(entry)}\n'
    )


@pytest.mark.parametrize(("cache", "expected"), [(False, "resumed"), (True, "ran")])
def test_a_run_of_release_0_2_0_is_used_unless_numbas_cache_may_have_been_stale(cache, expected):
    lay_out("import helper", f"lambda: numba.njit(cache={cache})\n    if not rng: import numba")
    journal_of_0_2_0()
    assert outcome("mine.py:search") == expected


def test_nor_if_lotfronts_own_heuristics_have_been_edited(monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.journal._RELEASED_RUNS", {"nsga2": "another"})
    lay_out("import helper")
    journal_of_0_2_0()
    assert outcome("mine.py:search") == "ran"


SPAWNING = """
import concurrent.futures, multiprocessing, helper
def boxes(_): return helper.BOXES
def search(problem, rng):
    context = multiprocessing.get_context("forkserver")  # the default from Python 3.14
    with concurrent.futures.ProcessPoolExecutor(1, context) as pool:
        return [list(pool.map(boxes, range(2)))] * 2
"""


def test_a_file_with_a_librarys_name_can_use_a_fork_server_whose_children_get_its_text():
    write("code.py", SPAWNING)
    write("helper.py", BROKEN)
    write("helper.py", SOUND)
    assert outcome("code.py:search") == "ran"


OBJECTS = """
import dataclasses, enum, functools, logging, threading
import numpy as np
import helper
from lotfront.heuristics import NSGA2
from lotfront.validation.runs.spec import NamedHeuristic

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
    print(NamedHeuristic.of(heuristic).loader.fingerprint)
"""


def test_an_object_has_one_fingerprint_in_every_process_until_what_it_reaches_changes():
    def fingerprints(hash_seed):
        environment = {**os.environ, "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "study.py"]
        return subprocess.check_output(command, env=environment, text=True, timeout=120).split()

    write("study.py", OBJECTS)
    Path("helper.py").write_text(SOUND)
    first = fingerprints("1")
    assert len(set(first) - {"None"}) == 9
    write("study.py", "# a comment changes nothing\n" + OBJECTS)
    assert fingerprints("2") == first
    Path("helper.py").write_text(SOUND + "# but a module's whole text counts")
    assert set(fingerprints("3")) & set(first) == {first[-1]}


def test_an_object_is_what_the_interpreter_holds_and_not_what_its_file_says():
    lay_out("import helper")
    mine = imported("mine")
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
    assert outcome(imported("mine").search, isolate=True) == "ran"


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
    first, again, other = (NamedHeuristic.of(made(k)).loader.fingerprint for k in (0, 0, 1))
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
    imported("helper")
    for digest in "aab":
        Path(info, "RECORD").write_text(f"helper.py,sha256={digest},1")
        outcomes.append(outcome(imported("mine").search))
    assert outcomes == ["ran", "resumed", "ran"]


def test_an_object_whose_state_cannot_be_read_is_never_resumed():
    boxes = (20 for _ in range(9))
    for _ in range(2):
        with pytest.warns(InputWarning, match="holds a generator"):
            assert outcome(lambda problem, rng: [[next(boxes)] * 2] * 2) == "ran"


def test_nor_is_one_whose_compiled_module_may_be_older_than_its_file():
    Path("fast.so").write_bytes(b"built just now")
    lay_out("import helper", "if not rng: import fast")
    with pytest.warns(InputWarning, match="fast.so was built after Python started"):
        assert [outcome(imported("mine").search) for _ in range(2)] == ["ran", "ran"]
