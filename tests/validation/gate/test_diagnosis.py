import re

import numpy as np
import pytest

from lotfront.models import evaluate, solve_front
from lotfront.validation import save_baseline, validate

from faults import FAULTS
from samples import instance, oracle, product, with_front

CASE, FRONT = with_front("small-wide")


def diagnosis(heuristic, name=CASE, evaluations=4000, seeds=3):
    verdict = validate({"it": heuristic}, name, seeds=seeds, evaluations=evaluations, within=0)
    (result,) = verdict.results
    assert all(sentence in str(verdict) for sentence in result.diagnosis)
    assert len(result.diagnosis) in (1, 2)
    assert not any(". " in sentence for sentence in result.diagnosis)
    return " ".join(result.diagnosis)


@pytest.mark.parametrize(
    ("fault", "name", "signs"),
    [
        ("cost ignored", "small-wide", "the least-cost end .* too few"),
        ("space ignored", "small-wide", "the least-space end .* too few"),
        ("one point returned", "small-wide", "too few .* evaluated better plans"),
        ("no elitism", "small-wide", "evaluated better plans"),
        ("dominance reversed", "small-wide", r"too few there \(0 for.* evaluated better plans"),
        ("costs rounded to hundreds", "small-wide", "too few .* evaluated better plans"),
        ("crowding reversed", "paper-1", "end .* too few .* evaluated better plans"),
        ("mutation only upwards", "paper-1", "the least-space end"),
        ("mutation off", "paper-1", "on repeats"),
        ("first product never searched", "small-wide", "stalled.* product 'oil' .* are 0, not"),
        ("last period never searched", "small-wide", r"stalled.* 0, not \d+, in period 2"),
        ("stops after a tenth of its evaluations", "paper-1", "stopped after 1,000 .* improving"),
    ],
)
def test_each_planted_fault_is_pointed_at(fault, name, signs):
    evaluations = 10_000 if name == "paper-1" else 4000
    assert re.search(signs, diagnosis(FAULTS[fault], name, evaluations))


def test_a_sound_search_that_is_short_of_time_is_told_so_and_no_more():
    said = diagnosis("nsga2-sbx", "paper-1-delivered", 1500)
    assert "still improving" in said
    assert not re.search("stalled|stopped|better plans|repeats", said)


def test_a_hole_in_the_front_is_placed_and_measured():
    kept = np.r_[:30, 50:86]
    said = diagnosis(lambda problem, rng: FRONT.plans[kept])
    low, high = map(float, re.search(r"middle stretch \(space (\S+) to (\S+)\)", said).groups())
    assert FRONT.space[30] <= low < high <= FRONT.space[49]
    assert "too few there (0 for" in said
    assert "too expensive" not in said
    assert "its search" not in said  # it made no evaluations to judge by


def test_the_worst_point_names_the_product_the_period_and_the_cost():
    case = instance(product(space=0), product(name="rice", space=0), max_boxes=9)
    front = solve_front(case)
    plan = front.plans[0] + [[0, 0], [0, 2]]
    said = diagnosis(lambda problem, rng: plan, case)
    assert "the front's only point" in said
    assert "too expensive" in said
    assert "product 'rice' adds most to the excess over the exact plan" in said
    assert f", {evaluate(case, plan).cost[0] - front.cost[0]:+.4g} in cost" in said
    assert said.endswith(f"its boxes are {plan[1, 1]}, not {plan[1, 1] - 2}, in period 2.")


def test_finding_nothing_names_the_limit_that_the_nearest_plan_broke():
    case = with_front("small-budget")[0]
    plans = np.stack([np.full(case.shape, boxes) for boxes in (9, 7, 8)])

    def only_too_dear(problem, rng):
        for plan in plans:
            problem.evaluate(plan)
        return []

    (reason,) = validate(only_too_dear, case, seeds=2).reasons
    excess = evaluate(case, plans[1]).budget_excess[0]
    assert reason.endswith(
        f"nearest plan (seed 0), purchases are {excess:.8g} over the budget of 1070"
    )


def test_feasible_plans_that_were_thrown_away_are_not_blamed_on_a_limit():
    def forgets(problem, rng):
        problem.evaluate(oracle(problem, rng))
        return []

    (reason,) = validate(forgets, CASE, seeds=1).reasons
    assert reason.endswith("evaluated 86 feasible plans, and returned none")
    assert "found no" not in reason


def test_a_single_evaluation_shows_no_trend():
    def one_plan(problem, rng):
        problem.evaluate(FRONT.plans[:1])
        return FRONT.plans[:1]

    assert "its search stopped after 1 of its 4,000 evaluations. At" in diagnosis(one_plan)


@pytest.mark.parametrize(
    ("last", "words"), [(0, "had stalled"), (1, "still improving, but slowly"), (40, "improving (")]
)
def test_stalled_means_that_the_last_third_gained_next_to_nothing(last, words):
    def stepping(problem, rng):
        problem.evaluate(plans := FRONT.plans[[0] * 99 + [last]])
        return plans

    assert words in diagnosis(stepping, evaluations=100)


@pytest.mark.parametrize(
    ("seeds", "start"), [([0, 1, 2], "A typical"), ([0, 1], "There is no plan")]
)
def test_runs_without_a_plan_are_told_within_the_two_sentences(seeds, start):
    def unlucky(problem, rng):
        problem.evaluate(FRONT.plans[:5])
        return FRONT.plans[:5] if rng.bit_generator.seed_seq.entropy else []

    said = diagnosis(unlucky, seeds=seeds)
    assert said.startswith(start)
    assert f"no plan in 1 of {len(seeds)} runs" in said


def test_a_front_with_zero_cost_or_space_is_diagnosed_in_finite_figures():
    case = instance(product(demand=[0, 0]))
    assert solve_front(case).proved.objectives.tolist() == [[0, 0]]
    said = diagnosis(lambda problem, rng: [[0, 1]], case)
    assert "its boxes are 1, not 0, in period 2" in said
    assert not re.search("∞|inf|nan", said)


def test_a_pass_has_no_diagnosis():
    assert validate(oracle, CASE, seeds=1).results[0].diagnosis == ()


def test_a_stretch_without_points_has_too_few_however_costly_the_others_are():
    plans = FRONT.plans[:20] + np.array([[1, 0], [0, 0], [0, 0]])
    assert (evaluate(CASE, plans).space < FRONT.space[-30]).all()
    said = diagnosis(lambda problem, rng: plans[evaluate(CASE, plans).feasible])
    assert "too few there (0 for" in said
    assert "too expensive" not in said


def test_the_search_that_is_told_is_that_of_the_run_that_is_named(folder):
    def uneven(problem, rng):
        seed = rng.bit_generator.seed_seq.entropy
        problem.evaluate(FRONT.plans[[0] * [300, 100, 200][seed]])
        return FRONT.plans[:1]

    def varied(problem, rng):
        problem.evaluate(FRONT.plans[[*range(86)] * 4])
        return FRONT.plans

    save_baseline(validate({"it": varied}, CASE, seeds=1), "b.json")
    said = validate({"it": uneven}, CASE, seeds=3, baseline="b.json").results[0].diagnosis[0]
    assert re.search(r"\(seed 1\).* stopped after 100 of", said)
    assert "99% of its evaluations on repeats (the baseline's median run: 75%)" in said
