"""The tables across instances, their statistics, and saved runs among live ones."""

import csv
import dataclasses
import re
import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from lotfront.models import InputError
from lotfront.validation import (
    Layout,
    compare,
    plot_ranks,
    save_figures,
    save_latex,
    save_runs,
    save_tables,
)
from lotfront.validation.formatting import Bold, Table, panels
from lotfront.validation.report.latex import latex_text, to_latex, wrapped
from lotfront.validation.report.study_tables import heuristics_table, indicator_table
from lotfront.validation.study.statistics import holm, rank_across

from manual import blocks
from samples import oracle, with_front
from studies import bracket_of, sampled

ODD = "ε-MOEA_2 (μ+λ) & 50% #1 --pop $x^~{"
HEURISTICS = {
    "half": sampled,
    "few": partial(sampled, share=0.1),
    ODD: partial(sampled, share=0.95),
    "none": lambda problem, rng: [],
}
INDICATORS = ("relative_epsilon", "coverage")
UNKNOWN = ("seed", "evaluations", "allowance", "seconds", "cpu_seconds")


@pytest.fixture(scope="module")
def study():
    return compare(HEURISTICS, suite="paper", seeds=7, indicators=INDICATORS)


@pytest.mark.parametrize(("indicator", "sign"), [("relative_epsilon", 1), ("coverage", -1)])
def test_every_figure_of_a_row_is_numpys_and_scipys(study, indicator, sign):
    row = study.standings[indicator].rows["paper-2"]
    values = {r.heuristic: r.values(indicator) for r in study.on("paper-2")}
    for name in ("half", "few", ODD):
        assert row[name].median == pytest.approx(np.median(values[name]))
        assert row[name].iqr == pytest.approx(stats.iqr(values[name]))
    assert [name for name, cell in row.items() if cell.best] == [ODD]
    assert [cell.mark for cell in row.values()] == [None, "worse", "better", "equal"]

    tests = [row[name].test for name in ("few", ODD, "none")]
    assert tests[0].p_value == pytest.approx(2 / 3432)  # 14 choose 7
    assert [test.holm_p_value for test in tests] == holm([test.p_value for test in tests])
    assert row["none"].powerless  # it is one run, seven times over

    medians = [[sign * r.median(indicator) for r in study.on(name)] for name in study.instances]
    ranking = study.standings[indicator].ranking
    assert list(ranking.mean_ranks.values()) == pytest.approx(
        stats.rankdata(medians, axis=1).mean(0)
    )
    assert ranking.chi_squared == pytest.approx(stats.friedmanchisquare(*np.transpose(medians))[0])
    # Five instances agree on one of 24 orders, and the sixth on the last of four.
    assert ranking.p_value == pytest.approx(24.0**-4 / 4)


def test_the_critical_difference_is_nemenyis_and_agrees_with_the_pairs_and_the_bars():
    values = np.random.default_rng(1).normal([0, 0.8, 1.6, 3], size=(14, 4))
    ranking = rank_across("abcd", values)
    assert ranking.critical_difference == pytest.approx(2.569 * (4 * 5 / 6 / 14) ** 0.5, abs=1e-3)
    apart = [pair.p_value <= 0.05 for pair in ranking.pairs]
    joined = [any({p.first, p.second} <= set(g) for g in ranking.groups()) for p in ranking.pairs]
    assert set(apart) == {True, False}
    assert apart == [not together for together in joined]


@pytest.mark.parametrize(
    ("values", "words", "p_value"),
    [
        ([[1, 2, 3]] * 5, "Too few instances (5)", None),
        ([[1, 2]] * 7 + [[1, 1]], "Too few heuristics", 2 / 2**7),
        ([[1]] * 8, "No ranks", None),
        ([[np.inf] * 3] * 8, "do not differ", 1),
    ],
)
def test_it_is_said_when_ranks_mean_nothing(values, words, p_value):
    ranking = rank_across("abc"[: len(values[0])], np.array(values))
    assert words in ranking.outcome
    assert (ranking.p_value, ranking.pairs) == (pytest.approx(p_value), ())


def test_the_table_in_markdown_and_csv(study, folder):
    save_tables(study, "t.md")
    save_tables(study, "t.csv")
    table = indicator_table(study, "coverage")
    assert table.header[1:3] == ["half (unmetered, same run)", "few (unmetered, same run)"]
    assert table.rows[2][1:] == ["0.503 (0)", "0.101 (0) −", "0.953 (0) +", "0 (0) ="]
    assert table.rows[-3] == ["Total +/−/=", "", "0/5/1", "5/0/1", "0/0/6"]
    assert "| **0.953 (0) +** |" in Path("t.md").read_text(encoding="utf-8")

    rows = list(csv.DictReader(Path("t.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == 2 * 6 * 4
    assert [rows[1][key] for key in ("heuristic", "mark", "against")] == ["few", "worse", "half"]
    assert rows[3]["median"] == "inf"
    assert float(rows[0]["median"]) == pytest.approx(study.results[0].median("relative_epsilon"))


def test_grey_box_work_has_a_column_where_there_is_any(study):
    def grey(problem, rng):
        problem.report_outside_work(1234)
        return oracle(problem, rng)

    table = heuristics_table(compare([grey, oracle], "small-basic", seeds=1))
    assert [row[-1] for row in (table.header, *table.rows)] == ["Grey-box work", "1,234", "–"]
    assert "Grey-box work" not in heuristics_table(study).header


def test_another_heuristic_can_be_the_one_to_beat(study):
    standings = dataclasses.replace(study, against=ODD).standings["coverage"]
    assert standings.totals(ODD) is None
    assert standings.totals("half") == {"better": 0, "worse": 5, "equal": 1}


def test_on_a_bracket_cells_are_ranges_or_estimates():
    some = {"half": sampled, "all": oracle}
    study = compare(some, "small-wide", seeds=3, fronts=bracket_of("small-wide"))
    cells = {name: indicator_table(study, name).rows[0][2] for name in study.indicators}
    assert re.match(r"0 to [\d.]+%", cells["relative_epsilon"])
    assert re.match(r"0\.\d+ to 1 ", cells["hypervolume_ratio"])
    assert [name for name, cell in cells.items() if "≈" in cell] == [
        "gd",
        "igd",
        "igd_plus",
        "coverage",
    ]
    assert "by ≈ IGD+" in study.findings()[0]
    record = study.records()[-1]
    assert record["relative_epsilon_low"] == 0
    assert 0 < record["relative_epsilon_high"] <= bracket_of("small-wide").gap


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("packages", [r"\usepackage{booktabs,graphicx}", ""])
def test_latex_compiles_and_fits_the_page(study, folder, packages):
    save_latex(study, "all.tex")
    huge = Table("Huge", ["Name", *[ODD] * 12], [["[x]", *["0.123 (0.012) +"] * 12]] * 60)
    Path("more.tex").write_text(to_latex([huge, *[Table("Small", ["a"], [["b"]])] * 60]), "utf-8")
    body = r"\input{all}\clearpage\input{more}"
    Path("p.tex").write_text(
        rf"\documentclass{{article}}{packages}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "p"], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-800:]
    assert not re.search(rb"Overfull|too large", done.stdout)
    assert "tab:lotfront-relative-epsilon" in Path("p.aux").read_text(encoding="utf-8")


def test_names_and_wide_tables_lose_nothing():
    assert latex_text(Bold("a --b θ")) == r"\textbf{a -{}-b $\theta$}"
    for name in (ODD, "x" * 70, "files:runs/{instance}/FUN*"):
        assert "".join(wrapped(name, 12)).replace(" ", "") == name.replace(" ", "")
        assert max(map(len, wrapped(name, 12))) <= 12
    parts = panels(Table("T", ["name", *"abcde"], [["row", *["1234"] * 5]], notes=["n"]), 25)
    assert [(p.header, p.notes) for p in parts] == [
        (["name", *"abc"], ()),
        (["name", *"de"], ["n"]),
    ]


def test_figures_are_saved_for_a_paper(study, folder):
    plot_ranks(study, "ranks.svg", "coverage")
    assert "critical difference 1.91" in Path("ranks.svg").read_text(encoding="utf-8")
    one = dataclasses.replace(study, results=study.results[:1], indicators=("gd",))
    paths = save_figures(one, "new/figures")
    assert [path.name for path in paths[:3]] == ["ranks-gd.pdf", "ecdf.pdf", "paper-1-excess.pdf"]
    assert all(b"/Type3" not in path.read_bytes() for path in paths)


def test_a_comparison_prints_short_and_gives_flat_records(study):
    assert re.search(r"paper-1 +half \(unmetered\) +7 +0\.\d+%", repr(study))
    records = study.records()
    assert len(records) == 6 * 4 * 7
    assert all(np.isscalar(x) or x is None for record in records for x in record.values())


@pytest.fixture
def saved(folder):
    """Four and five runs of objective values, on two instances."""
    for name, count in (("small-wide", 4), ("small-basic", 5)):
        points = with_front(name)[1].proved.objectives
        Path("runs", name).mkdir(parents=True)
        for k in range(count):
            np.savetxt(f"runs/{name}/FUN.{k}.tsv", points[k::count], delimiter="\t")
    return ["small-wide", "small-basic"]


def test_saved_runs_stand_beside_live_ones_and_what_files_cannot_show_is_unknown(saved):
    study = compare(
        ["Java=files:runs/{instance}/FUN*", sampled, "random"], saved, seeds=3, evaluations=50
    )
    assert [(r.heuristic, len(r.runs)) for r in study.results[::3]] == [("Java", 4), ("Java", 5)]
    assert sum(study.values(study.results[0], "coverage")) == pytest.approx(1)
    assert {record[key] for record in study.records()[:4] for key in UNKNOWN} == {None}

    seconds = study.standings["cpu_seconds"]
    assert list(seconds.ranking.mean_ranks) == ["sampled", "random"]
    assert not any(map(seconds.totals, seconds.heuristics))
    assert indicator_table(study, "cpu_seconds").rows[0][1] == "unknown"
    timed = (test for test in study.tests if test.measure == "cpu_seconds")
    assert {(pair.first, pair.second) for t in timed for pair in t.ranks.pairs} == {
        ("sampled", "random")
    }
    assert "evaluations, time and seeds are unknown; it is unverified" in str(study)

    save_runs(study, "runs.csv")
    header, first, *_ = Path("runs.csv").read_text(encoding="utf-8-sig").splitlines()
    assert first.startswith("small-wide,Java,,,")
    assert header.split(",").index("breaches") == 18  # as it was first released


def test_the_flags_of_score_settle_a_layout(lotfront):
    case, front = with_front("small-wide")
    np.savetxt("plans.csv", front.plans.transpose(0, 2, 1).reshape(len(front), -1), "%d", ",")
    read = partial(compare, "files:plans.csv", case)
    assert read(layout=Layout(cell_order="column")).results[0].median("coverage") == 1
    done = lotfront("compare small-wide -H files:plans.csv --cell-order row --json").json
    assert done["results"][0]["medians"]["coverage"] < 1
    assert (done["seeds"], done["evaluations"]) == ([], {"files:plans.csv": None})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("small-wide paper-1 -H X=files:runs/{instance}/FUN*", "X on paper-1"),
        ("small-wide -H files:", "name the files"),
        ("small-wide -H files:runs/{instance}/* --csv runs/small-wide/FUN.0.tsv", "also an input"),
        ("-H nsga2 -H smpso --against smps", "did you mean 'smpso'"),
        ("--indicator igd_plu", "did you mean 'igd_plus'"),
        ("--tables t.doc", ".tex, .md, .csv or .xlsx"),
        ("--plot ranks.jpg", ".png, .svg or .pdf"),
        ("--figures runs/small-wide/FUN.0.tsv/x", "a file is in the way"),
        ("--figures f --figure-format eps", "figure format"),
    ],
)
def test_a_mistake_is_named_before_any_run(saved, lotfront, line, cause):
    done = lotfront(f"compare {line} --journal j.jsonl")
    assert (done.status, cause in done.err) == (2, True), done.err
    assert not Path("j.jsonl").exists() or "seed" not in Path("j.jsonl").read_text(encoding="utf-8")


def test_the_manuals_example_runs(lotfront):
    (script,) = blocks("studies.md", "sh")
    done = lotfront(script.removeprefix("lotfront").replace("\\", ""), "--jobs", 1)
    assert done.status == 0, done.err
    assert re.search(r"^Total \+/−/= +\d/\d/\d +\d/\d/\d *$", done.out, re.MULTILINE)
    assert "Friedman's test over 6 instances" in done.out
    assert r"\label{tab:lotfront-igd-plus}" in Path("table.tex").read_text(encoding="utf-8")
    assert Path("ranks.pdf").read_bytes().startswith(b"%PDF")


def test_no_file_counts_for_two_instances(folder):
    case, front = with_front("small-wide")
    np.savetxt("FUN.tsv", front.proved.objectives)
    twin = dataclasses.replace(case, name="twin")
    with pytest.raises(InputError, match=r"FUN\.tsv would count for both small-wide and twin"):
        compare("files:FUN*", [case, twin])
