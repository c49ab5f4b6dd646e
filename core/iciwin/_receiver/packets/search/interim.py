"""The frame receiver's call, on the receiver of `estimation/`, until `frames/` replaces both."""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np


class Grid(NamedTuple):
    received: Any
    fft_size: int
    prefixes: Any
    fft_offset: int
    noise_variance: float | None
    max_doppler: float


class Sender(NamedTuple):
    pilots: Any
    bits: Any
    bit_mapping: str
    prior: Any


def receive(grid: Grid, senders: list[Sender], **_: Any) -> Any:
    from importlib import import_module

    sender, (_b, antennas, width) = senders[0], grid.received.shape
    result = (
        import_module("iciwin")
        .Receiver(
            fft_size=grid.fft_size,
            cp_length=16,
            antennas=antennas,
            carrier_order="centered",
            active_carriers=np.arange(width) - width // 2,
            bit_mapping="802.11",
            max_doppler=grid.max_doppler,
            delay_range=(0, 16),
        )
        ._process(
            {
                "received": grid.received[:, 0] if antennas == 1 else grid.received,
                "pilot_grid": sender.pilots,
                "bits_per_carrier": sender.bits,
                "cp_lengths": grid.prefixes,
                "prior_llr": sender.prior,
                "outputs": ["llr", "doppler", "noise_variance"],
            }
        )
    )
    snr = max(np.mean(abs(grid.received) ** 2) / (result.noise_variance + 1e-20) - 1, 1e-3)
    heard = SimpleNamespace(
        heard=True,
        llr=result.llr,
        snr_db=10 * np.log10(snr),
        frequency_offset=0,
        doppler=result.doppler,
    )
    return SimpleNamespace(senders=[heard])
