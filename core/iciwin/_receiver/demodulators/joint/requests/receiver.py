"""A `pilot_grid` request, from its arrays to its result."""

from typing import Any

from iciwin._contract import Config, OneTap, Request
from iciwin._receiver.aliases import Proceed, Statistics
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.demodulators.joint.inputs import Plan
from iciwin._receiver.demodulators.joint.requests.demodulation import demodulate
from iciwin._receiver.demodulators.joint.requests.inputs import Span
from iciwin._receiver.demodulators.joint.requests.outputs import outputs
from iciwin._receiver.demodulators.joint.requests.repeats import LatestSenders
from iciwin._receiver.demodulators.joint.requests.windows import learn_windows
from iciwin._receiver.demodulators.joint.results.warnings import warnings
from iciwin._receiver.demodulators.joint.retries.table import Scope, best_reception
from iciwin._receiver.demodulators.joint.statistics.memory import update_statistics
from iciwin._receiver.demodulators.twins.frames import with_twins_separated
from iciwin._receiver.windows.base import Windows


class FrameReceiver:
    """It holds no link's state, so threads may share it."""

    def __init__(self, config: Config, carriers: Carriers) -> None:
        self.config, self._span = config, Span(carriers)
        self._senders = LatestSenders(config, self._span)

    def receive(
        self, request: Request, windows: Windows, statistics: Statistics, proceed: Proceed
    ) -> dict[str, Any]:
        """The fields of the request's Result. `statistics` are updated in place."""
        config, joint = self.config, not isinstance(self.config.equalizer, OneTap)
        senders = self._senders.read(request)
        stated, offset = demodulate(config, self._span, request, senders)
        senders, doubts = with_twins_separated(stated, senders, proceed)
        plan = Plan(stated, senders, proceed, statistics, recalls=True, joint=joint)
        scope = Scope.GRID if "received" in request.arrays else Scope.SESSION
        reception, retried = best_reception(plan, scope)

        # A session has one link, so a frame of several senders says nothing about it.
        link, ready = reception.senders[0].link if len(senders) == 1 else None, {}
        learns = link is not None and update_statistics(statistics, link, reception.lost)
        if learns or not {"window", "sinr_db"}.isdisjoint(request.outputs):
            memory = statistics if learns else {name: a.copy() for name, a in statistics.items()}
            ready = learn_windows(config, reception, windows, memory, proceed)
        fields = outputs(request, self._span, reception, offset, ready)
        return fields | {"warnings": (*doubts, *retried, *warnings(reception, stated))}
