"""Fits y = Σ_u x[u] ∘ (Φᵀ c[u]) + z for known x, real modes Φ and white coefficients c."""

import numpy as np

from iciwin_kernels._frames.numerics.scratch import shaped, zeros
from iciwin_kernels._jit import Complex3, Kernel, Real1, Real2, step
from iciwin_kernels._lanes.arithmetic import abs2, conj
from iciwin_kernels._lanes.rows import read, write
from iciwin_kernels._lanes.singles import combine, every, total, view
from iciwin_kernels._lanes.types import LANES
from iciwin_kernels._packets.arrays import (
    Float1,
    Float2,
    Float4,
    Single1,
    Single2,
    Single3,
    fill_ramp,
)
from iciwin_kernels._packets.products import product

_ROUNDING = 1e-6  # of the diagonal, which keeps the equations solvable in single precision


@step
def _delay(sent: Complex3, delays: Real1, ramp: Single1, delayed: Single3) -> None:
    for u in range(len(sent)):
        fill_ramp(delays[u], ramp)
        for s in range(sent.shape[1]):
            for k in range(0, len(ramp), LANES):
                write(delayed[u, s], k, read(sent[u, s], k) * read(ramp, k))


@step
def _gram(
    sent: Single2,
    used: Float1,
    modes: Float2,
    transposed: Float2,
    scaled: Float2,
    block: Float2,
    system: Single2,
) -> None:
    width, length = modes.shape
    for u in range(len(sent)):
        # The real parts of the blocks up to the diagonal, and the imaginary ones below it.
        for part in range(2 * u + 1):
            v, unit = part // 2, 1j if part % 2 else 1 + 0j
            for n in range(0, length, LANES):
                weight = (read(sent[u], n) * conj(read(sent[v], n)) * unit).real * read(used, n)
                for m in range(width):
                    write(scaled[m], n, read(modes[m], n) * weight)
            product(scaled, transposed, block)
            for i in range(width):
                below, above = (
                    system[u * width + i, v * width :],
                    system[v * width + i, u * width :],
                )
                for j in range(0, width, LANES):
                    value = read(block[i], j) * unit
                    write(below, j, read(below, j) + value)
                    if u != v:
                        write(above, j, read(above, j) + conj(value))


@step
def _match(signal: Complex3, used: Float2, sent: Single3, parts: Float4) -> tuple[float, float]:
    """conj(x) y into `parts`, [A, U, 2, B K]. Returns the used elements' energy and number."""
    (symbols, antennas, carriers), heard, count = signal.shape, every(0.0), every(0.0)
    for s in range(symbols):
        span = slice(s * carriers, (s + 1) * carriers)
        for k in range(0, carriers, LANES):
            mask = read(used[s], k)
            count += mask
            for a in range(antennas):
                value = read(signal[s, a], k) * mask
                heard += abs2(value)
                for u in range(len(sent)):
                    matched = conj(read(sent[u, s], k)) * value
                    write(parts[a, u, 0, span], k, matched.real)
                    write(parts[a, u, 1, span], k, matched.imag)
    return total(heard), total(count)


@step
def _eliminate(system: Single2, ratio: float, wholly: bool, work: Single2, pivots: Real1) -> float:
    """Gauss's elimination of `system`, [G + ratio I | M], in `work`. Returns the trace of Mᴴ C.

    If it is done `wholly`, C is what has become of M, times the `pivots`.
    """
    size, groups, explained = len(system), system.shape[1] // LANES, 0.0
    given, rows = (
        view(shaped(system, (size, groups, LANES))),
        view(shaped(work, (size, groups, LANES))),
    )
    for i in range(size):
        for group in range(groups):
            rows[i, group] = given[i, group]
        work[i, i] += ratio + _ROUNDING * work[i, i].real
    for i in range(size):
        pivots[i] = pivot = 1 / max(work[i, i].real, ratio)
        for row in range(0 if wholly else i + 1, size):
            if row != i:
                at = np.uintp(row)
                factor = every(work[at, i]) * pivot
                for group in range(np.uintp((i + 1) // LANES), np.uintp(groups)):
                    rows[at, group] -= rows[i, group] * factor
        for value in work[i, size:]:
            explained += (value.real * value.real + value.imag * value.imag) * pivot
    return explained


@step
def _subtract(
    signal: Complex3, sent: Single3, parts: Float4, residual: Complex3, powers: Real2
) -> None:
    symbols, antennas, carriers = signal.shape
    for a in range(antennas):
        for u in range(len(sent)):
            power = every(0.0)
            for s in range(symbols):
                heard = residual[s, a] if u else signal[s, a]
                real, imag = parts[a, u, 0, s * carriers :], parts[a, u, 1, s * carriers :]
                for k in range(0, carriers, LANES):
                    value = combine(read(real, k), read(imag, k)) * read(sent[u, s], k)
                    write(residual[s, a], k, read(heard, k) - value)
                    power += abs2(value)
            powers[u, a] = total(power) / signal.size


@Kernel
def fit(
    signal: Complex3,
    used: Float2,
    sent: Complex3,
    delays: Real1,
    modes: Float2,
    transposed: Float2,
    cleanest: float,
    residual: Complex3,
    powers: Real2,
) -> None:
    """`signal`, [B, A, K], less the senders' shares into `residual`, and their `powers`, [U, A].

    Args:
        signal: Of about unit power.
        used: [B, K], 1 on the elements to go by, and 0 elsewhere.
        sent: [U, B, K], before their `delays`, which are in symbol lengths.
        modes, transposed: [M, B K] and [B K, M].
        cleanest: The least noise to assume, over the signal.
    """
    (_, antennas, carriers), senders, (width, length) = signal.shape, len(sent), modes.shape
    size, rows = senders * width, 2 * antennas * senders
    shape = size, (size + antennas + LANES - 1) // LANES * LANES
    system, work = zeros(shape, np.complex64), zeros(shape, np.complex64)
    delayed, pivots = zeros(sent.shape, np.complex64), zeros((size,), np.float64)
    parts = zeros((antennas, senders, 2, length), np.float32)
    found = zeros((antennas, senders, 2, width), np.float32)
    _delay(sent, delays, zeros((carriers,), np.complex64), delayed)
    scaled, block = zeros(modes.shape, np.float32), zeros((width, width), np.float32)
    _gram(
        shaped(delayed, (senders, length)),
        shaped(used, (length,)),
        modes,
        transposed,
        scaled,
        block,
        system,
    )
    heard, count = _match(signal, used, delayed, parts)
    product(shaped(parts, (rows, length)), transposed, shaped(found, (rows, width)))
    for a in range(antennas):
        for u in range(senders):
            for m in range(width):
                system[u * width + m, size + a] = complex(found[a, u, 0, m], found[a, u, 1, m])

    # A first solve tells how much is left, and the second takes that as its noise.
    ratio = 1e-2
    for turn in range(2):
        left = heard - _eliminate(system, ratio, turn > 0, work, pivots)
        left /= max(1 - size / (count + 1e-9), 0.25)
        ratio = (
            senders * max(left, cleanest * heard) / max(heard - left, 0.05 * heard, 1e-30) + 1e-9
        )
    for a in range(antennas):
        for u in range(senders):
            for m in range(width):
                value, pivot = work[u * width + m, size + a], pivots[u * width + m]
                found[a, u, 0, m], found[a, u, 1, m] = value.real * pivot, value.imag * pivot
    product(shaped(found, (rows, width)), modes, shaped(parts, (rows, length)))
    _subtract(signal, delayed, parts, residual, powers)
