"""A point of a coded link, whose receivers find the channel from a standard's pilots."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_serializer

from iciwin._contract import Model, Numeric, any_spelling
from iciwin._contract.standards import STANDARDS
from iciwin_sim._coded import (
    CodedLink,
    Conventional,
    Estimating,
    FrameSettings,
    Interpolating,
    Irc,
    Knowing,
    OnDemand,
    Opener,
    PacketReceiver,
    PacketReceiverName,
    sidelink_first_try,
)
from iciwin_sim._link import LinkSettings
from iciwin_sim._sweep.jobs.base import ReceiverSettings, Receiving, RunLength, WarmUp
from iciwin_sim._sweep.tally import Tally

_Effort = Literal["full", "on_demand"]
Effort = Annotated[_Effort, any_spelling(_Effort)]

BASELINES = {"conventional": Conventional, "irc": Irc}


class PacketReceiverSettings(ReceiverSettings):
    """One of the coded link's receivers, and what to change in its Config."""

    receiver: Annotated[PacketReceiverName, any_spelling(PacketReceiverName)] = "default"
    max_doppler: Annotated[float, Numeric] | None = None


class PacketLink(Model):
    """All that decides what is sent and heard."""

    frame: FrameSettings
    link: LinkSettings
    antennas: Annotated[int, Field(ge=1, le=8), Numeric] = 1
    timing_offset_ns: Annotated[float, Numeric] = 0.0

    def coded_link(self, run: int) -> CodedLink:
        """Runs are independent of each other."""
        return CodedLink(self.frame.build(), self.link, self.antennas, self.timing_offset_ns, run)


class PacketJob(PacketLink):
    """All that decides the counts of a point's runs. The lengths are in packets."""

    receivers: dict[str, PacketReceiverSettings]
    run_length: RunLength
    warm_up: WarmUp
    effort: Effort = "full"

    @model_serializer(mode="wrap")
    def _as_before(self, fields_of: Any) -> Any:
        """A job of an earlier checkpoint is written back as it was read."""
        return {k: v for k, v in fields_of(self).items() if (k, v) != ("effort", "full")}

    @property
    def frames(self) -> int:
        """How many frames a run counts."""
        return self.run_length

    def progress(self, tally: Tally, errors: int) -> float:
        """How far a receiver is on its way to so many errors."""
        return tally.packet_errors / errors

    def count(
        self, run: int, receiving: Receiving, proceed: Callable[[], None]
    ) -> dict[str, Tally]:
        """Each receiver's errors in one run."""
        open_session = receiving.open_session
        link = self.coded_link(run)
        receivers = [self._open(each, link, open_session) for each in self.receivers.values()]
        learners = [receiver for receiver in receivers if isinstance(receiver, Estimating)]
        for index in range(self.run_length, self.run_length + self.warm_up * bool(learners)):
            proceed()
            packet = link.packet(index)
            for learner in learners:
                learner.learn(packet)
        errors = np.zeros((len(receivers), 3, self.run_length), np.int64)
        for index in range(self.run_length):
            proceed()
            packet = link.packet(index)
            for receiver, counts in zip(receivers, errors, strict=True):
                llr, decoded = receiver.receive(packet)
                arrived = decoded.ok and np.array_equal(decoded.payload, packet.payload)
                counts[:, index] = *link.errors(packet, llr), not arrived
        return {
            name: Tally.of(symbols, bits, int(lost.sum()))
            for name, (symbols, bits, lost) in zip(self.receivers, errors, strict=True)
        }

    def _open(
        self, settings: PacketReceiverSettings, link: CodedLink, open_session: Opener
    ) -> PacketReceiver:
        if settings.receiver in BASELINES:
            fields = {name: getattr(self, name) for name in PacketLink.model_fields}
            return Interpolating(link, _filters(PacketLink(**fields), settings.receiver))
        config = settings.config(link.config)
        if settings.receiver == "true_channel":
            return Knowing(link, lambda fields: open_session(config | fields))
        thorough = Estimating(link, open_session(config), settings.receiver == "decoder_loop")
        if self.effort == "full" or settings.equalizer is not None:
            return thorough
        if STANDARDS[self.frame.standard].slotted:
            return OnDemand(link, sidelink_first_try(self.frame.standard, link), thorough)
        one_tap = Estimating(link, open_session(config | {"equalizer": "one_tap"}), loop=False)
        return OnDemand(link, one_tap.llr, thorough)


@lru_cache(maxsize=4)
def _filters(settings: PacketLink, receiver: str) -> Conventional:
    """Made once for all the runs of a point."""
    link = settings.coded_link(0)
    grids = link.frame.pilot_grid, link.frame.bits_per_carrier
    return BASELINES[receiver](link.channel, *grids, link.bit_mapping, link.spreading)
