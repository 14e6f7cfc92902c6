import ast
import importlib
import importlib.util
import re
import subprocess
import sys
import tomllib

import pytest

from samples import ROOT

LAYERS = ["models", "heuristics", "validation"]
ENGINES = "lotfront.models.engines"
ROOMS = {
    "plumbing": set(),
    "plan": {"plumbing"},
    "fronts": {"plumbing", "plan"},
    "files": {"plumbing", "plan", "fronts"},
    "tables": {"plumbing", "plan", "files"},
    "engines": {"plumbing", "plan", "fronts", "files"},
}


def imports(folder):
    """Pairs of a module under `folder` and a name that it imports."""
    for path in (p for p in (ROOT / folder).rglob("*.py*") if p.suffix in (".py", ".pyi")):
        package = ".".join(["lotfront", *path.parent.relative_to(ROOT).parts])
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path, f"{base}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("models", ("lotfront.heuristics", "lotfront.validation")),
        (
            "heuristics",
            (
                "lotfront.validation",
                "lotfront.models.engines",
                "lotfront.models.io",
                "lotfront.models.solve_front",
                "pyomo",
                "highspy",
            ),
        ),
        ("models/engines/dp", (f"{ENGINES}.milp", f"{ENGINES}.bracket", "pyomo")),
        ("models/engines/milp", (f"{ENGINES}.dp", f"{ENGINES}.bracket")),
        ("models/engines/bracket", (f"{ENGINES}.dp",)),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    found = list(imports(folder))
    assert found
    assert [(path.name, name) for path, name in found if name.startswith(forbidden)] == []


@pytest.mark.parametrize("room", ROOMS)
def test_each_room_of_models_imports_what_the_manual_allows(room):
    ours = [
        name.split(".") for _, name in imports(f"models/{room}") if name.startswith("lotfront.m")
    ]
    assert {parts[2] for parts in ours} - {room} == ROOMS[room]
    manual = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    (line,) = [line for line in manual.splitlines() if line.startswith(f"| `models/{room}/`")]
    assert set(re.findall(r"`(\w+)`", line.split("|")[3])) == ROOMS[room]


def test_the_simulation_imports_nothing_of_ours():
    assert "lotfront" not in (ROOT / "tests" / "support" / "simulation.py").read_text()


def test_nothing_but_the_command_line_imports_it():
    users = {path.parent.name for path, name in imports("validation") if ".validation.cli" in name}
    assert users == {"cli"}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    inits = (
        path for layer in (*LAYERS, "instances") for path in (ROOT / layer).rglob("__init__.py")
    )
    assert set(listed) == {
        ".".join(["lotfront", *path.parent.relative_to(ROOT).parts]) for path in inits
    }


@pytest.mark.parametrize("name", [*LAYERS, "heuristics.operators", "models.strategies"])
def test_every_public_name_exists_and_is_in_the_manual(name):
    module = importlib.import_module(f"lotfront.{name}")
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert module.__all__
    assert [
        n for n in module.__all__ if not getattr(module, n).__doc__ or f"`{n}" not in manual
    ] == []


@pytest.mark.parametrize("module", ["pytest_plugin", "cli"])
def test_the_plug_in_and_the_help_load_no_heavy_library(module):
    code = f"import sys, lotfront.validation.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert {"numpy", "pydantic", "pyomo", "matplotlib", "scipy", "numba"} & set(loaded) == set()
