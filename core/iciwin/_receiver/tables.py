"""Constant arrays that several windows, equalizers and channel forms share."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config


@lru_cache(maxsize=32)
def polynomials(size: int, order: int) -> NDArray[np.float64]:
    """The first `order` polynomials that are orthonormal on `size` samples, as columns."""
    time = np.linspace(-1, 1, size)
    basis = np.empty((size, order))
    basis[:, 0] = size**-0.5
    for m in range(1, order):
        column = time * basis[:, m - 1]
        for _ in range(2):  # once is not enough where the order nears the size
            column -= basis[:, :m] @ (column @ basis[:, :m])
        basis[:, m] = column / np.linalg.norm(column)
    return basis


@lru_cache(maxsize=32)
def harmonics(size: int, band: int) -> NDArray[np.complex128]:
    """[N, K]: exp(-2πi d t / N) / N for the band's offsets d, lowest first."""
    offsets = np.arange(band) - band // 2
    turns = np.outer(np.arange(size), offsets) / size
    return np.asarray(np.exp(-2j * np.pi * turns) / size, np.complex128)


def active_mask(config: Config) -> NDArray[np.float64]:
    """[N], in FFT order: 1.0 on active carriers and 0.0 elsewhere."""
    mask = np.zeros(config.fft_size)
    mask[slice(None) if config.active_carriers is None else list(config.active_carriers)] = 1
    return mask


def data_mask(config: Config) -> NDArray[np.float64]:
    """Likewise for the active carriers that are not pilots."""
    mask = active_mask(config)
    mask[list(config.pilot_carriers)] = 0
    return mask
