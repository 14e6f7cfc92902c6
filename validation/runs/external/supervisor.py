"""A script that starts a program, and ends all that it started when the program or lotfront ends.

It is a process of its own, because lotfront may be killed with no chance to tidy up. Its arguments
are a socket to lotfront, a folder to remove, and the command. It leads a process group, and imports
little, since it starts once for each run.
"""

import _signal  # type: ignore[import-not-found]  # `signal` would double the start-up time
import os
import resource
import select
import sys

_PR_SET_CHILD_SUBREAPER = 36  # Linux then hands this process the orphans of its descendants
_LOOK_SECONDS = 0.1  # between looks at the program, in case its signal is missed


def _supervise(line: int, folder: str, command: list[str]) -> None:
    os.set_inheritable(line, False)
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    _signal.set_wakeup_fd(wake)
    for name in ("CHLD", "TERM", "INT", "HUP", "QUIT", "USR1", "USR2"):  # as from `kill 0`
        _signal.signal(getattr(_signal, f"SIG{name}"), lambda *_: None)
    try:
        report = _watch(line, woken, command)
    except OSError as error:
        report = f"unstarted {error.errno}"
    if sys.platform == "linux":
        _kill_descendants()
    try:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        os.write(line, f"{report} {used.ru_utime + used.ru_stime}".encode())
    except OSError:  # lotfront is gone, and cannot do it
        import shutil

        shutil.rmtree(folder, ignore_errors=True)
    finally:
        os.killpg(0, _signal.SIGKILL)


def _watch(line: int, woken: int, command: list[str]) -> str:
    restored = (_signal.SIGPIPE, _signal.SIGXFSZ)  # Python ignores them, and programs do not
    program = os.posix_spawnp(command[0], command, os.environ, setsigdef=restored)
    for stream in (0, 1, 2):
        os.close(stream)
    while True:
        ready = select.select([line, woken], [], [], _LOOK_SECONDS)[0]
        if woken in ready:
            os.read(woken, 4096)
        ended, status = os.waitpid(program, os.WNOHANG)
        if ended:
            return f"ended {os.waitstatus_to_exitcode(status)}"
        if line in ready:
            return "stopped 0"


def _kill_descendants() -> None:
    """Kill each child, until none is left: a killed child's own children become ours."""
    while True:
        try:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
        except ChildProcessError:
            return
        for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
            try:
                with open(f"/proc/{name}/stat", "rb") as file:  # noqa: PTH123
                    if int(file.read().rpartition(b")")[2].split()[1]) == os.getpid():
                        os.kill(int(name), _signal.SIGKILL)
            except (OSError, IndexError):
                continue
        select.select([], [], [], 0.001)


if __name__ == "__main__":
    _supervise(int(sys.argv[1]), sys.argv[2], sys.argv[3:])
