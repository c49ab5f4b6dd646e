"""Finds echoes beyond the cyclic prefix (ISI), by the periodogram of the pilots' residual."""

import numpy as np
from scipy import fft

from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.demodulators.joint.tuning import TUNING

_LATEST = 0.5  # of a symbol. A later echo brings more of the symbol before than of its own
_FAINTEST = 1e-4  # of the channel's power
_SPILT = 0.02  # of the frame's power, from which it is worth a warning
_SIDELOBES = 0.1  # of the strongest peak's power


def _stray_delays(reception: Reception) -> list[float]:
    """In samples, where the pilots' residual peaks outside the prefix, for all senders."""
    frame, found = reception.frame, []
    grid, size = frame.grid, frame.grid.fft_size
    prefix = float(np.median(grid.prefixes))
    # With their leakage, which on Zadoff-Chu pilots looks like an echo.
    residual = grid.received - sum(reception.signal(u) for u in range(len(frame.senders)))
    for sender, heard in zip(frame.senders, reception.senders, strict=True):
        counts = np.count_nonzero(sender.pilots, axis=1)
        if not heard.heard or counts.max() < TUNING.few_elements:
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


def longer_delays(best: Reception) -> Plan | None:
    """If no delays were stated, and the pilots show some outside the prefix."""
    grid = best.frame.grid
    if grid.delay_range is not None or best.model.as_expected or not (stray := _stray_delays(best)):
        return None
    for profile in (heard.link.profile for heard in best.senders if heard.link):
        stray += profile.axis.grid[profile.values > _SIDELOBES * profile.values.max()].tolist()
    prefix = float(np.median(grid.prefixes))
    first, last = int(np.floor(min(0, *stray))) - 1, int(np.ceil(max(prefix, *stray))) + 1
    return best.plan.anew(delay_range=(first, last))


def warn(second: Reception, first: Reception, accepted: bool) -> str | None:
    """If the frame is still flawed, or its echoes carry much of each symbol into the next."""
    grid, spilt = second.frame.grid, 0.0
    prefix, (early, late) = float(np.median(grid.prefixes)), grid.delay_range or (0, 0)
    for profile in (heard.link.profile for heard in second.senders if heard.link):
        beyond = (abs(profile.axis.grid - prefix / 2) - prefix / 2).clip(0)
        spilt += 2 * float(beyond @ profile.values) / grid.fft_size
    if not (accepted and (second.flawed or spilt > max(_SPILT, second.model.noise.typical / 2))):
        return None
    return (
        f"the pilots show echoes outside the prefix of {prefix:g} samples, at delays from {early} "
        f"to {late}, which mix each symbol with its neighbours. Check the frame's timing, or use a "
        "longer prefix"
    )
