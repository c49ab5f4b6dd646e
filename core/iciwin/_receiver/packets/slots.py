"""One slot of a sidelink, from its grid to its packets, with no more effort than they need.

Every sender that the control names is first received from its pilots: by `first_try` if it is
alone, and otherwise by the frame receiver, with those that it overlaps. What fails goes on to the
joint rounds, and then to rounds with the decoder's soft bits, for as long as these gain. A decoded
packet is all pilots. Whatever it overlaps is tried again, and so is the search for control.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_SENDERS
from iciwin._contract.standards import BLOCK, SLOT, LtePool, Packet, SidelinkPool
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.wiener import USUAL
from iciwin._receiver.harq_buffer import Store
from iciwin._receiver.packets import decoding
from iciwin._receiver.packets.air import Air, Assumptions, Budget
from iciwin._receiver.packets.choosing import in_same_slot, ranked
from iciwin._receiver.packets.control import ControlChannel, Finder, Found
from iciwin._receiver.packets.gain_control import gain_step, has_settled
from iciwin._receiver.packets.measuring import RESERVED_PASSES, measure_again, snr_db
from iciwin._receiver.packets.review import Remark, remarks
from iciwin._receiver.packets.senders import (
    Signal,
    Transmission,
    colliding,
    disturbs,
    union,
    widened,
)
from iciwin._receiver.packets.stated import stated_readings
from iciwin._standards import SciHypothesis, SlotTransmission, Soft, sidelink_of

# From the signal [B, A, K] on a sender's shared channel, its soft bits [B, L, K, bits].
Baseline = Callable[[NDArray[np.complex128], SlotTransmission], NDArray[Any]]

_MOST_ROUNDS = 6  # for one sender in unchanged surroundings
_DEEPEST = 6  # times the carrier, over all senders that control words name
_LEAST_GAIN = 0.01  # of information in a round, over the payload


class Received(NamedTuple):
    """A slot's packets, the store for the next slot, and what can be said of failed senders."""

    packets: list[Packet]
    store: Store
    remarks: list[Remark]


@lru_cache(maxsize=16)
def _control_channel(pool: SidelinkPool) -> ControlChannel:
    return ControlChannel(sidelink_of(pool).pscch, pool.subchannel_count)


class SlotReceiver:
    """It holds no state, so threads may share it.

    Args:
        pool: The resource pool.
        fft_size: Default: the power of two that holds the carrier.
        baseline: Replaces the frame receiver. Each sender then gets one pass, and no data are
            cancelled. The search for control, the decoders and the store stay the same.
        settled: Whether the gain control leaves LTE's first symbol usable. Default: if its power
            is about the next one's.
        assumptions: What the frame receiver is told of all channels.
    """

    def __init__(
        self,
        pool: SidelinkPool,
        fft_size: int | None = None,
        baseline: Baseline | None = None,
        settled: bool | None = None,
        assumptions: Assumptions = Assumptions(),  # noqa: B008
    ) -> None:
        self.link, self.control = sidelink_of(pool, fft_size), _control_channel(pool)
        self.baseline, self.settled, self.assumptions = baseline, settled, assumptions

    def receive(
        self,
        received: NDArray[np.complexfloating],
        transmissions: Sequence[Mapping[str, Any]] | None = None,
        store: Store = (),
        noise_variance: float | None = None,
        fft_offset: int = 0,
        proceed: Proceed = lambda: None,
        budget: Budget | None = None,
        first_sample: int | None = None,
    ) -> Received:
        """What [14, A, K] holds.

        Stated `transmissions` give one packet each, in their order. Others come by rising
        frequency, and then by falling power. A `budget` for many slots bounds the work beside the
        slot's own. `first_sample` is where a waveform's slot was taken to start.
        """
        grid = np.asarray(received, np.complex128)
        air = Air(self.link, grid, noise_variance, fft_offset, self.assumptions, proceed, budget)
        slot = _Slot(self, air, self._settled(transmissions or ()), store)
        if transmissions is None:
            slot.search(thorough=False)
        else:
            air.admit(len(transmissions))
            for readings in stated_readings(self.link, transmissions):
                slot.add(readings, None)
        slot.receive()
        if not self.baseline:
            slot.receive_levelled()
            measure_again(air, slot.senders, slot.controls)
        packets = []
        for sender in slot.senders:
            ratio = snr_db(sender.quality, grid[-1], sender.signal.carriers, noise_variance)
            start, delay = first_sample, sender.quality.delay
            if start is not None and delay is not None and len(slot.senders) > 1:
                start = max(start + round(delay * self.link.fft_size) - fft_offset, 0)
            packets.append(self._packet(sender, ratio, start))
            if sender.attempt is not None:
                store = decoding.updated(store, sender.attempt, self.link.process(sender.emission))
        if transmissions is None:
            packets.sort(key=lambda each: (each.transmission["first_resource_block"], -each.snr_db))
        said = [] if self.baseline else remarks(self.control, grid, slot.senders, self.assumptions)
        return Received(packets, store, list(said))

    def _settled(self, stated: Sequence[Mapping[str, Any]]) -> bool | None:
        """Whether the slot's first symbol is to be used; None if the signal must tell."""
        if not isinstance(self.link.pool, LtePool):
            return False
        wishes = [each["whole_subframe"] for each in stated if "whole_subframe" in each]
        return all(wishes) if wishes else self.settled

    def _packet(self, sender: Transmission, snr_db: float, first_sample: int | None) -> Packet:
        attempt, quality, spacing = sender.attempt, sender.quality, self.link.pool.spacing_hz
        payload = None if attempt is None else attempt.payload
        settings = sender.emission.settings
        return Packet(
            ok=payload is not None,
            payload=b"" if payload is None else np.packbits(payload).tobytes(),
            transmission={name: value for name, value in settings.items() if value is not None},
            control=dict(sender.emission.control) if sender.found else {},
            snr_db=snr_db,
            frequency_offset_hz=quality.frequency_offset * spacing,
            doppler_hz=quality.doppler * spacing,
            first_sample=first_sample,
            combined=1 + (attempt.earlier.transmissions if attempt and attempt.earlier else 0),
        )


class _Slot:
    """The work on one slot."""

    def __init__(
        self, receiver: SlotReceiver, air: Air, settled: bool | None, store: Store
    ) -> None:
        self._receiver, self._link, self._air = receiver, receiver.link, air
        self._settled, self._store = settled, store
        self._first_symbol = int(not (has_settled(air.heard) if settled is None else settled))
        self._finder: Finder | None = None
        self._known: list[Signal] = []  # decoded, and still on the air
        self.senders: list[Transmission] = []
        self.controls: list[Signal] = []  # those that are no part of a shared channel

    def search(self, thorough: bool = True) -> None:
        """Add the senders of all control words that can be found by now."""
        if self._finder is None:
            self._finder = Finder(self._receiver.control, self._air.grid, self._first_symbol)
        for found in self._finder.find(thorough):
            self._air.proceed()
            readings = self._link.read(found.word) if self._has_room() else []
            if not (readings and self.add(readings, found).emission.embedded):
                self._add_control(found)
        if not (thorough or self.senders):
            self.search()

    def _has_room(self) -> bool:
        """Each sender's tables take memory, and no receiver separates so many on one carrier."""
        named = sum(each.signal.pilots[0].size for each in self.senders)
        return bool(named < _DEEPEST * self._link.pool.carriers)

    def add(self, readings: list[SciHypothesis], found: Found | None) -> Transmission:
        """Add a sender, and give those that it overlaps a new start."""
        readings = ranked(self._link, self._air.grid, readings)
        emission = self._emission(readings[0])
        power = found.power if found else self._air.power(emission.carriers)
        self._revive(emission.carriers, 0.0)
        if any(each.signal.distance(emission.carriers) < 0 for each in self.senders):
            self._air.reserve = RESERVED_PASSES * self._link.pool.carriers
        self.senders.append(
            Transmission(emission, _signal(emission, power, found), found, readings[1:])
        )
        return self.senders[-1]

    def _emission(self, reading: SciHypothesis) -> SlotTransmission:
        if "whole_subframe" in reading.settings:
            settings, whole = reading.settings, not self._first_symbol
            if not whole and self._settled is None:  # it may be only a loud neighbour's fault
                first = BLOCK * settings["first_resource_block"]
                own = slice(first, first + BLOCK * settings["resource_blocks"])
                whole = has_settled(self._air.heard[..., own])
            reading = reading._replace(settings=settings | {"whole_subframe": whole})
        return self._link.transmission(reading)

    def _reconsider(self, sender: Transmission) -> None:
        """Under a louder sender, pilots may have misled. A decoded one tells the slot's number."""
        known = next((each.emission.settings for each in self.senders if each.ok), None)
        hopeless = sender.attempt is None or sender.attempt.extrinsic is None
        if (
            sender.ok
            or known is None
            or not hopeless
            or in_same_slot(sender.emission.settings, known)
        ):
            return
        fitting = [each for each in sender.alternatives if in_same_slot(each.settings, known)]
        if fitting and sender.quality.power < sender.quality.disturbance:
            sender.emission, sender.alternatives = self._emission(fitting[0]), []
            sender.signal = _signal(sender.emission, sender.signal.power, sender.found)
            sender.rounds, sender.stuck, sender.attempt = 0, False, None

    def receive(self) -> None:
        """Work on the sender that has had the fewest rounds, until all are decoded or stuck."""
        while waiting := [each for each in self.senders if not each.ok and not each.stuck]:
            target = min(waiting, key=lambda each: (each.rounds, -each.signal.power))
            group = [target] if self._receiver.baseline else self._group(target)
            soft = self._soft_bits(target, group)
            if soft is None:
                target.stuck = True
                continue
            rounds = target.rounds + 1
            for sender, llr in zip(group, soft, strict=True):
                self._decode(sender, llr, rounds)
            decoded = [sender for sender in group if sender.ok and not self._receiver.baseline]
            for sender in decoded:
                self._make_known(sender)
            for sender in group:
                self._reconsider(sender)
            if self._finder:
                self.search()

    def receive_levelled(self) -> None:
        """If the gain steps on a failed sender's carriers, undo that, and try the failed again.

        A burst looks like such a step, so those that fail again keep their first outcome.
        """
        failed, air = [each for each in self.senders if not each.ok], self._air
        steps = (gain_step(air.heard, each.signal.symbols, each.signal.carriers) for each in failed)
        if (gains := next((each for each in steps if each is not None), None)) is None:
            return
        before = [replace(sender) for sender in failed]
        air.grid = air.grid * gains[:, None, None]
        for sender in failed:
            sender.rounds, sender.stuck, sender.signal.prior = 0, False, None
        self.receive()
        for sender, first in zip(failed, before, strict=True):
            if not sender.ok and first.attempt is not None:
                sender.attempt, sender.quality = first.attempt, first.quality
                sender.information = first.information

    def _group(self, target: Transmission) -> list[Transmission]:
        return colliding(target, [each for each in self.senders if not each.ok])

    def _soft_bits(self, target: Transmission, group: list[Transmission]) -> list[Soft] | None:
        """Of each in the group; None if the budget does not allow it."""
        signals, air = [sender.signal for sender in group], self._air
        if baseline := self._receiver.baseline:
            target.stuck = True
            return [baseline(air.grid[signals[0].symbols, :, signals[0].carriers], target.emission)]
        carriers, joint = union(signal.carriers for signal in signals), target.rounds > 0
        near = [
            each for each in self._known if disturbs(each, carriers, target.signal.power, joint)
        ]
        near.sort(key=lambda each: each.power)
        while sum(each.layers for each in signals + near) > MAX_SENDERS:
            self._known.remove(strongest := near.pop())
            air.cancel(strongest, [*signals, *reversed(near)])
        on_air = self._known + [each.signal for each in self.senders if not each.ok]
        part = widened(carriers, near, [each for each in on_air if each not in signals + near])
        if rough := not joint and sum(each.layers for each in signals + near) == 1:
            alone = air.first_try(target.emission, target.signal.delay)
            heard = alone and [alone]
        else:
            heard = air.receive(signals, near, part, joint)
        if not heard:
            return None
        for sender, (_, quality) in zip(group, heard, strict=True):
            sender.quality, sender.rough = quality, rough
        return [llr for llr, _ in heard]

    def _decode(self, sender: Transmission, llr: Soft, rounds: int) -> None:
        sender.rounds = max(sender.rounds, rounds)
        if (emission := self._link.complete(sender.emission, llr)) is None:
            sender.stuck |= rounds > 1
            return
        if emission is not sender.emission:
            sender.emission, sender.signal = (
                emission,
                _signal(emission, sender.signal.power, sender.found),
            )
        before = sender.attempt
        sender.attempt = now = decoding.decode(
            emission, llr, self._link.process(emission), self._store
        )
        # The first try does not know when motion has outrun the pilots. As a prior, its confident
        # errors lost half of LTE's packets at 500 km/h.
        sender.signal.prior = None if sender.rough else now.extrinsic
        if not sender.rough:
            sender.information = max(sender.information, now.information)
        gains = rounds < 3 or before is None or now.information > before.information + _LEAST_GAIN
        hopeful = rounds < 2 or now.extrinsic is not None
        sender.stuck |= not (gains and hopeful and rounds < _MOST_ROUNDS)

    def _make_known(self, sender: Transmission) -> None:
        if not self._finder and all(each.ok for each in self.senders):
            return
        self._known.append(signal := sender.as_known())
        self._revive(signal.carriers, signal.power)
        if self._finder and sender.found:
            self._finder.explain(signal.pilots, signal.symbols, signal.carriers, sender.found)

    def _add_control(self, found: Found) -> None:
        """A control channel that is no part of its shared channel may still lie on another's."""
        pscch, first = self._link.pscch, self._first_symbol
        symbols = slice(max(pscch.symbols.start, first), min(pscch.symbols.stop, SLOT))
        pilots = found.grid[symbols.start - pscch.symbols.start :, None]
        carriers, bits = pscch.carriers(found.word.subchannel), np.zeros(pilots.shape, np.int64)
        self._known.append(Signal(symbols, carriers, pilots, bits, found.power, delay=found.delay))
        self.controls.append(self._known[-1])
        self._revive(carriers, 0.0)

    def _revive(self, carriers: slice, power: float) -> None:
        """Something on these carriers has become known, so those that it disturbed start anew."""
        for sender in self.senders:
            distance, signal = sender.signal.distance(carriers), sender.signal
            if self._receiver.baseline or sender.ok:
                continue
            if distance < 0:
                sender.rounds, sender.stuck = 0, False
            elif disturbs(
                replace(signal, carriers=carriers, power=power), signal.carriers, signal.power, True
            ):
                sender.rounds, sender.stuck = min(sender.rounds, 1), False


def _signal(emission: SlotTransmission, power: float, found: Found | None) -> Signal:
    shared, delay = emission.pssch, found.delay if found else USUAL
    grids = shared.pilots, shared.bits
    return Signal(shared.symbols, emission.carriers, *grids, power, shared.spread, delay)
