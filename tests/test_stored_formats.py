"""What users have stored must open in every later release. The fixtures are never rewritten."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from lotfront.models import (
    import_table,
    load_front,
    load_instance,
    load_plan,
    solve_front,
    verify_front,
)
from lotfront.validation import Execution, compare, save_runs, score, validate

from samples import ROOT, assert_same_front

FIXTURES = ROOT / "tests" / "fixtures"
INSTANCE = FIXTURES / "instance-1.toml"
SECOND = FIXTURES / "0.2.0"
VARIANTS = SECOND / "instance.toml"
NUMPY_OF_THE_JOURNAL = "2.4.6"


def test_an_instance_keeps_its_data_and_its_fingerprint():
    instance = load_instance(INSTANCE)
    assert (
        instance.fingerprint == "e8baa7315e2190f5e264ef4bf6874382981cecda2e206303d585feb39dd6093d"
    )
    assert import_table(FIXTURES / "products.csv").instance.products == instance.products


def test_a_complete_and_a_partial_front(folder):
    instance = load_instance(INSTANCE)
    whole = load_front(FIXTURES / "front-1.json", instance)
    assert_same_front(whole, solve_front(instance))
    assert load_plan(instance, FIXTURES / "orders.csv").tolist() == whole.plans[-1].tolist()
    shutil.copy(FIXTURES / "front-1-partial.json", "f.json")
    assert (load_front("f.json").status, len(load_front("f.json"))) == ("partial", 3)
    assert_same_front(solve_front(instance, output="f.json"), whole)


def test_a_baseline():
    baseline = FIXTURES / "baseline-1.json"
    verdict = validate(lambda problem, rng: [], INSTANCE, evaluations=1000, baseline=baseline)
    assert "worse than the baseline" in verdict.reasons[-1]


def test_a_tuning():
    study = compare(FIXTURES / "tuning-1.json", INSTANCE, seeds=1, evaluations=50)
    assert list(study.populations.values()) == [80]


def test_a_journal(folder, monkeypatch):
    monkeypatch.setattr("lotfront.heuristics.NSGA2.__call__", lambda *_: pytest.fail("ran again"))
    shutil.copy(FIXTURES / "journal-1.jsonl", "runs.jsonl")
    study = compare(
        "nsga2", INSTANCE, seeds=2, evaluations=1000, execution=Execution(journal="runs.jsonl")
    )
    assert study.results[0].values("nps") == [0, 4]


def test_an_instance_with_variants_its_front_and_its_exports():
    instance = load_instance(VARIANTS)
    assert (
        instance.fingerprint == "581d0c0297ee49f9d229eabfcd0d4364e5e95bcdeac65768ae80fb6c70229e0a"
    )
    front = load_front(SECOND / "front.json", instance)
    assert_same_front(front, solve_front(instance, "dp"))
    assert front.engines == ("dp",)
    assert load_plan(instance, SECOND / "orders.csv").tolist() == front.plans[-1].tolist()
    assert score(instance, SECOND / "front.csv", fronts=front, within=0).passed


def test_a_bracket_is_whole_its_certificate_holds_and_it_can_be_narrowed(folder):
    instance = load_instance(SECOND / "bracketed.toml")
    bracket = load_front(SECOND / "bracket.json", instance)
    assert (len(bracket.known), len(bracket.floor), bracket.gap) == (
        10,
        402,
        pytest.approx(0.018988442),
    )
    verification = verify_front(instance, bracket, engine="dp")
    assert verification.passed, verification.reasons
    assert any("bound" in check for check in verification.checks)
    shutil.copy(SECOND / "bracket.json", "b.json")
    assert solve_front(instance, "dp", gap=0.01, output="b.json").gap <= 0.01


def test_a_baseline_of_several_heuristics():
    def judged(heuristic):
        return validate(
            {"nsga2": heuristic},
            VARIANTS,
            evaluations=400,
            within="99%",
            baseline=SECOND / "baseline.json",
            fronts=SECOND / "front.json",
        )

    assert judged("nsga2").passed
    assert any("worse than the baseline" in reason for reason in judged(lambda *_: []).reasons)


def test_a_tuning_of_release_0_2_0():
    tuned = SECOND / "tuning.json"
    study = compare(tuned, VARIANTS, seeds=1, evaluations=50, fronts=SECOND / "front.json")
    assert list(study.populations.values()) == [10]


@pytest.mark.skipif(
    np.__version__ != NUMPY_OF_THE_JOURNAL, reason="a journal's keys hold the version of NumPy"
)
def test_a_journal_gives_the_saved_runs_with_their_own_times(folder):
    shutil.copy(SECOND / "journal.jsonl", "runs.jsonl")
    study = compare(
        ["nsga2:population=20", "smpso", "memetic"],
        VARIANTS,
        seeds=2,
        evaluations=200,
        fronts=SECOND / "front.json",
        execution=Execution(journal="runs.jsonl", trace=True),
    )
    assert Path("runs.jsonl").read_bytes() == (SECOND / "journal.jsonl").read_bytes()
    save_runs(study, "runs.csv")
    before, now = (
        list(csv.reader(path.read_text().splitlines()))
        for path in (SECOND / "runs.csv", Path("runs.csv"))
    )
    assert [row[: len(before[0])] for row in now[:1]] == before[:1]
    for key in ("heuristic", "seed", "evaluations", "nps", "seconds", "outside_work"):
        column = before[0].index(key)
        assert [row[column] for row in now] == [row[column] for row in before]
