"""What every equalizer provides."""

from typing import Protocol

from iciwin._contract import Config
from iciwin_kernels._batch import Channel, Estimates, Signal, Windowed


class Equalizer(Protocol):
    """Fills `out` for some blocks. Equalizers keep nothing from one block to the next."""

    def __call__(
        self,
        config: Config,
        modulation: str | None,
        channel: Channel,
        windowed: Windowed,
        signal: Signal,
        out: Estimates,
    ) -> None: ...
