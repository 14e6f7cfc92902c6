import dataclasses

import numpy as np
import pytest

from lotfront.models import (
    InputError,
    InputWarning,
    load_front,
    save_front,
    solve_front,
)
from lotfront.models.fronts.dominance import Points, non_dominated
from lotfront.models.fronts.lower_bound import LagrangianCut
from lotfront.validation import (
    Outcome,
    Reference,
    WrongReferenceError,
    compute_indicators,
    save_baseline,
    save_fronts,
    validate,
)
from lotfront.validation.indicators import cheapest_gap, most_igd_plus, scale_of
from lotfront.validation.report.verdicts import verdict_table

from samples import only, oracle, with_front

CASE, FRONT = with_front("paper-1")


def bracketed(front, known, floor, proved=()):
    return only(
        front,
        list(proved),
        status="partial",
        stop_reason="gap",
        proofs=(),
        open_intervals=((0.0, float("inf")),),
        best_known=known,
        lower_bound=floor,
    )


def loose(share, step=1):
    """The front of `paper-1` as best known plans, over a bound that is lower by a share."""
    floor = Points(FRONT.cost / (1 + share), FRONT.space)
    ends = [*(FRONT.space[1:] - 1), np.inf]
    cuts = [LagrangianCut(0, 1, FRONT.space[0])]
    for cost, low, high in zip(floor.cost * (1 + 1e-12), FRONT.space, ends, strict=True):
        cuts.append(LagrangianCut(1, 0, cost, None, low, high))
    bracket = bracketed(FRONT, FRONT.proved[::step], floor)
    return dataclasses.replace(bracket, certificate=tuple(cuts))


def thinned(problem, rng):
    return FRONT.plans[::40]


THINNED = compute_indicators(FRONT.proved.objectives[::40], FRONT).relative_epsilon


def drawn_case(rng):
    """A true front, a bracket of it, and a run. Either objective may reach 0, or go below it."""
    size, shift = rng.integers(1, 9), rng.choice([0, 0, 1, 40, -5, -60], 2)
    steps = rng.integers(1, 9, (size, 2))
    steps[0] = 0
    truth = np.column_stack((steps[:, 0].cumsum()[::-1], steps[:, 1].cumsum())) + shift * 1.0

    def moved(sign, share):
        points = truth + sign * rng.choice([0, 0, 0, 1, 3, 12], truth.shape)
        if sign < 0:
            points = np.where(shift >= 0, points.clip(0), points)
        points = points[(rng.random(size) < share) | (np.arange(size) == rng.integers(size))]
        points = points[non_dominated(*points.T, 0)]
        return Points(*points.T, FRONT.plans[: len(points)])

    front = only(FRONT, np.arange(size), cost=truth[:, 0], space=truth[:, 1])
    proved = np.flatnonzero(rng.random(size) < rng.choice([0, 0.5]))
    return front, bracketed(front, moved(1, 0.7), moved(-1, 1), proved), moved(1, 0.6).objectives


def test_each_true_value_lies_inside_its_interval():
    rng, finite = np.random.default_rng(0), 0
    for _ in range(300):
        front, bracket, run = drawn_case(rng)
        scores, truth = compute_indicators(run, bracket), front.proved.objectives
        scale, exact = scale_of(bracket), compute_indicators(run, front)
        true = {
            "error_ratio": exact.error_ratio,
            "cost_gap": exact.cost_gap,
            "relative_epsilon": exact.relative_epsilon,
            "epsilon": scale.epsilon(run, truth),
            "hypervolume_ratio": scale.hypervolume(run) / scale.hypervolume(truth),
        }
        assert set(scores.intervals) == set(true)
        true["cheapest"] = cheapest_gap(run[-1, 0], front).low
        intervals = {**scores.intervals, "cheapest": cheapest_gap(run[-1, 0], bracket)}
        for name, (low, high) in intervals.items():
            assert low - 1e-9 <= true[name] <= high + 1e-9, (name, truth, run)
        assert exact.igd_plus <= most_igd_plus(run, bracket) + 1e-9
        finite += np.isfinite(scores.intervals["relative_epsilon"].high)
    assert finite > 100


def test_a_front_that_reaches_no_space_is_undecided_with_advice_that_decides():
    case, front = with_front("edges-order-cap")
    bracket = solve_front(case, "dp", gap=0.2)
    assert bracket.is_bracket

    def not_the_first(problem, rng):
        return front.plans[1:]

    within = 1.001 * compute_indicators(front.proved.objectives[1:], front).relative_epsilon
    settings = {"seeds": 1, "within": f"{100 * within}%", "fronts": bracket}
    (doubt,) = validate(not_the_first, case, **settings).results[0].doubts
    assert doubt.endswith("the complete front (--gap 0) would decide it")
    assert "000" not in doubt
    assert validate(not_the_first, case, gap=0, **settings).outcome is Outcome.PASSED


def test_a_bracket_that_is_closed_gives_the_true_values():
    run = FRONT.proved.objectives[::9] * [1.001, 1]
    scores, exact = compute_indicators(run, loose(0)), compute_indicators(run, FRONT)
    for name, interval in scores.intervals.items():
        assert interval == pytest.approx([getattr(exact, name)] * 2), name


@pytest.mark.parametrize(
    ("limit", "outcome"),
    [(0.011, Outcome.PASSED), (0.002, Outcome.UNDECIDED), (-0.001, Outcome.FAILED)],
)
def test_within_passes_fails_or_is_undecided(limit, outcome):
    verdict = validate(thinned, CASE, fronts=loose(0.01), seeds=1, within=THINNED + limit)
    assert (verdict.outcome, verdict.passed) == (outcome, outcome is Outcome.PASSED)
    (result,) = verdict.to_dict()["results"]
    low, high = result["intervals"]["relative_epsilon"]
    assert (low, result["medians"]["relative_epsilon"]) == (pytest.approx(THINNED), high)
    assert result["estimates"] == ["gd", "igd", "igd_plus", "coverage"]


def test_what_is_undecided_has_exit_status_three(lotfront, folder):
    save_front(loose(0.01), "front.json")
    np.save("plans.npy", FRONT.plans[::40])
    done = lotfront(f"score paper-1 plans.npy --front front.json --within {THINNED + 0.002}")
    assert (done.status, "UNDECIDED: 1 of 1" in done.out) == (3, True)


def test_a_bound_without_a_certificate_decides_nothing():
    bare = dataclasses.replace(loose(0), certificate=())
    with pytest.warns(InputWarning, match="no certificate"):
        verdict = validate(oracle, CASE, fronts=bare, seeds=1, within="1%")
    assert verdict.headline == "UNDECIDED: 1 of 1 (unverified)"


def test_the_gap_that_is_advised_decides():
    options = {"seeds": 1, "within": THINNED + 0.002}
    (doubt,) = validate(thinned, CASE, fronts=loose(0.01), **options).reasons
    gap = doubt.partition("--gap ")[2].split()[0]
    assert validate(thinned, CASE, fronts=loose(float(gap[:-1]) / 100), **options)
    assert validate(thinned, CASE, fronts=loose(0.01), gap=gap, **options)


def test_the_table_shows_intervals_estimates_and_the_floor():
    verdict = validate(thinned, CASE, fronts=loose(0.001), seeds=1, within="100%")
    near, errors, _, igd_plus, volume, coverage = verdict_table(verdict).rows[0][3:9]
    assert [" to " in near, " to " in volume] == [True, True]
    assert [errors, igd_plus[0], coverage[0]] == ["≥ 0", "≈", "≈"]


def test_a_point_under_the_bound_is_a_loud_error():
    raised = Points(FRONT.cost[::2] * 1.0001, FRONT.space[::2])
    with pytest.raises(WrongReferenceError, match="lower bound"):
        compute_indicators(FRONT.proved.objectives[:1], bracketed(FRONT, FRONT.proved[1:2], raised))


def test_a_plan_that_beats_the_best_known_is_news_and_can_be_kept(folder):
    save_front(loose(0.01, step=2), "front.json")
    verdict = validate(oracle, CASE, fronts="front.json", seeds=1, within="100%")
    assert "oracle beat the best known plans of paper-1 with 94 points" in str(verdict)
    save_fronts(verdict.results, "front.json")
    np.testing.assert_array_equal(load_front("front.json", CASE).known.plans, FRONT.plans)
    assert validate(oracle, CASE, fronts="front.json", seeds=1, within="100%").results[0].news == 0


def test_keeping_plans_loses_nothing(folder):
    results = validate(thinned, CASE, fronts=loose(0.01, step=2), seeds=1, within="100%").results
    save_front(FRONT, "paper-1.front.json")
    save_fronts(results, folder)
    assert load_front("paper-1.front.json", CASE).status == "complete"
    (folder / "notes.json").write_text("{}")
    with pytest.raises(InputError, match="left as it is"):
        save_fronts(results, "notes.json")


def test_a_baseline_is_scored_again_on_another_bracket(folder):
    options = {"seeds": 2, "within": "100%"}
    save_baseline(validate(thinned, CASE, fronts=loose(0.0001, step=7), **options), "b.json")
    for front in (loose(0.05), FRONT):
        verdict = validate(thinned, CASE, fronts=front, baseline="b.json", **options)
        assert "thinned does not differ from the baseline" in verdict.notes
    worse = {"thinned": lambda problem, rng: FRONT.plans[:1]}
    assert not validate(worse, CASE, fronts=loose(0.001), baseline="b.json", **options)


def test_a_trial_carries_no_plans():
    (trial,) = Reference(CASE, loose(0.01), "given").trials([0], 10, traced=False)
    assert (len(trial.reference.known), trial.reference.known.plans.size) == (189, 0)


def test_a_solved_bracket_holds_the_true_figure():
    options = {"seeds": 2, "evaluations": 1000, "within": "100%"}
    (exact,) = validate("nsga2-sbx", CASE, **options).results
    (result,) = validate("nsga2-sbx", CASE, engine="dp", gap="1%", **options).results
    assert 0 < result.reference.front.gap <= 0.01
    for name in ("relative_epsilon", "cost_gap", "error_ratio"):
        low, high = result.interval(name)
        assert low - 1e-12 <= exact.median(name) <= high + 1e-12


def test_a_bracket_is_reached_for_unasked_with_a_note(monkeypatch):
    monkeypatch.setattr("lotfront.validation.references.PATIENCE_SECONDS", 0.0)
    case = dataclasses.replace(with_front("large-10x4")[0], max_boxes=99)
    with pytest.warns(InputWarning, match="out of reach"):
        (result,) = validate("nsga2-sbx", case, seeds=1, evaluations=100, within="100%").results
    assert result.reference.is_bracket
    assert result.reference.front.gap <= 0.005
