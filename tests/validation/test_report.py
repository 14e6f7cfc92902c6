import base64
import csv
import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from lotfront import validation
from lotfront.validation import Execution, compare, validate
from lotfront.validation.report.run_plots import attained, far_off

from samples import oracle, with_front

NAME = r"=<script>_$\x{&|%茶$"
CASE, FRONT = with_front("small-basic")
NAMED = dataclasses.replace(CASE, name=NAME)
HEURISTICS = {NAME: "nsga2", "far": lambda p, rng: np.full(p.shape, 20), "none": lambda p, rng: []}
SETTINGS = {"seeds": 3, "evaluations": 300, "execution": Execution(trace=True)}


@pytest.fixture(scope="module")
def study():
    return compare(HEURISTICS, NAMED, **SETTINGS)


@pytest.fixture(scope="module")
def verdict():
    return validate(HEURISTICS, NAMED, **SETTINGS)


def test_the_page_is_self_contained_with_the_verdict_first_and_names_as_text(verdict, folder):
    validation.save_report(verdict, "r.html", "lotfront validate <mine>")
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert page.index("<h1>FAILED: 3 of 3") < page.index("found no feasible") < page.index("<img")
    assert not re.search(r"<script|<mine>|https?://|(src|href)=\"(?!data:)", page)
    assert "numpy" in page
    pictures = [
        ElementTree.fromstring(base64.b64decode(data))
        for data in re.findall(r'base64,([^"]+)', page)
    ]
    assert len(pictures) == 5
    assert all(NAME[:8] in "".join(picture.itertext()) for picture in pictures)


def test_junit_and_markdown(verdict, folder):
    validation.save_junit(verdict, "j.xml")
    validation.save_markdown(verdict, "s.md")
    cases = ElementTree.parse("j.xml").findall("testsuite/testcase")
    assert [case.get("classname") for case in cases] == list(HEURISTICS)
    assert cases[2].find("failure").text == f"{NAME}: found no feasible plan in any run"
    summary = (folder / "s.md").read_text(encoding="utf-8")
    assert r"| =&lt;script&gt;\_\$\\x{&amp;\|%茶\$ | far | FAIL |" in summary


def test_a_studys_exports_keep_names_as_text(study, folder):
    validation.save_runs(study, "runs.csv")
    validation.save_latex(study, "t.tex")
    rows = list(csv.DictReader((folder / "runs.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["heuristic"], rows[-1]["igd_plus"]) == (9, f"'{NAME}", "")
    assert float(rows[0]["igd_plus"]) == study.results[0].runs[0].indicators.igd_plus
    escaped = r"=\textless{}script\textgreater{}\_\$\textbackslash{}x\{\&\textbar{}\%茶\$"
    assert escaped in (folder / "t.tex").read_text(encoding="utf-8")


@pytest.mark.parametrize("runs", [1, 2, 3])
def test_an_attainment_curve_is_what_so_many_runs_reach(study, runs):
    result = study.results[0]
    curve = attained(result, runs)
    for space in np.concatenate([run.points[:, 1] for run in result.runs]):
        costs = sorted(
            run.points[run.points[:, 1] <= space, 0].min(initial=np.inf) for run in result.runs
        )
        assert curve[curve[:, 1] <= space, 0].min(initial=np.inf) == costs[runs - 1]


def test_a_far_heuristic_gets_a_second_view(study):
    assert far_off(study.results)
    assert not far_off(validate(oracle, CASE, seeds=1).results)


def test_the_trace_ends_at_the_quality_of_all_that_was_evaluated():
    (run,) = compare("random", CASE, **SETTINGS | {"seeds": 1}).results[0].runs
    spent, quality = zip(*run.trace, strict=True)
    assert (spent[-1], quality[-1]) == (300, run.indicators.igd_plus)
    assert list(quality) == sorted(quality, reverse=True)
    assert quality[0] > quality[-1]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots_in_every_format(folder, suffix, start):
    validation.plot_front(dataclasses.replace(FRONT, instance_name=NAME), f"front.{suffix}")
    validation.plot_plan(NAMED, FRONT.plans[0], f"plan.{suffix}")
    assert [path.read_bytes()[: len(start)] for path in folder.iterdir()] == [start] * 2
