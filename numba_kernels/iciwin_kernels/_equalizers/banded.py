"""Linear MMSE on the band of the windowed channel."""

from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.band import factorize, filter_samples, load_band, new_band
from iciwin_kernels._equalizers.beliefs import load_prior, load_samples, store, unbias
from iciwin_kernels._equalizers.leakage import Probes, equivalent_noise
from iciwin_kernels._equalizers.product import load_operator, new_operator, transmit
from iciwin_kernels._jit import Kernel
from iciwin_kernels._lanes import WIDTH, complex_lanes, real_lanes


@Kernel
def banded(
    channel: Channel, windowed: Windowed, signal: Signal, probes: Probes, out: Estimates
) -> None:
    """Known pilots are first taken off the signal, through the whole channel."""
    size, cancels = len(signal.active), signal.pilots.shape[1] > 0
    band, operator = new_band(windowed), new_operator(channel, cancels)
    samples, mean, matched = complex_lanes((size,)), complex_lanes((size,)), complex_lanes((size,))
    variance, work = real_lanes((size,)), real_lanes((len(probes.times), 2))
    for first in range(0, len(channel.noise), WIDTH):
        noise, power = load_band(channel, windowed, signal, first, band)
        load_samples(signal, first, samples)
        load_prior(signal, first, mean, variance)
        if cancels:
            load_operator(channel, first, operator)
            transmit(operator, mean, matched)
            for t in range(size):
                samples[t] -= matched[t]
        delta = power * equivalent_noise(channel, windowed, probes, first, band.coupling, work)
        factorize(band, variance, noise, delta)
        filter_samples(band, samples, matched)
        for k in range(size):
            symbol, error = unbias(mean[k], variance[k], matched[k], band.gain[k])
            store(out, first, k, signal.active[k], symbol, error)
