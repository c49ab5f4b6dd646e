"""802.11p in time: its symbols' shape, its training fields, and a whole packet's samples."""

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


def wifi_waveform(grid: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """A packet's samples at 10 MHz, from its short training field on.

    `grid` is [B, 52], as `Frame.encode` gives it. The transform is unitary, so noise of variance
    σ² in each sample is noise of σ² on each carrier.

    >>> from iciwin._standards import ieee_80211p
    >>> frame = ieee_80211p(mcs=5, packet_bytes=100)
    >>> len(wifi_waveform(frame.encode(np.zeros(frame.payload_bits))))
    880
    """
    carriers = np.array(CARRIERS)
    bins = np.zeros((1 + len(grid), SIZE), np.complex128)
    signs = np.array([1 if sign == "+" else -1 for sign in _SHORT_TRAINING])
    bins[0, carriers[carriers % 4 == 0]] = signs * (13 / 6) ** 0.5 * (1 + 1j)
    bins[1:, carriers] = grid
    bodies = np.fft.ifft(bins, norm="ortho")
    short, first, second = bodies[:3]
    rest = np.hstack([bodies[3:, -PREFIX:], bodies[3:]]).ravel()
    preamble = [np.resize(short, SHORT_TRAINING_SAMPLES), first[-2 * PREFIX :], first, second]
    return np.concatenate([*preamble, rest])
