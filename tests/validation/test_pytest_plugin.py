import json

import pytest

from lotfront.validation import save_baseline, validate

from manual import shell
from samples import only, oracle, with_front


def one_plan(problem, rng):
    return oracle(problem, rng)[:1]


def test_the_fixture_takes_a_suite_and_within(lotfront_check, recwarn):
    assert lotfront_check(oracle, suite="paper", seeds=1).gated
    assert not recwarn
    with pytest.raises(pytest.fail.Exception, match=r"within 6.2% .* threshold of 1%"):
        lotfront_check(one_plan, "paper-1", within="1%", seeds=1)


def test_it_warns_where_quality_is_not_gated(lotfront_check):
    with pytest.warns(UserWarning, match="one_plan on paper-1: contract kept, quality not gated"):
        lotfront_check(one_plan, "paper-1", seeds=1, evaluations=50)


def test_it_warns_where_the_baseline_could_not_be_applied(lotfront_check, tmp_path):
    options = {"instances": "small-basic", "seeds": 1}
    save_baseline(validate(oracle, **options), tmp_path / "b.json")
    with pytest.warns(UserWarning, match="not compared with the baseline"):
        lotfront_check(oracle, baseline=tmp_path / "b.json", **options)


def test_what_is_undecided_is_no_pass(lotfront_check):
    partial = only(with_front("paper-1")[1], [0, -1], status="partial")
    with pytest.raises(pytest.fail.Exception, match="UNDECIDED"):
        lotfront_check(oracle, "paper-1", fronts=partial, within="1%", seeds=1)


CHECKS = """
import functools, os, pytest
from lotfront.models import shipped_front

def search(problem, rng, step):
    return shipped_front(problem.instance).plans[:: step + int(os.environ.get(f"WORSE{step}", 0))]

@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize("name, evaluations", [("small-basic", 100), ("small-wide", 200)])
def test_it(lotfront_check, name, evaluations, step):
    lotfront_check(functools.partial(search, step=step), name, evaluations=evaluations)
"""


def test_parametrised_checks_keep_one_anothers_entries_and_follow_the_project(folder):
    (folder / "tests").mkdir()
    (folder / "tests" / "test_mine.py").write_text(CHECKS)
    (folder / "pyproject.toml").write_text(
        '[tool.lotfront]\nbaseline = "b.json"\nseeds = 2\nmax-error-ratio = 1\nmax-igd-plus = 9\n'
        'markdown = "unused.md"\nsuite = "paper"\n'
    )
    shell("pytest -q -p no:cacheprovider -n 2 --lotfront-save-baselines")
    entries = json.loads((folder / "b.json").read_text())["results"]
    assert [(x["instance"], len(x["runs"])) for x in entries] == [
        *[("small-basic", 2)] * 2,
        *[("small-wide", 2)] * 2,
    ]
    # A step of 2 is worse than its own entry, and better than the other's of the same name.
    printed = shell("cd tests; WORSE1=1 pytest -q -p no:cacheprovider", status=1)
    assert "2 failed, 2 passed" in printed
    assert "better" not in printed
    assert {path.name for path in folder.iterdir()} == {"b.json", "pyproject.toml", "tests"}


def test_it_warns_of_an_entry_that_it_borrows(lotfront_check, tmp_path):
    options = {"instances": "small-basic", "seeds": 2}
    save_baseline(validate({"other": oracle}, **options), tmp_path / "b.json")
    with pytest.warns(UserWarning, match="oracle has no baseline of its own.* that of other"):
        lotfront_check(oracle, baseline=tmp_path / "b.json", **options)
