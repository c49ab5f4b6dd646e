"""Whether a waveform's start or end cuts through a packet, as the prefixes there show."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from iciwin._contract import Config, IciwinWarning
from iciwin._contract.standards import Packet
from iciwin._receiver.packets.sync.pieces import current_piece

_SYMBOLS = 4  # that are looked at
_BANDS = 16
_OCCUPIED = 0.2  # of the strongest band's power
_RARE = 17.0  # nats: how seldom noise makes the prefixes at one timing as like their copies
_CONTRAST = 3.0  # of that likeness over its median at other timings, which a tone raises too


def cut_packets(
    config: Config, waveform: NDArray[Any], packets: Sequence[Packet]
) -> Iterator[IciwinWarning]:
    """A warning if symbols that belong to none of the `packets` reach an edge of [T, A]."""
    standard, size, piece = config.standard, config.fft_size, current_piece()
    assert standard is not None
    prefix = 9 * size // 128 if standard.slotted else size // 4
    span = (_SYMBOLS + 1) * (size + prefix)
    if len(waveform) < span:
        return
    starts = [packet.first_sample or 0 for packet in packets]
    ends = [
        start + standard.extent(packet.transmission, size)[0]
        for start, packet in zip(starts, packets, strict=True)
    ]
    cuts = []
    if not piece.overlap and min(starts, default=span) >= span:
        timing = _timing(waveform[:span], size, prefix)
        # A slot that starts with the waveform is whole, and has been missed for another reason.
        if timing is not None and not (
            standard.slotted and not prefix < timing < size + prefix // 2
        ):
            cuts.append("begins before the first sample")
    if not piece.more and max(ends, default=0) <= len(waveform) - span:
        timing = _timing(waveform[: -span - 1 : -1], size, prefix)
        cuts += ["ends after the last sample"] * (timing is not None)
    if cuts:
        what = "a packet that " + " and one that ".join(cuts)
        yield IciwinWarning("cut_packet", f"{what} cannot be decoded")


def _occupied(stretch: NDArray[Any]) -> tuple[NDArray[np.complex128], float]:
    """Without DC and the weak bands, whose noise would drown a narrow packet; the share left."""
    centred = stretch - stretch.mean(axis=0, dtype=np.complex128)
    length = _BANDS * fft.next_fast_len(-(-len(stretch) // _BANDS))
    bands = fft.fft(centred, length, axis=0).reshape(_BANDS, -1)
    power = np.vecdot(bands, bands).real
    bands[power < _OCCUPIED * power.max()] = 0
    width = power.sum(where=power >= _OCCUPIED * power.max()) / (_BANDS * power.max() + 1e-300)
    return fft.ifft(bands.reshape(length, -1), axis=0)[: len(stretch)], float(width)


def _timing(stretch: NDArray[Any], size: int, prefix: int) -> int | None:
    """Where the first prefix starts, if symbols fill the stretch from its first sample on."""
    (stretch, width), period = _occupied(stretch), size + prefix
    power = np.vecdot(stretch, stretch).real
    if not power[:prefix].mean() > power.mean() / 4:
        return None
    early, late = slice(_SYMBOLS * period), slice(size, size + _SYMBOLS * period)
    alike = np.vecdot(stretch[early], stretch[late]).reshape(_SYMBOLS, -1).sum(axis=0)
    energy = (power[early] + power[late]).reshape(_SYMBOLS, -1).sum(axis=0) / 2
    sums = np.cumsum(np.tile([alike, energy], 2)[:, : period + prefix], axis=1)
    alike, energy = sums[:, prefix:] - sums[:, :-prefix]
    share = abs(alike) / (energy.real + 1e-300)
    best = int(share.argmax())
    chance = (1 - np.exp(-_RARE / (width * prefix * _SYMBOLS))) ** 0.5
    return best + 1 if share[best] > max(chance, _CONTRAST * np.median(share)) else None
