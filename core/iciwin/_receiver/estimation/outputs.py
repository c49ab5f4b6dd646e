"""A received frame as a Result's fields, and as a lesson for the session's window."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Config, Request
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.estimation.inputs import Known, Scaled
from iciwin._receiver.estimation.prior.axes import ORDERS
from iciwin._receiver.estimation.rounds import Reception
from iciwin._receiver.quality import effective_sinr_db
from iciwin._receiver.tables import polynomials
from iciwin._receiver.taps import as_channel
from iciwin._receiver.windows.base import Windows, new_windowed

_CHUNK = 16
_ELEMENTS = 128  # of a symbol's carriers and antennas, that are enough to correlate its terms


def learn_windows(
    config: Config, reception: Reception, windows: Windows, statistics: Statistics, proceed: Proceed
) -> dict[str, Any]:
    """`window` and `sinr_db`.

    A window depends only on how the channel's terms correlate, so three taps that do likewise
    stand in for it.
    """
    work, size = reception.fit.work, config.fft_size
    terms = work.channel.terms.reshape(len(work.received), ORDERS, -1)
    terms = terms[..., :: 1 + terms.shape[2] // _ELEMENTS] * reception.heard
    count, noise = len(terms), work.noise.typical()
    strengths, vectors = np.linalg.eigh(np.vecdot(terms[:, None], terms[:, :, None]))
    roots = vectors * np.sqrt(np.maximum(strengths, 0) * size / terms.shape[2])[:, None]
    window, sinr_db = np.empty((count, size), np.complex128), np.empty(count)
    for start in range(0, count, _CHUNK):
        proceed()
        rows = slice(start, start + _CHUNK)
        taps = (polynomials(size, ORDERS) @ roots[rows].view(np.float64)).view(np.complex128)
        channel = as_channel(taps, np.full(len(taps), noise))
        out = new_windowed(channel, config.band, window[rows], sinr_db[rows])
        windows(rows).learn(channel, nullcontext(statistics), out)
    return {"window": window, "sinr_db": sinr_db}


def outputs(
    request: Request,
    carriers: Carriers,
    known: Known,
    scaled: Scaled,
    reception: Reception,
    ready: dict[str, Any],
) -> dict[str, Any]:
    """What the request asks for, in its carrier order, precision and number of axes."""
    work, spectrum, active = reception.fit.work, reception.fit.spectrum, known.active
    symbols, variance = (array[:, active] for array in work.symbols.estimates)

    def present(array: NDArray[Any], axis: int = -1) -> NDArray[Any]:
        return carriers.present(array, request.width, axis)

    def response() -> NDArray[Any]:
        level = work.channel.terms[:, 0][..., active] * reception.heard * scaled.scales
        return present(level if level.shape[1] > 1 else level[:, 0])

    def noise_variance() -> float:
        reception.fit.observe(slice(None))
        return float(np.mean(work.noise.estimate(work.terms.fit) * scaled.power))

    makers: dict[str, Callable[[], Any]] = {
        "symbols": lambda: present(symbols),
        "variance": lambda: present(variance),
        "gain": lambda: present(1 / (1 + variance)),
        "llr": lambda: present(work.symbols.soft_bits(reception.heard)[:, active], 1),
        "effective_sinr_db": lambda: effective_sinr_db(variance, known.bits[:, active]),
        "response": response,
        "doppler": lambda: (abs(spectrum.mean) + 2**0.5 * spectrum.spread) * reception.heard,
        "noise_variance": noise_variance,
    }
    fields = {name: ready[name] if name in ready else makers[name]() for name in request.outputs}
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            if request.single:
                value = value.astype(np.complex64 if value.dtype.kind == "c" else np.float32)
            fields[name] = value if request.batched else value[0, ...]
    return fields
