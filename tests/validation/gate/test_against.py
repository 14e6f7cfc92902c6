"""The check of docs/ci.md, on a repository of its own."""

import pytest

from lotfront.validation import Outcome, validate

from manual import blocks, shell

SEARCH = """
import time
from lotfront.models import shipped_front

def search(problem, rng):
    plans = shipped_front(problem.instance).plans
    problem.evaluate(rng.choice(plans, 3))
    {change}
    return plans
"""
BUSY = "end = time.process_time() + 0.05\n    while time.process_time() < end: pass"


@pytest.fixture
def edit(folder):
    def write(change, commit=False):
        (folder / "my_search.py").write_text(SEARCH.format(change=change))
        if commit:
            shell("git add -A; git -c user.name=a -c user.email=a@example.org commit -qm change")
            shell("git update-ref refs/remotes/origin/main HEAD")

    (folder / "pyproject.toml").write_text(blocks("ci.md", "toml")[0])
    shell("git init -q")
    return write


def test_a_loss_against_the_revision_is_a_table_and_leaves_the_tree_alone(edit, lotfront, folder):
    edit("pass", commit=True)
    edit("plans = plans[1:]")
    done = lotfront("validate small-basic --jobs 1 --markdown pr.md")
    assert (done.status, "Net result: worse on 1 instance; CPU time ×" in done.out) == (1, True)
    header = next(line for line in blocks("ci.md", "markdown")[0].splitlines() if "Before" in line)
    assert header in (folder / "pr.md").read_text(encoding="utf-8")
    assert shell("git status --porcelain") == " M my_search.py\n?? pr.md\n"


def test_the_same_runs_fail_only_for_their_cpu_time(edit):
    edit("pass", commit=True)
    edit(BUSY)
    settings = {"against": "HEAD", "seeds": "auto", "max_slowdown": 2}
    (result,) = validate("my_search.py:search", "small-basic", **settings).results
    assert (result.baseline.finding, len(result.runs), result.diagnosis) == ("equal", 10, ())
    (reason,) = result.reasons
    assert "slower than the baseline" in reason


def test_a_revision_that_crashed_is_no_baseline_and_the_fix_passes(edit):
    edit("1 / 0", commit=True)
    edit("pass")
    verdict = validate("my_search.py:search", "small-basic", against="HEAD", seeds="auto")
    assert (verdict.outcome, verdict.tracebacks) == (Outcome.PASSED, ())
    assert "at HEAD broke the contract on small-basic" in verdict.cautions[0]
