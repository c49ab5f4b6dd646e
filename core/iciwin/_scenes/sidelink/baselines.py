"""The baselines on a sidelink. Each sender's control and data are received on their own.

They are spared the search: they look where each sender is, with its pilots and its statistics.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._channels import Single
from iciwin._contract import MAX_SENDERS
from iciwin._receiver.demodulators import (
    Event,
    Layout,
    Meaning,
    Observation,
    climb_alone,
    soft_bits,
)
from iciwin._receiver.demodulators.linear import Genie, statistics
from iciwin._scenes.scene import Stage
from iciwin._scenes.sidelink.air import SlotArrival, SlotMix
from iciwin._scenes.sidelink.cancelling import Residual
from iciwin._standards import SciHypothesis, Sidelink, SlotTransmission

Soft = NDArray[np.float32]
# What is seen of a layout whose amplitude is so much higher than the PSSCH's.
_Observer = Callable[[Layout, float], Observation]


class Baseline:
    """One of the baselines, for the length of one scene."""

    def __init__(self, link: Sidelink[Any], stage: Stage, meaning: Meaning) -> None:
        self._link, self._stage = link, stage
        self._ladder, self._cancels = meaning.in_scenes or (), meaning.cancels
        # By packet and rung, the soft bits of its failed transmissions.
        self._buffer: dict[tuple[int, str], Soft] = {}
        self._known: set[int] = set()  # packets that one which cancels need not decode again

    def receive(self, air: SlotMix) -> Iterator[tuple[SlotArrival, bool, bool]]:
        """Each sender that is tried, and whether its control and its payload came out."""
        waiting = [arrival for arrival in air.arrivals if arrival.contents is not None]
        truth = _Truth(air) if "true_channel" in self._ladder else None
        residual = Residual(air) if self._cancels else None
        failed: dict[tuple[int, str], Soft] = {}
        read: set[int] = set()
        decoded: set[int] = set()

        # By sender and rung, all that its last try depended on. The same would fail again.
        last: dict[tuple[int, str], tuple[int, bool]] = {}

        def attempt(arrival: SlotArrival, _: int, rung: str) -> Event:
            index = arrival.sender.index
            if last.get((index, rung)) != (len(decoded), index in read) and passes(arrival, rung):
                return Event.PASSED
            last[index, rung] = len(decoded), index in read
            return Event.FAILED

        def passes(arrival: SlotArrival, rung: str) -> bool:
            sender = arrival.sender
            observe = (
                partial(truth.observe, arrival) if truth else _estimating(residual or air, arrival)
            )
            if not (residual and sender.index in read) and not self._read(arrival, rung, observe):
                return False
            # One that cancels looks beneath a packet for another with the same word.
            alike = air.arrivals if residual else [arrival]
            read.update(each.sender.index for each in alike if each.word == arrival.word)
            if (beliefs := self._beliefs(arrival, rung, observe)) is not None:
                if sender.packet in self._known or _decodes(arrival, beliefs):
                    return True
                failed[sender.packet, rung] = beliefs
            return False

        canceller, tried = truth or residual, list(waiting)
        for _ in range(MAX_SENDERS if residual else len(waiting)):
            before = len(decoded)
            for arrival in waiting:
                self._stage.proceed()
                if climb_alone(self._ladder, partial(attempt, arrival)):
                    decoded.add(arrival.sender.index)
                    if canceller and len(decoded) < len(tried):
                        canceller.cancel(arrival)
            if not canceller or len(decoded) == before:
                break
            waiting = [each for each in waiting if each.sender.index not in decoded]
        for arrival in tried:
            index, packet = arrival.sender.index, arrival.sender.packet
            if index in decoded:
                failed = {key: soft for key, soft in failed.items() if key[0] != packet}
                self._known |= {packet} if residual else set()
            yield arrival, index in read, index in decoded
        self._buffer |= failed

    def _read(self, arrival: SlotArrival, rung: str, observe: _Observer) -> bool:
        pscch, word = self._link.pscch, _sci(arrival).word
        layout = _control_layout(self._link, word.subchannel, word.slot, word.variant)
        llr = soft_bits(rung, observe(layout, pscch.amplitude))
        if pscch.symbols.start == 0:
            llr[0] = 0  # it goes to the gain control
        bits = pscch.decode(llr[:, 0])
        return bits is not None and np.array_equal(bits, word.bits)

    def _beliefs(self, arrival: SlotArrival, rung: str, observe: _Observer) -> Soft | None:
        """Of the code's word, with its earlier transmissions'; None if the second stage is lost."""
        sci, sender = _sci(arrival), arrival.sender
        key = sender.footprint, sender.slot, arrival.word, sci.word.variant
        sent, layout = _shared_channel(_FirstStage(self._link, key, sci))
        llr, mapping = soft_bits(rung, observe(layout, 1.0)), sent.pssch.mapping
        if self._link.complete(sent, llr) is None:
            return None
        beliefs: Soft = mapping.beliefs(mapping.gather(llr, sent.pssch.flips))
        earlier = self._buffer.get((arrival.sender.packet, rung))
        return beliefs if earlier is None else beliefs + earlier


@dataclass(frozen=True, slots=True)
class _FirstStage:
    """A sender's control, as a cache's key. Many of a fleet's senders have equal ones."""

    link: Sidelink[Any]
    key: tuple[Any, ...]
    sci: SciHypothesis = field(compare=False)


@lru_cache(maxsize=24)
def _shared_channel(stage: _FirstStage) -> tuple[SlotTransmission, Layout]:
    control = {name: x for name, x in stage.sci.control.items() if name != "source"}
    sent = stage.link.transmission(stage.sci._replace(control=control))
    return sent, Layout.of(sent)


@lru_cache(maxsize=64)
def _control_layout(link: Sidelink[Any], subchannel: int, slot: int, variant: int) -> Layout:
    pscch = link.pscch
    grids = pscch.pilot_grid(subchannel, slot, variant)[:, None], 2 * pscch.is_data[:, None]
    return Layout(pscch.symbols, pscch.carriers(subchannel), *grids, pscch.spread)


def _sci(arrival: SlotArrival) -> Any:
    assert arrival.contents is not None
    return arrival.contents.hypothesis


def _decodes(arrival: SlotArrival, beliefs: Soft) -> bool:
    assert arrival.contents is not None
    payload, ok = arrival.sender.footprint.example.pssch.mapping.code.decode(beliefs.copy(), False)
    return ok and np.array_equal(payload, arrival.contents.payload)


def _estimating(air: SlotMix | Residual, arrival: SlotArrival) -> _Observer:
    sender, footprint = arrival.sender, arrival.sender.footprint
    span = footprint.span
    others = np.maximum(air.level[:, span] - sender.power * footprint.level, 0)
    steady: list[Single] = []

    def observe(layout: Layout, boost: float) -> Observation:
        amplitude, symbols, carriers = arrival.amplitude * boost, layout.symbols, layout.carriers
        noise, numerology = amplitude**-2, air.numerology.part(symbols, carriers)
        known = statistics(sender.medium, numerology, layout.pilots[:, 0], noise, rounded=True)
        if not steady:
            steady.append(air.steady(known.shift, span))
        own = slice(carriers.start - span.start, carriers.stop - span.start)
        genie = Genie(layout, known, noise, noise * others[symbols, own])
        return Observation(steady[0][symbols, :, own] * (1 / amplitude), [layout], genie)

    return observe


class _Truth:
    """The slot without leakage, every sender's channel, and exact cancellation of what decodes.

    What a sender's radio adds is not known. It stays, and is rejected as another sender would be.
    """

    def __init__(self, air: SlotMix) -> None:
        self._signal = air.noise.swapaxes(0, 1).astype(np.complex128)
        self._responses: dict[int, Single] = {}
        self._distortions: list[Single] = []
        self._shares: dict[int, NDArray[np.complex128]] = {}
        for arrival in air.arrivals:
            index, footprint = arrival.sender.index, arrival.sender.footprint
            response = self._placed(arrival.response(), arrival.span)
            reached, own = response[..., arrival.span], response[..., footprint.span]
            self._signal[..., arrival.span] += (reached * arrival.grids[:, None]).sum(axis=0)
            self._shares[index] = (own * arrival.sent[:, None]).sum(axis=0)
            self._responses[index] = self._placed(own * np.sqrt(footprint.level), footprint.span)
            if arrival.distortion is not None:
                reached *= np.sqrt(arrival.distortion)
                self._distortions.append(response)

    def cancel(self, arrival: SlotArrival) -> None:
        self._signal[..., arrival.sender.footprint.span] -= self._shares[arrival.sender.index]
        del self._responses[arrival.sender.index]

    def observe(self, arrival: SlotArrival, layout: Layout, _: float) -> Observation:
        part = ..., layout.symbols, layout.carriers
        channels = {index: h[part] for index, h in self._responses.items()}
        own = channels.pop(arrival.sender.index)[: layout.layers]
        others = (*channels.values(), *(h[part] for h in self._distortions))
        told = [own, *(h for h in others if h.any())]
        return Observation(self._signal[part].swapaxes(0, 1), [layout], told)

    def _placed(self, response: Single, span: slice) -> Single:
        whole = np.zeros((len(response), *self._signal.shape), np.complex64)
        whole[..., span] = response
        return whole
