"""Checks a received frame against its model, and says what is wrong."""

from collections.abc import Iterator

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin._receiver.demodulators.joint.estimation.interference import unlikely
from iciwin._receiver.demodulators.joint.frame import ScaledFrame
from iciwin._receiver.demodulators.joint.inputs import Grid
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.results.reception import Heard, Reception
from iciwin._receiver.demodulators.joint.tuning import TUNING

_BLOCK = 12  # carriers


def _demodulator(reception: Reception, stated: Grid) -> Iterator[IciwinWarning]:
    found = reception.frame.grid
    if found.leakage != stated.leakage:
        # In a channel too slow to leak, the second attempt was only luckier.
        doppler = max(sender.doppler for sender in reception.senders)
        if (np.pi * doppler) ** 2 / 6 > TUNING.tolerance * reception.model.noise.typical:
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
    noise = reception.model.noise
    if not reception.heard or noise.stated is None or noise.as_stated:
        return
    if (noise.level > TUNING.outlier * noise.stated + 0.01).all():
        excess = 10 * np.log10((noise.level / noise.stated).min())
        yield IciwinWarning(
            "poor_fit",
            f"the pilots show {excess:.0f} dB more noise than noise_variance states, and that was "
            "used. Leave it out to have it estimated, or look for wrong pilots, echoes beyond the "
            "prefix, or another sender",
        )


def _has_bundles(frame: ScaledFrame, u: int) -> bool:
    """Whether the channel at the pilots jumps at the borders of resource blocks, and only there."""
    pilots = frame.known.pilots[u]
    counts = np.count_nonzero(pilots, axis=0)
    places = np.flatnonzero(pilots[:, counts.argmax()])
    rows = np.flatnonzero(pilots[places].all(axis=0))
    if len(places) < 2 * _BLOCK // 4 or np.ptp(gaps := np.diff(places)) or not 0 < gaps[0] <= 4:
        return False
    levels = frame.received[places][..., rows] / pilots[places][:, None, rows]
    phasor = np.exp(1j * np.angle(np.vdot(levels[:-1], levels[1:])))
    jumps = (abs(levels[1:] - phasor * levels[:-1]) ** 2).sum(axis=(1, 2))
    within = places[:-1] % _BLOCK
    means = np.sort(np.bincount(within, jumps) / np.maximum(np.bincount(within), 1))
    borders = (places[-1] - places[0]) // _BLOCK
    return bool(unlikely(means[-1] / (means[-2] + 1e-9), borders * levels[0].size))


def _sender(sender: Heard, model: Model, whose: str) -> Iterator[IciwinWarning]:
    if sender.link is None:
        yield IciwinWarning(
            "no_signal",
            f"{whose} pilots were not found, so the soft bits are 0 and nothing was learnt. If "
            "there is a signal, check pilot_grid, active_carriers, carrier_order and the frame's "
            "timing",
        )
        return
    bound = model.frame.grid.max_doppler
    # A flat spectrum that fills the limit has a fifth of its power in the outer fifth.
    spectrum, filled = sender.link.spectrum, False
    if sender.lost or not model.as_expected:
        filled = spectrum.values[abs(spectrum.axis.grid) > 0.8 * bound].sum() > 0.12
    # Beyond the limit, leakage drowns the symbols, and a fit may spread anywhere within it.
    unconfirmed = sender.lost or sender.log_likelihood < TUNING.confirmed
    filled |= unconfirmed and spectrum.square > (bound / 2) ** 2
    if filled or abs(spectrum.mean + sender.link.residual_cfo) > 0.9 * bound:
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
    if not model.as_expected and _has_bundles(model.frame, sender.link.u):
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
        found += _sender(sender, reception.model, whose)
    return tuple(found)
