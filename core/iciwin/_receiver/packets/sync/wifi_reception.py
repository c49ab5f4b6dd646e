"""One 802.11p packet, from its preamble on: its SIGNAL and its data."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract import constellation
from iciwin._contract.standards import Packet
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.demodulators.base import Layout, Observation, Quality
from iciwin._receiver.demodulators.joint_rungs import FrontEnd
from iciwin._receiver.demodulators.ladder import (
    WIFI_PACKET,
    Effort,
    Event,
    allows,
    climb_alone,
    demodulator,
)
from iciwin._receiver.demodulators.tracker import measured
from iciwin._receiver.packets.sync.conditioning import Samples, shifted
from iciwin._receiver.packets.sync.wifi_allowance import Allowance
from iciwin._receiver.packets.sync.wifi_preambles import MARGIN, Preamble
from iciwin._standards import Frame, WifiSignal
from iciwin._standards.wifi import waveform as wifi

NO_SIGNAL_DB = -100.0

CARRIERS = np.array(wifi.CARRIERS)
_BAND = np.arange(CARRIERS[0], CARRIERS[-1] + 1)  # with DC, which is empty
_SIGNAL = 2  # its symbol in a frame
EARLY = 5  # samples of the prefix that the FFT takes, for paths before the strongest
FIRST_FFT = wifi.SHORT_TRAINING_SAMPLES + 2 * wifi.PREFIX - EARLY
# In carrier spacings: 500 km/h give 0.018, and the preamble's frequency may be off by as much.
_MAX_DOPPLER = 0.04
_SILENCE = 1e-4  # of the preamble's power
_MOVED = 6.0  # nats, by which the pilots must favour a phase of their own
_ROTATED = 2.5  # the ratio of a symbol's power on the two axes that marks it as 802.11n's or ac's


class Attempt(NamedTuple):
    """A packet, its `power` on a carrier, and the grid that was `sent`, [B, 52], if decoded."""

    preamble: Preamble
    packet: Packet
    power: float
    sent: NDArray[np.complex128] | None

    @property
    def place(self) -> slice:
        """Its samples."""
        first = self.preamble.first_sample
        return slice(first, first + wifi.packet_samples(**self.packet.transmission))


class _Pass(NamedTuple):
    """Any joint reception, and the decoder's payload, extrinsic soft bits and decisions."""

    reception: Any
    payload: NDArray[np.uint8]
    ok: bool
    extrinsic: NDArray[Any]
    ones: NDArray[np.bool_]


def is_whole(samples: Samples, first: int, length: int) -> bool:
    """Whether no more than a prefix is missing at either end."""
    return MARGIN - wifi.PREFIX <= first <= len(samples) - MARGIN - length + wifi.PREFIX


def demodulate(samples: Samples, preamble: Preamble, symbols: int) -> NDArray[np.complex64]:
    """[symbols, A, 64] in the FFT's order, from the first long training symbol on."""
    first = preamble.first_sample + FIRST_FFT
    starts = np.maximum(np.arange(symbols) * (wifi.SIZE + wifi.PREFIX) - wifi.PREFIX, 0)
    stretch = shifted(samples[first:][: starts[-1] + wifi.SIZE], preamble.frequency)
    bodies = sliding_window_view(stretch, wifi.SIZE, axis=0)[starts]
    return np.asarray(fft.fft(bodies, norm="ortho"))


@cache
def _smoother(noise: float) -> NDArray[np.complex128]:
    """[52, 52]: keeps of a response what paths within the prefix can give, at this noise."""
    paths = np.exp(-2j * np.pi * np.outer(CARRIERS, np.arange(wifi.PREFIX + 1)) / wifi.SIZE)
    covariance = paths @ paths.conj().T / paths.shape[1]
    return np.linalg.solve(covariance + noise * np.eye(len(paths)), covariance).T


def read_signal(samples: Samples, preamble: Preamble) -> WifiSignal | None:
    """None too for the later formats of 802.11, which start with the same fields."""
    if not is_whole(samples, preamble.first_sample, wifi.packet_samples(7, 5)):
        return None
    grid = demodulate(samples, preamble, 6)[..., CARRIERS]
    response = (grid[:2].mean(axis=0) * wifi.LONG_TRAINING) @ _smoother(0.1)
    matched = (grid[2:] * response.conj()).sum(axis=1)
    # Four pilots are noisy, so they turn the symbols only if SIGNAL's phase has clearly moved.
    pilots = matched[:, ~wifi.IS_DATA] @ list(wifi.PILOTS.values())
    gained = 4 * (abs(pilots[0]) - pilots[0].real)
    if gained > _MOVED * np.mean(abs(grid[0] - grid[1]) ** 2):
        matched *= pilots[0].conj() / abs(pilots[0])
    matched = matched[:, wifi.IS_DATA]
    matched /= abs(matched[0]).max() + 1e-30
    signal = WifiSignal.decode(-matched[0].real)
    if signal and signal.mcs == 0:
        rotated = (matched[2].imag ** 2).sum() > _ROTATED * (matched[2].real ** 2).sum()
        # A step of phase turns the pilots too, and leaves some in the symbol after.
        rotated &= (pilots[2:] * pilots[0].conj()).imag.prod() <= abs(pilots[0]) ** 4 / 8
        if rotated or WifiSignal.decode(-matched[1].real) == signal:  # 802.11bd repeats it
            return None
    return signal


def receive_packet(
    samples: Samples,
    preamble: Preamble,
    frame: Frame,
    control: dict[str, int],
    noise: float | None,
    rate: float,
    proceed: Proceed,
    allowance: Allowance,
) -> Attempt | None:
    """Climb the ladder as far as the `allowance` goes. None if that is not to the first rung."""
    spend = partial(allowance.spend, preamble.first_sample, len(frame.cp_lengths))
    if not spend(joint=False):
        return None
    received = demodulate(samples, preamble, len(frame.cp_lengths))[..., _BAND]
    count = _until_silence(received)
    front = FrontEnd(wifi.SIZE, frame.cp_lengths, EARLY, noise, _MAX_DOPPLER)
    known, bits, used = frame.pilot_grid.copy(), frame.bits_per_carrier.copy(), _BAND != 0
    known[_SIGNAL, wifi.IS_DATA], bits[_SIGNAL] = WifiSignal(**frame.settings).values(), 0
    gap = used.argmin()
    pilots, widths = np.insert(known, gap, 0, axis=1), np.insert(bits, gap, 0, axis=1)
    layout = Layout.filling(pilots[:count], widths[:count], bit_mapping="802.11")
    passes: list[_Pass] = []

    def afford(_: float) -> bool:
        return not passes or spend(joint=True)  # the first two rungs have been paid for

    def decode(reception: Any, soft: NDArray[Any]) -> _Pass:
        llr = np.pad(soft, ((0, len(bits) - count), (0, 0), (0, 0)))
        payload, ok, extrinsic = frame.decode(llr, extrinsic=True)
        assert extrinsic is not None
        return _Pass(reception, payload, ok, extrinsic, llr + extrinsic < 0)

    def tries(rung: str) -> Iterator[_Pass]:
        if rung == "tracked":
            alone = Layout.filling(known[:count], bits[:count], bit_mapping="802.11")
            for each in demodulator(rung)(Observation(received[:count, :, used], [alone], None)):
                yield decode(None, each.llr[:, 0].astype(np.float64))
            return
        # Later passes start from the second, which no decoder's errors have touched.
        told = front._replace(earlier=passes[:2][-1].reception if passes else None)
        seen, last = Observation(received[:count], [layout], told, (), 0, afford, proceed), None
        for last in demodulator(rung)(seen):
            yield decode(last.reception, last.llr[:, 0, used].astype(np.float64))
        if last and rung == "drift":
            frequency = preamble.frequency + last.reception.senders[0].frequency_offset / wifi.SIZE
            tuned = demodulate(samples, preamble._replace(frequency=frequency), count)
            yield decode(last.reception, _turned_by_pilots(tuned[..., CARRIERS], frame))

    def attempt(height: int, rung: str) -> Event:
        if not allows(Effort.MODERATE):  # the tracker has the last word
            passes.extend(islice(tries(rung), 1))
        elif rung in ("tracked", "drift"):  # their failures tell nothing
            passes.extend(islice((each for each in tries(rung) if each.ok), 1))
        elif not passes or passes[-1].reception.heard:
            if height and WIFI_PACKET[height - 1] == rung:
                layout.prior = np.insert(passes[-1].extrinsic[:count], gap, 0, axis=1)[:, None]
            passes.extend(tries(rung))
        if passes and passes[-1].ok:
            return Event.PASSED
        return Event.HOPELESS if rung == "joint" and len(passes) < 2 else Event.FAILED

    climb_alone(WIFI_PACKET, attempt)
    reception, payload, ok, _, ones = passes[-1]
    # The payload does not tell the scrambler's state, but the decoder's own decisions hold it.
    labels = ones @ (1 << np.arange(ones.shape[-1]))[::-1]
    sent = np.where(bits, constellation(frame.config["modulation"], "802.11")[labels], known)
    if reception is None:
        quality = measured(received[:count, :, used], sent[:count])
        snr_db = float(10 * np.log10(quality.power / quality.disturbance))
    else:
        # Wrong decisions may have led the later passes of a failed packet to any power.
        heard, level = reception.senders[0], reception if ok else passes[0].reception
        snr_db, motion = level.senders[0].snr_db, (heard.frequency_offset, heard.doppler)
        power = 10 ** (snr_db / 10) * level.noise_variance
        quality = Quality(power, level.noise_variance, *map(float, motion))
    packet = Packet(
        ok=ok,
        payload=np.packbits(payload, bitorder="little").tobytes() if ok else b"",
        transmission=dict(frame.settings),
        control=control,
        snr_db=max(snr_db, NO_SIGNAL_DB),
        frequency_offset_hz=preamble.frequency * rate + quality.cfo * (rate / wifi.SIZE),
        doppler_hz=(quality.doppler - abs(quality.cfo)) * (rate / wifi.SIZE),
        first_sample=max(preamble.first_sample - MARGIN, 0),
    )
    return Attempt(preamble, packet, quality.power, sent if ok else None)


def _turned_by_pilots(grid: NDArray[Any], frame: Frame) -> NDArray[Any]:
    """The textbook's soft bits of [B, A, 52], with the preamble's channel in every symbol.

    A phase that moves within a symbol misleads a channel that is tracked, but not this one.
    """
    response = (grid[:2].mean(axis=0) * wifi.LONG_TRAINING) @ _smoother(1e-3)
    scale = np.mean(abs(response) ** 2) + 1e-30
    matched = (grid * response.conj()).sum(axis=1) / scale
    matched *= np.exp(-1j * np.angle(np.vecdot(frame.pilot_grid[: len(grid)], matched)))[:, None]
    points = constellation(frame.config["modulation"], "802.11")
    powers = (abs(response) ** 2).sum(axis=0)[:, None] / scale * abs(points) ** 2
    costs = (powers - 2 * (matched[..., None] * points.conj()).real).astype(np.float32)
    ones = np.arange(len(points)) >> np.arange(frame.bits_per_carrier.max())[::-1, None] & 1 == 1
    llr = [costs[..., one].min(axis=2) - costs[..., ~one].min(axis=2) for one in ones]
    return np.stack(llr, axis=2)


def _until_silence(received: NDArray[np.complex64]) -> int:
    """How many symbols come before a gap or padding, through which no channel can be tracked."""
    power = np.vecdot(received, received).real.sum(axis=1)
    quiet = np.convolve(power, np.ones(4) / 4, "valid") < _SILENCE * power[:_SIGNAL].mean()
    return max(int(quiet.argmax()), _SIGNAL + 2) if quiet.any() else len(power)
