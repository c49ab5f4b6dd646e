"""Checks that a frame and its channel share one scale, which an FFT's factor of √N often breaks."""

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import IciwinWarning
from iciwin_kernels._equalizers.arrays import Estimates

_TOLERANCE = 3.0  # in power; a lesser error leaves the constellation in sight of the review
_ENOUGH = 48  # elements, over which any constellation's power is near its mean


def scale_warnings(plain: Estimates, data: NDArray[np.float64]) -> tuple[IciwinWarning, ...]:
    """One, if one tap's estimates on the carriers with `data` are far from unit power."""
    bins = np.flatnonzero(data)
    if len(bins) * len(plain.symbols) < _ENOUGH:
        return ()
    variance = plain.variance.take(bins, 1)
    weights = 1 / (variance + 1e-30)
    weights /= weights.sum(axis=1, keepdims=True)
    powers = (weights * abs(plain.symbols.take(bins, 1)) ** 2).sum(axis=1)
    # Some symbols may be empty, and the stated noise may be too high. Neither may raise an alarm.
    weak, strong = powers.max(), np.median(powers / (1 + (weights * variance).sum(axis=1)))
    if 0 < weak < 1 / _TOLERANCE:
        ratio, cause = float(np.median(powers[powers > 0])), "active_carriers names empty carriers"
    elif strong > _TOLERANCE:
        ratio, cause = float(strong), "noise_variance is far too low"
    else:
        return ()
    detail = (
        f"the signal has {ratio:.3g} times the power that the response gives it. Put both on one "
        f"scale: an FFT that is not unitary adds a factor. Otherwise {cause}"
    )
    return (IciwinWarning("poor_fit", detail),)
