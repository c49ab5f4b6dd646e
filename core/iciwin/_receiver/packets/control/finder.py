"""Detect, decode, cancel, and detect again, until a sub-channel has nothing more to say."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SidelinkPool
from iciwin._receiver.demodulators.joint_rungs import moved
from iciwin._receiver.demodulators.wiener import Complex, Wiener
from iciwin._receiver.packets.control.cancelling import Canceller
from iciwin._receiver.packets.control.detection import Candidate, Detector
from iciwin._standards import ControlWord, Pscch, sidelink_of
from iciwin_kernels._packets import correlation
from iciwin_kernels._packets.fourier import despread

# On one sub-channel, in one slot. They bound the work, whatever is on the air.
_MOST_TRIES, _MOST_WORDS = 16, 4
_MOST_CANCELLED = 5  # grids in one fit
_OUTLIER = 20.0  # a carrier with so many times its sub-channel's median power is blanked
_TURNS = np.exp([0.7j, -0.7j])
_CLEAR = 1.6  # a score that noise reaches on fewer than one sub-channel in 1,000


@dataclass(eq=False, slots=True)
class Found:
    """A word that passed its check.

    Attributes:
        delay: Of its strongest path, in symbol lengths.
        grid: [B, K], as it was sent.
        power: On one element of one antenna, in the search's scale.
        heard_power: The same in the signal's own scale, over the shared channel's amplitude.
    """

    word: ControlWord
    delay: float
    grid: Complex
    power: float = 0.0
    heard_power: float = 0.0


class ControlChannel:
    """The tables of a pool's search. It holds no state, so threads may share it."""

    def __init__(self, pscch: Pscch, subchannels: int) -> None:
        self.pscch, self.canceller = pscch, Canceller(*pscch.shape)
        self.detector = Detector(pscch, subchannels)
        self.spans = [pscch.carriers(each) for each in range(subchannels)]
        self.starts = np.array([span.start for span in self.spans])
        rows, (first, second) = pscch.pilot_symbols.tolist(), pscch.pilot_carriers[:2].tolist()
        self._wiener = Wiener(*pscch.shape, rows, range(first, pscch.shape[1], second - first))
        # Senders may share their pilots, so these must not go into the estimate of one of them.
        self.used = np.tile(pscch.is_data.astype(np.float32), (subchannels, 1, 1))

    def soft_bits(self, signal: Complex, pilots: Complex, delay: float) -> NDArray[np.float32]:
        """[B, 2 K], up to a scale, from a sub-channel's [B, A, K] and its pilots' grid."""
        matched, sinr = self._wiener.estimate(signal, pilots, delay).combine(signal)
        if self.pscch.spread:
            despread(matched, sinr)
        return matched.view(np.float32)


@lru_cache(maxsize=16)
def control_channel(pool: SidelinkPool) -> ControlChannel:
    """The pool's, which threads may share."""
    return ControlChannel(sidelink_of(pool).pscch, pool.subchannel_count)


class Finder:
    """The search of one slot, [14, A, K], whose symbols before `first_symbol` are lost.

    DC spikes and tones are blanked. The antennas are brought to one level, since their gains may
    differ by far. Each sub-channel goes by its own levels, or a loud sender's fading would set
    those of all.
    """

    def __init__(self, channel: ControlChannel, received: Complex, first_symbol: int) -> None:
        self._channel, self._pscch = channel, channel.pscch
        self._lost = max(first_symbol - self._pscch.symbols.start, 0)
        count, antennas, (symbols, width) = len(channel.spans), received.shape[1], self._pscch.shape
        self._patches = np.empty((count, symbols, antennas, width), np.complex128)
        self._levels, self._used = np.empty((count, antennas, 2)), channel.used.copy()
        rows = np.ascontiguousarray(received[self._pscch.symbols], np.complex128)
        correlation.condition(
            rows, channel.starts, _OUTLIER, self._patches, self._levels, self._used
        )
        if self._lost:
            self._used[:, : self._lost] = 0
        self._residuals = self._patches.copy()
        self._words: defaultdict[int, list[Found]] = defaultdict(list)
        self._data: defaultdict[int, list[tuple[Complex, float]]] = defaultdict(list)
        self._slot: int | None = None  # once a word has shown it
        self._tries = [0] * len(channel.spans)
        self._waiting = set(range(len(channel.spans)))

    def find(self, thorough: bool = True) -> list[Found]:
        """The words that have not been found before, the strongest first.

        Unless it is `thorough`, it leaves the second look to the next call. By then a decoded
        packet may have been cancelled too, and one look does for both.
        """
        news: list[Found] = []
        while (subchannels := sorted(self._waiting)) and (thorough or not news):
            self._waiting.clear()
            offers = self._channel.detector.detect(self._residuals, subchannels, self._slot)
            for subchannel, candidates in offers:
                if found := self._read(subchannel, candidates):
                    self._words[subchannel].append(found)
                    self._slot = found.word.slot
                    self._cancel(subchannel)
                    news.append(found)
        return sorted(news, key=lambda found: -found.power)

    def explain(self, grid: Complex, symbols: slice, carriers: slice, found: Found) -> None:
        """Cancel a decoded packet's shared channel, [B, L, K], which may hide others' control."""
        for subchannel, span in enumerate(self._channel.spans):
            apart = span.start >= carriers.stop or carriers.start >= span.stop
            if apart or subchannel == found.word.subchannel:
                continue
            top, left = self._pscch.symbols.start - symbols.start, span.start - carriers.start
            part = grid[top : top + self._pscch.shape[0], :, left : span.stop - carriers.start]
            if min(top, left) < 0 or part.shape[::2] != self._pscch.shape:
                part = moved(grid, (symbols, carriers), (self._pscch.symbols, span))
            self._data[subchannel] += [(part[:, x], found.delay) for x in range(part.shape[1])]
            self._cancel(subchannel)

    def _cancel(self, subchannel: int) -> None:
        words, patch = self._words[subchannel], self._patches[subchannel]
        sent = [(found.grid, found.delay) for found in words]
        if len(sent := sent + self._data[subchannel]) > _MOST_CANCELLED:
            return
        used, residual = self._used[subchannel], self._residuals[subchannel]
        shares = self._channel.canceller.fit(patch, used, sent, residual)
        if words:
            powers = shares.dot(self._levels[subchannel]).tolist()
            for found, (heard, scaled) in zip(words, powers, strict=False):
                found.power, found.heard_power = scaled, heard / self._pscch.amplitude**2
        if len(words) < _MOST_WORDS and self._tries[subchannel] < _MOST_TRIES:
            self._waiting.add(subchannel)

    def _read(self, subchannel: int, candidates: list[Candidate]) -> Found | None:
        """The first new word that any way of demodulating gives."""
        for candidate, llr in self._attempts(subchannel, candidates):
            self._tries[subchannel] += 1
            if self._lost:
                llr[: self._lost] = 0
            bits = self._pscch.decode(llr)
            earlier = (found.word.bits for found in self._words[subchannel])
            if bits is not None and not any(np.array_equal(bits, each) for each in earlier):
                word = ControlWord(bits, subchannel, candidate.slot, candidate.variant)
                return Found(word, candidate.delay, self._pscch.encode(word))
            if self._tries[subchannel] >= _MOST_TRIES:
                break
        return None

    def _attempts(
        self, subchannel: int, candidates: list[Candidate]
    ) -> Iterator[tuple[Candidate, NDArray[Any]]]:
        """Soft bits, the cheapest and likeliest first."""
        signal, best, pscch = self._residuals[subchannel], candidates[0], self._pscch
        for candidate in self._with_aliases(candidates):
            pilots = pscch.pilot_grid(subchannel, candidate.slot, candidate.variant)
            yield candidate, self._channel.soft_bits(signal, pilots, candidate.delay)
        if best.score <= _CLEAR:
            return
        # Senders that share their pilots are estimated as one, whose phase lies between theirs.
        # Within 3 dB of each other on one antenna, NR loses 8% of their words without these tries,
        # and 1.5% with them.
        pilots = pscch.pilot_grid(subchannel, best.slot, best.variant)
        for turn in _TURNS:
            yield best, self._channel.soft_bits(signal, pilots * turn, best.delay)

    def _with_aliases(self, candidates: list[Candidate]) -> Iterator[Candidate]:
        yield from candidates
        if candidates[0].score > _CLEAR:
            yield from self._channel.detector.aliases(candidates[0])
