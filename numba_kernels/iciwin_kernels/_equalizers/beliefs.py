"""What an equalizer believes of the symbols before it looks, and what it reports after."""

from iciwin_kernels._batch import Estimates, Signal
from iciwin_kernels._jit import inlined, step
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
def load_samples(signal: Signal, first: int, samples: LaneArray) -> None:
    """The received block in time."""
    size = len(samples)
    scale = 1.0 if signal.in_time else size**-0.5
    for t in range(size):
        samples[t] = gather(signal.values, first, t) * scale
    if not signal.in_time:
        ifft(samples)


@step
def load_prior(signal: Signal, first: int, mean: LaneArray, variance: LaneArray) -> None:
    """Unit power on active carriers, and certainty for pilots whose values are known."""
    for k in range(len(mean)):
        mean[k], variance[k] = complex_zero(), real_zero() + signal.active[k]
    for i in range(signal.pilots.shape[1]):
        k = signal.pilot_bins[i]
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
    if len(out.gain):
        scatter(out.gain, first, k, active / (1.0 + error))
