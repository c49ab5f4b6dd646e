"""Receiver windows and equalizers for OFDM links whose channel changes within a symbol."""

from iciwin._config import Config
from iciwin._errors import ConfigError, IciwinError, RequestError, SequenceError, StateError
from iciwin._modulation import constellation
from iciwin._receiver import Receiver
from iciwin._result import Result

__version__ = "0.1.0"

__all__ = [
    "Config",
    "ConfigError",
    "IciwinError",
    "Receiver",
    "RequestError",
    "Result",
    "SequenceError",
    "StateError",
    "constellation",
]
