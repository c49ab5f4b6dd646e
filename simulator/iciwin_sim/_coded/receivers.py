"""The receivers of a coded link: each packet climbs the ladder that a name stands for."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Protocol, Unpack

import numpy as np
from numpy.typing import NDArray

from iciwin import Result
from iciwin._contract import RequestFields
from iciwin._receiver.demodulators import Event, Ladder, climb_alone, soft_bits
from iciwin._receiver.demodulators.linear import MODULATIONS, Conventional
from iciwin._standards import Decoded
from iciwin_sim._coded.link import CodedLink, SentPacket
from iciwin_sim._coded.on_demand import first_try, in_outage

PacketReceiverName = Literal[
    "conventional", "default", "irc", "irc_sic", "decoder_loop", "true_channel"
]


class Processor(Protocol):
    """A Receiver, or a session on a service."""

    def process(self, **request: Unpack[RequestFields]) -> Result: ...


# Makes a Processor from a Config's fields.
Opener = Callable[[dict[str, Any]], Processor]
# From a packet and any prior to its soft bits, [B, K, bits].
_Rung = Callable[[SentPacket, Any], Any]


def filters_of(link: CodedLink) -> Conventional:
    """The baselines', which serve all of its runs."""
    grids = link.frame.pilot_grid, link.frame.bits_per_carrier
    return Conventional(link.channel, *grids, link.bit_mapping, link.spreading)


class Contender:
    """One receiver, for the length of a run.

    `open_session` is given the fields that a rung changes. Only `first_try` needs the `standard`.
    """

    def __init__(
        self,
        link: CodedLink,
        ladder: Ladder,
        open_session: Opener,
        filters: Callable[[CodedLink], Conventional] = filters_of,
        standard: str = "",
    ) -> None:
        def rung(name: str) -> _Rung:
            match name:
                case "frame" | "one_tap":
                    fields = {} if name == "frame" else {"equalizer": name}
                    return partial(_frame, link, open_session(fields))
                case "true_paths":
                    return _true_paths(link, open_session)
                case "first_try":
                    return first_try(link, standard)
            observe = filters(link).observe
            return lambda packet, _: soft_bits(name, observe(packet.heard.received))[:, 0]

        self._link, self._ladder = link, ladder
        self._rungs = {name: rung(name) for name in dict.fromkeys(ladder)}
        self.learns = ladder[0] == "frame"

    def learn(self, packet: SentPacket) -> None:
        """Hear a packet that does not count."""
        self._rungs["frame"](packet, None)

    def receive(self, packet: SentPacket) -> tuple[NDArray[Any], Decoded]:
        """The last soft bits, and what the decoder made of them."""
        tries: list[tuple[NDArray[Any], Decoded]] = []

        def attempt(height: int, rung: str) -> Event:
            llr = self._rungs[rung](packet, tries[-1][1].extrinsic if tries else None)
            above = self._ladder[height + 1 :]
            tries.append((llr, self._link.frame.decode(llr, extrinsic=rung in above)))
            if tries[-1][1].ok:
                return Event.PASSED
            dearer = above and rung not in above
            return Event.HOPELESS if dearer and in_outage(self._link, packet) else Event.FAILED

        climb_alone(self._ladder, attempt)
        return tries[-1]


def _frame(link: CodedLink, session: Processor, packet: SentPacket, prior: Any) -> Any:
    """The session is told the pilots and nothing else."""
    request: Any = link.frame.request | {"prior_llr": prior, "outputs": "llr"}
    return session.process(received=packet.heard.received, **request).llr


def _true_paths(link: CodedLink, open_session: Opener) -> _Rung:
    """Told every path, the noise, and all that was sent besides the data.

    A session's pilot carriers are fixed, so each pattern of them among the symbols has its own.
    """
    patterns, which = np.unique(link.data, axis=0, return_inverse=True)
    fields = {"noise_variance": link.channel.noise_variance, "modulation": MODULATIONS[link.width]}
    parts = []
    for index, data in enumerate(patterns):
        if data.any():
            pilots = {"pilot_carriers": link.channel.numerology.frequencies[~data].tolist()}
            parts.append((np.flatnonzero(which == index), ~data, open_session(fields | pilots)))

    def rung(packet: SentPacket, _: None) -> NDArray[Any]:
        llr, paths = np.zeros((*packet.grid.shape, link.width)), packet.heard.paths
        for symbols, known, session in parts:
            llr[symbols] = session.process(
                paths={name: array[symbols] for name, array in paths.items()},
                received=packet.heard.received[symbols],
                pilots=packet.grid[symbols][:, known] if known.any() else None,
                outputs="llr",
            ).llr
        return llr

    return rung
