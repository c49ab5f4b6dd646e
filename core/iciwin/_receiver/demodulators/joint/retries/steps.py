"""Finds a steady step of phase from each symbol to the next, such as NR's carrier leaves.

Unlike a Doppler it does not leak, so no spectrum fits it, and pilots show it only up to aliases.
"""

import numpy as np

from iciwin._receiver.demodulators.joint.inputs import Band, Plan
from iciwin._receiver.demodulators.joint.iterations import attempt
from iciwin._receiver.demodulators.joint.results.reception import Reception
from iciwin._receiver.demodulators.joint.senders import pilot_period
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES


def _stepped(best: Reception, band: Band, joint: bool) -> Plan:
    """With the phase that the band's centre gives each symbol as a known gain."""
    grid = best.frame.grid
    steps = np.exp(2j * np.pi * band.centre * best.frame.starts / grid.fft_size)
    plan = best.plan.anew(gains=steps if grid.gains is None else steps * grid.gains)
    return plan._replace(joint=joint, band=band._replace(centre=0.0), alias=band)


def _from_pilots(best: Reception) -> Band | None:
    """Of the steps that the pilots allow, the one whose first estimates fit best."""
    frame, levels = best.frame, best.senders[0].terms[:, 0]
    rows, period = pilot_period(frame.senders.patterns[0].pilots)
    early = rows[np.isin(rows + period, rows)]
    if period < 2 or not len(early) or len(frame.starts) > LANES:
        return None
    phase = np.angle(np.vdot(levels[..., early], levels[..., early + period])) / (2 * np.pi)
    steps = ((phase + np.arange(period)) / period + 0.5) % 1 - 0.5
    bands = [Band(step / frame.symbol_length, 0.25 / period) for step in steps.tolist()]
    return max(bands, key=lambda band: attempt(_stepped(best, band, False)).log_likelihood)


def steady_step(best: Reception) -> Plan | None:
    """If a lone sender's data favour an alias, or if it was lost."""
    band = best.alias or (_from_pilots(best) if best.lost and len(best.senders) == 1 else None)
    return None if band is None else _stepped(best, band, True)


def _degrees(second: Reception) -> float:
    return 360 * second.alias.centre * second.frame.symbol_length if second.alias else 0.0


def _is_plausible(second: Reception, first: Reception) -> bool:
    """Whether the step is large, and fits better."""
    # Under an interferer, one of several tries at a lost frame may just be luckier.
    lucky = first.alias is None and second.model.noise.local
    idle = (second.lost and first.lost) or abs(_degrees(second)) < 360 * TUNING.slow
    return second.beats(first, TUNING.retry) and not (lucky or idle)


def is_sure(second: Reception, first: Reception) -> bool:
    """A step near a quarter cycle fits as well as none, and makes every right decision wrong."""
    sure = first.lost or second.beats(first, TUNING.retry + max(first.log_likelihood, 0))
    return _is_plausible(second, first) and sure and not second.lost


def warn(second: Reception, first: Reception, accepted: bool) -> str | None:
    """If it is plausible. Unless it was `accepted`, this also shrinks the `first`'s soft bits."""
    if not _is_plausible(second, first):
        return None
    outcome = "The frame was received again for that"
    if not accepted:
        first.senders[0].doubt(~first.frame.known.pilots[0].any(axis=0))
        outcome = "That is not sure, so the soft bits were shrunk"
    return (
        f"the data fit best if each symbol is turned by {_degrees(second):.0f} degrees against the "
        f"one before, which the pilots cannot show. {outcome}. Possible causes are NR's phase on "
        "each symbol (set carrier_hz), and a frequency offset"
    )
