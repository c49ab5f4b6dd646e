"""Seeded signals with packets or several senders in them, and scenes, for the service's tests."""

import numpy as np

from iciwin_sim import ieee_80211p, lte_v2x, nr_sidelink
from tests.support import wire

POOL = {"name": "nr_sidelink", "bandwidth_mhz": 10}
PACKET_CONFIG = {"standard": POOL, "antennas": 2, "noise_variance": None, "fft_size": None}
PAYLOADS = [b"first sender", b"\x00\xff second sender"]
SCENE_SETTINGS = {"standard": POOL, "antennas": 2, "seed": 7}
FLEET = {
    "control_words": "fleet",
    "radio": {"base": "limit", "evm_db": -6, "emission_margins_db": [3, 6, 3, 3]},
    "antenna_correlation": 0.5,
}


def heard(signals, antennas, seed, snr_db=25):
    """The sum of [rows, ...] signals through flat channels and noise: [rows, (antennas,) ...]."""
    rng = np.random.default_rng(seed)
    gains = np.exp(2j * np.pi * rng.random((len(signals), antennas)))
    total = np.einsum("ua,ur...->ra...", gains, np.array(signals))
    total += 10 ** (-snr_db / 20) * rng.normal(size=(*total.shape, 2)) @ [1, 1j] / 2**0.5
    return (total if antennas > 1 else total[:, 0]).astype(np.complex64)


def neighbours():
    """The frames of two NR senders on a sub-channel each."""
    return [nr_sidelink(pool=POOL, mcs=5 + 2 * i, resource_blocks=10, subchannel=i) for i in (0, 1)]


def slot(seed=0, antennas=2):
    """A grid of POOL that holds PAYLOADS."""
    grids = [f.slot_grid(payload) for f, payload in zip(neighbours(), PAYLOADS, strict=True)]
    return heard(grids, antennas, seed)


def stretch(standard, antennas=1):
    """A waveform of a standard's default pool, with PAYLOADS[0] after 500 samples of noise."""
    frame = {
        "nr_sidelink": lambda: nr_sidelink(pool={}, mcs=5, resource_blocks=10),
        "lte_v2x": lambda: lte_v2x(pool={}, mcs=5, packet_bytes=60),
        "802.11p": lambda: ieee_80211p(packet_bytes=60),
    }[standard]()
    return heard([np.pad(frame.waveform(PAYLOADS[0]), 500)], antennas, seed=1)


def retransmission(seed=0):
    """Two slots of one packet, each too weak by itself."""
    sent = {"pool": POOL, "mcs": 16, "resource_blocks": 20}
    frames = [nr_sidelink(**sent, redundancy_version=version) for version in (0, 3)]
    return [heard([f.slot_grid(PAYLOADS[0])], 2, (seed, i), 3) for i, f in enumerate(frames)]


def texts(packets):
    """The decoded payloads without their padding, in the order of PAYLOADS."""
    return sorted((p.payload.rstrip(b"\0") for p in packets if p.ok), reverse=True)


def two_senders(antennas=2):
    """The fields of a frame for wire.FRAME_CONFIG in which two collide, and what each sent."""
    frames, sent = zip(*(wire.frame(seed, antennas=antennas) for seed in (1, 2)), strict=True)
    pilots = np.stack([frame["pilot_grid"] for frame in frames], axis=1)
    received = sum(frame["received"] for frame in frames)
    return {"received": received, "pilot_grid": pilots}, np.stack(sent, axis=1)


def scenes(count):
    """Scenes of none to two senders, close enough to the noise that some packets are lost."""
    sender = {"snr_db": 3, "mcs": 7, "resource_blocks": 10, "speed_kmh": 140}
    return [[sender | {"subchannel": i} for i in range((n + 1) % 3)] for n in range(count)]
