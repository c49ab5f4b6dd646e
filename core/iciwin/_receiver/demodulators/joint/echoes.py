"""Finds echoes beyond the prefix, for which the first profile of delays leaves no room."""

from dataclasses import replace

import numpy as np
from scipy import fft

from iciwin._contract import IciwinWarning
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.joint.reception import Reception
from iciwin._receiver.demodulators.joint.retries import better, receive
from iciwin._receiver.demodulators.joint.tuning import TUNING

_LATEST = 0.5  # of a symbol. A later echo brings more of the symbol before than of its own
_FAINTEST = 1e-4  # of the channel's power
_SPILT = 0.02  # of the frame's power, from which it is worth a warning
_SIDELOBES = 0.1  # of the strongest peak's power


def _stray_delays(reception: Reception) -> list[float]:
    """In samples, where the pilots' residual peaks outside the prefix, for all senders."""
    frame, found = reception.slot.frame, []
    grid, size = frame.grid, frame.grid.fft_size
    prefix = float(np.median(grid.prefixes))
    # With their leakage, which on Zadoff-Chu pilots looks like an echo.
    residual = grid.received - sum(reception.signal(u) for u in range(len(frame.senders)))
    for sender, heard in zip(frame.senders, reception.senders, strict=True):
        counts = np.count_nonzero(sender.pilots, axis=1)
        if not heard.heard or counts.max() < TUNING.evidence:
            continue
        rows = np.flatnonzero(2 * counts > counts.max())
        carriers = np.flatnonzero(sender.pilots[rows].any(axis=0))
        matched = residual[rows] * sender.pilots[rows, None].conj()
        matched = matched[..., carriers[0] : carriers[-1] + 1]
        points = fft.next_fast_len(2 * matched.shape[-1])
        power = (abs(fft.ifft(matched, points)) ** 2).sum(axis=(0, 1))
        # Pilots on a comb repeat in delay, and an echo is more often late than early.
        period = size / np.gcd.reduce(np.diff(np.flatnonzero(sender.pilots[counts.argmax()])))
        early = max(min((period - prefix) / 4, prefix), 0)
        delays = (np.arange(points) * size / points + early) % size - early
        outside = abs(delays - prefix / 2) > prefix / 2 + size / matched.shape[-1]
        outside &= delays < min(period - early, _LATEST * size)
        # Five standard deviations of a mean of so many powers, with its skew.
        energies = np.vecdot(matched, matched).real
        energies = energies / (energies.max() + 1e-300) + 1e-9
        count = energies.sum() ** 2 / (energies**2).sum()
        least = np.median(power) * (1.3 + 5 / count**0.5 + 12 / count)
        pilots = (abs(grid.received[rows] * sender.pilots[rows, None]).sum(axis=2) / points) ** 2
        least = max(least, _SIDELOBES * power.max(), _FAINTEST * pilots.sum())
        found += delays[outside & (power > least)].tolist()
    return found


def _is_spoilt(reception: Reception, prefix: float) -> bool:
    """Whether the frame is flawed, or its echoes carry much of each symbol into the next."""
    spilt = 0.0
    for heard in reception.senders:
        if heard.link is not None:
            profile = heard.link.profile
            beyond = (abs(profile.axis.grid - prefix / 2) - prefix / 2).clip(0)
            spilt += 2 * float(beyond @ profile.values) / reception.slot.frame.grid.fft_size
    return reception.flawed or spilt > max(_SPILT, reception.slot.noise.typical / 2)


def with_echoes(best: Reception, proceed: Proceed) -> tuple[Reception, list[IciwinWarning]]:
    """If no delays were stated and the pilots show more of them, receive again with those.

    There is a warning only if the echoes still spoil the frame.
    """
    grid, senders = best.slot.frame.grid, best.slot.frame.senders
    if grid.delay_range is not None or best.slot.as_expected or not (stray := _stray_delays(best)):
        return best, []
    for heard in best.senders:
        if heard.link is not None:
            profile = heard.link.profile
            stray += profile.axis.grid[profile.values > _SIDELOBES * profile.values.max()].tolist()
    prefix = float(np.median(grid.prefixes))
    first, last = int(np.floor(min(0, *stray))) - 1, int(np.ceil(max(prefix, *stray))) + 1
    second = receive(replace(grid, delay_range=(first, last)), senders, proceed=proceed)
    if not better(second, best):
        return best, []
    detail = (
        f"the pilots show echoes outside the prefix of {prefix:g} samples, at delays from {first} "
        f"to {last}, which mix each symbol with its neighbours. Check the frame's timing, or use a "
        "longer prefix"
    )
    return second, [IciwinWarning("poor_fit", detail)] if _is_spoilt(second, prefix) else []
