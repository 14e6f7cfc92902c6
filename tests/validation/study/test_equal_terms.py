"""Which points are scored, and the views that rest on all that a run evaluated."""

import math
from functools import partial

import numpy as np
import pytest

from lotfront.heuristics import NSGA2SBX, Problem
from lotfront.heuristics.operators import Archive, uniform_plans
from lotfront.models import InputError, evaluate
from lotfront.validation import Execution, compare, compute_indicators, save_markdown
from lotfront.validation.report.figures import ecdf_pictures, instance_pictures
from lotfront.validation.report.front_plots import attainment_function
from lotfront.validation.report.style import styled
from lotfront.validation.study.targets import TARGETS

from samples import with_front
from studies import bracket_of, sampled

CASE, FRONT = with_front("small-wide")
SMALL = NSGA2SBX(population=8)


def watched(problem, rng):
    """`SMALL`, with an archive that takes no part in the search."""
    archive = Archive(problem.shape)

    def witness(plans, scores):
        problem.evaluate(plans)
        archive.add(plans, scores)

    SMALL(Problem(problem.instance, problem.evaluations_left, witness=witness), rng)
    return archive.plans


twins = partial(compare, {"mine": watched, "small": SMALL}, CASE, seeds=5, evaluations=320)


def test_a_win_by_the_number_of_points_says_so_and_is_gone_on_equal_terms(folder):
    study = twins()
    assert study.findings()[0].startswith("small-wide: by IGD+, mine beats small. But")
    assert "--archive all" in study.findings()[0]
    save_markdown(study, "t.md")
    assert "only because it returns more points" in (folder / "t.md").read_text(encoding="utf-8")

    everything = twins(archive="all")
    assert everything.findings() == ("small-wide: by IGD+, no two heuristics differ significantly",)
    assert everything.results[1].values("igd_plus") == study.results[0].values("igd_plus")

    mine, small = twins(archive=5).results
    for run, twin, whole in zip(mine.runs, small.runs, everything.results[0].runs, strict=True):
        assert run.points.tolist() == twin.points.tolist()
        assert (len(run.points), run.indicators.nps) == (5, 5)
        assert run.points[[0, -1]].tolist() == whole.points[[0, -1]].tolist()
        assert evaluate(CASE, run.plans).objectives.tolist() == run.points.tolist()


def test_a_win_over_a_whole_archive_has_no_caveat():
    study = compare(["smpso", "random"], CASE, seeds=5, evaluations=999)
    assert study.results[0].median("nps") > study.results[1].median("nps")
    assert study.findings() == ("small-wide: by IGD+, smpso beats random",)


@pytest.mark.parametrize("archive", ["best", 0, -3, 2.5, True, None])
def test_a_wrong_archive_is_refused(archive):
    with pytest.raises(InputError, match="archive must be returned, all, or a number"):
        twins(archive=archive)


def listed(rng):
    """Random plans, then the front in a random order, of which some runs miss a part."""
    return np.concatenate(
        (uniform_plans(CASE, 20, rng), rng.permutation(FRONT.plans)[: rng.choice([9, 999])])
    )


def one_by_one(problem, rng):
    for plans in np.array_split(listed(rng), 7):
        problem.evaluate(plans)
    return FRONT.plans[:1]


@pytest.mark.parametrize("bracketed", [False, True])
def test_hitting_times_expected_running_times_and_the_ecdf_follow_their_definitions(bracketed):
    reference = bracket_of("small-wide") if bracketed else FRONT
    study = compare({"mine": one_by_one}, CASE, seeds=4, fronts=reference)
    hits, spent = [], []
    for seed in range(4):
        scores = evaluate(CASE, listed(np.random.default_rng(seed)))
        within = [
            compute_indicators(
                scores.objectives[:n][scores.feasible[:n]], reference
            ).relative_epsilon
            for n in range(len(scores) + 1)
        ]
        hits.append([next((n for n, r in enumerate(within) if r <= t), math.inf) for t in TARGETS])
        spent.append(len(scores))
    times = study.running_times["small-wide", "mine"]
    assert times.hits.tolist() == hits
    assert any(0 < count < 4 for count in times.successes)
    for column, expected in zip(np.transpose(hits), times.expected, strict=True):
        reached = np.isfinite(column)
        total = column[reached].sum() + np.array(spent)[~reached].sum()
        assert expected == (total / reached.sum() if reached.any() else math.inf)
    with styled():
        (picture,) = ecdf_pictures(study)
    budgets, shares = picture.figure.axes[0].lines[0].get_data()
    assert shares.tolist() == [np.mean(np.array(hits) <= budget) for budget in budgets]


def test_a_run_that_breaks_the_contract_hits_nothing_and_stays_the_worst():
    def breaks(problem, rng):
        problem.evaluate(FRONT.plans)
        raise ValueError

    study = compare(breaks, CASE, seeds=2, archive="all")
    assert study.results[0].median("nps") == 0
    assert study.running_times["small-wide", "breaks"].successes == [0] * len(TARGETS)


def test_the_attainment_function_counts_runs_without_points():
    def sometimes(problem, rng):
        return sampled(problem, rng, share=rng.choice([0, 0.2]))

    (result,) = compare(sometimes, CASE, seeds=7).results
    assert 0 < sum(not len(run.points) for run in result.runs) < 7
    spaces, costs = FRONT.space + 0.5, FRONT.cost[::5, None] + 0.5
    each = [
        [[(run.points <= (cost, space)).all(axis=1).any() for space in spaces] for (cost,) in costs]
        for run in result.runs
    ]
    assert attainment_function(result, spaces, costs).tolist() == np.mean(each, axis=0).tolist()


def test_split_figures_share_their_axes_and_a_poor_heuristic_flattens_none():
    heuristics = {f"{k}": partial(sampled, share=k / 10) for k in range(5, 10)} | {"r": "random"}
    study = compare(heuristics, CASE, seeds=2, evaluations=99, execution=Execution(trace=True))
    with styled():
        figures = {p.name: p.figure for p in instance_pictures(study, study.results)}
        pair = [picture.name for picture in instance_pictures(study, study.results[-2:])]
    for kind in ("excess", "points", "attainment", "effort"):
        both = (*figures[f"{kind}-1"].axes, *figures[f"{kind}-2"].axes)
        assert len({(a.get_xlim(), a.get_ylim(), a.get_yscale()) for a in both}) == 1
    assert figures["boxes"].axes[1].get_xscale() == "symlog"
    assert ("attainment-difference" in pair, "attainment-difference" in figures) == (True, False)


def test_an_indicator_has_one_name_and_one_rounding(lotfront):
    out = lotfront("compare small-wide -H smpso -H random --seeds 3 --evaluations 300 --jobs 1").out
    assert "relative ε" not in out
    summary, table = out.split("The heuristics")[1].split("Within x%")
    for line in summary.splitlines()[3:5]:
        assert f" {line.split()[1]} (" in table
