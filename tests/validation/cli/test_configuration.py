import numpy as np
import pytest

from samples import with_front

MINE = """
from lotfront.models import shipped_front
search = lambda problem, rng: shipped_front(problem.instance).plans
"""


@pytest.fixture
def configure(folder):
    return lambda text: (folder / "pyproject.toml").write_text(f"[tool.lotfront]\n{text}\n")


@pytest.fixture
def scored(lotfront):
    """The limits and the status of `score`, which starts no worker."""
    np.save("plans.npy", with_front("small-basic")[1].plans)
    return lambda flags="": lotfront(f"score small-basic plans.npy --json {flags}")


def test_a_bare_validate_runs_the_projects_check_from_any_folder(
    lotfront, configure, folder, monkeypatch
):
    (folder / "mine.py").write_text(MINE)
    (folder / "src").mkdir()
    configure(
        'instances = ["small-basic"]\nheuristic = ["mine.py:search"]\nseeds = "auto"\njobs = 1\n'
        'baseline = "b.json"\nmax-slowdown = 2\nmarkdown = "pr.md"\nproducts = 3'
    )
    assert lotfront("validate --seeds 2 --save-baseline b.json").status == 0
    monkeypatch.chdir(folder / "src")
    (result,) = lotfront("validate --json").json["results"]
    assert (result["instance"], result["baseline"]["runs"]) == ("small-basic", 2)
    assert (result["passed"], len(result["runs"])) == (True, 10)
    assert "no baseline of its own" not in (folder / "pr.md").read_text(encoding="utf-8")
    assert lotfront("generate").out.count("[[products]]") == 3


def test_the_command_line_wins(configure, scored):
    configure('within = "2%"\nmax-igd-plus = 0.5\nagainst = "main"\nseeds = "auto"')
    limits = scored("--within 1%").json["results"][0]["limits"]
    assert (limits["relative_epsilon"], limits["igd_plus"]) == (0.01, 0.5)


def test_keys_that_mean_something_else_to_a_call_are_ignored(lotfront, configure):
    configure('suite = "large"\nagainst = "main"\nseeds = "auto"\nevaluations = 50\njobs = 1')
    done = lotfront("compare small-basic -H random --json")
    assert (done.status, done.json["seeds"]) == (0, list(range(10)))


def test_a_baseline_of_other_instances_is_set_aside_with_a_note(lotfront, configure, scored):
    np.save("wide.npy", with_front("small-wide")[1].plans)
    lotfront("score small-wide wide.npy --save-baseline b.json --save-front f.json")
    assert scored("--baseline b.json").status == 2
    configure('baseline = "b.json"\nfront = ["f.json"]')
    done = scored()
    assert (done.status, done.err.count("So it is not used")) == (0, 2)
    assert lotfront("validate").status == 2  # here the file's own check is at fault


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_slowdown = 2", "max_slowdown: is unknown; did you mean 'max-slowdown'?"),
        ('evaluations = "many"', "[tool.lotfront]: evaluations: "),
        ("evaluations = [1, 2]", "evaluations: must be one value"),
        ("within = true", "within: must be text or a number"),
        ("within = 2", "within would be 200%"),
        ('json = "yes"', "json: must be true or false"),
        ("within = 2%", "is not valid TOML"),
    ],
)
def test_a_bad_key_gets_one_message_that_names_the_file(lotfront, configure, text, cause):
    configure(text)
    done = lotfront("validate")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert done.err.startswith("lotfront: pyproject.toml: ")
    assert cause in done.err
    assert lotfront("validate --help").status == 0


def test_another_projects_file_is_left_alone(folder, configure, lotfront, monkeypatch):
    configure("nonsense = 1")
    (folder / "repository" / ".git").mkdir(parents=True)
    (folder / "repository" / "pyproject.toml").write_text("[not toml")
    monkeypatch.chdir(folder / "repository")
    assert lotfront("generate").status == 0
