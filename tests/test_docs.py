"""The manual's flags exist, and the docstrings' examples run. `make docs` checks links."""

import doctest
import importlib
import re

import pytest

from lotfront.models import load_instance

from manual import blocks, shell, write_python
from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_EXAMPLES = [
    ".".join(["lotfront", *path.relative_to(ROOT).with_suffix("").parts]).removesuffix(".__init__")
    for folder in ("models", "heuristics", "validation")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def test_the_python_example_and_the_instance_file(folder):
    write_python("python.md")
    assert shell("python example.py").startswith("PASSED")
    (folder / "shop.toml").write_text(blocks("files.md", "toml")[0])
    assert load_instance("shop.toml").shape == (1, 3)


def test_every_flag_in_the_manual_exists(lotfront):
    known, unknown = {}, []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for command, rest in re.findall(
            r"(?m)(?:^|`|\$ )lotfront ([a-z]+) ([^`\n]*--[^`\n]*)", text
        ):
            if command not in known:
                known[command] = re.findall(r"--[a-z-]+", lotfront(f"{command} --help").out)
            flags = re.findall(r"--[a-z-]+", rest)
            unknown += [(page.name, command, flag) for flag in flags if flag not in known[command]]
    assert len(known) > 10
    assert unknown == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings_run(name, folder):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
    for example in doctest.DocTestFinder().find(importlib.import_module(name), globs={}):
        runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)
