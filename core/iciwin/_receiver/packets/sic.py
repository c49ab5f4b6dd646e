"""Successive interference cancellation: a decoded packet is remodulated, and so is all pilots.

As a rule it then stays on the air, and is estimated together with those that it disturbs. It is
subtracted only where there are more signals than the joint demodulator takes.
"""

from collections.abc import Sequence
from dataclasses import replace

from iciwin._contract import MAX_SENDERS
from iciwin._receiver.demodulators.base import Layout, Observation, union
from iciwin._receiver.demodulators.joint_rungs import receive
from iciwin._receiver.demodulators.ladder import Event, State
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.senders import SlotSender, with_overlapping

# A known signal is cut off so many carriers from those that are wanted. Its ICI falls only with
# the square of the distance, and with 24 a neighbour 28 dB louder still cost 7 packets in 16.
_MARGIN = 96
# A neighbour's ICI is cancelled if it lies within so many carriers, and is so much stronger.
_NEAR, _LOUD = 36, 10.0


class Sic:
    """The `known` signals of a slot that are still on its `air`, and the `senders` under them."""

    def __init__(self, air: Air, senders: Sequence[SlotSender]) -> None:
        self._air, self._senders = air, senders
        self.known: list[Layout] = []
        self.decoded: list[SlotSender] = []  # those that have been made known, in that order

    def make_known(self, sender: SlotSender) -> Layout:
        """Put a decoded sender among the known signals."""
        sender.known = known = remodulated(sender)
        self.known.append(known)
        self.decoded.append(sender)
        self.uncover(known, with_ici=True)
        return known

    def is_disturbed(self, layout: Layout) -> bool:
        """Whether a known signal lies on this one, or is a loud neighbour."""
        return any(_disturbs(each, layout.carriers, layout.power, True) for each in self.known)

    def hand_over(self, sender: SlotSender, owner: SlotSender) -> None:
        """The packet that a sender has decoded is its twin's."""
        owner.decoding, owner.known, owner.state = sender.decoding, sender.known, sender.state
        sender.decoding, sender.known, sender.state = None, None, State.CLIMBING
        self.decoded[self.decoded.index(sender)] = owner
        sender.note(Event.UNCOVERED)

    def uncover(self, new: Layout, with_ici: bool = False) -> None:
        """A signal has been found or decoded, so those that it disturbs get a new start."""
        for sender in self._senders:
            if new.distance(sender.layout.carriers) < 0:
                sender.note(Event.UNCOVERED)
            elif with_ici and _disturbs(new, sender.layout.carriers, sender.power, True):
                sender.note(Event.RELIEVED)

    def observe(self, wanted: list[Layout], with_ici: bool) -> Observation:
        """With the known signals that disturb them, as the first's power has it."""
        air, carriers = self._air, union(each.carriers for each in wanted)
        near = [each for each in self.known if _disturbs(each, carriers, wanted[0].power, with_ici)]
        near.sort(key=lambda each: each.power)
        while sum(each.layers for each in wanted + near) > MAX_SENDERS:
            self.known.remove(strongest := near.pop())
            air.grid = self.subtracted(air.grid, strongest, [*wanted, *reversed(near)])
        on_air = self.known + [each.layout for each in self._senders if not each.ok]
        others = [each for each in on_air if each not in wanted + near]
        return air.observe(air.grid, _widened(carriers, near, others), wanted, near)

    def subtracted(self, grid: Complex, known: Layout, others: Sequence[Layout]) -> Complex:
        """A copy without a known signal. As many `others` as fit help to estimate its channel."""
        layouts = with_overlapping(known, others)
        carriers = union(each.carriers for each in layouts)
        if (reception := receive(self._air.observe(grid, carriers, layouts), False)) is not None:
            grid, symbols = grid.copy(), union(each.symbols for each in layouts)
            for layer in range(known.layers):
                grid[symbols, :, carriers] -= reception.signal(layer)
        return grid


def remodulated(sender: SlotSender) -> Layout:
    """Its layout without a prior, and with its data as pilots if it has been decoded."""
    if sender.decoding is None or sender.decoding.payload is None:
        return replace(sender.layout, prior=None)
    pssch = sender.transmission.pssch
    grid, bits = pssch.encode(sender.decoding.payload), pssch.bits.copy()
    bits.reshape(-1)[pssch.mapping.elements] = 0
    return replace(sender.layout, pilots=grid, bits=bits, spread=False, prior=None)


def _disturbs(known: Layout, carriers: slice, power: float, with_ici: bool) -> bool:
    """Whether a known signal lies on these carriers, or `with_ici`, is a loud neighbour."""
    distance = known.distance(carriers)
    return distance < 0 or (with_ici and distance < _NEAR and known.power > _LOUD * power)


def _widened(carriers: slice, known: Sequence[Layout], others: Sequence[Layout]) -> slice:
    """The carriers, with a margin of the `known` signals, whose ICI is to be cancelled.

    The margin stops short of the `others`, which would count as noise, and raise it for all.
    """
    reach = union([carriers, *(each.carriers for each in known)])
    first = max(reach.start, carriers.start - _MARGIN)
    last = min(reach.stop, carriers.stop + _MARGIN)
    for other in others:
        if other.carriers.start < carriers.start:
            first = max(first, min(other.carriers.stop, carriers.start))
        if other.carriers.stop > carriers.stop:
            last = min(last, max(other.carriers.start, carriers.stop))
    return slice(first, last)
