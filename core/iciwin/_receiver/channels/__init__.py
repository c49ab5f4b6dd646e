"""The four channel forms, each brought to the one that the kernels take."""

from iciwin._receiver.channels.base import Source
from iciwin._receiver.channels.matrix import MatrixSource
from iciwin._receiver.channels.paths import PathSource
from iciwin._receiver.channels.response import ResponseSource
from iciwin._receiver.channels.taps import TapSource

SOURCES: dict[str, type[Source]] = {
    "taps": TapSource,
    "matrix": MatrixSource,
    "paths": PathSource,
    "response": ResponseSource,
}
