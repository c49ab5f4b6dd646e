"""Takes the noise off taps whose error the caller has stated.

One tap averages an estimate over the block, and so divides white estimation noise by N. An
equalizer that believed every sample would cancel interference that is not there, and do worse.
"""

import numpy as np

from iciwin_kernels._jit import Complex2, Complex3, Kernel, Real1, Real2, step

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


@step
def _rebuild(fit: Complex2, polynomials: Real2, taps: Complex2) -> None:
    for t in range(len(taps)):
        for lag in range(taps.shape[1]):
            h = 0j
            for q in range(len(fit)):
                h += polynomials[t, q] * fit[q, lag]
            taps[t, lag] = h


@Kernel
def smooth(taps: Complex3, polynomials: Real2, error: Real1) -> None:
    """Fit `taps` in place with `polynomials`, [N, Q], orthonormal; the block's mean is kept.

    `error`, [B], is the stated error power, and becomes what is still in the taps. What the fit
    leaves over measures how much of it was white.
    """
    blocks, size, delays = taps.shape
    orders = polynomials.shape[1]
    fit, energy = np.empty((orders, delays), np.complex128), np.empty(orders)
    for block in range(blocks):
        stated, white = error[block], _fit(taps[block], polynomials, fit, energy)
        if white > 3 * stated:  # the channel itself is too fast for the polynomials
            continue
        kept = 1
        while kept < orders and energy[kept] > _MARGIN * white:
            for lag in range(delays):
                fit[kept, lag] *= 1 - white / energy[kept]
            kept += 1
        _rebuild(fit[:kept], polynomials, taps[block])
        # The measure of `white` is itself noisy: half of what was stated counts as all of it.
        slow = max(stated - 2 * white, 0.0)
        error[block] = slow + (stated - slow) * (kept + 0.5) / size
