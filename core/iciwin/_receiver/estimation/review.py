"""Checks a received frame against its model, tries again where that fails, and says why."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin._receiver.estimation.layout import MAX_REACH
from iciwin._receiver.estimation.rounds import LOST, Reception

_OFFSETS = np.r_[-8:0, 1:9]  # between carriers
_MIN_GAIN = 12.0  # nats
_MIN_SHARE = 0.1  # of what the alternative would gain if it were exactly right
_MAX_RIVALS = 3
_MAX_NOISE = 20.0  # times the stated variance


class Demodulator(NamedTuple):
    """How a grid came to be: the settings of the same names."""

    fft_offset: int
    leakage: bool

    def warning(self, stated: "Demodulator") -> IciwinWarning:
        """For a frame that fits this, and not what was `stated`."""
        if not self.leakage:
            return IciwinWarning(
                "poor_fit",
                "the channel moves, but nothing leaks between carriers, as in a simulator that "
                "works in frequency. The frame was received again for that; set leakage=False",
            )
        return IciwinWarning(
            "poor_fit",
            f"the leakage is that of an FFT begun about {self.fft_offset} samples early, not "
            f"{stated.fft_offset}. The frame was received again for that; set fft_offset. MATLAB's "
            "default is half the prefix, and Sionna's is -l_min",
        )


def _rival(reception: Reception, stated: Demodulator, size: int, prefix: int) -> Demodulator | None:
    """Another demodulator, if the residual holds the difference that it would make."""
    work, rows = reception.fit.work, reception.fit.segments[0]
    silent = Demodulator(stated.fft_offset, False)
    if work.reach > 1 and work.received.shape[2] > 2 * _OFFSETS.max():
        (residual, noise), decided = work.residual(rows), work.symbols.decided
        weights = 1 / (noise * decided.widening[rows, None])
        sources = work.channel.terms[rows, 1] * work.symbols.posterior.mean[rows, None]
        energy = np.vdot(sources, sources * weights * (1 - decided.absorbed[rows, None])).real
        left, sources = (residual * weights).ravel(), sources.ravel()
        sums = [np.vdot(sources[8 - d : -9 - d], left[8:-9]) for d in _OFFSETS]

        starts = np.unique(np.linspace(0, prefix, 17).round())
        turns = np.exp(2j * np.pi * np.outer(starts - stated.fft_offset, _OFFSETS) / size)
        changes = (np.vstack([turns, 0 * _OFFSETS]) - 1) * work.leakage.middle[
            1, MAX_REACH + _OFFSETS
        ]
        costs = energy * (abs(changes) ** 2).sum(axis=1)
        gains = 2 * (changes.conj() @ sums).real - costs
        best = int(gains.argmax())
        if gains[best] > max(_MIN_GAIN, _MIN_SHARE * costs[best]):
            return silent if best == len(starts) else Demodulator(int(starts[best]), True)
    # Pilots that do not leak pass for a slow channel, which then fits nothing between them.
    return silent if reception.misfit > LOST else None


def _is_better(second: Reception, first: Reception) -> bool:
    """Whether the `second` attempt's estimates are clearly nearer to the constellation."""
    ours, theirs = (attempt.fit.work.symbols.merit() for attempt in (second, first))
    return second.heard and ours > theirs + _MIN_GAIN


def best_attempt(
    attempt: Callable[[Demodulator, bool], Reception],
    stated: Demodulator,
    size: int,
    prefix: int | None,
) -> tuple[Reception, tuple[IciwinWarning, ...]]:
    """Receive a frame, and again where that fails or the residual points to another demodulator.

    Args:
        attempt: Is also told whether to be wary.
        prefix: The longest, or None if the demodulator is not in doubt.
    """
    best, found = attempt(stated, False), stated
    if best.misfit > LOST and _is_better(second := attempt(stated, True), best):
        best = second
    # A wrong model hides part of its fault, so an offset may take a few steps to find.
    for _ in range(_MAX_RIVALS):
        if prefix is None or not found.leakage or not best.heard:
            break
        if (other := _rival(best, found, size, prefix)) is None:
            break
        second = attempt(other, False)
        if not _is_better(second, best) or (not other.leakage and second.misfit > LOST):
            break
        best, found = second, other
    return best, _remarks(best) if found == stated else (found.warning(stated),)


def _remarks(reception: Reception) -> tuple[IciwinWarning, ...]:
    """What else the pilots show to be wrong."""
    noise = reception.fit.work.noise
    if not reception.heard:
        detail = (
            "the pilots were not found, so the soft bits are 0 and nothing was learnt. If there is "
            "a signal, check pilot_grid, active_carriers, carrier_order and the frame's timing"
        )
        return (IciwinWarning("no_signal", detail),)
    if noise.stated is not None and (noise.common > _MAX_NOISE * noise.stated + 0.01).all():
        excess = 10 * np.log10((noise.common / noise.stated).min())
        detail = (
            f"the pilots show {excess:.0f} dB more noise "
            "than noise_variance states, and that was used. Leave it out to have it estimated, or "
            "look for wrong pilots, echoes beyond the prefix, or another sender"
        )
        return (IciwinWarning("poor_fit", detail),)
    return ()
