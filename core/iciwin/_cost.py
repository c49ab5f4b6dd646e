"""Rough costs, known from shapes alone, so that a service can refuse or schedule a request."""

from iciwin._config import Config
from iciwin._methods import Banded, Iterative
from iciwin._request import Request

_COMPLEX_BYTES = 16
_LANES = 8
_RESPONSE_MODES = 7  # four, with room for the cost of interpolating
_PATH_MODES = 24


def state_bytes(config: Config) -> int:
    """An upper bound on the size of a state's arrays."""
    size = config.fft_size
    rows = {"oja": size + 3, "exact": size + 3, "max_sinr": 1}.get(config.window.method, 0)
    return _COMPLEX_BYTES * (rows * size + 2 * (config.band + 9) ** 2)


def setup_work(config: Config) -> int:
    """Multiply-adds that building an Engine takes."""
    return config.fft_size**3 if config.window.method == "max_average_sinr" else config.fft_size


def _modes(config: Config, request: Request) -> int:
    """How many time-varying gains describe one block's channel."""
    if request.form == "response":
        return _RESPONSE_MODES
    if request.form == "paths":
        return min(int(request.arrays["paths.gain"].shape[1]), _PATH_MODES)
    return int(request.arrays[request.form].shape[2])


def work(config: Config, request: Request) -> int:
    """Multiply-adds that a request takes, to within a few times. A core does 1e10 a second."""
    size, band, modes = config.fft_size, config.band, _modes(config, request)
    fft = 4 * size * size.bit_length()
    block = size * modes * band * (band + 5) // 2
    if request.form == "paths":
        block += 20 * size * modes * request.arrays["paths.gain"].shape[1]
    elif request.form == "matrix":
        block += 4 * size * fft
    if config.window.method in ("oja", "exact", "max_sinr"):
        block += size**2 * (modes + 10) + (config.window.method != "oja") * 2 * size**3
    if request.equalizes:
        solve = 10 * size * band**2 + (band + 3) * fft
        product = size * modes + fft * (1 if request.form in ("taps", "matrix") else modes)
        equalizer = config.equalizer
        if isinstance(equalizer, Banded) and equalizer.epsilon is not None:
            block += 5 * size**3
        elif isinstance(equalizer, Iterative):
            block += (equalizer.iterations + 1) * (solve + 12 * product)
        else:
            block += solve + (equalizer.method == "mmse") * 24 * product
    return block * request.blocks


def scratch_bytes(config: Config, request: Request) -> int:
    """Working memory that one thread needs for a request, beside its inputs and outputs."""
    size, modes = config.fft_size, _modes(config, request)
    if request.form == "paths":
        modes = max(modes, int(request.arrays["paths.gain"].shape[1]))
    return _COMPLEX_BYTES * _LANES * size * (2 * modes + 8 * config.band + 16)
