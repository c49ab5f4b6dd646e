"""The baseline: y / diag(H)."""

from iciwin_kernels._batch import NOISE_FLOOR, TINY, Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.beliefs import store, unbias
from iciwin_kernels._equalizers.model import load_coupling, load_diagonals, unit_roots
from iciwin_kernels._jit import Kernel
from iciwin_kernels._lanes import (
    WIDTH,
    abs2,
    complex_lanes,
    complex_zero,
    conj,
    fft,
    gather,
    real_zero,
)


@Kernel
def one_tap(channel: Channel, flat: Windowed, signal: Signal, out: Estimates) -> None:
    """`flat` is the rectangular window with K = 3. It serves to rate the interference.

    The two neighbours' share of it is known carrier by carrier, and the rest on average.
    """
    size = len(signal.active)
    coupling, diagonals = complex_lanes(flat.coupling.shape[1:]), complex_lanes((3, size))
    y, roots = complex_lanes((size,)), unit_roots(size)
    scale = size**-0.5 if signal.in_time else 1.0
    for first in range(0, len(channel.noise), WIDTH):
        load_coupling(flat, first, coupling)
        power = load_diagonals(channel, coupling, signal.active, roots, first, diagonals)
        noise = max(gather(channel.noise, first, 0), NOISE_FLOOR * power + TINY)
        noise += power * gather(flat.leakage, first, 0)
        for k in range(size):
            y[k] = gather(signal.values, first, k) * scale
        if signal.in_time:
            fft(y)
        for k in range(size):
            neighbours = abs2(diagonals[0, k + 1 - size]) + abs2(diagonals[2, k - 1])
            weight = 1.0 / (noise + neighbours)
            matched, gain = conj(diagonals[1, k]) * y[k] * weight, abs2(diagonals[1, k]) * weight
            symbol, error = unbias(complex_zero(), real_zero(), matched, gain)
            store(out, first, k, signal.active[k], symbol, error)
