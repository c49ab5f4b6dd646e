"""Finds 802.11p's preambles: the short training field by its period, the long one by its shape.

`samples` is [T, A], and a frequency is in turns per sample.
"""

import math

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex1, Int1, Kernel, Real1, SingleReal1, allocating_step, step
from iciwin_kernels._lanes.arithmetic import abs2, conj
from iciwin_kernels._lanes.singles import every, total, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._search.arrays import Complexes1, Complexes2
from iciwin_kernels._search.tuning import phasor, rotate, run

PERIOD = 16  # of the short training field, and LANES too

_PAIRS = 9  # of neighbouring periods in that field
_SHORT = PERIOD * (_PAIRS + 1)
_SIZE = 64
_BODY = _SHORT + _SIZE // 2  # where the first long symbol starts
_SHORT_THRESHOLD = 10.0  # noise passes it about once in 30 ms
_NEARBY = 12  # runs of nine periods on each side, in which a tone is measured
_REACH = 80  # samples: how far the long training field is looked for from where it is expected
_DELAYS = 12  # samples over which the paths' power is summed
_NOISE_SHARE = 0.2  # of the power, that the long symbol at those delays explains in noise alone
_LONG_THRESHOLD = 0.15  # above that: 3.5 standard deviations, with one antenna
# The two symbols' correlation over that excess. 802.11n has a lone one in the midst of its packets.
_ALIKE = 0.6
_OCCUPIED = 52 / _SIZE  # so neighbouring delays explain a part of the same power
_LEAD = 4  # samples by which a path may come before the timing, and still lie well within the FFT
_FAINT, _CLEAR = 0.03, 6.0  # such a path counts from this share of the peak, and times the noise


@step
def _turns(value: complex) -> float:
    return math.atan2(value.imag, value.real) / (2 * math.pi)


@step
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@step
def _fields(samples: Complexes2, alike: Complex1, energy: Real1) -> None:
    """Of nine periods from each one on: their products with the next ones, and their energy."""
    antennas = samples.shape[1]
    periods = view(shaped(samples, (len(energy), antennas, LANES)))
    for index in range(len(energy)):
        product, power = every(0j), every(0.0)
        for part in range(antennas):
            one = periods[index, part]
            product += conj(one) * periods[min(index + 1, len(energy) - 1), part]
            power += abs2(one)
        alike[index], energy[index] = total(product), total(power)
    for index in range(len(energy) - _PAIRS + 1):
        products, powers = 0j, 0.0
        for pair in range(_PAIRS):
            products += alike[np.uint64(index + pair)]
            powers += energy[np.uint64(index + pair)]
        alike[index], energy[index] = products, powers


@allocating_step
def _tone(alike: Complex1, energy: Real1, out: Complex1) -> None:
    """What a steady tone adds to `alike` in each run, as it repeats like a short training field.

    It is a mean over the runs nearby, in which the quietest count most. A strong packet's data are
    slightly alike too, and that would otherwise drown a weak packet's preamble beside it.
    """
    weights = zeros((len(out),), np.float64)
    for index in range(1, len(out) - 1):
        at = index * _PAIRS
        # A run beside digital silence may be partly silent too.
        if energy[at - _PAIRS] > 0 and energy[at] > 0 and energy[at + _PAIRS] > 0:
            weights[index] = 1 / (energy[at] ** 2 + 1e-60)
    for index in range(len(out)):
        weighted, weight = 0j, 1e-60
        for near in range(max(index - _NEARBY, 0), min(index + _NEARBY + 1, len(out))):
            weighted += weights[np.uint64(near)] * alike[np.uint64(near * _PAIRS)]
            weight += weights[np.uint64(near)]
        out[index] = weighted * (1 / weight)


@Kernel
def short_training(samples: Complexes2, starts: Int1, frequencies: Real1) -> int:
    """Where ten periods in a row are alike, to within a few periods. Returns how many there are.

    `starts` and `frequencies` need an entry for each period.
    """
    periods = len(samples) // PERIOD
    alike, energy = zeros((periods,), np.complex128), zeros((periods,), np.float64)
    _fields(samples, alike, energy)
    fields, count = periods - _PAIRS, 0
    tone, scores = zeros((-(-fields // _PAIRS),), np.complex128), zeros((fields,), np.float64)
    _tone(alike, energy, tone)
    for index in range(fields):
        both = energy[index] * energy[index + 1]
        if both > 0:
            scores[index] = _power(alike[index] - tone[index // _PAIRS]) / (both + 1e-60)
    threshold = _SHORT_THRESHOLD / (_PAIRS * PERIOD * samples.shape[1])
    for index in range(fields):
        if not scores[index] > threshold:
            continue
        own = alike[index] - tone[index // _PAIRS]
        peak = 4 * _power(alike[index]) > _power(own)  # or it is only a gap in the tone
        for near in range(max(index - _PAIRS // 2, 0), min(index + _PAIRS // 2 + 1, fields)):
            peak &= scores[near] <= scores[index]
        if peak:
            starts[count], frequencies[count] = index * PERIOD, _turns(own) / PERIOD
            count += 1
    return count


@step
def _product(samples: Complexes2, first: int, stop: int, lag: int) -> complex:
    """The sum of each sample's conjugate from `first` to `stop`, times the one `lag` later."""
    antennas, product = samples.shape[1], every(0j)
    flat = shaped(samples, (samples.size,))
    for at in range(first * antennas, stop * antennas, LANES):
        product += conj(run(flat, at)) * run(flat, at + lag * antennas)
    return complex(total(product))


@step
def _timing(shares: SingleReal1, first: int, explained: float) -> int:
    """The strongest of the delays from `first` on, unless a path would then miss the FFT."""
    peak = first
    for t in range(first, first + _DELAYS):
        peak = t if shares[t] > shares[peak] else peak
    noise = max(1 - explained * _OCCUPIED, 0.0) / _SIZE
    for t in range(first, peak - _LEAD - 1):
        if shares[t] > _FAINT * shares[peak] + _CLEAR * noise:
            return t + _LEAD
    return peak


@Kernel
def long_training(samples: Complexes2, start: int, frequency: float, matched: Complexes1) -> int:
    """The packet's first sample if both long symbols follow a short field near `start`, else -1.

    `matched` is the conjugate of the long symbol, with unit energy.
    """
    first, places, antennas = start + _BODY - _REACH, 2 * _REACH + 1, samples.shape[1]
    if first + 2 * (_REACH + _SIZE) > len(samples):
        return -1
    groups = -(-(places + _SIZE) // LANES)
    stretch = zeros((groups + _SIZE // LANES, LANES), np.complex64)
    row, sums = shaped(stretch, (stretch.size,)), zeros((2, groups, LANES), np.float32)
    powers, energies = view(sums)[0], view(sums)[1]
    for a in range(antennas):
        for t in range(2 * (_REACH + _SIZE)):
            row[t] = samples[np.uint64(first + t), a]
        rotate(stretch, 0.0, -frequency)
        for group in range(groups):
            path, energy = every(0j), every(0.0)
            for t in range(_SIZE):
                heard = run(row, group * LANES + t)
                path += heard * matched[t]
                energy += abs2(heard)
            powers[group] += abs2(path)
            energies[group] += energy
    for group in range(groups):
        powers[group] = powers[group] / (energies[group] + 1e-30)
    shares, best, most = shaped(sums, (groups * LANES,)), 0, -1.0
    for t in range(places):
        shares[t] = (shares[t] + shares[t + _SIZE]) / 2
    for t in range(places - _DELAYS + 1):
        spread = 0.0
        for delay in range(_DELAYS):
            spread += shares[t + delay]
        if spread > most:
            best, most = t, spread
    one, excess = first + _timing(shares, best, most), most - _NOISE_SHARE
    other = one + _SIZE
    both = _product(samples, one, other, 0).real * _product(samples, other, other + _SIZE, 0).real
    alike = math.sqrt(_power(_product(samples, one, other, _SIZE)) / (both + 1e-60))
    if excess < _LONG_THRESHOLD / math.sqrt(antennas) or alike < _ALIKE * excess or one < _BODY:
        return -1
    return one - _BODY


@Kernel
def frequency(samples: Complexes2, first: int, near: float) -> float:
    """A preamble's, from a lag of 64 samples. If `near` is NaN, it is that from a lag of 16."""
    # The first period may still hold the sender's ramp, and the receiver's change of gain.
    short, long = first + PERIOD, first + _SHORT
    if near != near:
        near = _turns(_product(samples, short, long - PERIOD, PERIOD)) / PERIOD
    turn = _product(samples, short, long - _SIZE, _SIZE)
    turn += _product(samples, long, first + _BODY + _SIZE, _SIZE)
    return near + _turns(turn * phasor(-near * _SIZE)) / _SIZE
