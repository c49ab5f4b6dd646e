"""A request of one block, for which Python would take longer than the kernels.

So the kernels' calls are planned once for each layout of a request, on arrays that are kept. They
are the calls of any other request, and give the same bits. Whatever is unusual in a block, such as
a bad value or a poor fit, sends it the ordinary way instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_MAGNITUDE, Config, OneTap, Request, read_only
from iciwin._receiver.aliases import Statistics
from iciwin._receiver.blocks.channels import LONE_SOURCES, Transform
from iciwin._receiver.blocks.equalizers import (
    Review,
    Suspicion,
    Task,
    bind_rounds,
    divide,
    new_estimates,
    shares_window,
)
from iciwin._receiver.blocks.outputs import DERIVED, derive, present
from iciwin._receiver.windows.base import new_windowed
from iciwin._receiver.windows.subspace import SubspaceWindow
from iciwin_kernels._elementwise import narrow, within
from iciwin_kernels._equalizers.arrays import Signal

_MAX_SIZE, _MAX_TAPS = 512, 4096  # beyond these, Python's share is small, and a plan is not
_NAMES = ("window", "sinr_db", "symbols", "variance")


def can_plan(config: Config, request: Request, transform: Transform) -> bool:
    """Whether a request of one block has a layout that is worth a plan, and needs no more."""
    kind, arrays, equalizer = LONE_SOURCES[request.form], request.arrays, config.equalizer
    signals = ("received",) if len(transform.layout.nearest) else ("received", "samples")
    return (
        request.equalizes
        and arrays.keys() <= {request.form, *signals, "pilots"}
        and config.leakage
        and not (isinstance(equalizer, OneTap) or equalizer._dense() or transform.is_small)
        and shares_window(config)
        and 2 * config.band < config.fft_size <= _MAX_SIZE
        and arrays[request.form].size <= _MAX_TAPS
        and kind.takes(config, request)
    )


class Plan:
    """The calls for requests that are laid out like this one. One thread may use it at a time."""

    def __init__(
        self,
        config: Config,
        request: Request,
        transform: Transform,
        window: SubspaceWindow,
        known: int,
    ) -> None:
        self._config, self._transform, size = config, transform, config.fft_size
        self._source = source = LONE_SOURCES[request.form](config, request, transform)
        pilots = len(config.pilot_carriers) * ("pilots" in request.arrays)
        given = np.zeros(config.antennas * size + pilots, np.complex128)
        self._values = given[: config.antennas * size].reshape(1, -1, size)
        self._pilots = given[config.antennas * size :].reshape(min(pilots, 1), pilots)
        self._in_time = "samples" in request.arrays
        values, known_pilots = (read_only(a, np.complex128) for a in (self._values, self._pilots))
        self._is_sound = within.bind(read_only(given.view(float), np.float64), MAX_MAGNITUDE / 2)

        # All outputs lie side by side, so that one call copies them or rounds them.
        flat = np.zeros(5 * size + 1)
        self._out = _outputs_in(flat, size)
        self._windowed = new_windowed(source.channel, config.band, *self._out[:2])
        self._estimates = new_estimates(1, size)._replace(
            symbols=self._out[2], variance=self._out[3]
        )
        self._sums = window.initial()
        self._signal = signal = Signal(values, self._in_time, known_pilots)
        task = Task(config, request.modulation, transform, source.channel, self._windowed, signal)
        self._calls: list[Callable[[], Any]] = [
            *window.bind(source.channel, self._sums, self._windowed),
            bind_rounds(task, self._estimates),
        ]
        self._suspicion = Suspicion(config, request.modulation, known) if known else None
        plain = request.width == size and config.carrier_order == "fft"
        self._verbatim = plain and DERIVED.isdisjoint(request.outputs)
        self._single = np.zeros(len(flat), np.float32)
        self._narrow = narrow.bind(flat, self._single)
        final = _outputs_in(self._single if request.single else flat, size)
        rows = [array if request.batched else array[0, ...] for array in final]
        self._final = [
            (name, rows[_NAMES.index(name)]) for name in request.outputs if name in _NAMES
        ]

    def run(self, request: Request, before: Statistics) -> tuple[dict[str, Any], Statistics] | None:
        """The fields of the request's Result, and the new statistics; None for an unusual block."""
        arrays = request.arrays
        if self._in_time:
            self._values[:] = arrays["samples"]
        else:
            self._values[:] = self._transform.load(arrays["received"])
        if self._pilots.size:
            self._pilots[:] = arrays["pilots"]
        statistics = before.copy()
        if not (self._is_sound() and self._source.load(request, statistics)):
            return None
        if self._config.fft_offset and not self._in_time:
            self._values *= self._transform.ramp
        for name, array in self._sums.items():
            array[:] = before[name]
        for call in self._calls:
            call()
        if not self._windowed.power[0] <= MAX_MAGNITUDE:
            return None
        suspect = self._suspicion and self._suspicion.falls_on_first(self._estimates)
        if suspect and not self._is_cleared(request):
            return None
        for name, array in self._sums.items():
            statistics[name] = array.copy()
        return self._fields(request), statistics

    def _is_cleared(self, request: Request) -> bool:
        """Whether a block that looks suspect is sound after all, as most are."""
        layout, plain = self._transform.layout, new_estimates(1, self._config.fft_size)
        divide(
            self._source.channel._replace(noise=self._source.stated), self._signal, layout, plain
        )
        review = Review(self._config, request, layout, unproven=False)
        return request.modulation != "bpsk" and review.clears_first(self._estimates, plain)

    def _fields(self, request: Request) -> dict[str, Any]:
        if self._verbatim:
            if request.single:
                self._narrow()
            return {name: array.copy() for name, array in self._final}
        out = {name: array.copy() for name, array in zip(_NAMES, self._out, strict=True)}
        derive(self._config, request, self._transform.layout, out, 1, lambda: None)
        return present(request, self._transform, out)


def _outputs_in(flat: NDArray[Any], size: int) -> tuple[NDArray[Any], ...]:
    """Views for `_NAMES`, each with an axis for the one block."""
    pairs = flat[: 4 * size].view(np.result_type(flat, np.complex64)).reshape(2, 1, size)
    return pairs[0], flat[5 * size :], pairs[1], flat[4 * size : 5 * size].reshape(1, size)
