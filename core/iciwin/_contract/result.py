"""What a request returns."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

OUTPUTS = ("window", "symbols", "variance", "sinr_db", "gain", "llr")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Result:
    """The outputs of one request. Those that were not asked for are None.

    Where the request left the block axis off, so do these. Arrays are in single precision if the
    request's channel and signal both were.

    Attributes:
        seq: The index, from 0, of the request's first block.
        next_seq: The index of the next request's first block.
        window: [blocks, fft_size], in time, with ‖w‖² = fft_size and Σw real and not negative.
        symbols: [blocks, fft_size], unbiased estimates; 0 on inactive carriers.
        variance: [blocks, fft_size], the error variance of `symbols`; 0 on inactive carriers.
        sinr_db: [blocks], the window's in-band power over noise and out-of-band power.
        gain: [blocks, fft_size]; `symbols * gain` is the biased, least-squared-error estimate.
        llr: [blocks, fft_size, bits], log P(0)/P(1); 0 off data carriers.
    """

    seq: int
    next_seq: int
    window: NDArray[Any] | None = None
    symbols: NDArray[Any] | None = None
    variance: NDArray[Any] | None = None
    sinr_db: NDArray[Any] | None = None
    gain: NDArray[Any] | None = None
    llr: NDArray[Any] | None = None
