"""What every block shares: its arguments, its receivers and the shape of its outputs."""

from collections.abc import Iterable
from math import prod
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy import Block
from sionna.phy.ofdm import ResourceGrid

from iciwin import ConfigError, Result, constellation
from iciwin._contract import MAX_SENDERS, shown
from iciwin_client import Client
from iciwin_client._protocol import distinct
from iciwin_client.sionna._layout import Layout, Pattern, SymbolGroup
from iciwin_client.sionna._receivers import Receivers
from iciwin_client.sionna._tensors import ONE_STREAM
from iciwin_client.sionna._warnings import warn

_SET_BY_SIONNA = (
    "fft_size",
    "cp_length",
    "carrier_order",
    "active_carriers",
    "pilot_carriers",
    "noise_variance",
    "estimate_error_variance",
)


class BaseEqualizer(Block):  # type: ignore[misc]
    """Runs each frame of a batch as one request."""

    def __init__(
        self,
        layout: Layout,
        client: Client | None,
        precision: str | None,
        device: str | None,
        fields: dict[str, Any],
    ) -> None:
        super().__init__(precision=precision, device=device)
        if not isinstance(client, Client | None):
            got = shown(client)
            raise ConfigError(f"client: got {got}, expected an iciwin_client.Client or None")
        for name in _SET_BY_SIONNA:
            if name in fields:
                raise ConfigError(
                    f"{name}: leave it out; it follows from the resource grid and each call's "
                    "inputs",
                    field=name,
                )
        self._layout = layout
        self._receivers = Receivers(fields | layout.config_fields(), client)
        # Each call's inputs tell the number of antennas. One that is stated is held against them.
        self._antennas = self._receivers.config.antennas if fields.get("antennas") else None

    def close(self) -> None:
        """End the sessions on the service, if there are any."""
        self._receivers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _equalize(
        self, frames: list[dict[str, Any]], antennas: int, pattern: Pattern, whole_frames: bool
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """With a known channel: data symbols and variances, each [batch_size, num_data_symbols].

        A group's receiver is sent its own symbols only, unless `whole_frames`.
        """
        shape = (len(frames), *pattern.is_data.shape)
        symbols, variance = np.zeros(shape, self.np_cdtype), np.zeros(shape, self.np_dtype)
        point = min(constellation(self._receivers.config.modulation or "qpsk"), key=abs)
        every: list[Result] = []
        for group in pattern.groups():
            kept = group.symbols if whole_frames else slice(None)
            requests = (
                (_whole_frame(frame, group, point) if whole_frames else _own_symbols(frame, group))
                | {"outputs": ("symbols", "variance", "sinr_db")}  # the last for the live view
                for frame in frames
            )
            results = self._receivers.run(requests, antennas, group.pilot_carriers)
            for index, result in enumerate(results):
                assert result.symbols is not None
                assert result.variance is not None
                symbols[index, group.symbols] = result.symbols[kept]
                variance[index, group.symbols] = result.variance[kept]
            every += results
        pass_on_warnings(every)
        return symbols[:, pattern.is_data], variance[:, pattern.is_data]

    def _tensor(self, array: NDArray[Any]) -> Any:
        """[batch_size, ...] as Sionna has it: [batch_size, num_tx, num_streams_per_tx, n]."""
        dtype = self.np_cdtype if array.dtype.kind == "c" else self.np_dtype
        streams = self._layout.streams
        array = array.reshape(len(array), *streams, prod(array.shape[1:]) // prod(streams))
        return torch.from_numpy(np.ascontiguousarray(array, dtype)).to(self.device)


def _own_symbols(frame: dict[str, Any], group: SymbolGroup) -> dict[str, Any]:
    request = {
        name: value[group.symbols] if np.ndim(value) else value for name, value in frame.items()
    }
    return request | {"pilots": group.pilots[group.symbols] if group.pilot_carriers else None}


def _whole_frame(frame: dict[str, Any], group: SymbolGroup, point: complex) -> dict[str, Any]:
    """A request in which other groups' symbols lend only their channel.

    Held against this group's pilots, they would look like a poor fit. So they go as symbols that
    were due to hold a constellation's `point` and came empty, which the receiver's check skips.
    """
    received, pilots = np.zeros_like(frame["received"]), np.full_like(group.pilots, point)
    received[group.symbols] = frame["received"][group.symbols]
    pilots[group.symbols] = group.pilots[group.symbols]
    return frame | {"received": received, "pilots": pilots if group.pilot_carriers else None}


def pass_on_warnings(results: Iterable[Result]) -> None:
    """Issue a batch's warnings, once for each kind."""
    for warning in distinct(warning for result in results for warning in result.warnings):
        warn(warning)


def read_layout(resource_grid: Any, cyclic_prefix_length: Any, several: bool = False) -> Layout:
    """The layout of a user's grid, which must have one stream unless it may have `several`."""
    if not isinstance(resource_grid, ResourceGrid):
        raise ConfigError(f"resource_grid: got {shown(resource_grid)}, expected a ResourceGrid")
    for name in ("num_tx", "num_streams_per_tx"):
        if (count := getattr(resource_grid, name)) != 1 and not several:
            raise ConfigError(f"resource_grid: got {name} = {count}, expected 1: {ONE_STREAM}")
    if (count := resource_grid.num_tx * resource_grid.num_streams_per_tx) > MAX_SENDERS:
        raise ConfigError(
            f"resource_grid: got {count} streams in all, expected at most {MAX_SENDERS}; those "
            "that the grid leaves out are rejected as interference"
        )
    return Layout(resource_grid, cyclic_prefix_length)
