"""The equalizer for a known time-domain channel."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.ofdm import ResourceGrid

from iciwin import RequestError
from iciwin._contract import RequestFields
from iciwin_client import Client
from iciwin_client.sionna._base import BaseEqualizer, warn_of_short_prefix
from iciwin_client.sionna._tensors import LINK_AXES, RECEIVE_AXES, noise_per_frame, single_link


class TimeEqualizer(BaseEqualizer):
    """Replaces `OFDMDemodulator` and `LMMSEEqualizer`, given the outputs of a `TimeChannel`.

    Args:
        resource_grid: The transmitter's, with one stream.
        client: Runs the receiver on this client's service. Default: in this process.
        precision: As for every Sionna block.
        device: Where the outputs are put. The work is done on the CPU.
        **config: Config's fields, such as `modulation`, `band`, `window` and `equalizer`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        *,
        client: Client | None = None,
        precision: str | None = None,
        device: str | None = None,
        **config: Any,
    ) -> None:
        super().__init__(resource_grid, client, precision, device, config)

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def call(self, y_time: Any, h_time: Any, no: Any) -> tuple[Any, Any]:
        """Equalize a batch of frames.

        Args:
            y_time: [batch_size, 1, 1, num_time_samples + l_tot - 1]; the tail may be left off.
            h_time: [batch_size, 1, 1, 1, 1, num_time_samples + l_tot - 1, l_tot]; likewise.
            no: The noise variance: a scalar, or the leading axes of [batch_size, 1, 1].

        Returns:
            `x_hat` and `no_eff`, each [batch_size, 1, 1, num_data_symbols].
        """
        signal = single_link("y_time", y_time, RECEIVE_AXES, {"time": None})
        channel = single_link("h_time", h_time, LINK_AXES, {"time": None, "l_tot": None})
        if len(channel) != len(signal):
            raise RequestError(
                f"h_time: got batch_size = {len(channel)}, expected y_time's {len(signal)}",
                field="h_time",
            )
        num_taps = channel.shape[-1]
        if not 1 <= num_taps <= self._layout.fft_size:
            raise RequestError(
                f"h_time: got l_tot = {num_taps}, expected 1 to fft_size = {self._layout.fft_size}",
                field="h_time",
            )
        # Sionna delays its output by -l_min, so against y_time column 0 has no delay at all.
        samples = self._fft_windows("y_time", signal, num_taps)
        taps = self._fft_windows("h_time", channel, num_taps)
        warn_of_short_prefix(num_taps, self._layout.cp_length)
        taps, leaked = _without_leakage(taps, self._layout.cp_length)
        noise = noise_per_frame(no, len(signal)) + leaked
        frames = [
            RequestFields(taps=h, samples=y, noise_variance=float(variance))
            for h, y, variance in zip(taps, samples, noise, strict=True)
        ]
        return self._tensors(*self._equalize(frames, whole_frames=False))

    def _fft_windows(self, field: str, array: NDArray[Any], num_taps: int) -> NDArray[Any]:
        """[batch, time, ...] as [batch, symbols, fft_size, ...], without prefixes or the tail."""
        layout = self._layout
        period = layout.cp_length + layout.fft_size
        length = layout.num_symbols * period
        if not length <= array.shape[1] < length + num_taps:
            raise RequestError(
                f"{field}: got {array.shape[1]} time samples, expected the resource grid's "
                f"{length} and a tail of up to l_tot - 1 = {num_taps - 1}",
                field=field,
            )
        symbols = array[:, :length].reshape(
            len(array), layout.num_symbols, period, *array.shape[2:]
        )
        return symbols[:, :, layout.cp_length :]


def _without_leakage(taps: NDArray[Any], cp_length: int) -> tuple[NDArray[Any], Any]:
    """The taps that act on their own symbol, and per frame the mean power of the others."""
    num_symbols, fft_size, num_taps = taps.shape[1:]
    reaches_back = np.arange(num_taps) > np.arange(fft_size)[:, None] + cp_length
    if not reaches_back.any():
        return taps, 0.0
    leaked = np.sum(np.abs(taps[:, :, reaches_back]) ** 2, axis=(1, 2)) / (num_symbols * fft_size)
    return np.where(reaches_back, 0, taps), leaked
