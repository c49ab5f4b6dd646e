"""The baselines on a sidelink. Each sender's control and data are received on their own.

They are spared the search: they look where each sender is, with its pilots and its statistics.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Single
from iciwin._receiver.demodulators import Event, Layout, Observation, climb_alone, soft_bits
from iciwin._receiver.demodulators.linear import Genie, statistics
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.air import SlotArrival, SlotMix
from iciwin._standards import Sidelink

Soft = NDArray[np.float32]
# What is seen of a layout whose amplitude is so much higher than the PSSCH's.
_Observer = Callable[[Layout, float], Observation]


class Baseline:
    """A `ladder` of baselines, for the length of one scene."""

    def __init__(self, link: Sidelink[Any], stage: Stage, ladder: tuple[str, ...]) -> None:
        self._link, self._stage, self._ladder = link, stage, ladder
        self._buffer: dict[int, Soft] = {}  # by packet, the soft bits of its failed transmissions

    def receive(self, air: SlotMix) -> Iterator[tuple[SlotArrival, bool, bool]]:
        """Each sender that is tried, and whether its control and its payload came out."""
        waiting = [arrival for arrival in air.arrivals if arrival.contents is not None]
        truth = _Truth(air) if "true_channel" in self._ladder else None
        failed: dict[int, Soft] = {}
        read: set[int] = set()

        def attempt(arrival: SlotArrival, _: int, rung: str) -> Event:
            observe = partial(truth.observe, arrival) if truth else _estimating(air, arrival)
            if not self._read(arrival, rung, observe):
                return Event.FAILED
            read.add(arrival.sender.index)
            if (beliefs := self._beliefs(arrival, rung, observe)) is not None:
                if _decodes(arrival, beliefs):
                    failed.pop(arrival.sender.packet, None)
                    return Event.PASSED
                failed[arrival.sender.packet] = beliefs
            return Event.FAILED

        while waiting:
            left = []
            for arrival in waiting:
                self._stage.proceed()
                decoded = climb_alone(self._ladder, partial(attempt, arrival))
                yield arrival, arrival.sender.index in read, decoded
                if not decoded:
                    left.append(arrival)
                elif truth:
                    truth.cancel(arrival)
            waiting = left if truth and len(left) < len(waiting) else []
        self._buffer |= failed

    def _read(self, arrival: SlotArrival, rung: str, observe: _Observer) -> bool:
        pscch, word = self._link.pscch, _sci(arrival).word
        pilots = pscch.pilot_grid(word.subchannel, word.slot, word.variant)
        grids = pilots[:, None], 2 * pscch.is_data[:, None]
        layout = Layout(pscch.symbols, pscch.carriers(word.subchannel), *grids, pscch.spread)
        llr = soft_bits(rung, observe(layout, pscch.amplitude))
        if pscch.symbols.start == 0:
            llr[0] = 0  # it goes to the gain control
        bits = pscch.decode(llr[:, 0])
        return bits is not None and np.array_equal(bits, word.bits)

    def _beliefs(self, arrival: SlotArrival, rung: str, observe: _Observer) -> Soft | None:
        """Of the code's word, with its earlier transmissions'; None if the second stage is lost."""
        first_stage = {name: x for name, x in _sci(arrival).control.items() if name != "source"}
        sent = self._link.transmission(_sci(arrival)._replace(control=first_stage))
        llr, mapping = soft_bits(rung, observe(Layout.of(sent), 1.0)), sent.pssch.mapping
        if self._link.complete(sent, llr) is None:
            return None
        beliefs: Soft = mapping.beliefs(mapping.gather(llr, sent.pssch.flips))
        earlier = self._buffer.get(arrival.sender.packet)
        return beliefs if earlier is None else beliefs + earlier


def _sci(arrival: SlotArrival) -> Any:
    assert arrival.contents is not None
    return arrival.contents.hypothesis


def _decodes(arrival: SlotArrival, beliefs: Soft) -> bool:
    assert arrival.contents is not None
    payload, ok = arrival.sender.footprint.example.pssch.mapping.code.decode(beliefs.copy(), False)
    return ok and np.array_equal(payload, arrival.contents.payload)


def _estimating(air: SlotMix, arrival: SlotArrival) -> _Observer:
    sender, footprint = arrival.sender, arrival.sender.footprint
    others = air.level.copy()
    others[:, footprint.span] -= sender.power * footprint.level
    steady: list[Single] = []

    def observe(layout: Layout, boost: float) -> Observation:
        amplitude, symbols, carriers = arrival.amplitude * boost, layout.symbols, layout.carriers
        noise, numerology = amplitude**-2, air.numerology.part(symbols, carriers)
        known = statistics(sender.medium, numerology, layout.pilots[:, 0], noise, rounded=True)
        if not steady:
            steady.append(air.steady(known.shift))
        genie = Genie(layout, known, noise, noise * np.maximum(others[symbols, carriers], 0))
        return Observation(steady[0][symbols, :, carriers] / amplitude, [layout], genie)

    return observe


class _Truth:
    """The slot without leakage, every sender's channel, and exact cancellation of what decodes."""

    def __init__(self, air: SlotMix) -> None:
        self._signal = air.noise.swapaxes(0, 1).astype(np.complex128)
        self._responses: dict[int, Single] = {}
        self._shares: dict[int, NDArray[np.complex128]] = {}
        for arrival in air.arrivals:
            index, footprint = arrival.sender.index, arrival.sender.footprint
            response = arrival.response()
            self._shares[index] = (response * arrival.grids[:, None]).sum(axis=0)
            self._signal[..., footprint.span] += self._shares[index]
            self._responses[index] = np.zeros((len(response), *self._signal.shape), np.complex64)
            self._responses[index][..., footprint.span] = response * np.sqrt(footprint.level)

    def cancel(self, arrival: SlotArrival) -> None:
        self._signal[..., arrival.sender.footprint.span] -= self._shares[arrival.sender.index]
        del self._responses[arrival.sender.index]

    def observe(self, arrival: SlotArrival, layout: Layout, _: float) -> Observation:
        part = ..., layout.symbols, layout.carriers
        channels = {index: h[part] for index, h in self._responses.items()}
        own = channels.pop(arrival.sender.index)[: layout.layers]
        told = [own, *(h for h in channels.values() if h.any())]
        return Observation(self._signal[part].swapaxes(0, 1), [layout], told)
