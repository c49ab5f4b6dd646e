"""What a request returns."""

import warnings
from dataclasses import dataclass, fields
from typing import Any

from numpy.typing import NDArray

from iciwin._contract.errors import IciwinWarning
from iciwin._contract.standards import Packet

FRAME_OUTPUTS = ("response", "doppler", "noise_variance")
OUTPUTS = (
    "window",
    "symbols",
    "variance",
    "sinr_db",
    "gain",
    "llr",
    "effective_sinr_db",
    *FRAME_OUTPUTS,
)
SCALAR_OUTPUTS = ("doppler", "noise_variance")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Result:
    """The outputs of one request. Those that were not asked for are None.

    Where the request left the block axis off, so do these. Arrays are in single precision if the
    request's channel and signal both were. `carriers` is as in `received`, or else in the channel
    form, or else `fft_size`. `response`, `doppler` and `noise_variance` need a `pilot_grid`.

    Where the `pilot_grid` has an axis of senders, it stands before the carriers in `symbols`,
    `variance`, `gain`, `llr` and `response`. `effective_sinr_db` is then [blocks, senders], and
    `doppler` is [senders].

    Attributes:
        seq: The index, from 0, of the request's first block.
        next_seq: The index of the next request's first block.
        window: [blocks, fft_size], in time, with ‖w‖² = fft_size and Σw real and not negative.
        symbols: [blocks, carriers], unbiased estimates; 0 on inactive carriers.
        variance: [blocks, carriers], the error variance of `symbols`; 0 on inactive carriers.
        sinr_db: [blocks], the window's in-band power over noise and out-of-band power.
        gain: [blocks, carriers]; `symbols * gain` is the biased, least-squared-error estimate.
        llr: [blocks, carriers, bits], log P(0)/P(1); 0 off data carriers.
        effective_sinr_db: [blocks], after the equalizer, from the symbols' mutual information.
        response: [blocks, (antennas,) carriers], the estimate of diag(H).
        doppler: |mean| + √2 × rms spread of the frame's Doppler spectrum, in carrier spacings.
            That is the largest shift of Jakes fading.
        noise_variance: The frame's σ², as estimated.
        warnings: What looked wrong, each with a `code` and a `detail`.
        packets: What a session with a `standard` found in a signal. Such a request has no other
            outputs, and counts as one block.
    """

    seq: int
    next_seq: int
    window: NDArray[Any] | None = None
    symbols: NDArray[Any] | None = None
    variance: NDArray[Any] | None = None
    sinr_db: NDArray[Any] | None = None
    gain: NDArray[Any] | None = None
    llr: NDArray[Any] | None = None
    effective_sinr_db: NDArray[Any] | None = None
    response: NDArray[Any] | None = None
    doppler: Any = None  # a float, or an array with a sender axis
    noise_variance: float | None = None
    warnings: tuple[IciwinWarning, ...] = ()
    packets: tuple[Packet, ...] | None = None

    def __setstate__(self, state: list[Any]) -> None:
        # An earlier release's pickle lacks the fields at the end, so new ones must go there.
        for place, field in enumerate(fields(self)):
            value = state[place] if place < len(state) else field.default
            object.__setattr__(self, field.name, value)


def issue_warnings(result: Result, stacklevel: int = 2) -> Result:
    """Issue a result's warnings. `stacklevel` counts from the caller, as in `warnings.warn`."""
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=stacklevel + 1)
    return result
