"""LTE's turbo code: two recursive encoders of eight states, with feedback 13 and parity 15 (octal).

A word is [2, K + 3, 2]: the encoder, the step with those of the tail, and its input and parity.

The decoder is log-MAP on shorts. It cuts each trellis into windows of equal length, one to a lane,
so step k has the *place* (k mod length) × WINDOWS + k div length. A window starts from the metrics
that its neighbours last ended with. Steps past the tail are known zeros.

If its states' bits are reversed, and input and parity change places, the trellis backwards is the
trellis forwards. So both recursions run at once, in the two halves of a value, and meet midway.
"""

import numpy as np

from iciwin_kernels._codes.soft_bits import Fixed, passes, quantize
from iciwin_kernels._codes.types import Bits2, Bits3, Places1, Places2, Soft2, Syndromes2
from iciwin_kernels._jit import Kernel, inlined, step
from iciwin_kernels._lanes.halves import beside, high, low, take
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
# From one state's metrics to the next. At the windows' borders, that leaves room for one more lane.
_PITCH = 2 * WINDOWS

Metrics = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # of each state


@Kernel
def encode(word: Bits3) -> None:
    """Fill in the parity and the tails. Both encoders' K inputs are given."""
    steps = word.shape[1]
    for encoder in range(2):
        last = second = third = 0  # the register, from its newest bit on
        for k in range(steps):
            if k >= steps - _TAIL:
                word[encoder, k, 0] = second ^ third
            new = word[encoder, k, 0] ^ second ^ third
            word[encoder, k, 1] = new ^ last ^ third
            last, second, third = new, last, second


@inlined
def _either(a: Lanes, b: Lanes) -> Lanes:
    """log(exp(a) + exp(b)), known as max*. Its correction falls by 1/4 of their difference."""
    most = max(a, b)
    return max(most, average(most, average(a, b)) + _BONUS)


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
def _by_label(a: Metrics, b: Metrics) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The metric of all paths whose input and parity at a step are 00, 01, 10 and 11.

    If `a` are the backward metrics and `b` the forward ones, the middle two change places.
    """
    return (
        _either(_either(a[0] + b[0], a[4] + b[4]), _either(a[7] + b[3], a[3] + b[7])),
        _either(_either(a[1] + b[2], a[5] + b[6]), _either(a[6] + b[1], a[2] + b[5])),
        _either(_either(a[5] + b[2], a[1] + b[6]), _either(a[2] + b[1], a[6] + b[5])),
        _either(_either(a[4] + b[0], a[0] + b[4]), _either(a[3] + b[3], a[7] + b[7])),
    )


@inlined
def _normalized(m: Metrics) -> Metrics:
    z = m[0] - _LEVEL
    return m[0] - z, m[1] - z, m[2] - z, m[3] - z, m[4] - z, m[5] - z, m[6] - z, m[7] - z


@inlined
def _pair(array: Fixed, first: int, second: int) -> Lanes:
    return beside(load(array, first), load(array, second))


@inlined
def _put(array: Fixed, first: int, second: int, both: Lanes) -> None:
    store(array, first, low(both))
    store(array, second, high(both))


@inlined
def _load(array: Fixed, first: int, second: int) -> Metrics:
    return (
        _pair(array, first, second),
        _pair(array, first + _PITCH, second + _PITCH),
        _pair(array, first + 2 * _PITCH, second + 2 * _PITCH),
        _pair(array, first + 3 * _PITCH, second + 3 * _PITCH),
        _pair(array, first + 4 * _PITCH, second + 4 * _PITCH),
        _pair(array, first + 5 * _PITCH, second + 5 * _PITCH),
        _pair(array, first + 6 * _PITCH, second + 6 * _PITCH),
        _pair(array, first + 7 * _PITCH, second + 7 * _PITCH),
    )


@inlined
def _store(array: Fixed, first: int, second: int, metrics: Metrics) -> None:
    for state in range(_STATES):
        _put(array, first + state * _PITCH, second + state * _PITCH, metrics[state])


@inlined
def _ratio(zero: Lanes, one: Lanes) -> Lanes:
    return min(max(zero - one, -_CERTAIN), _CERTAIN)


@step
def _pin(borders: Fixed, at: int) -> None:
    """Make state 0 certain at one border."""
    for state in range(_STATES):
        borders[np.uintp(at + state * _PITCH)] = _NEVER if state else _LEVEL


@step
def _reset(borders: Fixed, last: int) -> None:
    """Know nothing at the windows' borders, but that both trellises start and end in state 0."""
    for at in range(0, len(borders), WINDOWS):
        store(borders, at, every(_LEVEL, np.int16))
    for at in range(0, len(borders), 2 * _STATES * _PITCH):
        _pin(borders, at + last)
        _pin(borders, at + _STATES * _PITCH)


@step
def _bcjr(
    inputs: Fixed,
    parity: Fixed,
    borders: Fixed,
    last: int,
    laps: int,
    earlier: Fixed,
    news: Fixed,
    soft: bool,
) -> None:
    """One encoder's extrinsic soft bits into `news`: its inputs', and with `soft` its parity's.

    `borders` holds the backward metrics, and then the forward ones, at the start of each window.
    The trellis ends at the start of window `last`. `earlier` is room to work in.
    """
    places, ahead = len(inputs), _STATES * _PITCH
    for lap in range(laps):
        metrics = _load(borders, ahead, 1)
        for at in range(0, places, WINDOWS):
            back = places - WINDOWS - at
            if at & 3 * WINDOWS == 0:
                metrics = _normalized(metrics)
            if at <= back:
                _store(earlier, 2 * _STATES * at + WINDOWS, 2 * _STATES * at, metrics)
            if at >= back and lap == laps - 1:
                opposite = _load(earlier, 2 * _STATES * back, 2 * _STATES * back + WINDOWS)
                s00, one, other, s11 = _by_label(metrics, opposite)
                s01, s10 = beside(low(one), high(other)), beside(low(other), high(one))
                u, p = _pair(inputs, at, back), _pair(parity, at, back)
                _put(news, at, back, _ratio(_either(s00, s01 - p), _either(s10, s11 - p)))
                if soft:
                    said = _ratio(_either(s00, s10 - u), _either(s01, s11 - u))
                    _put(news, places + at, places + back, said)
            u = beside(load(inputs, at), load(parity, back))
            metrics = _forward(metrics, u, beside(load(parity, at), load(inputs, back)))
        _store(borders, ahead + 1, 0, _normalized(metrics))
        _pin(borders, last)


@step
def _take(source: Fixed, places: Places1, out: Fixed) -> None:
    whole = len(places) // WINDOWS * WINDOWS
    for at in range(0, whole, WINDOWS):
        store(out, at, take(source, places, at))
    for n in range(whole, len(places)):
        out[n] = source[places[n]]


@step
def _add(a: Fixed, b: Fixed, out: Fixed) -> None:
    for at in range(0, len(out), WINDOWS):
        store(out, at, load(a, at) + load(b, at))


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
    earlier, borders = (
        zeros(_STATES * (count + WINDOWS), np.int16),
        zeros(4 * _STATES * _PITCH, np.int16),
    )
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
            said, ends = news[2 * encoder * count :], borders[2 * encoder * _STATES * _PITCH :]
            theirs = others[encoder]
            for at in range(0, count, WINDOWS):
                heard = load(own, at)
                store(inputs, at, heard + take(news, theirs, at) if turn else heard)
            _bcjr(inputs, parity, ends, windows, laps, earlier, said, soft)
            _add(inputs, said, inputs)
            passed = turn > 0 and passes(inputs, syndromes[encoder], _STEPS)
            if passed:
                break
        all_passed &= passed
        _take(inputs, steps[encoder], earlier)
        for n in range(bits.shape[1]):
            bits[block, n] = earlier[n] < 0
        if soft:
            # The first encoder's inputs are the word's, and both encoders have news of them.
            _take(news, others[0], inputs)
            _add(news, inputs, news[:count])
            _take(news, places, word)
            for n in range(word_bits):
                beliefs[block, n] += np.float32(word[n]) * np.float32(1 / _STEPS)
    return all_passed
