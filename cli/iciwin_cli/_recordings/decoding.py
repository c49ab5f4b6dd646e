"""One run of `iciwin decode`: a file's or a stream's samples to packets, and into the writers."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from iciwin import Packet, Receiver
from iciwin._contract.standards import Standard
from iciwin_cli._files import FileError
from iciwin_cli._recordings.feeds import Block, Feed, FileFeed, Lull
from iciwin_cli._recordings.finding import Finder
from iciwin_cli._recordings.hints import Excerpt, hint
from iciwin_cli._recordings.live import Intake
from iciwin_cli._recordings.pieces import Receive, Setup
from iciwin_cli._recordings.progress import Bar, Status
from iciwin_cli._recordings.recording import Recording, Stretch, note
from iciwin_cli._recordings.tuning import Tuning
from iciwin_cli._recordings.workers import Sessions
from iciwin_cli._recordings.writers import Outputs, Spectrogram, heading, line, naming_all
from iciwin_cli._shell import printable, say

_LARGEST = 1e12  # no radio's sample is larger, and its square still fits single precision
_SHORT_STREAM_SECONDS = 0.1  # one that has ended by then is not worth preparing workers for


@dataclass
class Decoding:
    """What to decode, and with what.

    Attributes:
        intake: A stream's. None for a file.
        carrier_hz: The channel's centre. Default: the recording's.
        workers: The most processes that decode at once.
        service: Does the work in their place.
    """

    recording: Recording
    intake: Intake | None
    standard: Standard
    carrier_hz: float | None
    swap_iq: bool
    workers: int
    service: Sessions | None

    def __post_init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._failed: Packet | None = None
        self._excerpt = Excerpt(self.recording.sample_rate)
        self._plots: list[Spectrogram] = []
        self._centred = Tuning(self.standard, self.recording.sample_rate, swap_iq=self.swap_iq)
        self._problem: FileError | None = None  # of the first stretch without the channel
        self._has_skipped = False
        setups = (self._setup(stretch) for stretch in self.recording.stretches)
        if (first := next(filter(None, setups), None)) is None:
            raise self._problem or FileError(f"{self.recording.name}: is empty")
        self._first = first

    def run(self, outputs: Outputs, quiet: bool) -> None:
        """Print and write the packets, and then a summary, even if the work is stopped."""
        recording, counts, text = self.recording, self._counts, outputs.text
        with naming_all(), ExitStack() as stack:
            # Nothing is overwritten until a receiver has accepted the settings.
            with self._session(self._first):
                pass
            finder = self._start(stack)
            print(printable(self._opening()), file=text, flush=True)
            stack.callback(lambda: print(self._summary(), file=text))
            writers = outputs.open(recording, self.standard, stack)
            self._plots = [writer for writer in writers if isinstance(writer, Spectrogram)]
            progress = stack.enter_context(closing(self._progress()))

            def hear(taken: Block | Lull) -> None:
                if isinstance(taken, Block):
                    self._hear(taken)
                progress.update()

            for found in finder.packets(hear):
                for write in writers:
                    write(found)
                first = not counts["ok"] + counts["failed"]
                counts["ok" if found.packet.ok else "failed"] += 1
                if not found.packet.ok:
                    self._failed = found.packet
                if not quiet:
                    if text.isatty():
                        progress.clear()
                    if first:
                        print(heading(self.standard.slotted), file=text)
                    print(line(found, recording), file=text, flush=True)
        if counts["unusable"]:
            note(f"{counts['unusable']} values were NaN, infinite or huge, and were taken as 0")
        if not counts["ok"] and (advice := self._hint()):
            say("hint", advice)

    def _start(self, stack: ExitStack) -> Finder:
        """Its thread and processes end with `stack`."""
        stretches = filter(self._heard_setup, self.recording.stretches)
        feed: Feed = self.intake or FileFeed(stretches)
        finder = Finder(
            self._first, self._heard_setup, feed, self.workers, self.service, self._counts
        )
        stack.callback(finder.close)
        if self.intake:
            stack.enter_context(self.intake.reading())
            if not self.intake.ends_within(_SHORT_STREAM_SECONDS):
                finder.prepare()
                # A collection among Numba's objects would hold the reader up for too long.
                gc.freeze()
                stack.callback(gc.unfreeze)
        return finder

    def _progress(self) -> Bar | Status:
        if self.intake:
            return Status(self._counts, self.intake, self.recording.sample_rate)
        return Bar(self._counts, self.recording.length)

    def _setup(self, stretch: Stretch) -> Setup | None:
        """None if the stretch does not hold the channel."""
        tuned_hz = stretch.tuned_hz or self.carrier_hz
        carrier_hz = self.carrier_hz or tuned_hz
        try:
            tuning = replace(self._centred, shift_hz=(carrier_hz or 0) - (tuned_hz or 0))
        except FileError as error:
            self._problem = self._problem or error
            return None
        return Setup(tuning, self.recording.antennas, tuned_hz, carrier_hz)

    def _heard_setup(self, stretch: Stretch) -> Setup | None:
        """Likewise, with a note on the first that is skipped."""
        if (setup := self._setup(stretch)) is None and not self._has_skipped:
            first, self._has_skipped = stretch.first_sample, True
            note(f"skipping the captures that do not hold the channel, from sample {first}")
        return setup

    def _hear(self, block: Block) -> None:
        samples = block.samples
        parts = samples.view(np.float32)
        if not -_LARGEST < parts.min() <= parts.max() < _LARGEST:
            unusable = ~(abs(parts) < _LARGEST)
            self._counts["unusable"] += int(unusable.sum())
            parts[unusable] = 0
        if not self._counts["ok"]:
            self._excerpt.hear(samples, block.stretch)
        for plot in self._plots:
            plot.hear(block.first_sample, 1j * samples.conj() if self.swap_iq else samples)
        self._counts["samples"] += len(samples)

    @contextmanager
    def _session(self, setup: Setup) -> Iterator[Receive]:
        config = setup.config
        process = self.service.open(config) if self.service else Receiver(config).process
        yield lambda samples: process(waveform=samples).packets or ()

    def _opening(self) -> str:
        recording, tuning = self.recording, self._first.tuning
        parts = [f"{recording.datatype} at {recording.sample_rate / 1e6:g} Msample/s"]
        if tuning.ratio != 1:
            parts.append(f"resampled to {tuning.fft_size * self.standard.spacing_hz / 1e6:g}")
        if recording.antennas > 1:
            parts.append(f"{recording.antennas} antennas")
        if carrier := self._first.carrier_hz:
            parts.append(f"carrier {carrier / 1e6:g} MHz")
        return f"{recording.name}: {', '.join(parts)}"

    def _summary(self) -> str:
        ok, failed = self._counts["ok"], self._counts["failed"]
        seconds = self._counts["samples"] / self.recording.sample_rate
        found = f"{ok + failed} {self.standard.name} packet{'s' * (ok + failed != 1)}"
        return f"{found} in {seconds:.4g} s: {ok} decoded, {failed} failed the CRC"

    def _hint(self) -> str | None:
        heard = self._excerpt.stretch
        setup = (heard and self._setup(heard)) or self._first
        return hint(
            self.recording,
            setup.tuning,
            self._excerpt,
            self._failed,
            lambda other: self._session(setup._replace(tuning=other)),
            cut=bool(self._counts["cut"]),
        )
