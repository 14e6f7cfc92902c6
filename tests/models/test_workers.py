"""The pool streams, replaces the workers that it loses, and leaves nothing running."""

import importlib
import math

import pytest

from lotfront.models import _workers
from lotfront.models._workers import Call, Pool, WorkerDiedError, WorkerTimeoutError

from processes import ends

CALLS = """
import os, time

def count(n):
    yield from range(n)

def hang():
    yield os.getpid()
    time.sleep(60)

def die_and_leave_a_child():
    child = os.fork()
    if not child:
        time.sleep(60)
    yield child
    os._exit(3)

def fail():
    yield 1 // 0
"""


@pytest.fixture
def calls(folder, monkeypatch):
    (folder / "pooled.py").write_text(CALLS)
    monkeypatch.syspath_prepend(folder)
    return importlib.import_module("pooled")


def test_calls_go_on_after_a_hang_and_a_crash(calls):
    work = [
        Call(calls.hang, timeout=0.1),
        Call(calls.die_and_leave_a_child),
        Call(calls.count, (3,)),
    ]
    with Pool(2) as pool:
        items = list(pool.stream(work))
    hung, died, counted = ([item for index, item in items if index == k] for k in range(3))
    assert counted == [0, 1, 2]
    assert (type(hung[1]), type(died[1])) == (WorkerTimeoutError, WorkerDiedError)
    assert "exit status 3" in str(died[1])
    assert ends(hung[0])
    assert ends(died[0])


def test_an_error_in_a_call_or_in_the_check_ends_the_stream_and_its_workers(calls):
    pids = []

    def check():
        if pids:
            raise KeyboardInterrupt

    with Pool(1) as pool:
        with pytest.raises(ZeroDivisionError):
            list(pool.stream([Call(calls.fail)]))
        with pytest.raises(KeyboardInterrupt):
            pids.extend(pid for _, pid in pool.stream([Call(calls.hang)], check))
        assert ends(pids[0])


@pytest.mark.parametrize(
    ("groups", "files", "cores", "megabytes"),
    [
        ("0::/", {"cpu.max": "150000 100000", "memory.max": "500000000"}, 2, 500),
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, 16, math.inf),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/memory.max": "2000000"}, 1, 2),
        (
            "4:memory:/docker/x\n1:cpu,cpuacct:/docker/x",
            {
                "cpu,cpuacct/cpu.cfs_quota_us": "300000",
                "cpu,cpuacct/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "7000000",
            },
            3,
            7,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"}, 16, math.inf),
    ],
)
def test_a_containers_quotas_are_found(folder, monkeypatch, groups, files, cores, megabytes):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    monkeypatch.setattr(_workers, "_ROOT", folder)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(16), raising=False)
    assert (_workers.available_cores(), _workers.available_memory()) == (cores, megabytes)
