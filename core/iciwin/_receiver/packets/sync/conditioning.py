"""What is done to a radio's samples before any search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]  # [samples, antennas]

_RUN = 256  # samples that are taken to have one power
_RUNS = 256  # that are taken to have one DC
_SIGNIFICANT = 8.0  # times a mean's variance, which a signal without DC passes once in 3,000


def conditioned(waveform: NDArray[Any], margin: int) -> tuple[Samples, float]:
    """The samples without DC, between `margin` zeros, and the gain that made their peak 1.

    A stretch's DC is the mean of its runs, each weighted by its inverse power, so that the pauses
    between packets decide it.
    """
    count, antennas = waveform.shape
    samples = np.zeros((count + 2 * margin, antennas), np.complex64)
    parts = np.ascontiguousarray(waveform, np.result_type(waveform, np.complex64))
    flat = parts.view(parts.real.dtype)
    gain = 1 / max(float(flat.max(initial=0)), -float(flat.min(initial=0)), 1e-30)
    np.multiply(parts, gain, out=samples[margin : margin + count], casting="same_kind")
    stretches = max(count // (_RUN * _RUNS), 1) if count >= _RUN else 0
    for index in range(stretches):
        stretch = samples[margin:][count * index // stretches : count * (index + 1) // stretches]
        runs = stretch[: len(stretch) // _RUN * _RUN].T.reshape(antennas, -1, _RUN)
        means = (runs @ np.full(_RUN, 1 / _RUN, np.complex64)).astype(np.complex128)
        powers = np.vecdot(runs, runs).real / _RUN
        # Digital silence says nothing of the radio's DC.
        weights = (powers > 0) / np.maximum(powers - abs(means) ** 2, 1e-5 * powers + 1e-30)
        total = weights.sum(axis=1) + 1e-30
        dc = (weights * means).sum(axis=1) / total
        if (significant := abs(dc) ** 2 * total * _RUN > _SIGNIFICANT).any():
            stretch -= (dc * significant).astype(np.complex64)
    return samples, gain


def phasors(turns_per_sample: float, count: int) -> NDArray[np.complex64]:
    """A tone of this frequency, from phase 0."""
    turns = turns_per_sample * np.arange(count)
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    tone = np.empty(count, np.complex64)
    tone.real, tone.imag = np.cos(angles), np.sin(angles)
    return tone
