"""Engines take turns, under one limit on time and one on memory."""

import itertools
import time

import numpy as np
import pytest

from lotfront.models import InputError, generate_instance, solve_front
from lotfront.models.engines import dp
from lotfront.models.engines.phases import Phase, run_phases
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import MemoryLimitError, Task

from samples import assert_same_front, with_front

CASE, TRUE = with_front("small-basic")


def run(*phases, **limits):
    task = Task(CASE, FrontState(CASE), **limits)
    return run_phases(phases, task), task.state


def endless(task):
    while True:
        task.check()
        time.sleep(0.002)
    yield


def too_large(task):
    raise MemoryLimitError("too large")


def test_a_paused_engine_goes_on_where_it_was_and_the_work_ends_when_it_is_done():
    told = []

    def patient(task):
        told.append("started")
        while "other" not in told:
            task.check()
            time.sleep(0.002)
        yield from dp.solve(task)

    def other(task):
        told.append("other")
        too_large(task)

    ending, state = run(Phase(patient, 0.2), Phase(other), Phase(patient), Phase(endless))
    assert (ending.reason, state.open, told) == ("finished", [], ["started", "other"])


def test_the_time_limit_is_for_all_phases_together():
    ending, _ = run(Phase(endless, 0.01), Phase(endless), Phase(dp.solve), time_limit=0.05)
    assert ending.reason == "time_limit"


def test_an_engine_that_outgrows_the_memory_limit_is_stopped_and_the_next_goes_on():
    sizes = []

    def greedy(task):
        held = []
        for size in itertools.count(10, 10):
            task.check()
            held.append(np.ones(10**7, np.int8))
            sizes.append(size)
            time.sleep(0.01 if size < 1000 else 60)
        yield

    ending, state = run(Phase(greedy), Phase(dp.solve), memory_limit=300)
    assert (ending.reason, len(state)) == ("finished", len(TRUE))
    assert 200 < sizes[-1] < 1000


def test_auto_goes_on_with_milp_where_dp_does_not_fit(monkeypatch, caplog):
    start = solve_front(CASE, points=24)
    monkeypatch.setattr(dp, "solve", too_large)
    front = solve_front(CASE, start=start)
    assert_same_front(front, TRUE)
    assert (front.engines, "so milp goes on" in caplog.text) == (("dp", "milp"), True)


def test_a_containers_memory_lowers_the_limit(monkeypatch):
    monkeypatch.setattr("lotfront.models.engines.solve.available_memory", lambda: 2.5)
    front = solve_front(generate_instance(6, 4, truck=0.5), "dp")
    assert (front.stop_reason, "2 MB" in front.message) == ("memory_limit", True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"engine": "dp", "solver": "cbc"}, "the dp engine takes no solver"),
        ({"solver": None}, "solver must be a name"),
        ({"start": "f.json"}, "start must be a Front"),
        ({"output": 3}, "output must be a path"),
        ({"progress": True}, "progress must be a function"),
    ],
)
def test_a_wrong_argument_is_told_what_is_wanted(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_front(CASE, **arguments)
