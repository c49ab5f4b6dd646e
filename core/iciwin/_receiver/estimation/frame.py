"""A `pilot_grid` request, from its arrays to its result."""

from typing import Any

import numpy as np

from iciwin._contract import Config, OneTap, Request
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.estimation.axes import ORDERS
from iciwin._receiver.estimation.delays import Delays
from iciwin._receiver.estimation.demodulation import demodulate
from iciwin._receiver.estimation.inputs import read_known
from iciwin._receiver.estimation.layout import leakage
from iciwin._receiver.estimation.noise import Noise
from iciwin._receiver.estimation.rounds import Reception
from iciwin._receiver.estimation.windowing import learn_windows
from iciwin._receiver.estimation.workspace import Workspace
from iciwin._receiver.quality import effective_sinr_db
from iciwin._receiver.state import Proceed, Statistics
from iciwin._receiver.waveform import body_starts, prefixes
from iciwin._receiver.windows.base import Windows

LAST = []


class FrameReceiver:
    """It holds no state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers) -> None:
        self.config = config
        self._carriers = carriers

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        config, carriers = self.config, self._carriers
        known, lengths = read_known(config, carriers, request), prefixes(config, request)
        width = known.bits.shape[1]
        delays = Delays(config, width, lengths)
        received, early = demodulate(config, carriers, request, lengths, known.pilots, delays)
        gains = np.ones(request.blocks)
        if "symbol_gains" in request.arrays:
            gains = request.arrays["symbol_gains"]
            received /= gains[:, None, None]
        sent = abs(known.pilots) ** 2 + (known.bits > 0)
        power = (abs(received) ** 2 * (sent > 0)[:, None]).sum(axis=(0, 2)) / sent.sum() + 1e-200
        stated = None
        if not request.estimates_noise:
            power = np.maximum(power - request.noise_variance, 0.1 * request.noise_variance)
            stated = request.noise_variance / power
        received /= np.sqrt(power)[:, None]
        noise = Noise(stated, abs(gains) ** -2.0, config.antennas)
        work = Workspace(
            received, known, noise, leakage(config.fft_size, width, early, config.leakage)
        )
        reception = Reception(
            config, known, work, delays, body_starts(config.fft_size, lengths), statistics
        )
        reception.run(not isinstance(config.equalizer, OneTap), proceed)
        LAST[:] = [reception]
        if known.prior is None:
            reception.remember(statistics)
        else:
            statistics = {name: array.copy() for name, array in statistics.items()}
        terms = work.channel.terms[..., known.active] * np.sqrt(power)[:, None]
        level = float(np.mean(noise.common * power))
        out = learn_windows(
            config, terms.reshape(request.blocks, ORDERS, -1), level, windows, statistics, proceed
        )
        symbols, variance = (array[:, known.active] for array in work.symbols.estimates)
        present = lambda a, axis=-1: carriers.present(a, request.width, axis)
        makers = {
            "window": lambda: out["window"],
            "sinr_db": lambda: out["sinr_db"],
            "symbols": lambda: present(symbols),
            "variance": lambda: present(variance),
            "gain": lambda: present(1 / (1 + variance)),
            "llr": lambda: present(work.symbols.soft_bits()[:, known.active], 1),
            "effective_sinr_db": lambda: effective_sinr_db(variance, known.bits[:, known.active]),
            "response": lambda: present(
                terms[:, 0] * gains[:, None, None]
                if config.antennas > 1
                else terms[:, 0, 0] * gains[:, None]
            ),
            "doppler": lambda: abs(reception.moment(1)) / np.pi + 2**0.5 * reception.width(),
            "noise_variance": lambda: level,
        }
        result = {}
        for name in request.outputs:
            value = makers[name]()
            if isinstance(value, np.ndarray):
                if request.single:
                    value = value.astype(np.complex64 if value.dtype.kind == "c" else np.float32)
                value = value if request.batched else value[0, ...]
            result[name] = value
        return result
