"""What is known of a frame's senders before they are heard, as the kernels take it."""

import math
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import BITS_PER_SYMBOL
from iciwin._receiver.alphabet import alphabet
from iciwin._receiver.demodulators.joint.inputs import SenderLayout
from iciwin_kernels._frames.arrays import Known
from iciwin_kernels._frames.detection.alphabets import MAX_DEPTH, Alphabets
from iciwin_kernels._frames.intake import lay_out
from iciwin_kernels._frames.layout import count_elements

_MAX_PRIOR = 15.0  # which leaves room in a soft bit's range for what the signal adds
_NAMES = {bits: name for name, bits in BITS_PER_SYMBOL.items()}


class Pattern(NamedTuple):
    """Where one sender's elements lie.

    Attributes:
        pilots, data: How many each symbol has.
        carriers: From the first that it uses to the last.
        qms: The numbers of bits that its data elements hold, rising.
    """

    pilots: tuple[int, ...]
    data: tuple[int, ...]
    carriers: range
    qms: list[int]


class Senders(tuple[SenderLayout, ...]):
    """The layouts, with all that follows from them alone. Attempts share it, and only read it.

    Attributes:
        max_qm: [U], the most bits that an element of each sender holds.
    """

    def __init__(self, _: Iterable[SenderLayout]) -> None:
        shape = len(self), *self[0].bits.shape[::-1]
        self.known = Known(np.empty(shape, np.complex64), *np.empty((2, *shape), np.float32))
        self.max_qm = [_lay_out(u, sender, self.known) for u, sender in enumerate(self)]
        self.patterns = [_pattern(u, self.known) for u in range(len(self))]
        self.alphabets = _alphabets(self)


def _lay_out(u: int, sender: SenderLayout, out: Known) -> int:
    pilots = np.ascontiguousarray(sender.pilots, complex)
    max_qm = lay_out(u, pilots, np.ascontiguousarray(sender.bits, np.int64), out)
    if sender.spread and sender.carriers is not None:
        sent, data = out.power[u], out.bits[u].any(axis=0)
        sent[sender.carriers] += data & (sent[sender.carriers] == 0)
    return max_qm


def _pattern(u: int, known: Known) -> Pattern:
    counts = np.zeros((2, known.bits.shape[2]), np.int64)
    first, stop, mask = count_elements(u, known, counts)
    pilots, data = map(tuple, counts.tolist())
    qms = [qm for qm in range(1, mask.bit_length()) if mask >> qm & 1]
    return Pattern(pilots, data, range(first, stop), qms)


@lru_cache(maxsize=32)
def pilot_period(pilots: tuple[int, ...]) -> tuple[NDArray[np.intp], int]:
    """The symbols that have any `pilots`, and the gcd of their distances, which is 0 for one."""
    rows = np.flatnonzero(pilots)
    return rows, math.gcd(*(later - row for row, later in pairwise(rows.tolist())))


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


@cache
def _tables(mappings: tuple[str, ...]) -> tuple[NDArray[np.float32], NDArray[np.complex64]]:
    levels = np.zeros((len(mappings), 9, 2, 2**MAX_DEPTH), np.float32)
    for u, mapping in enumerate(mappings):
        for qm, name in _NAMES.items():
            own = alphabet(name, mapping).levels
            levels[u, qm, : min(qm, 2)] = own.repeat(2**MAX_DEPTH // len(own))
    return levels, np.array([alphabet("bpsk", m).rotation for m in mappings], np.complex64)


def _alphabets(senders: Senders) -> Alphabets:
    count, width = senders[0].bits.shape
    informed = [(u, s, s.prior) for u, s in enumerate(senders) if s.prior is not None]
    priors = np.zeros((len(senders), width * bool(informed), 2, MAX_DEPTH, count), np.float32)
    for u, sender, prior in informed:
        prior = prior.clip(-_MAX_PRIOR, _MAX_PRIOR)
        for qm in senders.patterns[u].qms:
            places, here = bit_places(sender, qm), (sender.bits == qm).T[:, None, None]
            own = priors[u, :, : len(places), : places.shape[1]]
            np.copyto(own, prior[..., places].transpose(1, 2, 3, 0), where=here)
    return Alphabets(*_tables(tuple(sender.bit_mapping for sender in senders)), priors)
