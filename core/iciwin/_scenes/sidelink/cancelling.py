"""What `irc_sic` has left of a slot, once it has taken out the packets that it has decoded."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._channels import Complex, Single, quick_phasor
from iciwin._contract.standards import SLOT
from iciwin._receiver.demodulators.linear import Interpolator, statistics
from iciwin._scenes.sidelink.air import SlotArrival, SlotMix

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

    def steady(self, shift: float) -> Single:
        """[14, A, K], for a receiver that is tuned higher by `shift` spacings."""
        return self._air.steady(shift, self._samples)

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
        response = interpolate(self.steady(known.shift)[_HEARD, :, span].swapaxes(0, 1))

        samples = self._rebuilt(response, arrival, known.shift)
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

    def _rebuilt(self, response: Complex, arrival: SlotArrival, shift: float) -> Single:
        """[14, A, N]. The channel changes linearly within a symbol, so its leakage goes too."""
        numerology, size = self.numerology, self.numerology.size
        starts, time = numerology.starts[_HEARD], np.arange(size)
        both = np.stack([response, np.gradient(response, starts, axis=2)])
        grids = (both * arrival.sent[:, None, _HEARD]).sum(axis=1).swapaxes(1, 2)
        spectra = np.zeros((*grids.shape[:-1], size), np.complex64)
        spectra[..., numerology.frequencies[arrival.sender.footprint.span]] = grids
        mean, slope = fft.ifft(spectra, norm="ortho", overwrite_x=True)
        turning = quick_phasor((starts[:, None, None] + time) * (shift / size))
        samples = np.zeros((SLOT, *mean.shape[1:]), np.complex64)
        samples[_HEARD] = (mean + slope * (time - (size - 1) / 2).astype(np.float32)) * turning
        return samples
