"""Takes the noise off taps whose error the caller has stated.

One tap averages an estimate over the block, and so divides white estimation noise by N. An
equalizer that believed every sample would cancel interference that is not there, and do worse.
"""

import numpy as np

from iciwin_kernels._channels.delays import (
    WORTHWHILE,
    Grid,
    error_left,
    learn_delays,
    residual_of,
    transform,
)
from iciwin_kernels._jit import (
    Complex2,
    Complex3,
    Given3,
    Int1,
    Kernel,
    Real1,
    Real2,
    allocating_step,
    step,
)
from iciwin_kernels._sums import inner

# An order of variation is kept where it stands this far above the noise's share in it.
_MARGIN = 2.0


@step
def _fit(taps: Complex2, polynomials: Real2, fit: Complex2, energy: Real1) -> float:
    """Project one block's taps, and return the power of what is left over."""
    (size, delays), orders = taps.shape, len(fit)
    rest = 0.0
    for q in range(orders):
        for lag in range(delays):
            fit[q, lag] = 0.0
    for t in range(size):
        for lag in range(delays):
            h = taps[t, lag]
            rest += h.real**2 + h.imag**2
            for q in range(orders):
                fit[q, lag] += complex(polynomials[t, q] * h.real, polynomials[t, q] * h.imag)
    for q in range(orders):
        energy[q] = 0.0
        for lag in range(delays):
            energy[q] += fit[q, lag].real ** 2 + fit[q, lag].imag ** 2
        rest -= energy[q]
    return max(rest, 0.0) / (len(taps) - orders)


@allocating_step
def _keep_delays(
    fit: Complex2, error: float, noise: float, grid: Grid, known: Real2
) -> tuple[float, float]:
    """Filter every order by the delays of the first, whose entries have an `error` of this power.

    Returns what `learn_delays` does.
    """
    (orders, delays), carriers, size = fit.shape, len(grid.bins), len(grid.roots)
    spectra, rows = fit.copy(), np.empty((orders, carriers), np.complex128)
    bins = np.empty(carriers, np.int64)
    for k in range(carriers):
        bins[k] = (grid.bins[k] - (size if 2 * grid.bins[k] >= size else 0)) % delays
    for q in range(orders):
        transform(spectra[q], True, 1.0)
        for k in range(carriers):
            rows[q, k] = spectra[q, bins[k]]
    residual = np.empty((1, carriers), np.complex128)
    wiener, white, passed = learn_delays(rows[:1], error, noise, grid, known, residual)
    gains = np.empty(len(wiener.shapes), np.complex128)
    for q in range(orders if white > 0 else 0):
        residual_of(rows[q], wiener, gains, residual[0])
        for k in range(carriers):
            spectra[q, bins[k]] -= residual[0, k]
        transform(spectra[q], False, 1 / delays)
        for lag in range(delays):
            fit[q, lag] = spectra[q, lag]
    return white, passed


@step
def _keep_orders(fit: Complex2, energy: Real1, white: float) -> int:
    """Shrink the orders that stand out of the `white` error, and clear the others."""
    kept = 1
    for q in range(1, len(fit)):
        kept += kept == q and energy[q] > _MARGIN * white
        for lag in range(fit.shape[1]):
            fit[q, lag] *= 1 - white / energy[q] if kept > q else 0.0
    return kept


@Kernel
def smooth(
    taps: Given3,
    polynomials: Real2,
    grid: Grid,
    known: Real2,
    error: Real1,
    fits: Complex3,
    orders: Int1,
    noise: float,
) -> None:
    """Fit each block with `polynomials`, [N, Q], orthonormal, and at the link's delays.

    `error`, [B], is the stated error power, and becomes what is still in `fits`, [B, Q, L]. What
    the polynomials leave over measures how much of it was white in time. `orders`, [B], gets how
    many of them are in use, or 0 for a block that they cannot follow. The delays in `known` are
    learnt block by block, unless it has no room for any.
    """
    blocks, size, _ = taps.shape
    energy = np.empty(polynomials.shape[1])
    for block in range(blocks):
        fit, stated = fits[block], error[block]
        white, orders[block] = _fit(taps[block], polynomials, fit, energy), 0
        if white > 3 * stated:  # the channel itself is too fast for the polynomials
            continue
        # The measure of `white` is itself noisy: half of what was stated counts as all of it.
        slow, share = max(stated - 2 * white, 0.0), 1.0
        in_mean = size * slow + stated - slow
        if known.shape[1] and slow + 3 * stated / size > WORTHWHILE * noise:
            # The fit is a sum over the block, which has N times the power of its samples.
            found, passed = _keep_delays(fit, in_mean, noise * size / 3, grid, known)
            share = error_left(in_mean, found, passed) / in_mean
            for q in range(len(fit) if found > 0 else 0):
                energy[q] = inner(fit[q], fit[q]).real
            white *= passed if found > 0 else 1.0
        orders[block] = _keep_orders(fit, energy, white)
        error[block] = share * (slow + (stated - slow) * (orders[block] + 0.5) / size)


@Kernel
def rebuild(fits: Complex3, orders: Int1, polynomials: Real2, taps: Complex3) -> None:
    """Write the blocks that have a fit into `taps`, [B, N, L]."""
    for block in range(len(fits)):
        for t in range(taps.shape[1] if orders[block] else 0):
            for lag in range(taps.shape[2]):
                h = 0j
                for q in range(orders[block]):
                    h += polynomials[t, q] * fits[block, q, lag]
                taps[block, t, lag] = h
