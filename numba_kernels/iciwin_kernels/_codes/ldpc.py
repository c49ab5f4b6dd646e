"""Quasi-cyclic LDPC codes. A word is [columns, Z], and an edge of the base graph has a shift:
check z of its row takes bit (z + shift) mod Z of its column.

The Z checks of a row share no bit, so every inner loop runs over z, and is vectorised.
"""

import numpy as np

from iciwin_kernels._codes.crc import shift_in
from iciwin_kernels._codes.types import Bits1, Bits2, Soft1, Soft2
from iciwin_kernels._jit import Int1, Int2, Kernel, inlined, step

# log(1 + exp(−x)) is taken as a parabola that has its slope at 0, and reaches zero at this x.
_REACH = np.float32(2.6)
_CURVE = np.float32(0.25 / _REACH)
_ZERO = np.float32(0)
# What a check says at most. It keeps a word that never settles from growing without bound.
_CERTAIN = np.float32(1000)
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


@inlined
def _boxplus(a: np.float32, b: np.float32) -> np.float32:
    """The soft bit of the sum of two bits: 2 atanh(tanh(a/2) tanh(b/2)), within 0.11."""
    x, y = abs(a), abs(b)
    near, far = _REACH - abs(x - y), _REACH - (x + y)
    near, far = near if near > _ZERO else _ZERO, far if far > _ZERO else _ZERO
    size = (x if x < y else y) - _CURVE * (near - far) * (near + far)
    return np.float32(np.copysign(size, a * b))


@step
def _subtract(beliefs: Soft1, said: Soft1, heard: Soft1) -> None:
    for z in range(len(heard)):
        heard[z] = beliefs[z] - said[z]


@step
def _add(heard: Soft1, said: Soft1, beliefs: Soft1) -> None:
    for z in range(len(beliefs)):
        beliefs[z] = heard[z] + said[z]


@step
def _combine(a: Soft1, b: Soft1, out: Soft1) -> None:
    for z in range(len(out)):
        out[z] = _boxplus(a[z], b[z])


@step
def _update_row(beliefs: Soft2, edges: Int2, said: Soft2, work: Soft2) -> None:
    """Let one row's checks hear their bits, and answer each with the sum of all the others."""
    degree, size = said.shape
    heard, before, after = work[1:], work[1 + degree :], work[1 + 2 * degree :]
    for e in range(degree):
        column, shift = beliefs[edges[e, 0]], edges[e, 1]
        _subtract(column[shift:], said[e], heard[e, : size - shift])
        _subtract(column, said[e, size - shift :], heard[e, size - shift :])
    left = heard[0]
    for e in range(1, degree - 1):
        _combine(left, heard[e], before[e] if e < degree - 2 else said[degree - 1])
        left = before[e]
    # A certain bit is the sum's neutral element, and limits what is said.
    _combine(work[0], heard[degree - 1], after[degree - 2])
    for e in range(degree - 2, 0, -1):
        _combine(before[e - 1] if e > 1 else heard[0], after[e], said[e])
        _combine(after[e], heard[e], after[e - 1] if e > 1 else said[0])
    for e in range(degree):
        column, shift = beliefs[edges[e, 0]], edges[e, 1]
        _add(heard[e], said[e], column[shift:])
        _add(heard[e, size - shift :], said[e, size - shift :], column[:shift])


@step
def _flip(signs: Soft1, beliefs: Soft1) -> None:
    for z in range(len(signs)):
        signs[z] = -signs[z] if beliefs[z] < _ZERO else signs[z]


@step
def _holds(beliefs: Soft2, edges: Int2, signs: Soft1) -> bool:
    """Whether the decisions satisfy one row's checks."""
    size = len(signs)
    for z in range(size):
        signs[z] = 1
    for e in range(len(edges)):
        column, shift = beliefs[edges[e, 0]], edges[e, 1]
        _flip(signs[: size - shift], column[shift:])
        _flip(signs[size - shift :], column)
    for z in range(size):  # noqa: SIM110
        if signs[z] < _ZERO:
            return False
    return True


@step
def _passes(beliefs: Soft2, length: int, generator: int) -> bool:
    """Whether the first bits pass their CRC. Bits that nothing is known of would, as zeros."""
    register, size = 0, beliefs.shape[1]
    for first in range(0, length, size):
        column = beliefs[first // size]
        for z in range(min(size, length - first)):
            if column[z] == _ZERO:
                return False
            register = shift_in(register, column[z] < _ZERO, generator)
    return register == 0


@Kernel
def decode(
    beliefs: Soft2,
    edges: Int2,
    starts: Int1,
    length: int,
    generator: int,
    iterations: int,
    said: Soft2,
    work: Soft2,
) -> bool:
    """Layered belief propagation, which turns `beliefs` from the channel's into the posterior's.

    `edges` holds (column, shift), and row r has those from `starts[r]` on, at least three. It
    stops, and returns True, once the core rows hold and the first `length` bits pass their CRC.
    `said`, [edges, Z], must be zero. `work` is [1 + 3 × the most edges in a row, Z].
    """
    for z in range(work.shape[1]):
        work[0, z] = _CERTAIN
    for _ in range(iterations):
        for row in range(len(starts) - 1):
            first, last = starts[row], starts[row + 1]
            _update_row(beliefs, edges[first:last], said[first:last], work)
        row = 0
        while row < _CORE_ROWS and _holds(beliefs, edges[starts[row] : starts[row + 1]], work[1]):
            row += 1
        if row == _CORE_ROWS and _passes(beliefs, length, generator):
            return True
    return False
