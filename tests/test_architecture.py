"""What import-linter, whose rules are in `pyproject.toml`, cannot check."""

import subprocess
import sys
from importlib.metadata import version

import pytest

import lotfront

from samples import ROOT


def test_the_simulation_imports_nothing_of_ours():
    assert "lotfront" not in (ROOT / "tests" / "support" / "simulation.py").read_text()


def test_the_package_knows_its_version():
    assert lotfront.__version__ == version("lotfront")


@pytest.mark.parametrize("module", ["pytest_plugin", "cli"])
def test_the_plug_in_and_the_help_load_no_heavy_library(module):
    code = f"import sys, lotfront.validation.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert {"numpy", "pydantic", "pyomo", "matplotlib", "scipy", "numba"} & set(loaded) == set()
