"""Fading channels: profiles, path gains, delays, and the random numbers behind them."""

from iciwin._scenes.channels.delays import delay_filters, tap_count
from iciwin._scenes.channels.fading import Fading
from iciwin._scenes.channels.profiles import (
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
from iciwin._scenes.channels.random import Draws, Use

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
