"""Checks a received frame against its model, tries another demodulator, and says what is wrong."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.interference import unlikely
from iciwin._receiver.demodulators.joint.reception import Heard, Reception
from iciwin._receiver.demodulators.joint.retries import better
from iciwin._receiver.demodulators.joint.signals import Grid
from iciwin._receiver.demodulators.joint.slot import Slot
from iciwin._receiver.demodulators.joint.tuning import TUNING

_OFFSETS = np.r_[-8:0, 1:9]  # between carriers
_BLOCK = 12  # carriers


def _rival(reception: Reception) -> Grid | None:
    """The grid with another demodulator, if the residual holds the difference that it makes."""
    slot, grid = reception.slot, reception.slot.frame.grid
    edge = int(_OFFSETS[-1])
    if not slot.as_expected and slot.reach > 1 and len(slot.received) > 2 * edge:
        inflation, absorbed = (array.max(axis=0)[:, None] for array in slot.decided[1:])
        weights = (slot.known.power.max(axis=0) > 0)[:, None] / (slot.noise.white * inflation)
        sources = (slot.channel.terms[:, :, 1] * slot.posterior.mean[:, :, None]).sum(axis=0)
        energy = float(np.vdot(sources, sources * (weights * (1 - absorbed))).real)
        left = (slot.residual().values * weights)[edge:-edge]
        sums = [np.vdot(sources[edge - d : len(sources) - edge - d], left) for d in _OFFSETS]

        starts = np.unique(np.linspace(0, grid.prefixes.max(), 17).round())
        turns = np.exp(2j * np.pi * np.outer(starts - grid.fft_offset, _OFFSETS) / grid.fft_size)
        changes = (np.vstack([turns, 0 * _OFFSETS]) - 1) * slot.band(edge)[1, edge + _OFFSETS]
        costs = energy * (abs(changes) ** 2).sum(axis=1)
        gains = 2 * (changes.conj() @ sums).real - costs
        best = int(gains.argmax())
        # The gain must be a tenth of what it would be if the rival were exactly right.
        if gains[best] > max(TUNING.evidence, costs[best] / 10):
            if best == len(starts):
                return replace(grid, leakage=False)
            return replace(grid, fft_offset=int(starts[best]))
    # Pilots that do not leak pass for a slow channel, which then fits nothing between them.
    return replace(grid, leakage=False) if reception.lost else None


def best_demodulator(best: Reception, receive: Callable[[Grid], Reception]) -> Reception:
    """Receive again while the residual points to another `fft_offset`, or to no leakage."""
    # A wrong model hides part of its fault, so an offset may take a few steps to find.
    for _ in range(TUNING.later_rounds):
        if not (best.heard and best.slot.frame.grid.leakage) or (other := _rival(best)) is None:
            break
        second = receive(other)
        if not better(second, best) or (not other.leakage and second.lost):
            break
        best = second
    return best


def _demodulator(reception: Reception, stated: Grid) -> Iterator[IciwinWarning]:
    found = reception.slot.frame.grid
    if found.leakage != stated.leakage:
        # In a channel too slow to leak, the second attempt was only luckier.
        doppler = max(sender.doppler for sender in reception.senders)
        if (np.pi * doppler) ** 2 / 6 > TUNING.tolerance * reception.slot.noise.typical:
            yield IciwinWarning(
                "poor_fit",
                "the channel moves, but nothing leaks between carriers, as in a simulator that "
                "works in frequency. The frame was received again for that; set leakage=False",
            )
    elif found.fft_offset != stated.fft_offset:
        yield IciwinWarning(
            "poor_fit",
            f"the leakage is that of an FFT begun about {found.fft_offset} samples early, not "
            f"{stated.fft_offset}. The frame was received again for that; set fft_offset. MATLAB's "
            "default is half the prefix, and Sionna's is -l_min",
        )


def _noise(reception: Reception) -> Iterator[IciwinWarning]:
    noise = reception.slot.noise
    if (
        reception.heard
        and noise.stated is not None
        and not noise.as_stated
        and (noise.level > TUNING.outlier * noise.stated + 0.01).all()
    ):
        excess = 10 * np.log10((noise.level / noise.stated).min())
        yield IciwinWarning(
            "poor_fit",
            f"the pilots show {excess:.0f} dB more noise than noise_variance states, and that was "
            "used. Leave it out to have it estimated, or look for wrong pilots, echoes beyond the "
            "prefix, or another sender",
        )


def _has_bundles(frame: Frame, u: int) -> bool:
    """Whether the channel at the pilots jumps at the borders of resource blocks, and only there."""
    pilots = frame.known.pilots[u]
    counts = np.count_nonzero(pilots, axis=0)
    places = np.flatnonzero(pilots[:, counts.argmax()])
    rows = np.flatnonzero(pilots[places].all(axis=0))
    if len(places) < 2 * _BLOCK // 4 or np.ptp(gaps := np.diff(places)) or not 0 < gaps[0] <= 4:
        return False
    levels = frame.received[places][..., rows] / pilots[places][:, None, rows]
    turn = np.exp(1j * np.angle(np.vdot(levels[:-1], levels[1:])))
    jumps = (abs(levels[1:] - turn * levels[:-1]) ** 2).sum(axis=(1, 2))
    within = places[:-1] % _BLOCK
    means = np.sort(np.bincount(within, jumps) / np.maximum(np.bincount(within), 1))
    borders = (places[-1] - places[0]) // _BLOCK
    return bool(unlikely(means[-1] / (means[-2] + 1e-9), borders * levels[0].size))


def _sender(sender: Heard, slot: Slot, whose: str) -> Iterator[IciwinWarning]:
    if sender.link is None:
        yield IciwinWarning(
            "no_signal",
            f"{whose} pilots were not found, so the soft bits are 0 and nothing was learnt. If "
            "there is a signal, check pilot_grid, active_carriers, carrier_order and the frame's "
            "timing",
        )
        return
    bound = slot.frame.grid.max_doppler
    # A flat spectrum that fills the limit has a fifth of its power in the outer fifth.
    spectrum = sender.link.spectrum
    outer = spectrum.values[abs(spectrum.axis.grid) > 0.8 * bound].sum()
    filled = outer > 0.12 and (sender.lost or not slot.as_expected)
    # Beyond the limit, leakage drowns the symbols, and a fit may spread anywhere within it.
    unconfirmed = sender.lost or sender.merit < TUNING.confirmed
    filled |= unconfirmed and spectrum.square > (bound / 2) ** 2
    if filled or abs(spectrum.mean + sender.link.unseen) > 0.9 * bound:
        yield IciwinWarning(
            "doppler_at_limit",
            f"{whose} Doppler, with any frequency offset, reaches max_doppler, {bound:g} carrier "
            "spacings, and may lie beyond it. Take out the offset, or raise max_doppler",
        )
    if sender.lost:
        yield IciwinWarning(
            "poor_fit",
            f"{whose} symbols ended far from the constellation, so the soft bits are worth little. "
            "Possible causes are too few pilots for the speed, an offset beyond max_doppler, NR's "
            "phase on each symbol (set carrier_hz), a wrong modulation, and another sender",
        )
    elif sender.faint:
        yield IciwinWarning(
            "poor_fit",
            f"{whose} symbols are far weaker than what disturbs them, so the soft bits are worth "
            "little. If the signal should be strong, look for another sender, an offset beyond "
            "max_doppler, or echoes beyond the prefix",
        )
    if not slot.as_expected and _has_bundles(slot.frame, sender.link.u):
        yield IciwinWarning(
            "poor_fit",
            f"{whose} channel jumps at the borders of resource blocks, as it does when the "
            "precoder changes across the band. Give each bundle a request of its own",
        )


def warnings(reception: Reception, stated: Grid) -> tuple[IciwinWarning, ...]:
    """All that is wrong with a frame that was given as `stated`."""
    found = [*_demodulator(reception, stated), *_noise(reception)]
    for u, sender in enumerate(reception.senders):
        whose = f"sender {u}'s" if len(reception.senders) > 1 else "the"
        found += _sender(sender, reception.slot, whose)
    return tuple(found)
