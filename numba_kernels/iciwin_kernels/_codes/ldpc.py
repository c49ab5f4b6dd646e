"""Quasi-cyclic LDPC codes. A word is [columns, Z], and an edge of the base graph has a shift:
check z of its row takes bit (z + shift) mod Z of its column.

The Z checks of a row share no bit, so the decoder works on them in lanes of bytes. It keeps each
column as a *ring*: turned as the last row left it, and followed by its own start, so that lanes can
be read from any bit on. Lanes past Z repeat the first checks, so no size is a special case.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._codes.soft_bits import Fixed, passes, quantize
from iciwin_kernels._codes.types import Bits1, Bits2, Soft1, Soft2, Syndromes1
from iciwin_kernels._jit import Int1, Int2, Kernel, inlined, step
from iciwin_kernels._lanes.integers import (
    BYTES,
    any_negative,
    average,
    every,
    load,
    magnitude,
    minus,
    plus,
    store,
    with_sign,
    zeros,
)
from iciwin_kernels._lanes.types import Lanes

# Finer steps leave too little room above _MOST_SAID, and rare words are then lost.
_STEPS = 6.25  # to a soft bit of 1
_CERTAIN = 127
# What the channel or one check says at most. No outlier can thus outvote a check.
_MOST_SAID = 48
_PENALTY = 4  # about log 2
_NEUTRAL = 255  # a size that leaves any other as it is
# These rows hold every information bit, and no parity bit that only one check sees.
_CORE_ROWS = 4


@step
def _xor(target: Bits1, source: Bits1) -> None:
    for z in range(len(target)):
        target[z] ^= source[z]


@Kernel
def encode(word: Bits2, program: Int2) -> None:
    """For each (target, source, shift) of `program`, add a shifted column of `word` to another."""
    size = word.shape[1]
    for line in range(len(program)):
        target, source, shift = word[program[line, 0]], word[program[line, 1]], program[line, 2]
        _xor(target[: size - shift], source[shift:])
        _xor(target[size - shift :], source[:shift])


class _Rings(NamedTuple):
    """The posterior. Column c starts at `values[c * pitch]`, with its bit `turns[c]`."""

    values: Fixed
    turns: Int1
    size: int  # Z
    span: int  # that, in whole sets of lanes
    pitch: int


@inlined
def _place(rings: _Rings, column: int, bit: int) -> int:
    """Where a column has this bit, which is below 2 Z."""
    place = bit - int(rings.turns[np.uintp(column)])
    return place + (rings.size if place < 0 else -rings.size if place >= rings.size else 0)


@inlined
def _read(rings: _Rings, column: int, bit: int) -> Lanes:
    return load(rings.values, column * rings.pitch + _place(rings, column, bit))


@inlined
def _boxplus(a: Lanes, b: Lanes) -> Lanes:
    """The size of the soft bit of two bits' sum, 2 atanh(tanh(a/2) tanh(b/2)), from their sizes.

    That is the smaller one, less a correction that is taken to fall by 1/4 of their difference.
    """
    low = min(a, b)
    return min(low, minus(average(low, average(a, b)), _PENALTY))


@step
def _update_row(rings: _Rings, edges: Int2, said: Fixed, heard: Fixed, sums: Fixed) -> None:
    """Let one row's checks hear their bits, and answer each with the sum of all the others.

    The arrays have a span for each edge. `sums` takes the size of the sum of the bits before it,
    and its first span must be neutral. One more span holds the parity of all in `heard`, and on the
    way back the sum of the later bits in `sums`.
    """
    span = rings.span
    last = len(edges) * span
    for z in range(0, span, BYTES):
        store(heard, last + z, every(0, np.int8))
    for e in range(len(edges)):
        start, place = edges[e, 0] * rings.pitch, _place(rings, edges[e, 0], edges[e, 1])
        for z in range(0, span, BYTES):
            at = e * span + z
            belief = minus(load(rings.values, start + place), load(said, at))
            store(heard, at, belief)
            store(heard, last + z, load(heard, last + z) ^ belief)
            store(sums, at + span, _boxplus(load(sums, at), magnitude(belief)))
            place += BYTES - (rings.size if place + BYTES >= rings.size else 0)
    for z in range(0, span, BYTES):
        store(sums, last + z, every(_NEUTRAL, np.uint8))
    for e in range(len(edges) - 1, -1, -1):
        start = edges[e, 0] * rings.pitch
        rings.turns[np.uintp(edges[e, 0])] = edges[e, 1]
        for z in range(span - BYTES, -1, -BYTES):
            at = e * span + z
            belief, later = load(heard, at), load(sums, last + z)
            size = min(_boxplus(load(sums, at), later), _MOST_SAID)
            posterior = plus(belief, with_sign(size, load(heard, last + z) ^ belief))
            # Only what a saturated posterior has taken in may be taken out of it again.
            store(said, at, posterior - belief)
            store(rings.values, start + z, posterior)
            store(sums, last + z, _boxplus(later, magnitude(belief)))
        store(rings.values, start + rings.size, posterior)


@step
def _core_holds(rings: _Rings, edges: Int2, starts: Int1) -> bool:
    """Whether the decisions satisfy the core rows' checks."""
    for row in range(_CORE_ROWS):
        for z in range(0, rings.size, BYTES):
            parity = every(0, np.int8)
            for e in range(starts[row], starts[row + 1]):
                parity = parity ^ _read(rings, edges[e, 0], edges[e, 1] + z)
            if any_negative(parity):
                return False
    return True


@step
def _wind(word: Fixed, rings: _Rings) -> None:
    for column in range(len(rings.turns)):
        first, start = column * rings.size, column * rings.pitch
        for z in range(0, rings.size, BYTES):
            store(rings.values, start + z, load(word, first + z))
        for z in range(rings.size, rings.size + BYTES, rings.size):
            store(rings.values, start + z, load(word, first))
        rings.turns[column] = 0


@step
def _unwind(rings: _Rings, columns: int, word: Fixed) -> None:
    for column in range(columns):
        for z in range(0, rings.size, BYTES):
            store(word, column * rings.size + z, _read(rings, column, z))


@step
def _add_news(posterior: Fixed, channel: Fixed, beliefs: Soft1) -> None:
    for n in range(len(beliefs)):
        beliefs[n] += (np.float32(posterior[n]) - np.float32(channel[n])) * np.float32(1 / _STEPS)


@Kernel
def decode(
    beliefs: Soft2,
    edges: Int2,
    starts: Int1,
    size: int,
    syndromes: Syndromes1,
    iterations: int,
    soft: bool,
    bits: Bits2,
) -> bool:
    """Layered belief propagation on each code block, a row of `beliefs`, into its row of `bits`.

    `edges` holds (column, shift), and row r has those from `starts[r]` on. `size` is Z. A block
    stops once the core rows hold and its bits pass their CRC, and the result says whether all did.
    With `soft`, `beliefs` turn from the channel's into the posterior's.
    """
    rows, length = len(starts) - 1, len(syndromes)
    information, columns = edges[starts[_CORE_ROWS] - 1, 0] + 1 - _CORE_ROWS, edges[-1, 0] + 1
    used, span = columns * size, (size + BYTES - 1) // BYTES * BYTES
    pitch = span + 2 * BYTES
    rings = _Rings(zeros(columns * pitch, np.int8), zeros(columns, np.int64), size, span, pitch)
    channel, posterior = zeros(used + BYTES, np.int8), zeros(used + BYTES, np.int8)
    room = (information + _CORE_ROWS) * span  # no row has that many edges
    heard, sums, all_passed = zeros(room, np.int8), zeros(room, np.uint8), True
    for z in range(0, span, BYTES):
        store(sums, z, every(_NEUTRAL, np.uint8))
    for block in range(len(beliefs)):
        word, said, passed = beliefs[block, :used], zeros(len(edges) * span, np.int8), False
        quantize(word, _STEPS, _MOST_SAID, channel)
        for filler in range(length, information * size):
            channel[np.uintp(filler)] = _CERTAIN
        _wind(channel, rings)
        for _ in range(iterations):
            for row in range(rows):
                first, last = starts[row], starts[row + 1]
                _update_row(rings, edges[first:last], said[first * span :], heard, sums)
            if _core_holds(rings, edges, starts):
                _unwind(rings, information, posterior)
                passed = passes(posterior, syndromes, _STEPS)
                if passed:
                    break
        if soft or not passed:
            _unwind(rings, columns, posterior)
        if soft:
            _add_news(posterior, channel, word)
        for n in range(length):
            bits[block, n] = posterior[n] < 0
        all_passed &= passed
    return all_passed
