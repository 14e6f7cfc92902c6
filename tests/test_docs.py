"""The manual's code runs, and its links lead somewhere."""

import re

import pytest

from lotfront.models import load_instance

from manual import blocks, shell, write_python
from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_how_to(folder, lotfront):
    write_python("how-to.md")
    for line in blocks("tables.md", "sh")[0].splitlines():
        assert lotfront(line.partition("#")[0].removeprefix("lotfront")).status == 0
    for name in ("creeping", "sms"):
        assert lotfront(f"run shop.toml -H variants.py:{name} --evaluations 200").status == 0
    assert "1 passed" in shell("pytest test_operators.py")


def test_the_python_example_and_the_instance_file(folder):
    write_python("python.md")
    assert shell("python example.py").startswith("PASSED")
    (folder / "shop.toml").write_text(blocks("files.md", "toml")[0])
    assert load_instance("shop.toml").shape == (1, 3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_flags_exist(page, lotfront):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
        content = (page.parent / target).read_bytes().decode(errors="replace")
        headings = (re.sub(r"[^\w -]", "", h).lower() for h in re.findall(r"(?m)^#+ (.*)", content))
        assert not anchor or anchor in [heading.replace(" ", "-") for heading in headings]
    for command, rest in re.findall(r"(?m)(?:^|`)lotfront ([a-z]+) ([^`\n]*--[^`\n]*)", text):
        known = re.findall(r"--[a-z-]+", lotfront(f"{command} --help").out)
        assert [flag for flag in re.findall(r"--[a-z-]+", rest) if flag not in known] == []


def test_the_page_on_brackets(lotfront):
    for line in blocks("brackets.md", "sh")[0].splitlines():
        assert lotfront(line.partition("#")[0].removeprefix("lotfront")).status == 0
