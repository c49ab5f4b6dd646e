"""Hands out runs until every point has enough errors.

Runs count in the order of their index, whenever they finish, and a point ends with the first run
that satisfies it. So the counts do not depend on how many workers there are, or how fast.
"""

import math
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from iciwin_sim._sweep.checkpoint import Counts
from iciwin_sim._sweep.pools import Pool
from iciwin_sim._sweep.scenarios import Scenario
from iciwin_sim._sweep.tally import Tally

_POLL_SECONDS = 0.5


class Progress:
    """One point's counts, and its runs under way."""

    def __init__(self, scenario: Scenario, counts: Counts) -> None:
        self._scenario = scenario
        self._early: dict[int, dict[str, Tally]] = {}
        self.counts = counts
        self.next_run = counts.runs
        self.fraction = self._fraction()

    def _fraction(self) -> float:
        job, errors = self.counts.job, self._scenario.errors
        slowest = min(job.progress(tally, errors) for tally in self.counts.tallies.values())
        return min(1.0, max(slowest, self.counts.runs / self._scenario.max_runs))

    @property
    def finished(self) -> bool:
        """Whether every receiver has enough errors, or no run is left."""
        return self.fraction == 1

    def wants_run(self, capacity: int) -> bool:
        """Whether one more run is likely to count."""
        runs = self.counts.runs
        likely = math.ceil(runs / self.fraction - runs - 1e-9) if runs else 1
        ahead = self.next_run - runs
        return not self.finished and ahead < max(1, min(likely, 4 * runs, 4 * capacity))

    def take(self, run: int, tallies: dict[str, Tally]) -> None:
        """Accept a run's result."""
        self._early[run] = tallies
        while not self.finished and self.counts.runs in self._early:
            self.counts = self.counts.after(self._early.pop(self.counts.runs))
            self.fraction = self._fraction()


def drive(points: list[Progress], pool: Pool) -> Iterator[None]:
    """Finish the points, the first ones first, yielding at least twice a second."""
    running: dict[Future[dict[str, Tally]], tuple[Progress, int]] = {}
    while unfinished := [point for point in points if not point.finished]:
        capacity = pool.capacity()
        for point in unfinished:
            while len(running) < capacity and point.wants_run(capacity):
                running[pool.submit(point.counts.job, point.next_run)] = point, point.next_run
                point.next_run += 1
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            point, run = running.pop(future)
            point.take(run, future.result())
        yield
