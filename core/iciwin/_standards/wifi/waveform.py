"""802.11p in time: its symbols' shape, its training fields, and a whole packet's samples."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.standards import packet_samples as packet_samples

SIZE, PREFIX = 64, 16
CARRIERS = (*range(-26, 0), *range(1, 27))
SHORT_TRAINING_SAMPLES = 160
LONG_TRAINING = np.array(
    [
        1.0 if sign == "+" else -1.0
        for sign in "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++"
    ]
)
PILOTS = {-21: 1, -7: 1, 7: 1, 21: -1}
IS_DATA = ~np.isin(CARRIERS, list(PILOTS))
# By MCS: the bits of a carrier, and the numerator of a rate n/(n + 1).
SCHEMES = ((1, 1), (1, 3), (2, 1), (2, 3), (4, 1), (4, 3), (6, 2), (6, 3))

# On every fourth carrier, so that it repeats every 16 samples.
_SHORT_TRAINING = "+-+--+--++++"
# Each of the preamble's samples, among the bodies of the short symbol and the two long ones.
_PREAMBLE = np.r_[
    np.arange(SHORT_TRAINING_SAMPLES) % SIZE, 2 * SIZE - 2 * PREFIX : 2 * SIZE, SIZE : 3 * SIZE
].reshape(-1, PREFIX + SIZE)


def wifi_waveform(grid: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A packet's samples at 10 MHz, from its short training field on.

    `grid` is [B, 52], as `Frame.encode` gives it. The transform is unitary, so noise of variance
    σ² in each sample is noise of σ² on each carrier.

    >>> from iciwin._standards import ieee_80211p
    >>> frame = ieee_80211p(mcs=5, packet_bytes=100)
    >>> len(wifi_waveform(frame.encode(np.zeros(frame.payload_bits))))
    880
    """
    bins = np.zeros((1 + len(grid), SIZE), np.result_type(grid, np.complex64))
    half = len(CARRIERS) // 2
    bins[0], bins[1:, -half:], bins[1:, 1 : 1 + half] = (
        _short_bins(),
        grid[:, :half],
        grid[:, half:],
    )
    bodies = np.fft.ifft(bins, norm="ortho")
    samples = np.empty((2 + len(grid), PREFIX + SIZE), bodies.dtype)
    samples[4:, :PREFIX], samples[4:, PREFIX:] = bodies[3:, -PREFIX:], bodies[3:]
    samples[:4] = bodies.take(_PREAMBLE)
    return samples.ravel()


@cache
def _short_bins() -> NDArray[np.complex128]:
    bins, carriers = np.zeros(SIZE, np.complex128), np.array(CARRIERS)
    signs = np.array([1 if sign == "+" else -1 for sign in _SHORT_TRAINING])
    bins[carriers[carriers % 4 == 0]] = signs * (13 / 6) ** 0.5 * (1 + 1j)
    return bins
