"""Fading channels: profiles, path gains, delays, and the random numbers behind them."""

from iciwin._channels.delays import delay_filters, tap_count
from iciwin._channels.fading import Fading
from iciwin._channels.medium import (
    Complex,
    Medium,
    Numerology,
    Real,
    Single,
    phasor,
    quick_phasor,
    symbol_mean,
)
from iciwin._channels.ofdm import Heard, NoisyChannel, OfdmChannel, demodulate
from iciwin._channels.profiles import (
    CHANNELS,
    RAYS,
    TDL,
    V2V,
    Profile,
    channel_title,
    named,
    tabulated_doppler_hz,
)
from iciwin._channels.random import Draws, Use
from iciwin._channels.stream import MARGIN, StreamChannel

__all__ = [
    "CHANNELS",
    "MARGIN",
    "RAYS",
    "TDL",
    "V2V",
    "Complex",
    "Draws",
    "Fading",
    "Heard",
    "Medium",
    "NoisyChannel",
    "Numerology",
    "OfdmChannel",
    "Profile",
    "Real",
    "Single",
    "StreamChannel",
    "Use",
    "channel_title",
    "delay_filters",
    "demodulate",
    "named",
    "phasor",
    "quick_phasor",
    "symbol_mean",
    "tabulated_doppler_hz",
    "tap_count",
]
