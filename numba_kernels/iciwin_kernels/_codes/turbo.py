"""LTE's turbo code: two recursive encoders of eight states, with feedback 13 and parity 15 (octal).

A word is [2, K + 3, 2]: the encoder, the step with those of the tail, and its input and parity.
The decoder works on odds, P(1)/P(0), so that exact BCJR needs only sums and products.
"""

import numpy as np

from iciwin_kernels._codes.crc import shift_in
from iciwin_kernels._codes.types import Bits1, Bits3
from iciwin_kernels._jit import Int1, Kernel, Real1, Real2, Real3, inlined, step

# The largest soft bit. Products over the three steps that link any two states then stay in range.
CERTAIN = 30.0

_MOST_ODDS = np.exp(CERTAIN)
_STATES, _TAIL = 8, 3


@inlined
def _label(register: int) -> int:
    """2 × input + parity, of the step that leaves these four bits, the newest lowest."""
    both = register ^ register >> 3
    return 2 * ((both ^ register >> 2) & 1) + ((both ^ register >> 1) & 1)


@Kernel
def encode(word: Bits3) -> None:
    """Fill in the parity and the tails. Both encoders' K inputs are given."""
    steps = word.shape[1]
    for encoder in range(2):
        register = 0
        for k in range(steps):
            register = register << 1 & 15
            if k < steps - _TAIL:
                register |= _label(register) >> 1 ^ word[encoder, k, 0]
            word[encoder, k, 0], word[encoder, k, 1] = _label(register) >> 1, _label(register) & 1


@inlined
def _weight(register: int, u: float, p: float) -> float:
    label = _label(register)
    return (u if label & 2 else 1.0) * (p if label & 1 else 1.0)


@inlined
def _limited(odds: float) -> float:
    return min(max(odds, 1 / _MOST_ODDS), _MOST_ODDS)


@step
def _forward(inputs: Real1, channel: Real2, past: Real2) -> None:
    """`past[k]`: how likely each state is before step k, from the earlier steps."""
    for state in range(_STATES):
        past[0, state] = state == 0
    for k in range(len(inputs)):
        u, p, total = inputs[k], channel[k, 1], 0.0
        for state in range(_STATES):
            total += past[k, state]
        for state in range(_STATES):
            low = past[k, state >> 1] * _weight(state, u, p)
            high = past[k, state + _STATES >> 1] * _weight(state + _STATES, u, p)
            past[k + 1, state] = (low + high) * (1 / total)


@step
def _backward(inputs: Real1, channel: Real2, past: Real2, news: Real2) -> None:
    """The extrinsic odds. Row k of `past`, once used, takes the same from the later steps."""
    steps = len(inputs)
    for state in range(_STATES):
        past[steps, state] = state == 0
    for k in range(steps - 1, -1, -1):
        u, p = inputs[k], channel[k, 1]
        s00 = s01 = s10 = s11 = total = 0.0
        for register in range(2 * _STATES):
            label, both = _label(register), past[k, register >> 1] * past[k + 1, register & 7]
            s00 += both if label == 0 else -0.0  # adding −0 compiles to nothing
            s01 += both if label == 1 else -0.0
            s10 += both if label == 2 else -0.0
            s11 += both if label == 3 else -0.0
        news[k, 0] = _limited((s10 + s11 * p) / (s00 + s01 * p))
        news[k, 1] = _limited((s01 + s11 * u) / (s00 + s10 * u))
        for state in range(_STATES):
            total += past[k + 1, state]
        for state in range(_STATES):
            zero = past[k + 1, 2 * state & 7] * _weight(2 * state, u, p)
            one = past[k + 1, 2 * state + 1 & 7] * _weight(2 * state + 1, u, p)
            past[k, state] = (zero + one) * (1 / total)


@Kernel
def decode(
    channel: Real3,
    order: Int1,
    generator: int,
    iterations: int,
    news: Real3,
    bits: Bits1,
    inputs: Real1,
    past: Real2,
) -> bool:
    """Decode a word's odds into `bits`, and stop, returning True, once they pass their CRC.

    The second encoder's step k takes bit `order[k]`. `news`, all ones, becomes the word's
    extrinsic odds. `inputs`, [K + 3], and `past`, [K + 4, 8], are room to work in.
    """
    size = len(order)
    passed = False
    for turn in range(2 * iterations):
        encoder = turn % 2
        for k in range(size, size + _TAIL):
            inputs[k] = channel[encoder, k, 0]
        for k in range(size):
            bit = order[k]
            if encoder:
                inputs[k] = channel[0, bit, 0] * news[0, bit, 0]
            else:
                inputs[bit] = channel[0, bit, 0] * news[1, k, 0]
        _forward(inputs, channel[encoder], past)
        _backward(inputs, channel[encoder], past, news[encoder])
        if encoder:
            register, heard = 0, True
            for k in range(size):
                odds = inputs[k] * news[1, k, 0]
                bits[order[k]] = odds > 1
                heard &= odds != 1  # bits that nothing is known of would pass, as zeros
            for k in range(size):
                register = shift_in(register, bits[k], generator)
            passed = heard and register == 0
            if passed:
                break
    for k in range(size):
        news[0, order[k], 0] *= news[1, k, 0]
    return passed
