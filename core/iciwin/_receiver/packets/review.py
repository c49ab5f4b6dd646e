"""Says why a packet failed although its signal was good. Noise and collisions need no word.

The carrier's phase is named for a decoded packet too, since it passes for an offset and for noise.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from iciwin._contract import IciwinWarning
from iciwin._contract.standards import SidelinkPool
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.demodulators.wiener import PERIOD, Complex
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.control import ControlChannel, Finder, Found, control_channel
from iciwin._receiver.packets.senders import SlotSender

_SPARE = 0.6  # of the code's redundancy; soft bits that have so much to spare would have decoded
_CLEAN = 0.8  # the information of a bit that was heard well, whatever the code makes of it
_LEAST_STEP = np.radians(15)
_COPY = 0.7  # the correlation of NR's first two symbols, at which they are taken to be copies

Remark = tuple[int | None, IciwinWarning]  # with a failed sender's `scrambling_id`


def remarks(pool: SidelinkPool, air: Air, senders: Sequence[SlotSender]) -> Iterator[Remark]:
    """At most one for each sender of a slot."""
    control, grid, front = control_channel(pool), air.heard, air.front
    for sender in senders:
        found = pool.carrier_phase and sender.found
        if sender.ok:
            turns = 2 * math.pi * PERIOD * abs(sender.quality.cfo) > _LEAST_STEP
            if found and turns and (warning := _stepped(control, grid, found, front)):
                yield None, warning
        elif warning := (found and _stepped(control, grid, found, front)) or _heard_well(sender):
            yield sender.transmission.settings["scrambling_id"], warning
    if pool.carrier_phase and not any(sender.found or sender.ok for sender in senders):
        for hidden in _behind_steps(control, grid):
            if warning := _stepped(control, grid, hidden, front):
                yield hidden.word.identity, warning


def _heard_well(sender: SlotSender) -> IciwinWarning | None:
    """What keeps soft bits from decoding if they are sure enough."""
    decoding, sent = sender.decoding, sender.transmission
    if decoding is None or decoding.earlier is not None or not sender.information:
        return None
    settings, mapping = sent.settings, sent.pssch.mapping
    heard = np.count_nonzero(np.bincount(mapping.sources))
    rate = sent.payload_bits / heard
    sure = sender.information * rate
    if sure < min(ample := rate + _SPARE * (1 - rate), _CLEAN):
        return None
    packet = (
        f"a packet of MCS {settings['mcs']} from resource block "
        f"{settings['first_resource_block']} was heard well, but failed its CRC"
    )
    if not mapping.decodable:
        if version := settings["redundancy_version"]:
            return IciwinWarning(
                "lone_retransmission",
                f"{packet}: redundancy version {version} cannot be decoded alone, and no earlier "
                "transmission is stored. That one was missed, or has been decoded already. Give "
                "all slots to one receiver, in order",
            )
        if sent.control.get("time_gap"):  # its retransmission is on the way
            return None
        return IciwinWarning(
            "undecodable",
            f"{packet}: it sends too few coded bits to be decoded without a retransmission",
        )
    if sent.control.get("csi_request") and sure >= ample:
        return IciwinWarning(
            "csi_rs",
            f"{packet}. Its control has csi_request set, so its data probably make way for a "
            "CSI-RS, which iciwin does not support. Turn off CSI reporting on the link",
        )
    return None


def _stepped(
    control: ControlChannel, grid: Complex, found: Found, front: FrontEnd
) -> IciwinWarning | None:
    """Whether the control's symbols turn against each other without the leakage of a Doppler."""
    signal = grid[control.pscch.symbols, :, control.spans[found.word.subchannel]]
    channel = signal * found.grid[:, None].conj()
    step = float(np.angle(np.vdot(channel[:-1], channel[1:])))
    lower, upper = channel[..., :-1], channel[..., 1:]
    power = abs(np.vdot(lower, upper))
    noise = (np.vdot(lower, lower).real + np.vdot(upper, upper).real) / 2 - power
    doppler = abs(step) / (2 * np.pi * PERIOD)
    if (
        abs(step) < _LEAST_STEP
        or noise > 0.5 * np.pi**2 / 3 * doppler**2 * power
        or (not front.leakage and doppler < front.max_doppler)
    ):
        return None
    return IciwinWarning(
        "carrier_phase",
        f"each symbol of a strong packet is turned by {np.degrees(step):.0f} degrees against the "
        "one before, without the leakage that motion would cause. That loses packets, or spoils "
        "their SNR and offset. An NR transmitter leaves such a phase: set carrier_hz to its "
        "frequency. Leave carrier_hz out if the signal has no such phase, and set leakage=False "
        "if it was simulated without leakage",
    )


def _behind_steps(control: ControlChannel, grid: Complex) -> list[Found]:
    """The words that a large step of phase hides. NR's first symbol, a copy, shows that step."""
    for span in control.spans:
        first, second = grid[:2, :, span].reshape(2, -1)
        alike, sizes = np.vdot(first, second), (np.vdot(x, x).real ** 0.5 for x in (first, second))
        if abs(alike) > _COPY * math.prod(sizes) and abs(step := np.angle(alike)) > _LEAST_STEP:
            back = np.exp(-1j * step * np.arange(len(grid)))
            return Finder(control, grid * back[:, None, None], 1).find(thorough=False)
    return []
