"""The band and the SINR that a given window leaves."""

import math

from iciwin_kernels._batch import TINY, Channel, Windowed, tap
from iciwin_kernels._jit import Complex2, Kernel, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    abs2,
    complex_lanes,
    complex_zero,
    gather,
    log,
    real_zero,
    scatter,
)

_DB = 10 / math.log(10)
_MAX_SINR = 1e15  # P_ni is a difference, and rounding decides it beyond this


@step
def store_coupling(
    coupling: LaneArray, total: Lanes, noise: Lanes, first: int, out: Windowed
) -> None:
    """Write a group's coupling, [K, L], and rate it against `total`, a carrier's whole power."""
    band, delays = coupling.shape
    inside = real_zero()
    for d in range(band):
        for lag in range(delays):
            inside += abs2(coupling[d, lag])
            scatter(out.coupling, first, d * delays + lag, coupling[d, lag])
    scatter(out.power, first, 0, total)
    outside = max(total - inside, 0.0)
    scatter(out.leakage, first, 0, outside / (inside + total / _MAX_SINR + TINY))
    sinr = inside / (outside + noise + total / _MAX_SINR + TINY)
    scatter(out.sinr_db, first, 0, _DB * log(max(sinr, 1 / _MAX_SINR)))


@Kernel
def couple(channel: Channel, harmonics: Complex2, out: Windowed) -> None:
    """Fill the rest of `out` from `out.window`; `harmonics`, [N, K], is exp(-2πi d t / N) / N."""
    _, size, delays = channel.double.shape
    band = harmonics.shape[1]
    coupling = complex_lanes((band, delays))
    row = complex_lanes((delays,))
    for first in range(0, len(channel.noise), WIDTH):
        for d in range(band):
            for lag in range(delays):
                coupling[d, lag] = complex_zero()
        total = real_zero()
        for t in range(size):
            weight = gather(out.window, first, t)
            for lag in range(delays):
                row[lag] = weight * tap(channel, first, t * delays + lag)
                total += abs2(row[lag])
            for d in range(band):
                for lag in range(delays):
                    coupling[d, lag] += harmonics[t, d] * row[lag]
        store_coupling(coupling, total / size, gather(channel.noise, first, 0), first, out)
