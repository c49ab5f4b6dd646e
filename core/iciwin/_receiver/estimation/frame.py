"""A `pilot_grid` request, from its arrays to its result."""

from typing import Any

from iciwin._contract import Config, Request, refuse
from iciwin._receiver.carriers import Carriers
from iciwin._receiver.state import Proceed, Statistics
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
        raise refuse("pilot_grid", "this build has no estimator")
