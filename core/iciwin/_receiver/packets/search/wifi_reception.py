"""One 802.11p packet, from its preamble on: its SIGNAL, its data, and taking it out again."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract import constellation
from iciwin._contract.standards import Packet
from iciwin._receiver.aliases import Proceed
from iciwin._receiver.frames import Grid, Sender, receive
from iciwin._receiver.packets.search.conditioning import Samples, shifted
from iciwin._receiver.packets.search.wifi_preambles import MARGIN, Preamble
from iciwin._standards import Frame, WifiSignal
from iciwin._standards import wifi_waveform as wifi

NO_SIGNAL_DB = -100.0

_SPACING_HZ = wifi.SAMPLE_RATE / wifi.SIZE
_CARRIERS = np.array(wifi.CARRIERS)
_BAND = np.arange(_CARRIERS[0], _CARRIERS[-1] + 1)  # with DC, which is empty
_SIGNAL = 2  # its symbol in a frame
_EARLY = 5  # samples of the prefix that the FFT takes, for paths before the strongest
_FIRST_FFT = wifi.SHORT_TRAINING_SAMPLES + 2 * wifi.PREFIX - _EARLY
# In carrier spacings: 500 km/h give 0.018, and the preamble's frequency may be off by as much.
_MAX_DOPPLER = 0.04
_SILENCE = 1e-4  # of the preamble's power
_ROTATED = 2.5  # the ratio of a symbol's power on the two axes that marks it as 802.11n's or ac's
# A decoded packet's channel is a cubic over so many symbols, to within -30 dB at 500 km/h.
_CUBIC_SYMBOLS = 25
_TAPS = np.arange(-2, wifi.PREFIX + 3)  # its delays, from the FFT's start


class Attempt(NamedTuple):
    """A packet, with the grid that was `sent`, [B, 52], if it was decoded."""

    preamble: Preamble
    packet: Packet
    sent: NDArray[np.complex128] | None


def is_whole(samples: Samples, first: int, length: int) -> bool:
    """Whether no more than a prefix is missing at either end."""
    return MARGIN - wifi.PREFIX <= first <= len(samples) - MARGIN - length + wifi.PREFIX


def _demodulate(samples: Samples, preamble: Preamble, symbols: int) -> NDArray[np.complex64]:
    """[symbols, A, 64] in the FFT's order, from the first long training symbol on."""
    first = preamble.first_sample + _FIRST_FFT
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


def read_signal(samples: Samples, preamble: Preamble) -> WifiSignal | None:
    """None too for the later formats of 802.11, which start with the same fields."""
    if not is_whole(samples, preamble.first_sample, wifi.packet_samples(7, 5)):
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


def receive_packet(
    samples: Samples,
    preamble: Preamble,
    frame: Frame,
    control: dict[str, int],
    noise: float | None,
    proceed: Proceed,
) -> Attempt:
    """From the pilots alone, then with the joint rounds, and then with the decoder's help."""
    received = _demodulate(samples, preamble, len(frame.cp_lengths))[..., _BAND]
    count = _until_silence(received)
    grid = Grid(received[:count], wifi.SIZE, frame.cp_lengths[:count], _EARLY, noise, _MAX_DOPPLER)
    known, bits, used = frame.pilot_grid.copy(), frame.bits_per_carrier.copy(), _BAND != 0
    known[_SIGNAL, wifi.IS_DATA], bits[_SIGNAL] = WifiSignal(**frame.settings).values(), 0
    gap = used.argmin()
    pilots, widths = np.insert(known, gap, 0, axis=1), np.insert(bits, gap, 0, axis=1)
    sender = Sender(pilots[:count], widths[:count], bit_mapping="802.11")
    reception = None
    for step in range(3):
        reception = receive(grid, [sender], joint=step > 0, after=reception, proceed=proceed)
        heard = reception.senders[0]
        llr = np.pad(heard.llr[:, used], ((0, len(bits) - count), (0, 0), (0, 0)))
        payload, ok, news = frame.decode(llr, extrinsic=True)
        assert news is not None
        ones = llr + news < 0
        if ok or not heard.heard:
            break
        if step:
            sender = replace(sender, prior=np.insert(news[:count], gap, 0, axis=1))
    offset = float(heard.frequency_offset)
    packet = Packet(
        ok=ok,
        payload=np.packbits(payload, bitorder="little").tobytes() if ok else b"",
        transmission=dict(frame.settings),
        control=control,
        snr_db=max(heard.snr_db, NO_SIGNAL_DB),
        frequency_offset_hz=preamble.frequency * wifi.SAMPLE_RATE + offset * _SPACING_HZ,
        doppler_hz=(float(heard.doppler) - abs(offset)) * _SPACING_HZ,
        first_sample=max(preamble.first_sample - MARGIN, 0),
    )
    # The payload does not tell the scrambler's state, but the decoder's own decisions hold it.
    labels = ones @ (1 << np.arange(llr.shape[-1]))[::-1]
    sent = np.where(bits, constellation(frame.config["modulation"], "802.11")[labels], known)
    return Attempt(preamble, packet, sent if ok else None)


def _until_silence(received: NDArray[np.complex64]) -> int:
    """How many symbols come before a gap or padding, through which no channel can be tracked."""
    power = np.vecdot(received, received).real.sum(axis=1)
    quiet = np.convolve(power, np.ones(4) / 4, "valid") < _SILENCE * power[:_SIGNAL].mean()
    return max(int(quiet.argmax()), _SIGNAL + 2) if quiet.any() else len(power)


def cancel(samples: Samples, preamble: Preamble, sent: NDArray[np.complex128]) -> float:
    """Take a decoded packet out of the samples, and return the share of their power that is left.

    Its channel is estimated anew, from all its elements.
    """
    response = _demodulate(samples, preamble, len(sent))[..., _CARRIERS] / sent[:, None]
    span = min(_CUBIC_SYMBOLS, len(sent))
    firsts = np.clip(np.arange(len(sent)) - span // 2, 0, len(sent) - span)
    weights = _cubic_fit(span)[np.arange(len(sent)) - firsts, None, :, None]
    nearby = sliding_window_view((response @ _tap_fit()).astype(np.complex64), span, axis=0)
    taps = (nearby[firsts] @ weights)[..., 0]

    # In blocks of one symbol's length; those of the short training field get the first taps.
    period, waveform = wifi.SIZE + wifi.PREFIX, wifi.wifi_waveform(sent)
    taps = taps[np.maximum(np.arange(len(waveform) // period) - 2, 0)]
    late = _TAPS - _EARLY
    padded = np.pad(waveform.astype(np.complex64), (late[-1], -late[0]))
    delayed = sliding_window_view(padded, len(late))[:, ::-1].reshape(len(taps), period, -1)
    heard = (delayed @ taps.swapaxes(1, 2)).reshape(len(waveform), -1)
    turn = np.exp(-2j * np.pi * preamble.frequency * _FIRST_FFT).astype(np.complex64)
    stretch = samples[preamble.first_sample :][: len(heard)]
    before = np.vdot(stretch, stretch).real
    stretch -= shifted(heard, -preamble.frequency) * turn
    return float(np.vdot(stretch, stretch).real / before)


@cache
def _tap_fit() -> NDArray[np.complex128]:
    """[52, taps]: from a response to the taps that give it."""
    paths = np.exp(-2j * np.pi * np.outer(_CARRIERS, _TAPS) / wifi.SIZE)
    return np.linalg.solve(paths.conj().T @ paths + 0.5 * np.eye(len(_TAPS)), paths.conj().T).T


@cache
def _cubic_fit(span: int) -> NDArray[np.float32]:
    """[span, span]: from values to their least-squares cubic, or a line if they are few."""
    powers = np.vander(np.linspace(-1, 1, span), 4 if 2 * span > _CUBIC_SYMBOLS else 2)
    return np.asarray(powers @ np.linalg.pinv(powers), np.float32)
