"""Results are the same whichever way they ran, and finished runs are not lost."""

import os
import shlex
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest
from distributed import LocalCluster

from lotfront.heuristics import NSGA2
from lotfront.models import InputError, evaluate, load_instance
from lotfront.validation import Execution, compare

from samples import ROOT

SEARCH = """
from lotfront.heuristics import NSGA2

def search(problem, rng, population=20):
    return NSGA2(population=population)(problem, rng)
"""


def study(heuristics, **execution):
    done = compare(
        heuristics, "small-budget", seeds=6, evaluations=600, execution=Execution(**execution)
    )
    return [(run.seed, run.plans.tolist(), run.indicators) for r in done.results for run in r.runs]


def test_workers_give_the_same_results_for_names_files_and_closures(folder):
    (folder / "mine.py").write_text(SEARCH)
    size = 12
    heuristics = [
        "mopso",
        "mine.py:search:population=9",
        lambda p, rng: NSGA2(population=size)(p, rng),
    ]
    assert study(heuristics, jobs=2) == study(["mopso", "nsga2:population=9", heuristics[2]])


def test_a_dask_cluster_needs_no_copy_of_the_file_and_survives_a_killed_worker(folder):
    (folder / "mine.py").write_text(SEARCH)
    expected = study("nsga2:population=20")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:

        def sabotage(label, done, total):
            if done == 0:
                (folder / "mine.py").unlink()
            if done == 1:
                os.kill(cluster.workers[0].pid, signal.SIGKILL)

        assert (
            study("mine.py:search", scheduler=cluster.scheduler_address, progress=sabotage)
            == expected
        )


def test_a_scheduler_that_does_not_answer_is_told(monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot connect"):
            study("nsga2", scheduler=f"tcp://127.0.0.1:{held.getsockname()[1]}")


def test_an_interrupted_study_resumes_unless_the_heuristic_has_changed(folder):
    def interrupt(label, done, total):
        if done == 4:
            raise KeyboardInterrupt

    def resumed():
        steps = []
        results = study(heuristic, journal="runs.jsonl", progress=lambda *step: steps.append(step))
        return steps[0][1], results

    heuristic = "nsga2:population=20"
    with pytest.raises(KeyboardInterrupt):
        study(heuristic, journal="runs.jsonl", progress=interrupt)
    with (folder / "runs.jsonl").open("a") as file:
        file.write('{"key": "cut sho')
    expected = study(heuristic)
    assert resumed() == (4, expected)
    assert resumed() == (6, expected)
    heuristic = "nsga2:population=30"
    assert resumed()[0] == 0


def test_another_file_is_not_taken_for_a_journal(folder):
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="left as it is"):
        study("nsga2", journal="notes.txt")
    assert (folder / "notes.txt").read_text() == "mine"


def test_the_journal_keeps_every_field_of_a_run(folder):
    def fields():
        execution = Execution(journal="runs.jsonl", trace=True)
        done = compare("memetic", "small-budget", seeds=1, evaluations=300, execution=execution)
        return repr(vars(done.results[0].runs[0]))

    assert fields() == fields()


def test_what_the_journal_trusts_of_the_first_release_is_what_runs_give_now(folder):
    def plans(**execution):
        case = ROOT / "tests/fixtures/instance-1.toml"
        done = compare("nsga2", case, seeds=2, evaluations=1000, execution=Execution(**execution))
        return [run.plans.tolist() for run in done.results[0].runs]

    stored = (ROOT / "tests/fixtures/journal-1.jsonl").read_bytes()
    (folder / "runs.jsonl").write_bytes(stored)
    assert plans(journal="runs.jsonl") == plans()
    assert (folder / "runs.jsonl").read_bytes() == stored


@pytest.mark.parametrize("batch", [1, 7, 900])
def test_the_history_is_the_archive_by_its_definition(batch, folder, monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.evaluations._SLICE", 16)
    monkeypatch.setattr("lotfront.validation.runs.evaluations._UNFILTERED_CELLS", 100)
    plans = np.random.default_rng(0).integers(0, 21, (900, 2, 2))
    plans[450:] = plans[:450] + (plans[450:] == 8) * (plans[:450] < 20)  # many are repeated

    def search(problem, rng):
        for first in range(0, len(plans), batch):
            problem.evaluate(plans[first : first + batch])
        return []

    def history(**execution):
        execution = Execution(journal="runs.jsonl", **execution)
        (result,) = compare(search, "small-basic", seeds=1, execution=execution).results
        return result.runs[0].history

    case = load_instance("small-basic")
    scores, entered = evaluate(case, plans), []
    points = scores.objectives
    for k in np.flatnonzero(scores.feasible):
        if not (points[entered] <= points[k]).all(axis=1).any():
            entered.append(k)
    final = [k for k in entered if (points[entered] <= points[k]).all(axis=1).sum() == 1]
    assert 3 < len(final) < len(entered)
    assert history().plans is None
    for found in (history(archive=True), history(archive=True)):  # made again, and then resumed
        assert (found.evaluations - 1).tolist() == entered
        assert found.points.tolist() == points[entered].tolist()
        assert sorted(found.plans.tolist()) == sorted(plans[final].tolist())
        assert found.front_after(900).tolist() == evaluate(case, found.plans).objectives.tolist()
    assert len((folder / "runs.jsonl").read_text().splitlines()) == 3


BUSY = "import time\nwhile time.process_time() < 0.1: pass\nprint('return 0', flush=True)\n"


def test_cpu_time_counts_children_whether_they_have_ended_or_not(folder):
    (folder / "busy.py").write_text(BUSY)
    command, alive = [sys.executable, "-IS", "busy.py"], []

    def waits(problem, rng):
        subprocess.run(command, stdout=subprocess.DEVNULL)
        return []

    def leaves(problem, rng):
        alive.append(subprocess.Popen([*command[:2], "-c", BUSY + "input()"], stdin=-1, stdout=-1))
        alive[0].stdout.readline()
        return []

    given = [waits, leaves, lambda problem, rng: [], f"exec:sh -c '{shlex.join(command)}; true'"]
    results = compare(given, "small-basic", seeds=1).results
    alive[0].communicate(b"\n")
    assert [result.runs[0].cpu_seconds > 0.07 for result in results] == [True, True, False, True]
