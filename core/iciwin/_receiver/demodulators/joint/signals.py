"""What the frame receiver is given: B symbols, A antennas and K adjacent carriers, rising."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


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
