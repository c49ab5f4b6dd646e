"""The default window: the running R̄ and Λ̄ in a polynomial basis, solved for every block."""

import math
from typing import NamedTuple

from iciwin_kernels._batch import NOISE_FLOOR, TINY, Channel, Windowed
from iciwin_kernels._jit import Complex1, Kernel, Real1, Real2, inlined, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    abs2,
    as_lanes,
    complex_lanes,
    complex_zero,
    conj,
    gather,
    real_zero,
    scatter,
)
from iciwin_kernels._windows.coupling import store_coupling
from iciwin_kernels._windows.eigenvector import top_eigenvector
from iciwin_kernels._windows.moments import Summary

_DEFAULT_ORDER = 8  # compiled as a constant too, which unrolls the loops over the basis


class Basis(NamedTuple):
    """The tables for one N and K.

    Attributes:
        polynomials: [ceil(N/2), M], the first half of √N P.
        shifts: [K//2 + 1], the phase of each harmonic at the block's centre.
    """

    polynomials: Real2
    shifts: Complex1


@Kernel
def track(
    summary: Summary,
    noise: Real1,
    noise_shape: Real1,
    forgetting: float,
    signal: Complex1,
    total: Real1,
) -> None:
    """Run R̄ ← λR̄ + cR and Λ̄ ← λΛ̄ + cΛ, the receiver's only sequential step.

    With p the block's mean power, c = p / (p + σ²)². So every block that is heard counts as one,
    whatever its scale, and one that holds only noise does not count.

    `signal` and `total` hold R̄ and Λ̄, and each block's R and Λ in `summary` is replaced by them.
    `noise_shape` is what unit noise adds to Λ: the identity, plus the penalty on roughness.
    """
    for block in range(len(noise)):
        power = summary.total[block, 0]
        floored = max(noise[block], NOISE_FLOOR * power, TINY)
        weight = power / (power + floored) ** 2
        for i in range(len(signal)):
            signal[i] = forgetting * signal[i] + weight * summary.signal[block, i]
            heard = summary.total[block, i] + floored * noise_shape[i]
            total[i] = forgetting * total[i] + weight * heard
            summary.signal[block, i], summary.total[block, i] = signal[i], total[i]


@step
def _load_pencil(
    summary: Summary, level: bool, first: int, signal: LaneArray, rest: LaneArray
) -> None:
    entry = 0
    scale = 1.0 / max(gather(summary.total, first, 0), TINY)
    for i in range(len(signal)):
        for j in range(i + 1):
            value = gather(summary.signal, first, entry) * scale
            rest[i, j] = gather(summary.total, first, entry) * scale - value
            if level:
                value = complex_zero() + (1.0 if i == j else 0.0)
            signal[j, i], signal[i, j] = conj(value), value
            entry += 1


@inlined
def _store_window(
    b: LaneArray, order: int, basis: Basis, power: LaneArray, first: int, out: Windowed
) -> Lanes:
    """Write w = √N P b, and return the power that it lets through to a carrier."""
    size = out.window.shape[1]
    total = real_zero()
    for t in range(len(basis.polynomials)):
        even, odd = complex_zero(), complex_zero()
        for m in range(0, order, 2):
            even += basis.polynomials[t, m] * b[m]
        for m in range(1, order, 2):
            odd += basis.polynomials[t, m] * b[m]
        scatter(out.window, first, t, even + odd)
        total += abs2(even + odd) * power[t].real
        if size - 1 - t > t:
            scatter(out.window, first, size - 1 - t, even - odd)
            total += abs2(even - odd) * power[t].imag
    return total / size


@inlined
def _combine(
    b: LaneArray, order: int, moments: LaneArray, shifts: Complex1, coupling: LaneArray
) -> None:
    """The coupling from the moments, with no second pass over the taps."""
    reach = len(shifts) - 1
    for lag in range(len(moments)):
        for harmonic in range(2 * reach + 1):
            value = complex_zero()
            for m in range(order):
                value += b[m] * moments[lag, harmonic * order + m]
            coupling[harmonic, lag] = value
        # The harmonics come as sines from the highest down, the constant, and then cosines.
        for d in range(1, reach + 1):
            cosine, sine = coupling[reach + d, lag], 1j * coupling[reach - d, lag]
            shift = shifts[d] * math.sqrt(0.5)
            coupling[reach + d, lag] = (cosine - sine) * shift
            coupling[reach - d, lag] = (cosine + sine) * shift.conjugate()


@inlined
def _solve_group(
    order: int,
    matrices: LaneArray,
    b: LaneArray,
    summary: Summary,
    basis: Basis,
    first: int,
    coupling: LaneArray,
    out: Windowed,
) -> Lanes:
    top_eigenvector(order, matrices[0], matrices[1], matrices[2], b)
    _combine(b, order, as_lanes(summary.moments[first // WIDTH]), basis.shifts, coupling)
    return _store_window(b, order, basis, as_lanes(summary.power[first // WIDTH]), first, out)


@Kernel
def solve(channel: Channel, summary: Summary, basis: Basis, level: bool, out: Windowed) -> None:
    """Fill `out` with the window that maximises R̄ over Λ̄ - R̄ at each block.

    With `level`, the identity stands in for R̄ above the line, as if the channel's power were the
    same all through the block.
    """
    order = basis.polynomials.shape[1]
    matrices = complex_lanes((3, order, order))
    b = complex_lanes((order,))
    coupling = complex_lanes(out.coupling.shape[1:])
    for first in range(0, len(channel.noise), WIDTH):
        _load_pencil(summary, level, first, matrices[0], matrices[1])
        if order == _DEFAULT_ORDER:
            total = _solve_group(_DEFAULT_ORDER, matrices, b, summary, basis, first, coupling, out)
        else:
            total = _solve_group(order, matrices, b, summary, basis, first, coupling, out)
        store_coupling(coupling, total, gather(channel.noise, first, 0), first, out)
