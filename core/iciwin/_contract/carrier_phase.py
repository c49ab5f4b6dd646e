"""The phase that an NR transmitter's upconversion leaves on each symbol."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract.config import Config


def carrier_phases(
    config: Config, prefixes: NDArray[Any], first_sample: int = 0
) -> NDArray[np.complex128]:
    """[B], the factor on each of consecutive symbols; all 1 without a `carrier_hz`.

    TS 38.211, 5.4 restarts the carrier with each symbol's body, so a receiver whose oscillator runs
    on hears exp(−2πj f₀ t) on a symbol whose body starts at time t. `first_sample` is where the
    first prefix starts in its subframe, and only turns all symbols alike.

    >>> config = Config(fft_size=8, carrier_hz=2e3, subcarrier_spacing_hz=1e3)
    >>> np.angle(carrier_phases(config, np.array([1, 2])), deg=True).round().tolist()
    [-90.0, 90.0]
    """
    if not config.carrier_hz or config.subcarrier_spacing_hz is None:
        return np.ones(len(prefixes), np.complex128)
    size = config.fft_size
    bodies = first_sample + np.cumsum(prefixes + size) - size
    turns_per_sample = config.carrier_hz / (size * config.subcarrier_spacing_hz) % 1
    return np.asarray(np.exp(-2j * np.pi * turns_per_sample * bodies))
