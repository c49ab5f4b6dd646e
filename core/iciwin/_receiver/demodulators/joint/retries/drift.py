"""Tracks a common phase error (CPE) or gain that steps or wanders from symbol to symbol.

A radio's gain control and its oscillator do that. No Doppler spectrum fits it, but pilots in each
symbol show it, and the decided data then show it more exactly.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.iterations import attempt
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.demodulators.joint.tuning import TUNING

_MEMORY = 0.75  # the share of the channel's shape that is kept from one symbol to the next
_STRUCK = 50.0  # nats, the most that one symbol's pilots count for
_LEAST = 0.01  # gain


class _Pilots:
    """What a lone sender's pilots say of each symbol's gain, beside a reception's channel.

    Attributes:
        misfit: In nats, how much more that is than noise would explain.
    """

    def __init__(self, reception: Reception) -> None:
        frame = reception.frame
        self.rows = np.flatnonzero(frame.senders[0].pilots.any(axis=1))
        self._pilots = frame.senders[0].pilots[self.rows, None]
        self._heard = frame.grid.received[self.rows]
        self._response = reception.senders[0].response[self.rows]
        expected = self._response * self._pilots
        errors = np.vecdot(expected, self._heard - expected).sum(axis=1)
        energies = np.vecdot(expected, expected).real.sum(axis=1)
        scores = abs(errors) ** 2 / (energies * reception.noise_variance + 1e-300)
        self.misfit = float((scores - TUNING.suspicious).clip(0, _STRUCK).sum())

    def gains(self, known: NDArray[Any]) -> NDArray[Any]:
        """[B], against the channel where the pilots are densest, whose shape may slowly change."""
        places = self._pilots != 0
        levels = self._heard / (np.where(places, self._pilots, 1) * known[self.rows, None, None])
        weights, home = abs(self._pilots) ** 2, int(places.sum(axis=(1, 2)).argmax())
        gains = np.ones(len(self.rows), complex)
        for rows in range(home, len(gains)), range(home, -1, -1):
            shape = self._response[home] / known[self.rows[home]]
            for row in rows:
                weighted = weights[row] * shape
                gain = np.vdot(weighted, levels[row]) / (np.vdot(weighted, shape).real + 1e-300)
                gains[row] = gain = gain if abs(gain) > _LEAST else _LEAST
                shape = shape + (1 - _MEMORY) * places[row] * (levels[row] / gain - shape)
        return np.asarray(np.interp(np.arange(len(known)), self.rows, gains))


def _by_data(reception: Reception) -> tuple[NDArray[Any], float]:
    """[B], the gains that bring each symbol nearer to its points, and the nats that they gain."""
    heard = reception.senders[0]
    estimates, points, weights = heard.symbols, *heard.nearest_points()
    energies = (weights * abs(points) ** 2).sum(axis=1)
    errors = np.vecdot(weights * points, estimates - points)
    scatter = (weights * abs(estimates - points) ** 2).sum(axis=1)
    scatter /= np.count_nonzero(weights, axis=1).clip(1)
    scores = abs(errors) ** 2 / (energies * scatter + 1e-300)
    return 1 + errors / (energies + 1), float((scores - TUNING.suspicious).clip(0).sum())


def _is_followed(reception: Reception) -> bool:
    """Whether a lone sender has pilots in every symbol of data, or at least in every other."""
    senders = reception.frame.senders
    if len(senders) > 1 or not reception.heard:
        return False
    pilots, data, *_ = senders.patterns[0]
    bare = [count > 0 and not own for own, count in zip(pilots, data, strict=True)]
    return len(bare) > 2 and (True, True) not in pairwise(bare)


def _chance(reception: Reception) -> float:
    return TUNING.drift + len(reception.frame.starts) / 4


def _with_drift(reception: Reception, drift: NDArray[Any]) -> Plan:
    size = abs(drift).clip(_LEAST)
    return reception.plan.anew(drift=np.exp(1j * np.angle(drift)) * size / np.mean(size**2) ** 0.5)


def gain_per_symbol(first: Reception) -> Plan | None:
    """If the pilots or the data show a drift, or the frame is flawed."""
    if not _is_followed(first):
        return None
    frame, pilots = first.frame, _Pilots(first)
    count, known = len(frame.starts), frame.grid.gains
    if not first.flawed and pilots.misfit + _by_data(first)[1] < _chance(first):
        return None
    drift = pilots.gains(np.ones(count) if known is None else known)
    # A few pilots give the size no better than the phase, but a size moves less. This keeps steps.
    drift *= median_filter(abs(drift), 5, mode="nearest") / (abs(drift) + 1e-300)
    # A steady step of phase is a CFO, which also leaks, and so is left to the channel.
    phase = np.angle(np.exp(1j * np.angle(drift[1:] * drift[:-1].conj())).sum())
    if abs(offset := phase / (2 * np.pi * frame.symbol_length)) < frame.grid.max_doppler:
        drift *= np.exp(-2j * np.pi * offset * frame.starts / frame.grid.fft_size)
    return _with_drift(first, drift)


def follow(plan: Plan) -> Iterator[Reception]:
    """An attempt, and further ones while the decided data correct its gains."""
    for _ in range(TUNING.drift_rounds):
        yield (other := attempt(plan))
        factors, gained = _by_data(other)
        if gained < _chance(other) or other.log_likelihood <= TUNING.borne_out:
            return
        plan = _with_drift(other, factors if plan.grid.drift is None else plan.grid.drift * factors)


def score(reception: Reception) -> float:
    """A quarter cycle leaves the data on the constellation, so the pilots' fit counts too."""
    drift = reception.frame.grid.drift
    if drift is not None and reception.log_likelihood <= TUNING.borne_out:
        return -np.inf
    # A gain that is fitted to its own symbol earns about a nat by chance.
    fitted = 0 if drift is None else TUNING.drift + len(drift)
    return reception.log_likelihood - _Pilots(reception).misfit - fitted


def drifted(first: Reception, proceed: Proceed, allowed: Callable[[], bool]) -> Iterator[Reception]:
    """The attempts of `follow`, for a caller that has a CRC to choose among them."""
    if (plan := gain_per_symbol(first)) is not None and allowed():
        yield from (other for other in follow(plan._replace(proceed=proceed)) if other.heard)
