"""What an equalizer believes of the symbols before it looks, and what it reports after."""

from iciwin_kernels._equalizers.arrays import Estimates, Layout, Signal
from iciwin_kernels._jit import Real1, inlined, step
from iciwin_kernels._lanes import (
    LaneArray,
    Lanes,
    complex_zero,
    gather,
    ifft,
    real_zero,
    scatter,
    where,
)

# A carrier with less gain than this says nothing: its symbol is 0, and its variance 1/MIN_GAIN.
MIN_GAIN = 1e-12
MIN_VARIANCE = 1e-12


@step
def load_samples(
    signal: Signal, active: Real1, deaf: Lanes, first: int, samples: LaneArray
) -> None:
    """The received block in time, [A, N], without its inactive carriers where `deaf` is 1."""
    antennas, size = samples.shape
    scale = real_zero() + (1.0 if signal.in_time else size**-0.5)
    for a in range(antennas):
        for k in range(size):
            weight = scale if active[k] else scale - scale * deaf
            samples[a, k] = gather(signal.values, first, a * size + k) * weight
        if not signal.in_time:
            ifft(samples[a])


@step
def load_prior(
    signal: Signal, layout: Layout, first: int, mean: LaneArray, variance: LaneArray
) -> None:
    """Unit power on active carriers, and certainty for pilots whose values are known."""
    for k in range(len(mean)):
        mean[k], variance[k] = complex_zero(), real_zero() + layout.active[k]
    for i in range(signal.pilots.shape[1]):
        k = layout.pilot_bins[i]
        mean[k], variance[k] = gather(signal.pilots, first, i), real_zero()


@inlined
def unbias(mean: Lanes, variance: Lanes, matched: Lanes, gain: Lanes) -> tuple[Lanes, Lanes]:
    """The estimate m + Hᴴu / g and its variance 1/g - v, which owe nothing to the own prior."""
    inverse = 1.0 / max(gain, MIN_GAIN)
    symbol = where(gain > MIN_GAIN, mean + matched * inverse, 0.0)
    return symbol, max(inverse - variance, MIN_VARIANCE)


@inlined
def store(out: Estimates, first: int, k: int, active: float, symbol: Lanes, error: Lanes) -> None:
    """Write one carrier's estimate and its variance, or zeros if it is inactive."""
    scatter(out.symbols, first, k, symbol * active)
    scatter(out.variance, first, k, error * active)
