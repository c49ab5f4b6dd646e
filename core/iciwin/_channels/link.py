"""From a link's fields to the medium that its signal crosses."""

from collections.abc import Callable
from functools import lru_cache

from iciwin._channels.medium import Medium
from iciwin._channels.profiles import CHANNELS, TABLES, TDL, V2V, named, tabulated_doppler_hz
from iciwin._contract import IMPAIRMENTS, MAX_DOPPLER, LinkFields, canonical

_APPLIES = {"paths": ("exponential",), "decay_db": ("exponential",), "delay_spread_ns": TDL}


def medium_of(
    link: LinkFields, usual_channel: str, fft_size: int, spacing_hz: Callable[[str], float]
) -> Medium:
    """ValueError, which starts with the field at fault, if there can be no such link.

    `spacing_hz` is told which field needs it, since a link in samples alone has none.
    """
    channel = _channel(usual_channel if link.channel is None else link.channel)
    for field, channels in _APPLIES.items():
        if getattr(link, field) is not None and channel not in channels:
            applies = ", ".join(channels)
            raise ValueError(f"{field}: applies to {applies}, but the channel is {channel}")
    rate = fft_size * spacing_hz(f"channel {channel}") if channel in TABLES else 0.0
    profile = named(channel, rate, link.delay_spread_ns, link.paths, link.decay_db)

    doppler, offset = link.doppler or 0.0, link.frequency_offset or 0.0
    if link.speed_kmh is not None:
        doppler = link.doppler_hz(link.speed_kmh) / spacing_hz("speed_kmh")
    elif link.doppler is None and channel in V2V:
        doppler = tabulated_doppler_hz(channel) / spacing_hz(channel)
    if link.frequency_offset_hz is not None:
        offset = link.frequency_offset_hz / spacing_hz("frequency_offset_hz")
    check_shift("doppler" if link.doppler else "speed_kmh", doppler, channel)
    check_shift("frequency_offset" if link.frequency_offset else "frequency_offset_hz", abs(offset))
    stated = link.model_extra or {}
    impairments = tuple((name, stated[name]) for name in IMPAIRMENTS if name in stated)
    return Medium(profile, doppler, offset, impairments=impairments)


def check_shift(field: str, shift: float, channel: str | None = None) -> None:
    """ValueError for an offset, or a `channel`'s Doppler, that cannot be. It is in spacings."""
    if channel == "awgn" and shift:
        raise ValueError(
            "channel: awgn does not fade, so it takes no speed or Doppler; use rayleigh, "
            "or frequency_offset"
        )
    if shift > MAX_DOPPLER:
        raise ValueError(
            f"{field}: comes to {shift:.3g} carrier spacings, expected at most "
            f"{MAX_DOPPLER:g}; check the units"
        )


@lru_cache(maxsize=64)
def _channel(name: str) -> str:
    try:
        return canonical(name, CHANNELS)
    except ValueError as error:
        raise ValueError(f"channel: {error}") from None
