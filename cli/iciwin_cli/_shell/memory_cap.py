"""Ends a command that a memory cap (`ulimit -v` or `-d`) has left spinning, or has crashed.

When OpenBLAS cannot map a buffer, it asks again for ever, and Python's signal handlers never get to
run. LLVM aborts instead. Neither can be caught from within, so under a cap the command runs in a
child process, and this one watches it. Only Linux enforces such caps.
"""

import mmap
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_HEADROOM = 160 * 2**20  # more than any build of OpenBLAS asks for at once
_LOOK_SECONDS = 0.25
_SPIN_SECONDS = 1.0  # in the kernel, without gaining or touching a page
_GRACE_SECONDS = 10.0
_SET_PARENT_DEATH_SIGNAL = 1


class _Usage(NamedTuple):
    size: int
    page_faults: int
    user_seconds: float
    kernel_seconds: float


def watched(name: str, command: Callable[[], int]) -> int:
    """The status of `command`, which is 2 if a cap ends it. Both processes return from here."""
    if sys.platform != "linux":
        return command()
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    cap = min((limit for limit in limits if limit != resource.RLIM_INFINITY), default=0)
    if not cap:
        return command()
    # Each of its threads would take a buffer and a stack, and the receiver uses only one.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    returned = mmap.mmap(-1, 1)
    awaited = {signal.SIGINT, signal.SIGTERM, signal.SIGCHLD}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    if child := os.fork():
        status, stop, largest = _wait(child, cap, awaited)
        if status >= 0 and (returned[0] or largest < cap - 2 * _HEADROOM):
            return status
        problem = f"probably out of memory, which is capped at {cap >> 20} MiB"
        if stop:
            problem = "interrupted" if stop == signal.SIGINT else "terminated"
        print(f"\n{name}: {problem}", file=sys.stderr)  # a progress bar may be left on the line
        return 128 + stop if stop else 2
    _end_with_parent()
    signal.pthread_sigmask(signal.SIG_SETMASK, before)
    try:
        status = command()
    except SystemExit:
        returned[0] = 1
        raise
    returned[0] = 1
    return status


def _end_with_parent() -> None:
    with suppress(ImportError, MemoryError, OSError):
        import ctypes

        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def _wait(child: int, cap: int, awaited: set[signal.Signals]) -> tuple[int, int, int]:
    """The child's status, the signal that asked it to stop or 0, and its largest size seen."""
    stop, largest, deadline = 0, 0, float("inf")
    since: dict[int, _Usage] = {}
    while not (ended := os.waitpid(child, os.WNOHANG))[0]:
        got = signal.sigtimedwait(awaited, _LOOK_SECONDS)
        number = got.si_signo if got else signal.SIGCHLD
        if got and number != signal.SIGCHLD and signal.getsignal(number) != signal.SIG_IGN:
            stop, deadline = number, min(deadline, time.monotonic() + _GRACE_SECONDS)
            if got.si_pid or number == signal.SIGTERM:  # a terminal signals the child itself
                os.kill(child, number)
        family = _family(child)
        for pid, now in family.items():
            if pid not in since or since[pid][:2] != now[:2]:
                since[pid] = now
            largest = max(largest, now.size)
            late = time.monotonic() > deadline
            if now.size > cap - _HEADROOM and (late or _spinning(since[pid], now)):
                for member in family:
                    with suppress(ProcessLookupError):
                        os.kill(member, signal.SIGKILL)
    return os.waitstatus_to_exitcode(ended[1]), stop, largest


def _spinning(then: _Usage, now: _Usage) -> bool:
    """Whether its time has gone to system calls, as it does when each of them is refused."""
    kernel = now.kernel_seconds - then.kernel_seconds
    return kernel > _SPIN_SECONDS and kernel > (now.user_seconds - then.user_seconds) / 2


def _family(root: int) -> dict[int, _Usage]:
    """A process and its descendants."""
    tick, parents, usages = os.sysconf("SC_CLK_TCK"), {}, {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            # proc(5) numbers these from 3.
            stat, pid = (path / "stat").read_bytes().rpartition(b")")[2].split(), int(path.name)
            usages[pid] = _Usage(
                int(stat[20]), int(stat[7]), int(stat[11]) / tick, int(stat[12]) / tick
            )
            parents[pid] = int(stat[1])
    members = [root]
    for member in members:
        members += [pid for pid, parent in parents.items() if parent == member]
    return {pid: usages[pid] for pid in members if pid in usages}
