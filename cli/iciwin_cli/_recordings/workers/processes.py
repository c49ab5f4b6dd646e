"""A process that works on pieces, whose samples it finds in memory that it shares."""

import gc
import multiprocessing
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from iciwin import IciwinError
from iciwin._contract.standards import Standard
from iciwin._receiver import single_threaded
from iciwin_cli._recordings.recording import Samples
from iciwin_cli._recordings.workers.jobs import Job, Outcome, warm_up, work_here

# A forked worker has the kernels that are loaded, and so starts in milliseconds instead of seconds.
# The system's libraries survive that only on Linux.
FORKS = sys.platform == "linux"

_STOPS = signal.SIGINT, signal.SIGTERM


class WorkerError(IciwinError):
    """A worker has ended without an answer."""


class Worker:
    """It ends when it is closed, or when this process has gone.

    Args:
        values: The most that a piece may have.
        others: The workers that run already.
        warm_for: A standard to load everything for, before the first job.
    """

    def __init__(self, values: int, others: Sequence["Worker"], warm_for: Standard | None) -> None:
        context: Any = multiprocessing.get_context("fork" if FORKS else "spawn")
        shared = context.RawArray("d", values)
        self._shared = np.frombuffer(shared, np.complex64)
        self._last: Job | None = None
        self.connection, theirs = context.Pipe()
        inherited = [each.connection for each in (self, *others)] if FORKS else []
        arguments = theirs, shared, inherited, warm_for
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        # Python warns of a fork among threads. A worker takes none of the locks that ours hold.
        quiet = warnings.catch_warnings(action="ignore", category=DeprecationWarning)
        with theirs, quiet, _stops_held():
            self._process.start()

    def send(self, job: Job, samples: Samples) -> None:
        """Start a job. Only what differs from the last one is sent, since HARQ's part is large."""
        self._shared[: samples.size] = samples.ravel()
        last, self._last = self._last, job
        news = {n: x for n, x in job._asdict().items() if not last or getattr(last, n) is not x}
        with self._alive():
            self.connection.send((news, samples.shape))

    def receive(self) -> Outcome:
        """The job's outcome. What it has raised is raised here."""
        with self._alive():
            answer: Outcome | Exception = self.connection.recv()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def close(self) -> None:
        """It holds nothing that could be lost."""
        self._process.kill()
        self._process.join()
        self._process.close()
        self.connection.close()

    @contextmanager
    def _alive(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError):
            self._process.join(1)
            code = self._process.exitcode or 0
            cause = signal.strsignal(-code) if code < 0 else f"status {code}"
            raise WorkerError(f"a worker process has ended early ({cause})") from None


@contextmanager
def _stops_held() -> Iterator[None]:
    """A new worker must not run this process's handlers before it has set its own."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(
    connection: Connection, shared: Any, inherited: list[Connection], warm_for: Standard | None
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it to the whole group
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
    for each in inherited:  # or they would stay open when the parent is killed
        each.close()
    if warm_for:
        warm_up(warm_for)
    gc.freeze()  # a collection among Numba's objects would take longer than many pieces
    values = np.frombuffer(shared, np.complex64)
    fields: dict[str, Any] = {}
    with single_threaded(), suppress(EOFError, OSError):
        while True:
            news, (count, antennas) = connection.recv()
            fields |= news
            answer: Outcome | Exception
            try:
                answer = work_here(Job(**fields), values[: count * antennas].reshape(-1, antennas))
            except Exception as error:
                error.add_note(f"In a worker: {traceback.format_exc()}")
                answer = error
            connection.send(answer)
