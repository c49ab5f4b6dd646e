"""The groups of arrays that pass between kernels. B is the number of blocks."""

from typing import NamedTuple

from iciwin_kernels._jit import Complex2, Complex3, Given3, Real1, Single3, inlined
from iciwin_kernels._lanes import Lanes, gather, prefetch

# A power this small stands in for zero wherever one is divided by.
TINY = 1e-60
# Noise is taken to be at least this share of the signal, which keeps every solve well posed.
NOISE_FLOOR = 1e-10

_CACHE_LINE = 64


class Channel(NamedTuple):
    """H = Σ_l F diag(h[:, l]) Fᴴ diag(spectra[l]), with spectra orthogonal and of unit power.

    For ordinary taps, spectrum l is that of the delay `first_delay` + l, and is not stored.
    Several antennas stand side by side, as if they were more taps: L and `noise` are their sums.

    Attributes:
        single: [B, N, L], h in single precision, or [0, N, L].
        double: [B, N, L], h in double precision, or [0, N, L]. One of the two has blocks.
        spectra: [B, L, N], or empty for ordinary taps.
        noise: [B], σ², with the estimate's error added.
    """

    single: Single3
    double: Given3
    spectra: Complex3
    first_delay: int
    noise: Real1


class Windowed(NamedTuple):
    """A window for each block, and what it makes of the channel.

    Attributes:
        window: [B, N].
        coupling: [B, K, L]; entry [K//2 + d, l] is (1/N) Σ_t w[t] h[t, l] exp(-2πi d t / N), the
            gain through tap l from a carrier to the one d above it.
        leakage: [B], out-of-band over in-band power.
        power: [B], the two together, for one carrier.
        sinr_db: [B].
    """

    window: Complex2
    coupling: Complex3
    leakage: Real1
    power: Real1
    sinr_db: Real1


@inlined
def tap(channel: Channel, first: int, column: int) -> Lanes:
    """h[t, l] of the blocks from `first` on, where `column` is t L + l."""
    if len(channel.single):
        return gather(channel.single, first, column)
    return gather(channel.double, first, column)


@inlined
def prefetch_taps(channel: Channel, first: int, t: int) -> None:
    """Ask for sample t's taps ahead of time: eight blocks at once are too many for the hardware."""
    delays = channel.double.shape[2]
    if len(channel.single):
        for lag in range(0, delays, _CACHE_LINE // 8):
            prefetch(channel.single, first, t * delays + lag)
    else:
        for lag in range(0, delays, _CACHE_LINE // 16):
            prefetch(channel.double, first, t * delays + lag)
