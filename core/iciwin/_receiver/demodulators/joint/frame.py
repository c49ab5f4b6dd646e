"""A whole frame as the kernels take it: in single precision, with the symbols on the last axis."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import BITS_PER_SYMBOL
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.demodulators.joint.inputs import Grid, SenderLayout
from iciwin._receiver.waveform import body_starts
from iciwin_kernels._frames.arrays import Known
from iciwin_kernels._frames.detection.alphabets import MAX_DEPTH, Alphabets
from iciwin_kernels._frames.intake import lay_out, normalize

_MAX_PRIOR = 15.0  # which leaves room in a soft bit's range for what the signal adds
_MAX_VALUE = 1e6  # of a scaled element, whose square single precision must hold


class ScaledFrame:
    """Each antenna is scaled to about unit power, on the elements that some sender uses.

    Attributes:
        received: [K, A, B], through the `beams`, [A, A], if there are any.
        power: [A], what that power was, without any stated noise.
        scales: [A, B], what the grid was divided by.
        noise: [A], as stated and likewise scaled, or None.
        exposure: [B], how taking out the grid's `gains` has scaled each symbol's noise.
        starts: [B], the first sample of each symbol.
        max_qm: [U], the most bits that an element of each sender holds.
    """

    def __init__(self, grid: Grid, senders: Sequence[SenderLayout], beams: Any = None) -> None:
        self.grid, self.senders = grid, senders
        self.starts = body_starts(grid.fft_size, grid.prefixes)
        count, antennas, width = grid.received.shape
        self.known, self.max_qm = _known(senders)
        self.alphabets = _alphabets(senders)
        self.received = np.empty((width, antennas, count), np.complex64)
        self.power, self.scales = np.empty(antennas), np.empty((antennas, count), complex)
        if grid.gains is None:
            gains, self.exposure = np.ones(count, complex), np.ones(count)
        else:
            gains = grid.gains.astype(complex)
            self.exposure = (abs(gains) ** -2.0).clip(1 / _MAX_VALUE, _MAX_VALUE)
        if grid.drift is not None:
            gains = gains * grid.drift
        heard, stated = np.ascontiguousarray(grid.received, complex), grid.noise_variance
        scaled = self.power, self.scales, self.received
        normalize(heard, self.known.power, gains, stated or 0.0, *scaled)
        self.noise = None if stated is None else stated / self.power
        if beams is not None:
            self.received = np.ascontiguousarray(beams.conj().T @ self.received, np.complex64)
            self.noise = None if self.noise is None else self.noise @ abs(beams) ** 2

    @property
    def symbol_length(self) -> float:
        """The mean of two or more symbols, with the prefix, over the FFT's size."""
        return float(np.diff(self.starts).mean()) / self.grid.fft_size


def _known(senders: Sequence[SenderLayout]) -> tuple[Known, list[int]]:
    shape, max_qm = (len(senders), *senders[0].bits.shape[::-1]), []
    known = Known(np.empty(shape, np.complex64), *np.empty((2, *shape), np.float32))
    for u, sender in enumerate(senders):
        pilots = np.ascontiguousarray(sender.pilots, complex)
        max_qm.append(lay_out(u, pilots, np.ascontiguousarray(sender.bits, np.int64), known))
        if sender.spread and sender.carriers is not None:
            sent, data = known.power[u], known.bits[u].any(axis=0)
            sent[sender.carriers] += data & (sent[sender.carriers] == 0)
    return known, max_qm


def bit_places(sender: SenderLayout, qm: int) -> NDArray[np.int64]:
    """[axes, depth], where each axis's bits stand among those of a symbol of `qm` bits."""
    return alphabet(_NAMES[qm], sender.bit_mapping).slots


def nearest(sender: SenderLayout, qm: int, estimates: NDArray[Any]) -> NDArray[Any]:
    """The points of `qm` bits that are nearest to the estimates."""
    own = alphabet(_NAMES[qm], sender.bit_mapping)
    levels, turned = np.sort(own.levels), estimates / own.rotation
    borders = (levels[1:] + levels[:-1]) / 2
    real, imag = (levels[np.searchsorted(borders, part)] for part in (turned.real, turned.imag))
    return np.asarray((real + 1j * imag * (qm > 1)) * own.rotation)


def qms_of(sender: SenderLayout) -> list[int]:
    """The numbers of bits that a sender's data elements hold, rising."""
    counts = np.bincount(sender.bits.ravel().astype(np.intp, copy=False))
    return [qm for qm in range(1, len(counts)) if counts[qm]]


_NAMES = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


@cache
def _tables(mappings: tuple[str, ...]) -> tuple[NDArray[np.float32], NDArray[np.complex64]]:
    levels = np.zeros((len(mappings), 9, 2, 2**MAX_DEPTH), np.float32)
    for u, mapping in enumerate(mappings):
        for qm, name in _NAMES.items():
            own = alphabet(name, mapping).levels
            levels[u, qm, : min(qm, 2)] = own.repeat(2**MAX_DEPTH // len(own))
    return levels, np.array([alphabet("bpsk", m).rotation for m in mappings], np.complex64)


def _alphabets(senders: Sequence[SenderLayout]) -> Alphabets:
    count, width = senders[0].bits.shape
    informed = [(u, s, s.prior) for u, s in enumerate(senders) if s.prior is not None]
    priors = np.zeros((len(senders), width * bool(informed), 2, MAX_DEPTH, count), np.float32)
    for u, sender, prior in informed:
        prior = prior.clip(-_MAX_PRIOR, _MAX_PRIOR)
        for qm in qms_of(sender):
            places, here = bit_places(sender, qm), (sender.bits == qm).T[:, None, None]
            own = priors[u, :, : len(places), : places.shape[1]]
            np.copyto(own, prior[..., places].transpose(1, 2, 3, 0), where=here)
    return Alphabets(*_tables(tuple(sender.bit_mapping for sender in senders)), priors)
