"""The first try at an 802.11p packet: one pass of a Kalman filter on soft decisions.

The two training symbols show at which delays the paths lie, and the filter follows the few modes
that those span.
"""

import cmath
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dsyev

from iciwin._contract import constellation
from iciwin._receiver.demodulators.base import Demodulated, Layout, Observation, Quality
from iciwin._standards.wifi import waveform as wifi
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.wifi.delays import learn
from iciwin_kernels._search.wifi.tracking import Model, track

_MODULATIONS = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam"}
_DELAYS = np.arange(-1, wifi.PREFIX + 1.5, 0.5)  # in samples, from the FFT's start
_RANK = 22  # of the responses at those delays
_UNSEEN = 0.01  # the share of the power in paths that had faded during the training
_SPEED = 0.14  # radians in a symbol, at 500 km/h
_AGILITY = 4.0
_MOTION = np.array([[1], [_SPEED**2 / 2], [_AGILITY * _SPEED**4]])
_CLEANEST = 1e-4  # the least noise that is assumed, as a share of the power
_LAG = 8  # symbols, over which the channel's change is measured
_PERIOD = (wifi.SIZE + wifi.PREFIX) / wifi.SIZE
_CARRIERS = len(wifi.CARRIERS)
_GROUPS = -(-_CARRIERS // LANES)


class _Space(NamedTuple):
    """An orthonormal `basis` of responses, [rank, 52], its `duals`, and the `paths` in it."""

    basis: NDArray[np.complex64]
    duals: NDArray[np.complex64]
    paths: NDArray[np.float64]


@cache
def _space() -> _Space:
    """The carriers lie evenly about 0, so the paths' products are real, and so are the `paths`."""
    paths = np.exp(-2j * np.pi * np.outer(_DELAYS, wifi.CARRIERS) / wifi.SIZE)
    powers, mixtures = np.linalg.eigh((paths @ paths.conj().T).real)
    mixtures, sizes = mixtures[:, -_RANK:].T, powers[-_RANK:, None] ** 0.5
    basis = (mixtures @ paths / sizes).astype(np.complex64)
    return _Space(basis, basis.conj().T.copy(), np.ascontiguousarray(mixtures * sizes))


@cache
def _axis(bits: int) -> tuple[NDArray[np.float64], NDArray[np.int64], int]:
    """`Model`'s amplitudes, labels and axes."""
    each, points = max(bits // 2, 1), constellation(_MODULATIONS[bits], "802.11")
    labels = np.arange(2**each)[:, None] >> np.arange(each)[::-1] & 1
    return points[:: 2 ** (bits - each)].real.copy(), labels, bits // each


def tracked(seen: Observation) -> list[Demodulated]:
    """For one sender on 802.11's 52 carriers, whose first two symbols are all known."""
    (layout,), (symbols, antennas, _) = seen.wanted, seen.received.shape
    training = seen.received[:2] * layout.pilots[:2].conj()
    power, change = _energy(training) / training.size, training[1] - training[0]
    noise = _energy(change) / (2 * change.size) + _CLEANEST * power
    if not noise > 1e-30 or not seen.afford(1):
        return []
    received = np.zeros((symbols, antennas, _GROUPS * LANES), np.complex64)
    known = np.zeros((symbols, _GROUPS * LANES), np.complex64)
    np.multiply(seen.received, noise**-0.5, out=received[..., :_CARRIERS])
    known[:, :_CARRIERS] = layout.pilots[:, 0]
    bits = int(layout.bits[-1].max()) or 1
    model = _model((training[0] + training[1]) * (0.5 * noise**-0.5), bits)
    llr = np.empty((symbols, bits, _GROUPS, LANES), np.float32)
    track(_grouped(received), _grouped(known), _prior(layout, symbols), model, llr)
    return [Demodulated(layout, llr.reshape(symbols, 1, bits, -1)[..., :_CARRIERS].swapaxes(2, 3))]


def _prior(layout: Layout, symbols: int) -> NDArray[np.float32]:
    if layout.prior is None:
        return np.empty((symbols, _GROUPS, 0, LANES), np.float32)
    padded = np.zeros((symbols, _GROUPS * LANES, layout.prior.shape[-1]), np.float32)
    padded[:, :_CARRIERS] = layout.prior[:, 0]
    return padded.reshape(symbols, _GROUPS, LANES, -1).swapaxes(2, 3).copy()


def _energy(values: NDArray[Any]) -> float:
    return float(np.vdot(values, values).real)


def _grouped(carriers: NDArray[Any]) -> NDArray[Any]:
    return carriers.reshape(*carriers.shape[:-1], _GROUPS, LANES)


def _model(response: NDArray[Any], bits: int) -> Model:
    """From [A, 52] with a noise of 1/2."""
    (basis, duals, paths), covariance = _space(), np.empty((_RANK, _RANK))
    heard = (response @ duals).T.astype(np.complex128, order="C")
    learn(paths, heard.view(np.float64), _UNSEEN, covariance)
    powers, vectors, _ = dsyev(covariance.T, overwrite_a=True)
    strongest = vectors[:, -LANES:].astype(np.complex64)
    modes = np.zeros((LANES, _GROUPS * LANES), np.complex64)
    modes[:, :_CARRIERS] = strongest.T @ basis
    variances = (_MOTION * np.maximum(powers[-LANES:], 0)).astype(np.float32)
    return Model(_grouped(modes), duals @ strongest, variances, *_axis(bits))


def measured(received: NDArray[Any], sent: NDArray[Any]) -> Quality:
    """What [B, A, 52] shows of a sender whose whole grid, [B, 52], has become known."""
    (basis, duals, _), inverse = _space(), np.reciprocal(sent)
    response = (received * inverse[:, None]).reshape(-1, _CARRIERS)
    levels = response @ duals
    # Dividing by a small point has raised the noise.
    raised = _energy(response - levels @ basis) / (len(response) * (_CARRIERS - _RANK)) + 1e-30
    levels = levels.reshape(len(sent), -1)
    energy = max(_energy(levels) / len(levels) - raised * levels.shape[1], 1e-3 * raised)

    lag = min(_LAG, len(levels) // 2)
    early, late = levels[1:-lag], levels[1 + lag :]  # the first symbol lies closer to the next
    rough = cmath.phase(np.vdot(levels[1:-1], levels[2:]))
    turn = rough + cmath.phase(complex(np.vdot(early, late)) * cmath.exp(-1j * lag * rough)) / lag
    change = late - cmath.exp(1j * lag * turn) * early
    chance = 2 * raised * levels.shape[1] * (1 + 2 / change.size**0.5)
    moved = max(_energy(change) / len(change) - chance, 0) / energy
    cfo, spread = (each / (2 * math.pi * _PERIOD) for each in (turn, moved**0.5 / lag))
    noise = raised * inverse.size / _energy(inverse)
    return Quality(energy / received[0].size, noise, cfo, abs(cfo) + 2**0.5 * spread)
