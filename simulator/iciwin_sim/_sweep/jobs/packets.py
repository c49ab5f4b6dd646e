"""A point of a coded link, whose receivers find the channel from a standard's pilots."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_serializer

from iciwin._contract import Model, Numeric, any_spelling
from iciwin._contract.standards import STANDARDS
from iciwin._receiver.demodulators import RECEIVERS
from iciwin_sim._coded import (
    CodedLink,
    Contender,
    Conventional,
    FrameSettings,
    Opener,
    PacketReceiverName,
    filters_of,
)
from iciwin_sim._link import LinkSettings
from iciwin_sim._sweep.jobs.base import ReceiverSettings, Receiving, RunLength, WarmUp
from iciwin_sim._sweep.tally import Tally

_Effort = Literal["full", "on_demand"]
Effort = Annotated[_Effort, any_spelling(_Effort)]
BASELINES = ("conventional", "irc", "irc_sic")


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
        learners = [receiver for receiver in receivers if receiver.learns]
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

    def _open(self, settings: PacketReceiverSettings, link: CodedLink, opener: Opener) -> Contender:
        ladder = RECEIVERS[settings.receiver].in_sweeps
        if ladder[0] == "frame" and self.effort == "on_demand" and settings.equalizer is None:
            ladder = ("first_try" if STANDARDS[self.frame.standard].slotted else "one_tap", *ladder)
        fields = {name: getattr(self, name) for name in PacketLink.model_fields}
        return Contender(
            link,
            ladder,
            lambda changes: opener(settings.config(link.config) | changes),
            lambda _: _filters(PacketLink(**fields)),
            self.frame.standard,
        )


@lru_cache(maxsize=4)
def _filters(settings: PacketLink) -> Conventional:
    """Made once for all the runs of a point."""
    return filters_of(settings.coded_link(0))
