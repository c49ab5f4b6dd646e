"""One rung for one sender of a slot: who is received with it, and whether it climbs on."""

from typing import Any

from iciwin._receiver.demodulators.base import Demodulated, union
from iciwin._receiver.demodulators.ladder import SIDELINK_PACKET, Effort, Event, allows, demodulator
from iciwin._receiver.demodulators.matched import matched, suits
from iciwin._receiver.demodulators.wiener import PERIOD
from iciwin._receiver.harq_buffer import HarqBuffer
from iciwin._receiver.packets import harq
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.outage import in_outage
from iciwin._receiver.packets.senders import SlotSender, colliding, follows_twin, twins_of
from iciwin._receiver.packets.sic import Sic
from iciwin._receiver.packets.twins import FASTEST_HZ, TwinSearch, is_new
from iciwin._standards import Sidelink, SlotTransmission, Soft

_CROWD, _JOINT = map(SIDELINK_PACKET.index, ("crowd", "joint"))
_TOP = len(SIDELINK_PACKET) - 1  # the separation of twins

# These are information, over the payload.
_LEAST_GAIN = 0.01  # in a round
_HOPELESS = 0.5  # from the pilots alone, which no rounds mend
_ENOUGH = 1.02  # no code gets by with less
# From less, the joint rounds lift no slow, lone sender to its code's need. From so little, they
# lift one whose edges an unheard neighbour leaks into.
_WITHIN_REACH = 0.9
_TOO_SURE = 1.1  # soft bits that fail with more are missing some noise, which the rounds will find
_TWINS = 1.25  # two that can be separated seem to have more, while they are taken for one

_TRIES, _TRIES_TOO_SURE, _ROUNDS = 6, 4, 2  # of the decoder in a crowd, and of EM between them
_EMITTING = 200.0  # a radio that is so many times louder may emit as much as a sender brings
_MISFIT = 1.3  # the noise that the matched filter leaves in the data, over that in the pilots
_ALIASED = 0.35  # turns of the channel from one pilot to the next

Events = dict[SlotSender, Event]


class Attempts:
    """Demodulates and decodes a slot's `senders`, to which the search for `twins` may add."""

    def __init__(
        self, link: Sidelink[Any], air: Air, sic: Sic, senders: list[SlotSender], buffer: HarqBuffer
    ) -> None:
        self._link, self._sic, self._senders, self._buffer = link, sic, senders, buffer
        self._air = air
        self.twins = TwinSearch(link, air, sic, senders, self._decoded)

    def make(self, target: SlotSender, rung: str) -> Events:
        """What became of each sender that this rung has received."""
        if target.height == _TOP:
            return self._separate(target)
        if follows_twin(target, self._senders):
            return {target: self._to_top(target)}
        alone = len(self._senders) == 1
        early = target.height == (_CROWD if alone else _JOINT) and not target.in_outage
        if early and allows(Effort.FULL) and (received := self.twins.separate_early(target)):
            return dict.fromkeys(received, Event.FAILED)
        if rung == "crowd":
            if event := self._try_matched(target):
                return {target: event}
            sure = target.decoding is not None and target.decoding.information > _TWINS
            crowded = (
                not alone
                or self.twins.seems_shared(target)
                or (sure and not self._has_few_pilots(target))
            )
            return self._in_crowd(target) if crowded else {target: Event.FAILED}
        events = self._try_jointly(target, rung) if target.height else self._try_first(target, rung)
        if events.get(target, Event.PASSED) is not Event.PASSED and self._stops_early(target):
            return events | {target: Event.HOPELESS}
        return {s: self._to_top(s) if e is Event.HOPELESS else e for s, e in events.items()}

    def _try_first(self, target: SlotSender, rung: str) -> Events:
        """Unless the crowd's rung would cost no more."""
        group = {each.layout: each for each in colliding(target, self._senders)}
        seen = self._sic.observe(list(group))
        layers = sum(x.layers for x in [*seen.wanted, *seen.known] if x not in self._sic.controls)
        target.in_outage = False
        if layers > 2 or self._sic.models(target):
            return {target: Event.FAILED}
        events = {}
        for heard in demodulator(rung)(seen):
            sender = group[heard.layout]
            sender.quality, events[sender] = heard.quality(), self._decode(sender, heard)
        if events == {target: Event.FAILED} and self._is_lone(target):
            target.in_outage = in_outage(seen, target.transmission, target.quality)
        return events

    def _try_matched(self, target: SlotSender) -> Event | None:
        """For a lone, weak sender, in place of a joint round. None if that round may yet help."""
        layout, air, spacing_hz = target.layout, self._air, self._link.pool.spacing_hz
        if (
            self._sic.models(target)
            or not suits(layout, target.quality, spacing_hz)
            or not self._is_lone(target)
        ):
            return None
        noise = target.quality.disturbance
        for heard in matched(air.observe(air.grid, layout.carriers, [layout])):
            if (event := self._decode_gaining(target, heard, None)) is Event.PASSED:
                return event
            if target.quality.disturbance > _MISFIT * noise:
                return None  # its pilots have taken a fast channel for a slow one
            target.measured = True
            if self._stops_early(target):
                return Event.HOPELESS
            last = target.decoding
            if last and (event is Event.HOPELESS or last.information < _WITHIN_REACH):
                return self._to_top(target)
        return None

    def _is_lone(self, target: SlotSender) -> bool:
        """Whether no other signal lies on it, and none is loud enough to leak or emit into it."""
        own, others = target.layout, [x.layout for x in self._senders if x is not target]
        apart = all(
            x.distance(own.carriers) >= 0 and x.power < _EMITTING * own.power for x in others
        )
        return apart and not self._sic.is_disturbed(own)

    def _in_crowd(self, target: SlotSender) -> Events:
        """With those that overlap it, until one passes or none gains."""
        others = (
            x for x in self._senders if not (x is target or x.ok or follows_twin(x, self._senders))
        )
        wanted = [target, *(x for x in others if x.layout.distance(target.layout.carriers) < 0)]
        carriers = union(each.layout.carriers for each in wanted)
        for each in wanted:
            each.layout.prior = None
        heard: dict[SlotSender, Demodulated] = {}
        events: Events = {}
        before: dict[SlotSender, float] = {}
        wary = False
        for tries in range(_TRIES if allows(Effort.MODERATE) else 1):
            crowd = self._sic.crowd(carriers)
            if not crowd or not (results := crowd.demodulate(wanted, _ROUNDS * (tries > 0), wary)):
                break
            heard |= results
            events |= {each: self._decode(each, result) for each, result in results.items()}
            now = {each: _information(each, result) for each, result in results.items()}
            for each, information in now.items():
                each.information = max(each.information, information)
            hopeful = any(_is_hopeful(x, before.get(each), tries) for each, x in now.items())
            if Event.PASSED in events.values() or not hopeful:
                break
            before, wary = now, wary if tries else now[target] > _TWINS
        for each, result in heard.items():
            each.quality = quality = result.quality()
            if events[each] is not Event.PASSED:
                audible = each.information > _HOPELESS or 2 * quality.power > quality.disturbance
                # A lone sender gets all that it would have had without this rung.
                plain = len(self._senders) == 1 and not self.twins.seems_shared(each)
                climbs = plain or (audible and self._has_few_pilots(each))
                events[each] = Event.FAILED if climbs else self._to_top(each)
        return events

    def _has_few_pilots(self, sender: SlotSender) -> bool:
        """Whether its motion may outrun them. Only then do joint rounds add to the crowd's."""
        first, second, *_ = sender.layout.dmrs
        measured = 0 if sender.inferred else sender.quality.doppler  # it may be no sender at all
        doppler = max(FASTEST_HZ / self._link.pool.spacing_hz, measured)
        return doppler * PERIOD * (second - first) > _ALIASED

    def _try_jointly(self, target: SlotSender, rung: str) -> Events:
        group = {each.layout: each for each in colliding(target, self._senders)}
        for layout in group if target.height == _JOINT else ():
            layout.prior = None  # the crowd's rung may have been as sure and wrong as the first try
        seen, events = self._sic.observe_cancelled(list(group)), {}
        for heard in demodulator(rung)(seen) if seen else ():
            sender = group[heard.layout]
            before = sender.decoding if target.height > _JOINT else None
            events[sender] = self._decode_gaining(sender, heard, before)
        return events

    def _separate(self, target: SlotSender) -> Events:
        unlikely = self._sic.models(target) and target.information < _TWINS
        if unlikely and all(each.ok for each in twins_of(target, self._senders)):
            return {}
        return dict.fromkeys(self.twins.separate(target), Event.HOPELESS)  # unless it decodes them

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

    @staticmethod
    def _to_top(sender: SlotSender) -> Event:
        """What is hopeless as one sender may be two."""
        sender.height = max(sender.height, _TOP)
        return Event.FAILED

    def _decoded(self, sent: SlotTransmission, llr: Soft) -> harq.Decoding:
        return harq.decode(sent, llr, self._link.process(sent), self._buffer)

    def _decode_gaining(
        self, sender: SlotSender, heard: Demodulated, before: harq.Decoding | None
    ) -> Event:
        """It is hopeless unless the decoder has run, and on better soft bits than `before`."""
        sender.quality, event = heard.quality(), self._decode(sender, heard)
        if sender.transmission.second_stage_bits or (now := sender.decoding) is None:
            return Event.HOPELESS
        if heard.reception:
            sender.information = max(sender.information, now.information)
        gains = before is None or now.information > before.information + _LEAST_GAIN
        return (
            event
            if event is Event.PASSED or (gains and now.extrinsic is not None)
            else Event.HOPELESS
        )

    def _decode(self, sender: SlotSender, heard: Demodulated) -> Event:
        """It is hopeless if it has only decoded its twin's packet once more."""
        sender.measured = False
        if (sent := self._link.complete(sender.transmission, heard.llr)) is None:
            return Event.FAILED
        if sent is not sender.transmission:
            sender.take_as(sent)
        sender.decoding = now = self._decoded(sent, heard.llr)
        # The first try does not know when motion has outrun the pilots. As a prior, its confident
        # errors lost half of LTE's packets at 500 km/h.
        sender.layout.prior = now.extrinsic if heard.reception else None
        if now.payload is None:
            return Event.FAILED
        return Event.PASSED if is_new(sender, self._senders) else Event.HOPELESS


def _information(sender: SlotSender, heard: Demodulated) -> float:
    """With what HARQ has stored, once it is known whose that is."""
    if sender.decoding is None or sender.transmission.second_stage_bits:
        return harq.information(sender.transmission, heard.llr)
    return sender.decoding.information


def _is_hopeful(information: float, before: float | None, tries: int) -> bool:
    """Whether more rounds may decode soft bits that have failed."""
    if before is None:
        return information > _HOPELESS
    if information > _TOO_SURE and tries + 1 < _TRIES_TOO_SURE:
        return True
    gain = information - before
    return gain > _LEAST_GAIN and information + 2 * gain > _ENOUGH
