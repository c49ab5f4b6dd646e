"""What is known of each sender in a slot, and which of them are received together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_SENDERS
from iciwin._receiver.demodulators.joint import Sender
from iciwin._receiver.demodulators.wiener import USUAL
from iciwin._receiver.packets.control import Found
from iciwin._receiver.packets.decoding import Attempt
from iciwin._standards import SciHypothesis, SlotTransmission, Soft

# A known signal is cut off so many carriers from those that are wanted. Its leakage falls only with
# the square of the distance, and with 24 a neighbour 28 dB louder still cost 7 packets in 16.
_MARGIN = 96
# A neighbour's leakage is cancelled if it lies within so many carriers, and is so much stronger.
_NEAR, _LOUD = 36, 10.0


class Quality(NamedTuple):
    """What one estimate of a sender's channel shows.

    Attributes:
        power: On one element, as a mean over the antennas.
        disturbance: The same of all that the estimate left unexplained.
        frequency_offset, doppler: In carrier spacings.
        delay: The centre of its paths, in symbol lengths from the start of the FFT.
    """

    power: float
    disturbance: float
    frequency_offset: float
    doppler: float
    delay: float | None


UNHEARD = Quality(0.0, 1.0, 0.0, 0.0, None)


@dataclass(eq=False, slots=True)
class Signal:
    """Something on the air that the frame receiver can be told of, on [B, L, K].

    Attributes:
        symbols, carriers: Where it lies in the slot.
        power: On one element of one antenna, roughly.
        delay: In symbol lengths, as far as its control has shown it.
    """

    symbols: slice
    carriers: slice
    pilots: NDArray[np.complex128]
    bits: NDArray[np.int64]
    power: float
    spread: bool = False
    delay: float = USUAL
    prior: Soft | None = None

    @property
    def layers(self) -> int:
        """L."""
        return int(self.pilots.shape[1])

    def distance(self, carriers: slice) -> int:
        """How many carriers lie between it and these. It is negative if they overlap."""
        return int(max(self.carriers.start - carriers.stop, carriers.start - self.carriers.stop))

    def senders(self, symbols: slice, carriers: slice) -> list[Sender]:
        """Its layers on a part of the slot."""
        grids: list[NDArray[Any]] = [self.pilots, self.bits]
        grids += [] if self.prior is None else [self.prior]
        if (symbols, carriers) != (self.symbols, self.carriers):
            grids = [moved(grid, self.symbols, self.carriers, symbols, carriers) for grid in grids]
        pilots, bits, *prior = grids
        return [
            Sender(
                pilots[:, layer],
                bits[:, layer],
                self.spread,
                prior=prior[0][:, layer] if prior else None,
            )
            for layer in range(self.layers)
        ]


@dataclass(eq=False, slots=True)
class Transmission:
    """A sender on its way to a packet.

    Attributes:
        signal: Its shared channel. Once it is decoded, that is all pilots.
        found: Its control word, unless it was stated.
        alternatives: What else its word or keywords may stand for, the likeliest first.
        rounds: How often it has been received since its surroundings last became clearer.
        stuck: Whether more rounds would not help.
        rough: Whether its latest soft bits came from `first_try`.
        information: The most that its other soft bits have had, over its payload's bits.
    """

    emission: SlotTransmission
    signal: Signal
    found: Found | None
    alternatives: list[SciHypothesis]
    rounds: int = 0
    stuck: bool = False
    rough: bool = False
    information: float = 0.0
    attempt: Attempt | None = None
    quality: Quality = UNHEARD

    @property
    def ok(self) -> bool:
        """Whether it has been decoded."""
        return self.attempt is not None and self.attempt.payload is not None

    def as_known(self) -> Signal:
        """Its signal, which is all pilots if it has been decoded."""
        if self.attempt is None or self.attempt.payload is None:
            return self.signal
        shared = self.emission.pssch
        grid, bits = shared.encode(self.attempt.payload), shared.bits.copy()
        bits.reshape(-1)[shared.mapping.elements] = 0
        return replace(self.signal, pilots=grid, bits=bits, spread=False, prior=None)


def moved(
    grid: NDArray[Any],
    symbols: slice,
    carriers: slice,
    to_symbols: slice,
    to_carriers: slice,
) -> NDArray[Any]:
    """[B, L, K, ...] from one part of the slot onto another, cut or filled up with zeros."""
    shape = list(grid.shape)
    shape[0], shape[2] = to_symbols.stop - to_symbols.start, to_carriers.stop - to_carriers.start
    (rows, to_rows), (columns, to_columns) = (
        common(symbols, to_symbols),
        common(carriers, to_carriers),
    )
    result = np.zeros(shape, grid.dtype)
    result[to_rows, :, to_columns] = grid[rows, :, columns]
    return result


def common(one: slice, other: slice) -> tuple[slice, slice]:
    """Their overlap, counted from the start of each."""
    first = max(one.start, other.start)
    last = max(min(one.stop, other.stop), first)
    return slice(first - one.start, last - one.start), slice(
        first - other.start, last - other.start
    )


def union(spans: Iterable[slice]) -> slice:
    """The shortest span that holds them all."""
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return slice(min(starts), max(stops))


def widened(carriers: slice, known: Sequence[Signal], others: Sequence[Signal]) -> slice:
    """The carriers, with a margin of the `known` signals, whose leakage is to be cancelled.

    The margin stops short of the `others`, which would count as noise, and raise it for all.
    """
    reach = union([carriers, *(each.carriers for each in known)])
    first, last = (
        max(reach.start, carriers.start - _MARGIN),
        min(reach.stop, carriers.stop + _MARGIN),
    )
    for other in others:
        if other.carriers.start < carriers.start:
            first = max(first, min(other.carriers.stop, carriers.start))
        if other.carriers.stop > carriers.stop:
            last = min(last, max(other.carriers.start, carriers.stop))
    return slice(first, last)


def colliding(target: Transmission, others: Sequence[Transmission]) -> list[Transmission]:
    """It, and the strongest of the undecoded others that overlap it, as far as there is room."""
    group, room = [target], MAX_SENDERS - target.signal.layers
    for other in sorted(others, key=lambda other: -other.signal.power):
        overlaps = other.signal.distance(target.signal.carriers) < 0
        if (
            overlaps
            and other.signal.layers <= room
            and not any(_twins(other, each) for each in group)
        ):
            group.append(other)
            room -= other.signal.layers
    return group


def _twins(one: Transmission, other: Transmission) -> bool:
    identities = (each.emission.settings["scrambling_id"] for each in (one, other))
    alike = len(set(identities)) == 1 and one.signal.carriers == other.signal.carriers
    return one is other or (
        alike and np.array_equal(one.signal.pilots[:, 0], other.signal.pilots[:, 0])
    )


def disturbs(known: Signal, carriers: slice, power: float, leakage: bool) -> bool:
    """Whether a known signal lies on these carriers, or with `leakage`, is a loud neighbour."""
    distance = known.distance(carriers)
    return distance < 0 or (leakage and distance < _NEAR and known.power > _LOUD * power)
