"""The first try at an 802.11p packet: one pass of a Kalman filter on soft decisions.

It is told a `FrontEnd`. The two training symbols show at which delays the paths lie, and the
filter follows the few modes that those span.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import constellation
from iciwin._receiver.demodulators.base import Demodulated, Observation, Quality
from iciwin._standards.wifi import waveform as wifi
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.tracking import Model, track

_MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam"}
_DELAYS = np.arange(-1, wifi.PREFIX + 1.5, 0.5)  # in samples, from the FFT's start
_RANK = 22  # of the responses at those delays
_SHARPENINGS = 3
_UNSEEN = 0.01  # the share of the power in paths that had faded during the training
_SPEED = 0.14  # radians in a symbol, at 500 km/h
_AGILITY = 4.0
_CLEANEST = 1e-4  # the least noise that is assumed, as a share of the power
_LAG = 8  # symbols, over which the channel's change is measured
_PERIOD = (wifi.SIZE + wifi.PREFIX) / wifi.SIZE
_CARRIERS = len(wifi.CARRIERS)
_GROUPS = -(-_CARRIERS // LANES)


class _Space(NamedTuple):
    """An orthonormal `basis` of responses, [52, rank], and each delay's `path` in it."""

    basis: NDArray[np.complex128]
    paths: NDArray[np.complex128]


@cache
def _space() -> _Space:
    paths = np.exp(-2j * np.pi * np.outer(wifi.CARRIERS, _DELAYS) / wifi.SIZE)
    basis = np.linalg.svd(paths)[0][:, :_RANK]
    return _Space(basis, basis.conj().T @ paths)


@cache
def _axis(bits: int) -> tuple[NDArray[np.float64], NDArray[np.int64], int]:
    """`Model`'s amplitudes, labels and axes."""
    each, points = max(bits // 2, 1), constellation(_MODULATIONS[bits], "802.11")
    labels = np.arange(2**each)[:, None] >> np.arange(each)[::-1] & 1
    return points[:: 2 ** (bits - each)].real.copy(), labels, bits // each


def tracked(seen: Observation) -> list[Demodulated]:
    """For one sender on 802.11's 52 carriers, whose first two symbols are all known."""
    (layout,), (symbols, antennas, _) = seen.wanted, seen.received.shape
    training = (seen.received[:2] * layout.pilots[:2].conj()).astype(np.complex128)
    power = np.vdot(training, training).real / training.size
    change = training[1] - training[0]
    noise = np.vdot(change, change).real / (2 * change.size) + _CLEANEST * power
    if not noise > 1e-30 or not seen.afford(1):
        return []
    received = np.zeros((symbols, antennas, _GROUPS * LANES), np.complex64)
    known = np.zeros((symbols, _GROUPS * LANES), np.complex64)
    received[..., :_CARRIERS] = seen.received * float(noise**-0.5)
    known[:, :_CARRIERS] = layout.pilots[:, 0]
    bits = int(layout.bits.max(initial=1))
    model = _model(training.sum(axis=0) * (0.5 * noise**-0.5), bits)
    llr = np.empty((symbols, bits, _GROUPS, LANES), np.float32)
    track(_grouped(received), _grouped(known), model, llr)
    llr = llr.reshape(symbols, 1, bits, -1)[..., :_CARRIERS].swapaxes(2, 3)
    return [Demodulated(layout, llr * (layout.bits > 0)[..., None])]


def _grouped(carriers: NDArray[Any]) -> NDArray[Any]:
    return carriers.reshape(*carriers.shape[:-1], _GROUPS, LANES)


def _model(response: NDArray[np.complex128], bits: int) -> Model:
    """From [A, 52] with a noise of 1/2. Sparse Bayesian learning finds the delays' powers."""
    basis, paths = _space()
    heard, noise, duals = (response @ basis.conj()).T, np.eye(_RANK) / 2, paths.conj().T
    profile = (abs(duals @ heard) ** 2).mean(axis=1) / _CARRIERS**2
    for _ in range(_SHARPENINGS):
        filters = duals @ np.linalg.inv((paths * profile) @ duals + noise)
        found = (abs(filters @ heard) ** 2).mean(axis=1)
        profile *= np.sqrt(found / np.vecdot(filters, duals).real)
    powers, vectors = np.linalg.eigh((paths * (profile + _UNSEEN * profile.mean())) @ duals)
    modes = np.zeros((LANES, _GROUPS * LANES), np.complex64)
    modes[:, :_CARRIERS] = (basis @ vectors[:, -LANES:]).T
    motion = [1, _SPEED**2 / 2, _AGILITY * _SPEED**4]
    variances = np.outer(motion, np.maximum(powers[-LANES:], 0)).astype(np.float32)
    return Model(_grouped(modes), modes[:, :_CARRIERS].T.conj().copy(), variances, *_axis(bits))


def measured(received: NDArray[Any], sent: NDArray[Any]) -> Quality:
    """What [B, A, 52] shows of a sender whose whole grid, [B, 52], has become known."""
    basis, response = _space().basis, received / sent[:, None]
    levels = response @ basis.conj()
    outside = response - levels @ basis.T
    # Dividing by a small point has raised the noise.
    raised = np.vdot(outside, outside).real / (outside.size * (1 - _RANK / _CARRIERS)) + 1e-30
    energy = np.vdot(levels, levels).real / len(levels) - raised * levels[0].size
    energy = max(energy, 1e-3 * raised)

    lag = min(_LAG, len(levels) // 2)
    early, late = levels[1:-lag], levels[1 + lag :]  # the first symbol lies closer to the next
    rough = np.angle(np.vdot(levels[1:-1], levels[2:]))
    turn = rough + np.angle(np.vdot(early, late) * np.exp(-1j * lag * rough)) / lag
    change = late - np.exp(1j * lag * turn) * early
    chance = 2 * raised * levels[0].size * (1 + 2 / change.size**0.5)
    moved = max(np.vdot(change, change).real / len(change) - chance, 0) / energy
    cfo, spread = np.array([turn, moved**0.5 / lag]) / (2 * np.pi * _PERIOD)
    noise = raised / np.mean(abs(sent) ** -2)
    doppler = abs(cfo) + 2**0.5 * spread
    return Quality(float(energy / response[0].size), float(noise), float(cfo), float(doppler))
