"""A program fails with the line and the cause, and nothing that it started is left running."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from lotfront.models import InputError, InputWarning, evaluate, load_instance
from lotfront.validation import Execution, compare, validate
from lotfront.validation.runs.external import process
from lotfront.validation.runs.run import Breach, Trial
from lotfront.validation.runs.spec import NamedHeuristic

from processes import ends, eventually
from samples import LOTFRONT

CASE = load_instance("small-basic")
PYTHON = f"{sys.executable} -IS"
RETURN = "echo return 1; echo 20 20 20 20"
CHILDREN = """
sleep 600 & echo $! > pids.tmp
daemon='import os, time; os.setsid(); print(os.getpid(), flush=True); time.sleep(600)'
(PYTHON -c "$daemon" &) | head -n 1 >> pids.tmp
echo $$ >> pids.tmp; echo "$LOTFRONT_INSTANCE" > scratch; mv pids.tmp pids
""".replace("PYTHON", PYTHON)


@pytest.fixture(autouse=True)
def _impatient(folder, monkeypatch):
    monkeypatch.setattr("lotfront.validation.runs.external._PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr("lotfront.validation.runs.external.process._LEAVING_SECONDS", 0.3)


def script(text):
    Path("p.sh").write_text(f"read first\n{text}\n")
    return "exec:sh p.sh"


def run(text, timeout=None, evaluations=100):
    return NamedHeuristic.of(script(text)).loader.perform(
        Trial(CASE, None, 7, evaluations), timeout
    )


def assert_nothing_is_left():
    pids = Path("pids").read_text().split()
    assert len(pids) == 3
    assert all(ends(int(pid)) for pid in pids)
    assert eventually(lambda: not Path(Path("scratch").read_text().strip()).parent.exists())


def test_the_replies_are_the_evaluators_and_log_output_goes_to_standard_error(capsys):
    done = run(
        r"""echo "$first" > got; echo return value is not known yet; printf '\377\000\033[2J\n'
        printf 'cover 1\r\n-3 0.6 99 2\r\n'; read reply; echo "$reply" >> got; echo evaluate 0
        echo evaluate 2; echo 20 20 20 20; echo 1.0 0 0 2e0; head -n 2 >> got
        printf 'return 1\n20 20 20 20'"""
    )
    first, covered, *scores = Path("got").read_text().splitlines()
    assert (first, done.evaluations, done.unmetered, done.breaches) == (
        "2 2 20 100 7",
        2,
        False,
        (),
    )
    assert covered.split()[::2] == ["0", "20"]
    true = evaluate(CASE, [[[20, 20], [20, 20]], [[1, 0], [0, 2]]])
    expected = list(zip(true.cost, true.space, true.violation, strict=True))
    assert [tuple(map(float, line.split())) for line in scores] == expected
    out, err = capsys.readouterr()
    assert (out, "not known yet" in err, "\x1b" in err) == ("", True, False)


@pytest.mark.parametrize(
    ("text", "kind", "reason"),
    [
        ("exit 3", "crashed", "before its first request: it ended with exit status 3"),
        (
            "echo cover 0; kill -SEGV $$",
            "crashed",
            "line 1, 'cover 0': it ended with signal 11 (SIGSEGV)",
        ),
        (
            "echo hi; echo evaluate 101",
            "overdrawn",
            "line 2 of its output, 'evaluate 101': asked for 101",
        ),
        ("echo evaluate -1", "adapter", "'evaluate -1': the number of plans must be a whole"),
        ("echo Return 0", "adapter", "(line 1, 'Return 0', is no request"),
        (
            "echo evaluate 2; echo 1 2 3; echo 4 5 6 7 8",
            "invalid",
            "line 2 of its output, '1 2 3', should be plan 1",
        ),
        (
            "echo cover 3; echo 1 2 3 4; echo hello",
            "invalid",
            "line 3 of its output, 'hello', should be plan 2",
        ),
        ("echo cover 1; echo 1 2 nan 4", "invalid", "'nan' is not a finite number"),
        (
            "echo return 1; echo 1 2.5 3 4",
            "invalid",
            "'return 1': plan 1, product 'tea', period 2: 2.5",
        ),
        (f"echo evaluate 1; echo 1 1 1 {10**30}", "invalid", "is too large to"),
        ("echo return 1; echo 0 0 0 0", "infeasible", "plan 1 [[0, 0], [0, 0]] is infeasible"),
        ("echo return 2; echo 1 1 1 1", "adapter", "status 0 after 1 of the 2 plans of line 1"),
        ("echo evaluate 2; echo 1 1 1 1; read x", "timed_out", "hangs after 1 of the 2 plans"),
        ("printf 'evaluate 1'; read x", "timed_out", "'evaluate 1', has no line end"),
        ("exec >&-; sleep 600", "adapter", "closed its standard output"),
        (f"exec {PYTHON} -c 'print(\"cover 0\"); input()'", "timed_out", "flush standard output"),
    ],
)
def test_each_failure_has_its_line_its_cause_and_the_end_of_standard_error(text, kind, reason):
    done = run(f"echo first >&2; echo last words >&2\n{text}")
    (breach,) = done.breaches
    assert reason in breach
    assert breach.endswith("its standard error ends: first | last words")
    assert done.breach == kind


ASK = 'echo cover 1; echo 9 9 9 9; IFS= read x; echo "$x" > got'


def test_a_program_that_is_only_slow_or_waits_for_another_pipe_is_not_taken_to_hang():
    os.mkfifo("other")
    with subprocess.Popen(["sh", "-c", "exec > other; sleep 0.9; echo"]):
        done = run(f"read x < other; {ASK}; {RETURN}")
    assert (done.breaches, Path("got").read_text()) == ((), "9 9 9 9\n")


READER = "import threading as t; t.Thread(target=input, daemon=True).start()"


@pytest.mark.parametrize(
    "thinking",
    [
        f"{PYTHON} -c '{READER}; t.Event().wait(0.8); import os; os._exit(0)'",
        "exec 3<&0; cat <&3 > log & sleep 0.8",
    ],
)
def test_nor_is_one_that_sleeps_while_a_thread_or_a_child_reads_its_input(thinking):
    assert run(f"{thinking}; {RETURN}").breaches == ()


@pytest.mark.parametrize(
    "waiting",
    [
        "exec 3<&0; cat <&3 > log & sleep 600",
        f"touch log; {PYTHON} -c 'import select; (e := select.epoll()).register(0); e.poll()'",
    ],
)
def test_but_such_a_one_is_not_waited_for_without_end_and_is_sent_nothing(waiting, monkeypatch):
    monkeypatch.setattr(process, "_DOUBT", 2)
    assert run(waiting).breaches[0].startswith("hangs before")
    assert Path("log").read_text() == ""


def test_a_long_silence_whose_cause_cannot_be_seen_is_told_once(monkeypatch, capsys):
    monkeypatch.setattr(process, "_DOUBT", 0)
    assert run(f"sleep 1; {RETURN}").breaches == ()
    assert capsys.readouterr().err.count("has been silent and idle") == 1


def test_replies_and_the_count_do_not_depend_on_how_plans_are_asked_for():
    plans = ["20 20 20 20", "0 0 0 0", "3 1 4 1", "21 0 0 0", "5 9 2 6", "1.0 2 3 4", "9 9 9 9"]

    def asked(*requests, end=RETURN):
        asking = "".join(
            f"echo evaluate {len(r)}\n" + "".join(f"echo {p}\n" for p in r) for r in requests
        )
        done = run(f"{asking}head -n 7 > got; {end}")
        history = done.history.evaluations.tolist()
        return Path("got").read_text(), done.evaluations, done.unmetered, done.course, history

    singly = [[plan] for plan in plans]
    assert asked(*singly) == asked(plans)
    assert asked(plans)[-1] == [1, 7]
    assert asked(*singly, end="exit 1")[1] == 7
    assert "asked for 2 ev" in run("echo evaluate 1; echo 1 1 1 1; " * 2, evaluations=1).breaches[0]


MODEL = """
from lotfront.models import Model
def score(instance, plans):
    boxes = plans.sum(axis=(1, 2))
    return 1 / (boxes - 3) * -boxes, boxes, (boxes > 50) * 2.5
mine = Model(score, lambda instance: None)
"""


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_program_searches_a_users_model(lotfront):
    Path("m.py").write_text(MODEL)

    def ran(text):
        return lotfront("run small-basic --model m.py:mine --json -H", script(text))

    asking = "echo cover 1; echo 0 0.2 99 0; echo evaluate 2; echo 0 0 0 4; echo 20 20 20 3"
    asking += '; head -n 3 > got; cp "$LOTFRONT_INSTANCE" data'
    done = ran(f"{asking}; echo return 1; echo 0 0 0 4").json
    assert Path("got").read_text().splitlines() == ["0 0 20 0", "-4.0 4.0 0.0", "-1.05 63.0 2.5"]
    assert (done["points"][0]["cost"], done["indicators"]) == (-4, None)
    assert json.loads(Path("data").read_text())["model"] == "m.py:mine"
    assert "its violation under m.py:mine is 2.5" in ran(RETURN).json["reasons"][0]
    faulty = ran("echo evaluate 1; echo 0 0 0 3; read x")
    assert (faulty.status, "m.py:mine" in faulty.err) == (2, True)
    refused = lotfront("run small-basic --model m.py:mine -H memetic")
    assert (refused.status, "memetic rests on" in refused.err) == (2, True)


def test_a_byte_order_mark_does_not_hide_the_first_request():
    assert run(rf"printf '\357\273\277'; {RETURN}").breaches == ()


def test_no_amount_of_text_in_either_direction_blocks(monkeypatch):
    batch = "echo evaluate 20000; yes 20 20 20 20 | head -n 20000"
    noise = "head -c 2000000 /dev/zero; echo; yes | head -n 100000 >&2"
    done = run(f"{batch}; {noise}; {batch}; head -n 40000 > got; {RETURN}", evaluations=40_000)
    assert (done.breaches, done.evaluations) == ((), 40_000)
    assert len(set(lines := Path("got").read_text().splitlines())) * 40_000 == len(lines)
    monkeypatch.setattr("lotfront.validation.runs.external.protocol._MOST_BYTES", 2**20)
    for flood in ("yes", "yes >&2"):
        assert "1 MiB of log output and no request" in run(flood).breaches[0]
    deaf = run("while :; do echo cover 50000; yes 1 1 1 1 | head -n 50000; done")
    assert "reads none of the replies" in deaf.breaches[0]


@pytest.mark.parametrize(
    "ending", [RETURN, f"{RETURN}; sleep 600", "exit 1", "kill 0", "kill -HUP 0"]
)
def test_children_end_with_the_run(ending):
    assert bool(run(CHILDREN + ending).breaches) == ("return" not in ending)
    assert_nothing_is_left()


def test_a_timeout_in_a_worker_tells_what_the_program_was_doing():
    hanging = script(f"{CHILDREN}echo cover 0; echo thinking >&2; sleep 600")
    (result,) = compare(hanging, CASE, seeds=1, execution=Execution(run_timeout=1.5)).results
    assert "timed out after its request of line 1, 'cover 0'" in result.reasons[0]
    assert result.reasons[0].endswith("thinking")
    assert result.runs[0].breach is Breach.TIMED_OUT
    assert_nothing_is_left()


@pytest.mark.parametrize("sign", [signal.SIGINT, signal.SIGKILL])
def test_children_end_with_lotfront(sign):
    command = [LOTFRONT, "run", "small-basic", "-H", script(f"{CHILDREN}sleep 600")]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as parent:
        started = eventually(Path("pids").exists, seconds=60)
        parent.send_signal(sign)
        assert started
        assert parent.wait(30) == (130 if sign == signal.SIGINT else -sign)
    assert_nothing_is_left()


def test_chance_must_come_from_the_seed():
    fickle = script("echo >> count; echo return 1; echo 20 20 20 $((20 - $(wc -l < count)))")
    assert "take all chance from the SEED" in validate(fickle, CASE, seeds=1).reasons[0]


def test_the_journal_sees_each_file_of_the_command():
    def resumed():
        steps = []
        execution = Execution(journal="runs.jsonl", progress=lambda *step: steps.append(step))
        assert not compare("exec:sh p.sh --data=d.txt", CASE, seeds=1, execution=execution).reasons
        return bool(steps[0][1])

    script("echo x >> log.txt; exec bin/inner")
    Path("bin").mkdir()
    Path("bin/inner").write_text(f"#!/bin/sh\n{RETURN}\n")
    Path("bin/inner").chmod(0o755)
    Path("d.txt").write_text("1\n")
    assert [resumed(), resumed()] == [False, True]
    for name in ("p.sh", "bin/inner", "d.txt"):
        before = Path(name).stat()
        Path(name).write_text(Path(name).read_text()[:-1] + " ")
        os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert [resumed(), resumed()] == [False, True], name


@pytest.mark.parametrize(
    ("command", "text", "part"),
    [
        ("-m pack", "", "pack/__main__.py"),
        ("main.py", "from pack import moves", "pack/moves.py"),
        ("main.py", "import pack.moves", "pack/__init__.py"),
        ("main.py", "addpath('pack'); mutate()", "pack/mutate.m"),
        ("main.py", "run('{}/pack/far.sh')", "pack/far.sh"),
    ],
)
def test_the_journal_sees_the_code_in_a_folder_that_is_named(command, text, part):
    def identity():
        return NamedHeuristic.of(f"exec:sh {command}").loader.fingerprint

    Path("pack").mkdir()
    Path("main.py").write_text(text.format(Path.cwd()))
    Path(part).write_text("1")
    before = identity()
    Path("pack/unnamed.py").touch()
    assert identity() == before
    Path(part).write_text("2")
    assert identity() != before


def test_what_a_build_tool_runs_is_never_resumed():
    Path("make").touch(0o755)
    with pytest.warns(InputWarning, match="name the built program"):
        assert NamedHeuristic.of("exec:./make run").loader.fingerprint is None


def test_a_program_that_changes_meanwhile_stops_the_work():
    with pytest.raises(InputError, match=r"p\.sh: is not as it was"):
        run(f"echo >> p.sh; {RETURN}")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "needs a command"),
        ("'open", "cannot be split"),
        ("./missing", "does not exist"),
        ("./plain", "is not executable"),
        ("bare", "write ./bare"),
        ("./bare", "cannot be started: Exec format error"),
    ],
)
def test_a_command_that_cannot_start_is_bad_input(command, message):
    Path("plain").touch()
    Path("bare").write_text("echo")
    Path("bare").chmod(0o755)
    with pytest.raises(InputError, match=message):
        validate(f"exec:{command}", CASE, seeds=1)
