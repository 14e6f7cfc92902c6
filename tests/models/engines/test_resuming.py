"""Long runs lose nothing."""

import dataclasses
import signal
import subprocess
import time

import pytest

from lotfront.models import (
    InputError,
    generate_instance,
    load_front,
    save_front,
    save_instance,
    solve_front,
    verify_front,
)

from samples import LOTFRONT, assert_same_front, only, with_front


@pytest.mark.parametrize(("sign", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_leaves_a_partial_file_that_another_engine_can_finish(folder, sign, status):
    case, whole = with_front("paper-1")
    command = [LOTFRONT, "front", "paper-1", "--engine", "milp", "--jobs", "1", "-o", "f.json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not ((folder / "f.json").exists() and len(load_front("f.json")) >= 2):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(sign)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    stopped = load_front("f.json", case)
    assert (stopped.status, stopped.stop_reason) == ("partial", "interrupted")
    assert set(stopped.space) < set(whole.space)
    finished = solve_front(case, "dp", output="f.json")
    assert_same_front(finished, whole)
    assert load_front("f.json").engines == ("dp", "milp")


def test_out_of_time_is_partial(folder):
    front = solve_front("paper-3-delivered", "milp", time_limit=0.01, output="f.json")
    assert (front.status, front.stop_reason) == ("partial", "time_limit")
    assert load_front("f.json").open_intervals


def test_some_points_grow_into_the_whole_and_a_file_never_shrinks(folder):
    case, whole = with_front("small-basic")
    solve_front(case, points=3, output="f.json")
    assert_same_front(solve_front(case, "milp", output="f.json"), whole)
    assert len(solve_front(case, points=3, output="f.json")) == 3
    assert_same_front(load_front("f.json"), whole)


@pytest.mark.parametrize("content", [None, "my notes"])
def test_another_file_is_never_overwritten(folder, content):
    if content:
        (folder / "f.json").write_text(content)
    else:
        save_front(with_front("small-truck")[1], "f.json")
    before = (folder / "f.json").read_bytes()
    with pytest.raises(InputError, match="left as it is"):
        solve_front("small-basic", output="f.json")
    assert (folder / "f.json").read_bytes() == before


def test_a_second_run_on_one_file_is_refused_and_no_lock_is_left(folder):
    refused = []

    def meanwhile(front):
        with pytest.raises(InputError, match="another run is writing it"):
            solve_front("small-basic", points=2, output="f.json")
        refused.append(front)

    solve_front("small-basic", output="f.json", progress=meanwhile)
    assert (len(refused) > 0, load_front("f.json").status) == (True, "complete")
    assert [path.name for path in folder.iterdir()] == ["f.json"]


def test_overlapping_proofs_survive_saving_resuming_and_verifying(folder, lotfront):
    case = generate_instance(2, 2, demand_scale=0.1)
    both = solve_front(case, "dp").with_proofs_of(solve_front(case, "piecewise"))
    save_front(both, "f.json")
    save_instance(case, "case.toml")
    told = lotfront("front case.toml -o f.json").out
    assert "- dp proved space from 0 to inf" in told
    assert "- piecewise (piecewise formulation, highs) proved space from 0 to inf" in told
    assert load_front("f.json").proofs == both.proofs
    assert (both.provenance, verify_front(case, both).passed) == (
        "proved by dp and piecewise",
        True,
    )
    assert dataclasses.replace(both, proofs=()).provenance == "unverified"
    with pytest.raises(InputError, match="not the same complete front"):
        both.with_proofs_of(only(both, slice(1, None)))
