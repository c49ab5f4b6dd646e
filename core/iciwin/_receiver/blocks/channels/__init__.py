"""The four channel forms, each brought to the one that the kernels take."""

from iciwin._receiver.blocks.channels.base import Source
from iciwin._receiver.blocks.channels.lone import LONE_SOURCES
from iciwin._receiver.blocks.channels.matrix import MatrixSource
from iciwin._receiver.blocks.channels.paths import PathSource
from iciwin._receiver.blocks.channels.response import ResponseSource
from iciwin._receiver.blocks.channels.signal import Listener
from iciwin._receiver.blocks.channels.taps import TapSource
from iciwin._receiver.blocks.channels.transform import Transform

__all__ = ["LONE_SOURCES", "SOURCES", "Listener", "Source", "Transform"]

SOURCES: dict[str, type[Source]] = {
    "taps": TapSource,
    "matrix": MatrixSource,
    "paths": PathSource,
    "response": ResponseSource,
}
