"""From a sender's keywords for its link to the medium that its signal crosses."""

from functools import lru_cache

import numpy as np

from iciwin._channels import (
    CHANNELS,
    TDL,
    V2V,
    Medium,
    named,
    tabulated_doppler_hz,
)
from iciwin._contract import SceneLink, canonical

_SPEED_OF_LIGHT_KMH = 299_792_458 * 3.6
_CARRIER_GHZ = 5.9
# In carrier spacings. The time to make a signal grows with its Doppler, and no receiver copes.
_MAX_SHIFT = 1.0
_APPLIES = {"delay_spread_ns": TDL, "paths": ("exponential",), "decay_db": ("exponential",)}


def medium_of(link: SceneLink, usual: str, fft_size: int, spacing_hz: float) -> Medium:
    """ValueError, which starts with the field at fault, if there can be no such link."""
    channel = _channel(usual if link.channel is None else link.channel)
    for field, channels in _APPLIES.items():
        if getattr(link, field) is not None and channel not in channels:
            applies = ", ".join(channels)
            raise ValueError(f"{field}: applies to {applies}, but the channel is {channel}")
    rate = fft_size * spacing_hz
    profile = named(channel, rate, link.delay_spread_ns, link.paths, link.decay_db)

    doppler = link.doppler or 0.0
    if link.speed_kmh is not None:
        carrier_hz = 1e9 * (link.carrier_ghz or _CARRIER_GHZ)
        doppler = carrier_hz * link.speed_kmh / _SPEED_OF_LIGHT_KMH / spacing_hz
    elif link.doppler is None and channel in V2V:
        doppler = tabulated_doppler_hz(channel) / spacing_hz
    if channel == "awgn" and doppler:
        raise ValueError("channel: awgn does not fade, so it takes no speed; use rayleigh")
    offset = link.frequency_offset or (link.frequency_offset_hz or 0.0) / spacing_hz
    for field, shift in (
        ("doppler" if link.doppler else "speed_kmh", doppler),
        ("frequency_offset" if link.frequency_offset else "frequency_offset_hz", abs(offset)),
    ):
        if shift > _MAX_SHIFT:
            raise ValueError(
                f"{field}: comes to {shift:.3g} carrier spacings, expected at most "
                f"{_MAX_SHIFT:g}; check the units"
            )

    medium = Medium(profile, doppler, offset, 1e-9 * (link.timing_offset_ns or 0.0) * rate)
    if (longest := np.abs(medium.delay).max()) >= fft_size:
        field = "timing_offset_ns" if profile.delay.max() < fft_size else "channel"
        raise ValueError(
            f"{field}: a path's delay comes to {1e9 * longest / rate:.0f} ns, expected less than "
            f"a symbol of {1e9 / spacing_hz:.0f} ns"
        )
    return medium


@lru_cache(maxsize=64)
def _channel(name: str) -> str:
    try:
        return canonical(name, CHANNELS)
    except ValueError as error:
        raise ValueError(f"channel: {error}") from None
