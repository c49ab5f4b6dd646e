"""A received 802.11p packet's grid and bits, from tables that all its lengths share.

A `Frame` does the same and more, but making one takes longer than receiving its packet.
"""

import zlib
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import constellation
from iciwin._standards.codes import CHECK_BYTES, Convolutional, Indices, scrambler
from iciwin._standards.mapping import MODULATIONS
from iciwin._standards.wifi.signal import LENGTHS, WifiSignal
from iciwin._standards.wifi.waveform import CARRIERS, IS_DATA, LONG_TRAINING, PILOTS, SCHEMES
from iciwin_kernels._codes import convolutional
from iciwin_kernels._search.wifi import data

HEAD = 3  # the symbols before the data: two of training, and SIGNAL

_SERVICE, _TAIL, _SEED = 16, 6, 7  # bits
_SURE = 50.0  # a soft bit that nothing will overturn
_DATA = np.flatnonzero(IS_DATA)
_FIRST, _SECOND = (sum(1 << tap for tap in taps) for taps in convolutional.TAPS)  # generators
_signal_values = lru_cache(maxsize=1024)(WifiSignal.values)


class _Scheme(NamedTuple):
    """An MCS's `coded` bits in a symbol before puncturing, [48, bits] `sources`, and `points`."""

    coded: int
    sources: Indices
    points: NDArray[np.complex64]


@cache
def pilots() -> NDArray[np.complex64]:
    """[B, 52], of the longest packet. Every other has the first rows."""
    symbols = WifiSignal(0, LENGTHS[-1]).symbols
    grid = np.zeros((symbols, len(CARRIERS)), np.complex64)
    grid[:2] = LONG_TRAINING
    polarity = 1 - 2.0 * scrambler(np.ones(_SEED, np.uint8), _SEED + symbols - 2)[_SEED:]
    grid[2:, ~IS_DATA] = np.outer(polarity, list(PILOTS.values()))
    return grid


@cache
def _widths(mcs: int) -> Indices:
    widths = np.where(pilots() == 0, SCHEMES[mcs][0], 0)
    widths[:HEAD] = 0
    return widths


@cache
def _scheme(mcs: int) -> _Scheme:
    width = SCHEMES[mcs][0]
    code = Convolutional(LENGTHS[0], *SCHEMES[mcs])
    sources = code.sent[: len(_DATA) * width].reshape(-1, width).copy()
    points = constellation(MODULATIONS[width], "802.11").astype(np.complex64)
    return _Scheme(code.word_bits // code.symbols, sources, points)


class WifiBurst:
    """The packet that a SIGNAL announces.

    Attributes:
        known: [B, 52], the pilots and SIGNAL's values, and 0 elsewhere.
        bits: [B, 52], those of each other element.
    """

    def __init__(self, signal: WifiSignal) -> None:
        self.signal, symbols = signal, signal.symbols
        self.known, self.bits = pilots()[:symbols].copy(), _widths(signal.mcs)[:symbols]
        self.known[HEAD - 1, _DATA] = _signal_values(signal)

    def decode(self, llr: NDArray[Any]) -> tuple[bytes | None, NDArray[np.complex64]]:
        """From [B or fewer, 52, bits]: the payload if it passes, and the likeliest grid."""
        (_, sources, points), beliefs = _scheme(self.signal.mcs), self._beliefs(llr)
        end = _SERVICE + 8 * self.signal.packet_bytes
        bits, sent = np.empty(end + _TAIL, np.uint8), self.known.copy()
        convolutional.decode(beliefs.reshape(-1, 2)[: len(bits)], False, bits)
        # The padding after the tail is not decoded, and keeps the signs of its soft bits.
        coded = (beliefs < 0).view(np.uint8).ravel()
        data.encode(bits, _FIRST, _SECOND, coded)
        data.remodulate(coded, _DATA, sources, points, sent[HEAD:])
        bits ^= scrambler(bits[:_SEED], len(bits))
        packet = np.packbits(bits[_SERVICE:end], bitorder="little").tobytes()
        payload, check = packet[:-CHECK_BYTES], packet[-CHECK_BYTES:]
        return payload if zlib.crc32(payload) == int.from_bytes(check, "little") else None, sent

    def extrinsic(self, llr: NDArray[Any]) -> NDArray[np.float32]:
        """What the code and all other soft bits say of each of `llr`."""
        heard, steps = self._beliefs(llr), _SERVICE + 8 * self.signal.packet_bytes + _TAIL
        posterior, news = heard.copy(), np.zeros(llr.shape, np.float32)
        convolutional.decode(posterior.reshape(-1, 2)[:steps], True, np.empty(steps, np.uint8))
        gained = np.clip(posterior - heard, -_SURE, _SURE)[: len(llr) - HEAD]
        news[HEAD:, _DATA] = gained.take(_scheme(self.signal.mcs).sources, axis=1)
        return news

    def _beliefs(self, llr: NDArray[Any]) -> NDArray[np.float32]:
        """[data symbols, coded bits]."""
        each, sources, _ = _scheme(self.signal.mcs)
        beliefs = np.zeros((len(self.known) - HEAD, each), np.float32)
        data.deinterleave(llr[HEAD:], _DATA, sources, beliefs)
        return beliefs
