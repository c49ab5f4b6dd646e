"""The receivers of a coded link, each from a packet as heard to its soft bits and payload."""

from collections.abc import Callable
from typing import Any, Literal, Protocol, Unpack

import numpy as np
from numpy.typing import NDArray

from iciwin import Result
from iciwin._contract import RequestFields
from iciwin._receiver.demodulators.linear import MODULATIONS, Conventional
from iciwin._standards import Decoded
from iciwin_sim._coded.link import CodedLink, Packet

PacketReceiverName = Literal["conventional", "default", "irc", "decoder_loop", "true_channel"]
Outcome = tuple[NDArray[Any], Decoded]

_FURTHER_PASSES = 2


class Processor(Protocol):
    """A Receiver, or a session on a service."""

    def process(self, **request: Unpack[RequestFields]) -> Result: ...


# Makes a Processor from a Config's fields.
Opener = Callable[[dict[str, Any]], Processor]


class PacketReceiver:
    """The life of a receiver is one run."""

    def receive(self, packet: Packet) -> Outcome:
        """Soft bits [B, K, bits], and what the decoder made of them."""
        raise NotImplementedError


class Interpolating(PacketReceiver):
    """`conventional` and `irc`."""

    def __init__(self, link: CodedLink, filters: Conventional) -> None:
        self._frame, self._filters = link.frame, filters

    def receive(self, packet: Packet) -> Outcome:
        llr = self._filters.llr(packet.heard.received)
        return llr, self._frame.decode(llr)


class Estimating(PacketReceiver):
    """`default`, which is told the pilots and nothing else; with `loop`, `decoder_loop`."""

    def __init__(self, link: CodedLink, session: Processor, loop: bool) -> None:
        self._frame, self._session = link.frame, session
        self._further = _FURTHER_PASSES if loop else 0

    def llr(self, packet: Packet, prior: NDArray[Any] | None = None) -> Any:
        """The soft bits of one pass."""
        request: Any = self._frame.request
        received = packet.heard.received
        return self._session.process(
            received=received, **request, prior_llr=prior, outputs="llr"
        ).llr

    def learn(self, packet: Packet) -> None:
        """Hear a packet that does not count."""
        self.llr(packet)

    def receive(self, packet: Packet) -> Outcome:
        prior = None
        for left in range(self._further, -1, -1):
            llr = self.llr(packet, prior)
            decoded = self._frame.decode(llr, extrinsic=left > 0)
            if decoded.ok:
                break
            prior = decoded.extrinsic
        return llr, decoded


class Knowing(PacketReceiver):
    """`true_channel`: told every path, the noise, and all that was sent besides the data.

    A session's pilot carriers are fixed, so each pattern of them among the symbols has its own.
    """

    def __init__(self, link: CodedLink, open_session: Opener) -> None:
        self._frame, self._width = link.frame, link.width
        patterns, which = np.unique(link.data, axis=0, return_inverse=True)
        noise, modulation = link.channel.noise_variance, MODULATIONS[link.width]
        self._parts = []
        for index, data in enumerate(patterns):
            if data.any():
                known = link.channel.numerology.frequencies[~data].tolist()
                fields = {
                    "noise_variance": noise,
                    "modulation": modulation,
                    "pilot_carriers": known,
                }
                self._parts.append((np.flatnonzero(which == index), ~data, open_session(fields)))

    def receive(self, packet: Packet) -> Outcome:
        llr = np.zeros((*packet.grid.shape, self._width))
        paths = packet.heard.paths
        for symbols, known, session in self._parts:
            llr[symbols] = session.process(
                paths={name: array[symbols] for name, array in paths.items()},
                received=packet.heard.received[symbols],
                pilots=packet.grid[symbols][:, known] if known.any() else None,
                outputs="llr",
            ).llr
        return llr, self._frame.decode(llr)
