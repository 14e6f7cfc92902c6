"""The manual's code runs, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from lotfront.models import load_instance

from samples import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
}


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert found
    return found


def write_python(page):
    """Each block names its file in its first line."""
    for block in blocks(page, "python"):
        Path(block.split()[1]).write_text(block, encoding="utf-8")


def shell(script, status=0):
    done = subprocess.run(["sh", "-ec", script], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def test_the_tutorial_ends_in_a_check_that_passes_and_can_fail(folder):
    write_python("tutorial.md")
    assert "1 passed" in shell("".join(blocks("tutorial.md", "sh"))).splitlines()[-1]
    search = folder / "my_search.py"
    search.write_text(search.read_text().replace("return best.plans", "return best.plans[1:]"))
    failure = shell("pytest", status=1)
    assert "- search on small-basic: worse than the baseline: the median coverage" in failure
    assert "Traceback" not in failure


def test_the_how_to(folder, lotfront):
    write_python("how-to.md")
    for line in blocks("how-to.md", "sh")[0].splitlines():
        assert lotfront(line.partition("#")[0].removeprefix("lotfront")).status == 0
    for name in ("creeping", "sms"):
        assert lotfront(f"run shop.toml -H variants.py:{name} --evaluations 200").status == 0
    assert "1 passed" in shell("pytest test_operators.py")


def test_the_python_example_and_the_instance_file(folder):
    write_python("python.md")
    assert shell("python example.py").startswith("PASSED")
    (folder / "shop.toml").write_text(blocks("files.md", "toml")[0])
    assert load_instance("shop.toml").shape == (1, 3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_flags_exist(page, lotfront):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", text):
        content = (page.parent / target).read_bytes().decode(errors="replace")
        headings = (re.sub(r"[^\w -]", "", h).lower() for h in re.findall(r"(?m)^#+ (.*)", content))
        assert not anchor or anchor in [heading.replace(" ", "-") for heading in headings]
    for command, rest in re.findall(r"(?m)(?:^|`)lotfront ([a-z]+) ([^`\n]*--[^`\n]*)", text):
        known = lotfront(f"{command} --help").out
        assert [flag for flag in re.findall(r"--[a-z-]+", rest) if flag not in known] == []
