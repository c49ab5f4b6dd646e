"""A `pilot_grid` request, from its arrays to its result."""

from typing import Any

from iciwin._contract import Config, OneTap, Request
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.estimation.demodulation import demodulate
from iciwin._receiver.estimation.fit import Fit
from iciwin._receiver.estimation.inputs import read_known, scale
from iciwin._receiver.estimation.layout import leakage
from iciwin._receiver.estimation.noise import Noise
from iciwin._receiver.estimation.outputs import learn_windows, outputs
from iciwin._receiver.estimation.prior.delays import Delays
from iciwin._receiver.estimation.review import Demodulator, best_attempt
from iciwin._receiver.estimation.rounds import Reception
from iciwin._receiver.estimation.workspace import Workspace
from iciwin._receiver.waveform import body_starts, prefixes
from iciwin._receiver.windows.base import Windows


class FrameReceiver:
    """It holds no state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers) -> None:
        self.config = config
        self._carriers = carriers

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        config, carriers, size = self.config, self._carriers, self.config.fft_size
        known, lengths = read_known(config, carriers, request), prefixes(config, request)
        width, joint = known.bits.shape[1], not isinstance(config.equalizer, OneTap)
        delays = Delays(config, width, lengths)
        received, early = demodulate(config, carriers, request, lengths, known.pilots, delays)
        scaled, starts = scale(request, known, received), body_starts(size, lengths)

        def attempt(demodulator: Demodulator, wary: bool) -> Reception:
            noise = Noise(scaled.noise, scaled.exposure, config.antennas)
            work = Workspace(scaled.received, known, noise, leakage(size, width, *demodulator))
            fit = Fit(config, work, delays, starts, known.pilots)
            return Reception(fit, statistics, proceed, joint, wary)

        doubted = int(lengths.max()) if joint and "received" in request.arrays else None
        reception, warnings = best_attempt(
            attempt, Demodulator(early, config.leakage), size, doubted
        )
        taught, ready = reception.teach(statistics), {}
        if taught or not {"window", "sinr_db"}.isdisjoint(request.outputs):
            memory = statistics if taught else {name: a.copy() for name, a in statistics.items()}
            ready = learn_windows(config, reception, windows, memory, proceed)
        fields = outputs(request, carriers, known, scaled, reception, ready)
        return fields | {"warnings": warnings}
