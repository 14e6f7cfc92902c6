"""What `-H` takes."""

import sys
from pathlib import Path

import pytest

from lotfront import heuristics
from lotfront.heuristics.catalogue import BUILT_IN
from lotfront.models import InputError
from lotfront.models._importer import ImportScope
from lotfront.validation import Execution, compare
from lotfront.validation.runs.loader import Spec
from lotfront.validation.runs.spec import NamedHeuristic, as_named_heuristics, split_label

CLASSES = """
import dataclasses

class Plain:
    def __init__(self, size=1, rate=0.5):
        self.made = size, rate
    def __call__(self, problem, rng, late=0):
        return *self.made, late

class Needy(Plain):
    def __init__(self, first, second, **others):
        super().__init__(**others)
        self.made += first, second

class Open:
    def __init__(self, size=1, rate=0.5):
        self.size, self.rate = size, rate
    def __call__(self, problem, rng):
        return self.size, self.rate

@dataclasses.dataclass
class Data:
    size: int
    def __call__(self, problem, rng):
        return self.size

ready = Open(rate=0.1)
"""


@pytest.fixture(autouse=True)
def _own_path(folder, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(CLASSES)


def built(text):
    """What a worker makes of a name, without the time that a worker takes to start."""
    spec, code = Spec.parse(text)
    with ImportScope(code).entered():
        return spec.build()


@pytest.mark.parametrize(
    "label", ["MOEA/D", "NSGA-II (ours)", "GA (p=0.9; n:2)", "p=5", "ε-MOEA", None]
)
@pytest.mark.parametrize(
    "rest",
    [
        "nsga2",
        "nsga2:population=8",
        "exec:./a --n=5",
        "files:x=1/FUN*",
        "n=5/a.py:f:k=1",
        "n=5/t.json",
    ],
)
def test_a_label_is_told_from_every_other_equals_sign(label, rest):
    Path("n=5").mkdir()
    Path("n=5/a.py").touch()
    Path("n=5/t.json").touch()
    assert split_label(f"{label}={rest}" if label else rest) == (label, rest)


def test_names_differ_and_a_label_is_no_part_of_the_spec():
    named = as_named_heuristics(["A=nsga2", "A (2)=nrga", "A=mopso:population=9"])
    assert [one.name for one in named] == ["A", "A (2)", "A (3)"]
    assert named[2].spec == "mopso:population=9"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_has_one_name_however_it_is_given(name):
    given = NamedHeuristic.of(getattr(heuristics, BUILT_IN[name])())
    assert {given.name, given.spec, given.built_in, NamedHeuristic.of(f"x={name}").built_in} == {
        name
    }


@pytest.mark.parametrize(
    ("text", "made"),
    [
        ("Plain", (1, 0.5, 0)),
        ("Plain:size=3,late=2", (3, 0.5, 2)),
        ("Needy:first=a,second=2,rate=0.2", (1, 0.2, "a", 2, 0)),
        ("Data:size=4", 4),
        ("ready:size=7", (7, 0.1)),
    ],
)
def test_a_class_takes_settings(text, made):
    assert built(f"mine.py:{text}")(None, None) == made


def test_a_variant_keeps_the_other_settings_and_can_be_named_again():
    variant = NamedHeuristic.of("Mine=mine.py:Plain:size=3").varied({"rate": 0.9})
    assert variant.name == "mine.py:Plain:size=3,rate=0.9"
    assert variant.heuristic(None, None) == (3, 0.9, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mine.py:Needy:first=1,second=2,sise=3", "did you mean 'size'"),
        ("crash.py:search", "cannot be loaded: its process ended with exit status 3"),
        ("=nsga2", "needs a label"),
        ("files:runs/FUN*", "saved runs are for compare"),
    ],
)
def test_a_mistake_is_named(text, message):
    Path("crash.py").write_text("import os; os._exit(3)")
    with pytest.raises(InputError, match=message):
        NamedHeuristic.of(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [("Needy:first=1", "needs the setting 'second'"), ("Plane", "defines no 'Plane'")],
)
def test_a_mistake_in_a_member_is_named(text, message):
    with pytest.raises(InputError, match=message):
        built(f"mine.py:{text}")


@pytest.mark.parametrize("package", ["pack", "my-pack", "random"])
@pytest.mark.parametrize("marked", [True, False])
def test_a_file_in_a_package_loads_from_anywhere(package, marked):
    (inner := Path("far", package, "inner")).mkdir(parents=True)
    for folder in (inner, inner.parent) * marked:
        (folder / "__init__.py").touch()
    (inner.parent / "base.py").write_text("ONE = 1")
    (inner / "near.py").write_text("TWO = 2")
    text = "from ..base import ONE\nfrom . import near\nsearch = lambda p, r: ONE + near.TWO"
    (inner / "algo.py").write_text(text)
    assert built(f"{inner}/algo.py:search")(None, None) == 3


def test_a_file_that_does_not_use_its_package_does_not_run_it():
    Path("tools").mkdir()
    Path("tools/__init__.py").write_text("import not_installed")
    Path("tools/algo.py").write_text("search = lambda p, r: 1")
    assert built("tools/algo.py:search")(None, None) == 1


def test_a_file_may_wrap_a_package_of_its_own_name():
    Path("algo").mkdir()
    Path("algo/__init__.py").write_text("ONE = 1")
    Path("algo.py").write_text("from algo import ONE\nsearch = lambda p, r: ONE")
    assert built("algo.py:search")(None, None) == 1


def test_run_shows_nearness_effort_and_a_traceback(lotfront):
    Path("h.py").write_text("free = lambda p, r: [[20, 20]] * 2\nbad = lambda p, r: 1 / 0")
    shown = lotfront("run small-basic --evaluations 300 -H Ours=memetic").out
    assert all(words in shown for words in ("Ours found", "of 300 ev", "- within ", "- grey-box"))
    record = lotfront("run small-basic -H h.py:free --json").json
    assert (record["unmetered"], record["evaluations"], record["allowance"]) == (True, 0, 10_000)
    failed = lotfront("run small-basic -H h.py:bad")
    assert (failed.status, 'h.py", line 2, in <lambda>' in failed.out) == (1, True)


def test_what_tune_hands_back_runs_here_and_in_a_worker():
    Path("early.py").write_text("TOP = 20")
    Path("late.py").write_text("LESS = 0")
    body = "import late; return [[early.TOP - late.LESS - less] * 2] * 2"
    Path("h.py").write_text(f"import early\ndef search(problem, rng, less=0):\n    {body}")
    tuned = NamedHeuristic.of("h.py:search").varied({"less": 1}).heuristic
    for execution in (Execution(journal="runs.jsonl"), Execution(isolate=True)):
        (result,) = compare(tuned, "small-basic", seeds=1, execution=execution).results
        assert result.runs[0].plans.max() == 19
