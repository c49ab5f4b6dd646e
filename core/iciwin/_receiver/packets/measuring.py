"""The figures that a packet is reported with, once all that can be decoded has been.

While a sender is being received, the others may not even have been found, and then pass for noise.
So senders that overlap are measured once more, together, and the noise is taken where nobody sends.
A lone sender that failed is measured without hard decisions, as wrong ones would bend the figures.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from iciwin._receiver.demodulators.base import Layout, Quality, union
from iciwin._receiver.demodulators.first_try import isolated
from iciwin._receiver.demodulators.joint_rungs import pilot_aided
from iciwin._receiver.demodulators.matched import matched, suits
from iciwin._receiver.demodulators.twins.detection import data_are_rougher
from iciwin._receiver.demodulators.wiener import Complex, taper
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.senders import SlotSender, follows_twin, twins_of
from iciwin._receiver.packets.sic import Sic, remodulated
from iciwin_kernels._packets.fourier import middle_power

_LIMIT_DB = 100.0
_DROWNED = 0.1  # pilots that show so little of their control's power were lost under the others
# The first try measures a sender from such a power over the disturbance: alone, and among others.
_FAINT, _CLEAR = 0.1, 1.0
_AGREEING = 0.75  # two estimates of the noise may differ so by chance, and are then averaged
_NARROWEST = 480  # carriers on which the noise is measured
_EDGE = 0.25  # of the guard symbol at either end, where late and early senders may reach


def measure_again(air: Air, sic: Sic, senders: Sequence[SlotSender], spacing_hz: float) -> None:
    """Renew the `quality` of each sender that overlaps another or a control, or is lost.

    One that is alone and in outage keeps its own.
    """
    around = {sender: _around(sender, senders, sic.controls) for sender in senders}
    collided = [sender for sender in senders if len(around[sender]) > 1]
    waiting = [x for x in senders if x in collided or not (x.ok or _is_plainly_weak(x))]
    if all(sender.among == around[sender] for sender in waiting):
        return
    air.reserve = 0
    for sender in waiting:
        carriers = sender.layout.carriers
        if sender.measured or sender.among == around[sender]:
            continue
        if not sender.ok and follows_twin(sender, senders):  # only their sum has been heard
            sender.quality = next(x.quality for x in twins_of(sender, senders) if not x.ok)
        elif sender in collided or sic.models(sender):
            if crowd := sic.crowd(carriers):
                sender.quality = crowd.quality(sender)
        else:
            rung = matched if suits(sender.layout, sender.quality, spacing_hz) else pilot_aided
            for heard in rung(air.observe(air.heard, carriers, [remodulated(sender)])):
                sender.quality = heard.quality()
    for sender in collided:
        quality, found = sender.quality, None if sender.inferred else sender.found
        if found and not sender.ok and quality.power < _DROWNED * found.heard_power:
            sender.quality = Quality(found.heard_power, found.heard_power, 0.0, 0.0, found.delay)


def _is_plainly_weak(sender: SlotSender) -> bool:
    return sender.in_outage and sender.quality.power > _FAINT * sender.quality.disturbance


def _needed_one_try(sender: SlotSender) -> bool:
    plain = sender.layout.layers == 1 and not (sender.measured or sender.inferred)
    return plain and sender.height == 1


def measure_pair(
    air: Air, decoded: SlotSender, senders: Sequence[SlotSender], controls: Sequence[Layout]
) -> None:
    """Measure a sender that has just been `decoded` and its one collider, if both took one try.

    Without the other, each also shows cheaply whether it may have a twin. Among more senders, the
    first try's filter overstates the Doppler.
    """
    pair = _overlapping(decoded, senders)
    for sender in pair:
        if sender.among != _around(sender, senders, controls):
            sender.among = frozenset()
    easy = len(pair) == 2 and all(each.known and _needed_one_try(each) for each in pair)
    if not easy or decoded.among or twins_of(decoded, senders):
        return
    wanted = [replace(each.known, spread=each.layout.spread) for each in pair if each.known]
    carriers = union(each.carriers for each in wanted)
    known = [each for each in controls if each.distance(carriers) < 0]
    results = isolated(air.observe(air.heard, carriers, wanted, known))
    for sender, layout, (quality, signal) in zip(pair, wanted, results, strict=False):
        if _overlapping(sender, senders) == pair and quality.power > _CLEAR * quality.disturbance:
            layout.symbols, layout.carriers = slice(0, len(signal)), slice(0, signal.shape[2])
            if not data_are_rougher(signal, layout, quality, layout.spread):
                sender.quality, sender.among = quality, _around(sender, senders, controls)


def _overlapping(target: SlotSender, senders: Sequence[SlotSender]) -> list[SlotSender]:
    """It is among them."""
    return [each for each in senders if each.layout.distance(target.layout.carriers) < 0]


def _around(
    target: SlotSender, senders: Sequence[SlotSender], controls: Sequence[Layout]
) -> frozenset[Layout]:
    everything = [*(sender.layout for sender in senders), *controls]
    return frozenset(each for each in everything if each.distance(target.layout.carriers) < 0)


def snr_db(quality: Quality, guard: Complex, carriers: slice, stated: float | None) -> float:
    """A sender's power over the noise. `guard`, [A, K], is the slot's last symbol.

    That symbol may have been left blank, or hold something that the sender's own symbols did not.
    """
    noise = min(_noise(guard, carriers) or math.inf, quality.disturbance)
    if noise > _AGREEING * quality.disturbance:
        noise = math.sqrt(noise * quality.disturbance)
    noise = stated or noise
    ratio = 10 * math.log10(quality.power / noise) if quality.power else -math.inf
    return min(max(ratio, -_LIMIT_DB), _LIMIT_DB)


def _noise(guard: Complex, carriers: slice) -> float:
    """The power around these carriers, in the middle of the symbol's time."""
    total = guard.shape[-1]
    width = min(max(carriers.stop - carriers.start, _NARROWEST), total)
    first = min(max((carriers.start + carriers.stop - width) // 2, 0), total - width)
    # The taper keeps what lies at the symbol's ends from ringing into the middle.
    return middle_power(guard[:, first : first + width], taper(width, 0.2), round(_EDGE * width))
