"""What other programs demand of our files."""

import shutil
import subprocess
import unicodedata
from pathlib import Path
from xml.etree import ElementTree

import pytest

from lotfront.models import InputError
from lotfront.validation import save_junit, save_runs, validate
from lotfront.validation.report.latex import latex_text


def test_junit_counts_skipped_cases_only_where_jenkins_allows_it(folder):
    verdict = validate("random", "small-basic", seeds=1, evaluations=20)
    save_junit(verdict, "j.xml")
    root = ElementTree.parse("j.xml").getroot()
    assert sorted(root.attrib) == ["errors", "failures", "tests"]
    assert root.find("testsuite").get("skipped") == "0"
    with pytest.raises(InputError, match="comparison must be what compare returned"):
        save_runs(verdict, "runs.csv")


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        ("Δ-MOEA", r"$\mathrm{\Delta}$-MOEA"),
        ("ϵ ε \N{MICRO SIGN}", r"$\epsilon$ $\varepsilon$ $\mu$"),
        (unicodedata.normalize("NFD", "Ώς é"), r"$\acute{\mathrm{\Omega}}$$\varsigma$ é"),
        ("R₂²", "R$_2$$^2$"),
    ],
)
def test_greek_is_set_as_a_formula(name, spelled):
    assert latex_text(name) == spelled


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_greek_letter_compiles_in_a_caption_and_in_a_cell(folder):
    modern = [*range(0x388, 0x3CF), 0x386, 0x3D0, 0x3D1, 0x3D5, 0x3D6, 0x3F0, 0x3F1, 0x3F5]
    letters = filter(str.isalpha, map(chr, [*modern, *range(0x1F00, 0x1FFD), 0x2126]))
    text = latex_text(" ".join([*letters, "∆ β\u0302 Müller × ± ≤"]))
    table = rf"\caption{{{latex_text('Δ-MOEA ϵ ΐ')}}}\textbf{{{text}}}"
    body = rf"\begin{{document}}\begin{{table}}{table}\end{{table}}\end{{document}}"
    Path("p.tex").write_text(rf"\documentclass{{article}}{body}", "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "p"], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-800:]
    assert b"Missing character" not in Path("p.log").read_bytes()
