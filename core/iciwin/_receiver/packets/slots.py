"""One slot of a sidelink, from its grid to its packets, with no more effort than they need.

Every sender that an SCI names climbs the ladder, together with those that it overlaps, for as long
as its soft bits gain. Whatever a decoded packet overlaps is tried again, as is the search for SCI.
An SCI may stand for several twins, which are sought beneath each packet and at the ladder's top.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from iciwin._contract.standards import BLOCK, SLOT, Packet
from iciwin._receiver.demodulators.base import USUAL, Layout
from iciwin._receiver.demodulators.ladder import SIDELINK_PACKET, Event, climb
from iciwin._receiver.harq_buffer import HarqBuffer
from iciwin._receiver.packets import harq
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.attempts import Attempts
from iciwin._receiver.packets.control import Finder, Found, control_channel
from iciwin._receiver.packets.gain_control import gain_step, has_settled
from iciwin._receiver.packets.hypotheses import in_same_slot, ranked, stated_hypotheses
from iciwin._receiver.packets.measuring import measure_again, measure_pair, snr_db
from iciwin._receiver.packets.senders import SlotSender
from iciwin._receiver.packets.sic import Sic
from iciwin._receiver.packets.twins import is_real
from iciwin._standards import SciHypothesis, Sidelink, SlotTransmission

_DEEPEST = 6  # times the carrier, over all senders that SCIs name


class SlotReceiver:
    """The work on one slot, whose `senders` are `stated`, or else are searched for."""

    def __init__(
        self,
        link: Sidelink[Any],
        air: Air,
        stated: Sequence[Mapping[str, Any]] | None,
        buffer: HarqBuffer,
    ) -> None:
        self._link, self._air, self._stated, self._buffer = link, air, stated, buffer
        wishes = [each["whole_subframe"] for each in stated or () if "whole_subframe" in each]
        # Whether the first symbol is to be used. None if the signal must tell.
        self._settled = False if link.pool.copies_first_symbol else all(wishes) if wishes else None
        settled = has_settled(air.heard) if self._settled is None else self._settled
        self._first_symbol = int(not settled)
        self._finder: Finder | None = None
        self.senders: list[SlotSender] = []
        self._sic = Sic(air, self.senders)
        self._attempts = Attempts(link, air, self._sic, self.senders, buffer)

    def receive(self, first_sample: int | None) -> tuple[list[Packet], HarqBuffer]:
        """The packets, and the buffer for the next slot. A waveform's slot has a `first_sample`.

        Stated senders give one each, in their order. Others come by rising frequency, and then by
        falling power.
        """
        if self._stated is None:
            self._search(thorough=False)
        else:
            self._air.admit(len(self._stated))
            for hypotheses in stated_hypotheses(self._link, self._stated):
                self._add(hypotheses, None)
        self._climb()
        if failed := [each for each in self.senders if not each.ok]:
            self._climb_levelled(failed)
        buffer = self._buffer
        for each in self.senders:
            if each.decoding is not None and (buffer or not each.ok):
                buffer = harq.updated(buffer, each.decoding, self._link.process(each.transmission))
        self.senders[:] = [each for each in self.senders if is_real(each, self.senders)]
        measure_again(self._air, self._sic, self.senders, self._link.pool.spacing_hz)
        packets = [self._packet(each, first_sample) for each in self.senders]
        if self._stated is None:
            packets.sort(key=lambda each: (each.transmission["first_resource_block"], -each.snr_db))
        return packets, buffer

    def _search(self, thorough: bool = True) -> None:
        """Add the senders of all SCIs that can be found by now."""
        link = self._link
        if self._finder is None:
            self._finder = Finder(control_channel(link.pool), self._air.grid, self._first_symbol)
        for found in self._finder.find(thorough):
            self._air.proceed()
            # Each sender's tables take memory, and no receiver separates so many on one carrier.
            named = sum(each.layout.pilots[0].size for each in self.senders)
            hypotheses = link.read(found.word) if named < _DEEPEST * link.pool.carriers else []
            sender = self._add(hypotheses, found) if hypotheses else None
            if not (sender and sender.transmission.embedded):
                control = self._add_control(found)
                if sender:
                    sender.control = control
        if not (thorough or self.senders):
            self._search()

    def _add(self, hypotheses: list[SciHypothesis], found: Found | None) -> SlotSender:
        likeliest, *others = ranked(self._link, self._air.grid, hypotheses)
        sent, grid = self._transmission(likeliest), self._air.grid
        power = found.power if found else float(np.mean(abs(grid[1:3, :, sent.carriers]) ** 2))
        self._sic.uncover(layout := Layout.of(sent, power, found.delay if found else USUAL))
        if any(each.layout.distance(sent.carriers) < 0 for each in self.senders):
            self._air.reserve_for_measuring()
        self.senders.append(SlotSender(sent, layout, found, others, power=power))
        return self.senders[-1]

    def _add_control(self, found: Found) -> Layout:
        """A PSCCH that is no part of its PSSCH may still lie on another's."""
        pscch, first = self._link.pscch, self._first_symbol
        symbols = slice(max(pscch.symbols.start, first), min(pscch.symbols.stop, SLOT))
        pilots = found.grid[symbols.start - pscch.symbols.start :, None]
        carriers, bits = pscch.carriers(found.word.subchannel), np.zeros(pilots.shape, np.int64)
        layout = Layout(symbols, carriers, pilots, bits, power=found.power, delay=found.delay)
        self._sic.add_control(layout)
        return layout

    def _transmission(self, hypothesis: SciHypothesis) -> SlotTransmission:
        if "whole_subframe" in (settings := hypothesis.settings):
            whole = not self._first_symbol
            if not whole and self._settled is None:  # it may be only a loud neighbour's fault
                first = BLOCK * settings["first_resource_block"]
                own = slice(first, first + BLOCK * settings["resource_blocks"])
                whole = has_settled(self._air.heard[..., own])
            hypothesis = hypothesis._replace(settings=settings | {"whole_subframe": whole})
        return self._link.transmission(hypothesis)

    def _climb(self) -> None:
        climb(SIDELINK_PACKET, self.senders, self._attempts.make, self._after_decoding)

    def _after_decoding(self, group: list[SlotSender]) -> None:
        self._make_known(group)
        for sender in group:
            if not sender.ok:
                self._reconsider(sender)
        if self._finder:
            self._search()
        for sender in group:
            if sender.ok and len(self._sic.decoded) > 1:
                measure_pair(self._air, sender, self.senders, self._sic.controls)
        for twins in self._attempts.twins.beneath():
            self._make_known(twins)
            if self._finder:
                self._search()

    def _make_known(self, group: list[SlotSender]) -> None:
        if self._finder or len(self.senders) > 1:
            for sender in group:
                if sender.ok and not sender.known:
                    known = self._sic.make_known(sender)
                    if self._finder and sender.found:
                        where = known.symbols, known.carriers
                        self._finder.explain(known.pilots, *where, sender.found)

    def _reconsider(self, sender: SlotSender) -> None:
        """Under a louder sender, pilots may have misled. A decoded one tells the slot's number."""
        known = next((each.transmission.settings for each in self.senders if each.ok), None)
        if known is None or in_same_slot(sender.transmission.settings, known):
            return
        hopeless = sender.decoding is None or sender.decoding.extrinsic is None
        fitting = [each for each in sender.alternatives if in_same_slot(each.settings, known)]
        if hopeless and fitting and sender.quality.power < sender.quality.disturbance:
            sender.take_as(self._transmission(fitting[0]))
            sender.alternatives, sender.decoding = [], None
            sender.note(Event.UNCOVERED)

    def _climb_levelled(self, failed: list[SlotSender]) -> None:
        """If the AGC steps on a failed sender's carriers, undo that, and try the failed again.

        A burst looks like such a step, so those that fail again keep their first outcome.
        """
        air = self._air
        steps = (gain_step(air.heard, each.layout.symbols, each.layout.carriers) for each in failed)
        if (gains := next((each for each in steps if each is not None), None)) is None:
            return
        before = [replace(sender) for sender in failed]
        air.grid = air.grid * gains[:, None, None]
        for sender in failed:
            sender.layout.prior = None
            sender.note(Event.UNCOVERED)
        self._climb()
        air.grid = air.heard
        for sender, first in zip(failed, before, strict=True):
            if not sender.ok and first.decoding is not None:
                sender.decoding, sender.quality = first.decoding, first.quality
                sender.information = first.information

    def _packet(self, sender: SlotSender, start: int | None) -> Packet:
        last, quality, sent = sender.decoding, sender.quality, sender.transmission
        front, payload = self._air.front, last and last.payload
        if start is not None and quality.delay is not None and len(self.senders) > 1:
            start = max(start + round(quality.delay * front.fft_size) - front.fft_offset, 0)
        return Packet(
            ok=sender.ok,
            payload=b"" if payload is None else np.packbits(payload).tobytes(),
            transmission={name: x for name, x in sent.settings.items() if x is not None},
            control=dict(sent.control) if sender.found else {},
            snr_db=snr_db(quality, self._air.heard[-1], sent.carriers, front.noise_variance),
            frequency_offset_hz=quality.cfo * self._link.pool.spacing_hz,
            doppler_hz=quality.doppler * self._link.pool.spacing_hz,
            first_sample=start,
            combined=1 + (last.earlier.transmissions if last and last.earlier else 0),
        )
