"""A Wiener filter that learns its own prior, T ⊗ F: a covariance in time, and one in frequency.

Each is a sum of bands with unknown shares. The rows have weights w, and √w T √w = V diag(t) Vᴴ.
Each of these modes in time has a lane, in which W = (t F + I)⁻¹ filters the modes in frequency.
"""

import math

import numpy as np

from iciwin_kernels._frames.numerics.lapack import LOWER, VECTORS, zheev
from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real1, allocating_step, step
from iciwin_kernels._lanes.arithmetic import abs2, conj
from iciwin_kernels._lanes.rows import read, write
from iciwin_kernels._lanes.singles import complexes, every, total
from iciwin_kernels._lanes.types import LANES, LaneArray, Lanes
from iciwin_kernels._packets.arrays import (
    Float2,
    Float4,
    Single1,
    Single2,
    Single3,
    fill_ramp,
    joined,
)
from iciwin_kernels._packets.products import product

_LEAST_WEIGHT = 1e-4
# Over the noise. The products of fainter ones are subnormal, which is slow on Intel's cores.
_FAINTEST_MODE = 1e-6
_LOADING = 1e-3  # of the noise's covariance, on antennas of about unit power


@step
def _score(
    signal: Complex3,
    channel: Complex3,
    sent: Single2,
    squares: Float2,
    ramp: Single1,
    roots: Real1,
    planes: Float4,
) -> None:
    """√w into `roots`, and into `planes` √w times the channel that a Newton step would give."""
    for b in range(len(sent)):
        summed = every(0.0)
        for k in range(0, len(ramp), LANES):
            summed += abs2(read(sent[b], k))
        weight = total(summed) / len(ramp) + _LEAST_WEIGHT
        roots[b] = math.sqrt(weight)
        for a in range(signal.shape[1]):
            for k in range(0, len(ramp), LANES):
                value = read(signal[b, a], k) * conj(read(sent[b], k))
                value += read(channel[b, a], k) * (weight - read(squares[b], k))
                value *= conj(read(ramp, k)) * (1 / roots[b])
                write(planes[b, a, 0], k, value.real)
                write(planes[b, a, 1], k, value.imag)


@step
def _factor(covariance: Complex2, colour: Complex2) -> None:
    """Cholesky's."""
    for a in range(len(colour)):
        for c in range(a + 1):
            value = covariance[a, c]
            for d in range(c):
                value -= colour[a, d] * colour[c, d].conjugate()
            colour[a, c] = math.sqrt(abs(value.real)) if a == c else value * (1 / colour[c, c].real)


@step
def _mix(colour: Complex2, whiten: bool, planes: Float4, mixed: Float4) -> None:
    """Multiply the antennas by the noise's `colour`, or to `whiten` them, by its inverse."""
    sign, earlier = (-1.0, mixed) if whiten else (1.0, planes)
    for b in range(len(planes)):
        for a in range(len(colour)):
            own = colour[a, a].real
            for m in range(0, planes.shape[3], LANES):
                value = joined(planes, b, a, m) * (1.0 if whiten else own)
                for c in range(a):
                    value += joined(earlier, b, c, m) * colour[a, c] * sign
                value *= 1 / own if whiten else 1.0
                write(mixed[b, a, 0], m, value.real)
                write(mixed[b, a, 1], m, value.imag)


@step
def _sum_bands(bands: Single2, shares: Real1, covariance: Single1) -> None:
    for n in range(0, len(covariance), LANES):
        value = every(0j)
        for band in range(len(shares)):
            value += read(bands[band], n) * shares[band]
        write(covariance, n, value)


@allocating_step
def _decompose(in_time: Single2, roots: Real1, times: LaneArray) -> Lanes:
    """V into `times`, [B]. Returns t."""
    size = len(roots)
    matrix, powers = zeros((size, size), np.complex128), zeros((LANES,), np.float64)
    for b in range(size):
        for c in range(size):
            matrix[c, b] = in_time[b, c] * (roots[b] * roots[c])
    room, reals = zeros((2 * size,), np.complex128), zeros((3 * size,), np.float64)
    zheev(
        (VECTORS, LOWER, size, matrix, size, powers, room, len(room), reals, zeros((1,), np.int32))
    )
    for b in range(size):
        for mode in range(size):
            room[mode] = matrix[mode, b]
        times[b] = read(room[:size], 0)
    for mode in range(size):
        if powers[mode] < _FAINTEST_MODE:
            powers[mode] = 0.0
    return read(powers, 0)


@step
def _invert(in_frequency: Single2, t: Lanes, inverse: LaneArray) -> Lanes:
    """W, by Gauss and Jordan. Returns the trace of W F."""
    size, trace = len(inverse), every(0.0)
    for m in range(size):
        for n in range(size):
            inverse[m, n] = t * in_frequency[m, n] + (1.0 if m == n else 0.0)
    for i in range(size):
        pivot, inverse[i, i] = 1.0 / inverse[i, i].real, every(1 + 0j)
        for n in range(size):
            inverse[i, n] *= pivot
        for m in range(size):
            if m != i:
                factor, inverse[m, i] = inverse[m, i], every(0j)
                for n in range(size):
                    inverse[m, n] -= factor * inverse[i, n]
    for m in range(size):
        for n in range(size):
            trace += (inverse[m, n] * in_frequency[n, m]).real
    return trace


@step
def _solve(
    seen: Float4, times: LaneArray, inverse: LaneArray, in_frequency: Single2, modes: LaneArray
) -> None:
    """`modes`, [3, A, M], become z = Vᴴ `seen`, then W z, and F W z."""
    size = len(inverse)
    for a in range(seen.shape[1]):
        for m in range(size):
            value = every(0j)
            for b in range(len(seen)):
                value += conj(times[b]) * complex(seen[b, a, 0, m], seen[b, a, 1, m])
            modes[0, a, m] = value
        for stage in range(2):
            for m in range(size):
                value = every(0j)
                for n in range(size):
                    factor = every(in_frequency[m, n]) if stage else inverse[m, n]
                    value += factor * modes[stage, a, n]
                modes[stage + 1, a, m] = value


@step
def _learn(bands: Single2, prior: Real1, evidence: Single2, shares: Real1) -> None:
    """MacKay's update, by what the data show over what they should. The prior is one datum."""
    whole = 0.0
    for band in range(len(shares)):
        whole += shares[band]
    for band in range(len(shares)):
        shown, due, share = every(0.0), every(0.0), shares[band]
        for n in range(0, bands.shape[1], LANES):
            shown += (conj(read(bands[band], n)) * read(evidence[0], n)).real
            due += (conj(read(bands[band], n)) * read(evidence[1], n)).real
        more = share * share * max(total(shown), 0.0) + prior[band] * prior[band] * whole
        shares[band] = more / (share * max(total(due), 0.0) + prior[band])


@step
def _of_delays(t: Lanes, inverse: LaneArray, solved: LaneArray, evidence: Single3) -> None:
    for m in range(len(inverse)):
        for n in range(m + 1):
            value = every(0j)
            for a in range(len(solved)):
                value += solved[a, m] * conj(solved[a, n])
            shown, due = total(value * t), total(inverse[m, n] * t) * len(solved)
            evidence[0, m, n], evidence[0, n, m] = shown, shown.conjugate()
            evidence[1, m, n], evidence[1, n, m] = due, due.conjugate()


@step
def _of_dopplers(
    times: LaneArray,
    roots: Real1,
    solved: LaneArray,
    found: Float4,
    trace: Lanes,
    evidence: Single3,
) -> None:
    for b in range(len(roots)):
        value = every(0j)
        for a in range(len(solved)):
            for m in range(solved.shape[1]):
                value += conj(solved[a, m]) * complex(found[b, a, 0, m], found[b, a, 1, m])
        for c in range(len(roots)):
            other = conj(times[c]) * (roots[b] * roots[c])
            evidence[0, b, c] = total(value * other)
            evidence[1, b, c] = total(times[b] * trace * other) * len(solved)


@step
def _to_symbols(times: LaneArray, gains: Lanes, modes: LaneArray, planes: Float4) -> None:
    for b in range(len(planes)):
        for a in range(len(modes)):
            for m in range(modes.shape[1]):
                value = total(times[b] * gains * modes[a, m])
                planes[b, a, 0, m], planes[b, a, 1, m] = value.real, value.imag


@step
def _join(planes: Float4, ramp: Single1, roots: Real1, channel: Complex3) -> None:
    for b in range(len(planes)):
        for a in range(planes.shape[1]):
            for k in range(0, len(ramp), LANES):
                value = joined(planes, b, a, k)
                write(channel[b, a], k, value * read(ramp, k) * (1 / roots[b]))


@Kernel
def refine(
    signal: Complex3,
    sent: Single2,
    squares: Float2,
    delay: float,
    covariance: Complex2,
    tones: Float2,
    to_carriers: Float2,
    time_bands: Single2,
    doppler_prior: Real1,
    frequency_bands: Single2,
    delay_prior: Real1,
    updates: int,
    dopplers: Real1,
    delays: Real1,
    channel: Complex3,
    error: Real1,
) -> None:
    """Improve the `channel` in a `signal` of about unit power, both [B, A, K], and its prior.

    Args:
        sent, squares: [B, K], each element's mean and mean square.
        delay: That on which F is centred, in symbol lengths.
        covariance: [A, A], the noise's.
        tones, to_carriers: [K, M], the basis of F, and its transpose.
        time_bands, frequency_bands: [bands, B × B] and [bands, M × M].
        updates: How often the shares are updated. The channel goes by those before the last time.
        dopplers, delays: The bands' shares, in units of the noise, and of 1.
        error: [B], for the variance of the channel's error.
    """
    (symbols, antennas, carriers), size = signal.shape, tones.shape[1]
    rows, shape = 2 * symbols * antennas, (symbols, antennas, 2, size)
    planes, roots = (
        zeros((symbols, antennas, 2, carriers), np.float32),
        zeros((symbols,), np.float64),
    )
    seen, found = zeros(shape, np.float32), zeros(shape, np.float32)
    ramp, times = zeros((carriers,), np.complex64), complexes((symbols,))
    of_time, of_tones = (
        zeros((2, symbols * symbols), np.complex64),
        zeros((2, size * size), np.complex64),
    )
    in_time, in_tones = shaped(of_time, (2, symbols, symbols)), shaped(of_tones, (2, size, size))
    inverse, modes = complexes((size, size)), complexes((3, antennas, size))
    fill_ramp(delay, ramp)
    _score(signal, channel, sent, squares, ramp, roots, planes)
    product(shaped(planes, (rows, carriers)), tones, shaped(found, (rows, size)))
    colour, noise = zeros((antennas, antennas), np.complex128), 0.0
    _factor(covariance, colour)
    _mix(colour, True, found, seen)
    t = trace = every(0.0)
    for _ in range(updates):
        _sum_bands(time_bands, dopplers, of_time[0])
        _sum_bands(frequency_bands, delays, of_tones[0])
        t = _decompose(in_time[0], roots, times)
        trace = _invert(in_tones[0], t, inverse)
        _solve(seen, times, inverse, in_tones[0], modes)
        _to_symbols(times, every(1.0), modes[2], found)
        _of_dopplers(times, roots, modes[1], found, trace, in_time)
        _learn(time_bands, doppler_prior, of_time, dopplers)
        _of_delays(t, inverse, modes[1], in_tones)
        _learn(frequency_bands, delay_prior, of_tones, delays)
        whole = 0.0
        for band in range(len(delays)):
            whole += delays[band]
        for band in range(len(delays)):
            delays[band] /= whole
    _to_symbols(times, t, modes[2], found)
    _mix(colour, False, found, seen)
    product(shaped(seen, (rows, size)), to_carriers, shaped(planes, (rows, carriers)))
    _join(planes, ramp, roots, channel)
    for a in range(antennas):
        noise += covariance[a, a].real / antennas
    for b in range(symbols):
        error[b] = noise * total(abs2(times[b]) * t * trace) / (roots[b] * roots[b] * carriers)


@Kernel
def measure_noise(
    signal: Complex3, channel: Complex3, sent: Single2, squares: Float2, covariance: Complex2
) -> None:
    """The expected `covariance` of what the channel leaves of the signal, on all elements."""
    for a in range(len(covariance)):
        for c in range(a + 1):
            summed = every(0j)
            for b in range(len(sent)):
                for k in range(0, sent.shape[1], LANES):
                    x, one, other = read(sent[b], k), read(channel[b, a], k), read(channel[b, c], k)
                    left = read(signal[b, a], k) - one * x, read(signal[b, c], k) - other * x
                    doubt = read(squares[b], k) - abs2(x)
                    summed += left[0] * conj(left[1]) + one * conj(other) * doubt
            value = total(summed) * (1 / sent.size) + (_LOADING if a == c else 0.0)
            covariance[a, c], covariance[c, a] = value, value.conjugate()
