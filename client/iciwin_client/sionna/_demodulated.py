"""What the blocks that take a demodulated grid share: where its FFT began, and its symbols."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sionna.phy.ofdm import ResourceGrid

from iciwin import ConfigError
from iciwin._contract import refuse, shown
from iciwin_client import Client
from iciwin_client.sionna._base import BaseEqualizer, read_layout
from iciwin_client.sionna._tensors import (
    ONE_RECEIVER,
    RECEIVE_AXES,
    broadcast,
    finite_array,
    single_link,
)
from iciwin_client.sionna._warnings import warn_of_short_prefix


class DemodulatedEqualizer(BaseEqualizer):
    """A block that is called with the output of `OFDMDemodulator` or of `OFDMChannel`."""

    _several_streams = False

    def __init__(
        self,
        resource_grid: ResourceGrid,
        stream_management: Any = None,
        *,
        l_min: int | None = None,
        l_max: int | None = None,
        cyclic_prefix_length: Any = None,
        client: Client | None = None,
        precision: str | None = None,
        device: str | None = None,
        **config: Any,
    ) -> None:
        layout = read_layout(resource_grid, cyclic_prefix_length, self._several_streams)
        _check_streams(stream_management, layout.streams)
        if "delay_range" in config:
            raise ConfigError("delay_range: give l_min and l_max instead", field="delay_range")
        size, leaks = layout.fft_size, config.get("leakage") in (None, True)
        early = config.pop("fft_offset", None)
        if l_min is None and early is None and (leaks or l_max is not None):
            raise ConfigError(
                "l_min: expected the one given to OFDMDemodulator; or, for a grid from "
                "OFDMChannel, leakage=False",
                field="l_min",
            )
        if early is not None:
            early = _check_lag("fft_offset", early, 0, size - 1)
        l_min = -(early or 0) if l_min is None else _check_lag("l_min", l_min, 1 - size, 0)
        early = -l_min if early is None else early
        if l_max is not None:
            l_max = _check_lag("l_max", l_max, l_min, l_min + size - 1)
            config["delay_range"] = (l_min + early, l_max + early)
            if leaks:
                warn_of_short_prefix(l_max - l_min + 1, layout.shortest_prefix)
        super().__init__(layout, client, precision, device, config)
        # The demodulator's ramp is undone here and not by `fft_offset`, because Sionna's FFT may
        # begin before the prefix does, and its symbols "start" where their FFT begins.
        self._undo_ramp = np.exp(-2j * np.pi * early * layout.frequencies / size)
        self._undo_ramp = self._undo_ramp.astype(self.np_cdtype)

    def _received(self, y: Any) -> NDArray[Any]:
        """[batch_size, num_rx_ant, num_ofdm_symbols, fft_size], as the FFT gave it."""
        layout = self._layout
        axes = {"num_ofdm_symbols": layout.num_symbols, "fft_size": layout.fft_size}
        received: NDArray[Any] = single_link("y", y, RECEIVE_AXES, axes) * self._undo_ramp
        return received

    def _timing(self, symbol_gains: Any, batch_size: int) -> list[dict[str, Any]]:
        """For each frame, the fields of its request that tell its symbols apart."""
        prefixes = self._layout.prefixes
        fields = {"cp_lengths": prefixes} if np.ptp(prefixes) else {}
        if symbol_gains is None:
            return [fields] * batch_size
        gains = finite_array("symbol_gains", symbol_gains)
        if not gains.all():
            raise refuse("symbol_gains", "got a gain of 0")
        gains = broadcast("symbol_gains", gains, (batch_size, len(prefixes)))
        return [fields | {"symbol_gains": row} for row in gains]


def _check_lag(name: str, lag: object, low: int, high: int) -> int:
    lag = lag.tolist() if hasattr(lag, "tolist") else lag
    if not isinstance(lag, Integral) or not low <= int(lag) <= high:
        problem = f"got {shown(lag)}, expected an integer from {low} to {high}"
        raise ConfigError(f"{name}: {problem}", field=name)
    return int(lag)


def _check_streams(stream_management: Any, streams: tuple[int, int]) -> None:
    if stream_management is None:
        return
    for name, expected in zip(
        ("num_rx", "num_tx", "num_streams_per_tx"), (1, *streams), strict=True
    ):
        count = getattr(stream_management, name, None)
        if count is None:
            got = shown(stream_management)
            raise ConfigError(f"stream_management: got {got}, expected a StreamManagement or None")
        if count != expected:
            reason = ONE_RECEIVER if name == "num_rx" else "the resource grid has that many"
            raise ConfigError(
                f"stream_management: got {name} = {count}, expected {expected}: {reason}"
            )
