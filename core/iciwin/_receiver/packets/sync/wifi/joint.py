"""The dearer rungs of an 802.11p packet, on which the frame receiver and the decoder take turns."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import constellation
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.base import Layout, Observation, Quality
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.demodulators.ladder import Event, demodulator
from iciwin._receiver.packets.sync.conditioning import Samples
from iciwin._receiver.packets.sync.wifi.preambles import Preamble
from iciwin._receiver.packets.sync.wifi.symbols import CARRIERS, EARLY, demodulate, trained
from iciwin._standards import Frame, WifiBurst, ieee_80211p
from iciwin._standards.wifi import waveform as wifi

_BAND = np.arange(CARRIERS[0], CARRIERS[-1] + 1)  # with DC, which is empty
_USED, _GAP = _BAND != 0, len(CARRIERS) // 2
# In carrier spacings: 500 km/h give 0.018, and the preamble's frequency may be off by as much.
_MAX_DOPPLER = 0.04

_frame = lru_cache(maxsize=16)(ieee_80211p)


class Outcome(NamedTuple):
    """The `payload` if it has passed, and the likeliest grid that was `sent`, [B, 52]."""

    payload: bytes | None
    sent: NDArray[np.complex64]
    quality: Quality


class _Pass(NamedTuple):
    """A reception, and the decoder's payload, extrinsic soft bits and decisions."""

    reception: Any
    payload: NDArray[np.uint8]
    ok: bool
    extrinsic: NDArray[Any]
    ones: NDArray[np.bool_]


class JointPasses:
    """Those over a packet's first `symbols`. `spend` pays for each but the first, or refuses to."""

    def __init__(
        self,
        samples: Samples,
        preamble: Preamble,
        burst: WifiBurst,
        symbols: int,
        noise: float | None,
        spend: Callable[[], bool],
        proceed: Proceed,
    ) -> None:
        self._samples, self._preamble, self._burst = samples, preamble, burst
        self._spend, self._proceed = spend, proceed
        self._frame = _frame(**burst.signal._asdict())
        self._received = demodulate(samples, preamble, symbols, _BAND)
        self._front = FrontEnd(wifi.SIZE, self._frame.cp_lengths, EARLY, noise, _MAX_DOPPLER)
        known, bits = (np.insert(x[:symbols], _GAP, 0, axis=1) for x in (burst.known, burst.bits))
        self._layout = Layout.filling(known.astype(np.complex128), bits, bit_mapping="802.11")
        self._passes: list[_Pass] = []

    def attempt(self, rung: str, again: bool) -> Event:
        """Take a rung. One that is taken `again` gets the decoder's soft bits."""
        passes = self._passes
        if rung == "drift":  # its failures tell nothing
            passes.extend(islice((each for each in self._tries(rung) if each.ok), 1))
        elif not passes or passes[-1].reception.heard:
            if again:
                extrinsic = passes[-1].extrinsic[: len(self._received)]
                self._layout.prior = np.insert(extrinsic, _GAP, 0, axis=1)[:, None]
            passes.extend(self._tries(rung))
        if passes[-1].ok:
            return Event.PASSED
        return Event.HOPELESS if rung == "joint" and len(passes) < 2 else Event.FAILED

    def outcome(self) -> Outcome:
        """That of the last pass."""
        reception, payload, ok, _, ones = self._passes[-1]
        # The payload does not tell the scrambler's state, but the decoder's own decisions hold it.
        labels = ones @ (1 << np.arange(ones.shape[-1]))[::-1]
        points = constellation(self._frame.config["modulation"], "802.11")
        sent = np.where(self._burst.bits, points[labels], self._burst.known).astype(np.complex64)
        # Wrong decisions may have led the later passes of a failed packet to any power.
        heard, level = reception.senders[0], reception if ok else self._passes[0].reception
        power = 10 ** (level.senders[0].snr_db / 10) * level.noise_variance
        motion = float(heard.frequency_offset), float(heard.doppler)
        octets = np.packbits(payload, bitorder="little").tobytes() if ok else None
        return Outcome(octets, sent, Quality(power, level.noise_variance, *motion))

    def _tries(self, rung: str) -> Iterator[_Pass]:
        passes, received, preamble = self._passes, self._received, self._preamble

        def afford(_: float) -> bool:
            return not passes or self._spend()

        # Later passes start from the second, which no decoder's errors have touched.
        told = self._front._replace(earlier=passes[:2][-1].reception if passes else None)
        seen, last = Observation(received, [self._layout], told, (), 0, afford, self._proceed), None
        for last in demodulator(rung)(seen):
            yield self._decode(last.reception, last.llr[:, 0, _USED].astype(np.float64))
        if last and rung == "drift":
            frequency = preamble.frequency + last.reception.senders[0].frequency_offset / wifi.SIZE
            retuned = preamble._replace(frequency=float(frequency))
            grid = demodulate(self._samples, retuned, len(received))
            yield self._decode(last.reception, _turned_by_pilots(grid, self._frame))

    def _decode(self, reception: Any, soft: NDArray[Any]) -> _Pass:
        llr = np.pad(soft, ((0, len(self._burst.bits) - len(soft)), (0, 0), (0, 0)))
        payload, ok, extrinsic = self._frame.decode(llr, extrinsic=True)
        assert extrinsic is not None
        return _Pass(reception, payload, ok, extrinsic, llr + extrinsic < 0)


def _turned_by_pilots(grid: NDArray[Any], frame: Frame) -> NDArray[Any]:
    """The textbook's soft bits of [B, A, 52], with the preamble's channel in every symbol.

    A phase that moves within a symbol misleads a channel that is tracked, but not this one.
    """
    response = trained(grid, 1e-3).astype(np.complex128)
    scale = np.mean(abs(response) ** 2) + 1e-30
    matched = (grid * response.conj()).sum(axis=1) / scale
    matched *= np.exp(-1j * np.angle(np.vecdot(frame.pilot_grid[: len(grid)], matched)))[:, None]
    points = constellation(frame.config["modulation"], "802.11")
    powers = (abs(response) ** 2).sum(axis=0)[:, None] / scale * abs(points) ** 2
    costs = (powers - 2 * (matched[..., None] * points.conj()).real).astype(np.float32)
    ones = np.arange(len(points)) >> np.arange(frame.bits_per_carrier.max())[::-1, None] & 1 == 1
    llr = [costs[..., one].min(axis=2) - costs[..., ~one].min(axis=2) for one in ones]
    return np.stack(llr, axis=2)
