"""HiGHS fixes its number of threads at a calling thread's first solve, and refuses any other."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from lotfront.models.engines import solve as auto
from lotfront.models.engines.bracket import narrow
from lotfront.models.engines.state import FrontState
from lotfront.models.engines.task import Task

from samples import with_front

WORK = {
    "milp": auto.engine_named("milp"),
    "dp": auto.engine_named("dp"),
    "bracket": lambda task: narrow(task, 0.05),
}


def accepts(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    return highs.run() == highspy.HighsStatus.kOk


def work(name):
    case, _ = with_front("variant-warehouse")
    state = FrontState(case)
    for claim in WORK[name](Task(case, state)):
        state.record(claim)
    return len(state), len(state.cuts), state.open


@pytest.mark.parametrize("name", WORK)
def test_an_engine_gives_highs_one_thread(name):
    with ThreadPoolExecutor(1) as thread:
        thread.submit(work, name).result()
        assert [thread.submit(accepts, count).result() for count in (2, 1)] == [False, True]


@pytest.mark.parametrize("name", WORK)
def test_an_engine_works_where_another_user_has_chosen_the_number(name):
    with ThreadPoolExecutor(1) as used, ThreadPoolExecutor(1) as fresh:
        assert used.submit(accepts, 3).result()
        assert used.submit(work, name).result() == fresh.submit(work, name).result()
