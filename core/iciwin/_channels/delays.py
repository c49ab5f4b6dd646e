"""Turns paths at fractional delays into taps at whole samples."""

import numpy as np
from numpy.typing import NDArray

_WIDTH = 8
LATENCY = _WIDTH // 2 - 1


def _is_whole(delay: NDArray[np.float64]) -> bool:
    return bool(np.abs(delay - delay.round()).max() < 1e-9)


def tap_count(delay: NDArray[np.float64]) -> int:
    """How many taps `delay_filters` needs for these delays."""
    return round(delay.max()) + 1 if _is_whole(delay) else int(delay.max()) + _WIDTH


def delay_filters(
    delay: NDArray[np.float64], frequencies: NDArray[np.float64]
) -> NDArray[np.float64]:
    """One causal filter for each path, [paths, taps], of unit power over the active carriers.

    Whole delays get one tap each. If any delay is fractional, all get a least-squares
    interpolator, which delays the whole channel by LATENCY samples more.

    Args:
        delay: [paths], in samples.
        frequencies: Of the active carriers, in cycles per sample, from -0.5 to 0.5.
    """
    filters = np.zeros((len(delay), tap_count(delay)))
    rows = np.arange(len(delay))
    if _is_whole(delay):
        filters[rows, delay.round().astype(int)] = 1
        return filters
    # No short filter is right up to half the sample rate, and a narrow fit is ill-conditioned.
    bandwidth = 2 * np.clip(np.abs(frequencies).max(), 0.25, 0.45)
    taps = np.arange(_WIDTH)
    fraction, whole = np.modf(delay)
    weights = np.linalg.solve(
        np.sinc(bandwidth * (taps[:, None] - taps)),
        np.sinc(bandwidth * (taps[:, None] - LATENCY - fraction)),
    )
    response = np.exp(-2j * np.pi * np.outer(frequencies, taps)) @ weights
    weights /= np.sqrt(np.mean(np.abs(response) ** 2, axis=0))
    filters[rows[:, None], whole.astype(int)[:, None] + taps] = weights.T
    return filters
