"""LTE's turbo code: two recursive encoders of eight states, with feedback 13 and parity 15 (octal).

A word is [2, K + 3, 2]: the encoder, the step with those of the tail, and its input and parity.

The decoder is log-MAP on shorts. It cuts each trellis into windows of equal length, one to a lane,
so step k has the *place* (k mod length) × WINDOWS + k div length. A window starts from the metrics
that its neighbours last ended with. Steps past the tail are known zeros.
"""

import numpy as np

from iciwin_kernels._codes.soft_bits import Fixed, passes, quantize
from iciwin_kernels._codes.types import Bits1, Bits2, Bits3, Places1, Places2, Soft2, Syndromes2
from iciwin_kernels._jit import Kernel, inlined, step
from iciwin_kernels._lanes.integers import (
    SHORTS,
    average,
    every,
    load,
    store,
    zeros,
)
from iciwin_kernels._lanes.types import Lanes

WINDOWS = SHORTS

_STATES, _TAIL = 8, 3
_STEPS = 16.0  # to a soft bit of 1
# The most that the channel or an encoder says of a bit, so a step costs at most 3 × that. Three
# steps link any two states, and every fourth puts state 0 back at _LEVEL. So all metrics, and the
# sums of two, stay between 0 and 2¹⁵.
_CERTAIN = 384
_LEVEL, _NEVER = 16 * _CERTAIN, 10 * _CERTAIN
_BONUS = 10  # about log 2
# A state's metrics at the windows' borders have room for one more lane.
_BORDER = 2 * WINDOWS

Metrics = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # of each state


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
def _either(a: Lanes, b: Lanes) -> Lanes:
    """log(exp(a) + exp(b)), known as max*. Its correction falls by 1/4 of their difference."""
    high = max(a, b)
    return max(high, average(high, average(a, b)) + _BONUS)


@inlined
def _forward(a: Metrics, u: Lanes, p: Lanes) -> Metrics:
    """The metrics after a step. A branch with a 1 as its input or parity pays `u` or `p`."""
    both = u + p
    return (
        _either(a[0], a[4] - both),
        _either(a[0] - both, a[4]),
        _either(a[1] - p, a[5] - u),
        _either(a[1] - u, a[5] - p),
        _either(a[2] - u, a[6] - p),
        _either(a[2] - p, a[6] - u),
        _either(a[3] - both, a[7]),
        _either(a[3], a[7] - both),
    )


@inlined
def _backward(b: Metrics, u: Lanes, p: Lanes) -> Metrics:
    """The metrics before a step, from those after it."""
    both = u + p
    return (
        _either(b[0], b[1] - both),
        _either(b[2] - p, b[3] - u),
        _either(b[4] - u, b[5] - p),
        _either(b[6] - both, b[7]),
        _either(b[0] - both, b[1]),
        _either(b[2] - u, b[3] - p),
        _either(b[4] - p, b[5] - u),
        _either(b[6], b[7] - both),
    )


@inlined
def _by_label(a: Metrics, b: Metrics) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The metric of all paths whose input and parity at a step are 00, 01, 10 and 11."""
    return (
        _either(_either(a[0] + b[0], a[4] + b[1]), _either(a[7] + b[6], a[3] + b[7])),
        _either(_either(a[1] + b[2], a[5] + b[3]), _either(a[6] + b[4], a[2] + b[5])),
        _either(_either(a[5] + b[2], a[1] + b[3]), _either(a[2] + b[4], a[6] + b[5])),
        _either(_either(a[4] + b[0], a[0] + b[1]), _either(a[3] + b[6], a[7] + b[7])),
    )


@inlined
def _normalized(m: Metrics) -> Metrics:
    z = m[0] - _LEVEL
    return m[0] - z, m[1] - z, m[2] - z, m[3] - z, m[4] - z, m[5] - z, m[6] - z, m[7] - z


@inlined
def _load(array: Fixed, at: int, pitch: int) -> Metrics:
    return (
        load(array, at),
        load(array, at + pitch),
        load(array, at + 2 * pitch),
        load(array, at + 3 * pitch),
        load(array, at + 4 * pitch),
        load(array, at + 5 * pitch),
        load(array, at + 6 * pitch),
        load(array, at + 7 * pitch),
    )


@inlined
def _store(array: Fixed, at: int, pitch: int, metrics: Metrics) -> None:
    for state in range(_STATES):
        store(array, at + state * pitch, metrics[state])


@inlined
def _ratio(zero: Lanes, one: Lanes) -> Lanes:
    return min(max(zero - one, -_CERTAIN), _CERTAIN)


@step
def _pin(borders: Fixed, at: int) -> None:
    """Make state 0 certain at one border."""
    for state in range(_STATES):
        borders[np.uintp(at + state * _BORDER)] = _NEVER if state else _LEVEL


@step
def _reset(borders: Fixed, last: int) -> None:
    """Know nothing at the windows' borders, but that both trellises start and end in state 0."""
    for at in range(0, len(borders), WINDOWS):
        store(borders, at, every(_LEVEL, np.int16))
    for at in range(0, len(borders), 2 * _STATES * _BORDER):
        _pin(borders, at + last)
        _pin(borders, at + _STATES * _BORDER)


@step
def _bcjr(
    inputs: Fixed,
    parity: Fixed,
    borders: Fixed,
    last: int,
    laps: int,
    later: Fixed,
    news: Fixed,
    soft: bool,
) -> None:
    """One encoder's extrinsic soft bits into `news`: its inputs', and with `soft` its parity's.

    `borders` holds the backward metrics, and then the forward ones, at the start of each window.
    The trellis ends at the start of window `last`. `later` is room to work in.
    """
    places, ahead = len(inputs), _STATES * _BORDER
    for _ in range(laps):
        metrics = _load(borders, 1, _BORDER)
        for at in range(places - WINDOWS, -1, -WINDOWS):
            _store(later, _STATES * at, WINDOWS, metrics)
            metrics = _backward(metrics, load(inputs, at), load(parity, at))
            if at & 3 * WINDOWS == 0:
                metrics = _normalized(metrics)
        _store(borders, 0, _BORDER, metrics)
        _pin(borders, last)
    for lap in range(laps):
        metrics = _load(borders, ahead, _BORDER)
        for at in range(0, places, WINDOWS):
            if at & 3 * WINDOWS == 0:
                metrics = _normalized(metrics)
            u, p = load(inputs, at), load(parity, at)
            if lap == laps - 1:
                s00, s01, s10, s11 = _by_label(metrics, _load(later, _STATES * at, WINDOWS))
                store(news, at, _ratio(_either(s00, s01 - p), _either(s10, s11 - p)))
                if soft:
                    store(news, places + at, _ratio(_either(s00, s10 - u), _either(s01, s11 - u)))
            metrics = _forward(metrics, u, p)
        _store(borders, ahead + 1, _BORDER, _normalized(metrics))


@step
def _take(source: Fixed, places: Places1, out: Fixed) -> None:
    for n in range(len(places)):
        out[n] = source[places[n]]


@step
def _add(a: Fixed, b: Fixed, out: Fixed) -> None:
    for at in range(0, len(out), WINDOWS):
        store(out, at, load(a, at) + load(b, at))


@step
def _decide(posterior: Fixed, places: Places1, bits: Bits1) -> None:
    for n in range(len(places)):
        bits[n] = posterior[places[n]] < 0


@Kernel
def decode(
    beliefs: Soft2,
    sources: Places1,
    others: Places2,
    places: Places1,
    steps: Places2,
    syndromes: Syndromes2,
    laps: int,
    iterations: int,
    soft: bool,
    bits: Bits2,
) -> bool:
    """Decode each code block, a row of `beliefs`, into its row of `bits`, until its CRC passes.

    The result says whether all did. With `soft`, `beliefs` become the posterior's.

    Args:
        sources: [2 × 2 × P]. For each encoder, for its inputs and then its parity, the bit of the
            word at each place. The word's length stands for a known zero.
        others: [2, P]. Where among those 4 P the other encoder has the same input, or 4 P.
        places: Where among them each bit of the word lies.
        steps: [2, K]. The place at which each encoder takes each of the block's bits.
        syndromes: [2, P], as `passes` takes them.
        laps: How often the windows are run through for one pass. Each lap carries the metrics one
            window further, which short windows and sparse parity need.
    """
    count, word_bits = others.shape[1], beliefs.shape[1]
    windows = (word_bits // 4 - 1) // (count // WINDOWS) + 1
    word, channel = zeros(word_bits + 1, np.int16), zeros(4 * count, np.int16)
    later, borders = zeros(_STATES * count, np.int16), zeros(4 * _STATES * _BORDER, np.int16)
    word[word_bits], all_passed = _CERTAIN, True
    for block in range(len(beliefs)):
        inputs, news = zeros(count, np.int16), zeros(4 * count + 1, np.int16)
        encoder, passed = 0, False
        _reset(borders, windows)
        quantize(beliefs[block], _STEPS, _CERTAIN, word)
        _take(word, sources, channel)
        for turn in range(2 * iterations):
            encoder = turn & 1
            own, parity = channel[2 * encoder * count :], channel[(2 * encoder + 1) * count :]
            said, ends = news[2 * encoder * count :], borders[2 * encoder * _STATES * _BORDER :]
            if turn:
                _take(news, others[encoder], inputs)
            _add(own, inputs, inputs)
            _bcjr(inputs, parity, ends, windows, laps, later, said, soft)
            _add(inputs, said, inputs)
            passed = turn > 0 and passes(inputs, syndromes[encoder], _STEPS)
            if passed:
                break
        all_passed &= passed
        _decide(inputs, steps[encoder], bits[block])
        if soft:
            # The first encoder's inputs are the word's, and both encoders have news of them.
            _take(news, others[0], inputs)
            _add(news, inputs, news[:count])
            _take(news, places, word)
            for n in range(word_bits):
                beliefs[block, n] += np.float32(word[n]) * np.float32(1 / _STEPS)
    return all_passed
