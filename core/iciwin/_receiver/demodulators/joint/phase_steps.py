"""Finds a steady step of phase from each symbol to the next, such as NR's carrier leaves.

Unlike a Doppler it does not leak, so no spectrum fits it, and pilots show it only up to aliases.
"""

from dataclasses import replace

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.joint.aliases import pilot_period
from iciwin._receiver.demodulators.joint.attempts import attempt
from iciwin._receiver.demodulators.joint.frame import Frame
from iciwin._receiver.demodulators.joint.plan import Band, Plan
from iciwin._receiver.demodulators.joint.reception import Reception
from iciwin._receiver.demodulators.joint.retries import better
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES


def _stepped(frame: Frame, band: Band, joint: bool, proceed: Proceed) -> Reception:
    """Receive with the phase that the band's centre gives each symbol as a known gain."""
    grid, steps = frame.grid, np.exp(2j * np.pi * band.centre * frame.starts / frame.grid.fft_size)
    grid = replace(grid, gains=steps if grid.gains is None else steps * grid.gains)
    return attempt(Frame(grid, frame.senders), Plan({}, joint, proceed, band._replace(centre=0.0)))


def _from_pilots(best: Reception, proceed: Proceed) -> Band | None:
    """Of the steps that the pilots allow, the one whose first estimates fit best."""
    frame, levels = best.slot.frame, best.senders[0].terms[:, 0]
    rows, period = pilot_period(frame.known.pilots[0])
    early = rows[np.isin(rows + period, rows)]
    if period < 2 or not len(early) or len(frame.starts) > LANES:
        return None
    turn = np.angle(np.vdot(levels[..., early], levels[..., early + period])) / (2 * np.pi)
    steps = ((turn + np.arange(period)) / period + 0.5) % 1 - 0.5
    bands = [Band(step / frame.symbol_length, 0.25 / period) for step in steps.tolist()]
    return max(bands, key=lambda band: _stepped(frame, band, False, proceed).merit)


def without_steps(best: Reception, proceed: Proceed) -> tuple[Reception, list[IciwinWarning]]:
    """Try a step if a lone sender's data favour an alias, or if it was lost."""
    frame, band = best.slot.frame, best.alias
    if band is None and best.lost and len(frame.senders) == 1:
        band = _from_pilots(best, proceed)
    if band is None or not better(second := _stepped(frame, band, True, proceed), best):
        return best, []
    degrees = 360 * band.centre * frame.symbol_length
    # Under an interferer, one of several tries at a lost frame may just be luckier.
    lucky = best.alias is None and second.slot.noise.local
    if lucky or (second.lost and best.lost) or abs(degrees) < 360 * TUNING.slow:
        return best, []
    # A step near a quarter turn fits as well as none, and would make every right decision wrong.
    sure = best.lost or better(second, best, TUNING.evidence + max(best.merit, 0))
    if sure and not second.lost:
        best, outcome = second, "The frame was received again for that"
    else:
        best.senders[0].doubt(~frame.known.pilots[0].any(axis=0))
        outcome = "That is not sure, so the soft bits were shrunk"
    detail = (
        f"the data fit best if each symbol is turned by {degrees:.0f} degrees against the one "
        f"before, which the pilots cannot show. {outcome}. Possible causes are NR's phase on each "
        "symbol (set carrier_hz), and a frequency offset"
    )
    return best, [IciwinWarning("poor_fit", detail)]
