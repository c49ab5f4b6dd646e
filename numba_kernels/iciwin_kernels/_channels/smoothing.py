"""Takes the noise off taps whose error the caller has stated.

One tap averages an estimate over the block, and so divides white estimation noise by N. An
equalizer that believed every sample would cancel interference that is not there, and do worse.
"""

import numpy as np

from iciwin_kernels._jit import Complex3, Kernel, Real1, Real2

# An order of variation is kept where it stands this far above the noise's share in it.
_MARGIN = 2.0


@Kernel
def smooth(taps: Complex3, polynomials: Real2, stated: float, remaining: Real1) -> None:
    """Fit `taps` in place with `polynomials`, [N, Q], orthonormal; the block's mean is kept.

    What the fit leaves over measures how much of the `stated` error power is white. The error power
    that is still in the taps goes to `remaining`, [B].
    """
    blocks, size, delays = taps.shape
    orders = polynomials.shape[1]
    fit, energy = np.empty((orders, delays), np.complex128), np.empty(orders)
    for block in range(blocks):
        rest = 0.0
        for q in range(orders):
            for lag in range(delays):
                fit[q, lag] = 0.0
        for t in range(size):
            for lag in range(delays):
                h = taps[block, t, lag]
                rest += h.real**2 + h.imag**2
                for q in range(orders):
                    fit[q, lag] += complex(polynomials[t, q] * h.real, polynomials[t, q] * h.imag)
        for q in range(orders):
            energy[q] = 0.0
            for lag in range(delays):
                energy[q] += fit[q, lag].real ** 2 + fit[q, lag].imag ** 2
            rest -= energy[q]
        white = max(rest, 0.0) / (size - orders)
        remaining[block] = stated
        if white > 3 * stated:  # the channel itself is too fast for the polynomials
            continue

        # The measure of `white` is itself noisy: half of what was stated counts as all of it.
        slow = max(stated - 2 * white, 0.0)
        kept = 1
        while kept < orders and energy[kept] > _MARGIN * white:
            for lag in range(delays):
                fit[kept, lag] *= 1 - white / energy[kept]
            kept += 1
        remaining[block] = slow + max(white, stated - slow) * (kept + 0.5) / size
        for t in range(size):
            for lag in range(delays):
                h = 0j
                for q in range(kept):
                    h += polynomials[t, q] * fit[q, lag]
                taps[block, t, lag] = h
