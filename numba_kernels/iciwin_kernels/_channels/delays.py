"""Takes white error off an estimate, by learning the few delays at which the channel has power.

This is sparse Bayesian learning on a grid of delays that is finer than the samples. A delay joins
where the residual's periodogram peaks above chance, and its power follows by Fisher scoring. The
estimate is then replaced by its Wiener fit at those delays. That works on any set of carriers, and
from the first estimate on. An estimate whose residual never turns white is left as it came.
"""

import math
from typing import NamedTuple

import numpy as np
import rocket_fft

from iciwin_kernels._channels.hermitian import add_scaled, cholesky, inverse_of, solve
from iciwin_kernels._jit import (
    Complex1,
    Complex2,
    Int1,
    Kernel,
    Real1,
    Real2,
    allocating_step,
    step,
)
from iciwin_kernels._sums import inner

WORTHWHILE = 0.1  # of the noise: the least error that is worth taking off

_ROWS = 16  # learnt from at a time
_SEARCHED_ROWS = 4  # of those, for new delays
_ROUNDS = 12
_WORK, _START_WORK = 500, 300_000  # multiply-adds for a value, so that a service's limits hold
_SIDELOBES = 0.1  # of the highest peak: a lower one may be its sidelobe, and waits for a round
_REACH = 6  # cells, over which a missing delay leaves peaks in the residual
_LEAST_NOVELTY = 1e-6
_MEMORY = 24.0  # rows
_STEEPEST = 4.0  # fall of a power at one step, lest two neighbours each leave it to the other
_USEFUL = 0.3  # the least share of a delay's gain that the estimates, and not its prior, decide
_CLEANER = 0.25  # of the usual residual: a row such as one of pilots, among interpolated ones
_RIDGE = 1e-10  # of the Gram matrix's diagonal, at least
_FIRST_AXIS = np.zeros(1, np.uint64)


class Grid(NamedTuple):
    """D delays, evenly spread over `period` samples, as K carriers see them.

    Attributes:
        bins: [K], the carriers' signed frequencies, modulo D.
        roots: [D], exp(-2πi d / D).
        gram: [D], the inner product of two delays that are d steps apart.
        cell: The steps between two delays that the carriers just resolve.
    """

    bins: Int1
    roots: Complex1
    gram: Complex1
    period: float
    cell: int


class Filter(NamedTuple):
    """The Wiener fit at s delays: their `shapes`, [s, K], and the whitener of their system."""

    shapes: Complex2
    whitener: Complex2


@step
def transform(values: Complex1, forwards: bool, scale: float) -> None:
    """The DFT or its inverse, in place."""
    rocket_fft.c2c(values, values, _FIRST_AXIS, forwards, scale, 1)


@allocating_step
def _design(places: Int1, ridges: Real1, grid: Grid) -> Filter:
    count, carriers, size = len(places), len(grid.bins), len(grid.roots)
    shapes = np.empty((count, carriers), np.complex128)
    system = np.empty((count, count), np.complex128)
    for i in range(count):
        at = places[i] * grid.bins[0] % size
        for k in range(carriers):
            if k and grid.bins[k] != grid.bins[k - 1] + 1:
                at = places[i] * grid.bins[k] % size
            shapes[i, k] = grid.roots[at]
            at += places[i] - (size if at + places[i] >= size else 0)
        for j in range(i + 1):
            system[i, j] = grid.gram[(places[j] - places[i]) % size]
        system[i, i] += ridges[i]
    return Filter(shapes, inverse_of(cholesky(system, _RIDGE * carriers)))


@allocating_step
def residual_of(row: Complex1, wiener: Filter, gains: Complex1, out: Complex1) -> None:
    """Fill `gains` with the row's at each delay, and `out` with what they leave of it."""
    matched = np.empty(len(gains), np.complex128)
    for i in range(len(gains)):
        matched[i] = inner(wiener.shapes[i], row)
    solve(wiener.whitener, matched, gains)
    for k in range(len(row)):
        out[k] = row[k]
    for i in range(len(gains)):
        add_scaled(-gains[i], wiener.shapes[i], out)


@allocating_step
def _periodogram(residuals: Complex2, grid: Grid) -> tuple[Real1, int]:
    """The mean over a few rows, in which white error has its own power; and how many rows."""
    size, stride = len(grid.roots), -(-len(residuals) // _SEARCHED_ROWS)
    count = -(-len(residuals) // stride)
    power, padded = np.zeros(size), np.empty(size, np.complex128)
    for row in range(0, len(residuals), stride):
        for d in range(size):
            padded[d] = 0
        for k in range(len(grid.bins)):
            padded[grid.bins[k]] = residuals[row, k]
        transform(padded, False, 1 / math.sqrt(len(grid.bins) * count))
        for d in range(size):
            power[d] += padded[d].real ** 2 + padded[d].imag ** 2
    return power, count


@allocating_step
def _novelty(places: Int1, wiener: Filter, grid: Grid) -> Real1:
    """[D], the share of each delay that those at `places` cannot stand for; 1 far from them.

    A delay between two known ones is nearly their sum, so the residual hardly shows it. Missing it
    would take many more to make up for, on either side.
    """
    size, carriers = len(grid.roots), len(grid.bins)
    novelty, overlaps = np.ones(size), np.empty((2, len(places)), np.complex128)
    for place in places:
        for d in range(place - grid.cell, place + grid.cell + 1):
            if novelty[d % size] == 1:
                for i in range(len(places)):
                    overlaps[0, i] = grid.gram[(d - places[i]) % size]
                shared = solve(wiener.whitener, overlaps[0], overlaps[1]) / carriers
                novelty[d % size] = min(max(1 - shared, _LEAST_NOVELTY), 0.999)
    return novelty


@step
def _is_peak(d: int, scores: Real1, novelty: Real1, reach: int) -> bool:
    """Whether it beats its neighbours, and any delay within `reach` that lies among known ones."""
    for apart in range(-reach, reach + 1):
        other = (d + apart) % len(scores)
        if scores[other] > scores[d] and (abs(apart) == 1 or novelty[other] < 1):
            return False
    return True


@allocating_step
def _add_peaks(
    residuals: Complex2,
    white: float,
    level: float,
    places: Int1,
    wiener: Filter,
    grid: Grid,
    known: Real2,
) -> int:
    """Have `known` hold the delays that stand out. Returns their new count, or -1 if none does."""
    scores, rows = _periodogram(residuals, grid)
    count, carriers = len(places), len(grid.bins)
    rarity = (math.log(carriers) + 2.5) / rows
    chance = white * (1 + math.sqrt(rarity) + 0.7 * rarity)
    if scores.max() <= chance:
        return -1
    novelty = _novelty(places, wiener, grid)
    for d in range(len(scores)):
        scores[d] /= novelty[d]
    least = max(chance, _SIDELOBES * scores.max())
    for d in range(len(scores)):
        if scores[d] >= least and _is_peak(d, scores, novelty, _REACH * grid.cell):
            i = 0
            while i < count and known[0, i] != d:
                i += 1
            if i == known.shape[1]:
                return i + 1
            # A delay that is known already has grown stronger, so it starts anew too.
            before = known[1, i] if i < count else 0.0
            known[0, i], known[2, i] = d, 0
            known[1, i] = before + scores[d] / (novelty[d] * carriers * level)
            count = max(count, i + 1)
    return count


@step
def _learn_powers(gains: Complex2, shares: Real1, level: float, known: Real2, keep: bool) -> None:
    """Weigh what these rows say of each power against the rows before; `keep` counts them in."""
    for i in range(len(shares)):
        energy = 0.0
        for row in range(len(gains)):
            energy += (gains[row, i].real ** 2 + gains[row, i].imag ** 2) / level
        power, share = known[1, i], min(max(shares[i], 1e-6), 1.0)
        energy -= len(gains) * power * share * (1 - share)  # what error alone would put there
        past, evidence = min(known[2, i], _MEMORY), len(gains) * share**2
        if keep or past == 0:
            known[1, i] = max((past * power + energy) / (past + evidence), power / _STEEPEST)
        if keep:
            known[2, i] = past * _MEMORY / (_MEMORY + len(gains)) + evidence


@step
def _store(known: Real2, shares: Real1, grid: Grid) -> None:
    """Back in samples, and without the delays that are of no use."""
    kept = 0
    for i in range(len(shares)):
        if shares[i] >= _USEFUL:
            known[0, kept] = known[0, i] * grid.period / len(grid.roots)
            known[1, kept], known[2, kept] = known[1, i], known[2, i]
            kept += 1
    for i in range(kept, known.shape[1]):
        known[0, i] = known[1, i] = known[2, i] = 0


@allocating_step
def learn_delays(
    rows: Complex2, stated: float, noise: float, grid: Grid, known: Real2, residuals: Complex2
) -> tuple[Filter, float, float]:
    """Update `known` from `rows`, [R, K], whose error has at most the `stated` power.

    `known` is [3, room]: delays in samples, their shares of the power, and the rows that those rest
    on, with zeros where there is room. `residuals` get what the returned filter takes off. Also
    returns the power of the white error, 0 if there is none, and the share that the filter passes.
    """
    size, carriers = len(grid.roots), len(grid.bins)
    level = max(inner(rows.ravel(), rows.ravel()).real / rows.size, stated)
    count = 0
    while count < known.shape[1] and known[1, count] > 0:
        known[0, count] = round(known[0, count] / grid.period % 1 * size) % size
        count += 1
    white, rounds, allowance = stated, 0, _WORK * rows.size + _START_WORK
    while True:
        places, ridges = np.empty(count, np.int64), np.empty(count)
        for i in range(count):
            places[i] = known[0, i]
            ridges[i] = max(white / (level * known[1, i] + 1e-12 * white), _RIDGE * carriers)
        wiener = _design(places, ridges, grid)
        gains, shares = np.empty((len(rows), count), np.complex128), np.ones(count)
        for row in range(len(rows)):
            residual_of(rows[row], wiener, gains[row], residuals[row])
        for i in range(count):
            for j in range(i + 1):
                entry = wiener.whitener[i, j]
                shares[j] -= ridges[j] * (entry.real**2 + entry.imag**2)
        passed = shares.sum() / carriers
        measured = inner(residuals.ravel(), residuals.ravel()).real / rows.size / (1 - passed)
        designed_for, white, rounds = white, min(measured, stated), rounds + 1
        if white < WORTHWHILE * noise / 4 or white < 1e-6 * stated:
            white = 0.0
            break
        _learn_powers(gains, shares, level, known, False)
        grown = _add_peaks(residuals, white, level, places, wiener, grid, known)
        if grown > known.shape[1]:
            _store(known, shares[:0], grid)
            return wiener, 0.0, 1.0
        if grown < 0 and designed_for < 2 * white:
            white *= measured < 2 * stated  # or it is the channel that has power at every delay
            break
        allowance -= count * (2 * rows.size + count * min(size, count * 2 * grid.cell))
        if allowance < 0 or rounds == _ROUNDS:  # the next rows go on from here
            white = 0.0
            break
        count = max(count, grown)
    _learn_powers(gains, shares, level, known, True)
    _store(known, shares, grid)
    return wiener, white, passed


@step
def error_left(stated: float, white: float, passed: float) -> float:
    """The measure of `white` is itself noisy, so two thirds of `stated` count as all of it."""
    smooth = max(stated - 1.5 * white, 0.0)
    return smooth + (stated - smooth) * min(1.3 * passed, 1.0)


@Kernel
def denoise(
    rows: Complex2, grid: Grid, known: Real2, stated: float, noise: float
) -> tuple[float, bool]:
    """Take the white error off `rows`, [R, K], in place, but for those that have much less of it.

    Returns the mean power of the error that is left, and whether all rows had about as much.
    """
    groups, left, even = -(-len(rows) // _ROWS), 0.0, True
    for group in range(groups):
        some = rows[group * len(rows) // groups : (group + 1) * len(rows) // groups]
        residuals = np.empty_like(some)
        _, white, passed = learn_delays(some, stated, noise, grid, known, residuals)
        usual = inner(residuals.ravel(), residuals.ravel()).real / len(some)
        for row in range(len(some)):
            if inner(residuals[row], residuals[row]).real < _CLEANER * usual:
                even = False
            elif white > 0:
                add_scaled(-1 + 0j, residuals[row], some[row])
        left += error_left(stated, white, passed) / groups
    return left, even
