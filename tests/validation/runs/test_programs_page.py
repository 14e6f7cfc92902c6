"""Each client of examples/clients is built and run as docs/programs.md says, where its tool is."""

import json
import re
import shlex
import shutil
import sys

import pytest

from lotfront.validation import validate

from manual import ENVIRONMENT, blocks, shell
from samples import ROOT, instance, product

PAGE = "programs.md"
LOOSE = {"max_error_ratio": 1, "max_igd_plus": 1}
ROW = r"\| `([Ss]earch\.\w+)` \| (?:`(.*?)` )?\| `(exec:.*?)` \|"
CLIENTS = {row[0]: row[1:] for row in re.findall(ROW, (ROOT / "docs" / PAGE).read_text("utf-8"))}


def build(file):
    """Build a client, and give its heuristic."""
    command, heuristic = CLIENTS[file]
    tool = (command or heuristic.removeprefix("exec:")).split()[0]
    if not shutil.which(tool, path=ENVIRONMENT["PATH"]):
        pytest.skip(f"{tool} is not installed")
    shutil.copy(ROOT / "examples" / "clients" / file, file)
    shell(command.replace("-O2", "-O0").replace("javac", "javac -J-XX:TieredStopAtLevel=1"))
    return heuristic


def check(heuristic):
    verdict = validate(heuristic, "small-basic", seeds=1, evaluations=1000, within=0.05, **LOOSE)
    assert verdict, verdict
    (run,) = verdict.results[0].runs
    assert (run.evaluations, run.unmetered) == (1000, False)


@pytest.mark.parametrize("file", ["Search.java", "search.mjs", "search.py", "search.m"])
def test_a_client_repeats_and_comes_near_the_front(file, folder, monkeypatch):
    monkeypatch.setenv("PATH", ENVIRONMENT["PATH"])
    check(build(file))


def test_from_the_cpp_client_to_the_table(folder, lotfront):
    check(build("search.cpp"))
    how_to = blocks(PAGE, "sh")[-1].replace("\\\n", "").replace("--examples 30", "--examples 3")
    for line in how_to.replace("--seeds 10", "--seeds 1 --jobs 1").splitlines():
        assert lotfront("", *shlex.split(line)[1:]).status == 0
    table = (folder / "table.tex").read_text()
    assert all(word in table for word in (r"\toprule", "Ours", "NSGA-II", "small-wide"))
    assert (folder / "ranks.pdf").read_bytes().startswith(b"%PDF")


def test_the_instance_is_as_the_page_shows_it(folder):
    tea = product(opening_stock=7, discount="incremental", min_order=8)
    carbon = {"name": "carbon", "on": "units", "weights": 0.5, "capacity": 40}
    shop = instance(tea, backlog="forbid", warehouse_capacity=60, constraints=[carbon])
    copy = (
        "import os, shutil; shutil.copy(os.environ['LOTFRONT_INSTANCE'], 'got'); print('return 0')"
    )
    validate(f'exec:{sys.executable} -c "{copy}"', shop, seeds=1, evaluations=1)
    assert json.loads((folder / "got").read_text()) == json.loads(blocks(PAGE, "json")[0])
