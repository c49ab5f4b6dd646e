"""Rough costs, known from shapes alone, so that a service can refuse or schedule a request.

Each window, equalizer and channel form states its own share. They are only added up here.
"""

from iciwin._contract import FORMS, Config, Request

_COMPLEX_BYTES = 16
_LANES = 8
_DENSE_MATRICES = 10
_NEGLIGIBLE_LANE = 5_000_000


def state_bytes(config: Config) -> int:
    """An upper bound on the size of a state's arrays, until a frame adds the link's profiles."""
    return _COMPLEX_BYTES * config.window._state_numbers(config.fft_size, config.band)


def setup_work(config: Config) -> int:
    """Multiply-adds that building an Engine takes."""
    return config.window._setup_work(config.fft_size)


def work(config: Config, request: Request, blocks: int | None = None) -> int:
    """Multiply-adds of a request, or of so many of its blocks, if their values are the hardest.

    A core does 1e10 a second. Ordinary channels take `mmse` and `iterative` a tenth of this.
    """
    form, blocks = FORMS[request.form], blocks or request.blocks
    block = form.block(config, request.arrays)
    total = form.setup_work(config, request.arrays)
    total += blocks * form.work(config, block, request.arrays)
    equalizes = request.equalizes and not form.estimates
    for method in (config.window, config.equalizer) if equalizes else (config.window,):
        each = method._work(block)
        # Idle lanes cost as much as busy ones.
        padded = each > _NEGLIGIBLE_LANE and not method._dense()
        total += each * (-(-blocks // _LANES) * _LANES if padded else blocks)
    return total


def scratch_bytes(config: Config, request: Request, blocks: int) -> int:
    """Working memory that one thread needs for so many blocks, beside the inputs and outputs."""
    form = FORMS[request.form]
    block = form.block(config, request.arrays)
    modes = max(form.scratch_modes(block, request.arrays), block.modes * block.antennas)
    vectors = 2 * modes + (8 * config.band + 16) * config.antennas
    held = form.held_bytes(config, blocks, request.arrays) if request.equalizes or form.whole else 0
    if config.window._dense() or config.equalizer._dense():
        held += _COMPLEX_BYTES * _DENSE_MATRICES * config.fft_size**2
    return _COMPLEX_BYTES * _LANES * config.fft_size * vectors + held
