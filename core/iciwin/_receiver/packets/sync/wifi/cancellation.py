"""Takes decoded 802.11p packets out of the samples, and measures the noise under a collision."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract.standards import Packet
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.packets.sync.conditioning import Samples, phasors
from iciwin._receiver.packets.sync.wifi.preambles import MARGIN, Preamble
from iciwin._receiver.packets.sync.wifi.reception import NO_SIGNAL_DB, Attempt
from iciwin._receiver.packets.sync.wifi.symbols import CARRIERS, EARLY, FIRST_FFT, demodulate
from iciwin._standards.wifi import waveform as wifi
from iciwin_kernels._search.wifi.cancelling import smooth, through_channel

# A decoded packet's channel is a cubic over so many symbols, to within -30 dB at 500 km/h.
_CUBIC_SYMBOLS = 25
_TAPS = np.arange(-2, wifi.PREFIX + 3)  # its delays, from the FFT's start
_COMMON = 0.2  # of what the cubics leave, that the symbols' gains must explain. Noise gives 0.02
_REFITS = 2  # each leaves about a tenth of the error before it
_PAUSE = 3  # FFTs in a row that measure the noise. 802.11p's shortest pause is five long
_AROUND = 4096  # samples on each side of a packet, in which a pause is looked for
_FADING = 3.0  # the ratio of a packet's power to its preamble's that fading explains
_AS_QUIET = 1.4  # the ratio of powers that chance gives two pauses


class _Share(NamedTuple):
    """What a decoded packet adds to the samples, and its channel's `taps`, [B, A, taps]."""

    signal: Samples
    taps: NDArray[Any]


class Residual:
    """The `samples`, out of which packets are taken in place."""

    def __init__(self, samples: Samples, rate: float, proceed: Proceed) -> None:
        self.samples, self._rate, self._proceed = samples, rate, proceed
        self._taken: dict[Preamble, tuple[Attempt, _Share]] = {}
        self._depth = np.zeros(len(samples), np.int8)  # how many were taken out of each sample

    def take_out(self, decoded: list[Attempt]) -> list[float]:
        """Returns the share of the power that each packet leaves in its place.

        A packet's fitted channel takes up part of any packet under it, which then hides a third.
        So those that overlap are fitted again, each without the others.
        """
        left, fresh = [], np.zeros(len(self.samples), np.bool_)
        for attempt in decoded:
            stretch = self.samples[attempt.place]
            before = np.vdot(stretch, stretch).real
            self._subtract(attempt)
            left.append(float(np.vdot(stretch, stretch).real / before))
            self._depth[attempt.place] += 1
            fresh[attempt.place] = True
        fresh &= self._depth > 1
        taken = self._taken.values() if fresh.any() else ()
        overlapping = [each for each, _ in taken if fresh[each.place].any()]
        for attempt in overlapping * _REFITS:
            self.samples[attempt.place] += self._taken[attempt.preamble][1].signal
            self._subtract(attempt, exactly=True)
        return left

    def _subtract(self, attempt: Attempt, exactly: bool = False) -> None:
        assert attempt.sent is not None
        self._proceed()
        share = _share(self.samples, attempt.preamble, attempt.sent, exactly)
        share.signal[: max(MARGIN - attempt.place.start, 0)] = (
            0  # what the waveform's start has cut
        )
        self.samples[attempt.place] -= share.signal
        self._taken[attempt.preamble] = attempt, share

    def packets(self, attempts: list[Attempt], announced: list[int]) -> list[Packet]:
        """Their packets, with figures in which the other senders do not count as noise.

        `announced` are the first samples of all that had a SIGNAL, attempted or not.
        """
        depth, starts = np.zeros(len(self.samples), np.int32), np.zeros(len(self.samples), np.bool_)
        starts[announced] = True
        for attempt in attempts:
            depth[attempt.place] += 1
        packets = []
        for attempt in attempts:
            packet, first, stop = attempt.packet, attempt.place.start, attempt.place.stop
            inner = slice(first + wifi.PREFIX, stop - wifi.PREFIX)
            if depth[inner].max() > 1 or starts[inner].any():
                packet = self._measured(attempt, self._noise(first - _AROUND, stop + _AROUND))
            elif not packet.ok:  # it may hide the preamble of what has made it fail
                packet = self._measured(attempt, self._noise(first - _AROUND, first))
            packets.append(packet)
        return packets

    def _measured(self, attempt: Attempt, noise: float) -> Packet:
        packet, power = attempt.packet, attempt.power
        if packet.snr_db <= NO_SIGNAL_DB or not noise or not power:
            return packet
        if packet.ok:
            response = _times(self._taken[attempt.preamble][1].taps, _paths())
            power = float(np.mean(abs(response) ** 2))
            centre, spread = _spectrum(response, self._rate)
            offset = attempt.preamble.frequency * self._rate + centre
            # Over a few symbols, noise would pass for motion.
            doppler = 2**0.5 * spread if 2 * len(response) > _CUBIC_SYMBOLS else packet.doppler_hz
            packet = replace(packet, frequency_offset_hz=offset, doppler_hz=doppler)
        else:
            # Its channel may have been lost to a stronger sender that came after the preamble.
            one, other = demodulate(self.samples, attempt.preamble, 2)
            trained = float(np.vdot(one, other).real) / one.size
            clear = 4 * trained > np.mean(abs(one) ** 2)
            if clear and not trained / _FADING < power < trained * _FADING:
                return replace(packet, snr_db=float(10 * np.log10(trained / noise)))
        snr_db = float(10 * np.log10(power / noise))
        # A radio's gain control may raise the noise in the pauses.
        return replace(packet, snr_db=max(snr_db, packet.snr_db))

    def _noise(self, first: int, stop: int) -> float:
        """On a carrier, in the quietest stretches of these samples, or 0 if there are none."""
        stretch = self.samples[max(first, MARGIN) : min(stop, len(self.samples) - MARGIN)]
        if len(stretch) < (_PAUSE + 2) * wifi.SIZE:
            return 0.0
        blocks = stretch[: len(stretch) // wifi.SIZE * wifi.SIZE]
        blocks = blocks.reshape(-1, wifi.SIZE, stretch.shape[1])
        spectra = fft.fft(blocks, axis=1, norm="ortho")[:, CARRIERS]
        powers = np.mean(abs(spectra) ** 2, axis=(1, 2), dtype=np.float64)
        runs = sliding_window_view(powers, _PAUSE + 2)
        # Padding is no pause, and nor is the block in which it begins.
        runs = runs[runs.min(axis=1) > 1e-14, 1:-1].mean(axis=1)
        return float(runs[runs <= _AS_QUIET * runs.min()].mean()) if len(runs) else 0.0


def _spectrum(response: NDArray[Any], rate: float) -> tuple[float, float]:
    """In hertz, the centre and the spread of the Doppler spectrum of a smooth [B, A, K]."""
    turn = np.angle(np.vdot(response[:-1], response[1:]))
    change = np.mean(abs(response[1:] - np.exp(1j * turn) * response[:-1]) ** 2)
    hertz = rate / (wifi.SIZE + wifi.PREFIX) / (2 * np.pi)
    return float(turn * hertz), float((change / np.mean(abs(response) ** 2)) ** 0.5 * hertz)


def _smoothed(taps: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """[B, A, taps], by the cubic through the symbols around each."""
    out = np.zeros(taps.shape, np.complex64)
    rows, smoothed = (each.view(np.float32).reshape(len(taps), -1) for each in (taps, out))
    smooth(rows, _cubic_fit(min(_CUBIC_SYMBOLS, len(taps))), smoothed)
    return out


def _times(values: NDArray[Any], matrix: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """The product along the last axis, in one call of BLAS."""
    return np.asarray(values.reshape(-1, len(matrix)) @ matrix).reshape(*values.shape[:-1], -1)


def _ratios(model: NDArray[Any], response: NDArray[Any]) -> NDArray[Any]:
    """[B, 1, 1], the factor that brings each symbol of a `model` nearest to a `response`."""
    products, energies = (np.vecdot(model, each).sum(axis=1) for each in (response, model))
    return np.asarray(products / (energies + 1e-30))[:, None, None]


def _channel(response: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """[B, A, taps]: smooth ones, with a gain for each symbol if those step or wander."""
    rough = _times(response, _tap_fit())
    taps = _smoothed(rough)
    model = _times(taps, _paths()).reshape(len(taps), -1)
    left = response.reshape(model.shape) - model
    along = np.vecdot(model, left)
    common = np.vdot(along, along / (np.vecdot(model, model).real + 1e-30)).real
    if common <= _COMMON * np.vdot(left, left).real:
        return taps
    turns = np.angle(_ratios(response[:-1], response[1:])).cumsum(axis=0)
    gains = np.linalg.norm(response, axis=(1, 2), keepdims=True) + 1e-15
    gains = gains / np.mean(gains**2) ** 0.5 * np.exp(1j * np.insert(turns, 0, 0, axis=0))
    taps = _smoothed((rough / gains).astype(np.complex64))
    return np.asarray(taps * _ratios(_times(taps, _paths()), response), np.complex64)


def _share(samples: Samples, preamble: Preamble, sent: NDArray[Any], exactly: bool) -> _Share:
    """Its channel is estimated anew from all its elements, and if `exactly`, between them too."""
    taps = _channel(demodulate(samples, preamble, len(sent)) * np.reciprocal(sent)[:, None])
    waveform, before = wifi.wifi_waveform(sent), _TAPS[-1] - EARLY
    padded = np.zeros(len(waveform) + len(_TAPS) - 1, np.complex64)
    padded[before : before + len(waveform)] = waveform
    (first, frequency), heard = preamble, np.empty((len(waveform), taps.shape[1]), np.complex64)
    through_channel(padded, taps, frequency, -frequency * FIRST_FFT, heard)
    if exactly:
        # The symbols' edges put -27 dB beside the carriers, where these say nothing of the channel.
        levels = _ratios(taps[len(taps) // 2][None], taps).ravel()
        levels = np.r_[levels[0], levels[0], levels].repeat(wifi.SIZE + wifi.PREFIX)
        levels *= phasors(frequency, len(levels))
        copies = (sliding_window_view(padded, len(_TAPS)) * levels[:, None]).astype(np.complex128)
        gram = copies.conj().T @ copies
        gram += (1e-5 * gram[0, 0].real + 1e-30) * np.eye(len(gram))
        left = samples[first:][: len(heard)] - heard
        heard += copies @ np.linalg.solve(gram, copies.conj().T @ left)
    return _Share(heard, taps)


@cache
def _paths() -> NDArray[np.complex64]:
    """[taps, 52], the response of each tap."""
    return np.exp(-2j * np.pi * np.outer(_TAPS, CARRIERS) / wifi.SIZE).astype(np.complex64)


@cache
def _tap_fit() -> NDArray[np.complex64]:
    """[52, taps]: from a response to the taps that give it."""
    paths = _paths().astype(np.complex128)
    fit = np.linalg.solve(paths.conj() @ paths.T + 0.5 * np.eye(len(_TAPS)), paths.conj())
    return np.ascontiguousarray(fit.T, np.complex64)


@cache
def _cubic_fit(span: int) -> NDArray[np.float32]:
    """[span, span]: from values to their least-squares cubic, or a line if they are few."""
    powers = np.vander(np.linspace(-1, 1, span), 4 if 2 * span > _CUBIC_SYMBOLS else 2)
    return np.asarray(powers @ np.linalg.pinv(powers), np.float32)
