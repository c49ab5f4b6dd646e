"""The four channel forms, each brought to the one that the kernels take."""

from iciwin._channels.base import Source
from iciwin._channels.matrix import MatrixSource
from iciwin._channels.paths import PathSource
from iciwin._channels.response import ResponseSource
from iciwin._channels.taps import TapSource

SOURCES: dict[str, type[Source]] = {
    "taps": TapSource,
    "matrix": MatrixSource,
    "paths": PathSource,
    "response": ResponseSource,
}
