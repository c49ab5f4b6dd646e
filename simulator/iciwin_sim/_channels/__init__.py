"""Fading channels: profiles, path gains, delays, and the random numbers behind them."""

from iciwin_sim._channels.delays import delay_filters, tap_count
from iciwin_sim._channels.fading import Fading
from iciwin_sim._channels.profiles import (
    CHANNELS,
    RAYS,
    TDL,
    V2V,
    Profile,
    channel_title,
    exponential,
    tabulated,
    tabulated_doppler_hz,
    unfaded,
)
from iciwin_sim._channels.random import Draws, Use

__all__ = [
    "CHANNELS",
    "RAYS",
    "TDL",
    "V2V",
    "Draws",
    "Fading",
    "Profile",
    "Use",
    "channel_title",
    "delay_filters",
    "exponential",
    "tabulated",
    "tabulated_doppler_hz",
    "tap_count",
    "unfaded",
]
