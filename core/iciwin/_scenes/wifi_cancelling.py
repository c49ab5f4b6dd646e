"""How `irc_sic` takes a decoded 802.11p packet out of the waveform."""

import math

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from iciwin._channels import MARGIN, Single, quick_phasor
from iciwin._scenes.wifi import SIZE, BurstArrival
from iciwin._standards import wifi_samples

# Within a piece, each path's gain is a parabola. It then lasts this much of the fastest ray's turn.
_TURN, _SHORTEST, _LONGEST = 0.3, 80, 2000
_DEGREE = 2


def estimated(waveform: Single, arrival: BurstArrival, disturbance: float) -> Single:
    """[A, T], the packet at its `place`, by LMMSE. It is told each path's delay and mean power.

    `disturbance` is the power of the noise and of the other senders.
    """
    sender, medium = arrival.sender, arrival.sender.medium
    heard = waveform[:, arrival.place]
    count = heard.shape[1]
    size = fft.next_fast_len(count)
    spectrum = fft.fft(wifi_samples(arrival.sent).astype(np.complex64), size)
    delays = medium.delay + sender.start % 1 + MARGIN
    paths = fft.ifft(spectrum * quick_phasor(-np.outer(delays, fft.fftfreq(size))))[:, :count]
    paths *= quick_phasor(np.arange(count) * (medium.frequency_offset / SIZE))
    paths *= np.sqrt(medium.profile.power * sender.power)[:, None]

    fastest = medium.doppler * medium.profile.reach / SIZE
    length = min(max(_TURN / (fastest + 1e-9), _SHORTEST), _LONGEST)
    # A ray's share of the power in each polynomial falls about so fast.
    weights = min(math.pi * fastest * length / 2, 1.0) ** np.arange(_DEGREE + 1)
    samples = np.empty_like(heard)
    for piece in np.array_split(np.arange(count), math.ceil(count / length)):
        basis = (legendre.legvander(np.linspace(-1, 1, len(piece)), _DEGREE) * weights).T
        rows = (paths[:, None, piece] * basis).reshape(-1, len(piece))
        gram = rows.conj() @ rows.T + disturbance * np.eye(len(rows))
        samples[:, piece] = np.linalg.solve(gram, rows.conj() @ heard[:, piece].T).T @ rows
    return samples
