"""Successive interference cancellation: a decoded packet is remodulated, and so is all pilots.

The first try subtracts it roughly by itself. All else goes by the slot's `Crowd`, which is made
when it is first needed, and cancels it with its ICI.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from iciwin._receiver.demodulators.base import Layout, Observation, union
from iciwin._receiver.demodulators.crowd import Crowd
from iciwin._receiver.demodulators.ladder import Event, State
from iciwin._receiver.demodulators.wiener import Complex
from iciwin._receiver.packets.air import Air
from iciwin._receiver.packets.senders import SlotSender, follows_twin

# A neighbour's ICI is cancelled if it lies within so many carriers, and is so much stronger.
_NEAR, _LOUD = 36, 10.0


class Sic:
    """The `known` signals of a slot on the `air`, and the `senders` under them."""

    def __init__(self, air: Air, senders: Sequence[SlotSender]) -> None:
        self._air, self._senders = air, senders
        self.known: list[Layout] = []
        self.controls: list[Layout] = []  # those of them that are no part of a PSSCH
        self._modelled: tuple[Complex, Crowd] | None = None  # with the grid that it is of
        self.decoded: list[SlotSender] = []  # those that have been made known, in that order

    def add_control(self, control: Layout) -> None:
        """One that has been read, and is no part of a PSSCH."""
        self.controls.append(control)
        self.known.append(control)
        self.uncover(control)

    def make_known(self, sender: SlotSender) -> Layout:
        """Put a decoded sender among the known signals."""
        sender.known = known = remodulated(sender)
        self.known.append(known)
        self.decoded.append(sender)
        self.uncover(known, with_ici=True)
        return known

    def is_disturbed(self, layout: Layout) -> bool:
        """Whether a known signal lies on this one, or is a loud neighbour."""
        return any(_disturbs(each, layout.carriers, layout.power) for each in self.known)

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
            elif with_ici and _disturbs(new, sender.layout.carriers, sender.power):
                sender.note(Event.RELIEVED)

    def observe(self, wanted: list[Layout]) -> Observation:
        """With the known signals that lie on them."""
        carriers = union(each.carriers for each in wanted)
        near = [each for each in self.known if each.distance(carriers) < 0]
        return self._air.observe(self._air.grid, carriers, wanted, near)

    def observe_cancelled(self, wanted: list[Layout]) -> Observation | None:
        """Without the known signals that disturb them. None if that is not afforded."""
        carriers, grid = union(each.carriers for each in wanted), self._air.grid
        if any(_disturbs(each, carriers, wanted[0].power) for each in self.known):
            if not (crowd := self.crowd(carriers)):
                return None
            grid = crowd.without([*self.controls, *self.decoded])
        return self._air.observe(grid, carriers, wanted)

    def without_others(self, carriers: slice, kept: Sequence[Hashable]) -> Complex | None:
        """The slot, less what is known of all signals around these carriers but the `kept`."""
        on_air = self._on_air()
        others = [key for key in on_air if key not in kept]
        if all(on_air[key].distance(carriers) >= 0 for key in others):
            return self._air.grid
        crowd = self.crowd(carriers)
        return crowd.without(others) if crowd else None

    def crowd(self, carriers: slice) -> Crowd | None:
        """The slot's model, up to date around these carriers. None if that is not afforded."""
        air = self._air
        if self._modelled is None or self._modelled[0] is not air.grid:
            self._modelled = air.grid, Crowd(air.grid, air.front, air.pay)
        crowd = self._modelled[1]
        return crowd if crowd.update(self._on_air(), carriers) else None

    def models(self, sender: SlotSender) -> bool:
        """Whether the slot's model has taken it in."""
        return self._modelled is not None and sender in self._modelled[1]

    def _on_air(self) -> dict[Hashable, Layout]:
        senders = [x for x in self._senders if x.ok or not follows_twin(x, self._senders)]
        return {x: x for x in self.controls} | {x: x.known or x.layout for x in senders}


def remodulated(sender: SlotSender) -> Layout:
    """Its layout without a prior, and with its data as pilots if it has been decoded."""
    if sender.decoding is None or sender.decoding.payload is None:
        return replace(sender.layout, prior=None)
    pssch = sender.transmission.pssch
    grid, bits = pssch.encode(sender.decoding.payload, exactly=False), pssch.bits.copy()
    bits.reshape(-1)[pssch.mapping.elements] = 0
    return replace(sender.layout, pilots=grid, bits=bits, spread=False, prior=None, data=pssch.bits)


def _disturbs(known: Layout, carriers: slice, power: float) -> bool:
    """Whether a known signal lies on these carriers, or is a loud neighbour."""
    distance = known.distance(carriers)
    return distance < 0 or (distance < _NEAR and known.power > _LOUD * power)
