"""Fading channels: profiles, path gains, delays, and the random numbers behind them."""

from iciwin._channels.base import Channel, Faded, Impairment, correlated, impaired
from iciwin._channels.delays import delay_filters, tap_count
from iciwin._channels.fading import Fading
from iciwin._channels.link import check_shift, medium_of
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
    Profile,
    channel_title,
    named,
)
from iciwin._channels.radios import Distortion, Radio, Tolerance
from iciwin._channels.random import Draws, Use, gaussian
from iciwin._channels.stream import BACK_OFF, MARGIN, StreamChannel

__all__ = [
    "BACK_OFF",
    "CHANNELS",
    "MARGIN",
    "RAYS",
    "Channel",
    "Complex",
    "Distortion",
    "Draws",
    "Faded",
    "Fading",
    "Heard",
    "Impairment",
    "Medium",
    "NoisyChannel",
    "Numerology",
    "OfdmChannel",
    "Profile",
    "Radio",
    "Real",
    "Single",
    "StreamChannel",
    "Tolerance",
    "Use",
    "channel_title",
    "check_shift",
    "correlated",
    "delay_filters",
    "demodulate",
    "gaussian",
    "impaired",
    "medium_of",
    "named",
    "phasor",
    "quick_phasor",
    "symbol_mean",
    "tap_count",
]
