"""The loop that takes a feed's samples, has their pieces received, and yields the packets."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator

from iciwin._receiver.demodulators import Effort
from iciwin_cli._recordings.doubles import Joiner
from iciwin_cli._recordings.feeds import PAUSE_SECONDS, Block, Feed, Lull
from iciwin_cli._recordings.pieces import Cut, Cutter, Setup, step_for
from iciwin_cli._recordings.recording import Stretch
from iciwin_cli._recordings.workers import Outcome, Schedule, Sessions, work_here
from iciwin_cli._recordings.writers import Found

# A live source that is so many steps ahead gets them in one piece, which saves a fifth of the work.
_HASTY_STEPS = 4


class Finder:
    """Finds each packet of a feed once.

    Args:
        first: The setup of a stretch. Those of the others differ only in their frequencies.
        setup_of: Gives None for a stretch that is to be skipped.
        counts: Gains the samples that have had less `effort`, and the warnings of a `cut` packet.
    """

    def __init__(
        self,
        first: Setup,
        setup_of: Callable[[Stretch], Setup | None],
        feed: Feed,
        workers: int,
        service: Sessions | None,
        counts: Counter[str],
    ) -> None:
        self._first, self._setup_of, self._feed, self._counts = first, setup_of, feed, counts
        self._local, stream = service is None, feed.bell is not None
        self._step = step_for(first, stream, service.limits if service else None)
        self._most_steps = _HASTY_STEPS if stream and self._local else 1
        values = Cutter(first, 0, self._step, self._local).values(self._most_steps)
        if service:
            self._schedule = Schedule(service.work, 0, values, lambda: Effort.FULL)
        else:
            self._schedule = Schedule(work_here, workers, values, feed.effort)
        self._joiner = Joiner(prompt=stream)
        # There are two while it is in doubt which values are I, and none in a skipped stretch.
        self._cutters: list[Cutter] = []
        self._staggered = False
        self._doubted: int | None = None
        self._in_doubt = False
        self._next: tuple[Stretch, int] | None = None  # the sample that would follow on

    def prepare(self) -> None:
        """Start the workers now, and not only when the work needs them."""
        if self._local:
            self._schedule.prepare(self._first.tuning.standard)

    def close(self) -> None:
        """End the workers."""
        self._schedule.close()

    def packets(self, hear: Callable[[Block | Lull], None]) -> Iterator[Found]:
        """Until the feed ends. `hear` is shown all that it gives, and may mend the samples."""
        schedule, feed, ended = self._schedule, self._feed, False
        problem: Exception | None = None
        while not ended or len(schedule):
            if ended or not schedule.has_room:
                schedule.wait(None)
            else:
                steps = self._most_steps if feed.is_ahead(self._wanted(self._most_steps)) else 1
                try:
                    taken = feed.take(self._wanted(steps))
                except Exception as error:  # the packets before it are still reported
                    taken, problem = Lull.END, error
                hear(taken)
                for cut in self._cuts(taken, steps):
                    schedule.add(cut)
                ended = taken is Lull.END
                if taken is Lull.WAIT and feed.bell:
                    schedule.wait(PAUSE_SECONDS / 4, feed.bell)
            for done in schedule.advance():
                yield from self._report(*done)
        yield from self._joiner.end()
        if problem:
            raise problem

    def _wanted(self, steps: int) -> int:
        return self._cutters[0].wanted(steps) if self._cutters else 1

    def _cuts(self, taken: Block | Lull, steps: int) -> Iterator[Cut]:
        if taken is Lull.PAUSE:
            for cutter in self._cutters:
                yield from cutter.peek()
        elif taken is Lull.END:
            yield from self._end_stretch()
        elif isinstance(taken, Block):
            stretch, first, samples, doubted = taken
            if not (self._next and self._next[0] is stretch and self._next[1] == first):
                yield from self._end_stretch()
                if setup := self._setup_of(stretch):
                    self._cutters = [self._cutter(setup, first, self._staggered)]
            if doubted != self._doubted:
                self._doubted, self._in_doubt = doubted, True
            if self._in_doubt and len(self._cutters) == 1:
                other = self._cutter(self._cutters[0].setup, first, not self._staggered)
                self._cutters.append(other)
            self._next = stretch, first + len(samples)
            for cutter in self._cutters:
                yield from cutter.feed(samples, steps)

    def _cutter(self, setup: Setup, first_sample: int, staggered: bool) -> Cutter:
        return Cutter(setup, first_sample, self._step, self._local, staggered)

    def _end_stretch(self) -> Iterator[Cut]:
        cutters, self._cutters = self._cutters, []
        for cutter in cutters:
            yield from cutter.end()

    def _report(self, cut: Cut, outcome: Outcome, effort: Effort) -> list[Found]:
        self._counts["effort"] += cut.fresh * (effort < Effort.FULL)
        found = list(cut.place(outcome.packets))
        if self._in_doubt and any(
            each.packet.ok and each.first_sample >= (self._doubted or 0) for each in found
        ):
            self._staggered, self._in_doubt = cut.staggered, False
            self._cutters = [each for each in self._cutters if each.staggered == cut.staggered]
        if cut.staggered != self._staggered and not any(each.packet.ok for each in found):
            return []
        for warning in outcome.warnings:
            if warning.code != "cut_packet" or cut.true_edges:
                self._counts["cut"] += warning.code == "cut_packet"
                warnings.warn(warning, stacklevel=1)
        return self._joiner.add(cut, found)
