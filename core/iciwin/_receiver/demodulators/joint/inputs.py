"""What the frame receiver is given: B symbols, A antennas and K adjacent carriers, rising."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from iciwin._receiver.aliases import Proceed, Statistics

if TYPE_CHECKING:
    from iciwin._receiver.demodulators.joint.senders import Senders


@dataclass(frozen=True, slots=True)
class Grid:
    """What was heard, and the settings of the same names.

    Attributes:
        received: [B, A, K].
        prefixes: [B], each symbol's prefix in samples.
        noise_variance: None if it is to be estimated.
        gains: [B], known factors on the senders' symbols, with unit mean power.
        drift: [B], further factors that were found in the frame. Like a radio's gain control, they
            are taken to act on the noise too.
    """

    received: NDArray[Any]
    fft_size: int
    prefixes: NDArray[Any]
    fft_offset: int = 0
    noise_variance: float | None = None
    max_doppler: float = 0.3
    delay_range: tuple[float, float] | None = None
    leakage: bool = True
    gains: NDArray[Any] | None = None
    drift: NDArray[Any] | None = None


@dataclass(frozen=True, slots=True)
class SenderLayout:
    """What is known of one sender before it is heard.

    Attributes:
        pilots, bits: [B, K]. Both are 0 where the sender is silent.
        spread: Whether each symbol's data are spread by a DFT over the carriers that hold them.
        prior: [B, K, bits], a decoder's soft bits.
        carriers: Those that the DFT always spans, if a symbol's data may be fewer.
    """

    pilots: NDArray[Any]
    bits: NDArray[Any]
    spread: bool = False
    bit_mapping: str = "3gpp"
    prior: NDArray[Any] | None = None
    carriers: NDArray[Any] | None = None


class Band(NamedTuple):
    """A flat Doppler spectrum, in carrier spacings."""

    centre: float
    half_width: float


WIDEST = Band(0.0, 1.0)


class Plan(NamedTuple):
    """One attempt at a frame.

    Attributes:
        statistics: What is known of a lone sender's link, which is used if it `recalls`.
        joint: Whether decisions are fed back. If not: the pilots alone, one tap, and no retries.
        band: A Doppler spectrum to start from, instead of choosing one. A decoder's soft bits,
            whose scale may be wrong, are then left out at first.
        alias: With a `band`, the spectrum that an earlier attempt's data favoured.
        beams: [A, beams], what the antennas are combined into first.
        strongest_first: Whether a sender whose pilots lie under a stronger one's data is taken to
            be absent until those have been decided.
    """

    grid: Grid
    senders: "Senders"
    proceed: Proceed
    statistics: Statistics
    recalls: bool = False
    joint: bool = True
    band: Band | None = None
    alias: Band | None = None
    beams: NDArray[Any] | None = None
    strongest_first: bool = False

    def anew(self, **changes: Any) -> "Plan":
        """A plain attempt at the same frame, with these `changes` to its grid."""
        return Plan(replace(self.grid, **changes), self.senders, self.proceed, self.statistics)
