"""Follows a gain or phase that steps or wanders from symbol to symbol, alike on all carriers.

A radio's gain control and its oscillator do that. No Doppler spectrum fits it, but pilots in each
symbol show it, and the decided data then show it more exactly.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.joint.attempts import attempt
from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.plan import Plan
from iciwin._receiver.demodulators.joint.reception import Reception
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
        frame = reception.slot.frame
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
    senders = reception.slot.frame.senders
    if len(senders) > 1 or not reception.heard:
        return False
    bare = np.asarray(~senders[0].pilots.any(axis=1) & senders[0].bits.any(axis=1))
    return len(bare) > 2 and not (bare[1:] & bare[:-1]).any()


def drifted(
    first: Reception, proceed: Proceed, allowed: Callable[[], bool] = lambda: True
) -> Iterator[Reception]:
    """Attempts with a gain for each symbol, if the `first` shows any, and if that is `allowed`."""
    if not _is_followed(first):
        return
    frame, pilots, plan = first.slot.frame, _Pilots(first), Plan({}, True, proceed)
    count, known = len(frame.starts), frame.grid.gains
    chance = TUNING.evidence + count / 4
    if not first.flawed and pilots.misfit + _by_data(first)[1] < chance:
        return
    if not allowed():
        return
    drift = pilots.gains(np.ones(count) if known is None else known)
    # A few pilots give the size no better than the phase, but a size moves less. This keeps steps.
    drift *= median_filter(abs(drift), 5, mode="nearest") / (abs(drift) + 1e-300)
    # A steady turn is a frequency offset, which also leaks, and so is left to the channel.
    turn = np.angle(np.exp(1j * np.angle(drift[1:] * drift[:-1].conj())).sum())
    if abs(offset := turn / (2 * np.pi * frame.symbol_length)) < frame.grid.max_doppler:
        drift *= np.exp(-2j * np.pi * offset * frame.starts / frame.grid.fft_size)
    for _ in range(TUNING.drift_rounds):
        size = abs(drift).clip(_LEAST)
        drift = np.exp(1j * np.angle(drift)) * size / np.mean(size**2) ** 0.5
        other = attempt(Frame(replace(frame.grid, drift=drift), frame.senders), plan)
        if not other.heard:
            return
        yield other
        factors, gained = _by_data(other)
        if gained < chance or other.merit <= TUNING.evidence:
            return
        drift = drift * factors


def without_drift(first: Reception, proceed: Proceed) -> Reception:
    """The `first` or one of `drifted`, whichever fits best."""

    def score(reception: Reception) -> float:
        # A quarter turn leaves the data on the constellation, so the pilots' fit counts too. A gain
        # that is fitted to its own symbol earns about a nat by chance.
        fitted = 0 if reception.drift is None else TUNING.evidence + len(reception.drift)
        return reception.merit - _Pilots(reception).misfit - fitted

    others = [other for other in drifted(first, proceed) if other.merit > TUNING.evidence]
    return max([first, *others], key=score) if others else first
