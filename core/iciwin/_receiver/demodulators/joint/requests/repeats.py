"""Spares a request the reading of its senders, if they are stated as in the one before it."""

from typing import Any

from iciwin._contract import Config, Request
from iciwin._receiver.demodulators.joint.requests.inputs import Span, read_senders
from iciwin._receiver.demodulators.joint.senders import Senders

_STATING = "pilot_grid", "bits_per_carrier"
_MAX_ELEMENTS = 2**13  # of a grid that is kept, which then takes at most half a megabyte


class LatestSenders:
    """Threads may share it, and what it holds never changes a result."""

    def __init__(self, config: Config, span: Span) -> None:
        self._config, self._span = config, span
        self._latest: tuple[Any, Senders] | None = None

    def read(self, request: Request) -> Senders:
        """As `read_senders`."""
        arrays = request.arrays
        elements = request.blocks * (request.senders or 1) * max(request.width, self._span.width)
        if "prior_llr" in arrays or elements > _MAX_ELEMENTS:
            return Senders(read_senders(self._config, self._span, request))
        stating = (arrays[name] for name in _STATING if name in arrays)
        key = request.modulation, [(array.dtype, array.shape, array.tobytes()) for array in stating]
        latest = self._latest
        if latest is None or latest[0] != key:
            self._latest = latest = key, Senders(read_senders(self._config, self._span, request))
        return latest[1]
