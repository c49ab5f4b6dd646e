"""A receiver for fast-moving radios: packets, soft bits and windows from OFDM signals."""

from iciwin._contract import (
    Config,
    ConfigError,
    IciwinError,
    IciwinWarning,
    Packet,
    RequestError,
    Result,
    SequenceError,
    StateError,
    constellation,
)
from iciwin._contract.scenes import SceneResult
from iciwin._pickles import keep_released_modules as _keep_released_modules
from iciwin._receiver import Receiver
from iciwin._scenes import scenes

_keep_released_modules()

__version__ = "0.4.0"

__all__ = [
    "Config",
    "ConfigError",
    "IciwinError",
    "IciwinWarning",
    "Packet",
    "Receiver",
    "RequestError",
    "Result",
    "SceneResult",
    "SequenceError",
    "StateError",
    "constellation",
    "scenes",
]
