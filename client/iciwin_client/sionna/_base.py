"""What both equalizers share: their receivers, local or remote, and the shape of their outputs."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from numbers import Integral
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy import Block
from sionna.phy.ofdm import ResourceGrid

from iciwin import ConfigError, Receiver, Result
from iciwin._contract import RequestFields, resolve_config, shown
from iciwin_client import Client
from iciwin_client.sionna._layout import Layout, SymbolGroup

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
    """Runs each frame of a batch as one request to each symbol group's receiver."""

    def __init__(
        self,
        resource_grid: ResourceGrid,
        client: Client | None,
        precision: str | None,
        device: str | None,
        fields: dict[str, Any],
    ) -> None:
        super().__init__(precision=precision, device=device)
        _check_arguments(resource_grid, client, fields)
        self._layout = Layout(resource_grid)
        # Every request brings its own noise variance.
        fields = fields | self._layout.config_fields() | {"noise_variance": 0.0}
        configs = [
            resolve_config(fields, {"pilot_carriers": group.pilot_carriers})
            for group in self._layout.groups
        ]
        with ExitStack() as sessions:
            self._receivers = [
                Receiver(config)
                if client is None
                else sessions.enter_context(client.session(config))
                for config in configs
            ]
            self._sessions = sessions.pop_all()

    def close(self) -> None:
        """End the sessions on the service, if there are any."""
        self._sessions.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _equalize(
        self, frames: list[RequestFields], whole_frames: bool
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The data symbols and their variances, each [batch_size, num_data_symbols].

        A group is sent its own symbols only, unless `whole_frames`.
        """
        layout = self._layout
        shape = (len(frames), layout.num_symbols, layout.fft_size)
        symbols, variance = np.zeros(shape, self.np_cdtype), np.zeros(shape, self.np_dtype)
        for group, receiver in zip(layout.groups, self._receivers, strict=True):
            sent = slice(None) if whole_frames else group.symbols
            kept = group.symbols if whole_frames else slice(None)
            requests = (_request(frame, group, sent) for frame in frames)
            for index, result in enumerate(_results(receiver, requests)):
                assert result.symbols is not None
                assert result.variance is not None
                symbols[index, group.symbols] = result.symbols[kept]
                variance[index, group.symbols] = result.variance[kept]
        return symbols[:, layout.is_data], variance[:, layout.is_data]

    def _tensors(self, symbols: NDArray[Any], variance: NDArray[Any]) -> tuple[Any, Any]:
        """Sionna's `x_hat` and `no_eff`."""
        x_hat, no_eff = (
            torch.from_numpy(np.ascontiguousarray(array, dtype))[:, None, None].to(self.device)
            for array, dtype in ((symbols, self.np_cdtype), (variance, self.np_dtype))
        )
        return x_hat, no_eff


def _request(frame: Any, group: SymbolGroup, symbols: Any) -> Any:
    if group.pilot_carriers:
        frame = frame | {"pilots": group.pilots}
    request = {name: value[symbols] if np.ndim(value) else value for name, value in frame.items()}
    return request | {"outputs": ("symbols", "variance", "sinr_db")}  # the last for the live view


def _results(receiver: Any, requests: Iterable[RequestFields]) -> Iterator[Result]:
    if isinstance(receiver, Receiver):
        yield from (receiver.process(**request) for request in requests)
    else:
        with receiver.stream() as stream:
            yield from stream.map(requests)


def _check_arguments(resource_grid: Any, client: object, fields: dict[str, Any]) -> None:
    if not isinstance(resource_grid, ResourceGrid):
        raise ConfigError(f"resource_grid: got {shown(resource_grid)}, expected a ResourceGrid")
    for name in ("num_tx", "num_streams_per_tx"):
        if (count := getattr(resource_grid, name)) != 1:
            raise ConfigError(
                f"resource_grid: got {name} = {count}, expected 1: iciwin equalizes one stream "
                "from one transmit antenna to one receive antenna"
            )
    if not isinstance(client, Client | None):
        raise ConfigError(f"client: got {shown(client)}, expected an iciwin_client.Client or None")
    for name in _SET_BY_SIONNA:
        if name in fields:
            raise ConfigError(
                f"{name}: leave it out; it follows from the resource grid and each call's inputs",
                field=name,
            )


def check_lag(name: str, lag: object, low: int, high: int) -> int:
    """One of Sionna's `l_min` and `l_max`, as an int."""
    if not isinstance(lag, Integral) or not low <= int(lag) <= high:
        raise ConfigError(f"{name}: got {shown(lag)}, expected an integer from {low} to {high}")
    return int(lag)


def warn_of_short_prefix(num_taps: int, cp_length: int) -> None:
    """Warn if Sionna's channel reaches from one symbol into the next one's FFT window."""
    if num_taps - 1 > cp_length:
        warnings.warn(
            f"the channel spans l_max - l_min = {num_taps - 1} samples, but the cyclic prefix has "
            f"{cp_length}: symbols leak into each other, which no equalizer here undoes. Sionna's "
            "default span allows for 3 µs and 12 samples more; narrow l_min and l_max, or "
            "lengthen the prefix",
            stacklevel=3,
        )
