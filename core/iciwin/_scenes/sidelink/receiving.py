"""A scene slot by slot, through one receiver."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from iciwin._receiver.demodulators import RECEIVERS
from iciwin._scenes.scene import Listener, Outcome, Stage
from iciwin._scenes.sidelink.air import SlotArrival, SlotMix
from iciwin._scenes.sidelink.baselines import Baseline
from iciwin._scenes.sidelink.senders import SlotSender
from iciwin._standards import sidelink_of

_SLOT = attrgetter("slot")
# Together these stand for a control word and its place.
_IDENTITY = ("scrambling_id", "first_resource_block", "mcs")


def receive(stage: Stage, scene: Sequence[SlotSender]) -> Outcome:
    """Which packets arrive. One that has arrived counts for its later transmissions too."""
    pool: Any = stage.settings.standard
    link, outcome = sidelink_of(pool), Outcome.nothing(len(scene))
    meaning = RECEIVERS[stage.settings.receiver]
    receiver = Baseline(link, stage, meaning) if meaning.in_scenes else _Iciwin(stage)
    scene = [_detuned(stage, sender) for sender in scene]
    arrived: set[int] = set()
    for _, senders in groupby(sorted(scene, key=_SLOT), _SLOT):
        present = list(senders)
        if not all(stage.is_faint(sender.power) for sender in present):
            for arrival, read, decoded in receiver.receive(SlotMix(link, stage, present, scene)):
                outcome.control[arrival.sender.index] |= read
                if decoded:
                    arrived.add(arrival.sender.packet)
        for sender in present:
            outcome.decoded[sender.index] = sender.packet in arrived
    return outcome


def _detuned(stage: Stage, sender: SlotSender) -> SlotSender:
    """With the offsets of its radio, which all of a packet's transmissions share."""
    if not any(sender.tolerance) or stage.is_faint(sender.power):
        return sender
    return replace(sender, medium=sender.tolerance.drawn(sender.medium, stage.draws(sender.packet)))


class _Iciwin(Listener):
    def receive(self, air: SlotMix) -> Iterator[tuple[SlotArrival, bool, bool]]:
        grid = air.received()
        grid[0] = 0  # it goes to the gain control
        packets = self.packets(received=grid[:, 0] if grid.shape[1] == 1 else grid)
        named = {tuple(packet.transmission[name] for name in _IDENTITY) for packet in packets}
        payloads = {packet.payload for packet in packets if packet.ok}
        for arrival in air.arrivals:
            if arrival.contents is not None:
                payload, hypothesis = arrival.contents
                read = tuple(hypothesis.settings[name] for name in _IDENTITY) in named
                yield arrival, read, np.packbits(payload).tobytes() in payloads
