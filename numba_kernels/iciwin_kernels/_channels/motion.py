"""How a channel moves within a symbol, from the mean responses of the symbols around or before it.

From one symbol to the next the phase may turn by two radians, too much for a polynomial through
them. So the Doppler spectrum is fitted first, and the Wiener interpolator for that spectrum is
used. It is exact for a pure frequency shift, and it knows how large its own error is.

A *series* is [symbols, values]: consecutive responses, with all antennas side by side. `starts` are
their times in samples.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from iciwin_kernels._channels.doppler import (
    NOISE_FLOOR,
    add_runs,
    improve_spectrum,
    least_eigenvalue,
    start_spectrum,
)
from iciwin_kernels._channels.hermitian import add_scaled, cholesky, inverse_of, solve
from iciwin_kernels._jit import (
    Complex1,
    Complex2,
    Complex3,
    Int1,
    Kernel,
    Real1,
    allocating_step,
    step,
)
from iciwin_kernels._sums import inner

# The entries of `Motion.figures`.
POWER, NOISE, RUNS, MISS, DOUBT, MISFITS = range(6)
RESOLVED = 5  # symbols; fewer cannot tell noise from motion

_FIT_STEPS = 12
_FORGETTING = 0.97  # for each response
_OPTIMISM = 1.5  # a spectrum fitted to the responses themselves underrates the error on them
_BREAK = 12.0  # times the usual miss of a prediction
_HARMLESS = 4.0  # a miss of so many times the noise leaks less than the noise
_PREDICTED = 0.5  # of the power: unrelated responses miss by all of it, or more
_CREDIT, _MOST_DOUBT = 4, 40  # so that a prediction which comes true by chance buys little
_SILENT = 1e-60


class Tones(NamedTuple):
    """The G tones that a spectrum is made of, evenly spread from -π radians a `period`.

    Attributes:
        steering: [run, G], each tone after 0, 1, 2... periods.
        terms: [orders, G], its polynomial terms within a symbol, less the response itself.
    """

    steering: Complex2
    terms: Complex2
    period: float


class Motion(NamedTuple):
    """What is known of the motion.

    Attributes:
        covariance: [run, run], the lower triangle of a sum over so many RUNS of responses.
        spectrum: [G], the tones' shares of the POWER, beside the share NOISE that is white.
        figures: Those three; the recent power by which predictions MISS; and the DOUBT, which
            rises by one with each response that was not predicted, and falls with each that was.
            The last is a fading count of MISFITS, which the caller adds to.
    """

    covariance: Complex2
    spectrum: Real1
    figures: Real1


@allocating_step
def _steering(starts: Int1, tones: Tones) -> Complex2:
    """[symbols, G], each tone at these times."""
    count = tones.steering.shape[1]
    steering = np.empty((len(starts), count), np.complex128)
    for i in range(len(starts)):
        periods = (starts[i] - starts[0]) / tones.period
        if periods == i:
            for f in range(count):
                steering[i, f] = tones.steering[i, f]
        else:
            value, turn = (
                cmath.exp(-1j * math.pi * periods),
                cmath.exp(2j * math.pi * periods / count),
            )
            for f in range(count):
                steering[i, f], value = value, value * turn
    return steering


@allocating_step
def _model_factor(starts: Int1, steering: Complex2, motion: Motion) -> Complex2:
    """The Cholesky factor of the covariance that the spectrum gives responses at these times."""
    run, count = steering.shape
    model, weighted = np.empty((run, run), np.complex128), np.empty(count, np.complex128)
    for j in range(run):
        weighed = False
        for i in range(j, run):
            if j and starts[i] - starts[j] == starts[i - 1] - starts[j - 1]:
                model[i, j] = model[i - 1, j - 1]
                continue
            for f in range(0 if weighed else count):
                weighted[f] = motion.spectrum[f] * steering[j, f]
            weighed = True
            model[i, j] = inner(weighted, steering[i]) + (motion.figures[NOISE] if i == j else 0.0)
    return cholesky(model, motion.figures[NOISE])


@allocating_step
def _prediction_miss(
    series: Complex2, starts: Int1, tones: Tones, motion: Motion
) -> tuple[float, float]:
    """The power by which the last response differs from its prediction, and the expected one."""
    last = len(series) - 1
    factor = _model_factor(starts, _steering(starts, tones), motion)
    weights, innovation = inverse_of(factor)[last], np.zeros(series.shape[1], np.complex128)
    for i in range(last + 1):
        add_scaled(weights[i] * factor[last, last], series[i], innovation)
    miss = inner(innovation, innovation).real / len(innovation)
    return miss, factor[last, last].real ** 2 * motion.figures[POWER]


@allocating_step
def _follows(series: Complex2, starts: Int1, noise: float, tones: Tones, motion: Motion) -> bool:
    """Whether the last response goes on from the others, as far as a prediction can tell."""
    figures = motion.figures
    miss, expected = _prediction_miss(series, starts, tones, motion)
    follows = miss <= max(_BREAK * max(expected, figures[MISS]), _HARMLESS * noise)
    if follows:
        figures[MISS] = (figures[MISS] + miss) / 2
    elif len(series) == 2:  # two breaks in a row: it is the spectrum that no longer holds
        figures[MISS] = miss
    figures[MISFITS] *= _FORGETTING
    predicted = follows and figures[MISS] <= _PREDICTED * figures[POWER]
    figures[DOUBT] = min(max(figures[DOUBT] + (-_CREDIT if predicted else 1), 0), _MOST_DOUBT)
    return follows


@allocating_step
def _fit(series: Complex2, new: int, error: float, tones: Tones, motion: Motion) -> None:
    figures, run = motion.figures, min(len(series), len(motion.covariance))
    measured = np.zeros((run, run), np.complex128)
    warm = figures[RUNS] > 0 and len(series) - new == len(motion.covariance) - 1
    kept = _FORGETTING**new if warm else 0.0
    runs = kept * figures[RUNS] + len(series) - run + 1
    add_runs(series, 1.0, measured)
    total = 0.0
    if not warm:
        motion.covariance.fill(0)
    for i in range(run):
        for j in range(i + 1):
            measured[i, j] += kept * motion.covariance[i, j]
            motion.covariance[i, j] = measured[i, j]
        total += measured[i, i].real / run
    figures[RUNS] = runs if run == len(motion.covariance) else 0
    if run == 1 and figures[POWER] > 0:
        return  # the spectrum from before a break is the best guess at the next one
    figures[POWER] = total / runs
    if figures[MISS] == 0:
        figures[MISS] = figures[POWER]
    scale = 1 / max(total, _SILENT)
    for i in range(run):
        for j in range(i + 1):
            measured[i, j] *= scale
        measured[i, i] += NOISE_FLOOR
    factor = cholesky(measured, NOISE_FLOOR)
    whitener = inverse_of(factor)
    # The Doppler spectrum leaves part of the band empty, so what is there is estimation noise.
    stated = min(error * runs * scale, 1.0)
    floor = least_eigenvalue(whitener) - NOISE_FLOOR if run >= RESOLVED else stated
    figures[NOISE] = max(floor, NOISE_FLOOR)
    if not warm:
        start_spectrum(whitener, tones.steering, motion.spectrum)
    for _ in range(new if warm else _FIT_STEPS):
        improve_spectrum(factor, tones.steering, figures[NOISE], motion.spectrum)


@Kernel
def learn_motion(
    series: Complex2,
    starts: Int1,
    past: int,
    tones: Tones,
    motion: Motion,
    error: float,
    noise: float,
) -> int:
    """Update `motion`, which knows the first `past` responses, with the others.

    `error` is the stated power of their error. Returns the first response that belongs with the new
    ones, which is `past` if those do not fit their prediction.
    """
    follows, figures = past > 0, motion.figures
    for end in range(past + 1, len(series) + 1):
        some = slice(max(end - len(motion.covariance), 0), end)
        follows = follows and _follows(series[some], starts[some], noise, tones, motion)
    if not follows or figures[MISS] > figures[POWER]:
        figures[RUNS] = 0
    first = 0 if follows else past
    _fit(series[first:], len(series) - past, error, tones, motion)
    return first


@step
def _alike(starts: Int1, one: int, other: int, run: int) -> bool:
    """Whether two runs are spaced alike."""
    for i in range(1, run):
        if starts[one + i] - starts[one] != starts[other + i] - starts[other]:
            return False
    return True


@allocating_step
def _interpolator(
    steering: Complex2, whitener: Complex2, own: int, tones: Tones, motion: Motion, out: Complex2
) -> float:
    """The weights from a run's responses to the terms of its symbol `own`, and what they miss."""
    run, count = steering.shape
    wanted, cross = np.empty(count, np.complex128), np.empty(run, np.complex128)
    missed = 0.0
    for q in range(len(out)):
        for f in range(count):
            wanted[f] = motion.spectrum[f] * tones.terms[q, f]
        missed += inner(tones.terms[q], wanted).real
        for f in range(count):
            wanted[f] *= steering[own, f]
        for j in range(run):
            cross[j] = inner(wanted, steering[j])
        missed -= solve(whitener, cross, out[q])
        for j in range(run):
            out[q, j] = out[q, j].conjugate()
    return float(_OPTIMISM * motion.figures[POWER] * max(missed, 0.0))


@step
def _smooth_in_time(
    whitener: Complex2, own: int, error: float, motion: Motion, weights: Complex1
) -> float:
    """Add the weights that take a stated `error` off, as far as it is white. Returns the rest."""
    noise, power = motion.figures[NOISE], max(motion.figures[POWER], _SILENT)
    white, removed = min(error / power, noise), 0.0
    for i in range(own, len(weights)):
        removed += white * abs(whitener[i, own]) ** 2
        add_scaled(-white * whitener[i, own].conjugate(), whitener[i], weights)
    # The least eigenvalue underrates the noise, so half of the error counts as all of it.
    return float(error - removed * min(error, 2 * noise * power))


@Kernel
def expand(
    series: Complex2,
    starts: Int1,
    symbols: Int1,
    smooths: bool,
    tones: Tones,
    motion: Motion,
    terms: Complex3,
    left: Real1,
    missed: Real1,
    error: float,
) -> None:
    """Fill `terms`, [symbols, orders, values], with each symbol's polynomial terms.

    `left` gets the power of the `error` that is still in the first term, and `missed` that of the
    variation which the terms lack.
    """
    run, orders = min(len(series), len(tones.steering)), terms.shape[1]
    weights = np.zeros((orders, run), np.complex128)
    steering = whitener = np.empty((0, 0), np.complex128)
    model_of, weights_of, rest, lacking = -1, -1, error, 0.0
    weights[0, 0] = 1
    for index, symbol in enumerate(symbols):
        first = min(max(symbol - run // 2, 0), len(series) - run)
        if run > 1 and (model_of < 0 or not _alike(starts, first, model_of, run)):
            steering = _steering(starts[first : first + run], tones)
            whitener = inverse_of(_model_factor(starts[first : first + run], steering, motion))
            model_of, weights_of = first, -1
        if run > 1 and weights_of != symbol - first:
            weights_of = symbol - first
            lacking = _interpolator(steering, whitener, weights_of, tones, motion, weights)
            weights[0, weights_of] += 1
            if smooths and run >= RESOLVED:
                rest = _smooth_in_time(whitener, weights_of, error, motion, weights[0])
        left[index], missed[index] = rest, lacking
        for q in range(orders):
            for k in range(terms.shape[2]):
                terms[index, q, k] = 0
            for j in range(run):
                add_scaled(weights[q, j], series[first + j], terms[index, q])
