"""Hands pieces to workers, and takes their outcomes back in order.

Only HARQ ties a piece to the ones before. Each starts from the buffer as it stands, and is run
again if an earlier piece then changes an entry that it has consulted. So the packets are those that
one worker finds, however many there are and whichever is the faster.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from multiprocessing import connection

from iciwin._contract.standards import Standard
from iciwin._receiver import HarqBuffer, bounded
from iciwin._receiver.demodulators import Effort
from iciwin_cli._recordings.pieces import Cut
from iciwin_cli._recordings.workers.jobs import Job, Outcome, Work, warm_up
from iciwin_cli._recordings.workers.processes import FORKS, Worker

# Workers are started only when the work has taken several times as long as that does.
_ALONE_SECONDS = 0.1 if FORKS else 5.0
_AHEAD_VALUES = 2**21  # for each worker, that may be held behind a slow piece


@dataclass(eq=False)
class _Task:
    cut: Cut
    job: Job | None = None  # None until it is started
    outcome: Outcome | None = None


class Schedule:
    """The pieces whose packets are not reported yet.

    Args:
        work: Does a job in this process, for as long as there are no workers.
        most: The most workers to start. They are started one by one, as the work needs them.
        values: The most that a piece may have.
        effort: Tells what a job that starts now may take.
    """

    def __init__(self, work: Work, most: int, values: int, effort: Callable[[], Effort]) -> None:
        self._work, self._most, self._values, self._effort = work, most, values, effort
        self._tasks: deque[_Task] = deque()
        self._harq: HarqBuffer = ()
        self._workers: dict[Worker, _Task | None] = {}
        self._alone_seconds: float | None = None  # without the first job, which loads the kernels

    def __len__(self) -> int:
        return len(self._tasks)

    @property
    def has_room(self) -> bool:
        """Whether another piece should be cut. One is kept ready for the next idle worker."""
        if any(task.job is None for task in self._tasks):
            return False
        held = sum(task.cut.samples.size for task in self._tasks)
        return len(self._tasks) <= len(self._workers) or held < _AHEAD_VALUES * len(self._workers)

    def prepare(self, standard: Standard) -> None:
        """Start all workers now, and have them ready for any of its packets."""
        warm_up(standard)
        while len(self._workers) < self._most:
            self._hire(standard)

    def add(self, cut: Cut) -> None:
        """The next piece."""
        task = _Task(cut)
        if cut.piece and cut.piece.idle:
            task.job, task.outcome = Job(cut.setup.config, cut.piece), Outcome()
        self._tasks.append(task)

    def advance(self) -> Iterator[tuple[Cut, Outcome, Effort]]:
        """Start what can be started, and yield the earliest pieces as far as they are done."""
        self.wait(0)
        while True:
            done = list(self._commit())
            started = self._start()
            yield from done
            if not started:
                return

    def wait(self, seconds: float | None, *others: connection.Connection) -> None:
        """Until a worker has answered, or one of the `others` can be read."""
        ends = {worker.connection: worker for worker in self._workers}
        if ends or others:
            for ready in connection.wait([*ends, *others], seconds):
                if worker := ends.get(ready):
                    outcome, task = worker.receive(), self._workers[worker]
                    assert task
                    task.outcome, self._workers[worker] = outcome, None

    def close(self) -> None:
        """End the workers."""
        while self._workers:
            self._workers.popitem()[0].close()

    def _is_worth_hiring(self) -> bool:
        if self._most < 2 or len(self._workers) == self._most:
            return False
        return (self._alone_seconds or 0) > _ALONE_SECONDS

    def _hire(self, warm_for: Standard | None = None) -> Worker:
        self._workers[worker := Worker(self._values, list(self._workers), warm_for)] = None
        return worker

    def _start(self) -> bool:
        """Whether a job has been done in this process."""
        idle = [worker for worker, task in self._workers.items() if task is None]
        for task in (each for each in self._tasks if each.job is None):
            if not idle and self._is_worth_hiring():
                idle.append(self._hire())
            if self._workers and not idle:
                break
            cut = task.cut
            task.job = Job(cut.setup.config, cut.piece, self._effort(), self._harq)
            if not self._workers:
                start = time.monotonic()
                task.outcome = self._work(task.job, cut.samples)
                before, spent = self._alone_seconds, time.monotonic() - start
                self._alone_seconds = 0 if before is None else before + spent
                return True
            self._workers[worker := idle.pop()] = task
            worker.send(task.job, cut.samples)
        return False

    def _commit(self) -> Iterator[tuple[Cut, Outcome, Effort]]:
        while self._tasks:
            task = self._tasks[0]
            if (job := task.job) is None or (outcome := task.outcome) is None:
                return
            # A receiver that has fallen behind does nothing twice.
            if job.effort is Effort.FULL and self._is_stale(job, outcome):
                task.job = task.outcome = None
                return
            if (outcome.removed or outcome.added) and not task.cut.tentative:
                gone = {id(job.harq[index]) for index in outcome.removed}
                kept = (each for each in self._harq if id(each) not in gone)
                self._harq = bounded((*kept, *outcome.added))
            yield self._tasks.popleft().cut, outcome, job.effort

    def _is_stale(self, job: Job, outcome: Outcome) -> bool:
        then, now = (
            [id(each) for each in buffer if each.key in outcome.keys]
            for buffer in (job.harq, self._harq)
        )
        return then != now
