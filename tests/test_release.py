"""A program that was written against a release keeps working. The records are never rewritten."""

import json

import pytest
from hypothesis import given, settings

from lotfront.models import Backlog, Discount, load_instance, strategies

import surface
from samples import ROOT


def record(name):
    return json.loads((ROOT / "tests" / "fixtures" / f"{name}.json").read_text())


RELEASES = {release: record(f"release-{release}") for release in ("0.1.0", "0.2.0")}
RESULTS = record("results-0.2.0")
INSTANCES = [key.split()[1] for key in RESULTS if key.startswith("fingerprint ")]


def still_fits(before, now):
    """Every old argument keeps its place and its default, and every new one may be left out."""
    in_place = [name for name, positional, _ in before if positional]
    defaults = {name: default for name, _, default in now}
    return (
        in_place == [name for name, positional, _ in now if positional][: len(in_place)]
        and all(name in defaults for name, _, _ in before)
        and all(old in ("required", defaults[name]) for name, _, old in before)
        and {n for n, _, d in now if d == "required"}
        <= {n for n, _, d in before if d == "required"}
    )


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_takes_the_arguments_that_it_took(release):
    before, now = RELEASES[release], surface.names()
    names = before.keys() - surface.COMMANDS
    assert len(names) > 300
    assert sorted(names - now.keys()) == []
    assert sorted(name for name in names if not still_fits(before[name], now[name])) == []


def test_every_command_keeps_its_flags_and_its_keys(lotfront):
    now = surface.commands(lambda line: lotfront(line).out)
    lost = {
        (release, line): missing
        for release, before in RELEASES.items()
        for line in surface.COMMANDS
        if (missing := set(before.get(line, ())) - set(now[line]))
    }
    assert lost == {}


def test_every_shipped_instance_keeps_its_fingerprint_and_its_scores():
    assert len(INSTANCES) == 28
    for name in INSTANCES:
        assert load_instance(name).fingerprint == RESULTS[f"fingerprint {name}"], name
        assert surface.scores(name) == pytest.approx(RESULTS[f"scores {name}"], rel=1e-13), name


@pytest.mark.skipif(
    surface.environment() != RESULTS["environment"],
    reason="seeded runs differ between platforms and versions of NumPy",
)
@pytest.mark.parametrize("built_in", surface.BUILT_INS)
def test_a_seeded_run_evaluates_and_returns_the_same_plans(built_in):
    now = {name: surface.seeded_run(built_in, name) for name in surface.SEARCHED}
    assert now == RESULTS[f"runs {built_in}"]


def with_released_keys(owner):
    """An instance or a product, made again from only the keys that release 0.2.0 had."""
    kind = type(owner)
    keys = [name for name, _, _ in RELEASES["0.2.0"][f"models.{kind.__name__}"]]
    return kind(**{key: getattr(owner, key) for key in keys})


def test_the_default_strategy_draws_the_model_of_release_0_2_0():
    """A user's property may rest on an evaluator of their own, which knows no later key."""
    drawn = []

    @settings(max_examples=60)
    @given(strategies.instances())
    def draw(instance):
        drawn.append(instance)

    draw()
    products = [product for instance in drawn for product in instance.products]
    assert all(with_released_keys(owner) == owner for owner in (*drawn, *products))
    assert max(len(instance.products) for instance in drawn) == 2
    assert max(instance.periods for instance in drawn) == 3
    assert max(instance.max_boxes for instance in drawn) == 4
    assert {instance.backlog for instance in drawn} == set(Backlog)
    assert {product.discount for product in products} == set(Discount)
    assert any(product.opening_stock for product in products)
    for key in ("budget", "truck_capacity", "warehouse_capacity"):
        assert {getattr(instance, key) is None for instance in drawn} == {True, False}
