"""The baselines on a sidelink. Each sender's control and data are received on their own.

They are spared the search: they look where each sender is, with its pilots and its statistics.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Single
from iciwin._receiver.demodulators.linear import Format, from_pilots, from_truth, statistics
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.air import Air, Arrival
from iciwin._standards import Sidelink

Soft = NDArray[np.float32]
# The soft bits of a format on these symbols and carriers, whose amplitude is so much the higher.
_Demodulator = Callable[[Format, slice, slice, float], Soft]


class Baseline:
    """`conventional`, `irc` or `true_channel`, for the length of one scene."""

    def __init__(self, link: Sidelink[Any], stage: Stage) -> None:
        self._link, self._stage = link, stage
        self._stored: dict[int, Soft] = {}  # by packet, the soft bits of its failed transmissions

    def receive(self, air: Air) -> Iterator[tuple[Arrival, bool, bool]]:
        """Each sender that is tried, and whether its control and its payload came out."""
        waiting = [arrival for arrival in air.arrivals if arrival.contents is not None]
        truth = _Truth(air) if self._stage.settings.receiver == "true_channel" else None
        rejects = self._stage.settings.receiver == "irc"
        failed: dict[int, Soft] = {}
        while waiting:
            left = []
            for arrival in waiting:
                self._stage.proceed()
                demodulate = truth.of(arrival) if truth else _estimating(air, arrival, rejects)
                read = self._read(arrival, demodulate)
                beliefs = self._beliefs(arrival, demodulate) if read else None
                decoded = beliefs is not None and _decodes(arrival, beliefs)
                yield arrival, read, decoded
                if not decoded:
                    left.append(arrival)
                    failed |= {} if beliefs is None else {arrival.sender.packet: beliefs}
                else:
                    failed.pop(arrival.sender.packet, None)
                    if truth:
                        truth.cancel(arrival)
            waiting = left if truth and len(left) < len(waiting) else []
        self._stored |= failed

    def _read(self, arrival: Arrival, demodulate: _Demodulator) -> bool:
        pscch, word = self._link.pscch, _reading(arrival).word
        pilots = pscch.pilot_grid(word.subchannel, word.slot, word.variant)
        sent = Format(pilots[None], 2 * pscch.is_data, pscch.spread)
        llr = demodulate(sent, pscch.symbols, pscch.carriers(word.subchannel), pscch.amplitude)
        if pscch.symbols.start == 0:
            llr[0] = 0  # it goes to the gain control
        bits = pscch.decode(llr[:, 0])
        return bits is not None and np.array_equal(bits, word.bits)

    def _beliefs(self, arrival: Arrival, demodulate: _Demodulator) -> Soft | None:
        """Of the code's word, with its earlier transmissions'; None if the second stage is lost."""
        reading = _reading(arrival)
        first_stage = {name: x for name, x in reading.control.items() if name != "source"}
        emission = self._link.transmission(reading._replace(control=first_stage))
        shared = emission.pssch
        sent = Format(shared.pilots.swapaxes(0, 1), shared.bits[:, 0], shared.spread)
        llr = demodulate(sent, shared.symbols, emission.carriers, 1.0)
        if self._link.complete(emission, llr) is None:
            return None
        beliefs: Soft = shared.mapping.beliefs(shared.mapping.gather(llr, shared.flips))
        earlier = self._stored.get(arrival.sender.packet)
        return beliefs if earlier is None else beliefs + earlier


def _reading(arrival: Arrival) -> Any:
    assert arrival.contents is not None
    return arrival.contents.reading


def _decodes(arrival: Arrival, beliefs: Soft) -> bool:
    assert arrival.contents is not None
    payload, ok = arrival.sender.footprint.example.pssch.mapping.code.decode(beliefs.copy(), False)
    return ok and np.array_equal(payload, arrival.contents.payload)


def _estimating(air: Air, arrival: Arrival, rejects: bool) -> _Demodulator:
    sender, footprint = arrival.sender, arrival.sender.footprint
    others = air.level.copy()
    others[:, footprint.span] -= sender.power * footprint.level
    steady: list[Single] = []

    def demodulate(sent: Format, symbols: slice, carriers: slice, boost: float) -> Soft:
        amplitude = arrival.amplitude * boost
        noise, numerology = amplitude**-2, air.numerology.part(symbols, carriers)
        known = statistics(sender.medium, numerology, sent.pilots[0], noise, rounded=True)
        if not steady:
            steady.append(air.steady(known.shift))
        signal = steady[0][symbols, :, carriers].swapaxes(0, 1) / amplitude
        level = noise * np.maximum(others[symbols, carriers], 0)
        return from_pilots(rejects, signal, sent, known, noise, level)

    return demodulate


class _Truth:
    """The slot without leakage, every sender's channel, and exact cancellation of what decodes."""

    def __init__(self, air: Air) -> None:
        self._signal = air.noise.swapaxes(0, 1).astype(np.complex128)
        self._responses: dict[int, Single] = {}
        self._shares: dict[int, NDArray[np.complex128]] = {}
        for arrival in air.arrivals:
            index, footprint, response = (
                arrival.sender.index,
                arrival.sender.footprint,
                arrival.response(),
            )
            self._shares[index] = (response * arrival.grids[:, None]).sum(axis=0)
            self._signal[..., footprint.span] += self._shares[index]
            self._responses[index] = np.zeros((len(response), *self._signal.shape), np.complex64)
            self._responses[index][..., footprint.span] = response * np.sqrt(footprint.level)

    def cancel(self, arrival: Arrival) -> None:
        self._signal[..., arrival.sender.footprint.span] -= self._shares[arrival.sender.index]
        del self._responses[arrival.sender.index]

    def of(self, arrival: Arrival) -> _Demodulator:
        def demodulate(sent: Format, symbols: slice, carriers: slice, _: float) -> Soft:
            channels = {index: h[..., symbols, carriers] for index, h in self._responses.items()}
            own = channels.pop(arrival.sender.index)[: len(sent.pilots)]
            others = [h for h in channels.values() if h.any()]
            return from_truth(self._signal[:, symbols, carriers], sent, own, others)

        return demodulate
