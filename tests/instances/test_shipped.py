import dataclasses

import numpy as np
import pytest

from lotfront.models import load_instance, shipped_instances, solve_front
from lotfront.models.engines.bracket.pricing import PricingProblem
from lotfront.validation import validate
from lotfront.validation.references import suite_named

from samples import ROOT, assert_same_front, with_front

SMALL_SUITE = suite_named("small").instances
LARGE = suite_named("large").instances
KNOWN = {
    "paper-1": (189, 22099, 32977.583093, 25112, 31064.971416),
    "paper-2": (169, 28219, 46027.332430, 31169, 44326.827750),
    "paper-3": (1, 47654, 71688.019536, 47654, 71688.019536),
    "paper-1-delivered": (548, 15448, 33598.553153, 21774, 30111.481586),
    "paper-2-delivered": (486, 19120, 45546.535077, 25709, 42489.008703),
    "paper-3-delivered": (2016, 32199, 77822.053846, 41671, 72548.599304),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_known_sizes_and_ends(name):
    front = with_front(name)[1]
    found = (len(front), front.space[0], front.cost[0], front.space[-1], front.cost[-1])
    assert found == pytest.approx(KNOWN[name], abs=1e-6)


@pytest.mark.parametrize("name", LARGE)
def test_each_shipped_bracket_is_narrow_and_its_bound_is_proved_again(name):
    case, front = with_front(name)
    assert front.gap <= 0.001
    pricing = PricingProblem(case, np.inf, lambda: None)
    for cut in front.certificate[::10]:
        again, _ = pricing.solve(cut.per_cost, cut.per_space, np.array(cut.multipliers))
        assert cut.least <= again.least * (1 + 1e-13)
        assert again.least == pytest.approx(cut.least, rel=1e-9)


def test_the_large_suite_is_a_dozen_in_three_megabytes():
    assert len(LARGE) == 12
    assert sum(path.stat().st_size for path in (ROOT / "instances").rglob("large-*")) < 3e6


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("variant-opening-stock", {"opening_stock": 0}),
        ("variant-incremental", {"discount": "all-units"}),
        ("variant-warehouse", {"warehouse_capacity": None}),
        ("variant-forbid", {"backlog": "ignore"}),
    ],
)
def test_each_variant_shapes_its_instances_front(name, without):
    case, front = with_front(name)
    if hasattr(case.products[0], *without):
        without = {"products": [dataclasses.replace(p, **without) for p in case.products]}
    plain = solve_front(dataclasses.replace(case, **without))
    assert len(front) >= 10
    assert plain.cost[-1] != pytest.approx(front.cost[-1])


@pytest.mark.parametrize("name", sorted(set(shipped_instances()) - set(LARGE)))
def test_each_shipped_front_has_two_proofs_and_the_dp_reproduces_it(name):
    _, front = with_front(name)
    whole = {proof.engine for proof in front.proofs if (proof.low, proof.high) == (0, np.inf)}
    assert whole >= {"dp", "piecewise"}
    assert_same_front(solve_front(name, "dp"), front)


def test_the_suite_covers_what_it_promises():
    suite = list(map(load_instance, SMALL_SUITE))
    assert all(len(with_front(name)[1]) >= 10 for name in SMALL_SUITE)
    assert {case.backlog for case in suite} == {"cover", "deliver", "ignore"}
    assert {case.discounting for case in suite} == {"double", "single"}
    assert any(0 in item.demand for case in suite for item in case.products)
    for name, limit in (("small-budget", "budget"), ("small-truck", "truck_capacity")):
        case, front = with_front(name)
        assert solve_front(dataclasses.replace(case, **{limit: None})).cost[-1] < front.cost[-1]
    case, front = with_front("small-discount")
    enough = [np.ceil(sum(item.demand) / item.box_size) for item in case.products]
    assert (front.plans.sum(axis=2) > enough).any()


def test_the_papers_algorithms_pass_against_live_piecewise_fronts_and_the_committed_baseline():
    verdict = validate(engine="piecewise", baseline=ROOT / "tests" / "baseline.json")
    assert verdict.passed, verdict
    for result in verdict.results:
        assert [proof.formulation for proof in result.reference.front.proofs] == ["piecewise"]
        assert_same_front(result.reference.front, with_front(result.instance)[1])
    assert len({r.instance for r in verdict.results if r.limits.error_ratio <= 0.5}) >= 2


def test_random_search_fails_every_instance_of_the_suite():
    assert not any(result.passed for result in validate("random").results)
