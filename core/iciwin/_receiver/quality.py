"""One figure for how well a block was received, whatever the equalizer."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LIMIT_DB = 150.0
_STEP_DB = 0.25
_GRID_DB = np.arange(-60, 60 + _STEP_DB, _STEP_DB)
_TAIL = 4.5  # standard deviations to a decision boundary, past which the asymptote is used
_LEAST = -700.0  # the log of the smallest loss that a double holds


@cache
def _log_loss(bits: int) -> NDArray[np.float64]:
    """The log of `bits` less the constellation's mutual information, on _GRID_DB."""
    axes = min(bits, 2)
    count = 2 ** (bits // axes)
    # Half the distance between levels, in standard deviations of one axis's noise.
    margin = np.sqrt(10 ** (_GRID_DB / 10) * 6 / (axes * (count**2 - 1)))
    near = margin[margin <= _TAIL, None]
    heard = (near * (count - 1) + 8) * np.linspace(0, 1, 16 * count + 33)
    distances = (heard - near * np.arange(1 - count, count, 2)[:, None, None]) ** 2 / 2
    densities = np.exp(-distances)
    entropy = (densities * (distances + np.log(densities.sum(axis=0)))).sum(axis=0)
    scale = 2 * axes / (count * np.sqrt(2 * np.pi) * np.log(2))
    known = np.log(scale * np.trapezoid(entropy, heard))
    tail = -(margin**2) / 2 - np.log(margin)
    return np.concatenate([known, tail[len(known) :] - tail[len(known) - 1] + known[-1]])


def effective_sinr_db(
    variance: NDArray[Any], bits: NDArray[Any], gaussian: bool = False
) -> NDArray[np.float64]:
    """[B], the one SINR that would give each block's data their mean mutual information.

    Args:
        variance: [B, K], of unbiased estimates of symbols of unit power.
        bits: [B, K] or [K]: 1, 2, 4, 6 or 8 on data, and 0 elsewhere.
        gaussian: Whether the constellation is unknown. `bits` then only marks the data.

    A block with no data gets -150 dB.

    >>> effective_sinr_db(np.array([[0.1, 0.1], [0.01, 1.0]]), np.array([4, 4])).round(1).tolist()
    [10.0, 7.2]
    """
    bits = np.broadcast_to(bits, variance.shape)
    data, limit = bits > 0, 10 ** (_LIMIT_DB / 10)
    sinr = 1 / np.fmax(np.fmin(variance, limit, dtype=np.float64), 1 / limit)
    if gaussian:
        mean = np.log1p(sinr).sum(axis=1, where=data) / np.maximum(data.sum(axis=1), 1)
        return np.asarray(10 * np.log10(np.maximum(np.expm1(mean), 1 / limit)))
    decibels = 10 * np.log10(sinr)
    places = np.clip((decibels - _GRID_DB[0]) / _STEP_DB, 0, len(_GRID_DB) - 1.001)
    below = places.astype(np.intp)
    widths = np.flatnonzero(np.bincount(bits[data].astype(np.intp))).tolist()
    counts, lost = np.zeros((len(bits), len(widths)), np.int64), np.zeros(len(bits))
    for column, width in enumerate(widths):
        table, mine = _log_loss(width), bits == width
        losses = table[below] + (places - below) * np.diff(table)[below]
        lost += np.exp(np.maximum(losses, _LEAST)).sum(axis=1, where=mine)
        counts[:, column] = mine.sum(axis=1)

    result = np.full(len(bits), -_LIMIT_DB)
    for mixture in set(map(tuple, counts[lost > 0].tolist())):
        terms = [np.log(n) + _log_loss(w) for n, w in zip(mixture, widths, strict=True) if n]
        rows = (counts == mixture).all(axis=1)
        result[rows] = np.interp(-np.log(lost[rows]), -np.logaddexp.reduce(terms), _GRID_DB)
    # Past the tables' ends, the worst or the best carrier decides.
    worst = decibels.min(axis=1, where=data, initial=_LIMIT_DB)
    best = decibels.max(axis=1, where=data, initial=-_LIMIT_DB)
    return np.asarray(np.minimum(np.maximum(result, worst), best))
