import shlex
import subprocess
import sys

import pytest

from lotfront.models import load_instance
from lotfront.validation.cli import app

from samples import LOTFRONT

NOISY = """
import os
from lotfront.heuristics import NSGA2
from models import SIZE

print("loading")
os.write(1, b"raw")

def search(problem, rng):
    print("searching")
    os.write(1, b"raw")
    return NSGA2(population=SIZE)(problem, rng)

def fragile(problem, rng):
    return [[1 // problem.instance.products[0].demand[0]]] and []
"""


@pytest.fixture
def mine(folder):
    (folder / "heuristics.py").write_text(NOISY)
    (folder / "models.py").write_text("SIZE = 50")


@pytest.mark.usefixtures("mine")
def test_a_users_heuristic_beside_their_own_models_and_its_prints_stay_out_of_the_json():
    names = ["-H", "heuristics.py:search", "-H", "heuristics:search"]
    command = [LOTFRONT, "validate", "small-basic", *names, "--seeds", "1", "--jobs", "1", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.startswith('{\n  "passed": true')
    assert "raw" not in done.stdout
    assert "searching" in done.stderr


def test_a_failed_validation_writes_all_that_was_asked_for(lotfront, folder):
    files = "--junit j.xml --markdown s.md --save-baseline b.json"
    done = lotfront(f"validate paper-3 -H nsga2 --seeds 2 --evaluations 99 --jobs 1 --json {files}")
    (result,) = done.json["results"]
    assert (done.status, result["passed"], result["instance"]) == (1, False, "paper-3")
    assert [(run["seed"], run["igd_plus"], run["error_ratio"]) for run in result["runs"]] == [
        (0, None, 1),
        (1, None, 1),
    ]
    assert {path.name for path in folder.iterdir()} == {"b.json", "j.xml", "s.md"}


def test_from_a_table_to_an_order_sheet(lotfront):
    assert lotfront("import --sample p.xlsx").status == 0
    assert (
        "0: 12, 100: 11, 200: 9.5"
        in lotfront("import p.xlsx --inflation 8% --truck-capacity 170 -o s.toml").out
    )
    assert (load_instance("s.toml").inflation, load_instance("s.toml").truck_capacity) == (
        0.08,
        (170,) * 3,
    )
    points = lotfront("front s.toml -o f.json --export f.csv --json").json["points"]
    assert lotfront("verify s.toml f.json --engine dp --json").json["passed"]
    assert (
        lotfront(
            "order s.toml --front f.json -o o.csv --max-space", points[3]["space"] + 0.1
        ).status
        == 0
    )
    priced = lotfront("evaluate s.toml o.csv --json").json
    assert (priced["cost"], priced["boxes"], priced["violations"]) == (
        points[3]["cost"],
        points[3]["boxes"],
        [],
    )
    assert sum(priced["breakdown"].values()) == pytest.approx(priced["cost"])
    assert lotfront("score s.toml f.csv --max-error-ratio 0 --json").json["passed"]
    assert lotfront("verify paper-1 f.json").status == 1


def test_an_infeasible_plan_an_infeasible_instance_and_a_time_limit(lotfront, folder):
    (folder / "p.json").write_text("[[0, 0], [0, 0]]")
    done = lotfront("evaluate small-basic p.json")
    assert (done.status, "short of the" in done.out) == (1, True)
    (folder / "none.toml").write_text("budget = 1\n" + lotfront("generate --products 2").out)
    done = lotfront("front none.toml --json")
    assert (done.status, done.json["status"], done.json["points"]) == (1, "infeasible", [])
    assert lotfront("validate none.toml --json").json["passed"] is False
    done = lotfront("front paper-2 --engine milp --time-limit 0.01 --json")
    assert (done.status, done.json["status"]) == (3, "partial")


def test_a_tuned_setting_goes_straight_into_other_commands(lotfront, folder):
    small = "small-basic --evaluations 200"
    tuned = lotfront(
        f"tune {small} -H nrga --response cvr --replications 1 --jobs 1 "
        "-o t.json --report t.html --json"
    ).json
    by_file, by_name = (
        lotfront(f"run {small} --json -H", h).json for h in ("t.json", tuned["chosen"])
    )
    assert (by_file["points"], by_file["evaluations"]) == (by_name["points"], 200)
    done = lotfront(f"compare {small} -H t.json -H random --seeds 3 --jobs 1 --report c.html")
    assert (done.status, "Kruskal" in done.out) == (0, True)
    assert all(
        "<img" in (folder / name).read_text(encoding="utf-8") for name in ("t.html", "c.html")
    )


@pytest.mark.usefixtures("mine")
def test_the_command_that_stress_gives_replays_the_failure(lotfront, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    found = lotfront("stress -H heuristics.py:fragile --json")
    assert (found.status, found.json["instance"]) == (1, "stress-failure.toml")
    again = lotfront("", *shlex.split(found.json["replay"])[1:], "--json")
    assert (again.status, again.json["reasons"]) == (1, found.json["reasons"])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("front missing.toml", "missing.toml: cannot be read"),
        ("front paper-1 --engine milpp", "did you mean 'milp'"),
        ("front paper-1 --points 1", "points must be at least 2"),
        ("front paper-3-delivered --engine milp -o no/f.json", "its folder does not exist"),
        ("front paper-3-delivered --engine milp --plot f.jpg", ".png, .svg or .pdf"),
        ("front paper-1 -o kept.py", "left as it is"),
        ("validate -H nsga", "did you mean 'nsga2'"),
        ("validate -H nsga2:populaton=9", "did you mean 'population'"),
        ("validate -H nsga2:population=many", "population must be a whole number"),
        ("validate -H kept.py:serch", "did you mean 'search'"),
        ("validate -H kept.py:SIZE", "must be callable as (problem, rng)"),
        ("validate -H broken.py:search", "SyntaxError"),
        ("validate -H no_such_module:search", "No module named 'no_such_module'"),
        ("validate -H kept.py:search --report kept.py", "it is also an input"),
        ("validate --junit a.xml --markdown a.xml", "it is also another output"),
        ("validate --save-baseline kept.py", "left as it is"),
        ("validate --baseline kept.py", "is not valid JSON"),
        ("validate --seeds -1", "seeds must be"),
        ("validate --jobs 0", "jobs must be"),
        ("generate -o kept.py", "--force"),
        ("order small-basic --max-space 1", "the least is 780"),
        ("tune --factor population", "NAME=A,B,C"),
        ("compare --paper --evaluations 9", "the paper's protocol"),
    ],
)
def test_bad_input_gets_one_message_and_damages_nothing(lotfront, folder, line, cause):
    files = {"kept.py": "SIZE = 1\ndef search(problem, rng): ...", "broken.py": "def ("}
    for name, content in files.items():
        (folder / name).write_text(content)
    done = lotfront(line)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
    assert {path.name: path.read_text() for path in folder.iterdir()} == files


def test_every_command_has_an_example_and_there_is_a_version(lotfront):
    for command in app.registered_commands:
        assert (
            f"  lotfront {command.name}"
            in lotfront(f"{command.name} --help").out.split("Example")[1]
        )
    assert lotfront("--version").out.startswith("lotfront 0.")
    assert len(lotfront("list --json").json["instances"]) == 36


def test_a_pipe_gets_no_colour_and_may_close_early():
    assert b"\x1b" not in subprocess.run([LOTFRONT, "list"], capture_output=True, check=True).stdout
    command = f"{shlex.quote(LOTFRONT)} generate --products 300 | head -1"
    done = subprocess.run(command, shell=True, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("# Generated with seed 0.\n", "")
