"""One run of `iciwin decode`: a recording's stretches through sessions, and into the writers."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace

import numpy as np
from tqdm import tqdm

from iciwin import Packet
from iciwin._contract.standards import Standard
from iciwin._wire import Limits
from iciwin_cli._files import FileError
from iciwin_cli._recordings.hints import Excerpt, hint
from iciwin_cli._recordings.pieces import Receive, find_packets, piece_length
from iciwin_cli._recordings.recording import Recording, Samples, Stretch, note
from iciwin_cli._recordings.tuning import Tuning
from iciwin_cli._recordings.writers import Found, Outputs, Spectrogram, heading, line, naming_all
from iciwin_cli._shell import printable, say

_LARGEST = 1e12  # no radio's sample is larger, and its square still fits single precision


@dataclass
class Decoding:
    """What to decode, and with what.

    Attributes:
        carrier_hz: The channel's centre. Default: the recording's.
        session: Opens a receiver for a tuning and a carrier.
        limits: Those that its requests must keep.
    """

    recording: Recording
    standard: Standard
    carrier_hz: float | None
    swap_iq: bool
    session: Callable[[Tuning, float | None], AbstractContextManager[Receive]]
    limits: Limits

    def __post_init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._failed: Packet | None = None
        self._excerpt = Excerpt(self.recording.sample_rate)
        self._tuned = list(self._tunings())

    def run(self, outputs: Outputs, quiet: bool) -> None:
        """Print and write the packets, and then a summary, even if the work is stopped."""
        recording, counts, text = self.recording, self._counts, outputs.text
        with naming_all(), ExitStack() as stack:
            # Nothing is overwritten until a receiver has accepted the settings.
            with self.session(self._tuned[0][1], self._carrier(self._tuned[0][0])):
                print(printable(self._opening()), file=text, flush=True)
            stack.callback(lambda: print(self._summary(), file=text))
            writers = outputs.open(recording, self.standard, stack)
            plots = [writer for writer in writers if isinstance(writer, Spectrogram)]
            # A log gets a line now and then; a terminal gets a moving bar.
            pace, delay = (0.1, 0.5) if sys.stderr.isatty() else (10, 10)
            bar = tqdm(
                total=recording.length,
                unit=" samples",
                unit_scale=True,
                mininterval=pace,
                delay=delay,
                leave=False,
            )
            stack.enter_context(bar)
            for found in self._found(bar.update, plots):
                for write in writers:
                    write(found)
                first = not counts["ok"] + counts["failed"]
                counts["ok" if found.packet.ok else "failed"] += 1
                if not found.packet.ok:
                    self._failed = found.packet
                if not quiet:
                    if text.isatty():
                        bar.clear()
                    if first:
                        print(heading(self.standard.slotted), file=text)
                    print(line(found, recording), file=text, flush=True)
        if counts["unusable"]:
            note(f"{counts['unusable']} values were NaN, infinite or huge, and were taken as 0")
        if not counts["ok"] and (advice := self._hint()):
            say("hint", advice)

    def _carrier(self, stretch: Stretch) -> float | None:
        return self.carrier_hz or stretch.tuned_hz

    def _tunings(self) -> Iterator[tuple[Stretch, Tuning]]:
        """The stretches that hold the channel."""
        centred = Tuning(self.standard, self.recording.sample_rate, swap_iq=self.swap_iq)
        problems = {}
        for stretch in self.recording.stretches:
            shift = (self._carrier(stretch) or 0) - stretch.tuned_hz if stretch.tuned_hz else 0
            try:
                yield stretch, replace(centred, shift_hz=shift)
            except FileError as error:
                problems[stretch.first_sample] = error
        if len(problems) == len(self.recording.stretches):
            raise next(iter(problems.values()))
        if problems:
            note(f"skipping the captures that do not hold the channel, from sample {min(problems)}")

    def _found(self, advance: Callable[[int], object], plots: list[Spectrogram]) -> Iterator[Found]:
        for stretch, tuning in self._tuned:
            carrier = self._carrier(stretch)
            length = piece_length(tuning, self.recording.antennas, self.limits)
            blocks = self._blocks(stretch, advance, plots)
            with self.session(tuning, carrier) as receive:
                for packet in find_packets(blocks, tuning, receive, length):
                    first = stretch.first_sample + (packet.first_sample or 0)
                    extent = tuning.extent(packet.transmission)
                    packet = replace(packet, first_sample=first)
                    yield Found(packet, first, *extent, stretch.tuned_hz, carrier)

    def _blocks(
        self, stretch: Stretch, advance: Callable[[int], object], plots: list[Spectrogram]
    ) -> Iterator[Samples]:
        first = stretch.first_sample
        for block in filter(len, stretch.blocks()):
            parts = block.view(np.float32)
            if not -_LARGEST < parts.min() <= parts.max() < _LARGEST:
                unusable = ~(abs(parts) < _LARGEST)
                self._counts["unusable"] += int(unusable.sum())
                parts[unusable] = 0
            if not self._counts["ok"]:
                self._excerpt.hear(block, stretch)
            for plot in plots:
                plot.hear(first, 1j * block.conj() if self.swap_iq else block)
            yield block
            first += len(block)
            self._counts["samples"] += len(block)
            advance(len(block))

    def _opening(self) -> str:
        recording, (stretch, tuning) = self.recording, self._tuned[0]
        parts = [f"{recording.datatype} at {recording.sample_rate / 1e6:g} Msample/s"]
        if tuning.ratio != 1:
            parts.append(f"resampled to {tuning.fft_size * self.standard.spacing_hz / 1e6:g}")
        if recording.antennas > 1:
            parts.append(f"{recording.antennas} antennas")
        if carrier := self._carrier(stretch):
            parts.append(f"carrier {carrier / 1e6:g} MHz")
        return f"{recording.name}: {', '.join(parts)}"

    def _summary(self) -> str:
        ok, failed = self._counts["ok"], self._counts["failed"]
        seconds = self._counts["samples"] / self.recording.sample_rate
        found = f"{ok + failed} {self.standard.name} packet{'s' * (ok + failed != 1)}"
        return f"{found} in {seconds:.4g} s: {ok} decoded, {failed} failed the CRC"

    def _hint(self) -> str | None:
        heard = self._excerpt.stretch
        stretch, tuning = next((x for x in self._tuned if x[0] is heard), self._tuned[0])
        return hint(
            self.recording,
            tuning,
            self._excerpt,
            self._failed,
            lambda other: self.session(other, self._carrier(stretch)),
        )
