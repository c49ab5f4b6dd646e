"""The equalizer for a channel estimated on the resource grid."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.ofdm import ResourceGrid

from iciwin import ConfigError, RequestError
from iciwin._contract import RequestFields, shown
from iciwin_client import Client
from iciwin_client.sionna._base import BaseEqualizer, check_lag, warn_of_short_prefix
from iciwin_client.sionna._tensors import RECEIVE_AXES, noise_per_frame, single_link, variances

_STREAM_AXES = (*RECEIVE_AXES, "num_tx", "num_streams_per_tx")
# A symbol's slope comes from its neighbours, so even on a pilot symbol their error leaves ICI.
# A slope that is off by e over a symbol leaves e/12; this has some room for the higher terms.
_NEIGHBOURS_SHARE = 1 / 8


class GridEqualizer(BaseEqualizer):
    """Replaces `LMMSEEqualizer`, and is called like it.

    How the channel moves within a symbol is inferred from `h_hat` on the symbols around it.

    Args:
        resource_grid: The transmitter's, with one stream.
        stream_management: As for `LMMSEEqualizer`; it must describe one link.
        l_min: The one given to `OFDMDemodulator`, whose phase ramp has to be undone.
        l_max: The channel's. With it, whatever `h_hat` holds at other delays is dropped as noise.
        client: Runs the receiver on this client's service. Default: in this process.
        precision: As for every Sionna block.
        device: Where the outputs are put. The work is done on the CPU.
        **config: Config's fields, such as `modulation`, `band`, `window` and `equalizer`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        stream_management: Any = None,
        *,
        l_min: int,
        l_max: int | None = None,
        client: Client | None = None,
        precision: str | None = None,
        device: str | None = None,
        **config: Any,
    ) -> None:
        _check_one_link(stream_management)
        if "delay_range" in config:
            raise ConfigError("delay_range: give l_min and l_max instead", field="delay_range")
        size = getattr(resource_grid, "fft_size", 8192)
        l_min = check_lag("l_min", l_min, 1 - size, 0)
        if l_max is not None:
            span = check_lag("l_max", l_max, l_min, l_min + size - 1) - l_min
            config["delay_range"] = (0, span)
            warn_of_short_prefix(span + 1, getattr(resource_grid, "cyclic_prefix_length", span))
        super().__init__(resource_grid, client, precision, device, config)
        # The ramp rotates each symbol in time, which would put a jump in the middle of its fading.
        turns = l_min * self._layout.frequencies / size
        self._undo_ramp = np.exp(2j * np.pi * turns).astype(self.np_cdtype)

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def call(self, y: Any, h_hat: Any, err_var: Any, no: Any) -> tuple[Any, Any]:
        """Equalize a batch of frames.

        Args:
            y: [batch_size, 1, 1, num_ofdm_symbols, fft_size], from `OFDMDemodulator`.
            h_hat: [batch_size, 1, 1, 1, 1, num_ofdm_symbols, num_effective_subcarriers].
            err_var: The error variance of `h_hat`, broadcastable to its shape.
            no: The noise variance: a scalar, or the leading axes of [batch_size, 1, 1].

        Returns:
            `x_hat` and `no_eff`, each [batch_size, 1, 1, num_data_symbols].
        """
        layout = self._layout
        time: dict[str, int | None] = {"num_ofdm_symbols": layout.num_symbols}
        effective = {"num_effective_subcarriers": len(layout.active_columns)}
        received = single_link("y", y, RECEIVE_AXES, time | {"fft_size": layout.fft_size})
        estimate = single_link("h_hat", h_hat, _STREAM_AXES, time | effective)
        if len(estimate) != len(received):
            raise RequestError(
                f"h_hat: got batch_size = {len(estimate)}, expected y's {len(received)}",
                field="h_hat",
            )
        error = variances("err_var", err_var, tuple(h_hat.shape)).reshape(estimate.shape)
        error, response = layout.widen(error)[:, layout.is_data], layout.widen(estimate)
        noise = noise_per_frame(no, len(received))
        frames = [
            RequestFields(
                response=response[index] * self._undo_ramp,
                received=received[index] * self._undo_ramp,
                noise_variance=float(noise[index]),
                estimate_error_variance=float(error[index].mean()),
            )
            for index in range(len(received))
        ]
        symbols, variance = self._equalize(frames, whole_frames=True)
        power = np.abs(response[:, layout.is_data]) ** 2
        return self._tensors(symbols, _with_own_error(variance, error, noise[:, None], power))


def _with_own_error(
    variance: NDArray[Any], error: NDArray[Any], noise: NDArray[Any], power: NDArray[Any]
) -> NDArray[Any]:
    """Variances that assumed a frame's mean `error`, moved to each resource element's own.

    One tap's variance changes by 1/power for each unit of error. An equalizer that does better
    than one tap in a fade changes less: at most in proportion to its variance.
    """
    mean = error.mean(axis=1, keepdims=True)
    scale = np.maximum(variance * power, noise + mean)
    own = np.maximum(error, _NEIGHBOURS_SHARE * mean)
    change = np.divide(own - mean, scale, out=np.zeros_like(error), where=scale > 0)
    adjusted: NDArray[Any] = variance * (1 + change)
    return adjusted


def _check_one_link(stream_management: Any) -> None:
    if stream_management is None:
        return
    for name in ("num_rx", "num_tx", "num_streams_per_tx"):
        count = getattr(stream_management, name, None)
        if count is None:
            got = shown(stream_management)
            raise ConfigError(f"stream_management: got {got}, expected a StreamManagement or None")
        if count != 1:
            raise ConfigError(
                f"stream_management: got {name} = {count}, expected 1: iciwin equalizes one "
                "stream from one transmit antenna to one receive antenna"
            )
