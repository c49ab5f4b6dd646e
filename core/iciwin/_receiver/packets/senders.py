"""What is known of each sender in a slot, and which of them are received together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from iciwin._contract import MAX_SENDERS
from iciwin._receiver.demodulators.base import Layout, Quality
from iciwin._receiver.demodulators.ladder import Climber, State
from iciwin._receiver.packets.control import Found
from iciwin._receiver.packets.harq import Decoding
from iciwin._standards import SciHypothesis, SlotTransmission

_OF_THE_PILOTS = ("scrambling_id", "first_resource_block", "resource_blocks", "dmrs_symbols")
_OF_THE_SLOT = ("slot", "subframe")


@dataclass(eq=False, slots=True)
class SlotSender(Climber):
    """A sender on its way to a packet.

    Attributes:
        layout: That of its PSSCH.
        found: Its SCI, unless it was stated.
        alternatives: What else its SCI or keywords may stand for, the likeliest first.
        decoding, quality: The latest.
        information: The most that its soft bits have had above the first try, over its payload's.
        known: Its layout with its data as pilots, once it has been decoded and made known.
        control: The layout of its PSCCH, if that is no part of its PSSCH.
        inferred: Whether it is a twin that no SCI of its own has named.
        measured: Whether its `quality` came from a separation or a matched filter, and
            needs no second look.
        in_outage: Whether its latest first try showed too little power for any demodulator.
        among: The signals that it was last measured among, if all were known and it hid no twin.
    """

    transmission: SlotTransmission
    layout: Layout
    found: Found | None
    alternatives: list[SciHypothesis]
    decoding: Decoding | None = None
    quality: Quality = Quality()  # noqa: RUF009
    information: float = 0.0
    known: Layout | None = None
    control: Layout | None = None
    inferred: bool = False
    measured: bool = False
    in_outage: bool = False
    among: frozenset[Layout] = frozenset()

    @property
    def ok(self) -> bool:
        """Whether it has been decoded."""
        return self.state is State.DECODED

    def has_code_of(self, other: "SlotSender") -> bool:
        """Whether the two have one code, in one place."""
        return self.transmission.pssch.mapping is other.transmission.pssch.mapping

    def take_as(self, transmission: SlotTransmission) -> None:
        """More has been learnt of what it sends."""
        self.transmission = transmission
        self.layout = Layout.of(transmission, self.power, self.layout.delay)


def colliding(target: SlotSender, senders: Sequence[SlotSender]) -> list[SlotSender]:
    """It, and the strongest undecoded senders on it with other pilots, as far as there is room."""
    group, room = [target], MAX_SENDERS - target.layout.layers
    for other in sorted(senders, key=lambda other: -other.power):
        rival = other is not target and not other.ok
        overlaps = rival and other.layout.distance(target.layout.carriers) < 0
        if overlaps and other.layout.layers <= room and not any(_alike(other, s) for s in group):
            group.append(other)
            room -= other.layout.layers
    return group


def twins_of(sender: SlotSender, senders: Iterable[SlotSender]) -> list[SlotSender]:
    """The others that have its pilots."""
    return [other for other in senders if other is not sender and _alike(other, sender)]


def follows_twin(sender: SlotSender, senders: Sequence[SlotSender]) -> bool:
    """Whether an earlier twin with the same code already climbs the lower rungs for it."""
    earlier = twins_of(sender, senders[: senders.index(sender)])
    return any(not each.ok and each.has_code_of(sender) for each in earlier)


def _alike(one: SlotSender, other: SlotSender) -> bool:
    first, second = one.transmission.settings, other.transmission.settings
    return all(first.get(name) == second.get(name) for name in (*_OF_THE_PILOTS, *_OF_THE_SLOT))
