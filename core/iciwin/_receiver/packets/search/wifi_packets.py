"""802.11p's packets in a waveform: each preamble's SIGNAL, and then its data."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract import refuse
from iciwin._contract.standards import Packet, WifiTransmission
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.frames import Grid, Sender, receive
from iciwin._receiver.packets.search.conditioning import Samples, conditioned, shifted
from iciwin._receiver.packets.search.wifi_preambles import (
    MARGIN,
    Preamble,
    find_preambles,
    preamble_at,
)
from iciwin._standards import Frame, WifiSignal, ieee_80211p
from iciwin._standards import wifi_waveform as wifi

_SPACING_HZ = wifi.SAMPLE_RATE / wifi.SIZE
_CARRIERS = np.array(wifi.CARRIERS)
_BAND = np.arange(_CARRIERS[0], _CARRIERS[-1] + 1)  # with DC, which is empty
_EARLY = 5  # samples of the prefix that the FFT takes, for paths before the strongest
# In carrier spacings: 500 km/h give 0.018, and the preamble's frequency may be off by as much.
_MAX_DOPPLER = 0.04
_DECODER_PASSES = 2
_NO_SIGNAL_DB = -100.0
_ROTATED = 2.5  # the ratio of a symbol's power on the two axes that marks it as 802.11n's or ac's

_frame = lru_cache(maxsize=16)(ieee_80211p)


def find_wifi(
    waveform: NDArray[np.complexfloating],
    transmissions: Sequence[WifiTransmission] | None = None,
    noise_variance: float | None = None,
    proceed: Proceed = lambda: None,
) -> list[Packet]:
    """The packets that lie whole within [samples, antennas] at 10 MHz, in order of time.

    With `transmissions` there is one packet for each, in their order, and no SIGNAL is read.
    Those without a `first_sample` take the remaining preambles in turn.
    """
    samples, gain = conditioned(waveform, MARGIN)
    noise = None if noise_variance is None else noise_variance * gain**2
    if transmissions is not None:
        return _stated(samples, transmissions, noise, proceed)
    packets = []
    for preamble in find_preambles(samples):
        proceed()
        signal = _read_signal(samples, preamble)
        if signal and _whole(samples, preamble.first_sample, wifi.packet_samples(*signal)):
            control = signal._asdict()
            frame = _frame(**control)
            packets.append(_receive(samples, preamble, frame, control, noise, proceed))
    return packets


def _stated(
    samples: Samples, stated: Sequence[WifiTransmission], noise: float | None, proceed: Proceed
) -> list[Packet]:
    starts = [MARGIN + each.first_sample for each in stated if each.first_sample is not None]
    others = (
        preamble
        for preamble in find_preambles(samples)
        if all(abs(preamble.first_sample - start) > wifi.PREFIX for start in starts)
    )
    packets = []
    for each in stated:
        frame = _frame(**{k: v for k, v in each.given().items() if k != "first_sample"})
        length = wifi.packet_samples(**frame.settings)
        if each.first_sample is None:
            preamble = next(others, None)
        elif _whole(samples, MARGIN + each.first_sample, length):
            preamble = preamble_at(samples, MARGIN + each.first_sample)
        else:
            raise refuse(
                "transmissions",
                f"a packet of {length} samples from first_sample {each.first_sample} does not fit "
                f"the waveform's {len(samples) - 2 * MARGIN}",
            )
        if preamble and _whole(samples, preamble.first_sample, length):
            packets.append(_receive(samples, preamble, frame, {}, noise, proceed))
        else:
            packets.append(_unheard(frame))
    return packets


def _whole(samples: Samples, first: int, length: int) -> bool:
    """Whether no more than a prefix is missing at either end."""
    return MARGIN - wifi.PREFIX <= first <= len(samples) - MARGIN - length + wifi.PREFIX


def _demodulate(samples: Samples, preamble: Preamble, symbols: int) -> NDArray[np.complex64]:
    """[symbols, A, 64] in the FFT's order, from the first long training symbol on."""
    first = preamble.first_sample + wifi.SHORT_TRAINING_SAMPLES + 2 * wifi.PREFIX - _EARLY
    starts = np.maximum(np.arange(symbols) * (wifi.SIZE + wifi.PREFIX) - wifi.PREFIX, 0)
    stretch = shifted(samples[first:][: starts[-1] + wifi.SIZE], preamble.frequency)
    bodies = sliding_window_view(stretch, wifi.SIZE, axis=0)[starts]
    return np.asarray(fft.fft(bodies, norm="ortho"))


@cache
def _smoother() -> NDArray[np.complex128]:
    """[52, 52]: keeps of a response what paths within the prefix can give, at about 10 dB."""
    paths = np.exp(-2j * np.pi * np.outer(_CARRIERS, np.arange(wifi.PREFIX + 1)) / wifi.SIZE)
    covariance = paths @ paths.conj().T / paths.shape[1]
    return np.linalg.solve(covariance + 0.1 * np.eye(len(paths)), covariance).T


def _read_signal(samples: Samples, preamble: Preamble) -> WifiSignal | None:
    """None too for the later formats of 802.11, which start with the same fields."""
    if not _whole(samples, preamble.first_sample, wifi.packet_samples(7, 5)):
        return None
    grid = _demodulate(samples, preamble, 5)[..., _CARRIERS]
    response = (grid[:2].mean(axis=0) * wifi.LONG_TRAINING) @ _smoother()
    matched = (grid[2:] * response.conj()).sum(axis=1)[:, wifi.IS_DATA]
    matched /= abs(matched[0]).max() + 1e-30
    signal = WifiSignal.decode(-matched[0].real)
    if signal and signal.mcs == 0:
        rotated = (matched[2].imag ** 2).sum() > _ROTATED * (matched[2].real ** 2).sum()
        if rotated or WifiSignal.decode(-matched[1].real) == signal:  # 802.11bd repeats it
            return None
    return signal


def _receive(
    samples: Samples,
    preamble: Preamble,
    frame: Frame,
    control: dict[str, int],
    noise: float | None,
    proceed: Proceed,
) -> Packet:
    """From the pilots alone, then with the joint rounds, and then with the decoder's help."""
    received = _demodulate(samples, preamble, len(frame.cp_lengths))[..., _BAND]
    grid = Grid(received, wifi.SIZE, frame.cp_lengths, _EARLY, noise, _MAX_DOPPLER)
    pilots, bits, used = frame.pilot_grid.copy(), frame.bits_per_carrier.copy(), _BAND != 0
    pilots[2, wifi.IS_DATA], bits[2] = WifiSignal(**frame.settings).values(), 0
    gap = used.argmin()
    pilots, bits = np.insert(pilots, gap, 0, axis=1), np.insert(bits, gap, 0, axis=1)
    reception, prior = None, None
    for step in range(2 + _DECODER_PASSES):
        sender = Sender(pilots, bits, bit_mapping="802.11", prior=prior)
        reception = receive(grid, [sender], joint=step > 0, after=reception, proceed=proceed)
        heard = reception.senders[0]
        decoded = frame.decode(heard.llr[:, used], extrinsic=0 < step <= _DECODER_PASSES)
        if decoded.ok or not heard.heard:
            break
        if decoded.extrinsic is not None:
            prior = np.insert(decoded.extrinsic, gap, 0, axis=1)
    return Packet(
        ok=decoded.ok,
        payload=np.packbits(decoded.payload, bitorder="little").tobytes() if decoded.ok else b"",
        transmission=dict(frame.settings),
        control=control,
        snr_db=max(heard.snr_db, _NO_SIGNAL_DB),
        frequency_offset_hz=preamble.frequency * wifi.SAMPLE_RATE
        + float(heard.frequency_offset) * _SPACING_HZ,
        doppler_hz=float(heard.doppler - abs(heard.frequency_offset)) * _SPACING_HZ,
        first_sample=max(preamble.first_sample - MARGIN, 0),
    )


def _unheard(frame: Frame) -> Packet:
    return Packet(
        ok=False,
        payload=b"",
        transmission=dict(frame.settings),
        control={},
        snr_db=_NO_SIGNAL_DB,
        frequency_offset_hz=0.0,
        doppler_hz=0.0,
    )
