"""One rung for one sender of a slot: who is received with it, and whether it climbs on."""

from typing import Any

from iciwin._receiver.demodulators.base import Demodulated
from iciwin._receiver.demodulators.ladder import SIDELINK_PACKET, Effort, Event, allows, demodulator
from iciwin._receiver.demodulators.matched import matched, suits
from iciwin._receiver.harq_buffer import HarqBuffer
from iciwin._receiver.packets import harq
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.outage import in_outage
from iciwin._receiver.packets.senders import SlotSender, colliding, twins_of
from iciwin._receiver.packets.sic import Sic
from iciwin._receiver.packets.twins import TwinSearch, is_new
from iciwin._standards import Sidelink, SlotTransmission, Soft

_LEAST_GAIN = 0.01  # of information in a round, over the payload
_TOP = len(SIDELINK_PACKET) - 1  # the separation of twins


class Attempts:
    """Demodulates and decodes a slot's `senders`, to which the search for `twins` may add."""

    def __init__(
        self, link: Sidelink[Any], air: Air, sic: Sic, senders: list[SlotSender], buffer: HarqBuffer
    ) -> None:
        self._link, self._sic, self._senders, self._buffer = link, sic, senders, buffer
        self._air = air
        self.twins = TwinSearch(link, air, sic, senders, self._decoded)

    def make(self, target: SlotSender, rung: str) -> dict[SlotSender, Event]:
        """What became of each sender that this rung has received."""
        if target.height == _TOP:
            received = self.twins.separate(target)
            return dict.fromkeys(received, Event.HOPELESS)  # unless it has decoded them
        if self._follows_twin(target):
            return {target: self._to_top(target)}
        early = target.height == 1 and not target.in_outage and allows(Effort.FULL)
        if early and (received := self.twins.separate_early(target)):
            return dict.fromkeys(received, Event.FAILED)
        if target.height == 1 and (event := self._try_matched(target)):
            return {target: event}
        group = {each.layout: each for each in colliding(target, self._senders)}
        results = demodulator(rung)(seen := self._sic.observe(list(group), target.height > 0))
        events = {group[r.layout]: self._decode(group[r.layout], r, target.height) for r in results}
        if target.height == 0:
            for sender in group.values():
                lost = events == {sender: Event.FAILED}
                sender.in_outage = lost and in_outage(seen, sender.transmission, sender.quality)
        if events.get(target, Event.PASSED) is not Event.PASSED and self._stops_early(target):
            return events | {target: Event.HOPELESS}
        return {s: self._to_top(s) if e is Event.HOPELESS else e for s, e in events.items()}

    def _try_matched(self, target: SlotSender) -> Event | None:
        """For a lone, weak sender, in place of a joint round. None if that round may yet help."""
        layout, air = target.layout, self._air
        if not (
            suits(layout, target.quality, self._link.pool.spacing_hz) and self._is_lone(target)
        ):
            return None
        for heard in matched(air.observe(air.grid, layout.carriers, [layout])):
            if (event := self._decode(target, heard, 1)) is Event.PASSED:
                return event
            target.measured = True
            if self._stops_early(target):
                return Event.HOPELESS
            if event is Event.HOPELESS and target.decoding is not None:
                return self._to_top(target)
        return None

    def _is_lone(self, target: SlotSender) -> bool:
        """Whether no other signal lies on it, and no known one is loud enough to leak into it."""
        own, others = target.layout, (x.layout for x in self._senders if x is not target)
        apart = all(each.distance(own.carriers) >= 0 for each in others)
        return apart and not self._sic.is_disturbed(own)

    def _stops_early(self, sender: SlotSender) -> bool:
        """Whether it is in outage, and more effort would not serve HARQ either."""
        if not sender.in_outage:
            return False
        process, last = self._link.process(sender.transmission), sender.decoding
        # A retransmission needs better soft bits than the first try's. With those, NR lost
        # 0.3 dB at 140 km/h, and LTE two thirds of its packets at 500 km/h.
        if sender.height == 0 and process.may_follow:
            return False
        return last is None or not harq.may_combine(last, process, self._buffer)

    def _follows_twin(self, sender: SlotSender) -> bool:
        """Whether an earlier twin with the same code already climbs the lower rungs for it."""
        earlier = twins_of(sender, self._senders[: self._senders.index(sender)])
        return any(not each.ok and each.has_code_of(sender) for each in earlier)

    @staticmethod
    def _to_top(sender: SlotSender) -> Event:
        """What is hopeless as one sender may be two."""
        sender.height = max(sender.height, _TOP)
        return Event.FAILED

    def _decoded(self, sent: SlotTransmission, llr: Soft) -> harq.Decoding:
        return harq.decode(sent, llr, self._link.process(sent), self._buffer)

    def _decode(self, sender: SlotSender, heard: Demodulated, height: int) -> Event:
        sender.quality, sender.measured, before = heard.quality(), False, sender.decoding
        if (sent := self._link.complete(sender.transmission, heard.llr)) is None:
            return Event.HOPELESS if height else Event.FAILED
        if sent is not sender.transmission:
            sender.take_as(sent)
        sender.decoding = now = self._decoded(sent, heard.llr)
        # The first try does not know when motion has outrun the pilots. As a prior, its confident
        # errors lost half of LTE's packets at 500 km/h.
        sender.layout.prior = now.extrinsic if heard.reception else None
        if heard.reception:
            sender.information = max(sender.information, now.information)
        if now.payload is not None:
            return Event.PASSED if is_new(sender, self._senders) else Event.HOPELESS
        gains = height < 2 or before is None or now.information > before.information + _LEAST_GAIN
        hopeful = height < 1 or now.extrinsic is not None
        return Event.FAILED if gains and hopeful else Event.HOPELESS
