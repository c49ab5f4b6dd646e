"""δ: the white noise that would harm the banded equalizer as much as the out-of-band leakage does.

The leakage is not white. It sits at the block's ends, where the window is small and the equalizer
amplifies most. So δ is its mean over time, weighted by that amplification. This comes to about
three times its plain mean at K = 3, and from half to nine times at K = 7.
"""

from typing import NamedTuple

from iciwin_kernels._batch import TINY, Channel, Windowed, prefetch_taps, tap
from iciwin_kernels._jit import Complex2, Int1, Real1, step
from iciwin_kernels._lanes import WIDTH, LaneArray, Lanes, abs2, gather, prefetch, real_zero


class Probes(NamedTuple):
    """A few samples that stand for the block, and lie densest at its ends.

    Attributes:
        shares: [probes], the part of the block that each stands for.
        waves: [probes, K], exp(2πi d t / N) for the band's offsets d.
    """

    times: Int1
    shares: Real1
    waves: Complex2


@step
def equivalent_noise(
    channel: Channel,
    windowed: Windowed,
    probes: Probes,
    first: int,
    coupling: LaneArray,
    work: LaneArray,
) -> Lanes:
    """δ over the in-band power. `coupling` is [K, L], and `work`, [probes, 2], is scratch space."""
    band, delays = coupling.shape
    inside = real_zero()
    for d in range(band):
        for lag in range(delays):
            inside += abs2(coupling[d, lag])
    for i, t in enumerate(probes.times):
        prefetch_taps(channel, first + WIDTH, t)
        prefetch(channel.double, first + WIDTH, (t + 1) * delays - 1)  # rows straddle cache lines
        weight, power, leaked = gather(windowed.window, first, t), real_zero(), real_zero()
        for lag in range(delays):
            value = weight * tap(channel, first, t * delays + lag)
            power += abs2(value)
            for d in range(band):
                value -= probes.waves[i, d] * coupling[d, lag]
            leaked += abs2(value)
        work[i, 0], work[i, 1] = power, leaked

    mean = inside * gather(windowed.leakage, first, 0)
    delta = 2.0 * mean
    for _ in range(2):
        total, weighted = real_zero(), real_zero()
        for i in range(len(work)):
            floor = work[i, 0] + delta + TINY
            amplified = probes.shares[i] * work[i, 0] / (floor * floor)
            total += amplified
            weighted += amplified * work[i, 1]
        # Probes can miss the leakage of a window that is far from smooth.
        delta = max(weighted / total, 0.25 * mean)
    return delta / (inside + TINY)
