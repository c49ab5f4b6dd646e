"""The baseline: y / diag(H)."""

from iciwin_kernels._batch import NOISE_FLOOR, TINY, Channel, Windowed
from iciwin_kernels._equalizers.arrays import Estimates, Signal
from iciwin_kernels._equalizers.banding.model import load_coupling, load_diagonals, unit_roots
from iciwin_kernels._equalizers.beliefs import MIN_GAIN, store, unbias
from iciwin_kernels._jit import Kernel, Real1, Real2
from iciwin_kernels._lanes import (
    WIDTH,
    abs2,
    complex_lanes,
    complex_zero,
    conj,
    gather,
    real_zero,
    scatter,
)


@Kernel
def one_tap(
    channel: Channel, flat: Windowed, signal: Signal, active: Real1, out: Estimates, floor: Real2
) -> None:
    """`flat` is the rectangular window with K = 3, and `signal` is after the FFT.

    The window serves to rate the interference. The two neighbours' share of it is known carrier by
    carrier, and the rest on average. Antennas are combined by their SINR. `floor`, [B, N], gets the
    part of the variance that noise alone makes.
    """
    _, antennas, size = signal.values.shape
    coupling, branches = complex_lanes(flat.coupling.shape[1:]), complex_lanes((antennas, 3, size))
    roots = unit_roots(size)
    for first in range(0, len(channel.noise), WIDTH):
        load_coupling(flat, first, coupling)
        power = load_diagonals(channel, coupling, active, roots, first, branches) / antennas
        noise = max(gather(channel.noise, first, 0) / antennas, NOISE_FLOOR * power + TINY)
        spread = noise + power * gather(flat.leakage, first, 0)
        for k in range(size):
            matched, gain, passed = complex_zero(), real_zero(), real_zero()
            for a in range(antennas):
                diagonals = branches[a]
                neighbours = abs2(diagonals[0, k + 1 - size]) + abs2(diagonals[2, k - 1])
                weight = conj(diagonals[1, k]) * (1.0 / (spread + neighbours))
                matched += weight * gather(signal.values, first, a * size + k)
                gain += (weight * diagonals[1, k]).real
                passed += abs2(weight) * noise
            symbol, error = unbias(complex_zero(), real_zero(), matched, gain)
            store(out, first, k, active[k], symbol, error)
            scatter(floor, first, k, min(passed / gain / max(gain, MIN_GAIN), error))
