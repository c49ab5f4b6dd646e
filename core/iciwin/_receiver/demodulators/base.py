"""What a demodulator takes and returns: B symbols, L layers, A antennas and K carriers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._receiver.aliases import Proceed
from iciwin._standards import SlotTransmission, Soft

# The delays that a sender may have, in symbol lengths. The prefix spans 0 to 0.07, and a receiver
# that began its FFT early may have taken that out again. A far sender comes late, and at a low MCS
# it survives the loss of a part of each symbol.
EARLIEST, USUAL, LATEST = -0.06, 0.03, 0.19


@dataclass(eq=False, slots=True)
class Layout:
    """What is known of a sender's signal before it is heard.

    Attributes:
        symbols, carriers: Where it lies in the grid.
        pilots, bits: [B, L, K], the known values, and the bits of each other element.
        spread: Whether the data symbols are SC-FDMA.
        dmrs: The rows that hold the DMRS, evenly spaced.
        power: On one element of one antenna, roughly.
        delay: In symbol lengths, as far as its control has shown it.
        prior: [B, L, K, bits], a decoder's extrinsic soft bits.
        data: Once it has been decoded, what its `bits` were.
    """

    symbols: slice
    carriers: slice
    pilots: NDArray[np.complex128]
    bits: NDArray[np.int64]
    spread: bool = False
    dmrs: Sequence[int] = ()
    power: float = 0.0
    delay: float = USUAL
    bit_mapping: str = "3gpp"
    prior: Soft | None = None
    data: NDArray[np.int64] | None = None

    @classmethod
    def of(cls, sent: SlotTransmission, power: float = 0.0, delay: float = USUAL) -> "Layout":
        """That of its PSSCH."""
        pssch, where = sent.pssch, (sent.pssch.symbols, sent.carriers)
        return cls(*where, pssch.pilots, pssch.bits, pssch.spread, pssch.pilot_rows, power, delay)

    @classmethod
    def filling(cls, pilots: NDArray[Any], bits: NDArray[Any], **rest: Any) -> "Layout":
        """That of one layer, [B, K], which fills the grid."""
        symbols, carriers = (slice(0, count) for count in pilots.shape)
        return cls(symbols, carriers, pilots[:, None], bits[:, None], **rest)

    @property
    def layers(self) -> int:
        """L."""
        return int(self.pilots.shape[1])

    def distance(self, carriers: slice) -> int:
        """How many carriers lie between it and these. It is negative if they overlap."""
        return int(max(self.carriers.start - carriers.stop, carriers.start - self.carriers.stop))


class Observation(NamedTuple):
    """A demodulator's input.

    Attributes:
        received: [B, A, K].
        wanted: The senders whose soft bits are asked for.
        told: What this demodulator needs besides; its module says what.
        known: Decoded senders, which are all pilots, and still in `received`.
        first_carrier: Where `received` starts, as the layouts count.
        afford: Pays for so many passes of one layer over the carriers, or refuses to.
    """

    received: NDArray[Any]
    wanted: Sequence[Layout]
    told: Any = None
    known: Sequence[Layout] = ()
    first_carrier: int = 0
    afford: Callable[[float], bool] = lambda _: True
    proceed: Proceed = lambda: None


class Quality(NamedTuple):
    """What one estimate of a sender's channel shows. The default is a sender that was not heard.

    Attributes:
        power: On one element, as a mean over the antennas.
        disturbance: The same of all that the estimate left unexplained.
        cfo, doppler: The frequency offset and the largest shift, in carrier spacings.
        delay: The centre of its paths, in symbol lengths from the start of the FFT.
    """

    power: float = 0.0
    disturbance: float = 1.0
    cfo: float = 0.0
    doppler: float = 0.0
    delay: float | None = None


class Demodulated(NamedTuple):
    """One sender's soft bits, [B, L, K, bits].

    Attributes:
        reception: The joint demodulator's findings and warnings. Soft bits without one may be sure
            and wrong, and so make no prior.
    """

    layout: Layout
    llr: Soft
    quality: Callable[[], Quality] = Quality  # it is measured only if it is asked for
    reception: Any = None


# It gives one result for each wanted sender, or several to try in turn, and none if it is refused.
Demodulator = Callable[[Observation], Iterable[Demodulated]]


def union(spans: Iterable[slice]) -> slice:
    """The shortest span that holds them all."""
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return slice(min(starts), max(stops))
