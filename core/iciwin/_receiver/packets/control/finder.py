"""Detect, decode, cancel, and detect again, until a sub-channel has nothing more to say."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import SidelinkPool
from iciwin._receiver.demodulators.joint_rungs import moved
from iciwin._receiver.demodulators.wiener import Complex, Wiener, despread, ramp
from iciwin._receiver.packets.control.cancelling import Canceller
from iciwin._receiver.packets.control.detection import Candidate, Detector
from iciwin._standards import ControlWord, Pscch, sidelink_of
from iciwin_kernels._packets import correlation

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
        symbols = slice(rows[0], rows[-1] + 1, rows[1] - rows[0])
        self._lattice = symbols, slice(None), slice(first, None, second - first)
        columns = range(first, pscch.shape[1], second - first)
        self._wiener = Wiener(*pscch.shape, tuple(rows), columns)

    def soft_bits(self, signal: Complex, pilots: Complex, delay: float) -> NDArray[Any]:
        """[B, K, 2], up to a scale, from a sub-channel's [B, A, K] and its pilots, [S, C]."""
        seen = signal[self._lattice] * pilots.conj()[:, None]
        matched, sinr = self._wiener.estimate(seen, ramp(delay, signal.shape[-1])).combine(signal)
        if self.pscch.spread:
            matched, _ = despread(matched, sinr)
        return matched.view(np.float64).reshape(*matched.shape, 2)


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
        self._levels, self._used = np.empty((count, antennas)), np.empty((count, symbols, width))
        # Senders may share their pilots, so these must not go into the estimate of one of them.
        self._used[:] = self._pscch.is_data
        rows = np.require(received[self._pscch.symbols], np.complex128, ("C", "W"))
        correlation.condition(
            rows, channel.starts, _OUTLIER, self._patches, self._levels, self._used
        )
        self._used[:, : self._lost] = 0
        self._residuals = self._patches.copy()
        self._words: list[list[Found]] = [[] for _ in channel.spans]
        self._data: list[list[Complex]] = [[] for _ in channel.spans]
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
            detect = self._channel.detector.detect
            offers = [detect(self._residuals[each], each, self._slot) for each in subchannels]
            for subchannel, candidates in zip(subchannels, offers, strict=True):
                if candidates and (found := self._read(subchannel, candidates)):
                    self._words[subchannel].append(found)
                    self._slot = found.word.slot
                    self._cancel(subchannel)
                    news.append(found)
        return sorted(news, key=lambda found: -found.power)

    def explain(self, grid: Complex, symbols: slice, carriers: slice, found: Found) -> None:
        """Cancel a decoded packet's shared channel, [B, L, K], which may hide others' control."""
        for subchannel, span in enumerate(self._channel.spans):
            apart = max(span.start, carriers.start) >= min(span.stop, carriers.stop)
            if apart or subchannel == found.word.subchannel:
                continue
            part = moved(grid, (symbols, carriers), (self._pscch.symbols, span))
            self._data[subchannel] += list((part * ramp(found.delay, part.shape[2])).swapaxes(0, 1))
            self._cancel(subchannel)

    def _cancel(self, subchannel: int) -> None:
        words, patch = self._words[subchannel], self._patches[subchannel]
        sent = [found.grid * ramp(found.delay, patch.shape[2]) for found in words]
        if len(sent := sent + self._data[subchannel]) > _MOST_CANCELLED:
            return
        used, residual = self._used[subchannel], self._residuals[subchannel]
        shares = self._channel.canceller.fit(patch, used, sent, residual)
        if words:
            levels = self._levels[subchannel]
            scaled = shares @ (levels * len(self._levels) / np.add.reduce(self._levels))
            each = zip(words, scaled.tolist(), (shares @ levels).tolist(), strict=False)
            for found, power, heard in each:
                found.power, found.heard_power = power, heard / self._pscch.amplitude**2
        if len(words) < _MOST_WORDS and self._tries[subchannel] < _MOST_TRIES:
            self._waiting.add(subchannel)

    def _read(self, subchannel: int, candidates: list[Candidate]) -> Found | None:
        """The first new word that any way of demodulating gives."""
        for candidate, llr in self._attempts(subchannel, candidates):
            self._tries[subchannel] += 1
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
        aliases = self._channel.detector.aliases(best) if best.score > _CLEAR else []
        for candidate in candidates + aliases:
            pilots = pscch.pilot_values(subchannel, candidate.slot, candidate.variant)
            yield candidate, self._channel.soft_bits(signal, pilots, candidate.delay)
        if best.score <= _CLEAR:
            return
        # Senders that share their pilots are estimated as one, whose phase lies between theirs.
        # Within 3 dB of each other on one antenna, NR loses 8% of their words without these tries,
        # and 1.5% with them.
        pilots = pscch.pilot_values(subchannel, best.slot, best.variant)
        for turn in _TURNS:
            yield best, self._channel.soft_bits(signal, pilots * turn, best.delay)
