"""802.11p packets through a radio whose gain or phase moves, and a textbook receiver."""

import numpy as np

from iciwin import Receiver, constellation
from iciwin._standards import ieee_80211p
from iciwin._standards.wifi.waveform import CARRIERS
from tests.signals.rays import gaussian

_HEAD = 400  # samples of the preamble and SIGNAL


def _step(db, degrees):
    def gains(rng, count):
        late = np.arange(count) >= rng.integers(_HEAD, count)
        return np.where(late, 10 ** (db / 20) * np.exp(1j * np.radians(degrees)), 1)

    return gains


def _walk(db, degrees):
    """By so much in each symbol, as a standard deviation."""

    def gains(rng, count):
        size, phase = rng.normal(size=(2, count)).cumsum(axis=1) / 80**0.5
        return 10 ** (db * size / 20) * np.exp(1j * np.radians(degrees) * phase)

    return gains


DRIFTS = {
    "none": _step(0, 0),
    "10 dB up": _step(10, 0),
    "10 dB down": _step(-10, 0),
    "30 degrees": _step(0, 30),
    "90 degrees": _step(0, 90),
    "180 degrees": _step(0, 180),
    "3 dB and 60 degrees": _step(3, 60),
    "phase wanders by 4 degrees": _walk(0, 4),
    "phase wanders by 12 degrees": _walk(0, 12),
    "gain wanders by 0.5 dB": _walk(0.5, 0),
}


def textbook(samples, frame):
    """Whether the packet that starts at the first sample passes its CRC."""
    pilots = frame.pilot_grid
    starts = 189 + np.maximum(80 * np.arange(len(pilots)) - 16, 0)
    grid = np.fft.fft(samples[starts[:, None] + np.arange(64)])[:, CARRIERS]
    response = (grid[:2] * pilots[:2]).mean(axis=0)
    turns = np.angle(np.vecdot(response * pilots, grid))
    grid *= np.exp(-1j * turns)[:, None] / abs(response).mean()
    points = constellation(frame.config["modulation"], "802.11")
    distances = abs(grid[..., None] - response[:, None] / abs(response).mean() * points) ** 2
    ones = np.arange(len(points)) >> np.arange(frame.bits_per_carrier.max())[::-1, None] & 1 == 1
    llr = [distances[..., one].min(axis=2) - distances[..., ~one].min(axis=2) for one in ones]
    return frame.decode(np.stack(llr, axis=2)).ok


def packets_decoded(drift, mcs, snr_db, count):
    """By iciwin, and by the textbook receiver."""
    rng, frame = np.random.default_rng([mcs, snr_db]), ieee_80211p(mcs=mcs, packet_bytes=300)
    receiver, ours, plain = Receiver(standard="802.11p"), 0, 0
    for _ in range(count):
        sent = frame.waveform(rng.bytes(296)) * 10 ** (snr_db / 20)
        samples = (sent + gaussian(rng, len(sent))) * DRIFTS[drift](rng, len(sent))
        padded = np.r_[gaussian(rng, 300), samples, gaussian(rng, 300)]
        ours += any(packet.ok for packet in receiver.process(waveform=padded).packets)
        plain += textbook(samples, frame)
    return ours, plain
