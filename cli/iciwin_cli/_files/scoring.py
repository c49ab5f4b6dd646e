"""Counts symbol errors against the symbols that a file says were sent."""

from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from iciwin import Config, constellation
from iciwin._contract import BITS_PER_SYMBOL, BitMapping
from iciwin._receiver import data_mask

_TOLERANCE = 1e-3  # leaves room for symbols that were stored with four decimals


def describe_errors(config: Config, sent: NDArray[Any], symbols: NDArray[Any]) -> str:
    """A line with the symbol error rate on data carriers, or with why there is none."""
    data = _data_carriers(config)
    sent, symbols = sent[:, data], symbols[:, data]
    filled = np.isfinite(sent) & (sent != 0)
    sent, symbols = sent[filled], symbols[filled]
    choices: list[tuple[str, str]]
    if config.modulation:
        choices = [(config.modulation, config.bit_mapping)]
    else:
        choices = [(name, bits) for name in BITS_PER_SYMBOL for bits in get_args(BitMapping)]
    sample = sent[:: max(1, len(sent) // 10_000)]
    modulation, mapping = max(choices, key=lambda c: (_nearest(sample, *c)[0] < _TOLERANCE).sum())
    distance, labels = _nearest(sent, modulation, mapping)
    known = distance < _TOLERANCE
    count = int(known.sum())
    if 2 * count <= len(sent):
        expected = f"{modulation} ({mapping})" if config.modulation else "any modulation"
        return f"no SER: sent does not hold points of {expected} at unit mean power"
    errors = int((_nearest(symbols[known], modulation, mapping)[1] != labels[known]).sum())
    line = f"SER {errors / count:.3g}: {errors} errors in {count} {modulation} symbols"
    if count < len(sent):
        line += f", leaving out {len(sent) - count} values of sent that are not {modulation}"
    return line


def _data_carriers(config: Config) -> NDArray[np.bool_]:
    data = data_mask(config) > 0
    return np.fft.fftshift(data) if config.carrier_order == "centered" else data


def _nearest(values: NDArray[Any], modulation: str, mapping: str) -> tuple[Any, Any]:
    """Each value's distance to its nearest point, and that point's label."""
    points = constellation(modulation, mapping)
    tree = KDTree(np.column_stack([points.real, points.imag]))
    distance, labels = tree.query(np.column_stack([values.real, values.imag]))
    return distance, labels
