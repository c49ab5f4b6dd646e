"""A `pilot_grid` request, from its arrays to its result."""

from typing import Any

from iciwin._contract import Config, IciwinWarning, OneTap, Request
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.demodulators.joint.drift import without_drift
from iciwin._receiver.demodulators.joint.echoes import with_echoes
from iciwin._receiver.demodulators.joint.phase_steps import without_steps
from iciwin._receiver.demodulators.joint.reception import Reception
from iciwin._receiver.demodulators.joint.requests.demodulation import demodulate
from iciwin._receiver.demodulators.joint.requests.inputs import Span, read_senders
from iciwin._receiver.demodulators.joint.requests.outputs import outputs
from iciwin._receiver.demodulators.joint.requests.windows import learn_windows
from iciwin._receiver.demodulators.joint.retries import receive
from iciwin._receiver.demodulators.joint.review import best_demodulator, warnings
from iciwin._receiver.demodulators.joint.signals import Grid
from iciwin._receiver.demodulators.joint.statistics.memory import update_statistics
from iciwin._receiver.windows.base import Windows


class FrameReceiver:
    """It holds no state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers) -> None:
        self.config, self._span = config, Span(carriers)

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        config, joint = self.config, not isinstance(self.config.equalizer, OneTap)
        senders = read_senders(config, self._span, request)
        stated, offset = demodulate(config, self._span, request, senders)

        def heard(grid: Grid) -> Reception:
            return receive(grid, senders, joint=joint, statistics=statistics, proceed=proceed)

        reception = heard(stated)
        stepped: list[IciwinWarning] = []
        echoes: list[IciwinWarning] = []
        if joint:
            reception, echoes = with_echoes(reception, proceed)
            reception = without_drift(reception, proceed)
            reception, stepped = without_steps(reception, proceed)
            if "received" in request.arrays:
                reception = best_demodulator(reception, heard)

        # A session has one link, so a frame of several senders says nothing about it.
        link, ready = reception.senders[0].link, {}
        learns = (
            link is not None
            and len(senders) == 1
            and update_statistics(statistics, link, reception.lost)
        )
        if learns or not {"window", "sinr_db"}.isdisjoint(request.outputs):
            memory = statistics if learns else {name: a.copy() for name, a in statistics.items()}
            ready = learn_windows(config, reception, windows, memory, proceed)
        fields = outputs(request, self._span, reception, offset, ready)
        return fields | {"warnings": (*echoes, *stepped, *warnings(reception, stated))}
