"""What `irc_sic` has left of a slot, once it has taken out the packets that it has decoded."""

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Complex, Single, phasor
from iciwin._contract.standards import SLOT
from iciwin._receiver.demodulators.linear import Interpolator, Statistics, statistics
from iciwin._scenes.sidelink.air import SlotArrival, SlotMix
from iciwin._scenes.sidelink.samples import add_faded, demodulated, progressions, silence

_HEARD = slice(1, SLOT)  # the first symbol goes to the gain control


class Residual:
    """A decoded packet is all pilots. Its channel is their LMMSE estimate, by its true statistics.

    Attributes:
        level: [14, K], the mean power of all that is left, without the noise.
    """

    def __init__(self, air: SlotMix) -> None:
        self._air, self.numerology, self.level = air, air.numerology, air.level.copy()
        self._samples: Single | None = None
        self._taken: dict[int, tuple[SlotArrival, Single, float]] = {}

    def steady(self, shift: float, span: slice) -> Single:
        """[14, A, span], for a receiver that is tuned higher by `shift` spacings."""
        samples = self._air.noisy() if self._samples is None else self._samples
        return demodulated(samples, self.numerology.part(slice(None), span), shift)

    def cancel(self, arrival: SlotArrival) -> None:
        """Take it out, and then estimate anew those that it overlaps, which it had disturbed."""
        earlier = [
            each for each, *_ in self._taken.values() if each.sender.overlaps(arrival.sender)
        ]
        for each in (arrival, *earlier, *[arrival] * bool(earlier)):
            self._take(each)

    def _take(self, arrival: SlotArrival) -> None:
        sender, span = arrival.sender, arrival.sender.footprint.span
        own = sender.power * sender.footprint.level
        if self._samples is None:
            self._samples = self._air.noisy().copy()
        _, samples, left = self._taken.get(sender.index, (arrival, None, 1.0))
        if samples is not None:
            self._samples += samples
        self.level[:, span] -= left * own

        scale, sent = arrival.amplitude**-2, arrival.sent[:, _HEARD]
        part = self.numerology.part(_HEARD, span)
        known = statistics(sender.medium, part, sent[0], scale, rounded=True)
        noise = scale * (1 + np.maximum(self.level[_HEARD, span], 0)) + known.interference
        interpolate = Interpolator(known, sent * self._unshared(arrival)[_HEARD], noise)
        modes = interpolate.modes(self.steady(known.shift, span)[_HEARD].swapaxes(0, 1))

        samples = self._rebuilt(modes, arrival, known)
        self._samples -= samples
        left = float(interpolate.error_variance.mean())
        self.level[:, span] += left * own
        self._taken[sender.index] = arrival, samples, left

    def _unshared(self, arrival: SlotArrival) -> NDArray[np.bool_]:
        """[14, span]: False where one with the same word, which is still there, sends the same.

        Those elements show the sum of the two channels, and would take the other's pilots out.
        """
        unshared = np.ones(arrival.sent.shape[1:], np.bool_)
        for other in self._air.arrivals:
            there = other is not arrival and other.sender.index not in self._taken
            if there and other.word == arrival.word and other.sent.shape == arrival.sent.shape:
                unshared &= ~arrival.sender.footprint.fixed
        return unshared

    def _rebuilt(self, modes: Complex, arrival: SlotArrival, known: Statistics) -> Single:
        """Its samples. The channel changes linearly within a symbol, so its leakage goes too."""
        size, starts = self.numerology.size, self.numerology.starts[_HEARD]
        symbols = np.arange(len(starts))
        before, after = np.maximum(symbols - 1, 0), np.minimum(symbols + 1, symbols[-1])
        slopes = (known.times[after] - known.times[before]) / (starts[after] - starts[before])[
            :, None
        ]
        both = np.zeros((SLOT, 1, 2, slopes.shape[1]), np.complex128)
        both[_HEARD, 0, 0], both[_HEARD, 0, 1] = known.times, slopes
        both[_HEARD] *= phasor(starts * (known.shift / size))[:, None, None, None]
        tones = progressions([known.shift / size] * 2, 0, size)
        tones[1] *= np.arange(size, dtype=np.float32) - (size - 1) / 2
        samples = silence(len(modes), size)
        lowest = self.numerology.carriers[arrival.sender.footprint.span.start]
        for layer, grid in enumerate(arrival.sent):
            add_faded(samples, grid, lowest, both @ modes[:, layer], known.frequencies.T, tones)
        return samples
