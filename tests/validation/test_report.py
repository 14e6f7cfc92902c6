import base64
import csv
import dataclasses
import html
import json
import os
import re
import shutil
import subprocess
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text

from lotfront import validation
from lotfront.validation import Execution, compare, validate
from lotfront.validation.report.figures import instance_pictures
from lotfront.validation.report.front_plots import attained, excess_costs, excess_figures
from lotfront.validation.report.style import BAND_LABEL, styled

from samples import oracle, with_front
from studies import bracket_of, sampled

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
    lead = html.unescape(page[: page.index("</header>")])
    assert verdict.results[0].nearness in lead
    assert verdict.results[0].diagnosis[0] in lead
    assert "A hit is a point that lies exactly on" in page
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
    assert cases[2].find("failure").get("message").startswith(f"{NAME}: found no feasible plan")
    assert verdict.results[0].diagnosis[0] in cases[0].find("failure").text
    summary = (folder / "s.md").read_text(encoding="utf-8")
    assert r"| =&lt;script&gt;\_\$\\x{&amp;\|%茶\$ | far (unmetered, same run) | FAIL |" in summary


def test_junit_gives_each_traceback_once_and_to_its_own_heuristic(folder):
    raising = {"a": lambda problem, rng: 1 / 0, "b": lambda problem, rng: {}["key"]}
    validation.save_junit(validate(raising, [CASE, NAMED], seeds=2), "j.xml")
    cases = ElementTree.parse("j.xml").findall("testsuite/testcase")
    shown = [re.findall(r"(?m)^\w+Error", case.findtext("system-err", "")) for case in cases]
    assert shown == [["ZeroDivisionError"], ["KeyError"], [], []]


def test_the_excess_plot_shows_the_end_that_no_run_reaches():
    (result,) = compare(lambda problem, rng: FRONT.plans[-1:], CASE, seeds=1).results
    with styled():
        assert excess_figures([result])[0].axes[0].get_xlim()[0] == FRONT.space[0]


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


@pytest.mark.parametrize(
    ("case", "options", "element", "words"),
    [
        ("paper-1", {"evaluations": 200}, "skipped", "quality not gated"),
        (
            "small-wide",
            {"within": "0.5%", "bracketed": True},
            "error",
            "UNDECIDED",
        ),
    ],
)
def test_what_was_not_judged_never_reads_as_a_pass(folder, case, options, element, words):
    if options.pop("bracketed", False):
        options["fronts"] = bracket_of(case)
    unjudged = validate(oracle, case, seeds=2, **options)
    validation.save_junit(unjudged, "j.xml")
    validation.save_markdown(unjudged, "s.md")
    validation.save_report(unjudged, "r.html")
    suite = ElementTree.parse("j.xml").find("testsuite")
    assert [child.tag for child in suite.find("testcase")] == [element, "system-out"]
    assert (suite.get("failures"), suite.get({"error": "errors"}.get(element, element))) == (
        "0",
        "1",
    )
    for name in ("s.md", "r.html"):
        text = re.sub('base64,[^"]+', "", (folder / name).read_text(encoding="utf-8"))
        assert words in text
        assert not re.search(r'PASSED|class="passed"|[>|] ?pass\b', text)


def test_the_excess_cost_is_the_worst_in_each_stretch(study):
    points = study.results[0].runs[0].points
    edges = np.linspace(FRONT.space[0], FRONT.space[-1] + 50, 7)

    def excess(space):
        cost = points[points[:, 1] <= space, 0].min(initial=np.inf)
        return cost / FRONT.cost[FRONT.space <= space].min() - 1

    worst = [
        max(excess(space) for space in (low, *FRONT.space, *points[:, 1]) if low <= space < high)
        for low, high in zip(edges, [*edges[1:], edges[-1] + 1e-6], strict=True)
    ]
    found = excess_costs(points, FRONT, edges)
    assert np.nan_to_num(found, nan=np.inf) == pytest.approx(worst)
    assert 0 < worst[-1] < np.inf


@pytest.fixture(scope="module")
def crowd():
    """Twelve heuristics with long names, on a bracket."""
    heuristics = {
        f"MOEA/D-{k}:constraint_handling=feasibility_first,POPULATION=WWW": partial(
            sampled, share=k / 12
        )
        for k in range(1, 13)
    }
    return compare(
        heuristics,
        "small-wide",
        seeds=3,
        fronts=bracket_of("small-wide"),
        indicators="relative_epsilon",
    )


def test_figures_show_long_names_whole_ratios_within_bounds_and_lines_that_differ_in_grey(crowd):
    results = crowd.results[-4:]
    with styled():
        pictures = {p.name: p.figure for p in instance_pictures(crowd, results)}
        for figure in pictures.values():
            figure.draw_without_rendering()
            texts = [text for text in figure.findobj(Text) if "MOEA" in text.get_text()]
            shown = "".join("".join(text.get_text() for text in texts).split())
            assert all(result.heuristic in shown for result in results)
            for text in texts:
                assert figure.bbox.padded(1).count_contains(text.get_window_extent().corners()) == 4
    ratios = [
        a.get_xlim()
        for a in pictures["boxes"].axes
        if re.search("ratio|Cover", a.get_title("left"))
    ]
    assert len(ratios) == 2
    assert all(0 <= low < high <= 1 for low, high in ratios)
    assert len(pictures["points"].axes) == 4
    for name in ("excess", "points", "attainment"):
        assert BAND_LABEL in [text.get_text() for text in pictures[name].legends[0].texts]
    assert len({line.get_marker() for line in pictures["excess"].axes[0].lines} - {"None"}) == 4


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_nothing_is_cut_off_in_a_browser(crowd, folder):
    validation.save_report(crowd, "r.html", "lotfront compare " + "x" * 200)
    page = (folder / "r.html").read_text(encoding="utf-8").replace("<details", "<details open")
    # A window cannot be as narrow as a phone, but a frame can.
    frames = "".join(
        f'<iframe width={w} srcdoc="{html.escape(page)}"></iframe>' for w in (360, 1280)
    )
    script = """onload = () => document.body.textContent = JSON.stringify([0, 1].map(k =>
        [...frames[k].document.querySelectorAll("html, .scroll, pre")]
        .filter(e => e.scrollWidth > e.clientWidth).length))"""
    (folder / "f.html").write_text(
        f"<meta charset=utf-8>{frames}<script>{script}</script>", "utf-8"
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom user-data-dir=profile"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), (folder / "f.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert json.loads(re.search(r"<body>(.*)</body>", dom)[1]) == [0, 0]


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
