"""Rounds of linear MMSE, each with a prior from the last one's soft decisions."""

from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.band import factorize, load_band, new_band
from iciwin_kernels._equalizers.beliefs import load_prior, load_samples, store, unbias
from iciwin_kernels._equalizers.gradients import new_problem, solve
from iciwin_kernels._equalizers.product import load_operator, new_operator
from iciwin_kernels._equalizers.soft import Alphabet, posterior
from iciwin_kernels._jit import Kernel, Real1, step
from iciwin_kernels._lanes import WIDTH


@step
def _next_prior(symbol, error, mean, variance, alphabet, knobs):
    point, spread = posterior(symbol, error * knobs[5], alphabet)
    ratio = min(spread / error, knobs[2]) * knobs[3]
    new_mean = (point - ratio * symbol) / (1.0 - ratio)
    new_variance = spread / (1.0 - ratio)
    a = knobs[4]
    return a * new_mean + (1 - a) * mean, a * new_variance + (1 - a) * variance + knobs[7] * error


@Kernel
def iterative(
    channel: Channel,
    windowed: Windowed,
    signal: Signal,
    alphabet: Alphabet,
    rounds: int,
    knobs: Real1,
    out: Estimates,
) -> None:
    """With one round this is plain linear MMSE, and `alphabet` is not used."""
    size, count = len(signal.active), signal.active.sum()
    band, operator = new_band(size, windowed.coupling.shape[1]), new_operator(channel, True)
    problem = new_problem(size)
    mean, variance = problem.mean, problem.variance
    for first in range(0, len(channel.noise), WIDTH):
        noise, leaked = load_band(channel, windowed, signal, first, band)
        load_operator(channel, first, operator)
        load_samples(signal, first, problem.samples)
        load_prior(signal, first, mean, variance)
        for done in range(1, rounds + 1):
            factorize(band, variance, noise, leaked * knobs[6])
            centred = done == 1 and signal.pilots.shape[1] == 0
            goal = count * (knobs[0] if done == rounds else knobs[1])
            doubt = 1.0 + solve(operator, band, problem, noise, centred, goal) / count
            for k in range(size):
                symbol, error = unbias(mean[k], variance[k], problem.solution[k], band.gain[k])
                if done == rounds:
                    store(out, first, k, signal.active[k], symbol, error * doubt)
                elif signal.data[k]:
                    mean[k], variance[k] = _next_prior(
                        symbol, error * doubt, mean[k], variance[k], alphabet, knobs
                    )
