"""What is done to a radio's samples before any search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin_kernels._search import dc

Samples = NDArray[np.complex64]  # [samples, antennas]

_STRETCH = 2**16  # samples that are taken to have one DC


def conditioned(waveform: NDArray[Any], margin: int) -> tuple[Samples, float]:
    """The samples without DC, between `margin` zeros, and the gain that made their peak 1."""
    count, antennas = waveform.shape
    samples = np.empty((count + 2 * margin, antennas), np.complex64)
    samples[:margin] = samples[margin + count :] = 0
    parts = np.ascontiguousarray(waveform, np.result_type(waveform, np.complex64))
    flat, inner = parts.view(parts.real.dtype), samples[margin : margin + count]
    gain = 1 / max(float(flat.max(initial=0)), -float(flat.min(initial=0)), 1e-30)
    np.multiply(flat, gain, out=inner.view(np.float32), casting="same_kind")
    stretches = max(count // _STRETCH, 1)
    for index in range(stretches):
        dc.remove(inner[count * index // stretches : count * (index + 1) // stretches])
    return samples, gain


def phasors(turns_per_sample: float, count: int) -> NDArray[np.complex64]:
    """A tone of this frequency, from phase 0."""
    turns = turns_per_sample * np.arange(count)
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    tone = np.empty(count, np.complex64)
    tone.real, tone.imag = np.cos(angles), np.sin(angles)
    return tone
