"""Follows 802.11p's channel from symbol to symbol, by a Kalman filter on soft decisions.

The channel is a sum of LANES modes, each with a level and a slope. For B symbols and A antennas,
the carriers lie in G groups of LANES, with zeros after the last.
"""

from typing import NamedTuple

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Int2, Kernel, Real1, inlined, step
from iciwin_kernels._lanes.arithmetic import abs2, conj, where
from iciwin_kernels._lanes.singles import combine, complexes, decay, every, reals, total, view
from iciwin_kernels._lanes.types import LANES, LaneArray, Lanes
from iciwin_kernels._search.arrays import Complexes2, Complexes3, Complexes4, Reals2, Reals4

_FORGET = 0.3  # of the disturbance, with each symbol
_DOUBT = 1.3  # times the disturbance, since some decisions are wrong


class Model(NamedTuple):
    """What is expected of the channel and the data, with the noise's power near 1.

    Attributes:
        modes: [LANES, G, LANES], orthonormal responses.
        duals: [carriers, LANES], their conjugates.
        variances: [3, LANES], of each mode's level, its slope, and the slope's change in a symbol.
        amplitudes: Those of the data on one axis.
        labels: [amplitudes, bits of an axis].
        axes: 1 for BPSK, and else 2.
    """

    modes: Complexes3
    duals: Complexes2
    variances: Reals2
    amplitudes: Real1
    labels: Int2
    axes: int


@step
def _synthesize(levels: Complexes2, modes: LaneArray, out: LaneArray) -> None:
    """From [A, LANES], the response [A, G]."""
    for a in range(len(out)):
        for group in range(out.shape[1]):
            response = every(0j)
            for mode in range(LANES):
                response += modes[mode, group] * levels[a, mode]
            out[a, group] = response


@step
def _matched(heard: LaneArray, response: LaneArray, group: int) -> tuple[Lanes, Lanes]:
    """The antennas' combination, and its gain."""
    matched, gain = every(0j), every(0.0)
    for a in range(len(heard)):
        matched += heard[a, group] * conj(response[a, group])
        gain += abs2(response[a, group])
    return matched, gain


@inlined
def _cost(matched: Lanes, gain: Lanes, prior: LaneArray, model: Model, index: int) -> Lanes:
    x = model.amplitudes[index]
    cost = gain * (x * x) - matched * (2 * x)
    for bit in range(len(prior)):
        if model.labels[index, bit]:
            cost += prior[bit]
    return cost


@step
def _moments(matched: Lanes, gain: Lanes, prior: LaneArray, model: Model) -> tuple[Lanes, Lanes]:
    """The mean and the variance on one axis. The first two arguments are over the disturbance."""
    least = every(1e30)
    for index in range(len(model.amplitudes)):
        least = min(_cost(matched, gain, prior, model, index), least)
    weights, mean, square = every(0.0), every(0.0), every(0.0)
    for index in range(len(model.amplitudes)):
        x = model.amplitudes[index]
        weight = decay(_cost(matched, gain, prior, model, index) - least, 30.0)
        weights, mean, square = weights + weight, mean + weight * x, square + weight * (x * x)
    mean = mean / weights
    return mean, max(square / weights - mean * mean, 0.0)


@step
def _decide(
    heard: LaneArray,
    known: LaneArray,
    prior: LaneArray,
    response: LaneArray,
    model: Model,
    disturbance: float,
    out: LaneArray,
) -> float:
    """Put the likelihood's gradient in the response in `out`. Returns the power that is left."""
    left, bits = every(0.0), prior.shape[1] // model.axes
    for group in range(len(known)):
        matched, gain = _matched(heard, response, group)
        matched, sinr = matched * (1 / disturbance), gain * (1 / disturbance)
        real, variance = _moments(matched.real, sinr, prior[group, :bits], model)
        imag = every(0.0)
        if model.axes > 1:
            imag, more = _moments(matched.imag, sinr, prior[group, bits:], model)
            variance += more
        pilot = abs2(known[group])
        sent = known[group] + combine(real, imag) * where(pilot, 0.0, 1.0)
        variance = where(pilot, 0.0, variance)
        left += variance * gain
        for a in range(len(heard)):
            miss = heard[a, group] - response[a, group] * sent
            # Without the last term, doubtful decisions would hold the channel up through a fade.
            out[a, group] = miss * conj(sent) - response[a, group] * variance
            left += abs2(miss)
    return float(total(left)) / (len(heard) * len(model.duals))


@step
def _demap(
    heard: LaneArray, response: LaneArray, model: Model, disturbance: float, out: LaneArray
) -> None:
    """One symbol's soft bits, [bits, G], by the nearest points."""
    bits = model.labels.shape[1]
    for group in range(out.shape[1]):
        matched, gain = _matched(heard, response, group)
        for axis in range(model.axes):
            along = matched.imag if axis else matched.real
            for bit in range(bits):
                zero, one = every(1e30), every(1e30)
                for index in range(len(model.amplitudes)):
                    x = model.amplitudes[index]
                    cost = gain * (x * x) - along * (2 * x)
                    if model.labels[index, bit]:
                        one = min(cost, one)
                    else:
                        zero = min(cost, zero)
                out[axis * bits + bit, group] = (one - zero) * (1 / disturbance)


@Kernel
def track(
    received: Complexes4, known: Complexes3, prior: Reals4, model: Model, llr: Reals4
) -> None:
    """Filter forwards, then smooth backwards by Durbin and Koopman's recursion, and demap.

    `received` is [B, A, G, LANES]. `known` is [B, G, LANES], with 0 for data, and must begin with
    symbols that are all known. `prior` is [B, G, bits or 0, LANES], a decoder's soft bits, which
    guide only the decisions. `llr` is [B, bits, G, LANES].
    """
    symbols, antennas, groups, _ = received.shape
    heard, modes, duals = view(received), view(model.modes), view(model.duals)
    levels, errors = zeros((antennas, LANES), np.complex64), zeros(received.shape[1:], np.complex64)
    slopes, response = complexes((antennas,)), complexes((antennas, groups))
    predicted, surprises = complexes((symbols, antennas)), complexes((symbols, antennas))
    history, disturbances = reals((symbols, 3)), zeros((symbols,), np.float64)
    level, variances = view(levels), view(model.variances)
    of_level, of_both, of_slope, disturbance = variances[0], every(0.0), variances[1], 1.0
    for b in range(symbols):
        _synthesize(levels, modes, response)
        told = view(known)[b], view(prior)[b]
        left = _decide(heard[b], *told, response, model, disturbance, view(errors))
        if b > 1:  # before that, the channel itself is what is left
            disturbance += _FORGET * (max(left, 0.1) - disturbance)
        inverse = 1.0 / (of_level + _DOUBT * disturbance)
        history[b, 0], history[b, 1], history[b, 2] = of_level, of_both, inverse
        disturbances[b] = disturbance
        for a in range(antennas):
            error, news = shaped(errors[a], (len(duals),)), every(0j)
            for k in range(len(duals)):
                news += duals[k] * error[k]
            predicted[b, a], surprises[b, a] = level[a], news * inverse
            slopes[a] += surprises[b, a] * of_both
            level[a] = level[a] + surprises[b, a] * of_level + slopes[a]
        kept = inverse * (_DOUBT * disturbance)
        of_slope = max(of_slope - of_both * of_both * inverse, 0.0)
        of_level = (of_level + of_both * 2.0) * kept + of_slope
        of_both, of_slope = of_both * kept + of_slope, of_slope + variances[2]

    pulls = complexes((antennas, 2))  # of the later symbols, on the level and on the slope
    for b in range(symbols - 1, -1, -1):
        of_level, of_both, inverse = history[b, 0], history[b, 1], history[b, 2]
        for a in range(antennas):
            on_level, on_slope = pulls[a, 0], pulls[a, 0] + pulls[a, 1]
            on_level += surprises[b, a] - (on_level * of_level + on_slope * of_both) * inverse
            pulls[a, 0], pulls[a, 1] = on_level, on_slope
            level[a] = predicted[b, a] + on_level * of_level + on_slope * of_both
        _synthesize(levels, modes, response)
        _demap(heard[b], response, model, disturbances[b], view(llr)[b])
