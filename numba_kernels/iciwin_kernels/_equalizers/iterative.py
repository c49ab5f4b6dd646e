"""Rounds of linear MMSE, each with a prior from the last one's soft decisions."""

from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed
from iciwin_kernels._equalizers.band import factorize, load_band, new_band
from iciwin_kernels._equalizers.beliefs import load_prior, load_samples, store, unbias
from iciwin_kernels._equalizers.caution import assess, plan_round
from iciwin_kernels._equalizers.gradients import new_problem, solve
from iciwin_kernels._equalizers.product import load_operator, new_operator
from iciwin_kernels._equalizers.soft import Alphabet, miss, posterior
from iciwin_kernels._jit import Kernel, Real1, inlined, step
from iciwin_kernels._lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    complex_lanes,
    gather,
    real_lanes,
    real_zero,
)

_MAX_SHRINK = 0.9
_MEMORY = 0.9  # from carrier to carrier, so that some twenty of them are averaged
_WIDENING = 2.0


@inlined
def _next_prior(symbol: Lanes, error: Lanes, alphabet: Alphabet) -> tuple[Lanes, Lanes]:
    """Expectation propagation: the posterior, with what the estimate itself put in divided out."""
    point, spread = posterior(symbol, error, alphabet)
    shrink = min(spread / error, _MAX_SHRINK)
    scale = 1.0 / (1.0 - shrink)
    return (point - shrink * symbol) * scale, spread * scale


@step
def _widen(
    symbols: LaneArray,
    errors: LaneArray,
    data: Real1,
    alphabet: Alphabet,
    allowed: Lanes,
    work: LaneArray,
) -> None:
    """Raise the variances where nearby estimates miss the constellation by more than they claim.

    Without this, one block that the model gets wrong yields huge soft bits of the wrong sign.
    """
    total, count = real_zero(), 1e-9
    for k in range(len(data)):
        ratio = miss(symbols[k], alphabet) / errors[k] * data[k]
        total, count = total * _MEMORY + ratio, count * _MEMORY + data[k]
        work[k, 0], work[k, 1], work[k, 2] = ratio, total, real_zero() + count
    total, count = real_zero(), 1e-9
    for k in range(len(data) - 1, -1, -1):
        mean = (work[k, 1] + total) / (work[k, 2] + count)
        errors[k] *= 1.0 + _WIDENING * max(mean - allowed, 0.0)
        total, count = (total + work[k, 0]) * _MEMORY, (count + data[k]) * _MEMORY


@Kernel
def iterative(
    channel: Channel,
    windowed: Windowed,
    signal: Signal,
    alphabet: Alphabet,
    rounds: int,
    out: Estimates,
) -> None:
    """With one round this is plain linear MMSE, and `alphabet` is not used."""
    size, count = len(signal.active), signal.active.sum()
    band, operator = new_band(windowed), new_operator(channel, True)
    problem = new_problem(size)
    mean, variance = problem.mean, problem.variance
    symbols, errors, work = complex_lanes((size,)), real_lanes((size,)), real_lanes((size, 3))
    margin = alphabet.levels.max() / (len(alphabet.levels) - 1)
    for first in range(0, len(channel.noise), WIDTH):
        noise, power = load_band(channel, windowed, signal, first, band)
        caution = assess(band.window, margin, noise, power, gather(windowed.leakage, first, 0))
        load_operator(channel, first, operator)
        load_samples(signal, first, problem.samples)
        load_prior(signal, first, mean, variance)
        for left in range(rounds - 1, -1, -1):
            added_noise, goal = plan_round(caution, variance, count, rounds, left)
            factorize(band, variance, noise, added_noise)
            centred = left == rounds - 1 and signal.pilots.shape[1] == 0
            unfinished = solve(operator, band, problem, noise, centred, goal) / count
            for k in range(size):
                symbols[k], error = unbias(mean[k], variance[k], problem.solution[k], band.gain[k])
                errors[k] = error * (1.0 + max(unfinished, 0.0))
            if rounds > 1:
                _widen(symbols, errors, signal.data, alphabet, caution.allowed, work)
            for k in range(size):
                if left == 0:
                    store(out, first, k, signal.active[k], symbols[k], errors[k])
                elif signal.data[k]:
                    mean[k], variance[k] = _next_prior(symbols[k], errors[k], alphabet)
