"""The usual slips in describing a link whose channel is known."""

from typing import Any

import numpy as np

from tests.signals.blocks import Air


def faults(seed: int, **fields: Any) -> dict[str, tuple[Air, str, dict[str, Any], dict[str, Any]]]:
    """Each fault's link, form and request, and the request that states it."""
    air, early = Air(seed, **fields), Air(seed, fft_offset=4, **fields)
    still = Air(seed, **fields | {"doppler": 0})
    steps = np.exp(2j * np.pi * still.rng.random(len(still.sent)))
    stepped = {"response": (still.response.T * steps).T, "received": (still.received.T * steps).T}
    flat, start = {"received": air.without_leakage()}, {"response": air.at_start}
    return {
        "fft_offset": (early, "response", {"config": {"fft_offset": 0}}, {}),
        "fft_offset, taps": (early, "taps", {"config": {"fft_offset": 0}}, {}),
        "symbol_gains": (still, "response", stepped, stepped | {"symbol_gains": steps}),
        "leakage": (air, "response", flat, flat | {"config": {"leakage": False}}),
        "leakage, taps": (air, "taps", flat, flat | {"config": {"leakage": False}}),
        "response_time": (air, "response", start, start | {"config": {"response_time": "start"}}),
    }
