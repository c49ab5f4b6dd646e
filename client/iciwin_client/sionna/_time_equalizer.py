"""The equalizer for a known time-domain channel."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from sionna.phy.ofdm import ResourceGrid

from iciwin import ConfigError, IciwinWarning
from iciwin._contract import refuse
from iciwin_client import Client
from iciwin_client.sionna._base import BaseEqualizer, read_layout
from iciwin_client.sionna._tensors import (
    LINK_AXES,
    RECEIVE_AXES,
    amplified,
    by_symbol,
    check_same_link,
    count_antennas,
    levelling,
    noise_per_antenna,
    single_link,
)
from iciwin_client.sionna._warnings import warn, warn_of_short_prefix


class TimeEqualizer(BaseEqualizer):
    """Replaces `OFDMDemodulator` and `LMMSEEqualizer`, given the outputs of a `TimeChannel`.

    Args:
        resource_grid: The transmitter's, with one stream.
        cyclic_prefix_length: The one given to `OFDMModulator`, if it is not the grid's.
        client: Runs the receiver on this client's service. Default: in this process.
        precision: As for every Sionna block.
        device: Where the outputs are put. The work is done on the CPU.
        **config: Config's fields, such as `modulation`, `band`, `window` and `equalizer`.
    """

    def __init__(
        self,
        resource_grid: ResourceGrid,
        *,
        cyclic_prefix_length: Any = None,
        client: Client | None = None,
        precision: str | None = None,
        device: str | None = None,
        **config: Any,
    ) -> None:
        if config.get("fft_offset"):
            raise ConfigError(
                "fft_offset: leave it out; this block does its own FFT", field="fft_offset"
            )
        layout = read_layout(resource_grid, cyclic_prefix_length)
        super().__init__(layout, client, precision, device, config)
        self._knows_prefixes = cyclic_prefix_length is not None

    @torch.compiler.disable  # type: ignore[untyped-decorator]
    def call(self, y_time: Any, h_time: Any, no: Any) -> tuple[Any, Any]:
        """Equalize a batch of frames.

        Args:
            y_time: [batch_size, 1, num_rx_ant, num_time_samples + l_tot - 1], or without the tail.
            h_time: [batch_size, 1, num_rx_ant, 1, 1, num_time_samples + l_tot - 1, l_tot], too.
            no: The noise variance: a scalar, or the leading axes of [batch_size, 1, num_rx_ant].

        Returns:
            `x_hat` and `no_eff`, each [batch_size, 1, 1, num_data_symbols].
        """
        layout = self._layout
        signal = single_link("y_time", y_time, RECEIVE_AXES, {"time": None})
        antennas = count_antennas("y_time", signal, self._antennas)
        channel = single_link("h_time", h_time, LINK_AXES, {"time": None, "l_tot": None})
        check_same_link("h_time", channel, "y_time", signal)
        num_taps = channel.shape[-1]
        if not 1 <= num_taps <= layout.fft_size:
            problem = f"got l_tot = {num_taps}, expected 1 to fft_size = {layout.fft_size}"
            raise refuse("h_time", problem)
        # Sionna delays its output by -l_min, so against y_time column 0 has no delay at all.
        samples = self._fft_windows("y_time", signal, num_taps)
        taps = self._fft_windows("h_time", channel, num_taps)
        warn_of_short_prefix(num_taps, layout.shortest_prefix)
        taps, leaked = _without_leakage(taps, layout.prefixes)
        noise = noise_per_antenna(no, signal) + leaked
        gains = levelling(noise)
        frames = [
            {"taps": by_symbol(h), "samples": by_symbol(y), "noise_variance": float(level.mean())}
            for h, y, level in zip(
                amplified(taps, gains), amplified(samples, gains), noise * gains, strict=True
            )
        ]
        symbols, variance = self._equalize(frames, antennas, layout.pattern(), whole_frames=False)
        return self._tensor(symbols), self._tensor(variance)

    def _fft_windows(self, field: str, array: NDArray[Any], num_taps: int) -> NDArray[Any]:
        """[batch, antennas, time, ...] as [batch, antennas, symbols, fft_size, ...]."""
        size = self._layout.fft_size
        ends = np.cumsum(self._layout.prefixes + size)
        tail = array.shape[2] - ends[-1]
        # Some samples more than the grid's could be part of a tail, or longer prefixes.
        if tail not in (range(num_taps) if self._knows_prefixes else (0, num_taps - 1)):
            problem = (
                f"got {array.shape[2]} time samples, expected the symbols' {ends[-1]}, with or "
                f"without a tail of l_tot - 1 = {num_taps - 1}. If some prefixes are longer than "
                "the resource grid's, or the tail is cut short, give this block the modulator's "
                "cyclic_prefix_length"
            )
            if tail not in range(num_taps):
                raise refuse(field, problem)
            warn(IciwinWarning("partial_tail", f"taking the rest as a tail: {field}: {problem}"))
        return np.take(array, ends[:, None] + np.arange(-size, 0), axis=2)


def _without_leakage(taps: NDArray[Any], prefixes: NDArray[Any]) -> tuple[NDArray[Any], Any]:
    """The taps that act on their own symbol, and per frame and antenna the others' mean power."""
    num_symbols, fft_size, num_taps = taps.shape[2:]
    reaches_back = np.arange(num_taps) > np.arange(fft_size)[:, None] + prefixes[:, None, None]
    if not reaches_back.any():
        return taps, 0.0
    leaked = np.sum(np.abs(taps[:, :, reaches_back]) ** 2, axis=2) / (num_symbols * fft_size)
    return np.where(reaches_back, 0, taps), leaked
