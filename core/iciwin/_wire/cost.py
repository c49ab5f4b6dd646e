"""Rough costs, known from shapes alone, so that a service can refuse or schedule a request.

Each window, equalizer and channel form states its own share. They are only added up here.
"""

from iciwin._contract import FORMS, Config, Request

_COMPLEX_BYTES = 16
_LANES = 8


def state_bytes(config: Config) -> int:
    """An upper bound on the size of a state's arrays, until a frame adds the link's profiles."""
    return _COMPLEX_BYTES * config.window._state_numbers(config.fft_size, config.band)


def setup_work(config: Config) -> int:
    """Multiply-adds that building an Engine takes."""
    return config.window._setup_work(config.fft_size)


def work(config: Config, request: Request) -> int:
    """Multiply-adds that a request takes, to within a few times. A core does 1e10 a second."""
    form = FORMS[request.form]
    block = form.block(config, request.arrays)
    each = form.work(block, request.arrays) + config.window._work(block)
    if request.equalizes:
        each += config.equalizer._work(block)
    return each * request.blocks


def scratch_bytes(config: Config, request: Request) -> int:
    """Working memory that one thread needs for a request, beside its inputs and outputs."""
    form = FORMS[request.form]
    modes = form.scratch_modes(form.block(config, request.arrays), request.arrays)
    return _COMPLEX_BYTES * _LANES * config.fft_size * (2 * modes + 8 * config.band + 16)
