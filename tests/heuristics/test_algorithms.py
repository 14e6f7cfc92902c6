import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront import heuristics
from lotfront.heuristics import (
    MOPSO,
    NRGA,
    NRGASBX,
    NSGA2,
    NSGA2SBX,
    SMPSO,
    ConstraintHandling,
    EvaluationLimitError,
    Memetic,
    Problem,
    RandomSearch,
)
from lotfront.heuristics.catalogue import BUILT_IN
from lotfront.models import InputError, evaluate, generate_instance, load_instance, solve_front
from lotfront.models.fronts.dominance import least_cost_within, non_dominated, relative_excess
from lotfront.models.strategies import instances
from lotfront.validation import compare, validate

PAPERS, REAL_CODED = [NSGA2, NRGA, MOPSO], [NSGA2SBX, NRGASBX, SMPSO]
ALL = [kind(constraint_handling=way) for kind in PAPERS + REAL_CODED for way in ConstraintHandling]
ALL += [RandomSearch(), Memetic()]


def run(heuristic, case, evaluations, seed=0, observer=None):
    problem = Problem(case, evaluations, observer=observer)
    return heuristic(problem, np.random.default_rng(seed)), problem


@settings(max_examples=20)
@given(instances(), st.sampled_from([1, 7, 233]), st.integers(0, 99))
def test_what_was_found_is_returned_is_feasible_and_never_beats_the_front(case, evaluations, seed):
    front = solve_front(case, "brute")
    for heuristic in ALL:
        seen = []
        plans, problem = run(heuristic, case, evaluations, seed, seen.append)
        scores, found = evaluate(case, plans), np.concatenate([x.feasible for x in seen])
        # Cheap plans with a small penalty can crowd out all that are feasible.
        crowded = getattr(heuristic, "constraint_handling", None) == "penalty" and not found.all()
        assert crowded or bool(len(plans)) == found.any()
        assert scores.feasible.all()
        least = least_cost_within(front.cost, front.space, scores.space)
        assert (scores.cost >= least * (1 - 2e-9) - 2e-9).all()
        assert problem.evaluations_used == evaluations or isinstance(heuristic, Memetic)
    repeated = ALL[seed % len(ALL)]
    np.testing.assert_array_equal(*(run(repeated, case, evaluations, seed)[0] for _ in range(2)))


@pytest.mark.parametrize(
    "variants",
    [
        {"opening_stock": 0.6, "backlog": "deliver", "budget": 0.7},
        {"discount": "incremental", "warehouse": 0.6},
        {"min_order": 0.9, "safety_stock": 0.1, "constraints": {"orders": 0.5, "stock": 0.5}},
        {"backlog": "ignore", "lead_time": 1, "on_order": 0.5, "constraints": {"shortage": 0.3}},
        {"opening_stock": 0.3, "discount": "incremental", "warehouse": 0.4, "backlog": "forbid"},
    ],
)
def test_every_built_in_comes_near_the_front_under_the_variants(variants):
    case = generate_instance(2, 2, 5, demand_scale=0.1, **variants)
    front = solve_front(case, "brute")
    for name, kind in BUILT_IN.items():
        scores = evaluate(case, run(getattr(heuristics, kind)(), case, 1000)[0])
        points = scores.objectives[non_dominated(scores.cost, scores.space)]
        distance = relative_excess(points, np.column_stack((front.cost, front.space))).max()
        assert distance < {"memetic": 1e-9, "random": np.inf}.get(name, 0.15), name


def test_the_real_coded_variants_are_within_the_threshold_where_the_budget_binds():
    verdict = validate([kind() for kind in REAL_CODED], "paper-3", seeds=3, within=0.02)
    assert [result.reasons for result in verdict.results] == [()] * 3


@pytest.mark.parametrize("kind", REAL_CODED)
def test_the_real_coded_variants_read_only_totals_and_return_only_what_they_evaluated(kind):
    problem, seen = Problem(load_instance("small-budget"), 777), set()

    class BlackBox:
        def __getattr__(self, name):
            return getattr(problem, name)

        def evaluate(self, plans):
            seen.update(plan.tobytes() for plan in plans)
            scores, keys = problem.evaluate(plans), ("objectives", "feasible", "violation")
            return SimpleNamespace(**{key: getattr(scores, key) for key in keys})

    plans = kind()(BlackBox(), np.random.default_rng(0))
    assert len(plans) > 5
    assert {plan.tobytes() for plan in plans} <= seen


def test_a_pair_that_is_not_crossed_is_copied():
    children = []
    heuristic = NSGA2SBX(
        population=2000,
        crossover_probability=0.3,
        crossover=lambda first, second, rng: np.full((2 * len(first), 6, 3), 0.5),
        mutate=lambda instance, genes, rng: children.append(genes) or genes,
    )
    run(heuristic, load_instance("paper-1"), 4000)
    assert np.mean(children[0] == 0.5) == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize("write_back", [True, False])
def test_the_repair_reaches_the_genes_only_if_it_is_written_back(write_back):
    case, parents = load_instance("paper-1"), []
    heuristic = NSGA2SBX(
        write_back=write_back,
        initialise=lambda instance, count, rng: np.zeros((count, *instance.shape)),
        mutate=lambda instance, genes, rng: parents.append(genes) or genes,
    )
    run(heuristic, case, 200)
    assert parents[0].any() == write_back


def test_the_defaults_are_table_5s():
    assert (NSGA2().population, NSGA2().crossover_probability, NSGA2().mutation_probability) == (
        50,
        0.8,
        0.1,
    )
    assert (NRGA().population, NRGA().crossover_probability, NRGA().mutation_probability) == (
        80,
        0.7,
        0.1,
    )
    assert (MOPSO().population, MOPSO().cognitive, MOPSO().social) == (100, 1.5, 2.5)


@pytest.mark.parametrize("kind", PAPERS + REAL_CODED)
def test_generations_stop_a_run(kind):
    assert (
        run(kind(population=11, generations=3), load_instance("paper-1"), 999)[1].evaluations_used
        == 44
    )


@pytest.mark.parametrize(
    ("kind", "setting"),
    [
        (NSGA2, {"population": 1}),
        (NSGA2, {"mutation_probability": 2}),
        (NSGA2, {"constraint_handling": "fix"}),
        (NSGA2, {"mutate": None}),
        (NSGA2, {"select": "best"}),
        (MOPSO, {"write_back": "no"}),
        (NSGA2SBX, {"crossover": 3}),
        (NRGASBX, {"crossover_index": -1}),
        (SMPSO, {"mutated_cells": float("nan")}),
        (SMPSO, {"inertia": 2}),
    ],
)
def test_a_wrong_setting_is_refused(kind, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        kind(**setting)


def test_repair_finds_feasible_plans_where_the_budget_is_tight():
    assert len(run(NSGA2(constraint_handling="repair"), load_instance("paper-3"), 2000)[0])


def test_the_problem_counts_and_refuses_a_whole_batch():
    problem = Problem(load_instance("small-basic"), 5)
    problem.evaluate(np.zeros((3, 2, 2)))
    with pytest.raises(EvaluationLimitError):
        problem.evaluate(np.zeros((3, 2, 2)))
    assert (problem.evaluations_left, problem.evaluations_asked) == (2, 6)


def test_nothing_can_be_altered_from_inside():
    case = load_instance("small-basic")
    problem, plan = Problem(case), np.ones((2, 2))
    scores = problem.evaluate(plan)
    with pytest.raises(ValueError, match="read-only"):
        scores.cost[0] = 0
    with pytest.raises(AttributeError):
        problem.evaluations_left = 10**9
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.instance.products[0].holding_cost = 0
    object.__setattr__(problem.instance.products[0], "holding_cost", 0)
    assert case == load_instance("small-basic")
    assert problem.evaluate(plan).cost == scores.cost


def test_memetic_returns_only_plans_that_it_has_evaluated():
    seen = set()
    problem = Problem(
        load_instance("paper-1"), 3000, witness=lambda x, _: seen.update(map(np.ndarray.tobytes, x))
    )
    plans = Memetic()(problem, np.random.default_rng(0))
    assert len(plans) > 50
    assert {plan.tobytes() for plan in plans} <= seen


def test_memetic_finds_the_fronts_of_the_small_suite():
    for result in compare("memetic", seeds=1, evaluations=4000).results:
        assert (result.median("error_ratio"), result.median("coverage") >= 0.95) == (0, True)


@pytest.mark.parametrize(
    ("name", "evaluations"), [("paper-3", 10_000), ("paper-3-delivered", 50_000)]
)
def test_memetic_comes_near_the_fronts_at_the_papers_size(name, evaluations):
    (result,) = compare("memetic", name, seeds=1, evaluations=evaluations).results
    assert result.median("hypervolume_ratio") >= 0.99
    assert result.median("error_ratio") <= 0.2
