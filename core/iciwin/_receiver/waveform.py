"""Symbols in time: where each one starts, and how a `waveform` is cut into them."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from iciwin._contract import MAX_MAGNITUDE, Config, Request, check_values, refuse


def prefixes(config: Config, request: Request) -> NDArray[np.int64]:
    """[B], each symbol's prefix in samples."""
    given = request.arrays.get("cp_lengths")
    if given is None:
        return np.full(request.blocks, config.cp_length or 0, np.int64)
    low, high = config.fft_offset, config.fft_size
    with np.errstate(invalid="ignore"):
        bad = ~((low <= given) & (given <= high) & (given % 1 == 0))
    if bad.any():
        raise refuse(
            "cp_lengths",
            f"got {given[bad][0]} at [{bad.argmax()}], expected whole numbers of samples from "
            f"fft_offset, {low}, to fft_size, {high}",
        )
    return given.astype(np.int64)


def body_starts(size: int, prefixes: NDArray[np.int64]) -> NDArray[np.int64]:
    """[B], the first sample after each prefix, counted from the first prefix."""
    return np.cumsum(prefixes + size) - size


def symbol_gains(request: Request) -> NDArray[np.complex128]:
    """[B], with unit mean power."""
    given = request.arrays.get("symbol_gains")
    if given is None:
        return np.ones(request.blocks, np.complex128)
    check_values("symbol_gains", given)
    gains = given.astype(np.complex128)
    if (faint := abs(gains) <= max(abs(gains).max() / MAX_MAGNITUDE, 1e-100)).any():
        raise refuse("symbol_gains", f"got {given[faint][0]} at [{faint.argmax()}], expected no 0")
    return np.asarray(gains / np.mean(abs(gains) ** 2) ** 0.5)


def checked_waveform(request: Request, size: int, prefixes: NDArray[np.int64]) -> NDArray[Any]:
    """[T, A], the samples that the request's symbols take. Any further ones are never read."""
    waveform, needed = request.arrays["waveform"], int(prefixes.sum()) + size * len(prefixes)
    if len(waveform) < needed:
        raise refuse(
            "waveform",
            f"got {len(waveform)} samples, expected at least {needed} for {len(prefixes)} "
            "symbols with their prefixes",
        )
    check_values("waveform", waveform[:needed])
    return waveform[:needed]


def cut(
    waveform: NDArray[Any], config: Config, prefixes: NDArray[np.int64], early: int
) -> NDArray[np.complex128]:
    """[B, A, N], in the order heard, from `early` samples before each body, and unshifted."""
    size = config.fft_size
    blocks = sliding_window_view(waveform, size, axis=0)[body_starts(size, prefixes) - early]
    turn = np.exp(-2j * np.pi * config.frequency_shift * (np.arange(size) - early) / size)
    return np.asarray(blocks * turn, np.complex128)
