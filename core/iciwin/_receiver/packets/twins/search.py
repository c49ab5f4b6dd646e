"""Finds the twins that one SCI stands for: beneath a decoded sender, and within one that failed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from iciwin._contract import MAX_SENDERS
from iciwin._receiver.demodulators.base import Layout
from iciwin._receiver.demodulators.ladder import Effort, Event, allows
from iciwin._receiver.demodulators.twins.detection import (
    data_are_rougher,
    data_point_elsewhere,
    pilots_are_left,
)
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.hypotheses import unread, with_variant
from iciwin._receiver.packets.senders import SlotSender, twins_of
from iciwin._receiver.packets.sic import Sic, remodulated
from iciwin._receiver.packets.twins.site import Decoder, Site, Twin, dmrs_grid, with_control
from iciwin._standards import Sidelink, SlotTransmission

_WIDEST = 6  # bits of a symbol; two senders of 256-QAM are beyond any radio's EVM


class TwinSearch:
    """Adds twins to a slot's `senders`, and receives them. Stated senders get no further ones."""

    def __init__(
        self, link: Sidelink[Any], air: Air, sic: Sic, senders: list[SlotSender], decode: Decoder
    ) -> None:
        self._link, self._air, self._sic, self._senders = link, air, sic, senders
        self._decode = decode
        self._looked: dict[SlotSender, int] = {}  # how many had been decoded there by then
        self._paired: set[tuple[SlotSender, SlotSender]] = set()  # each with one beneath it
        # Early separations that decoded nothing, each after the count of known signals.
        self._early: dict[SlotSender, tuple[int, Site | None, list[Twin]]] = {}

    def separate(self, sender: SlotSender) -> list[SlotSender]:
        """The top rung: take a failed sender for two. Returns those that it has received."""
        known, site, twins = self._early.pop(sender, (-1, None, []))
        if known != len(self._sic.known):
            site = self._shared_site(sender)
            twins = self._separated(site, sender) if site else []
        if site and twins and (any(twin.ok for twin in twins) or _are_two(site, twins)):
            return self._take(site, sender, twins)
        return []

    def separate_early(self, sender: SlotSender) -> list[SlotSender]:
        """The same before the joint rounds, which are slow on twins, if the signs are clear.

        One is a first try that failed with pilots that are clean enough for two. But so does a lone
        sender that outruns them, so spread data also need a second variant in their PSCCH.
        """
        sent, quality = sender.transmission, sender.quality
        rate = sent.payload_bits / len(sent.pssch.mapping.elements)
        if quality.power < quality.disturbance * 4**rate or self._is_covered(sender):
            return []
        site = self._shared_site(sender)
        if site and sender.found and sent.pssch.spread and len(site.variants(sent, True)) < 2:
            return []
        twins = self._separated(site, sender) if site else []
        if site and any(twin.ok for twin in twins):
            return self._take(site, sender, twins)
        self._early[sender] = len(self._sic.known), site, twins
        return []

    def seems_shared(self, sender: SlotSender) -> bool:
        """Whether an early separation has found signs of two senders, but decoded neither."""
        return sender in self._early and self._early[sender][1] is not None

    def _is_covered(self, sender: SlotSender) -> bool:
        """Whether another that is neither decoded nor its twin lies on its carriers."""
        own = [sender, *twins_of(sender, self._senders)]
        others = (each for each in self._senders if not each.ok and each not in own)
        return any(each.layout.distance(sender.layout.carriers) < 0 for each in others)

    def _partner(self, sender: SlotSender) -> SlotSender | None:
        return next((each for each in twins_of(sender, self._senders) if not each.ok), None)

    def _shared_site(self, sender: SlotSender) -> Site | None:
        """Its site, if it has a twin that is stated, or seems to have one."""
        partner = self._partner(sender)
        site = self._site(sender) if partner or self._has_room(sender) else None
        return site if site and (partner or site.is_shared()) else None

    def _separated(self, site: Site, sender: SlotSender) -> list[Twin]:
        if not sender.found and (partner := self._partner(sender)):
            return site.separate([sender.transmission, partner.transmission], self._decode, True)
        variants = 2 * self._free_variants(site, sender, level=True)
        pair = [unread(self._link, sender.transmission, each) for each in variants[:2]]
        twins = site.separate(pair, self._decode, not self._is_covered(sender))
        return sorted(twins, key=lambda twin: (not twin.ok, -twin.quality.power))

    def beneath(self) -> Iterator[list[SlotSender]]:
        """Look beneath each decoded sender whose surroundings have changed since the last look.

        It yields the senders that each look has received, which are to be made known at once.
        """
        decoded = self._sic.decoded if allows(Effort.MODERATE) else []
        if len(self._senders) == len(decoded) == 1 and not self._is_rough(decoded[0]):
            return  # the usual slot, in few steps
        for index, sender in enumerate(decoded):  # it grows by the twins that are decoded here
            twins, carriers = twins_of(sender, self._senders), sender.layout.carriers
            count = sum(each.layout.distance(carriers) < 0 for each in decoded)
            # Of several decoded twins, the latest is the weakest, and hides the least.
            if self._looked.get(sender) == count or any(x in twins for x in decoded[index + 1 :]):
                continue
            self._looked[sender] = count
            partner = self._partner(sender)
            if partner and (sender, partner) in self._paired and self._sic.models(partner):
                continue  # the crowd's rung has taken over
            if partner or (self._has_room(sender) and self._hides_one(sender)):
                yield self._look_beneath(sender, partner)

    def _has_room(self, sender: SlotSender) -> bool:
        count = 2 + len(twins_of(sender, self._senders))
        return sender.found is not None and count * sender.layout.layers <= MAX_SENDERS

    def _is_rough(self, sender: SlotSender) -> bool:
        """Whether a decoded sender that is alone fails the quickest test, or cannot take it."""
        if not (known := sender.known) or known.layers > 1:
            return True
        given = self._air.grid, known, sender.quality, sender.layout.spread
        return data_are_rougher(*given) or data_point_elsewhere(*given)

    def _hides_one(self, sender: SlotSender) -> bool:
        if sender.among:  # it was tested while it was measured
            return False
        known = sender.known
        assert known is not None
        near = [each for each in self._sic.known if each.distance(known.carriers) < 0]
        if near == [known] and not self._is_rough(sender):
            return False
        if not (crowd := self._sic.crowd(known.carriers)):
            return False
        sent, pscch = sender.transmission, sender.transmission.pscch
        parts = [(known.symbols, known.carriers, dmrs_grid(self._link, sent))]
        # Senders that overlap a part of it may have its DMRS too, and take a twin's for their own.
        if sent.embedded and sent.word and self._is_covered(sender):
            parts.append(
                (pscch.symbols, pscch.carriers(sent.word.subchannel), pscch.encode(sent.word))
            )
        return any(
            pilots_are_left(left, pilots)
            for rows, carriers, pilots in parts
            for left in crowd.left(rows, carriers)
        )

    def _look_beneath(self, sender: SlotSender, partner: SlotSender | None) -> list[SlotSender]:
        link, sent = self._link, sender.transmission
        if not (site := self._site(sender)):
            if sender.layout.layers > 1 and not partner and sent.word:  # for the lower rungs
                self._added(sender, unread(link, sent, sent.word.variant))
            return []
        decoded = Twin(sent, sender.decoding)
        if sender.found or not partner:
            variants = self._free_variants(site, sender, level=False)
            options = [unread(link, sent, each) for each in variants]
            own = (
                site.likeliest(site.channels([decoded]), options)[0]
                if site.has_control and options[1:]
                else 0
            )
            pair = (
                [options.pop(own)] if site.has_control else [unread(link, sent, _variant(sender))]
            )
            others = [each for each in options if each.control != pair[0].control]
            pair.append((others or pair)[0])
            partner = partner or self._added(sender, pair[1])
        else:
            # Stated twins of one code pass each other's CRC.
            rivals = [
                x for x in twins_of(sender, self._senders) if not x.ok and x.has_code_of(sender)
            ]
            options = [each.transmission for each in [sender, *rivals[: MAX_SENDERS - 1]]]
            if rivals and (choice := site.likeliest(site.channels([decoded]), options)[0]):
                self._sic.hand_over(sender, owner := rivals[choice - 1])
                sender, partner, sent = owner, sender, owner.transmission
                self._looked[owner] = self._looked.pop(partner)
            pair = [sent, partner.transmission]
        self._paired.add((sender, partner))
        if not (twins := site.look_beneath([decoded], pair, self._decode)):
            return []
        return self._take(site, sender, twins, partner)

    def _site(self, sender: SlotSender) -> Site | None:
        """With all other known signals subtracted. None if it cannot be had."""
        sent, twins = sender.transmission, twins_of(sender, self._senders)
        if max(each.layout.layers for each in [sender, *twins]) > 1:
            return None
        if sent.pssch.mapping.width > _WIDEST and not sender.ok:
            return None
        # A PSCCH of its own holds the decoded twins too, which cannot be subtracted from it.
        carriers = sent.carriers if any(each.ok for each in twins) else with_control(sent)
        own = [sender, *(x for x in twins if not x.ok), *(x.control for x in [sender, *twins])]
        if (grid := self._sic.without_others(carriers, own)) is None:
            return None
        seen = self._air.observe(grid, carriers, ())
        return Site(self._link, grid, seen, sent) if seen.afford(1) else None

    def _free_variants(self, site: Site, sender: SlotSender, level: bool) -> list[int]:
        """Those that the PSCCH shows, without those of other senders if any remain."""
        shown, twins = site.variants(sender.transmission, level), twins_of(sender, self._senders)
        taken = {
            _variant(each)
            for each in self._senders
            if each is not sender
            and each.layout.carriers.start == sender.layout.carriers.start
            and (each.ok or each not in twins)
        }
        return [each for each in shown if each not in taken] or shown[:1]

    def _added(self, sender: SlotSender, sent: SlotTransmission) -> SlotSender:
        layout = Layout.of(sent, sender.power / 2, sender.layout.delay)
        twin = SlotSender(sent, layout, sender.found, [], inferred=True, power=layout.power)
        self._senders.append(twin)
        self._air.reserve_for_measuring()
        return twin

    def _labelled(self, site: Site, twins: list[Twin]) -> list[Twin]:
        """Two decoded twins, each with the second stage and the variant that came by its channel.

        A separation can decode both, and yet confuse them where the SCIs lie.
        """
        link = self._link
        fresh = [unread(link, twins[0].sent, variant) for variant in range(link.pscch.variants)]
        pair = [fresh[choice] for choice in site.likeliest(site.channels(twins), fresh)]
        again = site.look_beneath(twins, pair, self._decode) if pair[0].second_stage_bits else []
        each = zip(twins, pair, strict=True)
        return again or [x._replace(sent=with_variant(link, x.sent, sent)) for x, sent in each]

    def _take(
        self, site: Site, first: SlotSender, twins: list[Twin], partner: SlotSender | None = None
    ) -> list[SlotSender]:
        """Give a sender and its partner, which may be new, what the site has made of them."""
        pair = [first, partner or self._partner(first) or self._added(first, twins[1].sent)]
        if site.has_control and all(twin.ok for twin in twins):
            if pair[0].found:
                twins = self._labelled(site, twins)
            elif not pair[0].ok and pair[0].has_code_of(pair[1]):
                stated = [twin.sent for twin in twins]
                if site.likeliest(site.channels(twins), stated) == [1, 0]:
                    twins = [x._replace(sent=s) for x, s in zip(twins[::-1], stated, strict=True)]
        if pair[1].inferred:
            pair[1].power = (
                pair[0].power * twins[1].quality.power / (twins[0].quality.power + 1e-200)
            )
        for sender, twin in zip(pair, twins, strict=True):
            sender.take_as(twin.sent)
            sender.decoding, sender.quality, sender.measured = twin.decoding, twin.quality, True
            if sender.known:
                sender.known.pilots = remodulated(sender).pilots
            elif twin.ok:
                sender.note(Event.PASSED if is_new(sender, self._senders) else Event.HOPELESS)
        return pair


def is_new(sender: SlotSender, senders: Sequence[SlotSender]) -> bool:
    """Whether its payload is no decoded twin's. If it is, the sender forgets it."""
    own = sender.decoding and sender.decoding.payload
    for twin in twins_of(sender, senders):
        theirs = twin.decoding and twin.decoding.payload
        if own is not None and theirs is not None and twin.ok and np.array_equal(own, theirs):
            sender.decoding = None
            return False
    return True


def is_real(sender: SlotSender, senders: Sequence[SlotSender]) -> bool:
    """Whether it is to be listed. A twin that failed must have an SCI unlike the others'.

    Its variant has passed no CRC. So unless a second stage has, its data must be above the noise.
    """
    if sender.ok or not sender.inferred:
        return True
    checked = sender.decoding is not None and not sender.layout.spread
    if not (checked or sender.quality.power > sender.quality.disturbance):
        return False
    own = sender.transmission.control
    others = (twin.transmission.control for twin in twins_of(sender, senders))
    differs = (any(own.get(name, x) != x for name, x in each.items()) for each in others)
    return all(differs)


def _are_two(site: Site, twins: Sequence[Twin]) -> bool:
    """Whether the soft bits of two that failed are worth more to HARQ than those of their sum."""
    one, other = twins
    return one.sent.control != other.sent.control or site.is_explained(one.quality)


def _variant(sender: SlotSender) -> int:
    assert sender.transmission.word is not None
    return sender.transmission.word.variant
